"""The price method of Ye et al., 2013, by dual subgradient steps."""

import numpy as np
from pydantic import Field

from ceas.arrays import Floats, Ints
from ceas.jit import kernel
from ceas.parameters import Parameters
from ceas.problem import Problem
from ceas.solvers.method import Answer, log_gains
from ceas.solvers.seating import make_seating


class Options(Parameters):
    """The result depends much on the step."""

    step: float = Field(0.02, gt=0, le=1000)
    """A price's change for each user by which demand exceeds supply."""
    iterations: int = Field(200, ge=0)
    """Price updates."""


def solve(problem: Problem, options: Options, seed: int) -> Answer:
    """Return the users' choices at the last prices, repaired to fit the caps.

    The prices are those of the log utility, whatever the problem's utility is.
    """
    seating = make_seating(problem, problem.current, greedy=True)
    links, gains = seating.links, log_gains(problem, seating)
    prices = np.ones(len(seating.caps))
    wishes = np.full(problem.user_count, -1, np.int64)
    for iteration in range(options.iterations + 1):
        demand = np.zeros(len(prices))
        _choose(links.starts, links.cells, gains, prices, wishes, demand)
        if iteration < options.iterations:
            supply = np.minimum(seating.caps, np.exp(np.minimum(prices - 1, 50)))
            supply[problem.cell_count :] = seating.caps[problem.cell_count :]
            # A cell cannot supply more places than there are users.
            prices += options.step * (demand - np.minimum(supply, problem.user_count))
    chosen = seating.seat(wishes, gains - prices[links.cells])
    return Answer(seating.cells_of(chosen), np.maximum(prices, 0))


@kernel
def _choose(
    starts: Ints, cells: Ints, gains: Floats, prices: Floats, wishes: Ints, demand: Floats
) -> None:
    for user in range(len(wishes)):
        best = -np.inf
        for link in range(starts[user], starts[user + 1]):
            if gains[link] - prices[cells[link]] > best:
                best, wishes[user] = gains[link] - prices[cells[link]], link
        if best > -np.inf:
            demand[cells[wishes[user]]] += 1
