"""Every method against brute force."""

import numpy as np
import pytest

import ceas
from benchmarks.solver_problems import drop
from ceas.solve import METHODS

QUICK = {
    "ceas-paper": {"samples": 12, "elites": 3, "iterations": 3},
    "dual": {"iterations": 10},
    "annealing": {"iterations": 10},
}


@pytest.mark.parametrize("method", METHODS)
def test_keeps_caps_and_serves_the_right_users(method, awkward_case):
    for seed in range(300 if method == "exact" else 60):
        case = awkward_case(seed)
        solution = ceas.solve(case.problem(), method, **QUICK.get(method, {}))
        rank, best = case.rank(solution.cells), case.best_rank()
        assert rank[:2] == best[:2], seed
        assert solution.objective == pytest.approx(rank[2], abs=1e-9), seed
        if method in ("exact", "exhaustive", "ceas"):
            assert solution.objective == pytest.approx(best[2], abs=1e-8), seed


@pytest.mark.parametrize("method", ["ceas", "exhaustive"])
def test_finds_the_optimum_of_any_utility(method, awkward_case, with_utility):
    for seed in range(12):
        case = with_utility(awkward_case(seed), seed)
        options = {"iterations": 8} if method == "ceas" else {}
        solution = ceas.solve(case.problem(), method, **options)
        assert case.rank(solution.cells) == pytest.approx(case.best_rank(), abs=1e-7), seed
        assert solution.objective == pytest.approx(case.best_rank()[2], abs=1e-7), seed


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("rates", "caps", "cells"),
    [
        (np.zeros((0, 3)), None, []),
        (np.zeros((2, 0)), None, [-1, -1]),
        (np.zeros((2, 2)), None, [-1, -1]),
        ([[1], [2]], 0, [-1, -1]),
        ([[1], [2]], None, [0, 0]),
    ],
)
def test_degenerate_problems_run(method, rates, caps, cells):
    for utility in ["log"] if method == "exact" else ["log", np.sqrt]:
        problem = ceas.Problem(rates, caps, utility=utility)
        assert ceas.solve(problem, method, **QUICK.get(method, {})).cells.tolist() == cells


@pytest.mark.parametrize("method", ["ceas", "ceas-paper", "annealing"])
def test_a_seed_fixes_the_result(method, plain_case):
    problem = ceas.Problem(plain_case(80, 8, 0).rates, utility="demands-met", demands_mbps=2)
    options = QUICK.get(method, {"iterations": 2})
    first, again, other = (ceas.solve(problem, method, s, **options).cells for s in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize("method", ["ceas", "exact", "exhaustive", "max-sinr", "local-search"])
def test_nobody_moves_between_equal_cells(method):
    current = [2, 0, 1, 1, 0, 2, 1]
    solution = ceas.solve(ceas.Problem(np.full((7, 3), 5.0), current=current), method)
    assert solution.cells.tolist() == current


def test_max_sinr_takes_the_strongest_cell_with_room():
    problem = ceas.Problem([[9, 8, 1], [9, 1, 2], [9, 8, 7]], caps=1)
    assert ceas.solve(problem, "max-sinr").cells.tolist() == [0, 2, 1]


def test_exhaustive_refuses_a_large_problem():
    with pytest.raises(ValueError, match="too large"):
        ceas.solve(ceas.Problem(np.ones((30, 4))), "exhaustive")


def test_dual_follows_the_subgradient_rule(plain_case):
    case = plain_case(20, 3, 0, cap=9)
    prices = np.ones(3)
    for _ in range(50):
        demand = np.bincount((np.log(case.rates) - prices).argmax(axis=1), minlength=3)
        prices += 0.05 * (demand - np.minimum(9, np.exp(prices - 1)))
    solution = ceas.solve(case.problem(), "dual", step=0.05, iterations=50)
    assert solution.prices == pytest.approx(prices)


def test_no_move_or_swap_improves_on_local_search(plain_case, with_utility):
    case = with_utility(plain_case(12, 4, 1, cap=4), 1)
    cells = ceas.solve(case.problem(), "local-search").cells
    neighbours = []
    for user in range(12):
        neighbours += [np.where(np.arange(12) == user, cell, cells) for cell in range(4)]
        for other in range(user):
            neighbours.append(cells.copy())
            neighbours[-1][[user, other]] = cells[[other, user]]
    kept, _, objectives = case.ranks(np.array(neighbours))
    assert objectives[kept >= 0].max() <= case.rank(cells)[2] + 1e-6


def test_annealing_escapes_the_optima_that_trap_local_search():
    problems = [drop(100, 12, seed).problem(utility="sum-rate") for seed in range(5)]
    annealed, greedy = (
        sum(ceas.solve(problem, method).objective for problem in problems)
        for method in ("annealing", "local-search")
    )
    assert annealed > greedy
