"""What every method takes and gives."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.parameters import Parameters
from ceas.solution import Memory


class NoOptions(Parameters):
    """The options of a method that has none."""


class Answer(NamedTuple):
    """A method's result, before it is evaluated."""

    cells: Ints
    """A waiting room, like -1, stands for unserved."""
    prices: Floats | None = None
    history: Floats | None = None
    """Best objective after each iteration, up to a constant; the last entry is that of `cells`."""
    memory: Memory | None = None


def log_place_costs(user_count: int) -> Floats:
    """Return what one more user costs a cell under the log utility, at loads 0 to `user_count`."""
    loads = np.arange(user_count + 2.0)
    return np.diff(loads * np.log(np.maximum(loads, 1)))
