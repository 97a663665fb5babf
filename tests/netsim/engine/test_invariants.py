"""What holds in every run, over random scenarios and under every policy."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import ceas
import netsim
from ceas.policies import BUILT_IN
from netsim.engine import connections, radio_steps

OUTCOMES = ["handover-completed", "handover-failed", "handover-refused", "handover-aborted"]


def random_settings(seed):
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    settings = {
        "seed": seed,
        "duration_s": 12,
        "warmup_s": one_of(0, 2.5),
        "layout": {
            "kind": "hex",
            "rings": 1,
            "site_distance_m": 150,
            "wrap_around": one_of(True, False),
        },
        "tiers.macro.cap": one_of(1, 3, 5),
        "tiers.macro.shadowing_db": 8,
        "tiers.small": {
            "power_dbm": 40,
            "path_loss": "36814-macro",
            "per_macro": 1,
            "cap": one_of(0, 1, 2),
        },
        "radio.link": one_of("shannon", "cqi"),
        "radio.interference": one_of("full", "active"),
        "users.fixed": {"count": one_of(3, 25), "speed_kmh": 120},
        "users.calls": {"arrivals_per_s": 4, "session_s": one_of(0.3, 4), "speed_kmh": [3, 200]},
        "users.files": {"arrivals_per_s": 2, "file_mb": 1, "speed_kmh": 60},
        "measurement": {
            "error_db": 3,
            "delay_s": one_of(0, 0.05, 0.5),
            "loss_ratio": one_of(0, 0.3),
        },
        "handover": {
            "order_latency_s": one_of(0, 0.3),
            "preparation_s": one_of(0, 0.05, 0.7),
            "execution_s": one_of(0, 0.04, 0.5),
            "give_up_s": one_of(0, 1),
        },
        "outages": [{"cells": ["macro-0", 3], "start_s": 4.03, "end_s": 8}],
    }
    if one_of(True, True, False):
        settings["handover"] |= {"qout_db": -4, "t310_s": 0.3, "fail_on_t310": one_of(True, False)}
    if one_of(True, False):
        settings["measurement"]["report_cells"] = 3
    if seed % 2:
        settings["handover"] |= {
            "signalling": "radio",
            "signalling_db": one_of(-4, 2),
            "t304_s": 0.6,
        }
    if seed % 3:
        settings |= {
            "radio.interference": "load",
            "tiers.macro.backhaul_mbps": one_of(None, 20),
            "tiers.macro.mimo": one_of(None, {"antennas": 4}, {"antennas": 4, "streams": 2}),
            "tiers.macro.blank_ratio": one_of(0, 0, 0.3),
            "tiers.small.energy": {"idle_w": 9, "full_w": 12, "sleep_w": 3, "wake_s": 0.3},
            "users.calls.demand_mbps": 2,
            "users.calls.weight": 2,
            "users.browsing": {"count": 3, "speed_kmh": 90, "file_mb": 0.5, "files_per_s": 1},
        }
    return {key: value for key, value in settings.items() if value is not None}


@pytest.mark.parametrize("case", range(3 * len(BUILT_IN)))
def test_caps_hold_and_nobody_vanishes(simulate, case):
    result = simulate(random_settings(case) | {"policy.name": list(BUILT_IN)[case % len(BUILT_IN)]})
    stays, events, summary = result.stays, result.events, result.summary

    steps = pd.concat(
        [
            pd.DataFrame({"cell": stays.cell, "time_s": stays[edge], "change": change})
            for edge, change in (("start_s", 1), ("end_s", -1))
        ]
    )
    loads = steps.groupby(["cell", "time_s"]).change.sum().groupby("cell").cumsum()
    peaks = loads.groupby("cell").max()
    assert (peaks <= result.cells.cap[peaks.index]).all()
    if result.scenario.users["fixed"].count > 3:
        assert (peaks == result.cells.cap[peaks.index]).any()
    failed = stays[stays.cell.isin([0, 3])]
    assert ((failed.end_s <= 4.03) | (failed.start_s >= 8)).all()

    ordered = stays.sort_values(["user", "start_s", "end_s"])
    gaps_s = (ordered.start_s - ordered.groupby("user").end_s.shift()).dropna()
    assert (gaps_s >= 0).all()
    assert (gaps_s[ordered.began == "handover"] == 0).all()

    arrived = events.user[events.kind == "arrived"]
    assert sorted(result.users.user) == list(arrived) == list(range(len(arrived)))
    ends = sum(summary[outcome] for outcome in ("blocked", "completed", "dropped", "active"))
    assert summary["arrivals"] + summary["carried_over"] == ends

    procedure = events[events.kind.isin(["handover-started", *OUTCOMES])]
    started = procedure.kind == "handover-started"
    assert (started == (procedure.groupby("user").cumcount() % 2 == 0)).all()
    assert 2 * started.sum() == len(procedure)
    assert started.any() or result.scenario.tiers["macro"].cap == 1  # else nobody may find room

    assert stays.mbit.sum() == pytest.approx(result.users.mbit.sum())
    assert_time_and_bits_are_conserved(result)
    counted = events[events.time_s >= result.scenario.warmup_s]
    assert summary["handovers"] == (counted.kind == "handover-completed").sum()
    assert summary["handovers"] == result.churn.handovers.sum()


def assert_time_and_bits_are_conserved(result):
    """The cells' books, the users' and the groups' are kept apart, and must agree."""
    stays, summary, cells = result.stays, result.summary, result.cell_timeline
    spans_s = cells.end_s - cells.start_s
    for mean, total in (("users", stays.end_s - stays.start_s), ("carried_mbps", stays.mbit)):
        by_cell = (cells[mean] * spans_s).groupby(cells.cell).sum()
        expected = total.groupby(stays.cell).sum().reindex(by_cell.index, fill_value=0)
        assert by_cell.tolist() == pytest.approx(expected.tolist(), abs=1e-5)
    assert cells.utilisation_ratio.between(0, 1 + 1e-9).all()
    assert (cells.utilisation_ratio[cells.users == 0] == 0).all()
    macro = result.scenario.tiers["macro"]
    assert cells.carried_mbps[cells.cell < 7].max() <= (macro.backhaul_mbps or np.inf) + 1e-6

    got_mbit = result.files.groupby("user").mbit.sum()
    users = result.users.set_index("user")
    assert got_mbit.tolist() == pytest.approx(users.mbit[got_mbit.index].tolist())
    admitted = users[users.outcome != "blocked"]
    present_s = (result.timeline.users * (result.timeline.end_s - result.timeline.start_s)).sum()
    assert present_s == pytest.approx((admitted.end_s - admitted.arrival_s).sum())
    for table in (result.groups, result.tiers):
        for key in ("carried_mbps", "handovers", "link_failures"):
            assert table[key].sum() == pytest.approx(summary[key])
    assert result.groups.arrivals.sum() == summary["arrivals"]


