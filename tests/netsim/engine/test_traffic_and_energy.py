"""Weights, backhaul, antennas, files, sleep and their metrics, in cases worked out by hand."""

import math

import numpy as np
import pytest

import ceas
import netsim
from ceas.scheduler import Links, TimeSharing

pytestmark = pytest.mark.filterwarnings("ignore")

ENERGY = {"tiers.macro.energy": {"idle_w": 100, "full_w": 180, "sleep_w": 30, "wake_s": 1.5}}


def at(x_m, **keys):
    return {"count": 1, "area_m": [x_m, 0, x_m + 1e-6, 1e-6], **keys}


def rates(result):
    return (result.users.mbit / result.scenario.duration_s).tolist()


def test_time_goes_by_weight_and_what_one_leaves_to_the_others(simulate, lone_rate_mbps):
    users = {"a": at(100, weight=3), "b": at(200), "c": at(250, demand_mbps=2, weight=2)}
    result = simulate({"users": users})
    spare = 1 - 2 / lone_rate_mbps(250)
    expected = [0.75 * spare * lone_rate_mbps(100), 0.25 * spare * lone_rate_mbps(200), 2]
    assert rates(result) == pytest.approx(expected, rel=1e-5)
    groups = result.groups.set_index("group")
    assert groups.rate_geomean_mbps.tolist() == pytest.approx(expected, rel=1e-5)
    assert groups.demand_met_ratio.fillna(-1).tolist() == [-1, -1, 1]
    summary = result.summary
    assert summary["carried_mbps"] == pytest.approx(sum(expected), rel=1e-5)
    assert summary["jain_index"] == pytest.approx(
        sum(expected) ** 2 / 3 / np.square(expected).sum()
    )
    sinr_db = [10 * math.log10(2 ** (lone_rate_mbps(x) / 10) - 1) for x in (250, 200, 100)]
    percentiles = [summary[f"sinr_{name}_db"] for name in ("p5", "median", "p95")]
    assert percentiles == pytest.approx(sinr_db, abs=1e-3)


def test_the_backhaul_limits_the_sum_and_leaves_the_air_idle(simulate, lone_rate_mbps):
    users = {"a": at(100), "b": at(250), "c": at(200, demand_mbps=1)}
    result = simulate({"users": users, "tiers.macro.backhaul_mbps": 21})
    near, far = lone_rate_mbps(100), lone_rate_mbps(250)
    share = 20 / (near + far)
    assert rates(result) == pytest.approx([share * near, share * far, 1], rel=1e-5)
    used = 2 * share + 1 / lone_rate_mbps(200)
    assert result.summary["utilisation_ratio"] == pytest.approx(used, rel=1e-5)


@pytest.mark.parametrize(("users", "streams"), [(1, 4), (3, 4), (6, 4), (6, None), (30, None)])
def test_zero_forcing_trades_array_gain_for_streams(simulate, lone_rate_mbps, users, streams):
    settings = {"users.a": at(5000) | {"count": users}, "duration_s": 1}
    result = simulate(settings | {"tiers.macro.mimo": {"antennas": 8, "streams": streams}})
    sinr = 2 ** (lone_rate_mbps(5000) / 10) - 1
    choices = [min(streams, users)] if streams else range(1, min(8, users) + 1)
    best = max(s / users * 10 * math.log2(1 + sinr * (8 - s + 1) / s) for s in choices)
    assert rates(result) == pytest.approx([best] * users, rel=1e-4)


def test_proportional_fairness_multiplies_the_sinr_by_the_harmonic_number(simulate, lone_rate_mbps):
    result = simulate({"users.a": at(250) | {"count": 3}, "radio.scheduler": "proportional-fair"})
    sinr = (2 ** (lone_rate_mbps(250) / 10) - 1) * (1 + 1 / 2 + 1 / 3)
    assert rates(result) == pytest.approx([10 * math.log2(1 + sinr) / 3] * 3, rel=1e-5)


def test_a_tier_has_its_own_noise_figure(simulate, lone_rate_mbps):
    result = simulate({"users.a": at(250), "tiers.macro.noise_figure_db": 10})
    sinr = (2 ** (lone_rate_mbps(250) / 10) - 1) / 10
    assert rates(result) == pytest.approx([10 * math.log2(1 + sinr)], rel=1e-5)


@pytest.mark.parametrize("interference", ["full", "load"])
def test_a_demand_is_met_in_the_subframes_that_are_not_blank(
    simulate, lone_rate_mbps, interference
):
    settings = {"users.a": at(250, demand_mbps=20), "tiers.macro.blank_ratio": 0.5}
    result = simulate(settings | {"radio.interference": interference})
    assert rates(result) == pytest.approx([20])
    assert result.summary["utilisation_ratio"] == pytest.approx(20 / lone_rate_mbps(250), rel=1e-5)


