"""Floors, back-off, barred cells and latency, by hand. Levels are dB over the noise."""

import numpy as np
import pytest

from ceas.policies import BUILT_IN

AT_ONCE = {"hysteresis_db": 1, "time_to_trigger_s": 0}
HETNET = {"tiers": ["macro", "small"], **AT_ONCE}


@pytest.mark.parametrize("bias_db", [{"small": 12}, {"macro": -12}])
@pytest.mark.parametrize("name", ["a3", "mlb"])
def test_a_neighbour_under_the_floor_gets_no_bias(scene, name, bias_db):
    run = scene(name, bias_db=bias_db, min_sinr_db=-6, **HETNET)
    levels_db = [[40, 34.1], [40, 33.9]]
    assert run.report(levels_db, [0, 0]) == {0: 1}
    assert run.admit(levels_db) == [1, 0]


def test_a_neighbour_under_the_floor_gets_no_load_offset(scene):
    run = scene("mlb", slope_db=10, max_offset_db=12, min_sinr_db=-6, **AT_ONCE)
    assert run.tick([[40, 34.1], [40, 33.9], [40, 0]], [0, 0, 0]) == {0: 1}
    assert run.admit([[40, 34.1], [40, 33.9]], [3, 0]) == [1, 0]


def test_the_floor_counts_the_cells_that_a_report_leaves_out(scene):
    run = scene("a3", bias_db={"small": 12}, min_sinr_db=-6, **HETNET)
    unlisted_mw = [[0.0], [10 ** ((40 + run.NOISE_DBM) / 10)]]  # 3 dB more interference
    assert run.report([[40, 36]] * 2, [0, 0], unlisted_mw=unlisted_mw) == {0: 1}


def test_the_floor_bars_no_cell_and_lifts_no_handicap(scene):
    assert scene("a3", min_sinr_db=0, **HETNET).report([[-20, -15]], [0]) == {0: 1}
    run = scene("a3", bias_db={"small": -9}, min_sinr_db=0, stay_sinr_db=-30, **HETNET)
    assert run.report([[-20, -15]], [0]) == {}


@pytest.mark.parametrize(
    ("qout_db", "given", "stay_db"),
    [(None, {}, -8), (-8, {}, -7), (-5, {}, -6), (-20, {}, -8), (-8, {"stay_sinr_db": -10}, -10)],
)
def test_a_weak_serving_cell_keeps_its_bias_down_to_a_lower_floor(scene, qout_db, given, stay_db):
    network = {"qout_db": qout_db}
    run = scene("a3", network=network, bias_db={"small": 12}, min_sinr_db=-6, **given, **HETNET)
    assert run.report([[40, 40.1 + stay_db], [40, 39.9 + stay_db]], [1, 1]) == {1: 0}


def test_a_cell_that_failed_a_user_is_handicapped_for_that_user_and_that_time(scene):
    run = scene("a3", bias_db={"small": 12}, backoff_s=5, backoff_db=3, **HETNET)
    failures = [(user, 1, 0, 0.1, 0) for user in (0, 1)]
    assert run.report([[20, 23.9], [20, 24.1], [20, 15]], [0] * 3, 1, failures) == {1: 1, 2: 1}
    assert run.admit([[20, 22.9], [20, 23.1], [20, 15]], time_s=2) == [0, 1, 1]
    assert [run.report([[20, 15]], [0], time_s) for time_s in (5.9, 6)] == [{}, {0: 1}]


def test_a_failure_changes_nothing_by_default(scene):
    run = scene("a3", bias_db={"small": 12}, **HETNET)
    assert run.report([[20, 10]], [0], 1, [(0, 1, 0, 0.1, 0)]) == {0: 1}


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_barred_cell_is_passed_over_for_the_next_best(scene, name):
    run = scene(name, 3, network={"carriers": np.arange(3)})
    levels_db, allowed = [[-15, 40, 30]], [[True, False, True]]
    assert run.admit(levels_db, allowed=allowed) == [2]
    run.tick(levels_db, [0], allowed=allowed)
    assert run.tick(levels_db, [0], 1, allowed=allowed) == {0: 2}
    assert run.reasons()[0] in ("a3", "a5", "ltm", "strongest", "rescue")


@pytest.mark.parametrize("name", BUILT_IN)
def test_nobody_is_driven_out_of_a_cell_that_it_may_not_enter(scene, name):
    # The prices of `dual` swing by more than its usual cost for a lone user.
    run = scene(name, **{"handover_cost": 0.7} if name == "dual" else {})
    assert [run.tick([[40, 38]], [0], t, allowed=[[False, True]]) for t in (0, 1)] == [{}, {}]


def test_max_sinr_knows_each_cells_noise_figure(scene):
    run = scene("max-sinr", network={"noise_figures_db": np.array([10.0, 0.0])})
    assert run.report([[0, -3]], [0]) == {0: 1}


def test_mlb_orders_at_a_tick_are_local_and_its_offsets_late(scene):
    run = scene("mlb", network={"order_latency_s": 0.5}, **AT_ONCE)
    levels_db = [[20, 19], [20, 0], [20, 30]]  # the first needs the offset of 3 dB
    assert run.tick(levels_db, [0, 0, 0], 1) == {2: 1}
    assert run.orders.local is True
    assert run.report(levels_db, [0, 0, 1], 1.4) == {}
    assert run.report(levels_db, [0, 0, 1], 1.5) == {0: 1}
