"""Each user in turn takes its strongest cell with room."""

import numpy as np

from ceas.problem import Problem
from ceas.solvers.feasibility import FeasibleProblem, make_feasible
from ceas.solvers.method import Answer, NoOptions

Options = NoOptions


def solve(problem: Problem, options: Options, seed: int) -> Answer:
    """Ignore loads, the utility and handover costs."""
    feasible = associate_by_strength(problem)
    return Answer(feasible.cells_of(feasible.chosen))


def associate_by_strength(problem: Problem) -> FeasibleProblem:
    """Let users who are in their strongest cell stay, and the others choose in order."""
    links = problem.links
    stronger = links.rates_mbps > links.rates_mbps[links.find(problem.current)[links.users]]
    content = np.bincount(links.users[stronger], minlength=problem.user_count) == 0
    return make_feasible(problem, np.where(content, problem.current, -1), greedy=True)
