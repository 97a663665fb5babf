"""Steepest ascent on the true objective of a small problem, in plain NumPy."""

import numpy as np

from ceas.arrays import Ints
from ceas.problem import Problem
from ceas.solvers.batch import loads_of, objectives_of
from ceas.solvers.feasibility import make_feasible

# A step values at most this many users, over all the associations that it tries.
_MOST_ENTRIES = 30_000
_MOST_STEPS = 100
# A smaller relative gain is rounding.
_LEAST_GAIN = 1e-12


def polish(problem: Problem, cells: Ints) -> Ints:
    """Make the best pair of moves, or the best move if pairs are too many, while one gains.

    A problem that is too large even for single moves keeps its cells. -1 is unserved.
    """
    if not 0 < len(problem.links.cells) * problem.user_count <= _MOST_ENTRIES:
        return cells
    feasible = make_feasible(problem, cells)
    users, chosen = feasible.links.users, feasible.chosen
    first = second = np.arange(len(users))
    if len(users) ** 2 * problem.user_count <= 2 * _MOST_ENTRIES:
        first, second = np.triu_indices(len(users))
    objective = objectives_of(problem, feasible, chosen[None])[0]
    for _ in range(_MOST_STEPS):
        trials = np.tile(chosen, (len(first), 1))
        for moves in (first, second):
            trials[np.arange(len(moves)), users[moves]] = moves
        trials = trials[(loads_of(feasible, trials) <= feasible.caps).all(axis=1)]
        objectives = objectives_of(problem, feasible, trials)
        if objectives.max() <= objective + _LEAST_GAIN * abs(objective):
            break
        chosen, objective = trials[objectives.argmax()], objectives.max()
    cells = feasible.cells_of(chosen)
    return np.where(cells < problem.cell_count, cells, -1)
