"""A bad message gets an error that names its cause, and changes no session."""

import json
import random
import sys

import numpy as np
import pytest
import zmq

import bridge
import ceas
from bridge import calls, limits
from bridge import wire as codec
from bridge.catalogue import Catalogue
from bridge.service import Service

STEP = {"users": [1, 2], "serving": [1, None], "gain_db": [[-100, -90], [-80, None]]}
CELL = {"id": 1, "power_dbm": 30}


def frame(name, dtype, *shape):
    return {name: ..., "frames": [{"name": name, "dtype": dtype, "shape": shape}]}


@pytest.mark.parametrize(
    ("change", "data", "says"),
    [
        ({"users": [1, 1]}, None, "users: 1 appears more than once"),
        (frame("users", "int32", 2), bytes(8), "users: 0 appears more than once"),
        ({"users": [1, True]}, None, "[1] is True"),
        ({"users": [1, 2.5]}, None, "[1] is 2.5"),
        ({"users": [1, "x" * 257]}, None, "users: must be"),
        ({"users": ...}, None, "users: is required"),
        ({"serving": [1]}, None, "serving: has 1 rows, but there are 2 users"),
        ({"serving": [1, "1"]}, None, "serving: '1' is not the id of a cell"),
        (frame("serving", "uint8", 2), b"\x01\x03", "serving: 3 is not the id of a cell"),
        (frame("serving", "float32", 2), bytes(8), "serving: must be a list of cell ids"),
        ({"gain_db": [[-1, -1], [-1]]}, None, "row 1 has 1 values, not 2"),
        ({"gain_db": [[-1, "-1"], [-1, -1]]}, None, "[0][1] is '-1'"),
        ({"gain_db": [[-1, float("nan")], [-1, -1]]}, None, "use null for NaN"),
        ({"gain_db": [[112, 80], [101, None]]}, None, "a path loss of 100 dB is -100"),
        (frame("gain_db", "float32", 2, 2), np.full(4, np.inf, "f").tobytes(), "gain of inf"),
        (frame("gain_db", "float32", 2, 2), bytes(15), "is 16 bytes, not 15"),
        (frame("gain_db", "float32", 2, 3), bytes(24), "row 0 has 3 values, not 2"),
        (frame("gain_db", "object", 2, 2), bytes(32), "dtype must be one of"),
        (frame("gain_db", "float32", -2, -2), bytes(16), "shape must be"),
        (frame("gain_db", "float32", 2, 2), None, "must describe the 0 frames"),
        ({}, b"stray", "must describe the 1 frames"),
        ({"rsrp_dbm": STEP["gain_db"]}, None, "not both"),
        ({"neighbours": [[1, 1], [1, 2]]}, None, "row 0 names a cell twice"),
        ({"neighbours": [[1], [1, 2]]}, None, "row 0 has 2 values, not 1"),
        ({"in_handover": [3]}, None, "in_handover: 3 is not in users"),
        ({"measured_s": [0, 99]}, None, "no later than time_s"),
        ({"tik": False}, None, "did you mean 'tick'"),
        ({"tick": 0}, None, "tick: should be a valid boolean"),
        ({"cells": [CELL, CELL]}, None, "id 1 appears more than once"),
        ({"cells": [CELL | {"cap": -1}]}, None, "cells.0.cap"),
        ({"cells": [CELL | {"id": 3}], "users": [7, 8]}, None, "row 0 has 2 values, not 1"),
    ],
)
def test_a_bad_step_is_named_and_leaves_no_trace(wire, spy, change, data, says):
    wire.open()
    before = wire.step(**STEP)
    fields = STEP | change
    given = [fields.pop(name) for name in STEP]
    reply = wire.step(*given, *([data] if data else []), **fields)
    assert (reply["ok"], reply["error"]) == (False, "bad-request")
    assert says in reply["message"]
    assert wire.step(**STEP, seq=2, time_s=1) == before | {"seq": 2}
    assert [reports.users.tolist() for reports in spy.seen] == [[0, 1], [0, 1]]
    assert spy.seen[0].network is spy.seen[1].network


@pytest.mark.parametrize(
    ("header", "code"),
    [
        (b"", "bad-request"),
        (b"\xff\xfe", "bad-request"),
        (b"[]", "bad-request"),
        (b"[" * 100_000, "bad-request"),
        (b'{"v": true, "op": "close", "session": "x"}', "bad-request"),
        (b'{"v": 1, "op": "shut"}', "bad-request"),
        (b'{"v": 2, "op": "close", "session": "x"}', "unsupported-version"),
        (b'{"v": 1, "op": "close", "session": "x"}', "unknown-session"),
        (b" " * (limits.HEADER_BYTES + 1), "too-large"),
    ],
    ids=range(9),
)
def test_a_bad_header_is_answered(wire, header, code):
    assert wire.send([header])["error"] == code
    assert wire.open()["ok"]


