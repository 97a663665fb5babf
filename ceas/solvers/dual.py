"""The price method of Ye et al., 2013, by dual subgradient steps.

Each user i picks the cell j with the highest ln c_ij - price_j, for lone rates c in Mbit/s. Then

    price_j += step * (demand_j - min(cap_j, exp(price_j - 1)))
"""

import numpy as np
from pydantic import Field

from ceas.arrays import Floats, Ints
from ceas.jit import kernel
from ceas.parameters import Parameters
from ceas.problem import Problem
from ceas.solvers.feasibility import make_feasible
from ceas.solvers.method import Answer, log_gains

# Keeps exp from overflowing. The supply is far past any number of users by then.
_MOST_LOG_SUPPLY = 50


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
    feasible = make_feasible(problem, problem.current, greedy=True)
    links, gains = feasible.links, log_gains(problem, feasible)
    prices = np.ones(len(feasible.caps))
    wanted = np.full(problem.user_count, -1, np.int64)
    for iteration in range(options.iterations + 1):
        demand = np.zeros(len(prices))
        _choose(links.starts, links.cells, gains, prices, wanted, demand)
        if iteration < options.iterations:
            supply = np.minimum(feasible.caps, np.exp(np.minimum(prices - 1, _MOST_LOG_SUPPLY)))
            supply[problem.cell_count :] = feasible.caps[problem.cell_count :]
            # A cell cannot supply more slots than there are users.
            prices += options.step * (demand - np.minimum(supply, problem.user_count))
    chosen = feasible.repair(wanted, gains - prices[links.cells])
    return Answer(feasible.cells_of(chosen), np.maximum(prices, 0))


@kernel
def _choose(
    starts: Ints, cells: Ints, gains: Floats, prices: Floats, wanted: Ints, demand: Floats
) -> None:
    """Write each user's link of highest gain less price, and count the takers of each cell."""
    for user in range(len(wanted)):
        best = -np.inf
        for link in range(starts[user], starts[user + 1]):
            if gains[link] - prices[cells[link]] > best:
                best, wanted[user] = gains[link] - prices[cells[link]], link
        if best > -np.inf:
            demand[cells[wanted[user]]] += 1
