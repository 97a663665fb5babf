import math

import numpy as np
import pytest
from scipy import sparse

import ceas

RATES = [[8, 2, 0], [6, 0, 3], [4, 5, 1]]


def test_objective_by_hand():
    problem = ceas.Problem(RATES, current=[0, 2, 1], handover_cost=[0.1, 0.2, 0.4])
    assert problem.objective([0, 0, 1]) == pytest.approx(math.log(4 * 3 * 5) - 0.2)
    assert problem.objective([0, 2, -1]) == pytest.approx(math.log(8 * 3) - 0.4)


def test_backhaul_shrinks_a_cells_rates_by_one_factor():
    solution = ceas.solve(ceas.Problem([[8], [24]], backhaul_mbps=4), "max-sinr")
    assert solution.rates_mbps == pytest.approx([1, 3])


@pytest.mark.parametrize(
    "form",
    [
        list,
        np.asfortranarray,
        lambda rates: np.array(rates, np.float32),
        lambda rates: np.ma.masked_equal(rates, 0),
        sparse.csr_array,
        sparse.csc_matrix,
        sparse.lil_array,
        lambda _: sparse.coo_array(  # a repeated entry adds up, and a stored zero is out of reach
            (
                [5, 3, 2, 0, 6, 3, 4, 5, 1],
                ([0, 0, 0, 0, 1, 1, 2, 2, 2], [0, 0, 1, 2, 0, 2, 0, 1, 2]),
            )
        ),
    ],
)
def test_every_form_of_rates_gives_the_same_problem(form):
    solution = ceas.solve(ceas.Problem(form(RATES), caps=[1, None, np.inf]), "exact")
    assert solution.cells.tolist() == [0, 2, 1]
    assert solution.objective == pytest.approx(math.log(8 * 3 * 5))


def test_candidates_may_be_in_any_order_and_inputs_are_left_alone():
    cells = np.array([[-1, 1, 0], [2, 0, 1], [2, 1, 0]])
    rates = np.array([[np.nan, 2, 8], [3, 6, 0], [1, 5, 4]])
    before = cells.copy(), rates.copy()
    solution = ceas.solve(ceas.Problem.from_candidates(cells, rates, 3), "exact")
    assert solution.cells.tolist() == [0, 2, 1]
    np.testing.assert_equal((cells, rates), before)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"rates_mbps": [[1, 2], [3, np.nan]]}, "NaN for user 1, cell 1"),
        ({"rates_mbps": sparse.csr_array([[0, np.nan]])}, "NaN for user 0, cell 1"),
        ({"rates_mbps": [[1, -2]]}, "-2 for user 0, cell 1.*not negative"),
        ({"rates_mbps": [[np.inf]]}, "inf for user 0"),
        ({"rates_mbps": [1, 2]}, "shape.*users x cells"),
        ({"rates_mbps": [[1, 2], [3]]}, "rows of equal length"),
        ({"rates_mbps": [["1"]]}, "real numbers"),
        ({"caps": [1, 2]}, r"caps has shape \(2,\).*3 cells"),
        ({"caps": [1, -1, 2]}, r"caps\[1\] is -1.*not negative"),
        ({"caps": 1.5}, "whole number"),
        ({"caps": [1, np.nan, 1]}, r"caps\[1\] is NaN"),
        ({"current": [0, 1]}, "current has shape.*3 users"),
        ({"current": [0, 3, 0]}, r"current\[1\] is 3; cells are 0 to 2"),
        ({"current": [0, -2, 0]}, r"current\[1\] is -2"),
        ({"handover_cost": -1}, "handover_cost.*not negative"),
        ({"handover_cost": np.nan}, "handover_cost.*NaN"),
        ({"utility": "sumrate"}, "did you mean 'sum-rate'"),
        ({"utility": "alpha-fair"}, "alpha go together"),
        ({"alpha": 2}, "alpha go together"),
        ({"utility": "alpha-fair", "alpha": -1}, "alpha is -1"),
        ({"utility": "demands-met"}, "needs demands_mbps"),
        ({"weights": [1, -1, 1]}, r"weights\[1\]"),
        ({"demands_mbps": 0}, "must be positive"),
        ({"backhaul_mbps": [1, 0, 1]}, r"backhaul_mbps\[1\]"),
    ],
)
def test_a_wrong_problem_names_the_cause(keywords, message):
    with pytest.raises(ValueError, match=message):
        ceas.Problem(**{"rates_mbps": RATES} | keywords)


@pytest.mark.parametrize(
    ("cells", "message"),
    [([[0, 0]], "twice"), ([[0, 2]], "cell 2"), ([[0]], "shape"), ([[0.0, 1.0]], "integers")],
)
def test_wrong_candidates_name_the_cause(cells, message):
    with pytest.raises(ValueError, match=message):
        ceas.Problem.from_candidates(cells, [[1, 2]], 2)


@pytest.mark.parametrize(("cells", "message"), [([2, 0, 1], "reach"), ([0, 0, 0], "cap")])
def test_an_infeasible_association_has_no_objective(cells, message):
    with pytest.raises(ValueError, match=message):
        ceas.Problem(RATES, caps=2).objective(cells)


@pytest.mark.parametrize(
    ("utility", "message"),
    [
        (math.sqrt, "vectorised"),
        (np.sum, "vectorised"),
        (lambda rate: np.where(rate > 3, rate, np.nan), "utility is NaN"),
    ],
)
def test_a_wrong_utility_function_names_the_cause(utility, message):
    with pytest.raises(ValueError, match=message):
        ceas.solve(ceas.Problem(RATES, utility=utility))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "maxsinr"}, "did you mean 'max-sinr'"),
        ({"iteration": 3}, "did you mean 'iterations'"),
        ({"time_limit_s": -1}, "time_limit_s"),
        ({"samples": 2}, "elites"),
        ({"seed": -1}, "seed"),
        ({"warm_start": [0, 1, 2]}, "must be a Solution"),
    ],
)
def test_a_wrong_call_names_the_cause(keywords, message):
    with pytest.raises(ValueError, match=message):
        ceas.solve(ceas.Problem(RATES), **keywords)
