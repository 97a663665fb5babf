"""The C++ client, against the real server."""

import json
import time

import pytest
import zmq

import bridge
import ceas
from bridge.security import make_keys

pytestmark = pytest.mark.ns3

CELLS = [{"id": 1, "power_dbm": 30}, {"id": 2, "power_dbm": 30}]
OPEN = {"bandwidth_mhz": 10, "noise_figure_db": 9, "cells": CELLS}
STRONGEST = OPEN | {"policy": {"name": "max-sinr"}}


def step(time_s, **more):
    return {"time_s": time_s, "users": [7], "serving": [1], "gain_db": [[-100, -80]]} | more


@pytest.fixture
def connect(built, start):
    def begin(address, timeout_s=60, key="", server_key=""):
        process = start(built / "client-shell", address, timeout_s, key, server_key)

        def ask(fields=None):
            if fields:
                print(json.dumps(fields), file=process.stdin)
            return json.loads(process.stdout.readline())

        ask.process = process
        return ask

    return begin


@pytest.fixture
def router():
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.linger, socket.rcvtimeo = 0, 30_000
        socket.bind("tcp://127.0.0.1:*")
        yield socket


def test_a_silent_server_is_a_timeout_that_names_what_was_awaited(connect, router):
    address = router.last_endpoint.decode()
    began = time.monotonic()
    reply = connect(address, 0.3)(OPEN)
    assert reply["error"] == "timeout"
    assert f"0.3 s for the controller at {address} to open a session" in reply["message"]
    assert time.monotonic() - began < 10


def test_a_killed_server_is_a_timeout_and_a_restarted_one_is_opened_again(connect, serve, capfd):
    server, address = serve()
    ask = connect(address, 5)
    ask(STRONGEST)
    assert ask(step(1, cells=[CELLS[0], {"id": 9, "power_dbm": 30}]))["cells"] == [9]
    server.kill()
    server.wait()
    assert "to answer step 2 (at 2 s)" in ask(step(2))["message"]
    serve(address)
    assert ask(step(3))["handovers"] == [{"user": 7, "from": 1, "to": 9}]
    assert "before it could answer step 3 (at 3 s); the policy starts" in capfd.readouterr().err


def test_the_servers_warning_is_shown(connect, capfd):
    with bridge.Server() as server:
        ask = connect(server.address)
        ask(STRONGEST), ask(step(1, gain_db=[[1e-9, 1e-8]]))
    assert "says: gain_db: is read as dB" in capfd.readouterr().err


def test_a_step_that_is_sent_again_reaches_the_policy_once(connect):
    class Slow(ceas.Policy):
        def start(self, network, seed):
            self.times_s = []

        def on_reports(self, reports):
            self.times_s.append(reports.time_s)
            time.sleep(1.5 if reports.time_s == 1 else 0)  # The client repeats after a second.
            return ceas.Orders()

    policy = Slow()
    with bridge.Server(policy=policy) as server:
        ask = connect(server.address)
        ask(OPEN)
        assert [ask(step(1))["seq"], ask(step(2))["seq"]] == [1, 2]
    assert policy.times_s == [1, 2]


def test_a_lost_request_is_repeated_byte_for_byte(connect, router):
    ask = connect(router.last_endpoint.decode())
    print(json.dumps(OPEN), file=ask.process.stdin)
    first, second = router.recv_multipart(), router.recv_multipart()
    assert first[-1] == second[-1] and json.loads(first[-1])["nonce"]
    router.send_multipart([*second[:-1], b"<html>"])
    assert ask()["error"] == "bad-reply"


def test_a_killed_client_does_not_trouble_the_next(connect):
    with bridge.Server() as server:
        first, second = connect(server.address), connect(server.address)
        first(STRONGEST), second(STRONGEST)
        print(json.dumps(step(1)), file=first.process.stdin)
        first.process.kill()
        assert second(step(1))["cells"] == [2]


def test_the_servers_refusal_is_passed_on(connect):
    with bridge.Server() as server:
        reply = connect(server.address)(OPEN | {"policy": {"name": "a3", "hysteresis": 1}})
    assert reply["error"] == "bad-policy" and "hysteresis_db" in reply["message"]


def test_curve_admits_the_allowed_key_only(connect, tmp_path):
    ours, theirs, other = (make_keys(tmp_path / name) for name in ("server", "client", "other"))
    with bridge.Server(key=ours[1], allow=[theirs[0]]) as server:
        assert connect(server.address, 60, theirs[1], ours[0])(STRONGEST)["ok"]
        assert "key" in connect(server.address, 0.5, other[1], ours[0])(STRONGEST)["message"]
        assert connect(server.address, 0.5)(STRONGEST)["error"] == "timeout"
        assert connect(server.address, 60, theirs[0], ours[0])()["error"] == "bad-key"


def test_an_address_without_a_scheme_is_explained(connect):
    assert "tcp://127.0.0.1:5555" in connect("5555")()["message"]
