import tomllib

import pytest

import netsim
from netsim.scenario import bundled_scenarios, parse_setting

MINIMAL = """
duration_s = 2
[layout]
kind = "disc"
radius_m = 200
[tiers.macro]
power_dbm = 43
path_loss = "36814-macro"
[users.all]
count = 3
"""

PLUG_INS = """
import numpy as np
import netsim

class Flat(netsim.PathLoss):
    loss: float = 0
    def loss_db(self, links):
        return np.full_like(links.ground_m, self.loss)

class East(netsim.Mobility):
    from_m: float
    def waypoints(self, region, speeds_m_per_s, rng):
        yield 0.0, complex(self.from_m, 0)
        yield 100.0, complex(self.from_m + 100 * speeds_m_per_s[1], 0)
"""


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_survives_being_written_out(name, tmp_path):
    scenario = netsim.load_scenario(name)
    (tmp_path / "copy.toml").write_text(scenario.to_toml())
    assert netsim.load_scenario(tmp_path / "copy.toml") == scenario == scenario.with_overrides({})
    assert scenario.warmup_s <= 30
    assert set(scenario.tiers) <= {"macro", "mid", "small"}


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("duration", 5, "duration: unknown key; did you mean 'duration_s'"),
        ("tiers.macro.powr_dbm", 5, "tiers.macro.powr_dbm: unknown key; did you mean 'power_dbm'"),
        ("tiers.macro.antenna.tilt", 5, "did you mean 'tilt_deg'"),
        (
            "users.walkers.speed_kmh",
            -3,
            "users.walkers.speed_kmh: should be greater than or equal to 0, not -3",
        ),
        ("users.walkers.speed_kmh", [9, 3], "least, most"),
        (
            "users.walkers.mobility",
            "manhatan",
            "users.walkers.mobility: .*did you mean 'manhattan'",
        ),
        ("users.walkers.mobility_parameters.turn", 1, "mobility_parameters.turn: .*'turn_s'"),
        ("users.walkers.trace", "absent.csv", "users.walkers.trace: no file .*absent.csv"),
        ("tiers.small.cap", -1, "tiers.small.cap"),
        ("tiers.small.cap", True, "tiers.small.cap"),
        ("tiers.small.path_loss", "38901-um", "did you mean '38901-um[ai]'"),
        ("tiers.small.bandwidth_mhz", 20, "overlap in part"),
        ("duration_s", float("nan"), "duration_s: should be a finite number"),
        ("warmup_s", 300, "warmup_s"),
        ("radio.step_s", 0.3, "radio.step_s"),
        ("layout.radius_m", 3, "has no radius_m"),
        ("policy.name", "caes", "policy.name: unknown policy 'caes'; did you mean 'ceas'"),
        ("policy.name", "absent_module:Mine", "cannot import"),
        ("policy.period_s", 1, "policy.ceas.period_s"),
        ("policy.a3.hysteresis", 1, "policy.a3.hysteresis: .*'hysteresis_db'"),
        ("outages", [{"cells": [1], "start": 1}], "outages.0.start: .*'start_s'"),
        ("duration_s.x", 1, "not a table"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_key(key, value, message):
    with pytest.raises(netsim.InputError, match=f"hetnet: .*{message}"):
        netsim.load_scenario("hetnet", {key: value})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("duration_s = 2\nx = \n", "line 2"),
        ("format = 2\nnew = 1", "format 2.*upgrade"),
        ("", "duration_s"),
    ],
)
def test_a_broken_or_later_file_is_refused(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(netsim.InputError, match=f"bad.toml.*{message}"):
        netsim.load_scenario(tmp_path / "bad.toml")


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_text(MINIMAL)
    expected = netsim.load_scenario(path)
    path.write_bytes(
        ("# Café\n" + MINIMAL.replace("disc", "Disc")).replace("\n", "\r\n").encode(encoding)
    )
    assert netsim.load_scenario(path) == expected


def test_effects_that_are_left_out_are_off(tmp_path, lone_rate_mbps):
    (tmp_path / "mine.toml").write_text(
        MINIMAL.replace("43", "46").replace("count = 3", "count = 1")
    )
    result = netsim.run(tmp_path / "mine.toml")
    distance_m = abs(complex(result.tracks.x_m[0], result.tracks.y_m[0]))
    assert result.summary["rate_mean_mbps"] == pytest.approx(lone_rate_mbps(distance_m), rel=1e-5)


def test_an_override_displaces_the_keys_that_it_makes_meaningless():
    changes = {
        "users.walkers.count": 5,
        "layout.kind": "disc",
        "layout.radius_m": 300,
        "tiers.macro.cap": None,
    }
    scenario = netsim.load_scenario("hetnet", changes)
    assert (scenario.users["walkers"].arrivals_per_s, scenario.layout.site_distance_m) == (
        None,
        None,
    )
    assert scenario.tiers["macro"].cap is None


@pytest.mark.parametrize(
    ("text", "value"),
    [("a=3", 3), ("a = a3", "a3"), ("a=[1, 2]", [1, 2]), ("a={b=1}", {"b": 1}), ("a=none", None)],
)
def test_a_setting_is_toml_or_text(text, value):
    assert parse_setting(text) == ("a", value)


def test_the_resolved_scenario_holds_the_policy_s_defaults():
    resolved = tomllib.loads(
        netsim.run(
            netsim.load_scenario("tr36839", {"duration_s": 0.1, "warmup_s": 0})
        ).scenario.to_toml()
    )
    assert resolved["policy"]["a3"]["min_stay_s"] == 0


def test_own_mobility_and_path_loss_are_found_beside_the_scenario(tmp_path):
    (tmp_path / "own_models.py").write_text(PLUG_INS)
    (tmp_path / "mine.toml").write_text(MINIMAL)
    changes = {
        "tiers.macro.path_loss": "own_models:Flat",
        "tiers.macro.path_loss_parameters.loss": 147,
        "users.all": {"count": 1, "speed_kmh": 36, "mobility": "own_models:East"},
        "users.all.mobility_parameters.from_m": 5,
    }
    result = netsim.run(netsim.load_scenario(tmp_path / "mine.toml", changes))
    assert result.tracks.x_m.tolist() == pytest.approx([5, 15])
    assert result.summary["rate_mean_mbps"] == pytest.approx(10, rel=1e-4)  # 0 dB over 10 MHz


@pytest.mark.parametrize(
    "changes",
    [
        {"users.walkers.count": 10**10},
        {"layout.rings": 10**5},
        {"users.walkers.arrivals_per_s": 1e9},
    ],
)
def test_a_scenario_that_cannot_fit_is_refused_with_the_estimate(changes):
    with pytest.raises(netsim.InputError, match=r"needs about [\d,]+ GB"):
        netsim.run(netsim.load_scenario("hetnet", changes))


def test_a_mistyped_group_in_an_override_is_warned_of():
    with pytest.warns(UserWarning, match="adds 'walker' beside 'walkers'"):
        netsim.load_scenario("hetnet", {"users.walker.count": 3})


def test_a_large_file_is_refused_unread(tmp_path):
    (tmp_path / "trace.csv").write_text("1,2\n" * 300_000)
    with pytest.raises(netsim.InputError, match="over 1 MB"):
        netsim.load_scenario(tmp_path / "trace.csv")


@pytest.mark.parametrize("keys", [("file_mb", "files_per_s"), ("files_per_s", "file_mb")])
def test_files_within_a_session_keep_the_session_and_each_other(keys):
    scenario = netsim.load_scenario("hetnet", {f"users.walkers.{key}": 0.5 for key in keys})
    plain, group = netsim.load_scenario("hetnet").users["walkers"], scenario.users["walkers"]
    assert (group.session_s, group.start_full) == (plain.session_s, True)
    assert scenario.with_overrides({"users.walkers.session_s": 9}).users["walkers"].file_mb == 0.5
