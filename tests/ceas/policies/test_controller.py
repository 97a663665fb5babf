"""The controller against brute force and hand calculation. Levels are dB over the noise."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from ceas import make_policy, solve
from ceas.policies.controller import policy as controller

NO_FLOORS = {"entry_floor_db": -200, "stay_floor_db": -200}
ACTIVE = {"interference": "active"}


def apart(cells=2):
    """Each cell on its own carrier, so that a level is the SINR."""
    return {"carriers": np.arange(cells)}


def snr_db(bits):
    return 10 * np.log10(2.0 ** np.array(bits, float) - 1)


def after(serving, moves):
    return [moves.get(user, cell) for user, cell in enumerate(serving)]


def log_utility(levels_db, cells, silent_when_empty=False):
    power = 10 ** (np.array(levels_db) / 10)
    loads = np.bincount(cells, minlength=power.shape[1])
    own = power[np.arange(len(cells)), cells]
    others = power @ (loads >= silent_when_empty) - own
    return np.log(10 * np.log2(1 + own / (others + 1)) / loads[cells]).sum()


@pytest.mark.parametrize("name", ["ceas", "exact", "ceas-paper"])
@pytest.mark.parametrize("seed", range(3))
def test_a_tick_finds_the_brute_force_optimum(scene, name, seed):
    rng = np.random.default_rng(seed)
    levels_db, serving = rng.normal(20, 5, (6, 3)), np.array([0, 0, 1, 1, 2, 2])
    run = scene(name, 3, caps=[2, 3, 2], handover_cost=0.3, **NO_FLOORS)
    best = max(
        (np.array(cells) for cells in itertools.product(range(3), repeat=6)),
        key=lambda cells: (
            (np.bincount(cells, minlength=3) <= [2, 3, 2]).all(),
            log_utility(levels_db, cells) - 0.3 * (cells != serving).sum(),
        ),
    )
    assert after(serving, run.tick(levels_db, serving)) == best.tolist()


def test_the_example_of_the_protocol(scene):
    run = scene(
        "ceas", caps=[20, 99], network={"power_dbm": np.array([43.0, 23]), "noise_figure_db": 9}
    )
    gain_db = np.array([[-112.0, -80.2], [-101.5, -np.inf]])
    assert run.tick(gain_db - run.NOISE_DBM, [0, -1], 1.0) == {0: 1, 1: 0}


@pytest.mark.parametrize("tick", [True, False])
@pytest.mark.parametrize(("bits", "moves"), [(4.0, {}), (4.1, {0: 1})])
def test_a_move_must_gain_the_handover_cost(scene, tick, bits, moves):
    run = scene("ceas", network=apart(), handover_cost=0.7)  # 2 * exp(0.7) is 4.03
    assert run.report(snr_db([[2, bits]]), [0], tick=tick) == moves


def test_between_ticks_users_leave_a_crowd_until_the_prices_meet(scene):
    # With d(k) the rise in K ln K: d(6) - d(1) = 2.70, d(5) - d(2) = 1.12, d(4) - d(3) = 0.34.
    run = scene("ceas", network=apart(), handover_cost=0.7)
    levels_db = snr_db([[4, 4 + user / 100] for user in range(6)])
    assert run.report(levels_db, [0] * 6) == {5: 1, 4: 1}


def test_a_purely_periodic_controller_waits_for_the_tick(scene):
    run = scene("ceas", between_ticks=False)
    assert run.report([[10, 40]], [0]) == {}
    assert run.tick([[10, 40]], [0], 1) == {0: 1}


def test_only_a_tick_swaps_users_between_full_cells(scene):
    run = scene("ceas", caps=[1, 1])
    assert run.report([[10, 40], [40, 10]], [0, 1]) == {}
    assert run.tick([[10, 40], [40, 10]], [0, 1], 1) == {0: 1, 1: 0}


@pytest.mark.parametrize(("by_price", "cells"), [(True, [1, 1, 0]), (False, [0, 0, 0])])
def test_arrivals_are_admitted_in_turn_at_the_rising_price(scene, by_price, cells):
    # ln(5 / 4) = 0.22 against d(3) = 1.91 less d(1) = 0, d(2) = 1.39 and d(3).
    run = scene("ceas", network=apart(), admit_by_price=by_price)
    assert run.admit(snr_db([[5, 4]] * 3), loads=[2, 0]) == cells


def test_a_full_cell_has_a_price_above_its_congestion_cost(scene):
    run = scene("exact", caps=[9, 1], network=apart(), handover_cost=0)
    run.tick(snr_db([[1, 12], [1, 10]]), [1, 0])
    assert run.orders.prices[1] >= np.log(10) - 1e-4 > 2 * np.log(2)


@pytest.mark.parametrize(("bits", "moves"), [(2, {}), (16, {1: 1})])
def test_a_slot_freed_between_ticks_still_costs_its_shadow_price(scene, bits, moves):
    # The shadow price is at least ln 10 - 2 ln 2 = 0.92 and at most ln 12.
    run = scene("exact", caps=[9, 1], network=apart(), handover_cost=0, forecast_s=0)
    run.tick(snr_db([[1, 12], [1, 10]]), [1, 0])
    assert run.report(snr_db([[1, bits]]), [0], 0.2, users=[1]) == moves


@pytest.mark.parametrize("tick", [True, False])
def test_the_entry_floor_gates_entry_but_evicts_nobody(scene, tick):
    crowd = [[20, 16]] + [[40, 0]] * 20
    assert scene("ceas", entry_floor_db=-3).report(crowd, [0] * 21, tick=tick) == {}
    assert scene("ceas", entry_floor_db=-5).report(crowd, [0] * 21, tick=tick) == {0: 1}
    assert scene("ceas", entry_floor_db=-3).report(crowd, [1] + [0] * 20, tick=tick) == {}


@pytest.mark.parametrize("tick", [True, False])
@pytest.mark.parametrize(("qout_db", "moves"), [(-10.0, {0: 1}), (-6.5, {}), (-4.0, {})])
def test_the_floors_follow_the_networks_qout(scene, tick, qout_db, moves):
    crowd = [[20, 14]] + [[40, 0]] * 20
    assert scene("ceas", network={"qout_db": qout_db}).report(crowd, [0] * 21, tick=tick) == moves


def test_the_strongest_cell_is_allowed_under_the_floor(scene):
    assert scene("ceas").tick([[-20, -10]], [0]) == {0: 1}


def test_a_user_who_is_weak_everywhere_keeps_its_hysteresis(scene):
    assert scene("ceas").tick([[-12, -11]], [0]) == {}


def test_the_floor_blocks_nobody(scene):
    assert scene("ceas", caps=[1, 1]).tick([[40, 10], [40, 20]], [-1, -1]) == {0: 0, 1: 1}
    assert scene("ceas", caps=[1, 1]).admit([[40, 10], [40, 20]]) == [0, 1]


@pytest.mark.parametrize("tick", [True, False])
def test_a_dying_link_is_rescued_into_a_crowd(scene, tick):
    levels_db, serving = [[20, 11]] + [[40, 0]] * 20, [1] + [0] * 20
    assert scene("ceas").report(levels_db, serving, tick=tick) == {0: 0}
    assert scene("ceas", stay_floor_db=-12).report(levels_db, serving, tick=tick) == {}


def test_the_link_model_decides_what_a_cell_is_worth(scene):
    levels_db = [[23, 60]]
    assert scene("ceas", network=apart()).tick(levels_db, [0]) == {0: 1}
    assert scene("ceas", network=apart() | {"link": "attenuated"}).tick(levels_db, [0]) == {}


def test_the_limit_on_moves_keeps_the_best_and_lasts_until_the_next_tick(scene):
    run = scene("ceas", 2, network=apart(), max_moves=2, handover_cost=0)
    levels_db = snr_db([[1, 9], [1, 12], [1, 10], [1, 8]])
    assert run.tick(levels_db, [0, 0, 0, 0]) == {1: 1, 2: 1}
    assert run.report(levels_db, [0, 1, 1, 0], 0.5) == {}
    assert run.tick(levels_db, [0, 1, 1, 0], 1) == {0: 1}


@pytest.mark.parametrize(("limit", "moves"), [(1, {2: 3}), (2, {0: 1, 1: 0})])
def test_the_limit_on_moves_never_splits_a_swap(scene, limit, moves):
    run = scene("ceas", 4, caps=[1] * 4, network=apart(4), max_moves=limit)
    none = -np.inf
    levels_db = [[0, 40, none, none], [40, 0, none, none], [none, none, 10, 30]]
    assert run.tick(levels_db, [0, 1, 2]) == moves


def test_quality_is_recorded_on_request(scene):
    rng = np.random.default_rng(0)
    levels_db, qualities = rng.normal(20, 8, (60, 6)), {}
    for name, settings in {"exact": {}, "ceas-paper": {"samples": 10, "iterations": 1}}.items():
        run = scene(name, 6, record_quality=True, **NO_FLOORS, **settings)
        run.tick(levels_db, [-1] * 60)
        qualities[name] = run.orders.notes["quality"]
    assert qualities["exact"] == pytest.approx(1)
    assert qualities["ceas-paper"] < 0.9


def test_no_quality_is_noted_where_the_optimum_is_unknown(scene):
    run = scene("ceas", record_quality=True, utility="sum-rate")
    run.tick([[20, 10]], [0])
    assert "quality" not in run.orders.notes


@pytest.fixture
def solves(monkeypatch):
    calls = []

    def spy(problem, method, seed=0, **options):
        calls.append(options)
        return solve(problem, method, seed, **options)

    monkeypatch.setattr(controller, "solve", spy)
    return calls


def test_the_warm_start_follows_user_ids(scene, solves):
    for warm_start in (True, False):
        run = scene("ceas", warm_start=warm_start)
        run.tick([[20, 10]] * 3, [0] * 3, users=[4, 6, 9])
        run.tick([[20, 10]] * 3, [0] * 3, 1, users=[6, 9, 11])
    assert solves[1]["warm_start"].rows.tolist() == [1, 2, -1]
    assert ["warm_start" in options for options in solves] == [False, True, False, False]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ceas", {"iterations": 3, "time_limit_s": 5.0}),
        ("dual", {"step": 0.02, "iterations": 7}),
        ("ceas-paper", {"samples": 30, "elites": 4, "iterations": 2, "smoothing": 0.5}),
    ],
)
def test_the_budget_reaches_the_solver(scene, solves, name, options):
    scene(name, **options).tick([[20, 10]], [0])
    assert solves == [options]


@pytest.mark.parametrize("tick", [True, False])
@pytest.mark.parametrize(
    ("settings", "moves"),
    [
        ({}, {}),
        ({"utility": "sum-rate"}, {1: 1}),
        ({"utility": "alpha-fair", "alpha": 0.1}, {1: 1}),
        ({"utility": "sum-rate", "demand_mbps": 10}, {}),
    ],
)
def test_the_utility_decides(scene, tick, settings, moves):
    # User 1 moving turns rates of 40, 20 and 10 Mbit/s into 80, 5 and 5.
    run = scene("ceas", network=apart(), handover_cost=0.1, **settings)
    levels_db = snr_db([[8, 1e-3], [4, 1], [1e-3, 1]])
    assert run.report(levels_db, [0, 0, 1], tick=tick) == moves


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"utility": "alpha-fair"}, "go together"),
        ({"utility": "least_power"}, "did you mean .least-power"),
    ],
)
def test_a_half_given_utility_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        make_policy("ceas", **settings)


# One user could have cell 1 to itself, but the cell's interference costs the other five dearly.
NUISANCE = [[40, 41]] + [[40, 34]] * 5


def test_a_cell_that_does_more_harm_than_good_is_emptied_and_stays_empty(scene):
    run = scene("ceas", network=ACTIVE)
    assert run.tick(NUISANCE, [1] + [0] * 5) == {0: 0}
    assert run.report(NUISANCE, [0] * 6, 0.2) == {}
    assert run.admit([[40, 41]], loads=[6, 0]) == [0]
    assert run.tick(NUISANCE, [0] * 6, 1) == {}


def test_without_the_search_the_cell_stays_in_use(scene):
    assert scene("ceas", network=ACTIVE, search_sets=0).tick(NUISANCE, [1] + [0] * 5) == {}


@pytest.mark.parametrize("tick", [True, False])
def test_an_empty_cell_is_woken_for_a_user_whom_it_would_drown(scene, tick):
    run = scene("ceas", network=ACTIVE)
    others = [[40, 34]] * 30
    run.tick([[40, 30], *others], [0] * 31)
    assert run.admit([[40, 55]], loads=[31, 0]) == [1]
    assert run.report([[40, 55], *others], [0] * 31, 1, tick=tick) == {0: 1}


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_best_association_over_all_sets_of_cells(scene, seed):
    levels_db = np.random.default_rng(seed).normal([35, 25, 25], 8, (6, 3))
    run = scene("exact", 3, network=ACTIVE, handover_cost=0, **NO_FLOORS)
    found = after([0] * 6, run.tick(levels_db, [0] * 6))
    everything = itertools.product(range(3), repeat=6)
    best = max(log_utility(levels_db, np.array(cells), True) for cells in everything)
    assert log_utility(levels_db, np.array(found), True) == pytest.approx(best)


def test_a_cell_over_its_cap_sheds_the_user_who_loses_least(scene):
    run = scene("ceas")
    run.network = replace(run.network, caps=np.array([2, 9]))
    assert run.tick([[40, 10], [40, 25], [40, 5]], [0, 0, 0]) == {1: 1}


@pytest.mark.parametrize("by_price", [True, False])
def test_guard_slots_are_kept_from_arrivals_but_open_to_handovers(scene, by_price):
    run = scene("ceas", caps=[10, 10], guard_ratio=0.2, admit_by_price=by_price)
    assert run.admit([[40, -np.inf]] * 3, loads=[6, 0]) == [0, 0, -1]
    levels_db, serving = [[40, 0], [40, -np.inf]] + [[40, 0]] * 8, [1, -1] + [0] * 8
    assert run.tick(levels_db, serving) == {0: 0}


@pytest.mark.parametrize("utility", [{}, {"utility": "alpha-fair", "alpha": 1.00001}])
@pytest.mark.parametrize(("tick", "reason"), [(True, "tick"), (False, "price")])
def test_an_order_has_its_reason_and_its_gain(scene, tick, reason, utility):
    run = scene("ceas", network=apart(), **utility)
    assert run.report(snr_db([[2, 3], [4, 0.1]]), [0, 0], tick=tick) == {0: 1}
    assert run.reasons() == [reason]
    assert run.orders.expected_gains == pytest.approx([np.log(3 * 4 / (1 * 2))], rel=1e-3)
    assert run.report([[-9, 3]], [0], 1, tick=tick, users=[7]) == {7: 1}
    assert run.reasons() == ["rescue"]


def test_with_latency_the_cells_answer_at_a_tick_and_the_tick_plans_around_them(scene):
    run = scene("ceas", 4, caps=[1] * 4, network={"order_latency_s": 0.5, **apart(4)})
    levels_db = [[3, 40, -20, -20], [-20, -20, 3, 40], [-20, -20, 40, 3]]
    assert run.tick(levels_db, [0, 2, 3]) == {0: 1, 1: 3, 2: 2}
    assert run.orders.local.tolist() == [True, False, False]
    assert run.reasons() == ["price", "tick", "tick"]


def test_a_shadow_price_reaches_the_cells_after_the_latency(scene):
    network = {"order_latency_s": 0.5, **apart()}
    run = scene("exact", caps=[9, 1], network=network, handover_cost=0, forecast_s=0)
    run.tick(snr_db([[1, 12], [1, 10]]), [1, 0])
    answers = [run.report(snr_db([[1, 2]]), [0], time_s, users=[1]) for time_s in (0.4, 0.5)]
    assert answers == [{1: 1}, {}]


@pytest.mark.parametrize(("utilisation", "moves"), [(1.0, {}), (0.01, {0: 1})])
def test_under_load_coupling_a_lightly_used_neighbour_interferes_little(scene, utilisation, moves):
    network = {"interference": "load", "carriers": np.array([0, 1, 1])}
    run = scene("ceas", 3, caps=[9, 9, 1], network=network)
    levels_db, utilisations = [[3, 30, 30], [-20, 0, 40]], [1.0, 0.0, utilisation]
    assert run.report(levels_db, [0, 2], utilisations=utilisations) == moves
