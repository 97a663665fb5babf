"""What every method takes and gives."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.parameters import Parameters
from ceas.problem import Problem
from ceas.solution import Memory
from ceas.solvers.feasibility import FeasibleProblem

# Settles ties in favour of the current cell: above rounding, and below any real gain.
_STAY_BONUS = 1e-11


class NoOptions(Parameters):
    """The options of a method that has none."""


class Answer(NamedTuple):
    """A method's result, before it is evaluated."""

    cells: Ints
    """An overflow cell, like -1, stands for unserved."""
    prices: Floats | None = None
    history: Floats | None = None
    """The best objective so far, up to a constant; the last entry is that of `cells`."""
    memory: Memory | None = None


def log_gains(problem: Problem, feasible: FeasibleProblem) -> Floats:
    """Return the log of each link's rate, plus the handover cost that it saves."""
    links = feasible.links
    gains: Floats = np.log(np.where(links.rates_mbps > 0, links.rates_mbps, 1.0))
    staying = links.find(problem.current)
    gains[staying[staying >= 0]] += problem.handover_cost[staying >= 0] + _STAY_BONUS
    return gains


def log_slot_costs(user_count: int) -> Floats:
    """Return what one more user costs a cell under the log utility.

    Entry K, for loads 0 to `user_count`, is (K + 1) ln(K + 1) - K ln K.
    """
    loads = np.arange(user_count + 2.0)
    costs: Floats = np.diff(loads * np.log(np.maximum(loads, 1)))
    return costs
