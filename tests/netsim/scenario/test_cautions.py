"""Settings that do nothing or are out of range give one warning, and ordinary ones none."""

import json
import warnings
from contextlib import contextmanager
from pathlib import Path

import pytest

import netsim
from netsim.scenario.bundled import bundled_scenarios, bundled_studies
from netsim.scenario.cautions import find_cautions
from netsim.starter.scenario import starter_scenario
from netsim.studies.design import check_design, read_study_file
from netsim.studies.grid import Grid
from netsim.world.world import build_world

USERS = {"users.a": {"count": 2}}
UMA, RMA, INH = ({"tiers.macro.path_loss": f"38901-{law}"} for law in ("uma", "rma", "inh"))
SMALL = {"tiers.small": {"power_dbm": 30, "path_loss": "power-law", "per_macro": 1}}
BANDS = SMALL | {"tiers.small.carrier_ghz": 3.5}
FAILING = {"handover.qout_db": -8}
SHADOWED = {"tiers.macro.shadowing_db": 8}
ENERGY = {"idle_w": 9, "full_w": 12, "sleep_w": 3}
CEAS, DEMANDING = {"policy.name": "ceas"}, {"users.a.demand_mbps": 1}
FILES = {"arrivals_per_s": 1, "file_mb": 0.5}
DOWNSTAIRS = {"users.a.indoor": {"ratio": 1, "upper_floors": False}}
LAW, LOS, RING = "tiers.macro.path_loss", "tiers.macro.los", "tiers.small.ring_m"


class Narrow(netsim.PathLoss):
    carrier_range_ghz = (3.0, 4.0)

    def loss_db(self, links):
        return links.ground_m * 0 + 100


@contextmanager
def told():
    """Yield a list that holds the text of every warning afterwards."""
    texts = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield texts
    assert {item.category for item in caught} <= {netsim.InputWarning}
    texts += [str(item.message) for item in caught]


def cautions_of(scenario):
    return [str(caution) for caution in find_cautions(scenario, build_world(scenario, 1))]


# A key, its value, what else makes it doubtful, and what then makes it sound.
CASES = [
    ("radio.carrier_ghz", 28, {}, UMA),
    ("tiers.macro.carrier_ghz", 0.8, {}, RMA),
    ("radio.carrier_ghz", 39, RMA, UMA),
    ("radio.carrier_ghz", 2.1, {LAW: f"{__name__}:Narrow"}, UMA),
    ("users.a.height_m", 100, {}, {LAW: "power-law"}),
    ("users.a.height_m", 15, RMA, UMA),
    ("tiers.macro.height_m", 100, UMA, RMA),
    ("tiers.macro.los", "always", {}, UMA),
    ("tiers.macro.los", "field", {}, UMA),
    ("tiers.macro.los_transition_m", 3, UMA | {LOS: "never"}, {LOS: "field"}),
    ("tiers.macro.antenna.steer_deg", 9, {}, {"tiers.macro.antenna.elements": 4}),
    ("tiers.macro.antenna.azimuth_deg", 9, {}, {"tiers.macro.sectors": 3}),
    ("tiers.macro.antenna.beamwidth_deg", 9, {}, {"tiers.macro.sectors": 3}),
    ("tiers.macro.antenna.floor_db", 9, {}, {"tiers.macro.antenna.tilt_deg": 3}),
    ("tiers.macro.antenna.vertical_floor_db", 9, {}, {"tiers.macro.antenna.tilt_deg": 0}),
    ("tiers.macro.shadowing_distance_m", 9, {}, SHADOWED),
    ("tiers.small.least_distance_m", {"macro": 9}, SMALL | {RING: 99}, {RING: None}),
    ("radio.shadowing_correlation", 0.5, {}, SHADOWED),
    ("radio.shadowing_resolution", 16, {}, UMA),
    ("radio.noise_figure_db", 9, {"tiers.macro.noise_figure_db": 7}, SMALL),
    ("radio.scheduler", "proportional-fair", {"tiers.macro.mimo.antennas": 8}, SMALL),
    ("users.a.speed_kmh", 3, {"users.a.mobility": "static"}, {"users.a.mobility": "manhattan"}),
    ("users.a.hotspot_radius_m", 90, {}, {"users.a.hotspot_tier": "macro"}),
    ("users.a.weight", 2, {}, {"users.b.count": 1}),
    ("users.a.indoor.high_loss_ratio", 0.2, {}, {"users.a.indoor.ratio": 0.8}),
    ("users.a.indoor.high_loss_ratio", 0.2, RMA | DOWNSTAIRS, UMA),
    ("measurement.average_steps", True, {}, {"radio.step_s": 0.1}),
    ("measurement.gap_ratio", 0.15, SMALL, BANDS),
    ("measurement.report_per_carrier", True, {"measurement.report_cells": 1}, BANDS),
    ("handover.t304_s", 1, {}, {"handover.signalling": "radio"}),
    ("handover.transmissions", 1, {}, {"handover.signalling": "radio"}),
    ("handover.reestablish_s", 1, {}, FAILING),
    ("handover.give_up_s", 5, FAILING | {"handover.t311_s": 3}, {"handover.t311_s": None}),
    ("handover.execution_s", 40, {}, {"handover.execution_s": 0.04}),
    ("handover.t310_s", 1000, FAILING, {"handover.t310_s": 6}),
    ("policy.a3.time_to_trigger_s", 160, {}, {"policy.a3.time_to_trigger_s": 5.12}),
    ("policy.a3.min_sinr_db", -6, SMALL, {"policy.a3.bias_db.small": 6}),
    ("policy.a3.bias_db", {"macro": 3}, {}, SMALL),
    ("policy.a3.backoff_s", 2, {}, FAILING),
    ("policy.a3.backoff_db", 6, FAILING, {"policy.a3.backoff_s": 2}),
    ("policy.a5.a4_threshold_db", -12, {"policy.name": "a5"}, BANDS),
    ("policy.ceas.guard_ratio", 0.1, CEAS, {"tiers.macro.cap": 9}),
    ("policy.ceas.search_sets", 0, CEAS, {"radio.interference": "active"}),
    ("policy.ceas.utility", "demands-met", CEAS, DEMANDING),
    ("policy.ceas.utility", "least-power", CEAS | DEMANDING, {"tiers.macro.energy": ENERGY}),
    ("policy.ceas.utility", "file-throughput", CEAS, {"users.a": FILES}),
    ("policy.name", "sleep", {}, {"tiers.macro.energy": ENERGY}),
    ("output.track_step_s", 0.01, {"output.track_rows": 500}, {"output.track_rows": 2001}),
]  # fmt: skip


