"""What a policy may see and order beyond gains and moves, through `open` and `step`."""

import math

import numpy as np
import pytest

import bridge
import ceas

ENERGY = {"idle_w": 6, "full_w": 9, "sleep_w": 1}
CELLS = [
    {"id": "a", "power_dbm": 30, "noise_figure_db": 3, "antennas": 8, "backhaul_mbps": 50},
    {"id": "b", "power_dbm": 30, "carrier": "high", "blank_ratio": 0.25, **ENERGY},
    {"id": "c", "power_dbm": 30, "asleep": True, "wake_s": 2, **ENERGY},
]
GAINS = [[-80, -90, None]] * 2


def test_a_client_that_says_nothing_has_no_feature(wire, spy):
    wire.open()
    assert wire.step([1], [1], [[-80, -90]]).keys() == {"ok", "seq", "cells", "handovers"}
    for seen in (spy.seen[0], spy.seen[0].network):
        defaults = {name: value for name, value in vars(type(seen)).items() if name in vars(seen)}
        assert {name: getattr(seen, name) for name in defaults} == defaults


def test_the_cells_features_reach_the_policy(wire, spy):
    wire.open(cells=CELLS, noise_figure_db=9, qout_db=-8, prepares_targets=True, gap_ratio=0.15)
    network = spy.starts[0][0]
    assert (network.qout_db, network.prepares_targets, network.gap_ratio) == (-8, True, 0.15)
    assert network.noise_figures_db.tolist() == [3, 9, 9]
    assert (network.antennas.tolist(), network.streams.tolist()) == ([8, 1, 1], [0, 0, 0])
    assert network.backhaul_mbps.tolist() == [50, math.inf, math.inf]
    assert network.blank_ratios.tolist() == [0, 0.25, 0]
    np.testing.assert_equal(network.sleep_w, [np.nan, 1, 1])
    assert (network.asleep.tolist(), network.caps[2]) == ([False, False, True], 0)


@pytest.mark.parametrize("form", [list, np.array])
def test_a_steps_fields_reach_the_policy_and_the_recording_in_its_order(tmp_path, spy, form):
    with (
        bridge.Server(policy=spy, record=tmp_path) as server,
        bridge.Client(server.address, cells=CELLS, bandwidth_mhz=10) as client,
    ):
        client.step(0, ["old"], ["a"], GAINS[:1])
        client.step(
            *(1, ["new", "old"], ["b", None], GAINS),
            cells=CELLS[::-1],
            prepared=form([[False] * 3, [True, False, False]]),
            unlisted_mw=form([[1e-9, 0], [2e-9, 3e-9]]),
            utilisations=form([0, 0.5, 1]),
            demands_mbps=form([math.inf, 2]),
            weights=form([3, 1]),
            backlogs_mbit=form([8, math.inf]),
            failures=[{"user": "new", "cell": "a", "stay_s": 0.5, "new_cell": "b"}],
        )
    for reports in (spy.seen[1], list(bridge.read_recording(tmp_path).steps())[1].reports):
        assert reports.cells[reports.prepared].tolist() == [2] and reports.prepared[0, 0]
        assert reports.unlisted_mw.tolist() == [[2e-9, 3e-9], [1e-9, 0]]
        assert reports.utilisations.tolist() == [1, 0.5, 0]
        assert reports.demands_mbps.tolist() == [2, math.inf]
        assert reports.weights.tolist() == [1, 3]
        assert reports.backlogs_mbit.tolist() == [math.inf, 8]
        assert reports.failures == (ceas.LinkFailure(1, 0, -1, 0.5, 1),)


def test_orders_come_back_in_the_clients_ids(wire, spy):
    spy.answer = lambda reports: ceas.Orders(
        *([1], [1]),
        reasons="load",
        expected_gains=[0.5],
        candidates=ceas.Candidates([0, 1, 99], [1, 0, 0], [2, math.inf, 0], recovery=True),
        gap_users=[1],
        sleep_cells=[1],
        wake_cells=[2],
    )
    wire.open(cells=[CELLS[0] | {"cap": 1}, *CELLS[1:]], order_latency_s=0.01)
    reply = wire.step(["x", "y", "z"], ["a"] * 3, [*GAINS, [-70, -90, None]])
    assert [move["user"] for move in reply["handovers"]] == ["x", "y"]
    assert (reply["reasons"], reply["local"]) == (["cap", "load"], [True, False])
    assert reply["expected_gains"] == [None, 0.5]
    assert (reply["gap_users"], reply["sleep_cells"], reply["wake_cells"]) == (["y"], ["b"], ["c"])
    assert reply["candidates"] == {
        **{"users": ["x", "y"], "cells": ["b", "a"], "margins_db": [2, None], "recovery": True},
        **{"time_to_trigger_s": 0, "preparation_s": None, "synchronised": False},
    }


@pytest.mark.parametrize(
    "wrong",
    [
        {"utilisations": [0.5]},
        {"utilisations": [50, 0]},
        {"weights": [0]},
        {"demands_mbps": [-1]},
        {"demands_mbps": [1, 2]},
        {"unlisted_mw": [[-90]]},
        {"unlisted_mw": [[0, 0]]},
        {"failures": [{"user": 2, "cell": 1, "stay_s": 0, "new_cell": 1}]},
        {"failures": [{"user": 1, "cell": 7, "stay_s": 0, "new_cell": 1}]},
    ],
)
def test_a_wrong_field_is_named(wire, wrong):
    wire.open()
    assert wire.step([1], [1], [[-80, -90]], **wrong)["message"].startswith(
        f"{next(iter(wrong))}: "
    )


@pytest.mark.parametrize("half", [{"sleep_w": 1}, {"streams": 2}])
def test_half_a_feature_is_refused(wire, half):
    assert wire.open(cells=[{"id": 1, "power_dbm": 30} | half])["error"] == "bad-request"
