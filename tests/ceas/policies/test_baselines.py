"""max-sinr, a3, cho and mlb against cases worked by hand. Levels are dB over the noise."""

import numpy as np
import pytest

from ceas import make_policy
from ceas.policies import BUILT_IN

GONE = -np.inf
AT_ONCE = {"hysteresis_db": 2, "time_to_trigger_s": 0}


def test_max_sinr_takes_the_strongest_cell_with_room(scene):
    run = scene("max-sinr", 3, caps=[9, 9, 1])
    assert run.report([[10, 20, 30]] * 2, [0, 0]) == {0: 2, 1: 1}


def test_max_sinr_stays_on_a_tie_and_in_its_own_full_cell(scene):
    assert scene("max-sinr", caps=[1, 1]).report([[10, 10]], [1]) == {}


def test_max_sinr_prefers_a_weaker_cell_on_a_clean_carrier(scene):
    run = scene("max-sinr", 3, network={"carriers": np.array([0, 0, 1])})
    assert run.report([[30, 28, 10]], [0]) == {0: 2}
    assert run.admit([[30, 28, 10], [30, 10, 10]]) == [2, 0]


def test_max_sinr_with_a_period_moves_only_at_ticks(scene):
    run = scene("max-sinr", period_s=2)
    assert run.policy.period_s == 2
    assert run.report([[10, 20]], [0]) == {}
    assert run.tick([[10, 20]], [0]) == {0: 1}


@pytest.mark.parametrize(("lead_db", "moves"), [(2.9, {}), (3, {}), (3.1, {0: 1})])
def test_a3_needs_strictly_more_than_offset_plus_hysteresis(scene, lead_db, moves):
    run = scene("a3", offset_db=1, **AT_ONCE)
    assert run.report([[10, 10 + lead_db]], [0]) == moves


def test_a3_times_each_neighbour_whatever_its_column_in_the_report(scene):
    run = scene("a3", 3, hysteresis_db=0, time_to_trigger_s=0.3)
    assert run.report([[10, 12]], [0], 0.1) == {}
    assert (run.orders.wake_s, run.orders.triggered.tolist()) == (0.4, [0])
    cells = np.array([[2, 1, 0]], np.int32)
    assert run.report([[20, 12, 10]], [0], 0.3, cells=cells) == {}
    # 0.1 + 0.3 is not 0.4 in floating point. The stronger cell 2 has not waited long enough.
    assert run.report([[20, 12, 10]], [0], 0.4, cells=cells, measured_s=[0.3]) == {0: 1}


def test_a3_timers_follow_users_as_others_come_and_go(scene):
    run = scene("a3", time_to_trigger_s=1)
    run.report([[10, 0], [10, 20]], [0, 0], 0, users=[3, 5])
    assert run.report([[10, 20], [10, 20]], [0, 0], 1, users=[5, 8]) == {5: 1}


def test_a3_restarts_the_time_to_trigger_when_the_serving_cell_changes(scene):
    run, levels_db = scene("a3", 3, time_to_trigger_s=1), [[10, 11, 20]]
    run.report(levels_db, [0], 0)
    assert [run.report(levels_db, [1], time_s) for time_s in (0.5, 1, 1.5)] == [{}, {}, {0: 2}]


def test_a3_gives_a_slot_that_one_user_frees_to_the_next(scene):
    run = scene("a3", 3, caps=[1, 1, 1], **AT_ONCE)
    assert run.report([[10, 20, 0], [20, 0, 10]], [0, 2]) == {0: 1, 1: 0}


def test_a3_starts_no_timer_on_an_old_report(scene):
    run = scene("a3", time_to_trigger_s=0.1)
    run.report([[10, 20]], [0], 0.0, movable=[False])
    run.report([[10, 20]], [0], 0.15, measured_s=[0.0])
    assert run.orders.wake_s is None


def test_a3_waits_for_room_and_then_goes(scene):
    run = scene("a3", caps=[2, 1], time_to_trigger_s=0.1)
    for time_s in (0, 0.2):
        assert run.report([[10, 20], [10, 20]], [0, 1], time_s) == {}
    assert run.orders.triggered.tolist() == [0]
    assert run.report([[10, 20]], [0], 0.4) == {0: 1}


def test_a3_bias_counts_in_handovers_and_at_admission(scene):
    run = scene("a3", tiers=["macro", "small"], bias_db={"small": 6}, **AT_ONCE)
    assert run.report([[20, 15], [20, 17], [20, 13]], [0, 0, 1]) == {1: 1}
    assert run.admit([[20, 15], [20, 13]]) == [1, 0]


def test_a3_names_a_mistyped_tier(scene):
    with pytest.raises(ValueError, match="'smal'; did you mean 'small'"):
        scene("a3", tiers=["macro", "small"], bias_db={"smal": 6})


