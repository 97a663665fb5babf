"""Sessions side by side, and what a slow or dead client may cost the others."""

import json
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
import zmq
from typer.testing import CliRunner

import bridge
from bridge import limits
from ceas.policies import BUILT_IN
from netsim.cli import app
from netsim.errors import InputError

STEP = [1], [1], [[-100, -90]]
CELLS = [{"id": cell, "power_dbm": 30, "cap": 5} for cell in range(3)]
CONVERSATION = Path(__file__).parents[1] / "fixtures" / "format1" / "conversation.json"


def raw_step(session, seq):
    step = {"v": 1, "op": "step", "session": session, "seq": seq, "time_s": seq}
    return json.dumps(step | {"users": [1], "serving": [1], "gain_db": [[-100, -90]]}).encode()


def test_netsim_serve_holds_the_format_1_conversation_and_stops_cleanly(spawn, connect):
    command = "-m", "netsim", "serve", "--bind", "tcp://localhost:0"
    process, ready = spawn(*command, stderr=subprocess.PIPE)
    assert ready.startswith("ready on tcp://127.0.0.1:")
    wire, session = connect(ready.split()[-1]), None
    for exchange in json.loads(CONVERSATION.read_text()):
        request = {k: session if k == "session" else v for k, v in exchange["request"].items()}
        reply = wire.ask(*map(bytes.fromhex, exchange.get("request_frames", [])), **request)
        session = reply.get("session", session)
        assert {name: reply[name] for name in exchange["reply"]} == exchange["reply"]
        assert [frame.hex() for frame in wire.frames] == exchange.get("reply_frames", [])
    for _ in range(800):  # their log is more than a pipe holds, and nobody reads it
        assert wire.ask(op="close", session=wire.open()["session"])["ok"]
    process.send_signal(signal.SIGTERM)
    assert process.wait(30) == 0 or sys.platform == "win32"


def test_a_port_in_use_is_a_clear_error(server):
    done = CliRunner().invoke(app, ["serve", "--bind", server.address])
    assert (type(done.exception), done.stdout) == (InputError, "")
    assert str(done.exception).startswith(f"{server.address} is in use")


def test_a_slow_session_stalls_no_other_and_keeps_its_own_order(server, wire, connect, spy, held):
    session = wire.open()["session"]
    slow = connect(server.address, zmq.DEALER).socket
    for seq in (1, 1, 2, 3):
        slow.send(raw_step(session, seq))
    assert held.entered.wait(60)
    wire.open(policy={"name": "max-sinr"})
    for _ in range(20):
        assert wire.step(*STEP)["cells"] == [2]
    assert not slow.poll(0)
    held.release.set()
    assert [slow.recv_json()["seq"] for _ in range(4)] == [1, 1, 2, 3]
    assert len(spy.seen) == 3


def test_a_flood_behind_a_slow_step_is_told_that_the_session_is_busy(server, wire, connect, held):
    session = wire.open()["session"]
    flood = connect(server.address, zmq.DEALER).socket
    for seq in range(1002):
        flood.send(raw_step(session, seq))
    assert flood.recv_json()["error"] == "busy"


def test_a_client_that_never_reads_stalls_no_other(server, wire, connect):
    deaf = connect(server.address, zmq.DEALER).socket
    for _ in range(3000):  # replies of 2 kB, past the queues and buffers of both sides
        deaf.send_json({"v": 1, "op": "open", "policy": {"name": "x" * 2000}, "bandwidth_mhz": 1,
                        "cells": CELLS})  # fmt: skip
    assert wire.open()["ok"]
    assert wire.step(*STEP)["ok"]


def test_sessions_at_once_give_what_each_gives_alone(server, walk):
    def run(seed):
        fields = {"cells": CELLS, "bandwidth_mhz": 10, "seed": seed, "policy": {"name": "ceas"}}
        with bridge.Client(server.address, **fields) as client:
            return [reply["cells"].tolist() for reply in walk(client, seed=seed)]

    alone = list(map(run, range(8)))
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(run, range(8))) == alone
    assert alone[0] != alone[1]


