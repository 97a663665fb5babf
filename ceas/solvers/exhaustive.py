"""The optimum for any utility, by trying every association."""

import numpy as np

from ceas.problem import Problem
from ceas.solvers.batch import loads_of, objectives_of
from ceas.solvers.method import Answer, NoOptions
from ceas.solvers.seating import make_seating

Options = NoOptions

MOST_ASSOCIATIONS = 5_000_000
_MOST_ENTRIES = 200_000_000
_BATCH_ENTRIES = 100_000


def solve(problem: Problem, options: Options, seed: int) -> Answer:
    """Return an optimum, and among equal ones the current association. Refuse a large problem."""
    seating = make_seating(problem, problem.current, greedy=True)
    starts = seating.links.starts
    choices = np.maximum(np.diff(starts), 1)
    width = problem.user_count + problem.cell_count + 1
    digits, most = np.log10(choices).sum(), min(MOST_ASSOCIATIONS, _MOST_ENTRIES // width)
    if digits > np.log10(most):
        raise ValueError(
            f"the problem is too large for 'exhaustive': about 10^{digits:.1f} associations, where "
            f"the limit is {most:,}; use 'exact' for the log utility, or else 'ceas'"
        )
    best = seating.chosen
    if len(problem.links.cells) == 0:
        return Answer(best)
    best_objective = objectives_of(problem, seating, best[None])[0]
    count, batch = int(choices.prod()), max(_BATCH_ENTRIES // width, 1)
    strides = choices.cumprod() // choices
    for first in range(0, count, batch):
        numbers = np.arange(first, min(first + batch, count))[:, None]
        chosen = np.where(best >= 0, starts[:-1] + numbers // strides % choices, -1)
        chosen = chosen[(loads_of(seating, chosen) <= seating.caps).all(axis=1)]
        if len(chosen):
            objectives = objectives_of(problem, seating, chosen)
            if objectives.max() > best_objective + 1e-13 * abs(best_objective):
                best, best_objective = chosen[objectives.argmax()], objectives.max()
    return Answer(seating.cells_of(best))