def test_sizes_past_the_limits_are_refused(wire):
    assert wire.open(caps=[1] * (limits.CELLS + 1))["error"] == "too-large"
    assert wire.open(policy={"name": "a3", "bias_db": {"x" * 5000: 1}})["error"] == "too-large"
    assert "100003 fields" in wire.open(**{f"k{n}": 0 for n in range(100_001)})["message"]
    assert wire.open(caps=[1] * 2001)["ok"]
    assert wire.step(list(range(limits.USERS + 1)), [], [])["error"] == "too-large"
    ragged = [list(range(1, 2002))] + [[]] * 2000
    reply = wire.step(list(range(2001)), [None] * 2001, ragged, neighbours=ragged)
    assert reply["error"] == "too-large"


def test_a_frame_past_the_size_limit_closes_only_that_connection(server, wire, connect):
    wire.open()
    socket = connect(server.address, zmq.DEALER).socket
    monitor = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
    socket.send(bytes(limits.MESSAGE_BYTES + 1))
    assert monitor.poll(30_000)
    socket.disable_monitor()
    monitor.close()
    assert wire.step(**STEP)["ok"]


def test_solver_effort_is_bounded(wire):
    for name, parameter in (
        ("ceas", "iterations"),
        ("ceas-paper", "samples"),
    ):
        policy = {"name": name, parameter: limits.PARAMETERS[parameter] + 1}
        assert wire.open(policy=policy)["error"] == "too-large"
    wire.open(policy={"name": "ceas-paper", "samples": 10_000, "iterations": 1000})
    reply = wire.step(list(range(400)), [1] * 400, [[-90, -91]] * 400)
    assert (reply["error"], "samples x iterations" in reply["message"]) == ("too-large", True)
    wire.open(caps=[1], policy={"name": "exact"})
    reply = wire.step(list(range(50_000)), [None] * 50_000, [[-90]] * 50_000)
    assert (reply["error"], "sum of caps" in reply["message"]) == ("too-large", True)


def test_every_count_among_the_built_in_parameters_is_bounded_or_costs_nothing():
    costs_nothing = {"max_moves", "elites", "max_candidates", "search_sets"}
    for name in ceas.policies.BUILT_IN:
        for key, field in ceas.policies.policy_class(name).Parameters.model_fields.items():
            if field.annotation in (int, int | None):
                assert key in limits.PARAMETERS.keys() | costs_nothing


