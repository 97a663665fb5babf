"""cho and ltm where the network prepares targets. Levels are dB over the noise."""

import numpy as np
import pytest

from ceas.policies.link_filter import LinkFilter

PREPARES = {"prepares_targets": True}
BARE = {"switch_filter_k": 0, "candidate_filter_k": 0, "time_to_trigger_s": 0}


def listed(run):
    wanted = run.orders.candidates
    margins_db = [None] * len(wanted.users) if wanted.margins_db is None else wanted.margins_db
    return dict(zip(wanted.cells.tolist(), margins_db, strict=True))


def test_cho_orders_nothing_and_gives_each_target_its_margin_on_bare_rsrp(scene):
    tiers = ["macro", "macro", "small", "macro"]
    run = scene("cho", 4, tiers=tiers, network=PREPARES, bias_db={"small": 6}, recovery=True)
    assert run.report([[20, 30, 11.1, 16.9]], [0]) == {}
    assert listed(run) == {1: 2, 2: -4}
    wanted = run.orders.candidates
    assert (wanted.time_to_trigger_s, wanted.preparation_s, wanted.recovery) == (0.16, None, True)
    run.report([[24, 0, 20, 0]], [2], 1)
    assert listed(run) == {0: 8}


def test_cho_takes_the_bias_out_of_a_weak_targets_margin(scene):
    settings = {"bias_db": {"small": 9}, "min_sinr_db": -2}
    run = scene("cho", tiers=["macro", "small"], network=PREPARES, **settings)
    run.report([[40, 37.5]], [0])
    assert listed(run) == {1: 2}


def test_cho_keeps_the_best_targets_and_swaps_one_only_for_a_clearly_better(scene):
    run = scene("cho", 4, network=PREPARES, max_candidates=2, release_db=2)
    sets = []
    for time_s, level_db in enumerate([18, 20.9, 21.1]):
        run.report([[20, 21.5, 19, level_db]], [0], time_s)
        sets.append(set(listed(run)))
    assert sets == [{1, 2}, {1, 2}, {1, 3}]


def test_cho_limits_its_targets_where_it_times_them_itself(scene):
    run = scene("cho", 4, max_candidates=2)
    run.report([[20, 21, 19, 18]], [0])
    assert (run.orders.preparations, run.orders.candidates) == (2, None)


def test_cho_arms_no_condition_for_a_full_cell_or_within_the_least_stay(scene):
    run = scene("cho", 3, caps=[9, 1, 9], network=PREPARES, min_stay_s=1)
    run.report([[20, 20, 20], [0, 40, 0]], [0, 1])
    assert listed(run) == {1: np.inf, 2: np.inf}
    run.report([[20, 20, 20], [0, 40, 0]], [0, 1], 1)
    assert listed(run) == {1: np.inf, 2: 2}


def test_cho_leaves_the_targets_of_a_user_in_mid_handover_alone(scene):
    run = scene("cho", 4, network=PREPARES)
    run.report([[20, 20, 20, 0]], [0])
    run.report([[0, 30, 0, 30]], [1], 1, movable=[False])
    assert set(listed(run)) == {1, 2}


@pytest.mark.parametrize("name", ["cho", "ltm"])
def test_a_user_without_a_cell_waits_for_no_preparation(scene, name):
    run = scene(name, caps=[0, 9], network=PREPARES)
    assert run.report([[30, 10]] * 2, [0, -1]) == {0: 1, 1: 1}
    assert run.reasons() == ["rescue"] * 2


def test_ltm_switches_only_to_a_prepared_cell(scene):
    run = scene("ltm", 3, network=PREPARES, **BARE)
    assert run.policy.layer1_reports
    assert run.report([[20, 25, 30]], [0]) == {}
    assert (listed(run), run.orders.candidates.synchronised) == ({1: None, 2: None}, True)
    assert run.report([[20, 25, 30]], [0], 0.1, prepared=[[False, True, False]]) == {0: 1}
    assert run.reasons() == ["ltm"]


def test_ltm_chooses_candidates_on_filtered_levels(scene):
    run, sets = scene("ltm", network=PREPARES, prepare_ahead_db=8), []
    for step, level_db in enumerate([0, 18, 18, 18]):  # filtered: 0, 9, 13.5, 15.75 against 14
        run.report([[20, level_db]], [0], 0.2 * step)
        sets.append(set(listed(run)))
    assert sets == [set(), set(), set(), {1}]


def test_the_filter_keeps_its_time_constant_and_follows_cells_between_columns(scene):
    run, link_filter = scene("a3", 3), LinkFilter(4)
    link_filter.gain_db(run.reports([[0, 8]], [0]))
    cells = np.array([[2, 0]], np.int32)
    for time_s in (0.04, 0.08, 0.08, 0.2):
        filtered_db = link_filter.gain_db(run.reports([[5, 10]], [0], time_s, cells=cells))
    assert filtered_db[0] - run.NOISE_DBM == pytest.approx([5, 5], abs=1e-4)