def assert_same(first, second):
    assert first.summary == second.summary
    for table in ("stays", "events", "ticks", "tracks"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table))


def test_a_seed_reproduces_its_result_and_another_differs(make_scenario):
    scenario = make_scenario(random_settings(1) | {"policy.name": "ceas"})
    first = netsim.run(scenario, seed=5)
    assert_same(first, netsim.run(scenario, seed=5, progress=lambda share: None))
    assert first.summary["rate_mean_mbps"] != netsim.run(scenario, seed=6).summary["rate_mean_mbps"]


def test_blocks_and_threads_change_no_result(make_scenario, monkeypatch):
    scenario = make_scenario(random_settings(5))
    whole = netsim.run(scenario)
    monkeypatch.setattr(radio_steps, "LINKS_PER_BLOCK", 50)
    simulation = netsim.Simulation(scenario, threads=2)
    simulation.run_until(12)
    assert_same(whole, simulation.finish())


def test_simulations_stepped_in_turn_do_not_affect_each_other(make_scenario):
    scenarios = [make_scenario(random_settings(n) | {"policy.name": "ceas"}) for n in (2, 3)]
    simulations = [netsim.Simulation(scenario) for scenario in scenarios]
    for time_s in np.arange(0.37, 12.5, 0.37):
        for simulation in simulations:
            simulation.run_until(time_s)
            simulation.users()
    for scenario, simulation in zip(scenarios, simulations, strict=True):
        assert_same(netsim.run(scenario), simulation.finish())


def test_the_world_and_its_reports_are_the_same_under_every_policy(make_scenario):
    settings = random_settings(4) | {"measurement": {"error_db": 3, "filter_k": 4}}
    settings |= {"radio.fading_branches": 1, "tiers.macro.cap": 4}
    reports = []
    for name in ("a3", "exact"):
        simulation = netsim.Simulation(make_scenario(settings | {"policy.name": name}))
        simulation.run_until(11)
        reports.append(simulation.reports())
    assert set(reports[0].users) != set(reports[1].users)
    both, *rows = np.intersect1d(reports[0].users, reports[1].users, return_indices=True)
    assert len(both) > 3
    np.testing.assert_array_equal(reports[0].gain_db[rows[0]], reports[1].gain_db[rows[1]])


class KeepsOldTargets(ceas.Policy):
    """Asks for targets now and then, also for users who have long gone."""

    def on_reports(self, reports):
        if round(reports.time_s / 0.2) % 10:
            return ceas.Orders()
        users, cells = np.divmod(np.arange(60 * 14), 14)
        return ceas.Orders(candidates=ceas.Candidates(users, cells, np.ones(len(users))))


@pytest.mark.parametrize("case", [0, 1, 2, 3])
def test_no_result_depends_on_when_gone_users_lose_their_rows(make_scenario, monkeypatch, case):
    results = []
    for share in (0.0, 1.0):
        monkeypatch.setattr(connections, "_MOST_GONE_SHARE", share)
        results.append(netsim.run(make_scenario(random_settings(case)), policy=KeepsOldTargets()))
    for table in ("events", "stays", "users"):
        pd.testing.assert_frame_equal(*(getattr(x, table) for x in results), rtol=1e-9)
    assert results[0].summary["preparations"] == results[1].summary["preparations"] > 0


@pytest.mark.slow
def test_kernels_give_the_same_run_uncompiled():
    program = (
        "import netsim; short = {'duration_s': 1.5, 'warmup_s': 0, 'users.walkers.session_s': 10};"
        "print(netsim.run('hetnet', overrides=short).summary['rate_geomean_mbps'])"
    )
    rates_mbps = [
        float(subprocess.check_output([sys.executable, "-W", "ignore", "-c", program], env=own))
        for own in (os.environ, os.environ | {"NUMBA_DISABLE_JIT": "1"})
    ]
    assert rates_mbps[0] == pytest.approx(rates_mbps[1], rel=1e-4)
