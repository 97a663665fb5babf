"""What is refused before ns-3 is looked for, and what is said when it is missing."""

import pytest

import netsim
import netsim.ns3
from netsim.errors import InputError
from netsim.ns3.build import find_program
from netsim.ns3.support import own_a3

OWN = {"policy.name": "ns3-a3"}


@pytest.mark.parametrize(
    ("key", "value", "context"),
    [
        ("tiers.macro.shadowing_db", 8, {}),
        ("tiers.macro.blank_ratio", 0.2, {}),
        ("tiers.macro.antenna.tilt_deg", 10, {}),
        ("tiers.small.carrier_ghz", 3.5, {}),
        ("tiers.macro.los", "field", {"tiers.macro.path_loss": "38901-uma"}),
        ("radio.bandwidth_mhz", 7, {}),
        ("radio.fading_branches", 2, {}),
        ("users.roaming.file_mb", 1, {}),
        ("users.roaming.demand_mbps", 1, {}),
        ("measurement.error_db", 1, {}),
        ("measurement.period_s", 0.0405, {}),
        ("handover.t310_s", 3, {}),
        ("handover.order_latency_s", 0.1, {}),
        ("outages", [{"cells": [1], "start_s": 1}], {}),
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


@pytest.mark.parametrize("count", [257, 10**8])
def test_too_many_users_are_refused_at_once(count):
    with pytest.raises(InputError, match="256 at once"):
        netsim.ns3.run(netsim.load_scenario("ns3-small", {"users.roaming.count": count}))


def test_ns3_a3_takes_what_it_lacks_from_our_a3(road):
    a3 = own_a3(road({"a": [(0, 0), (1, 0)]}, OWN | {"policy.ns3-a3.hysteresis_db": 4}))
    assert (a3.hysteresis_db, a3.time_to_trigger_s) == (4, 0.16)


@pytest.mark.parametrize("variable", ["PATH", "NS3_ROOT"])
def test_without_ns3_or_cmake_the_install_command_is_given(monkeypatch, tmp_path, variable):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv(variable, str(tmp_path))
    with pytest.raises(InputError, match=r"apt-get install .*libns3-dev"):
        find_program()
