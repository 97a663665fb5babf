"""The one way in to every method."""

import importlib
from typing import Any

import numpy as np
from pydantic import ValidationError

from ceas.parameters import explain, suggest
from ceas.problem import Problem
from ceas.solution import Solution, WarmStart
from ceas.solvers.method import Answer

METHODS = (
    "ceas",
    "exact",
    "max-sinr",
    "dual",
    "ceas-paper",
    "exhaustive",
    "local-search",
    "annealing",
)
# With arrays, the one still ignores loads, and the other tries the true objective itself.
_NOT_ALTERNATING = ("max-sinr", "exhaustive")


def solve(
    problem: Problem,
    method: str = "ceas",
    seed: int = 0,
    *,
    warm_start: Solution | WarmStart | None = None,
    **options: Any,
) -> Solution:
    """Associate users with cells. Every method keeps the caps and serves as many as can be served.

    With arrays (`Problem.from_sinr`), the method alternates with the cells' choice of streams, and
    only "exhaustive" is sure to find the optimum.

    Args:
        method: "ceas", "exact", "max-sinr", "dual", "ceas-paper", "exhaustive", "local-search"
            or "annealing".
        seed: fixes the result, unless `time_limit_s` ends the search.
        warm_start: for "ceas", an earlier solution, or `solution.for_users(rows)` where users
            have come or gone. Cells must keep their numbers. With arrays, for every method that
            alternates.
        options: those of the method, such as `iterations` and `time_limit_s`.
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"solve takes a ceas.Problem, not {type(problem).__name__}")
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; {suggest(str(method), METHODS)}")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed is {seed!r}; it must be an integer and not negative")
    module = importlib.import_module(f"ceas.solvers.{method.replace('-', '_')}")
    try:
        settings = module.Options(**options)
    except ValidationError as error:
        raise ValueError(explain(error, module.Options, method)) from None
    alternates = problem._arrays is not None and method not in _NOT_ALTERNATING
    if warm_start is not None and method != "ceas" and not alternates:
        raise ValueError(f"{method!r} takes no warm_start; only 'ceas' does")
    warm = None if warm_start is None else _checked(warm_start, problem)
    if alternates:
        from ceas.solvers.alternation import alternate  # SciPy's graphs are slow to import

        answer = alternate(problem, module.solve, settings, int(seed), warm)
    elif warm is None:
        answer = module.solve(problem, settings, int(seed))
    else:
        answer = module.solve(problem, settings, int(seed), warm)
    return _evaluated(problem, answer)


def _checked(warm_start: Solution | WarmStart, problem: Problem) -> WarmStart:
    if isinstance(warm_start, Solution):
        warm_start = WarmStart(warm_start, np.arange(len(warm_start.cells), dtype=np.int64))
    if not isinstance(warm_start, WarmStart):
        raise ValueError("warm_start must be a Solution; an association alone goes in `current`")
    if len(warm_start.rows) != problem.user_count:
        raise ValueError(
            f"warm_start has {len(warm_start.rows)} users and the problem {problem.user_count}; "
            "match them with solution.for_users(rows)"
        )
    return warm_start


def _evaluated(problem: Problem, answer: Answer) -> Solution:
    cells = np.where(answer.cells < problem.cell_count, answer.cells, -1)
    chosen = problem.links.find(cells)
    rates_mbps, objective = problem._evaluate(cells, chosen)
    streams = None if problem._arrays is None else problem._arrays.share(chosen[None])[1][0]
    prices = None if answer.prices is None else answer.prices[: problem.cell_count]
    history = np.empty(0)
    if answer.history is not None:
        history = objective + (answer.history - answer.history[-1])
    return Solution(cells, objective, rates_mbps, prices, history, answer.memory, streams)