def test_only_an_idle_session_expires(spy, held, connect):
    with bridge.Server(policy=spy, idle_s=0.5) as server:
        idle, working = connect(server.address), connect(server.address)
        working.socket.send(raw_step(working.open()["session"], 1))
        assert held.entered.wait(60)
        idle.open(policy={"name": "a3"})
        time.sleep(1.2)
        assert idle.step(*STEP)["error"] == "unknown-session"
        held.release.set()
        assert working.socket.recv_json()["ok"]
        assert working.step(*STEP, seq=2)["ok"]


def test_sessions_are_limited_and_a_closed_or_failed_one_frees_its_place(wire):
    assert wire.open(policy={"name": "nothing"})["error"] == "bad-policy"
    sessions = [wire.open(policy={"name": "a3"})["session"] for _ in range(limits.SESSIONS)]
    assert wire.open(policy={"name": "a3"})["error"] == "too-many-sessions"
    assert wire.ask(op="close", session=sessions[0]) == {"ok": True}
    assert wire.ask(op="close", session=sessions[0])["error"] == "unknown-session"
    assert wire.open(policy={"name": "a3"})["ok"]


def test_a_repeated_open_with_a_nonce_is_the_same_session(wire, spy):
    assert wire.open(nonce="n") == wire.open(nonce="n")
    assert len(spy.starts) == 1


def test_the_servers_own_policy_serves_one_session_at_a_time(wire):
    old = wire.open()["session"]
    wire.open()
    assert wire.step(*STEP, session=old)["error"] == "unknown-session"
    assert wire.step(*STEP)["ok"]


def test_closing_does_not_wait_for_a_slow_step_and_leaves_no_thread(spy, held, connect):
    before = set(threading.enumerate())
    with bridge.Server(policy=spy) as server:
        wire = connect(server.address)
        wire.socket.send(raw_step(wire.open()["session"], 1))
        assert held.entered.wait(60)
    held.release.set()
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()
    bridge.Server(server.address).close()


WATCHED_SERVER = """
import sys, bridge
from numba.core import event

class Tell(event.Listener):
    def on_start(self, _): print("compiling", flush=True)
    def on_end(self, _): pass

with bridge.Server() as server:
    server.warm_up()
    event.register("numba:compiler_lock", Tell())
    print(server.address, flush=True)
    sys.stdin.read()
"""


@pytest.mark.slow
def test_nothing_is_compiled_once_the_server_is_warm(spawn, walk):
    process, address = spawn("-c", WATCHED_SERVER, stdin=subprocess.PIPE)
    policies = [{"name": name} for name in BUILT_IN] + [
        {"name": "ceas", "utility": "demands-met", "demand_mbps": 2, "min_stay_s": 1},
        {"name": "ceas", "utility": "sum-rate", "max_moves": 2, "warm_start": False},
        {"name": "ceas", "utility": "least-power", "demand_mbps": 0.1},
    ]
    rng = np.random.default_rng(0)
    cells = [cell | {"idle_w": 50, "full_w": 90, "sleep_w": 20} for cell in CELLS]
    for policy in policies:
        for interference, link in (("full", "attenuated"), ("active", "cqi"), ("load", "shannon")):
            fields = {"policy": policy, "interference": interference, "link": link}
            fields |= {"qout_db": -7, "prepares_targets": True}
            with bridge.Client(address, cells=cells, bandwidth_mhz=10, **fields) as client:
                walk(client)
                client.step(10, ["a"], [0], rsrp_dbm=[[-90]], neighbours=[[1]], in_handover=["a"])
                client.step(11, [], [], [])
                crowd = np.arange(300, dtype=np.int32)
                client.step(12, crowd, crowd % 3, rng.normal(-99, 9, (300, 3)).astype("f"))
    assert process.communicate()[0] == ""


@pytest.mark.slow
def test_memory_stays_flat_while_users_come_and_go(spawn):
    serve = "import bridge, sys; s = bridge.Server(); print(s.address, flush=True); input()"
    process, address = spawn("-c", serve, stdin=subprocess.PIPE)
    gain_db = np.full((100, 3), -100, np.float32)
    with bridge.Client(address, cells=CELLS, bandwidth_mhz=10, policy={"name": "a3"}) as client:
        for step in range(10_000):
            if step == 1000:
                before = psutil.Process(process.pid).memory_info().rss
            client.step(step, 50 * step + np.arange(100), np.full(100, -1), gain_db)
        # Eight bytes for each user who has left would be 3.6 MB.
        assert psutil.Process(process.pid).memory_info().rss - before < 1e6