@pytest.mark.parametrize(("key", "value", "doubtful", "sound"), CASES, ids=[c[0] for c in CASES])
def test_the_scenario_alone_shows(make_scenario, key, value, doubtful, sound):
    scenario = make_scenario(USERS | doubtful | {key: value})
    [caution] = find_cautions(scenario)
    assert key in str(caution)
    assert find_cautions(scenario.with_overrides(sound)) == []


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (UMA | {"layout.radius_m": 8000}, "5000 m, but users.a are often farther"),
        (RMA | {"layout.radius_m": 8000, "tiers.macro.los": "always"}, None),
        (UMA | {"layout": {"kind": "hex", "rings": 4, "site_distance_m": 1732}}, None),
        (INH, "150 m, but users.a are often farther"),
        (SMALL | {"tiers.small.path_loss": "38901-inh"}, None),
        (UMA | {"users.a.hotspot_tier": "macro", "users.a.hotspot_radius_m": 9}, "often nearer"),
        (UMA | {"users.a.hotspot_tier": "macro"}, None),
        (RMA | {"users.a.indoor.ratio": 0.5}, "indoor.upper_floors is 22.5 m"),
        (SMALL | {"tiers.small.energy": ENERGY}, "tiers.macro.energy: is not given"),
        ({"outages": [{"cells": [0], "start_s": 60}]}, "outages.0.start_s"),
    ],
)
def test_settings_that_are_doubtful_together(make_scenario, settings, words):
    texts = cautions_of(make_scenario(USERS | settings))
    assert [words in text for text in texts] == ([True] if words else [])


def test_the_cells_of_a_site_list_count(make_scenario, tmp_path):
    (tmp_path / "own.csv").write_text(
        "id,x_m,y_m,height_m,carrier_ghz,azimuth_deg,power_dbm\n"
        "a,0,0,30,0.8,0,43\nb,500,0,200,39,90,43\n"
    )
    own = {"layout": {"kind": "sites", "file": "own.csv"}, "measurement.gap_ratio": 0.1}
    own |= {"tiers.macro.antenna.azimuth_deg": 5, "tiers.macro.antenna.beamwidth_deg": 65}
    scenario = make_scenario(USERS | RMA | own | {"tiers.macro.power_dbm": 40})
    assert find_cautions(scenario) == []
    with warnings.catch_warnings(action="ignore"):  # of how the file counts its azimuths
        azimuth, power, carrier, height = cautions_of(scenario)
    assert azimuth.startswith("tiers.macro.antenna.azimuth_deg: has no effect")
    assert power.startswith("tiers.macro.power_dbm: has no effect")
    assert carrier.endswith("0.5 to 30 GHz, but the site list's carrier_ghz is 39 GHz")
    assert height.endswith("10 to 150 m, but the site list's height_m is 200 m")


def test_a_trace_gives_its_heights(make_scenario, tmp_path):
    (tmp_path / "uav.csv").write_text("user,time_s,x_m,y_m,height_m\nu,0,0,0,2\nu,9,50,0,100\n")
    [text] = cautions_of(make_scenario({"users.uav.trace": "uav.csv"}))
    assert text.endswith("users.uav.trace is 100 m")


