import numpy as np
import pytest
from scipy.stats import chi2_contingency

import ceas
from ceas.solvers.ceas_paper import draw_feasible
from ceas.solvers.feasibility import make_feasible


@pytest.mark.parametrize("caps", [[2, 2, 2], [2, 1, 2]])
def test_draws_are_the_letters_bernoulli_draws_that_survive(caps):
    rng = np.random.default_rng(0)
    u = np.array([[0.6, 0.3, 0.2], [0.1, 0.5, 0.7]])
    x = rng.random((200_000, 2, 3)) < u
    survivors = x[(x.sum(axis=2) == 1).all(axis=1) & (x.sum(axis=1) <= caps).all(axis=1)]
    problem = ceas.Problem(np.ones((2, 3)), caps)
    feasible = make_feasible(problem, problem.current)
    ours = feasible.cells_of(draw_feasible(feasible, u.ravel(), 20_000, rng))
    counts = np.array([np.bincount(each @ [3, 1]) for each in (survivors.argmax(axis=2), ours)])
    assert chi2_contingency(counts[:, counts.any(axis=0)]).pvalue > 0.001


def test_one_step_refits_to_the_elites_and_smooths(monkeypatch):
    seen = []

    def draw(feasible, u, count, rng):
        seen.append(u)
        return np.array([[0, 2], [0, 3], [1, 2], [1, 3]])

    monkeypatch.setattr("ceas.solvers.ceas_paper.draw_feasible", draw)
    # The samples' products of rates are 12, 16, 6 and 0.5, so the first two are the elites.
    problem = ceas.Problem([[8, 1], [6, 2]])
    solution = ceas.solve(problem, "ceas-paper", samples=4, elites=2, iterations=2, smoothing=0.4)
    assert seen[0] == pytest.approx([0.5] * 4)
    assert seen[1] == pytest.approx([0.7, 0.3, 0.5, 0.5])
    assert solution.history == pytest.approx(np.log([16, 16]))


def test_caps_with_no_slot_to_spare_are_kept(plain_case):
    problem = plain_case(40, 8, 0, cap=5).problem()
    solution = ceas.solve(problem, "ceas-paper", samples=30, iterations=4)
    assert np.bincount(solution.cells).tolist() == [5] * 8
