import numpy as np
import pandas as pd
import pytest
from scipy import stats

from netsim.results.statistics import Samples, interval

NAN = np.nan
RATE = "rate_geomean_mbps"


def table(variants):
    rows = [
        {"variant": name, "policy": name.split()[0], **point, "seed": seed, RATE: value}
        for name, (point, values) in variants.items()
        for seed, value in enumerate(values)
    ]
    return pd.DataFrame(rows)


def test_interval_matches_a_hand_calculation():
    # The standard deviation of 1, 2, 3 is 1, and tables give t = 4.303 for 2 degrees of freedom.
    figures = interval(np.array([1.0, 2.0, NAN, 3.0]))
    assert (figures["mean"], figures["seeds"]) == (2, 3)
    assert figures["high"] == pytest.approx(2 + 4.303 / 3**0.5, abs=1e-3)
    assert figures["low"] == pytest.approx(2 - 4.303 / 3**0.5, abs=1e-3)


def test_intervals_cover_the_true_mean_95_times_in_100():
    figures = interval(np.random.default_rng(1).normal(5, 2, (20_000, 4)))
    covered = (figures["low"] < 5) & (figures["high"] > 5)
    assert covered.mean() == pytest.approx(0.95, abs=0.006)  # four standard errors


def test_one_value_has_no_interval_and_none_has_no_mean():
    figures = interval(np.array([[4.0, NAN], [NAN, NAN]]))
    np.testing.assert_array_equal(figures["mean"], [4, NAN])
    assert np.isnan([figures["low"], figures["high"]]).all()


def test_differences_are_a_paired_t_test_on_the_seeds_that_both_have():
    old, new = [10, 20, 30, NAN, 50], [11, 22, 31, 45, NAN]
    samples = Samples(table({"old": ({}, old), "new": ({}, new)}), [], [RATE])
    (row,) = samples.differences([], {"old": [], "new": []}).itertuples()
    expected = stats.ttest_rel(new[:3], old[:3]).confidence_interval()
    assert (row.low, row.high) == pytest.approx(tuple(expected))
    assert (row.variant, row.baseline, row.seeds, row.baseline_mean) == ("new", "old", 3, 20)


def test_the_baseline_is_the_first_policys_best_setting_at_the_same_shared_point():
    runs = table(
        {
            "a 1 slow": ({"v": 3, "h": 1}, [5, 5]),
            "a 1 fast": ({"v": 60, "h": 1}, [NAN, NAN]),
            "a 2 slow": ({"v": 3, "h": 2}, [4, 4]),
            "a 2 fast": ({"v": 60, "h": 2}, [2, 2]),
            "b slow": ({"v": 3}, [6, 6]),
            "b fast": ({"v": 60}, [1, 1]),
        }
    )
    rows = Samples(runs, ["v", "h"], [RATE]).differences(["v"], {"a": ["h"], "b": []})
    rows = rows.set_index("variant")
    assert rows.loc["b slow", ["baseline", "mean"]].tolist() == ["a 1 slow", 1]
    assert rows.loc["b fast", ["baseline", "mean"]].tolist() == ["a 2 fast", -1]


def test_a_key_that_both_policies_have_is_matched():
    runs = table(
        {f"{policy} {p}": ({"p": p}, [p, p]) for policy in ("exact", "ceas") for p in (1, 2)}
    )
    rows = Samples(runs, ["p"], [RATE]).differences([], {"exact": ["p"], "ceas": ["p"]})
    assert rows[rows.policy == "ceas"].baseline.tolist() == ["exact 1", "exact 2"]
