import itertools
import math

import numpy as np
import pytest

from benchmarks.antennas import UTILITIES, plain_alternation, shortfall, small_problem
from ceas import Problem, solve
from ceas.solve import METHODS

QUICK = {"ceas-paper": {"samples": 30, "iterations": 3}, "annealing": {"iterations": 10}}


def brute_force(sinr, antennas, streams, caps, current, cost):
    """Try every association, and in each cell every number of streams."""

    def cell_value(cell, users):
        count = len(users)
        most = min(count, streams[cell] or antennas[cell])
        return max(
            sum(
                math.log(10 * s / count * math.log2(1 + (antennas[cell] - s + 1) / s * x))
                for x in sinr[users, cell]
            )
            for s in ([most] if streams[cell] else range(1, most + 1))
        )

    return max(
        sum(cell_value(cell, np.flatnonzero(cells == cell)) for cell in set(cells))
        - cost * (cells != current).sum()
        for cells in map(np.array, itertools.product(range(len(caps)), repeat=len(sinr)))
        if (np.bincount(cells, minlength=len(caps)) <= caps).all()
    )


@pytest.mark.parametrize(
    ("users", "streams", "in_use", "rate_mbps"),
    [
        (1, 4, 1, 10 * math.log2(1 + 8 * 3)),
        (2, 4, 2, 10 * math.log2(1 + 3.5 * 3)),
        (6, 4, 4, 10 * math.log2(1 + 1.25 * 3) * 4 / 6),
        # S log2(1 + 3 (9 - S) / S) is 8.99, 8.83 and 7.93 for S = 4, 5 and 6, and 8.42 for 3.
        (6, 0, 4, 10 * math.log2(1 + 1.25 * 3) * 4 / 6),
    ],
)
def test_rates_by_hand(users, streams, in_use, rate_mbps):
    solution = solve(Problem.from_sinr([[3, 0]] * users, 10, 8, streams), "exact")
    assert solution.streams.tolist() == [in_use, 0]
    assert solution.rates_mbps == pytest.approx(rate_mbps)
    assert solution.objective == pytest.approx(users * math.log(rate_mbps))


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_over_associations_and_streams_is_found(seed):
    rng = np.random.default_rng(seed)
    sinr, current = 10 ** rng.normal(0.5, 0.7, (5, 3)), rng.integers(3, size=5)
    antennas, streams, caps = [16, 4, 1], [0, seed % 4, 0], [4, 3, 2]
    problem = Problem.from_sinr(
        sinr, 10, antennas, streams, caps=caps, current=current, handover_cost=0.2
    )
    best = brute_force(sinr, antennas, streams, caps, current, 0.2)
    for method in ("exhaustive", "ceas"):
        assert solve(problem, method).objective == pytest.approx(best)


def test_the_credits_and_starts_escape_poor_fixed_points():
    gaps = []
    for problem in map(small_problem, range(12)):
        best = solve(problem, "exhaustive")
        rivals = solve(problem, "exact"), plain_alternation(problem, "exact")
        gaps.append([shortfall(problem, rival, best) for rival in rivals])
    ours, plain = np.max(gaps, axis=0)
    assert ours < 0.01 < plain


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_the_caps_and_reports_the_true_objective(method):
    sinr = 10 ** np.random.default_rng(0).normal(0.5, 0.7, (7, 3))
    sinr[0] = 0
    current = [-1, 0, 0, 0, 0, -1, -1]
    problem = Problem.from_sinr(sinr, 10, [8, 1, 4], caps=[3, 2, 0], current=current)
    solution = solve(problem, method, **QUICK.get(method, {}))
    assert (solution.cells >= 0).sum() == 5
    assert (solution.cells[1:5] >= 0).all()
    assert solution.objective == pytest.approx(problem.objective(solution.cells))
    assert solution.objective <= solve(problem, "exhaustive").objective + 1e-9


@pytest.mark.parametrize("name", ["sum rate", "backhaul"])
def test_other_utilities_reach_the_optimum(name):
    problem = small_problem(3, **UTILITIES[name])
    assert solve(problem, iterations=2).objective == pytest.approx(
        solve(problem, "exhaustive").objective
    )


def test_an_empty_array_draws_users_whom_one_stream_would_leave_out():
    problem = Problem.from_sinr([[30, 3]] * 12, 10, [1, 64], current=0, handover_cost=0.3)
    solution = solve(problem, "exact")
    assert solution.streams[1] == (solution.cells == 1).sum() >= 10


def test_a_backhaul_limit_holds():
    solution = solve(Problem.from_sinr([[10], [3], [30]], 10, 16, backhaul_mbps=40))
    assert solution.rates_mbps.sum() == pytest.approx(40)


def test_single_antennas_give_the_ordinary_problem():
    sinr = 10 ** np.random.default_rng(1).normal(0.5, 0.7, (9, 3))
    ours, ordinary = solve(Problem.from_sinr(sinr, 10)), solve(Problem(10 * np.log2(1 + sinr)))
    assert ours.streams is None
    assert ours.rates_mbps == pytest.approx(ordinary.rates_mbps)


def test_candidates_pose_the_same_problem():
    dense = Problem.from_sinr([[2, 0, 5], [0, 7, 0]], [10, 20, 5], [4, 1, 2])
    listed = Problem.from_sinr(
        [[5, 2], [7, np.nan]], [10, 20, 5], [4, 1, 2], cells=[[2, 0], [1, -1]], cell_count=3
    )
    assert [listed.objective([j, 1]) for j in (0, 2)] == [dense.objective([j, 1]) for j in (0, 2)]


@pytest.mark.parametrize("method", ["ceas", "exact"])
def test_a_warm_start_is_no_worse_than_what_it_starts_from(method):
    problem = small_problem(5)
    best = solve(problem, "exhaustive")
    assert solve(problem, method, warm_start=best).objective == pytest.approx(best.objective)


@pytest.mark.parametrize("link", ["attenuated", "cqi"])
def test_a_stepped_link_gives_a_finite_objective(link):
    # The first user is out of reach even alone, and the others are when they share the array.
    solution = solve(Problem.from_sinr([[0.01], [0.08], [0.08], [0.08]], 10, 4, 4, link=link))
    assert solution.cells.tolist() == [-1, 0, 0, 0]
    assert solution.objective == pytest.approx(3 * math.log(1e-6))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("users", [0, 2])
def test_nobody_in_reach(method, users):
    solution = solve(Problem.from_sinr(np.zeros((users, 2)), 10, 4), method)
    assert (solution.objective, solution.streams.tolist()) == (0, [0, 0])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sinr": [[-3, 5]]}, "not in dB"),
        ({"sinr": [3, 5]}, "users x cells"),
        ({"bandwidth_mhz": 0}, "bandwidth_mhz"),
        ({"antennas": [2.5, 1]}, "whole number"),
        ({"antennas": [4, 4, 4]}, "has 2 cells"),
        ({"streams": 5}, "up to the cell's antennas"),
        ({"link": "cqj"}, "did you mean 'cqi'"),
        ({"cells": [[0, 1]]}, "go together"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        Problem.from_sinr(**{"sinr": [[3, 5]], "bandwidth_mhz": 10, "antennas": 4} | keywords)
