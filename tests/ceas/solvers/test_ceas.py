import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import ceas
from benchmarks.solver_problems import drop, utilities
from ceas.solvers import ceas as ceas_method
from ceas.solvers import incremental_objective, max_sinr
from ceas.solvers.incumbent import Incumbent


def quality(problem, solution):
    return solution.quality(ceas.solve(problem, "exact"))


@pytest.mark.parametrize(("taken", "least"), [(None, 0.999), (0.9, 0.995), (1.2, 0.995)])
@pytest.mark.parametrize(
    "size", [(30, 4), (300, 28), (3000, 228), pytest.param((30_000, 2280), marks=pytest.mark.slow)]
)
def test_is_near_the_optimum_at_every_size(size, taken, least):
    if size[0] > 3000 and taken == 1.2:
        size = (6000, 456)  # the exact yardstick is slow where users outnumber slots
    network = drop(*size, 0)
    problem = network.problem(caps=taken and network.caps(taken))
    assert quality(problem, ceas.solve(problem)) >= least


def test_sampling_alone_balances_the_load():
    problem = drop(300, 28, 0).problem()
    assert quality(problem, ceas.solve(problem, price_rounds=0, samples=0)) < 0.97
    assert quality(problem, ceas.solve(problem, price_rounds=0)) > 0.999


def test_refitting_beats_sampling_from_a_fixed_distribution():
    problems = [drop(300, 28, seed).problem(utility="sum-rate") for seed in range(6)]
    options = {"price_rounds": 0, "iterations": 1, "block_users": 24, "refits": 8}
    learning, blind = (
        sum(ceas.solve(problem, smoothing=smoothing, **options).objective for problem in problems)
        for smoothing in (0.6, 0.0)
    )
    assert learning > blind


@pytest.mark.parametrize("cost", [1000, 1e9])
def test_a_huge_handover_cost_gives_the_fewest_and_best_moves(cost):
    network = drop(300, 28, 2)
    current = ceas.solve(network.problem(), "max-sinr").cells
    problem = network.problem(caps=network.caps(0.9), current=current, handover_cost=cost)
    assert quality(problem, ceas.solve(problem)) > 0.999


@pytest.mark.slow
def test_finds_the_optimum_of_9_by_4_problems(plain_case, with_utility):
    found = 0
    for seed in range(20):
        case = with_utility(plain_case(9, 4, seed, cap=3 if seed % 2 else np.inf), seed)
        optimum = ceas.solve(case.problem(), "exhaustive").objective
        found += case.rank(ceas.solve(case.problem()).cells)[2] > optimum - 1e-7
    assert found >= 19


@pytest.mark.slow
@pytest.mark.parametrize("name", list(utilities(300, 28, 0)))
def test_equals_or_beats_local_search(name):
    problem = drop(300, 28, 0).problem(**utilities(300, 28, 0)[name])
    assert ceas.solve(problem).objective >= ceas.solve(problem, "local-search").objective - 1e-9


@pytest.mark.parametrize("cap", [8, 10])
def test_with_every_slot_taken_the_sum_rate_is_near_scipys_assignment(cap, plain_case):
    case = plain_case(120, 12, 0, cap)
    slots = np.repeat(case.rates / cap, cap, axis=1)
    optimum = slots[linear_sum_assignment(slots, maximize=True)].sum()
    problem = ceas.Problem(case.rates, cap, utility="sum-rate")
    assert ceas.solve(problem, iterations=2).objective > 0.999 * optimum


def test_the_incremental_objective_agrees_with_a_plain_statement_of_the_objective(
    plain_case, with_utility
):
    case = with_utility(plain_case(20, 4, 0), 0)
    case.current, case.cost = np.arange(20) % 5 - 1, np.linspace(0, 1, 20)
    problem = case.problem()
    feasible = max_sinr.associate_by_strength(problem)
    objective = incremental_objective.make_objective(problem, feasible, 0)
    for cells in np.random.default_rng(0).integers(4, size=(10, 20)):
        total = incremental_objective.reset(objective, feasible.links.find(cells))
        assert total == pytest.approx(case.rank(cells)[2], rel=1e-5)
    # The history is the running total over many moves, counted back from the last objective.
    history = ceas.solve(problem, "annealing", iterations=20).history
    assert history[0] == pytest.approx(case.rank(feasible.cells_of(feasible.chosen))[2], rel=1e-5)


def test_each_region_keeps_the_better_of_two_associations():
    problem = ceas.Problem([[9, 1, 0, 0], [0, 0, 1, 2]])
    objective = incremental_objective.make_objective(
        problem, max_sinr.associate_by_strength(problem), 0
    )
    incremental_objective.reset(objective, problem.links.find(np.array([0, 2])))
    best = Incumbent.of(objective)
    incremental_objective.reset(objective, problem.links.find(np.array([1, 3])))
    best.take_gains(objective)
    assert problem.links.cells[best.chosen].tolist() == [0, 3]


