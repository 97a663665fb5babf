"""a5 against cases worked by hand. Levels are dB over the noise of a 10 MHz cell.

A lone busy cell has RSRQ = -10 log10(12 (1 + 1 / SNR)): -14 dB at -0.39 dB, -16 dB at -3.65 dB.
"""

import numpy as np
import pytest

from ceas import make_policy

GONE = -np.inf


@pytest.fixture
def layers(scene):
    """Cell 0 is on a low band. The others share a preferred carrier."""

    def make(cells=2, network=None, **given):
        network = {"carriers": np.minimum(np.arange(cells), 1)} | (network or {})
        settings = {"priorities": {"high": 1}, "time_to_trigger_s": 0} | given
        return scene(
            "a5", cells, tiers=["low"] + ["high"] * (cells - 1), network=network, **settings
        )

    return make


def test_a4_takes_a_user_to_a_weaker_preferred_layer_that_is_good_enough(layers):
    run, levels_db = layers(), [[40, -0.3], [40, -0.5]]
    assert run.report(levels_db, [0, 0]) == {0: 1}
    assert run.reasons() == ["a4"]
    assert run.admit(levels_db) == [1, 0]


def test_a5_takes_it_back_only_when_that_layer_is_poor(layers):
    run = layers()
    assert run.report([[40, -3.6], [40, -3.7]], [1, 1]) == {1: 0}
    assert run.reasons() == ["a5"]


def test_where_every_layer_is_poor_a_clearly_better_one_is_taken(layers):
    run = layers()
    assert run.report([[-9, -10], [-6, -10], [-20, GONE]], [1, 1, 1]) == {1: 0, 2: 0}
    assert run.admit([[-6, -10], [-10, -6]]) == [0, 1]


def test_a3_acts_within_a_carrier_and_a4_takes_that_carriers_best_cell(layers):
    run = layers(3, a4_threshold_db=-30, a5_serving_threshold_db=-40)
    assert run.report([[60, 20, 22.1], [60, 20, 21.9], [60, 20, 21]], [1, 1, 0]) == {0: 2, 2: 2}
    assert run.reasons() == ["a3", "a4"]
    assert run.admit([[60, 20, 21], [60, 21, 20]]) == [2, 1]


def test_thresholds_on_rsrp_are_in_dbm(layers):
    run = layers(quantity="rsrp", a4_threshold_db=-100)
    over_db = -99 + 10 * np.log10(600) - run.NOISE_DBM
    assert run.report([[60, over_db + 0.1], [60, over_db - 0.1]], [0, 0]) == {0: 1}


def test_a_threshold_for_the_other_quantity_is_refused():
    with pytest.raises(ValueError, match='a4_threshold_db = -100 does not fit quantity = "rsrq"'):
        make_policy("a5", a4_threshold_db=-100)


def test_a_mistyped_tier_is_named(layers):
    with pytest.raises(ValueError, match="priorities: no cell is of tier 'hihg'; did you mean"):
        layers(priorities={"hihg": 1})


@pytest.mark.parametrize(
    "network", [{"bandwidth_mhz": np.array([10.0, 40])}, {"power_dbm": np.array([16.0, 0])}]
)
def test_by_default_the_wider_or_else_the_weaker_layer_is_preferred(layers, network):
    assert layers(network=network, priorities={}).report([[40, 20]] * 2, [0, 1]) == {0: 1}


def test_equal_layers_share_the_arrivals_and_keep_them(layers):
    run = layers(priorities={})
    assert sorted(run.admit([[30, 29]] * 4)) == [0, 0, 1, 1]
    assert run.report([[30, 10], [10, 30]], [1, 0]) == {}


def test_a_full_cell_does_not_lend_its_priority_to_a_useless_neighbour(layers):
    assert layers(3, caps=[9, 1, 9]).admit([[20, 30, 0]], [0, 1, 0]) == [0]


def test_a_cell_that_idle_neighbours_flatter_is_not_entered_where_links_can_fail(layers):
    # Cell 1 has an RSRQ of -12.1 dB and an SINR of -7 dB. Its neighbour is barred and idle.
    levels_db, allowed = [[40, 30, 37]], [[True, True, False]]
    for qout_db, moves in ((None, {0: 1}), (-8, {})):
        run = layers(3, network={"interference": "active", "qout_db": qout_db})
        assert run.report(levels_db, [0], allowed=allowed) == moves


@pytest.mark.parametrize("seed", range(5))
def test_users_at_rest_settle_whatever_the_thresholds(scene, seed):
    rng = np.random.default_rng(seed)
    keys = ("a4", "a5_serving", "a5_neighbour")
    thresholds = {f"{key}_threshold_db": rng.uniform(-20, -12) for key in keys}
    network = {"carriers": np.arange(6) % 3, "bandwidth_mhz": 10.0 + np.arange(6) % 3}
    run = scene("a5", 6, network=network, time_to_trigger_s=0, **thresholds)
    levels_db, serving = rng.normal(3, 8, (200, 6)), rng.integers(0, 6, 200)
    for time_s in range(6):
        moves = run.report(levels_db, serving, time_s)
        serving[list(moves)] = list(moves.values())
    assert moves == {}


def test_gaps_are_on_from_a2_until_a1(layers):
    run, gaps = layers(network={"gap_ratio": 0.15}), []
    for time_s, level_db in enumerate([-2.8, -3.0, 0.5, 0.8]):  # -15.5 and -13.5 dB lie between
        run.report([[GONE, level_db]], [1], time_s)
        gaps.append(run.orders.gap_users.tolist())
    assert gaps == [[], [0], [0], []]


def test_a_user_on_a_low_layer_searches_and_keeps_its_gaps_while_a_timer_runs(layers):
    run, times_s = layers(network={"gap_ratio": 0.15}, search_period_s=2, time_to_trigger_s=1), []
    for time_s in np.arange(0, 6, 0.5):
        found = times_s and times_s[-1] == time_s - 0.5 and time_s > 3
        if moves := run.report([[40, 20 if found else GONE]], [0], time_s):
            break
        times_s += [time_s] * len(run.orders.gap_users)
    assert (times_s, time_s, moves) == ([0, 2, 4, 4.5, 5], 5.5, {0: 1})
