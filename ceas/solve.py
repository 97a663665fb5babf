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


def solve(
    problem: Problem,
    method: str = "ceas",
    seed: int = 0,
    *,
    warm_start: Solution | WarmStart | None = None,
    **options: Any,
) -> Solution:
    """Associate users with cells. Every method keeps the caps and serves as many as can be served.

    Args:
        method: "ceas", "exact", "max-sinr", "dual", "ceas-paper", "exhaustive", "local-search"
            or "annealing".
        seed: fixes the result, unless `time_limit_s` ends the search.
        warm_start: for "ceas", an earlier solution, or `solution.for_users(rows)` where users
            have come or gone. Cells must keep their numbers.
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
    if warm_start is None:
        return _evaluated(problem, module.solve(problem, settings, int(seed)))
    if method != "ceas":
        raise ValueError(f"{method!r} takes no warm_start; only 'ceas' does")
    answer = module.solve(problem, settings, int(seed), _checked(warm_start, problem))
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
    rates_mbps, objective = problem._evaluate(cells, problem.links.find(cells))
    prices = None if answer.prices is None else answer.prices[: problem.cell_count]
    history = np.empty(0)
    if answer.history is not None:
        history = objective + (answer.history - answer.history[-1])
    return Solution(cells, objective, rates_mbps, prices, history, answer.memory)