def test_unfinished_blocked_and_dropped_files_count_with_what_they_got(simulate, lone_rate_mbps):
    users = {"a": at(100, file_mb=10), "b": at(250, file_mb=1000), "c": at(100, file_mb=1)}
    result = simulate({"users": users, "tiers.macro.cap": 2})
    near, far = lone_rate_mbps(100), lone_rate_mbps(250)
    expected = [0, near / 2, far * (10 - 80 / near) / 10]
    assert result.files.outcome.tolist() == ["blocked", "completed", "unfinished"]
    assert result.files.upt_mbps.tolist() == pytest.approx(expected, rel=1e-5)
    assert result.summary["upt_mean_mbps"] == pytest.approx(np.mean(expected), rel=1e-5)
    assert result.summary["upt_p5_mbps"] == pytest.approx(np.percentile(expected, 5), rel=1e-5)

    settings = {"outages": [{"cells": [0], "start_s": 2}], "handover.give_up_s": 3}
    dropped = simulate({"users.b": users["b"]} | settings)
    assert dropped.summary["upt_mean_mbps"] == pytest.approx(far * 2 / 5, rel=1e-5)


def test_slowing_a_transfer_never_raises_the_throughput(simulate):
    def summary(demand_mbps):
        users = {"a": at(100, file_mb=25, demand_mbps=demand_mbps), "b": at(250, demand_mbps=1)}
        return simulate({"users": users, "duration_s": 30}).summary

    assert [summary(mbps)["upt_mean_mbps"] for mbps in (50, 10)] == pytest.approx([50, 10])


def test_a_user_of_ftp_model_3_is_silent_between_its_files(simulate, lone_rate_mbps):
    result = simulate({"users.a": at(250, file_mb=2, files_per_s=3), "warmup_s": 0})
    files, summary, rate_mbps = result.files, result.summary, lone_rate_mbps(250)
    ends_s, free_s = [], 0
    for start_s in files.start_s:
        free_s = max(free_s, start_s) + 16 / rate_mbps
        ends_s.append(min(free_s, 10))
    assert files.end_s.tolist() == pytest.approx(ends_s, abs=1e-5)
    assert (files.end_s - files.start_s).max() > 1.5 * 16 / rate_mbps  # some have queued
    assert summary["utilisation_ratio"] == pytest.approx(files.mbit.sum() / rate_mbps / 10, 1e-5)
    assert summary["rate_geomean_mbps"] == pytest.approx(rate_mbps, rel=1e-5)
    assert (summary["users_mean"], summary["outage_ratio"]) == (pytest.approx(1), 0)

    blocked = simulate({"users.a": at(250, file_mb=2, files_per_s=3), "tiers.macro.cap": 0})
    assert blocked.files.start_s.tolist() == pytest.approx(files.start_s.tolist())
    assert blocked.summary["upt_mean_mbps"] == 0


def test_a_cell_sleeps_once_it_is_empty_and_wakes_after_its_delay(
    on_a_line, script, lone_rate_mbps
):
    policy = script(
        {1: ceas.Orders(sleep_cells=[1]), 2: {0: 0}, 6: ceas.Orders(wake_cells=[1]), 8: {0: 1}}
    )
    result = on_a_line(ENERGY | {"users.traced.demand_mbps": 2}, 600, policy=policy)
    heard = {t: bool(np.isfinite(policy.seen[t].gain_db[0, 1])) for t in (1.9, 2.2, 7.4, 7.6)}
    assert heard == {1.9: True, 2.2: False, 7.4: False, 7.6: True}
    network = [policy.seen[t].network for t in (0.5, 1.5, 2.5, 7, 7.6)]
    assert [(n.caps[1] > 0, n.asleep[1]) for n in network] == [
        (1, 0),
        (0, 0),
        (0, 1),
        (0, 1),
        (1, 0),
    ]

    used_s = [
        5.5 * 2 / lone_rate_mbps(600) + 0.5 * 2 / lone_rate_mbps(600, 400),
        4 * 2 / lone_rate_mbps(400, 600),
    ]
    met = lone_rate_mbps(600, 400) >= 2
    assert met
    energy_j = 10 * 100 + (6 * 100 + 4 * 30) + 80 * sum(used_s)
    summary = result.summary
    assert summary["power_mean_w"] == pytest.approx(energy_j / 10, rel=1e-5)
    assert summary["energy_j_per_mbit"] == pytest.approx(energy_j / 20, rel=1e-5)
    assert summary["asleep_ratio"] == pytest.approx(5.5 / 20)
    assert result.tiers.power_mean_w.tolist() == [summary["power_mean_w"]]
    second = result.cell_timeline.query("cell == 1")
    assert second.power_w.tolist()[2:7] == pytest.approx([30, 30, 30, 30, 100])
    assert second.users.tolist() == pytest.approx([1, 1, 0, 0, 0, 0, 0, 0, 1, 1])


def test_a_cell_that_is_told_to_sleep_admits_nobody_until_that_is_taken_back(on_a_line, script):
    policy = script({1: ceas.Orders(sleep_cells=[1]), 3: ceas.Orders(wake_cells=[1])})
    result = on_a_line(ENERGY, 900, [(2, 600)], [(3.1, 600)], policy=policy)
    assert result.stays.sort_values("user").cell.tolist() == [1, 0, 1]
    assert result.summary["asleep_ratio"] == 0


