"""Scenarios in real ns-3, against geometry and against our own engine."""

import math

import numpy as np
import pytest

import ceas
import netsim
import netsim.ns3

pytestmark = pytest.mark.ns3

DRIVE = {"a": [(0, 100), (8, 340)]}


def completed(result):
    return result.events.query("kind == 'handover-completed'")


def most_at_once(stays):
    """Return the most users that any cell served at one instant."""
    return max(
        ((stays["cell"] == cell) & (stays["start_s"] <= at_s) & (stays["end_s"] > at_s)).sum()
        for cell, at_s in zip(stays["cell"], stays["start_s"], strict=True)
    )


@pytest.mark.parametrize("policy", ["a3", "ns3-a3"])
def test_a3_hands_over_where_geometry_says(road, policy):
    timing = {"handover.preparation_s": 0.05, "handover.execution_s": 0.04}
    result = netsim.ns3.run(
        road(DRIVE, {"policy.name": policy, "measurement.delay_s": 0.02} | timing)
    )
    # A report is the mean of the 0.2 s before it.
    report_s = next(
        time_s
        for time_s in np.arange(0.2, 8, 0.2)
        if (x := 100 + 30 * (time_s - 0.1))
        and 37.6 * math.log10(math.hypot(x, 30) / math.hypot(400 - x, 30)) > 2
    )
    expected_s = report_s + 0.02 + 0.16 + 0.05 + 0.04
    assert completed(result)["time_s"].tolist() == pytest.approx([expected_s], abs=2e-3)
    assert result.stays["cell"].tolist() == [0, 1]
    assert result.stays["mbit"].min() > 20


def test_a_lone_user_gets_the_largest_transport_block(road):
    scenario = road({"a": [(0, 0), (2, 0)]}, {"duration_s": 2, "warmup_s": 1})
    # TS 36.213 table 7.1.7.2.1-1: 35,160 bits a millisecond in the 48 blocks that ns-3 schedules.
    assert netsim.ns3.run(scenario).summary["rate_mean_mbps"] == pytest.approx(35.16, rel=2e-3)


@pytest.mark.parametrize(
    "macro",
    [
        {"path_loss": "36814-pico", "least_user_distance_m": 150, "penetration_db": 5},
        {"path_loss": "power-law", "path_loss_parameters.exponent": 3.2},
        {"sectors": 3, "antenna.gain_dbi": 14, "antenna.azimuth_deg": -40},
        {"path_loss": "38901-uma", "los": "never"},
        {"path_loss": "38901-umi", "los": "always"},
        {"path_loss": "38901-rma", "los": "never", "path_loss_parameters.street_width_m": 40},
        {"path_loss": "38901-inh", "los": "never"},
    ],
)
def test_ns3s_own_models_give_our_gains(road, macro):
    cars = {str(x): [(0, x), (2, x + 2)] for x in (-90, 20, 140, 330)}
    overrides = {f"tiers.macro.{key}": value for key, value in macro.items()}
    overrides |= {"duration_s": 1.1, "users.cars.penetration_db": 3, "radio.bandwidth_mhz": 5}
    scenario = road(cars, overrides | {"ns3.own_models": True})
    theirs, ours = (
        run(scenario).tracks.query("time_s == 1") for run in (netsim.ns3.run, netsim.run)
    )
    for column in ("rsrp_dbm", "neighbour_rsrp_dbm"):
        assert theirs[column].tolist() == pytest.approx(ours[column].tolist(), abs=0.15)