def test_a_plug_in_is_served_only_if_the_operator_named_it(tmp_path, monkeypatch, wire, connect):
    source = "import ceas\nclass Mine(ceas.Policy): pass\nclass Other(Mine): pass\n"
    (tmp_path / "wire_plug_in.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    reply = wire.open(policy={"name": "wire_plug_in:Mine"})
    assert (reply["error"], "netsim serve --policy" in reply["message"]) == ("bad-policy", True)
    assert "wire_plug_in" not in sys.modules
    with bridge.Server(plugins=["wire_plug_in:Mine"]) as server:
        other = connect(server.address)
        assert other.open(policy={"name": "wire_plug_in:Other"})["error"] == "bad-policy"
        assert other.open(policy={"name": "wire_plug_in:Mine"})["ok"]
        assert other.step(**STEP)["cells"] == [1, 1]


def test_a_utility_function_is_never_imported_for_a_client(wire):
    reply = wire.open(policy={"name": "ceas", "utility": "this:s"})
    assert (reply["error"], "over the wire" in reply["message"]) == ("bad-policy", True)
    assert "this" not in sys.modules


def test_a_mistyped_policy_or_parameter_gets_a_suggestion(wire):
    assert "'ceas'" in wire.open(policy={"name": "cea"})["message"]
    assert "'hysteresis_db'" in wire.open(policy={"name": "a3", "hysteresis": 1})["message"]


@pytest.mark.parametrize(
    ("answer", "says"),
    [
        (lambda reports: 1 / 0, "Spy raised ZeroDivisionError"),
        (lambda reports: sys.exit(), "Spy raised SystemExit"),
        (lambda reports: None, "must return ceas.Orders"),
        (lambda reports: ceas.Orders(reports.users[:1], np.array([5])), "unknown cell 5"),
        (lambda reports: ceas.Orders(reports.users, np.array([1, 1])), "over its cap of 1"),
        (lambda reports: ceas.Orders(prices=np.zeros(1)), "one price for each cell"),
    ],
)
def test_a_failing_policy_gives_an_error_and_the_session_goes_on(wire, spy, answer, says):
    wire.open(caps=(2, 1))
    wire.step([], [], [])
    good, spy.answer = spy.answer, answer
    reply = wire.step(**STEP)
    assert reply["error"] == "policy-failed"
    assert says in reply["message"]
    spy.answer = good
    assert wire.step(**STEP | {"users": [8, 9]}, seq=2)["ok"]
    assert spy.seen[-1].users.tolist() == [2, 3]


ATOMS = [None, True, 0, 1, 2, -1, 2**31, 2**63, 10**400, 1e308, -1e308, -90.5, "", "a3", "\ud800"]


def valid_messages(control, host):
    network = ceas.Network(np.ones(2), np.array([2, 2]), ("a", "b"), np.zeros(2, int), np.ones(2))
    gain_db, two = np.float32([[-100, -90], [-80, -99]]), np.arange(2)
    reports = ceas.Reports(
        2.0, network, two, two, two < 2, two, np.array([two, two]), gain_db, two**0
    )
    step = {"op": "step", "session": control, "seq": 2, "time_s": 2.0}
    call = {"op": "call", "session": host, "network": calls.pack_network(network)}
    cells = [CELL | {"cap": 1, "tier": "t", "carrier": 1, "bandwidth_mhz": 5}, CELL | {"id": 2}]
    return [
        {"op": "open", "bandwidth_mhz": 10, "cells": cells, "seed": 1, "policy": {"name": "a3"}},
        call | {"seq": 1, "method": "start"},
        call | {"seq": 2, "method": "on_tick"} | calls.pack_reports(reports),
        step | STEP | {"cells": cells, "in_handover": [2], "measured_s": [0, 1], "tick": True},
        step | STEP | {"neighbours": [[1, 2], [1, None]]},
        step | {"users": two, "serving": two + 1, "rsrp_dbm": gain_db},
        step
        | {"users": two, "serving": two + 1, "gain_db": gain_db, "neighbours": reports.cells + 1},
    ]


def anything(rng):
    if rng.random() < 0.7:
        return rng.choice(ATOMS)
    items = [anything(rng) for _ in range(rng.randrange(3))]
    return items if rng.random() < 0.7 else dict(zip("ab", items, strict=False))


def places(value):
    keys = value if isinstance(value, dict) else range(len(value)) if type(value) is list else ()
    for key in keys:
        yield value, key
        yield from places(value[key])


def mutate(rng, frames):
    if rng.random() < 0.7:
        header = json.loads(frames[0])
        parent, key = rng.choice(list(places(header)))
        parent[key] = anything(rng)
        if rng.random() < 0.15:
            del parent[key]
        frames[0] = json.dumps(header).encode()
    else:
        which = rng.randrange(len(frames))
        at, noise = rng.randrange(len(frames[which]) + 1), rng.randbytes(rng.randrange(1, 5))
        frames[which] = frames[which][:at] + noise + frames[which][at + len(noise) :]
    return frames


def fuzz(rng):
    service = Service(Catalogue())

    def send(frames):
        [reply] = service.accept([], frames).replies
        return codec.decode(reply)

    def ask(message):
        return send(codec.encode({"v": 1, **message}))

    opening = valid_messages("", "")[0]
    sessions = ask(opening)["session"], ask({"op": "host", "policy": {"name": "a3"}})["session"]
    messages = valid_messages(*sessions)
    assert ask(messages[1])["ok"]
    assert ask(messages[3] | {"seq": 1, "time_s": 1})["ok"]

    frames = mutate(rng, [bytes(frame) for frame in codec.encode({"v": 1, **rng.choice(messages)})])
    reply = send(frames)
    if not reply["ok"]:
        assert reply["error"] not in ("internal", "policy-failed"), (reply, frames)
        # User 1 has been waiting out A3's timer since the first step, and must still be.
        assert ask(messages[4])["handovers"] == [{"user": 1, "from": 1, "to": 2}]
        assert ask(messages[2])["ok"]
    return reply["ok"]


@pytest.mark.parametrize("examples", [250, pytest.param(6000, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_mutated_message_is_served_or_refused_and_a_refusal_changes_nothing(examples):
    served = sum(fuzz(random.Random(seed)) for seed in range(examples))
    assert 0 < served < examples / 2


@pytest.mark.parametrize("name", ceas.policies.BUILT_IN)
def test_the_most_extreme_values_that_are_accepted_are_served(wire, name):
    rng = random.Random(1)
    for _ in range(12):
        cells = [
            {"id": n, "power_dbm": rng.choice([-200, 30, 200]), "cap": rng.choice([0, 2, None])}
            for n in range(3)
        ]
        assert wire.open(
            cells=cells,
            policy={"name": name},
            bandwidth_mhz=rng.choice([1e-3, 1e5]),
            noise_figure_db=rng.choice([-100, 200]),
            link=rng.choice(["shannon", "cqi"]),
            interference=rng.choice(["full", "active"]),
        )["ok"]
        for time_s, tick in ((-1e12, True), (0, False), (1e12, True)):
            gains = [rng.choices([50, -100, -400, -3e38, None], k=3) for _ in range(5)]
            serving = rng.choices([0, 1, 2, None], k=5)
            reply = wire.step(list(range(5)), serving, gains, time_s=time_s, tick=tick)
            assert reply["ok"], reply
