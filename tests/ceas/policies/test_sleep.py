"""sleep against cases worked by hand. Levels are dB over the noise."""

import numpy as np
import pytest

from ceas import make_policy

GONE = -np.inf


@pytest.fixture
def night(scene):
    """Two macro cells and a small one, each on its own carrier."""

    def make(network=None, **given):
        network = {
            "carriers": np.arange(3),
            "power_dbm": np.array([0.0, 0.0, -1e-3]),
            "sleep_w": np.ones(3),
        } | (network or {})
        settings = {"averaging_s": 0, "min_awake_s": 0} | given
        return scene("sleep", 3, tiers=["macro", "macro", "small"], network=network, **settings)

    return make


def decide(run, levels_db, serving, time_s, utilisations):
    moves = run.tick(levels_db, serving, time_s, utilisations=np.array(utilisations, float))
    return moves, run.orders.sleep_cells.tolist(), run.orders.wake_cells.tolist()


def test_a_light_cell_is_emptied_and_is_woken_by_its_own_cover_alone(night):
    run = night()
    assert decide(run, [[5, 20, 30]], [2], 0, [0, 0, 0.11]) == ({}, [], [])
    assert decide(run, [[5, 20, 30]], [2], 1, [0, 0, 0.09]) == ({0: 1}, [2], [])
    assert (run.reasons(), run.orders.local.tolist()) == (["sleep"], [False])
    assert decide(run, [[5, 20, GONE]], [1], 2, [1, 0.59, 0]) == ({}, [], [])
    assert decide(run, [[5, 20, GONE]], [1], 3, [0, 0.61, 0]) == ({}, [], [2])


def test_the_cover_of_an_empty_cell_is_that_of_the_user_who_hears_it_best(night):
    run, levels_db = night(), [[30, 0, 10], [0, 30, 5]]
    assert decide(run, levels_db, [0, 1], 0, [0, 0.9, 0])[1] == [2]
    assert decide(run, levels_db, [0, 1], 1, [0, 0.9, 0])[2] == []
    assert decide(run, levels_db, [0, 1], 2, [0.9, 0, 0])[2] == [2]


def test_a_cell_that_alone_reaches_a_place_stays_awake_after_its_user_has_left(night):
    run = night()
    assert decide(run, [[-7, -20, 30]], [2], 0, [0, 0, 0.01]) == ({}, [], [])
    assert decide(run, [[30, 0, 0]], [0], 100, [0, 0, 0])[1] == []
    assert decide(run, [[30, 0, 0]], [0], 1000, [0, 0, 0])[1] == [2]


def test_a_fallback_is_judged_without_the_cell_that_will_sleep(night):
    run = night(network={"carriers": np.zeros(3, int)})
    assert decide(run, [[20, 0, 50]], [2], 0, [0, 0, 0.01])[:2] == ({0: 0}, [2])


@pytest.mark.parametrize(("cover_load", "sleepers"), [(0.2, [2]), (0.3, [])])
def test_a_cell_stays_awake_if_its_users_would_load_the_cover_near_waking(
    night, cover_load, sleepers
):
    # 1 bit against 5: 0.05 becomes 0.25, and the limit is 0.8 * 0.6.
    levels_db = [[0, GONE, 10 * np.log10(31)]]
    assert decide(night(), levels_db, [2], 0, [cover_load, 0, 0.05])[1] == sleepers


def test_a_cell_stays_awake_if_its_cover_lacks_slots(night):
    run = night(caps=[2, 99, 99])
    assert decide(run, [[20, GONE, 30]] * 3, [2] * 3, 0, [0, 0, 0.01]) == ({}, [], [])


def test_a_user_left_behind_is_ordered_again_or_else_keeps_its_cell(night):
    run = night()
    decide(run, [[20, 0, 30]], [2], 0, [0, 0, 0.01])
    assert decide(run, [[20, 0, 30]], [2], 1, [0, 0, 0.01]) == ({0: 0}, [], [])
    assert decide(run, [[-20, -20, 30]], [2], 2, [0, 0, 0.01]) == ({}, [], [2])


def test_a_failed_cover_and_a_coverage_hole_wake_the_cell(night):
    for caps, level_db in (([0, 9, 0], 30), ([9, 9, 0], -7)):
        run = night()
        decide(run, [[30, 0, 10]], [0], 0, [0, 0, 0])
        run.network = night(caps=caps).network
        assert decide(run, [[level_db, -20, GONE]], [0], 1, [0, 0, 0])[2] == [2]


def test_a_cell_that_keeps_being_woken_waits_ever_longer(night):
    run, times_s = night(min_awake_s=2), []
    for time_s in range(40):
        busy = bool(times_s) and times_s[-1] == time_s - 1
        if decide(run, [[30, 0, 10]], [0], time_s, [busy, 0, 0])[1]:
            times_s.append(time_s)
    assert times_s == [2, 7, 16, 33]


def test_cells_that_cover_each_other_never_all_sleep(scene):
    settings = {"tiers": ["macro"], "min_awake_s": 0}
    run = scene("a3", network={"sleep_w": np.ones(2), "carriers": np.arange(2)})
    run.policy = make_policy("sleep", **settings)
    run.policy.start(run.network, 0)
    slept = [decide(run, [[30, 29]], [0], time_s, [0.01, 0])[1] for time_s in range(3)]
    assert slept == [[1], [], []]
    assert decide(run, np.empty((0, 2)), [], 4, [0, 0])[1] == []


def test_full_buffer_users_can_be_counted(night):
    levels_db = [[20, 0, 30]]
    assert decide(night(), levels_db, [2], 0, [0, 0, 1])[1] == []
    assert decide(night(users_at_full_load=20), levels_db, [2], 0, [0, 0, 1])[1] == [2]


def test_a_named_tier_needs_an_energy_model(scene):
    with pytest.raises(ValueError, match="'macro' cannot sleep without an energy model"):
        make_policy("sleep", tiers=["macro"]).start(scene("a3").network, 0)
