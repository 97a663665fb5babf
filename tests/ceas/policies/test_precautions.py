"""The controller's prepared targets, measurement gaps and reserve of slots."""

import numpy as np
import pytest

PREPARES = {"prepares_targets": True, "qout_db": -8.0}


def prepared(run, levels_db, serving):
    run.report(levels_db, serving)
    found = run.orders.candidates
    return None if found is None else dict(zip(found.users, found.cells, strict=True))


@pytest.mark.parametrize(
    ("mode", "targets"), [("cho", {0: 1}), ("ltm", {0: 1, 1: 1}), ("none", None)]
)
def test_a_target_is_prepared_for_a_link_at_risk_or_under_ltm_for_any_near_one(
    scene, mode, targets
):
    run = scene("ceas", network=PREPARES, prepared_targets=mode, handover_cost=30)
    assert prepared(run, [[30, 35], [30, 26], [30, 0]], [0, 0, 0]) == targets


def test_a_user_leaves_by_itself_before_its_link_is_under_qout(scene):
    # The link is at -5 dB with the target 5 dB ahead, so it reaches Qout at a lead of 8 dB.
    run = scene("ceas", network=PREPARES, handover_cost=5, entry_floor_db=99)
    assert prepared(run, [[30, 35]], [0]) == {0: 1}
    assert 5 < run.orders.candidates.margins_db[0] <= 10


def test_a_full_target_is_kept_for_recovery_only(scene):
    run = scene("ceas", caps=[9, 1], network=PREPARES)
    assert prepared(run, [[30, 35], [0, 40]], [0, 1]) == {0: 1}
    assert run.orders.candidates.margins_db.tolist() == [np.inf]


def test_a_lone_user_with_a_good_link_measures_other_carriers_only_now_and_then(scene):
    run = scene("ceas", network={"carriers": np.arange(2), "gap_ratio": 0.15})
    with_gaps = np.zeros(3, int)
    for step in range(50):
        run.report([[30, -9], [-9, 30], [-9, 30]], [0, 1, 1], 0.2 * step)
        with_gaps[run.orders.gap_users] += 1
    assert 4 <= with_gaps[0] <= 10
    assert with_gaps[1:].tolist() == [50, 50]


@pytest.mark.parametrize(("has_arrivals", "leavers"), [(True, [0]), (False, [])])
def test_in_a_cell_that_stays_full_a_user_with_a_choice_makes_room(scene, has_arrivals, leavers):
    run = scene("ceas", caps=[2, 9], network={"carriers": np.arange(2)})
    levels_db, moved = [[30, 4], [30, -np.inf]], set()
    if has_arrivals:
        run.admit([[30, -np.inf]], loads=[1, 0])
    for time_s in range(12):
        moved |= run.tick(levels_db, [0, 0], time_s).keys()
    assert [*moved] == leavers
