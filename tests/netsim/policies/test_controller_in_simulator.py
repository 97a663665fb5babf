"""The controller's model and objectives, judged by the simulator."""

import pytest

import netsim

MACRO = {"power_dbm": 46, "sectors": 3, "path_loss": "36814-macro", "shadowing_db": 8}
SMALL = {"power_dbm": 30, "per_macro": 3, "path_loss": "36814-pico", "shadowing_db": 10}
AT_REST = {
    "duration_s": 4,
    "warmup_s": 3,
    "layout": {"kind": "hex", "rings": 0, "site_distance_m": 500},
    "tiers": {"macro": MACRO, "small": SMALL},
    "radio": {"bandwidth_mhz": 10, "interference": "load"},
    "users": {"a": {"count": 12, "speed_kmh": 0}, "b": {"count": 12, "speed_kmh": 0}},
    "policy": {"name": "ceas"},
}
DEMANDS = {"users.a.demand_mbps": 1, "users.b.demand_mbps": 6}
EFFECTS = {
    "silent empty cells": {"radio.interference": "active"},
    "coupled demands": DEMANDS | {"policy.ceas.utility": "demands-met"},
    "weights and unused time": {"users.a.demand_mbps": 1, "users.b.weight": 3},
    "backhaul": {"tiers.small.backhaul_mbps": 6, "users.a.demand_mbps": 1},
    "streams": {"tiers.macro.mimo.antennas": 16},
    "blank subframes": {"tiers.macro.blank_ratio": 0.3, "handover.qout_db": -8} | DEMANDS,
    "fading and a table": {"radio.scheduler": "proportional-fair", "radio.link": "cqi"},
}


def at_rest(overrides):
    return netsim.Scenario.model_validate(AT_REST).with_overrides(overrides)


@pytest.mark.parametrize("effect", EFFECTS)
def test_predicted_and_achieved_rates_agree_for_every_user(effect):
    scenario = at_rest(EFFECTS[effect])
    policy = scenario.make_policy()
    result = netsim.run(scenario, policy=policy)
    achieved_mbps = result.tracks.groupby("user")["rate_mbps"].last().to_numpy()
    assert policy._true_rates.rates_mbps == pytest.approx(achieved_mbps, rel=0.01)
    assert result.ticks["predicted_mbps"].iloc[-1] == pytest.approx(achieved_mbps.sum(), rel=0.01)


def test_under_a_light_load_cells_sleep_and_they_wake_for_a_heavy_one():
    energy = {"idle_w": 112, "full_w": 145, "sleep_w": 40, "wake_s": 0.5}
    settings = {"tiers.small.energy": energy, "tiers.small.carrier_ghz": 3.5, "warmup_s": 0}
    settings |= {"duration_s": 45, "measurement.period_s": 0.5, "radio.step_s": 0.5}
    late = {"arrivals_per_s": [[0, 0], [30, 0], [31, 8], [35, 8], [36, 0]], "session_s": 1e4}
    settings |= {"users.a.demand_mbps": 0.2, "users.b": late | {"demand_mbps": 3, "speed_kmh": 0}}
    result = netsim.run(at_rest(settings | {"policy.ceas.utility": "least-power"}))
    asleep = result.ticks.set_index("time_s")["cells_asleep"]
    assert asleep[29.0] == 3 > asleep[44.0]


def test_a_utility_beside_the_scenario_reaches_a_studys_workers(tmp_path):
    (tmp_path / "my_utility.py").write_text("def u(rates_mbps): return 7 * rates_mbps\n")
    path = tmp_path / "own.toml"
    path.write_text(at_rest({"policy.ceas.utility": "my_utility:u"}).to_toml())
    own = netsim.compare(path, ["ceas"], seeds=1, report=False).runs["rate_mean_mbps"].item()
    fair, greedy = (
        netsim.run(at_rest({"policy.ceas.utility": name})).summary["rate_mean_mbps"]
        for name in ("log", "sum-rate")
    )
    assert own == pytest.approx(greedy, rel=0.02)
    assert own > 1.1 * fair
    with pytest.raises(netsim.InputError, match="my_utility has no function named 'v'"):
        netsim.run(netsim.load_scenario(path, {"policy.ceas.utility": "my_utility:v"}))
