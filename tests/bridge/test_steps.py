"""What a snapshot means: the policy is shown what the client sent, in whatever form."""

import json
import math

import numpy as np
import pytest
import zmq

import bridge
import ceas

GAINS = [[-100.0, -90.0], [-80.0, None]]


def described(**arrays):
    frames = [{"name": n, "dtype": a.dtype.name, "shape": a.shape} for n, a in arrays.items()]
    return [array.tobytes() for array in arrays.values()], frames


@pytest.mark.parametrize("envelope", [[], [b""], [b"\x00\x00\x00{", b""]])
def test_a_dealer_gets_back_the_envelope_it_sent(server, connect, envelope):
    socket = connect(server.address, zmq.DEALER).socket
    opening = {"v": 1, "op": "open", "bandwidth_mhz": 5, "cells": [{"id": 0, "power_dbm": 1}]}
    socket.send_multipart([*envelope, json.dumps(opening).encode()])
    *returned, reply = socket.recv_multipart()
    assert returned == envelope
    assert json.loads(reply)["ok"]


def test_open_describes_the_network(wire, spy):
    cells = [
        {"id": "a", "power_dbm": 46, "cap": 3, "carrier": "low"},
        {"id": 7, "power_dbm": 23, "tier": "small", "carrier": "high", "bandwidth_mhz": 20},
        {"id": "7", "power_dbm": 30.5, "carrier": "low"},
    ]
    wire.open(cells=cells, seed=5, noise_figure_db=7, link="cqi", interference="active")
    [(network, seed)] = spy.starts
    assert (seed, network.noise_figure_db) == (5, 7)
    assert (network.link, network.interference) == ("cqi", "active")
    assert network.power_dbm.tolist() == [46, 23, 30.5]
    assert network.caps.tolist() == [3, 2**31 - 1, 2**31 - 1]
    assert network.tiers == ("macro", "small", "macro")
    assert network.carriers.tolist() == [0, 1, 0]
    assert network.bandwidth_mhz.tolist() == [10, 20, 10]


def test_every_form_of_a_snapshot_shows_the_policy_the_same_gains(wire, spy):
    dense = np.array(GAINS, float)
    lists, listed = np.array([[2, 1], [-1, 1]]), np.array([[-90, -100], [0, -80]], np.float32)
    offset_db = 30 - 10 * math.log10(12 * 50)  # 30 dBm over 50 resource blocks
    wire.open()
    wire.step([5, 6], [1, 1], GAINS)
    wire.step([5, 6], [1, 1], [[-90, -100], [-80]], neighbours=[[2, 1], [1]])
    wire.step(
        [5, 6], [1, 1], rsrp_dbm=[[-100 + offset_db, -90 + offset_db], [-80 + offset_db, None]]
    )
    for arrays in (
        {"gain_db": dense},
        {"gain_db": np.nan_to_num(dense, nan=-999)},
        {"gain_db": np.nan_to_num(dense, nan=-np.inf).astype(np.float32)},
        {"gain_db": listed, "neighbours": lists.astype(np.int32)},
        {"rsrp_dbm": listed + offset_db, "neighbours": lists},
    ):
        data, frames = described(users=np.array([5, 6]), serving=np.int32([1, 1]), **arrays)
        reply = wire.step(..., ..., ..., *data, frames=frames)
        assert reply["frames"] == [{"name": "cells", "dtype": "int64", "shape": [2]}]
        assert wire.frames == [np.array([1, 1], "<i8").tobytes()]
    assert len(spy.seen) == 8
    for reports in spy.seen:
        heard = np.argwhere(reports.gain_db > -np.inf)
        gains = {(row, reports.cells[row, k]): reports.gain_db[row, k] for row, k in heard}
        assert gains == pytest.approx({(0, 0): -100, (0, 1): -90, (1, 0): -80}, abs=1e-4)
        assert (reports.gain_db.dtype, reports.cells.dtype) == (np.float32, np.int32)
        assert (reports.users.tolist(), reports.loads.tolist()) == ([0, 1], [2, 0])