@pytest.mark.parametrize("traced", [False, True])
def test_a_fast_user_is_told_a_step_that_is_accepted(make_scenario, traced):
    def scenario(speed_kmh, settings):
        if traced:
            trace = [("u", 0, 0, 0), ("u", 9, 9 * speed_kmh / 3.6, 0)]
            return make_scenario(SHADOWED | FAILING | settings, trace=trace)
        moving = USERS | {"users.a.speed_kmh": [0, speed_kmh]}
        return make_scenario(SHADOWED | FAILING | moving | settings)

    assert cautions_of(scenario(3, {})) == []
    [text] = cautions_of(scenario(120, {}))
    assert "120 km/h" in text
    assert text.endswith("set radio.step_s = 0.05")
    assert cautions_of(scenario(120, {"radio.step_s": 0.05})) == []
    assert cautions_of(scenario(120, {}).with_overrides({"handover.qout_db": None})) == []
    assert cautions_of(scenario(6, {})) == []
    assert cautions_of(scenario(6, {"tiers.macro.shadowing_distance_m": 10}))
    [text] = cautions_of(scenario(30, {"measurement.period_s": 0.07}))
    assert text.endswith("set radio.step_s = 0.035")


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_and_its_saved_copy_give_no_warning(name, tmp_path):
    with told() as texts:
        scenario = netsim.load_scenario(name)
        for policy in {scenario.policy_name, *scenario.policy} - {"name", "ns3-a3"}:
            chosen = scenario.with_overrides({"policy.name": policy})
            spelled_out = chosen.make_policy().parameters.model_dump(mode="json", exclude_none=True)
            (tmp_path / "scenario.toml").write_text(chosen.under(policy, spelled_out).to_toml())
            netsim.load_scenario(tmp_path)
    assert texts + cautions_of(scenario) == []


def test_the_starter_of_a_fast_trace_gives_no_warning(tmp_path):
    trace, out = tmp_path / "car.csv", tmp_path / "car.toml"
    trace.write_text("user,time_s,x_m,y_m\nu,0,0,0\nu,9,300,0\n")
    out.write_text(starter_scenario(out, None, [trace], None, {})[0])
    assert cautions_of(netsim.load_scenario(out)) == []


def plan(tables):
    with told() as texts:
        Grid(check_design(tables), Path.cwd()).variants()
    return texts


@pytest.mark.parametrize("name", bundled_studies())
def test_a_bundled_study_gives_no_warning(name):
    assert plan(read_study_file(name)[0]) == []


def test_a_study_warns_only_of_what_no_variant_uses():
    study = {"scenario": "single-cell", "policies": ["a3", "ceas"]}
    settings = {"policy.a3.offset_db": 1, "policy.mlb.slope_db": 1, "handover.t304_s": 1}
    study["set"] = settings | {"handover.signalling": "ideal", "policy.a3.min_sinr_db": -6}
    study["grid"] = {"policy.a3.bias_db.small": [0, 6], "handover.preparation_s": [0.05, 50]}
    keys = [text.split(": ")[1] for text in plan(study)]
    assert keys == ["policy.mlb.slope_db", "handover.t304_s", "handover.preparation_s"]
    study["set"], study["grid"] = settings, {"handover.signalling": ["ideal", "radio"]}
    assert len(plan(study)) == 1


def test_loading_warns_and_the_run_adds_only_what_is_new():
    settings = {"duration_s": 11, "tiers.macro.los": "never", "policy.a3.offset_db": 1}
    with told() as loading:
        scenario = netsim.load_scenario("single-cell", settings)
    with told() as under_a3:
        netsim.Simulation(scenario, policy="a3")
    with told() as under_another:
        netsim.Simulation(scenario, policy="max-sinr")
    assert [text.split(": ")[1] for text in loading] == ["tiers.macro.los"]
    assert under_a3 == []
    assert [text.split(": ")[1] for text in under_another] == ["policy.a3.offset_db"]
    assert scenario == scenario.with_overrides({})


@pytest.mark.slow
@pytest.mark.parametrize("command", [["run"], ["compare", "--policies=a3,mlb", "--seeds=2"]])
def test_a_command_shows_each_once_beside_its_json(netsim_command, command):
    settings = ["duration_s=1", "warmup_s=0", "policy.name=a3", "policy.cho.offset_db=1"]
    settings += ["handover.execution_s=40", "handover.signalling=ideal"]
    settings += ["tiers.macro.path_loss=38901-uma", "layout.radius_m=9000"]
    options = [f"--set={s}" for s in settings if command == ["run"] or s != "policy.name=a3"]
    done = netsim_command(*command, "single-cell", "--json", "--no-report", *options)
    assert json.loads(done.stdout)
    lines = [line for line in done.stderr.splitlines() if line.startswith("warning: ")]
    keys = sorted(line.split(": ")[2] for line in lines)
    assert keys == ["handover.execution_s", "policy.cho.offset_db", LAW]
