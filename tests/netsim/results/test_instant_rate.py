"""The instantaneous geometric mean, against hand calculation."""

import math

import pytest

import netsim

KEY = "rate_instant_geomean_mbps"
SITE = [(0, 0)]
# b shares the cell from 2.3 s to 4.6 s, which are neither radio steps nor edges of windows.
TRACE = [("a", 0, 100, 0), ("a", 10, 100, 0), ("b", 2.3, 200, 0), ("b", 4.6, 200, 0)]


def test_it_weighs_each_instant_after_the_warm_up(simulate, lone_rate_mbps):
    summary = simulate({"warmup_s": 2.5}, sites=SITE, trace=TRACE).summary
    a, b = lone_rate_mbps(100), lone_rate_mbps(200)
    logs = 2.1 * math.log(a / 2 * b / 2) + 5.4 * math.log(a)
    assert summary[KEY] == pytest.approx(math.exp(logs / 9.6), rel=1e-4)


def test_a_blocked_user_counts_at_the_floor(simulate, lone_rate_mbps):
    summary = simulate({"tiers.macro.cap": 1}, sites=SITE, trace=TRACE).summary
    logs = 10 * math.log(lone_rate_mbps(100)) + 2.3 * math.log(0.01)
    assert summary[KEY] == pytest.approx(math.exp(logs / 12.3), rel=1e-4)


def test_it_equals_the_windowed_mean_for_a_crowd_at_rest(simulate):
    summary = simulate({"users.a.count": 300, "duration_s": 2}).summary
    assert summary[KEY] == pytest.approx(summary["rate_geomean_mbps"], rel=1e-9)


def test_it_is_undefined_for_files_and_partial_runs(simulate, make_scenario):
    assert simulate({"users.a.count": 1, "users.a.file_mb": 1}).summary[KEY] is None
    simulation = netsim.Simulation(make_scenario({"users.a.count": 1}))
    simulation.run_until(5)
    assert simulation.finish().summary[KEY] is None