def test_a_user_keeps_its_number_while_it_stays_and_no_number_is_used_again(server, spy):
    rng = np.random.default_rng(3)
    cell_ids = [900, 4, 2**40]
    cells = [{"id": cell, "power_dbm": 0} for cell in cell_ids]
    numbers, issued = {}, 0
    with bridge.Client(server.address, cells=cells, bandwidth_mhz=10) as client:
        for step in range(150):
            users = rng.permutation(20)[: rng.integers(20)] - 5
            serving = np.take(cell_ids, users % 3)
            form = np.asarray if rng.random() < 0.7 else np.ndarray.tolist
            gain_db = np.tile(-100.0 - users[:, None], 3)
            reply = client.step(
                step, form(users), form(serving), gain_db, in_handover=users[::4],
                measured_s=-10.0 - users,
            )  # fmt: skip
            numbers = {user: numbers.get(user) for user in users.tolist()}
            for user in numbers:
                if numbers[user] is None:
                    numbers[user], issued = issued, issued + 1
            reports, in_order = spy.seen[-1], np.array(sorted(numbers, key=numbers.get), int)
            assert reports.users.tolist() == sorted(numbers.values())
            assert (reports.gain_db[:, 0] == -100 - in_order).all()
            assert (reports.measured_s == -10 - in_order).all()
            assert (reports.serving == in_order % 3).all()
            assert (reports.movable != np.isin(in_order, users[::4])).all()
            assert list(reply["cells"]) == serving.tolist()


def test_the_reply_speaks_in_the_clients_ids_and_order(wire, spy):
    wire.open(cells=[{"id": "north", "power_dbm": 30}, {"id": -1, "power_dbm": 30}])
    wire.step(["é", 2**64 - 1], ["north", "north"], GAINS)
    spy.answer = lambda reports: ceas.Orders(
        reports.users[:2], np.array([1, 1]), 2.5, prices=np.array([0.5, 2]), notes={"a": np.nan}
    )
    reply = wire.step(["new", 2**64 - 1, "é"], [None, "north", "north"], [GAINS[1], *GAINS])
    assert reply == {
        "ok": True,
        "seq": 2,
        "cells": ["north", -1, -1],
        "handovers": [{"user": user, "from": "north", "to": -1} for user in (2**64 - 1, "é")],
        "prices": [0.5, 2],
        "wake_s": 2.5,
        "notes": {"a": None},
    }


def test_serving_overrides_the_last_order_and_a_user_in_handover_stays(wire):
    wire.open(policy={"name": "max-sinr"})
    for _ in range(2):
        assert wire.step([1, 2], [1, 1], GAINS)["handovers"] == [{"user": 1, "from": 1, "to": 2}]
    assert wire.step([1, 2], [1, None], GAINS, in_handover=[1, 2])["cells"] == [1, None]


def test_tick_false_only_delivers_reports_and_admits(wire, spy):
    wire.open()
    wire.step([1, 2], [1, 1], GAINS)
    assert wire.step([1, 2], [None, 1], GAINS, tick=False)["cells"] == [2, 1]
    assert spy.ticks == [True, False]


def test_a3_asks_to_be_woken_when_its_timer_runs_out(wire):
    assert wire.open(policy={"name": "a3", "time_to_trigger_s": 0.32})["period_s"] is None
    reply = wire.step([1, 2], [1, 1], GAINS, time_s=1)
    assert (reply["cells"], reply["wake_s"]) == ([1, 1], pytest.approx(1.32))
    assert wire.step([1, 2], [1, 1], GAINS, time_s=reply["wake_s"], tick=False)["cells"] == [2, 1]