def test_a_cell_without_an_energy_model_cannot_sleep(on_a_line, script):
    with pytest.raises(ceas.PolicyError, match="give its tier 'macro' an energy model"):
        on_a_line({}, 100, policy=script({1: ceas.Orders(sleep_cells=[1])}))


def test_the_cells_timeline_is_thinned_without_losing_traffic(simulate):
    result = simulate({"users.a": at(100, file_mb=70), "output.cell_rows": 3})
    timeline = result.cell_timeline
    assert timeline.end_s.tolist() == [4, 8, 10]
    assert ((timeline.end_s - timeline.start_s) * timeline.carried_mbps).sum() == pytest.approx(560)


def test_a_closed_cell_does_not_pass_a_slot_on(on_a_line, script):
    swap = ceas.Orders([0, 1], [1, 0])
    policy = script({1: swap, 1.2: ceas.Orders(sleep_cells=[1])})
    result = on_a_line(ENERGY | {"handover.preparation_s": 0.5}, 400, 600, policy=policy)
    assert (result.summary["preparations_refused"], result.summary["handovers"]) == (1, 1)
    assert result.summary["asleep_ratio"] == pytest.approx(8.5 / 20)


@pytest.mark.parametrize("interference", ["full", "load"])
def test_the_backhaul_limits_the_mean_over_all_subframes(simulate, lone_rate_mbps, interference):
    settings = {"users.a": at(250), "tiers.macro.blank_ratio": 0.5, "tiers.macro.backhaul_mbps": 20}
    result = simulate(settings | {"radio.interference": interference})
    assert rates(result) == pytest.approx([20])
    assert result.summary["utilisation_ratio"] == pytest.approx(20 / lone_rate_mbps(250), rel=1e-5)


def test_a_partial_run_counts_no_file_that_is_yet_to_be_asked_for(make_scenario):
    users = at(250, file_mb=0.1, files_per_s=3) | {"count": 2}
    scenario = make_scenario({"users.a": users, "tiers.macro.cap": 1})
    simulation = netsim.Simulation(scenario)
    simulation.run_until(3)
    partial, short = simulation.finish(), netsim.run(scenario.with_overrides({"duration_s": 3}))
    assert set(partial.files.outcome) >= {"blocked", "completed"}
    assert partial.summary["upt_mean_mbps"] == pytest.approx(short.summary["upt_mean_mbps"])


def test_a_user_who_is_dropped_between_files_is_in_outage_from_the_next(simulate):
    settings = {"users.a": at(250, file_mb=0.1, files_per_s=1), "handover.give_up_s": 0}
    settings |= {"outages": [{"cells": [0], "start_s": 2}], "handover.reestablish_s": 0.001}
    result = simulate(settings)
    done, lost = (result.files.query(f"outcome == '{fate}'") for fate in ("completed", "dropped"))
    served_s, unserved_s = (done.end_s - done.start_s).sum(), 10 - lost.start_s.min()
    assert lost.start_s.min() > 2.001
    assert result.summary["outage_ratio"] == pytest.approx(unserved_s / (served_s + unserved_s))


def test_looking_changes_no_coupled_load(make_scenario):
    users = {"arrivals_per_s": 20, "session_s": 5, "demand_mbps": 1, "speed_kmh": 30}
    settings = {"users.a": users, "radio.interference": "load", "radio.step_s": 0.05}
    scenario = make_scenario(
        settings | {"layout": {"kind": "hex", "rings": 1, "site_distance_m": 500}, "duration_s": 3}
    )
    simulation = netsim.Simulation(scenario)
    for step in range(61):
        simulation.run_until(step * 0.05)
        simulation.reports()
    assert simulation.finish().summary == netsim.run(scenario).summary


def test_an_arrival_who_detects_no_cell_is_blocked_for_coverage(on_a_line, story):
    result = on_a_line({"measurement.detection_db": 3, "handover.qout_db": -8}, 500)
    assert story(result) == [(0, "blocked", "no-coverage")]


def test_the_backhaul_that_blank_subframes_leave_goes_to_the_others():
    network = ceas.Network(
        *(np.zeros(2), np.ones(2, int), ("macro", "small"), np.zeros(2, int), np.full(2, 10.0)),
        blank_ratios=np.array([0.5, 0]),
        backhaul_mbps=np.array([np.inf, 30]),
    )
    sinr, ones = np.array([[1023.0, 1023], [1, 1]]), np.ones(2)  # 100 and 10 Mbit/s
    receives, expanded = np.ones((2, 2), bool), np.array([False, True])
    links = Links(np.ones(2, int), sinr, receives, expanded, ones * np.inf, ones, ones, ones * 0)
    sharing = TimeSharing(network)
    sharing.share(links, np.ones(2, bool))
    assert links.rate_mbps == pytest.approx([25, 5])
    assert sharing.utilisations == pytest.approx([0, 0.75])
