"""What is refused before ns-3 is looked for, and what is said when it is missing."""

import math

import pytest

import netsim
import netsim.ns3
from netsim.errors import InputError
from netsim.ns3.build import find_program
from netsim.ns3.runner import Cosimulation
from netsim.ns3.support import own_a3
from netsim.scenario.bundled import bundled_scenarios

OWN = {"policy.name": "ns3-a3"}
MODELS = {"ns3.own_models": True}
FEW_ARRIVALS = {"users.walkers.arrivals_per_s": 0.05}
# For each bundled scenario, what makes it small.
SMALLER = {
    "city": FEW_ARRIVALS | {"layout.rings": 1, "users.drivers.arrivals_per_s": 0.01},
    "ftp": {"users.spread.arrivals_per_s": 3, "users.clustered.arrivals_per_s": 3},
    "hetnet": FEW_ARRIVALS,
    "highway": {"layout.rings": 1, "users.cars.count": 3},
    "hotspot": FEW_ARRIVALS | {"users.crowd.arrivals_per_s": 0.01},
    "ns3-small": {},
    "outage": FEW_ARRIVALS | {"outages": [{"cells": ["macro-0"], "start_s": 0.5}]},
    "single-cell": {"users.walkers.count": 3},
    "tr36839": {"layout.rings": 1, "users.drivers.count": 2},
    "video": {f"users.{name}.arrivals_per_s": 0.01 for name in ("low", "medium", "high")},
}


@pytest.mark.parametrize(
    ("key", "value", "context"),
    [
        ("tiers.macro.shadowing_db", 8, MODELS),
        ("tiers.macro.antenna.tilt_deg", 10, MODELS),
        ("tiers.macro.los", "field", MODELS | {"tiers.macro.path_loss": "38901-uma"}),
        ("radio.fading_branches", 2, MODELS),
        ("tiers.macro.blank_ratio", 0.2, {}),
        ("tiers.macro.mimo", {"antennas": 4}, {}),
        ("tiers.macro.backhaul_mbps", 5, {}),
        ("users.roaming.weight", 2, {}),
        ("users.roaming.files_per_s", 1, {"users.roaming.file_mb": 1}),
        ("tiers.small.carrier_ghz", 3.5, {}),
        ("radio.bandwidth_mhz", 7, {}),
        ("measurement.period_s", 0.0405, {"radio.step_s": None}),
        ("handover.t310_s", 3, {}),
        ("handover.reestablish_s", 1, {}),
        ("measurement.loss_ratio", 0.1, OWN),
        ("tiers.small.cap", 5, OWN),
        ("policy.ns3-a3.bias_db", {"small": 3}, OWN),
        ("policy.ns3-a3.hysteresis_db", 0.7, OWN),
    ],
)
def test_what_ns3_cannot_express_is_refused_by_name(key, value, context):
    scenario = netsim.load_scenario("ns3-small", {key: value} | context)
    with pytest.raises(InputError, match=f"{key}: "):
        netsim.ns3.run(scenario)


def test_a_cap_in_the_site_list_is_refused_under_ns3_a3(road):
    scenario = road({"a": [(0, 0), (1, 0)]}, OWN, sites="id,x_m,y_m,cap\nwest,0,0,3\n")
    with pytest.raises(InputError, match="cap"):
        netsim.ns3.run(scenario)


def test_changing_heights_are_in_our_gains_and_refused_by_ns3s_models(road, tmp_path):
    def climbing(overrides):
        scenario = road({"a": [(0, 0), (1, 0)]}, {"tiers.macro.path_loss": "38901-uma"} | overrides)
        (tmp_path / "cars.csv").write_text("time_s,x_m,y_m,height_m\n0,0,30,1.5\n1,0,30,22\n")
        return scenario

    with pytest.raises(InputError, match="changing heights"):
        Cosimulation(climbing(MODELS | {"tiers.macro.los": "always"}))
    scenario = climbing({"tiers.macro.los": "always", "tiers.macro.height_m": 25})
    frames = Cosimulation(scenario)._frames
    low, high = (frames.frame("gains", round(t / scenario.step_s))["gain_db"] for t in (0, 0.8))
    # TR 38.901's UMa in line of sight loses 22 dB a decade of distance. At 0.8 s, 17.9 m up.
    right_db = 22 * math.log10(math.hypot(30, 23.5) / math.hypot(30, 7.1))
    assert high[0][0] - low[0][0] == pytest.approx(right_db, abs=0.1)


@pytest.mark.parametrize(
    ("overrides", "says"),
    [
        ({"users.roaming.count": 257}, "minutes of CPU.*users.roaming.count.*: gives 263 users"),
        ({"users.roaming.count": 10**6}, "days of CPU.*about 1,000,006 users at once"),
        ({"tiers.small.per_macro": 100}, "tiers.small.per_macro: gives 101 cells"),
        ({"duration_s": 20_000}, "hours of CPU.*duration_s: is 20000"),
    ],
)
def test_a_refusal_for_size_gives_the_count_the_key_and_the_time(overrides, says):
    with pytest.raises(InputError, match=f"(?s){says}"):
        netsim.ns3.run(netsim.load_scenario("ns3-small", overrides))


def test_no_bundled_scenario_with_one_carrier_is_left_out():
    scenarios = map(netsim.load_scenario, bundled_scenarios())
    assert {s.name for s in scenarios if len({s.band(tier) for tier in s.tiers}) == 1} == {*SMALLER}


def smaller(name):
    return netsim.load_scenario(name, SMALLER[name] | {"duration_s": 0.8, "warmup_s": 0})


@pytest.mark.parametrize("name", SMALLER)
def test_a_bundled_scenario_is_accepted_once_it_is_small(name):
    assert Cosimulation(smaller(name)).cost.endswith(" s of CPU")


@pytest.mark.ns3
@pytest.mark.parametrize("name", SMALLER)
def test_a_bundled_scenario_runs_once_it_is_small(name):
    summary = netsim.ns3.run(smaller(name)).summary
    assert summary["rate_mean_mbps"] > 0.3 and not summary["partial"]


def test_ns3_a3_takes_what_it_lacks_from_our_a3(road):
    a3 = own_a3(road({"a": [(0, 0), (1, 0)]}, OWN | {"policy.ns3-a3.hysteresis_db": 4}))
    assert (a3.hysteresis_db, a3.time_to_trigger_s) == (4, 0.16)


@pytest.mark.parametrize("variable", ["PATH", "NS3_ROOT"])
def test_without_ns3_or_cmake_the_install_command_is_given(monkeypatch, tmp_path, variable):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv(variable, str(tmp_path))
    with pytest.raises(InputError, match=r"apt-get install .*libns3-dev"):
        find_program()
