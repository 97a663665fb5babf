import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import ceas


def place_cost(k):
    return k * np.log(np.maximum(k, 1)) - (k - 1) * np.log(np.maximum(k - 1, 1))


def random_problem(seed, cap):
    rng = np.random.default_rng(seed)
    rates = rng.lognormal(2, 1.5, (150, 20)) * (rng.random((150, 20)) < 0.3)
    rates[np.arange(150), rng.integers(20, size=150)] += 1
    current = np.where(rng.random(150) < 0.7, rng.integers(20, size=150), -1)
    with np.errstate(divide="ignore"):
        moving = (current >= 0)[:, None] & (current[:, None] != np.arange(20))
        gains = np.log(rates) - 0.7 * moving
    return ceas.Problem(rates, cap, current, 0.7), gains


@pytest.mark.parametrize("cap", [1, 4, 6, 7, 8, 40])
@pytest.mark.parametrize("seed", range(3))
def test_equals_scipys_assignment_of_users_to_slots(seed, cap):
    problem, gains = random_problem(seed, cap)
    slots = (gains[:, :, None] - place_cost(np.arange(1, cap + 1))).reshape(150, -1)
    kept = problem.current >= 0
    unserved = np.repeat(np.where(kept, -1e6, -1e3)[:, None], 150, axis=1)
    users, columns = linear_sum_assignment(np.hstack([slots, unserved]), maximize=True)
    served = columns < slots.shape[1]
    solution = ceas.solve(problem, "exact")
    assert (solution.cells >= 0).sum() == served.sum()
    optimum = slots[users[served], columns[served]].sum() - 0.7 * (kept & ~served).sum()
    assert solution.objective == pytest.approx(optimum, abs=1e-7)


@pytest.mark.parametrize("cap", [4, 8, 40])
def test_prices_prove_the_optimum(cap):
    problem, gains = random_problem(0, cap)
    solution = ceas.solve(problem, "exact")
    served, prices = solution.cells >= 0, solution.prices
    net = (gains - prices)[served]
    assert net[np.arange(len(net)), solution.cells[served]] == pytest.approx(net.max(axis=1))
    loads = np.bincount(solution.cells[served], minlength=20)
    assert (prices >= place_cost(loads) - 1e-9).all()
    assert (prices <= place_cost(loads + 1) + 1e-9)[loads < cap].all()


def test_a_full_cells_price_is_the_least_that_keeps_out_those_who_are_left():
    solution = ceas.solve(ceas.Problem([[900.0], [400.0], [70.0], [30.0]], caps=2), "exact")
    assert solution.cells.tolist() == [0, 0, -1, -1]
    assert solution.prices == pytest.approx([np.log(70)])


@pytest.mark.parametrize("cap", [8, 40])
def test_the_prices_of_ceas_nearly_support_its_association(cap):
    problem, gains = random_problem(0, cap)
    solution = ceas.solve(problem)
    net = gains - solution.prices
    assert (net.max(axis=1) - net[np.arange(150), solution.cells]).max() < 0.2


def test_refuses_other_utilities(plain_case, with_utility):
    with pytest.raises(ValueError, match="only the log utility"):
        ceas.solve(with_utility(plain_case(4, 2, 0), 0).problem(), "exact")
