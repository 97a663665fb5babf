"""The Python client when the other side is absent, slow or killed."""

import socket as sockets
import subprocess
import threading

import numpy as np
import pytest

import bridge
from bridge import limits

CELLS = [{"id": 1, "power_dbm": 30}, {"id": 2, "power_dbm": 30}]
OPEN = {"cells": CELLS, "bandwidth_mhz": 10}
STEP = [7], [1], [[-100, -90]]

DYING_SERVER = """
import os, sys, bridge, ceas

class Dies(ceas.Policy):
    def on_reports(self, reports):
        if reports.time_s == 2:
            print("at work", flush=True)
            input()
        return ceas.Orders()

server = bridge.Server(policy=Dies(), record=sys.argv[1])
print(server.address, flush=True)
input()
"""

ENDLESS_CLIENT = f"""
import sys, itertools, bridge
client = bridge.Client(sys.argv[1], policy={{"name": "a3"}}, **{OPEN})
for step in itertools.count():
    client.step(step, *{STEP})
    if step == 5:
        print("running", flush=True)
"""


def test_without_a_server_the_client_says_what_it_waited_for():
    with sockets.socket() as ours:  # holds a port on which nothing listens
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(
            bridge.BridgeTimeout, match=f"{address} .* opening .* could not connect"
        ):
            bridge.Client(address, timeout_s=0.2, **OPEN)


def test_a_late_reply_is_not_taken_for_that_of_the_next_step(server, spy, held):
    with bridge.Client(server.address, **OPEN) as client:
        patience_s, client._connection._timeout_s = client._connection._timeout_s, 0.5
        with pytest.raises(
            bridge.BridgeTimeout, match=r"the step at 1\.5 s\. The request was sent"
        ):
            client.step(1.5, *STEP)
        held.release.set()
        client._connection._timeout_s = patience_s
        assert client.step(2, [7], [2], [[-100, -90]])["cells"] == [2]


def test_a_step_that_is_sent_again_is_decided_once(server, spy, held):
    with bridge.Client(server.address, **OPEN) as client:
        threading.Timer(1.3, held.release.set).start()
        assert client.step(1, *STEP)["cells"] == [1]
    assert len(spy.seen) == 1


def test_the_client_outlives_a_server_that_is_killed_in_mid_step(spawn, spy, tmp_path):
    process, address = spawn("-c", DYING_SERVER, tmp_path, stdin=subprocess.PIPE)
    successors = []

    def kill_and_restart():
        process.stdout.readline()
        process.kill()
        process.wait()
        successors.append(bridge.Server(address, policy=spy))

    killer = threading.Thread(target=kill_and_restart, daemon=True)
    killer.start()
    with bridge.Client(address, **OPEN) as client:
        client.step(0, *STEP)
        client.step(1, *STEP, cells=[CELLS[0] | {"cap": 0}, CELLS[1]])
        with pytest.warns(UserWarning, match="restarted .* the step at 2 s"):
            assert client.step(2, *STEP)["cells"] == [2]  # the new server knows of the new cap
    killer.join()
    successors[0].close()
    assert [step.reports.time_s for step in bridge.read_recording(tmp_path).steps()] == [0, 1]


@pytest.mark.slow
def test_the_server_outlives_a_client_that_is_killed_in_mid_run(server, spawn):
    with bridge.Client(server.address, **OPEN) as client:
        process, running = spawn("-c", ENDLESS_CLIENT, server.address)
        assert running == "running"
        process.kill()
        process.wait()
        assert client.step(0, *STEP)["cells"] == [1]


def test_a_refusal_is_raised_with_its_code_and_the_session_goes_on(server):
    with bridge.Client(server.address, **OPEN) as client:
        with pytest.raises(bridge.BridgeError, match="serving: 3 is not") as refusal:
            client.step(0, [7], [3], [[-100, -90]])
        assert refusal.value.code == "bad-request"
        with pytest.raises(bridge.BridgeError, match="bytes in one message"):
            client.step(0, [7], [1], np.empty((1, limits.MESSAGE_BYTES // 4), np.float32))
        assert client.step(0, *STEP)["ok"]
    with pytest.raises(ValueError, match="closed"):
        client.step(1, *STEP)


def test_numpy_values_of_any_layout_are_sent_as_they_read(server, spy):
    cells = [{"id": name, "power_dbm": np.float32(30), "cap": np.int64(2)} for name in "ab"]
    gain_db = np.array([[-100, -80], [-90, -95]], ">i2").T
    with bridge.Client(server.address, cells=cells, bandwidth_mhz=10) as client:
        reply = client.step(np.int64(0), np.array(["x", "y"]), np.array([None, "b"]), gain_db)
        assert reply["cells"] == ["b", "b"]
        client.step(1, np.uint64([2**63, 1]), (None, None), [np.array([np.nan, -1]), (-np.inf, -2)])
        assert client.step(2, np.array([]), np.array([]), np.array([]))["ok"]
    assert spy.seen[0].gain_db.tolist() == [[-100, -90], [-80, -95]]
    assert spy.seen[1].gain_db.tolist() == [[-np.inf, -1], [-np.inf, -2]]
