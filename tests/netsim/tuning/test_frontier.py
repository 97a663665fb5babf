"""The statistics of two frontiers, against hand calculation and simulated coverage."""

import numpy as np
import pandas as pd
import pytest

from netsim.tuning.comparison import Pair
from netsim.tuning.frontier import upper_hull
from netsim.tuning.goal import Score

RATE = Score("rate_geomean_mbps", 1)


def tables(points, luck=(1.0, 1.0), noise=lambda: 0):
    luck = np.array(luck)
    return [
        pd.DataFrame({"handovers_per_user_min": h + 2 * noise(), RATE.key: luck * s + noise()})
        for h, s in points
    ]


def test_the_hull_drops_what_a_point_or_a_blend_beats():
    assert upper_hull([(4, 9), (1, 1), (2, 2), (3, 8), (5, 9), (1, 0)]) == [1, 3, 0]


def test_gain_and_saving_by_hand_from_either_side():
    ours, theirs = tables([(1, 9), (3, 13)]), tables([(2, 8), (6, 12)])
    pair, reverse = Pair(ours, theirs, RATE), Pair(theirs, ours, RATE)
    assert pair.at_equal_handovers()["gain"]["mean"] == pytest.approx(13 / 9 - 1)
    assert reverse.at_equal_handovers()["gain"]["mean"] == pytest.approx(9 / 13 - 1)
    assert pair.at_equal_score()["handovers_saved"]["mean"] == pytest.approx(1 - 2.5 / 6)
    assert reverse.at_equal_score()["handovers_saved"]["mean"] == pytest.approx(1 - 6 / 2.5)


def test_a_frontier_is_never_extended():
    pair = Pair(tables([(1, 20), (2, 21)]), tables([(3, 8), (6, 12)]), RATE)
    assert pair.at_equal_handovers() is None
    assert pair.at_equal_score() is None


def test_a_flat_frontier_leaves_the_saving_open():
    rng = np.random.default_rng(1)
    sides = [(1, 9.9), (5, 10.1)], [(4, 10)]
    ours, theirs = (tables(side, [1] * 3, lambda: rng.normal(0, 0.1, 3)) for side in sides)
    saved = Pair(ours, theirs, RATE).at_equal_score()["handovers_saved"]
    assert None in (saved["low"], saved["high"])


def holds(estimate, truth):
    """An open end rules nothing out."""
    return (estimate["low"] or -np.inf) < truth < (estimate["high"] or np.inf)


@pytest.mark.slow
def test_the_intervals_hold_the_truth_95_times_in_100():
    """Noise in handovers, on a steep frontier, is most of the uncertainty here."""
    rng, repeats, held = np.random.default_rng(2), 600, np.zeros(2)
    for _ in range(repeats):
        luck = rng.uniform(0.8, 1.2, 6)
        sides = [(1, 9), (3, 13)], [(2, 8), (6, 12)]
        pair = Pair(*(tables(x, luck, lambda: rng.normal(0, 0.1, 6)) for x in sides), RATE)
        gain, saved = pair.at_equal_handovers()["gain"], pair.at_equal_score()["handovers_saved"]
        held += holds(gain, 13 / 9 - 1), holds(saved, 1 - 2.5 / 6)
    assert held / repeats == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / repeats))