@pytest.mark.parametrize("policy", ["ceas", "ns3-a3"])
@pytest.mark.parametrize(("bandwidth_mhz", "period_s"), [(1.4, 0.04), (20, 0.48)])
def test_odd_settings_and_users_still_give_a_result(road, policy, bandwidth_mhz, period_s):
    cars = {
        "late": [(1.25, 100), (3, 300), (9, 300)],
        "blink": [(1.5, 0), (1.50001, 0)],
        "brief": [(1.6, 0), (1.83, 0)],
        "remote": [(1.7, 90_000), (9, 90_000)],
    }
    overrides = {"radio.bandwidth_mhz": bandwidth_mhz, "measurement.period_s": period_s}
    result = netsim.ns3.run(road(cars, overrides | {"policy.name": policy, "duration_s": 4.55}))
    assert result.users["outcome"].tolist() == ["active", "completed", "completed", "blocked"]
    assert result.stays.query("user == 0")["cell"].tolist() == [0, 1]
    assert result.timeline["rate_mean_mbps"].iloc[-1] > 2 * bandwidth_mhz


def test_a3_counts_agree_between_the_engines(road):
    rng = np.random.default_rng(1)
    cars = {
        str(car): [(2.5 * leg, 200 + (-1) ** leg * rng.uniform(20, 60)) for leg in range(13)]
        for car in range(3)
    }
    scenario = road(cars, {"duration_s": 30, "measurement.filter_k": 4})
    ours = netsim.run(scenario).summary["handovers"]
    theirs = netsim.ns3.run(scenario.with_overrides({"policy.name": "ns3-a3"})).summary["handovers"]
    assert ours >= 30 and theirs == pytest.approx(ours, rel=0.1)


def test_a_place_passes_to_the_next_arrival_and_a_full_network_blocks(road):
    cars = {
        "first": [(0, 0), (2, 0)],
        "blocked": [(1, 10), (4, 10)],
        "next": [(2.5, 20), (9, 20)],
    }
    result = netsim.ns3.run(road(cars, {"duration_s": 4, "tiers.macro.cap": 1}))
    assert result.users["outcome"].tolist() == ["completed", "blocked", "active"]
    assert result.stays["cell"].tolist() == [0, 0]
    # The first user has really gone, or the next would have half of this.
    assert result.timeline["rate_mean_mbps"].iloc[-1] > 34


def test_a_failed_link_is_not_reestablished_in_a_full_cell(road):
    cars = {"mover": [(0, 150), (2, 390), (8, 390)], "parked": [(0, 400), (8, 400)]}
    result = netsim.ns3.run(road(cars, {"tiers.macro.cap": 1, "handover.give_up_s": 2}))
    assert (result.summary["link_failures"], result.summary["dropped"]) == (1, 1)
    assert most_at_once(result.stays) == 1


@pytest.mark.parametrize("policy", ["ceas", "a3", "cho", "mlb", "max-sinr", "ns3-a3"])
def test_users_come_and_go_under_every_kind_of_policy(policy):
    overrides = {
        "policy.name": policy,
        "duration_s": 5,
        "warmup_s": 0,
        "users.roaming": None,
        "users.hotspot": {
            "arrivals_per_s": 4,
            "session_s": 1.5,
            "speed_kmh": 200,
            "hotspots_m": [[300, 0]],
            "hotspot_radius_m": 80,
        },
        "handover.preparation_s": 0.05,
        # At this speed only the quickest rule gets a command across before the link is gone.
        "handover.signalling": "radio" if policy == "max-sinr" else "ideal",
    }
    if policy != "ns3-a3":
        overrides |= {"tiers.macro.cap": 3, "tiers.small.cap": 3}
    scenario = netsim.load_scenario("ns3-small", overrides)
    result = netsim.ns3.run(scenario)
    summary, kinds = result.summary, result.events["kind"].value_counts()
    assert summary["arrivals"] == len(netsim.run(scenario, policy=ceas.Policy()).users)
    assert summary["arrivals"] == sum(
        summary[key] for key in ("blocked", "completed", "dropped", "active")
    )
    assert summary["handovers"] > 0
    assert kinds.filter(like="handover-").sum() == 2 * kinds["handover-started"]
    assert result.stays["mbit"].sum() == pytest.approx(result.users["mbit"].sum())
    assert policy == "ns3-a3" or most_at_once(result.stays) == 3
    assert len(result.ticks) == (4 if policy in ("ceas", "mlb") else 0)