def test_a_repeated_seq_returns_the_same_reply_and_changes_nothing(wire, spy):
    wire.open()
    first = wire.step([1, 2], [None, None], GAINS, seq=7)
    assert wire.step([3], [2], [[-1, -2]], seq=7) == first
    assert len(spy.seen) == 1
    assert wire.step([], [], [], seq=6)["error"] == "out-of-order"
    assert wire.step([], [], [], seq=8, time_s=0.5)["error"] == "out-of-order"
    assert wire.step([2], [1], GAINS[1:], seq=10)["ok"]
    assert spy.seen[-1].users.tolist() == [1]


def test_cells_may_be_removed_reordered_and_added(wire, spy):
    wire.open()
    one, two, three = ({"id": n, "power_dbm": 30} for n in (1, 2, 3))
    assert wire.step([9], [1], [[-90]], cells=[two])["cells"] == [2]
    assert spy.seen[-1].network.caps[0] == 0
    assert wire.step([9], [None], [[-70, -90]], neighbours=[[1, 2]])["cells"] == [2]
    assert spy.seen[-1].gain_db.tolist() == [[-np.inf, -90]]  # a removed cell does not interfere
    spy.answer = lambda reports: ceas.Orders(prices=np.arange(len(reports.loads)))
    reply = wire.step([9], [None], [[-90, -70]], cells=[two, one])
    assert (reply["cells"], reply["prices"], len(spy.starts)) == ([1], [1, 0], 1)
    assert wire.step([9], [None], [[-50, -90, -70]], cells=[three, two, one])["cells"] == [3]
    assert [len(network.caps) for network, _ in spy.starts] == [2, 3]
    assert wire.step([9], [3], [[-50, -90, -70]])["prices"] == [2, 1, 0]


def test_an_overfull_cell_sheds_who_loses_least_and_then_releases_the_weakest(wire):
    gains = [[-70, -100], [-90, -91], [-95, None], [-80, None]]
    wire.open(caps=(3, 1))
    assert wire.step([1, 2, 3, 4], [1] * 4, gains)["cells"] == [1, 2, 1, 1]
    assert wire.step([1, 2, 3, 4], [1] * 4, gains, in_handover=[2])["cells"] == [2, 1, 1, 1]
    wire.open(caps=(2, 1))
    reply = wire.step([1, 2, 3, 4, 5], [1, 1, 1, 1, None], [*gains, [-60, -60]])
    assert reply["cells"] == [1, 2, None, 1, None]
    assert reply["handovers"] == [{"user": 2, "from": 1, "to": 2}]


@pytest.mark.parametrize("name", [None, *ceas.policies.BUILT_IN])
def test_the_reply_respects_the_caps_whatever_the_client_reports(wire, name):
    rng = np.random.default_rng(4)
    interference = "active" if name in ("ceas", "exact") else "full"
    assert wire.open([None] * 4, policy=name and {"name": name}, interference=interference)["ok"]
    for _ in range(40):
        caps = {n: int(rng.integers(5)) for n in rng.permutation(4)[: rng.integers(1, 5)] + 1}
        cells = [{"id": int(n), "power_dbm": 30, "cap": cap} for n, cap in caps.items()]
        users = rng.permutation(14)[: rng.integers(14)].tolist()
        serving = [int(cell) or None for cell in rng.integers(0, 5, len(users))]
        gains = rng.normal(-100, 10, (len(users), len(cells)))
        gains = np.where(rng.random(gains.shape) < 0.2, None, gains).tolist()
        tick = bool(rng.random() < 0.5)
        reply = wire.step(users, serving, gains, cells=cells, tick=tick, in_handover=users[::5])
        assert reply["ok"], reply
        assert all(reply["cells"].count(cell) <= caps.get(cell, 0) for cell in range(1, 5))
        moves = zip(users, serving, reply["cells"], strict=True)
        assert [tuple(handover.values()) for handover in reply["handovers"]] == [
            (user, old, new) for user, old, new in moves if old and new and old != new
        ]
        for row, (old, new) in enumerate(zip(serving, reply["cells"], strict=True)):
            if new not in (old, None):
                assert gains[row][list(caps).index(new)] is not None
            if old and not new:
                assert reply["cells"].count(old) == caps.get(old, 0)
