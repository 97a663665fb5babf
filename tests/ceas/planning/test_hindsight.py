"""`ceas.hindsight` against dynamic programming, the exact snapshot solver and hand calculation."""

import math

import numpy as np
import pytest

import ceas

CAPS = {"free": [9, 9, 9], "binding": [1, 1, 1], "too few slots": [1, 1, 0], "sparse": [2, 1, 1]}


def moving_users(steps, users, cells):
    """Users who cross a torus of cells, a quarter of which are strong."""
    rng = np.random.default_rng(0)
    sites, starts = (rng.random(n) + 1j * rng.random(n) for n in (cells, users))
    points = starts + np.arange(steps)[:, None] * 0.004 * np.exp(2j * np.pi * rng.random(users))
    away = points[..., None] - sites
    distance = np.hypot((away.real + 0.5) % 1 - 0.5, (away.imag + 0.5) % 1 - 0.5) + 0.01
    power = distance**-3.7 * np.where(np.arange(cells) % 4, 0.03, 1)
    return 10 * np.log2(1 + power / (power.sum(axis=2, keepdims=True) - power))


@pytest.mark.parametrize("kind", CAPS)
def test_the_optimum_lies_between_plan_and_bound(kind, optimum, objective_of):
    caps, exact = CAPS[kind], 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        rates, cost = rng.lognormal(0.5, 1.2, (5, 3, 3)), rng.choice([0, 0.3, 1, 3])
        if kind == "sparse":
            rates *= rng.random(rates.shape) > 0.45
        best, served = optimum(rates, cost, caps)
        plan = ceas.hindsight(rates, cost, caps)
        assert (plan.cells >= 0).sum(axis=1).tolist() == served
        assert all(((plan.cells == c).sum(axis=1) <= cap).all() for c, cap in enumerate(caps))
        assert plan.objective == pytest.approx(objective_of(plan.cells, rates, cost))
        assert plan.objective - 1e-9 <= best <= plan.bound + 1e-9
        exact += plan.objective > best - 1e-9 and plan.gap < 1e-3
    # With too few slots, the best prices can leave a true gap.
    assert exact >= (9 if kind == "too few slots" else 12)


def test_a_move_is_made_only_if_the_future_repays_it():
    rates = np.array([[[4, 1]], [[4, 1]], [[1, 2]], [[1, 2]]], float)
    moved, stayed = ceas.hindsight(rates, 1.3), ceas.hindsight(rates, 1.4)  # ln 4 = 1.386
    assert (moved.cells.ravel().tolist(), moved.moves) == ([0, 0, 1, 1], 1)
    assert moved.objective == pytest.approx(math.log(64) - 1.3)
    assert (stayed.cells.ravel().tolist(), stayed.moves) == ([0, 0, 0, 0], 0)


def test_a_user_who_returns_starts_afresh_and_a_lost_cell_forces_a_move():
    plan = ceas.hindsight([[[2, 0]], [[0, 0]], [[0, 2]], [[1e-9, 0]]], 1e6)
    assert plan.cells.ravel().tolist() == [0, -1, 1, 0]
    assert plan.objective == pytest.approx(math.log(4e-9) - 1e6, abs=1e-6)


def test_full_cells_swap_users():
    rates = [[[9, 1], [1, 9]]] * 3 + [[[1, 9], [9, 1]]] * 3
    assert ceas.hindsight(rates, 1, caps=1).cells.tolist() == [[0, 1]] * 3 + [[1, 0]] * 3


@pytest.mark.parametrize("cap", [None, 8, 5])
def test_without_a_cost_it_is_the_exact_solver_in_each_step(cap):
    rates = moving_users(20, 60, 8)
    best = sum(ceas.solve(ceas.Problem(step, caps=cap), "exact").objective for step in rates)
    plan = ceas.hindsight(rates, 0, cap)
    assert plan.objective - 1e-6 <= best <= plan.bound + 1e-6
    assert plan.gap < 0.002


@pytest.mark.parametrize("cap", [None, 8, 5])
def test_the_gap_is_small_with_loose_tight_and_too_few_slots(cap):
    plan = ceas.hindsight(moving_users(60, 60, 8).astype(np.float32), 1, cap)
    assert 0 <= plan.gap < 0.002 and plan.moves > 0


@pytest.mark.parametrize("shape", [(0, 2, 2), (2, 0, 2), (2, 2, 0), (2, 2, 2)])
def test_nobody_to_serve(shape):
    plan = ceas.hindsight(np.zeros(shape), 1)
    assert plan.cells.shape == shape[:2] and (plan.cells == -1).all()
    assert (plan.objective, plan.bound, plan.gap) == (0, 0, 0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([[1, 2]], 1), "steps x users x cells"),
        (([[[1, np.nan]]], 1), r"rates_mbps\[0, 0, 1\] is NaN"),
        (([[[-1.0]]], 1), "is -1; a rate must be"),
        (([[["a"]]], 1), "real numbers"),
        (([[[1]]], -1), "handover_cost is -1"),
        (([[[1]]], np.inf), "handover_cost is inf"),
        (([[[1]]], [1, 2]), "one number"),
        (([[[1]]], 1, [1, 2]), "1 cells"),
        (([[[1]]], 1, 0.5), "whole number"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        ceas.hindsight(*arguments)
