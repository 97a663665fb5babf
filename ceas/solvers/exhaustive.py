"""The optimum for any utility, by trying every association."""

import numpy as np

from ceas.problem import Problem
from ceas.solvers.batch import loads_of, objectives_of
from ceas.solvers.feasibility import make_feasible
from ceas.solvers.method import Answer, NoOptions

Options = NoOptions

# The first two bound the time, and the third the memory. An entry is a user or a cell of one
# association.
MOST_ASSOCIATIONS = 5_000_000
_MOST_ENTRIES = 200_000_000
_BATCH_ENTRIES = 100_000
# A smaller relative gain is rounding.
_LEAST_GAIN = 1e-13


def solve(problem: Problem, options: Options, seed: int) -> Answer:
    """Return an optimum, and among equal ones the current association. Refuse a large problem."""
    feasible = make_feasible(problem, problem.current, greedy=True)
    starts = feasible.links.starts
    link_counts = np.maximum(np.diff(starts), 1)
    width = problem.user_count + problem.cell_count + 1
    digits, most = np.log10(link_counts).sum(), min(MOST_ASSOCIATIONS, _MOST_ENTRIES // width)
    if digits > np.log10(most):
        raise ValueError(
            f"the problem is too large for 'exhaustive': about 10^{digits:.1f} associations, where "
            f"the limit is {most:,}; use 'exact' for the log utility, or else 'ceas'"
        )
    best = feasible.chosen
    if len(problem.links.cells) == 0:
        return Answer(best)
    best_objective = objectives_of(problem, feasible, best[None])[0]
    count, batch = int(link_counts.prod()), max(_BATCH_ENTRIES // width, 1)
    strides = link_counts.cumprod() // link_counts
    for first in range(0, count, batch):
        numbers = np.arange(first, min(first + batch, count))[:, None]
        # An association's number, in mixed radix, has a digit for each user's link.
        chosen = np.where(best >= 0, starts[:-1] + numbers // strides % link_counts, -1)
        chosen = chosen[(loads_of(feasible, chosen) <= feasible.caps).all(axis=1)]
        if len(chosen):
            objectives = objectives_of(problem, feasible, chosen)
            if objectives.max() > best_objective + _LEAST_GAIN * abs(best_objective):
                best, best_objective = chosen[objectives.argmax()], objectives.max()
    return Answer(feasible.cells_of(best))
