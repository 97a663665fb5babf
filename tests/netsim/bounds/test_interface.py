"""The command, what it refuses, and how runs are set against a bound."""

import json
import math

import pandas as pd
import pytest
from typer.testing import CliRunner

import netsim
from netsim.bounds.support import UNDERSTOOD
from netsim.cli import app
from netsim.results.hindsight import standing

USERS = {"users.a.count": 2}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("radio.interference", "active"),
        ("radio.interference", "load"),
        ("radio.scheduler", "proportional-fair"),
        ("tiers.macro.mimo", {"antennas": 4}),
        ("tiers.macro.energy", {"idle_w": 2, "full_w": 3, "sleep_w": 1}),
        ("users.a.file_mb", 1),
        ("users.a.demand_mbps", 1),
        ("tiers.macro.blank_ratio", 0.2),
    ],
)
def test_what_cannot_be_bounded_is_named(key, value, make_scenario):
    with pytest.raises(netsim.InputError, match=f"{key}: cannot be bounded"):
        netsim.bound(make_scenario(USERS | {key: value}))


def test_a_key_that_is_not_listed_is_refused(make_scenario, monkeypatch):
    scenario = make_scenario(USERS | {"handover.give_up_s": 3})
    monkeypatch.setitem(UNDERSTOOD, type(scenario.handover), "")
    with pytest.raises(netsim.InputError, match=r"handover\.give_up_s: .* no model of it"):
        netsim.bound(scenario)


@pytest.mark.parametrize(
    ("keys", "costs", "words"),
    [
        (USERS, -1, "handover_cost is -1"),
        (USERS, [1, math.nan], "handover_cost is NaN"),
        (USERS, [], "is empty"),
        ({}, 1, "no users"),
        ({"users.a.count": 1000, "duration_s": 1e7}, 1, "GB of memory.*shorten duration_s"),
    ],
)
def test_bad_input_is_named(keys, costs, words, make_scenario):
    with pytest.raises(netsim.InputError, match=words):
        netsim.bound(make_scenario(keys), handover_costs=costs)


def test_only_a_whole_run_of_the_same_world_is_compared(make_scenario):
    scenario = make_scenario(USERS)
    found = netsim.bound(scenario, 3, handover_costs=1, replay=False)
    figures = found.against(netsim.run(scenario, 3))
    assert figures["shortfall_ratio"] == pytest.approx(0, abs=1e-6)
    assert figures["unneeded_handover_ratio"] is None
    with pytest.raises(netsim.InputError, match=r"differs .* in seed"):
        found.against(netsim.run(scenario, 4))
    with pytest.raises(netsim.InputError, match="must be whole"):
        found.against(netsim.Simulation(scenario, 3).finish())


def test_a_standing_by_hand():
    points = pd.DataFrame(
        {
            "handover_cost": [0, 6],
            "bound_mbps": [9, 4],
            "replay_moves_per_user_min": [3, 1],
            "replay_rate_instant_geomean_mbps": [8, 2],
        }
    )
    figures = standing(points, 4, 5)
    assert figures["ceiling_mbps"] == pytest.approx(4 * math.exp(0.5))
    assert figures["shortfall_ratio"] == pytest.approx(1 - math.exp(-0.5))
    assert figures["unneeded_handover_ratio"] == pytest.approx(1 - 2 / 5)
    assert standing(points, 1, 20)["unneeded_handover_ratio"] == pytest.approx(1 - 1 / 20)
    assert standing(points, 8.5, 20)["unneeded_handover_ratio"] is None
    assert standing(points, 8.5, 20)["ceiling_mbps"] == pytest.approx(9)


def test_the_command_prints_what_python_returns():
    arguments = ["bound", "single-cell", "--set", "duration_s=13", "--handover-cost", "1"]
    arguments += ["--seed", "2", "--policies", "a3,max-sinr"]
    printed = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)
    scenario = netsim.load_scenario("single-cell", {"duration_s": 13})
    found = netsim.bound(scenario, 2, handover_costs=1)
    standings = printed.pop("policies")
    assert printed == found.summary
    assert standings["a3"] == found.against(netsim.run(scenario, 2, policy="a3"))
    for extra in ([], ["--no-replay"]):
        text = CliRunner().invoke(app, arguments + extra).stdout
        assert f"{standings['max-sinr']['shortfall_ratio']:.1%}" in text
        assert ("replay" in text) == (not extra)


def test_recorded_gains_are_bounded(tmp_path):
    rows = [
        f"{time_s},{user},{cell},{-100 + 2 * (time_s - 5) * (-1) ** (user + cell)}"
        for time_s in range(11)
        for user in range(3)
        for cell in range(2)
    ]
    (tmp_path / "gains.csv").write_text("\n".join(["time_s,user,cell,gain_db", *rows]))
    (tmp_path / "s.toml").write_text(
        'duration_s = 10\ngains.file = "gains.csv"\ntiers.macro.power_dbm = 43\n'
    )
    found = netsim.bound(tmp_path / "s.toml", handover_costs=0.5)
    assert found.points["plan_moves_per_user_min"].tolist() == pytest.approx([6])
    assert 0 < found.against(netsim.run(tmp_path / "s.toml", policy="a3"))["shortfall_ratio"] < 0.2