def test_perturbing_improves_the_sum_rate(monkeypatch):
    problems = [drop(300, 28, seed).problem(utility="sum-rate") for seed in range(3)]

    def total():
        return sum(ceas.solve(problem, iterations=3, samples=0).objective for problem in problems)

    perturbed = total()
    monkeypatch.setattr(ceas_method, "_PERTURBATIONS", 0)
    assert perturbed > total()


def test_for_other_utilities_a_price_is_what_one_more_user_costs_the_rest():
    problem = ceas.Problem([[6, 0], [2, 0], [0, 9]], utility="sum-rate")
    assert ceas.solve(problem).prices == pytest.approx([8 / 2 - 8 / 3, 9 - 9 / 2])


def test_a_warm_start_inherits_the_shadow_price_of_a_full_cell():
    problem = ceas.Problem([[1, 50], [1, 40]], caps=[9, 1])
    first = ceas.solve(problem)
    run = ceas_method._Run(problem, ceas_method.Options(), 0, first.for_users([0, 1]))
    load_price = (0 + 2 * np.log(2)) / 2  # midway between the first and the second user's
    assert first.prices[1] > load_price + 1
    assert run.search.shadow_prices == pytest.approx([0, first.prices[1] - load_price])


def test_a_warm_start_follows_users_who_come_go_and_walk():
    rng, network = np.random.default_rng(0), drop(400, 40, 0)
    users, solution = np.zeros(0, int), ceas.solve(ceas.Problem(np.zeros((0, 40))))
    for tick in range(8):
        network = network.one_second_later(rng)
        earlier, users = users, np.flatnonzero(rng.random(400) < 0.95)
        rows = ceas.arrays.find_rows(earlier, users)
        cells, rates = (array[users] for array in network.candidates())
        current = np.append(solution.cells, -1)[rows]
        problem = ceas.Problem.from_candidates(
            cells, rates, 40, caps=11, current=current, handover_cost=0.3
        )
        solution = ceas.solve(problem, seed=tick, warm_start=solution.for_users(rows))
        assert quality(problem, solution) > 0.997


def test_a_warm_start_inherits_the_distribution_by_user_and_cell():
    first = ceas.solve(ceas.Problem([[4, 4, 0], [0, 1, 9], [9, 1, 0]]))
    problem = ceas.Problem.from_candidates([[2, 0], [1, 2], [2, 1]], np.ones((3, 2)), 3)
    run = ceas_method._Run(problem, ceas_method.Options(), 0, first.for_users([2, -1, 1]))
    assert run.search.distribution == pytest.approx([0, 1, 0, 0, 1, 0], abs=0.01)


def test_a_warm_start_is_never_worse_than_keeping(plain_case, with_utility):
    case = with_utility(plain_case(40, 6, 0, cap=8), 0)
    earlier = ceas.solve(case.problem(), iterations=4)
    case.rates = case.rates * np.random.default_rng(1).lognormal(0, 0.02, case.rates.shape)
    for current, options in itertools.product(
        (earlier.cells, np.arange(40) % 6, np.full(40, -1)), ({}, {"iterations": 0})
    ):
        case.current, case.cost = current, np.full(40, 0.01)
        solution = ceas.solve(case.problem(), warm_start=earlier, **options)
        assert solution.objective >= case.rank(earlier.cells)[2] - 1e-9


@pytest.mark.parametrize("cap", [None, 10, 8])
def test_an_unchanged_problem_moves_nobody_between_equal_choices(cap):
    problem = ceas.Problem(np.random.default_rng(0).choice([4.0, 8.0], (60, 6)), cap)
    first = ceas.solve(problem)
    for seed in range(1, 6):
        assert (ceas.solve(problem, seed=seed, warm_start=first).cells == first.cells).all()


def test_a_warm_start_for_other_users_is_refused():
    solution = ceas.solve(ceas.Problem(np.ones((3, 2))), "exact")
    with pytest.raises(ValueError, match="for_users"):
        ceas.solve(ceas.Problem(np.ones((4, 2))), warm_start=solution)
    with pytest.raises(ValueError, match=r"rows\[1\] is 3"):
        solution.for_users([0, 3])


def test_more_iterations_continue_the_same_search():
    problem = drop(100, 12, 0).problem(utility="sum-rate")
    short, long = (ceas.solve(problem, iterations=count).history for count in (2, 6))
    assert long[:3] == pytest.approx(short)
    assert len(long) == 7
    assert (np.diff(long) > -1e-6).all()


def test_a_time_limit_returns_the_best_so_far(monkeypatch):
    network = drop(300, 28, 0)
    problem = network.problem(caps=network.caps(0.9))
    objectives = []
    for limit_s in (0, 5, 200):
        clock = itertools.count()  # a second passes at every look
        monkeypatch.setattr(ceas_method, "time", type("Time", (), {"perf_counter": clock.__next__}))
        solution = ceas.solve(problem, time_limit_s=limit_s, iterations=1000)
        assert next(clock) < limit_s + 10
        objectives.append(problem.objective(solution.cells))
    assert objectives[0] <= objectives[1] < objectives[2]
