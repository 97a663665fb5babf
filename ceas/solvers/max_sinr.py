"""Each user in turn takes its strongest cell with room."""

import numpy as np

from ceas.problem import Problem
from ceas.solvers.method import Answer, NoOptions
from ceas.solvers.seating import Seating, make_seating

Options = NoOptions


def solve(problem: Problem, options: Options, seed: int) -> Answer:
    """Ignore loads, the utility and handover costs."""
    seating = seat_by_strength(problem)
    return Answer(seating.cells_of(seating.chosen))


def seat_by_strength(problem: Problem) -> Seating:
    """Let users who are in their strongest cell stay, and the others choose in order."""
    links = problem.links
    stronger = links.rates_mbps > links.rates_mbps[links.find(problem.current)[links.users]]
    content = np.bincount(links.users[stronger], minlength=problem.user_count) == 0
    return make_seating(problem, np.where(content, problem.current, -1), greedy=True)