@pytest.mark.parametrize("name", BUILT_IN)
def test_users_without_a_usable_cell_get_one(scene, name):
    timed = "time_to_trigger_s" in make_policy(name).Parameters.model_fields
    run = scene(name, **({"time_to_trigger_s": 0} if timed else {}))
    assert run.tick([[10, 30], [GONE, GONE]], [-1, -1]) == {0: 1}
    run.tick([[GONE, 30]], [0], 1, users=[2])
    assert run.tick([[GONE, 30]], [0], 2, users=[2]) == {2: 1}


@pytest.mark.parametrize("name", BUILT_IN)
def test_nobody_moves_within_the_least_time_of_stay(scene, name):
    run = scene(name, min_stay_s=2)
    assert [run.tick([[10, 40]], [0], time_s) for time_s in (5, 6.9, 7)] == [{}, {}, {0: 1}]
    assert [run.tick([[40, 10]], [1], time_s) for time_s in (8, 9, 9.5)] == [{}, {}, {}]


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_user_whose_cell_is_down_waits_for_no_timer_and_no_time_of_stay(scene, name):
    assert scene(name, caps=[0, 9], min_stay_s=2).tick([[40, 30]], [0]) == {0: 1}


@pytest.mark.parametrize(("level_db", "preparations"), [(16.9, 0), (17.1, 1)])
def test_cho_prepares_from_5_db_short_of_the_a3_condition(scene, level_db, preparations):
    run = scene("cho", prepare_ahead_db=5, release_db=2, **AT_ONCE)
    run.report([[20, level_db]], [0])
    assert run.orders.preparations == preparations


def test_cho_executes_at_once_only_when_the_target_is_prepared(scene):
    early = scene("cho", **AT_ONCE)
    assert early.report([[20, 18]], [0], 0.0) == {}
    assert early.orders.preparations == 1
    assert early.report([[20, 23]], [0], 0.2) == {0: 1}
    assert (early.orders.prepared, early.orders.preparations) == (True, 0)

    late = scene("cho", prepare_ahead_db=1, preparation_s=0.08, **AT_ONCE)
    assert late.report([[20, 18]], [0], 0.0) == {}
    assert late.report([[20, 23]], [0], 0.2) == {}
    assert late.orders.wake_s == 0.28
    assert late.report([[20, 23]], [0], 0.28, measured_s=[0.2]) == {0: 1}


@pytest.mark.parametrize(("release_db", "preparations"), [(2, 1), (0.5, 2)])
def test_cho_keeps_a_preparation_through_a_small_dip(scene, release_db, preparations):
    run = scene("cho", release_db=release_db, **AT_ONCE)
    count = 0
    for time_s, level_db in enumerate([18, 16, 18]):
        run.report([[20, level_db]], [0], time_s)
        count += run.orders.preparations
    assert count == preparations


@pytest.mark.parametrize(
    ("settings", "offset_db"),
    [({}, 3.0), ({"slope_db": 0.5}, 1.0), ({"max_offset_db": 2.5}, 2.5)],
)
def test_mlb_shifts_the_border_by_the_ratio_of_loads(scene, settings, offset_db):
    run = scene("mlb", **({"slope_db": 1.5, "max_offset_db": 4} | settings), **AT_ONCE)
    needed_db = 22 - offset_db
    levels = [[20, needed_db + 0.1], [20, needed_db - 0.1], [20, 0]]
    assert run.tick(levels, [0, 0, 0]) == {0: 1}  # (3 + 1) / (0 + 1) is two doublings
    assert run.admit([[20, 20.1 - offset_db], [20, 19.9 - offset_db]], [3, 0]) == [1, 0]


@pytest.mark.parametrize(("adaptation", "moves"), [(1, {0: 1}), (0.1, {})])
def test_mlb_adapts_at_its_own_pace(scene, adaptation, moves):
    run = scene("mlb", adaptation=adaptation, slope_db=1.5, **AT_ONCE)
    run.tick([[20, 0], [0, 20]], [0, 1])
    assert run.tick([[20, 20], [20, 0], [20, 0]], [0, 0, 0], 1) == moves


def test_a_mistyped_parameter_is_named():
    with pytest.raises(ValueError, match="hysteresis: unknown key; did you mean 'hysteresis_db'"):
        make_policy("a3", hysteresis=2)


@pytest.mark.parametrize("name", BUILT_IN)
def test_cells_may_be_added_without_a_new_start(scene, name):
    run = scene(name)
    run.tick([[30, 10]], [0])
    run.network = scene(name, 3).network
    assert run.admit([[0, 0, 40]]) == [2]
    run.report([[0, 0, 40]], [0], 1)
    assert run.tick([[0, 0, 40]], [0], 2) == {0: 2}


def test_a3_accepts_a_bias_for_a_tier_that_got_no_cell(scene):
    run = scene("a3", network={"vacant_tiers": ("small",)}, bias_db={"small": 6})
    assert run.admit([[20, 15]]) == [0]
