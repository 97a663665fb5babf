"""CeasHelper in users' scripts. The truth is what ns-3's own state and traces show."""

import json
import subprocess
from collections import Counter

import numpy as np
import pytest

import bridge
import ceas

pytestmark = pytest.mark.ns3


class Swap(ceas.Policy):
    """Orders everyone to the other cell, once."""

    class Parameters(ceas.Policy.Parameters):
        period_s: float = 0.6

    def on_tick(self, reports):
        if reports.time_s > self.period_s:
            return ceas.Orders()
        served = reports.serving >= 0
        return ceas.orders_within_caps(reports, np.where(served, 1 - reports.serving, -1))


class Restless(ceas.Policy):
    """Orders a random half to the other cell every 10 ms."""

    class Parameters(ceas.Policy.Parameters):
        period_s: float = 0.01

    def start(self, network, seed):
        self.rng = np.random.default_rng(seed)

    def on_tick(self, reports):
        chosen = (self.rng.random(len(reports.users)) < 0.5) & (reports.serving >= 0)
        return ceas.orders_within_caps(reports, np.where(chosen, 1 - reports.serving, -1))


class Output:
    def __init__(self, text):
        self.lines = [json.loads(line) for line in text.splitlines()]
        self.counts = Counter(line["kind"] for line in self.lines)
        self.cells = np.array([line["cells"] for line in self.lines if line["kind"] == "cells"])

    def loads(self, cell):
        return (self.cells == cell).sum(axis=1)


@pytest.fixture
def run(built):
    def script(policy, status=0, **setup):
        with bridge.Server(policy=policy) as server:
            command = [built / "script", json.dumps({"address": server.address} | setup)]
            done = subprocess.run(command, capture_output=True, text=True, timeout=600)
        assert done.returncode == status, done.stderr + done.stdout[-300:]
        return Output(done.stdout)

    return script


def test_the_example_hands_over_and_keeps_its_traffic(built):
    with bridge.Server() as server:
        server.warm_up(["ceas"])
        command = [built / "corridor", f"--controller={server.address}"]
        lines = subprocess.check_output(command, text=True, timeout=600).splitlines()
    # These four drive across the borders, at 100 and 300 m.
    assert {line.split()[2] for line in lines if "joined" in line} >= set("1245")
    # 275 packets are sent to each.
    assert [int(line.split()[3]) > 250 for line in lines if "received" in line] == [True] * 6


def test_more_orders_than_preambles_are_held_back_and_all_succeed(run):
    output = run(Swap(), users=20, duration_s=1.2)
    times_s = [line["time_s"] for line in output.lines if line["kind"] == "requested"]
    assert list(Counter(times_s).values()) == [12, 8]
    assert output.counts["HandoverFailureNoPreamble"] == 0
    assert output.counts["HandoverEndOk"] == output.loads(2)[-1] == 20


def test_two_full_cells_swap_and_the_user_without_room_stays_out(run):
    output = run(Swap(), users=7, caps=[3, 3], duration_s=0.8)
    before, after = output.cells[550], output.cells[-1]
    assert sorted(before) == [0, 1, 1, 1, 2, 2, 2]
    assert after.tolist() == [{0: 0, 1: 2, 2: 1}[cell] for cell in before]
    assert output.loads(1).max() == output.loads(2).max() == 3
    assert output.counts["blocked"] > 0


def test_a_storm_of_orders_over_a_slow_x2_breaks_no_cap(run):
    slow_x2 = {"ns3::NoBackhaulEpcHelper::X2LinkDelay": "10ms"}
    output = run(Restless(), users=10, caps=[6, 6], defaults=slow_x2, duration_s=4)
    assert output.counts["completed"] == output.counts["HandoverEndOk"] > 100
    assert output.counts["HandoverFailureNoPreamble"] == 0
    assert output.loads(1).max() == output.loads(2).max() == 6
    assert (output.cells[500:] > 0).all()


def test_a_cell_is_not_filled_past_its_srs_indices(run):
    output = run(ceas.Policy(), users=45, duration_s=1.5)
    assert (output.cells[-1] > 0).all()
    assert output.loads(1).max() == 32


def test_users_attached_past_a_cap_are_moved_or_released(run):
    output = run(ceas.Policy(), users=6, caps=[2, 3], attach_to_first=True, duration_s=1)
    assert output.loads(1).max() == 6
    assert sorted(output.cells[-1]) == [0, 1, 1, 2, 2, 2]


def test_a_link_lost_in_preparation_is_survived(run):
    slow_x2 = {"ns3::NoBackhaulEpcHelper::X2LinkDelay": "25ms"}
    output = run(Swap(), users=2, defaults=slow_x2, cut_first_at_s=0.61, duration_s=1.5)
    assert output.counts["HandoverEndOk"] == output.counts["completed"] == 1
    assert output.counts["failed"] == 1
    assert output.cells[-1].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("setup", "remedy"),
    [
        ({"swap_arguments": True}, "InstallEnbDevice"),
        ({"x2": False}, "call AddX2Interface"),
        ({"epc": False, "attach_to_first": True}, "call SetEpcHelper"),
        ({"defaults": {"ns3::LteEnbMac::NumberOfRaPreambles": "64"}}, "no preamble left"),
        (
            {"defaults": {"ns3::LteHelper::HandoverAlgorithm": "ns3::A3RsrpHandoverAlgorithm"}},
            "remove SetHandoverAlgorithmType",
        ),
    ],
)
def test_a_scripts_mistake_is_named(run, setup, remedy):
    output = run(Swap(), status=1, users=1, duration_s=1, **setup)
    assert remedy in output.lines[-1]["message"]


@pytest.mark.parametrize("restart", [False, True])
def test_the_server_is_killed_in_mid_run(built, start, serve, restart):
    server, address = serve()
    setup = {"address": address, "users": 2, "duration_s": 6, "timeout_s": 120 if restart else 8}
    script = start(built / "script", json.dumps(setup))
    # The script cannot finish meanwhile, since its output would overfill the pipe.
    while json.loads(script.stdout.readline())["time_s"] < 0.5:
        pass
    server.kill()
    server.wait()
    if restart:
        serve(address)
    last = Output(script.stdout.read()).lines[-1]
    if restart:
        assert (script.wait(), last["cells"]) == (0, [1, 1])
    else:
        assert script.wait() == 1 and f"{address} to answer step" in last["message"]
