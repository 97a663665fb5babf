"""No run exceeds the bound, and the bound is reached where the best run is known."""

import math

import numpy as np
import pytest

import ceas
import netsim
from ceas.policies import BUILT_IN

RATE = "rate_instant_geomean_mbps"
TWO_SITES = [(0, 0), (500, 0)]


class Restless(ceas.Policy):
    """Moves users at random instants, in order to take turns, park users and break links."""

    def start(self, network, seed):
        self._rng = np.random.default_rng(seed)

    def on_reports(self, reports):
        noisy = reports.rsrp_dbm() + self._rng.normal(0, 3, reports.cells.shape)
        wanted = reports.cells[np.arange(len(noisy)), noisy.argmax(axis=1)]
        orders = ceas.orders_within_caps(reports, wanted)
        orders.wake_s = reports.time_s + self._rng.uniform(0.05, 0.3)
        return orders


def random_keys(seed):
    """A small network with each effect that could break the bound on or off."""
    rng = np.random.default_rng(seed)

    def either(*values):
        return values[rng.integers(len(values))]

    keys = {
        "seed": seed,
        "duration_s": either(4, 4.73),
        "warmup_s": either(0, 1, 1.31),
        "tiers.macro.sectors": either(1, 3),
        "tiers.macro.cap": either(None, 2, 5),
        "tiers.macro.shadowing_db": 8,
        "tiers.macro.shadowing_distance_m": 15,
        "tiers.macro.penetration_db": either(0, 50),
        "tiers.small": {"power_dbm": 30, "path_loss": "36814-pico", "per_macro": 3},
        "tiers.small.cap": either(None, 0, 1, 3),
        "tiers.small.carrier_ghz": either(None, 3.5),
        "radio.bandwidth_mhz": either(10, 10, 0.05),
        "radio.link": either("shannon", "attenuated", "cqi"),
        "radio.step_s": either(None, 0.04),
        "radio.fading_branches": either(0, 2),
        "radio.neighbour_sites": either(None, None, 2),
        "users.fixed": {"count": either(1, 4), "speed_kmh": either(3, 90)},
        "users.brief": {"arrivals_per_s": either(0, 3), "session_s": 1.5, "speed_kmh": 60},
        "measurement.error_db": either(0, 2),
        "handover.preparation_s": either(0, 0.05),
        "handover.execution_s": either(0, 0.04, 0.3),
        "handover.switch_s": either(None, 0),
        "handover.signalling": either("ideal", "radio"),
        "measurement.detection_db": either(None, -6),
        "tiers.small.noise_figure_db": either(None, -10),
        "handover.reestablish_s": either(0.01, 0.2),
        "handover.give_up_s": either(0.3, 10),
        "outages": either([], [{"cells": [0], "start_s": 2.07, "end_s": 3.2}]),
    } | either({}, {"handover.qout_db": either(-8, -2), "handover.t310_s": either(0, 0.5)})
    return {key: value for key, value in keys.items() if value is not None}


def check_no_run_exceeds_the_bound(scenario, policies):
    found = netsim.bound(scenario, handover_costs=[0, 0.5, 20])
    for policy in policies:
        assert found.against(netsim.run(scenario, policy=policy))["shortfall_ratio"] >= -1e-9
    for point in found.summary["points"]:
        ceiling_mbps = found.ceiling_mbps(point["replay_moves_per_user_min"])
        assert point[f"replay_{RATE}"] <= ceiling_mbps * (1 + 1e-9)
        assert point["objective_mbps"] <= point["bound_mbps"]


@pytest.mark.parametrize("seed", range(4))
def test_no_run_exceeds_the_bound(seed, make_scenario):
    check_no_run_exceeds_the_bound(make_scenario(random_keys(seed)), ["a3", Restless()])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4, 16))
def test_no_policy_exceeds_the_bound(seed, make_scenario):
    check_no_run_exceeds_the_bound(make_scenario(random_keys(seed)), [*BUILT_IN, Restless()])


def test_with_one_cell_every_run_meets_it(make_scenario):
    """Arrivals, departures and the warm-up fall between steps, and nothing is left to choose."""
    users = {"arrivals_per_s": 2, "session_s": 2, "speed_kmh": 100}
    scenario = make_scenario({"users.a": users, "warmup_s": 1.13, "radio.fading_branches": 1})
    (point,) = netsim.bound(scenario, handover_costs=1).summary["points"]
    rate_mbps = netsim.run(scenario).summary[RATE]
    assert point["plan_rate_mbps"] == pytest.approx(rate_mbps, rel=1e-9)
    assert rate_mbps <= point["bound_mbps"] <= 1.01 * rate_mbps


@pytest.mark.parametrize(
    "handover", [{}, {"preparation_s": 0.05, "execution_s": 0.04, "switch_s": 0.04}]
)
def test_a_crossing_by_hand(handover, make_scenario, lone_rate_mbps):
    trace = [("a", 0, 105, 0), ("a", 10, 405, 0)]
    scenario = make_scenario({"handover": handover}, sites=TWO_SITES, trace=trace)
    x_m = 105 + 6 * np.arange(50)
    logs = np.log([[lone_rate_mbps(d, 500 - d) / 0.01 for d in (x, 500 - x)] for x in x_m])
    # The interruption falls just before the move, where the rate is least.
    best = 0.2 * logs.max(axis=1).sum() - handover.get("execution_s", 0) * logs[24, 0]
    moved, stayed = netsim.bound(scenario, handover_costs=[1, 100]).summary["points"]
    assert moved["bound_mbps"] == pytest.approx(0.01 * math.exp((best - 1) / 10), rel=1e-4)
    assert moved[f"replay_{RATE}"] == pytest.approx(0.01 * math.exp(best / 10), rel=1e-4)
    assert (moved["replay_moves_per_user_min"], stayed["replay_moves_per_user_min"]) == (6, 0)
    never = 0.01 * math.exp(logs.clip(0).mean(axis=0).max())
    assert stayed["bound_mbps"] == pytest.approx(never, rel=1e-4)


def test_a_user_whom_no_cell_admits_is_left_out(make_scenario):
    trace = [("a", 0, 250, 0), ("a", 10, 100, 0)]
    keys = {"handover.qout_db": -1, "handover.qin_db": 1}
    found = netsim.bound(make_scenario(keys, sites=TWO_SITES, trace=trace), handover_costs=1)
    assert found.ceiling_mbps(0) == pytest.approx(0.01)


def test_the_replay_leaves_a_cell_before_it_fails(make_scenario):
    keys = {
        "outages": [{"cells": [0], "start_s": 3.3}],
        "handover": {"execution_s": 0.04, "switch_s": 0.04},
    }
    trace = [("a", 0, 100, 0), ("a", 10, 100, 0)]
    scenario = make_scenario(keys | {"warmup_s": 1}, sites=TWO_SITES, trace=trace)
    (point,) = netsim.bound(scenario, handover_costs=0.1).summary["points"]
    assert point["replay_link_failures"] == 0
    assert point[f"replay_{RATE}"] == pytest.approx(point["plan_rate_mbps"], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["single-cell", "hetnet", "hotspot", "highway", "outage"])
def test_the_gap_is_small_on_the_bundled_scenarios(name):
    scenario = netsim.load_scenario(name, {"duration_s": 70})
    found = netsim.bound(scenario, handover_costs=1)
    assert 0 <= found.gap < 0.002
    assert found.against(netsim.run(scenario))["shortfall_ratio"] > 0
