"""Recording a session, reading it back, and replaying it under another policy."""

import json
import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import bridge
import ceas
from bridge.recording import Recorder, is_recording
from netsim.cli import app

CELLS = [{"id": cell, "power_dbm": 30, "cap": 5} for cell in range(3)]
FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format1" / "session.rec"


@pytest.fixture
def record(tmp_path, walk):
    def record(name, **parameters):
        fields = {"cells": CELLS, "bandwidth_mhz": 10, "policy": {"name": name, **parameters}}
        with (
            bridge.Server(record=tmp_path / name) as server,
            bridge.Client(server.address, seed=4, **fields) as client,
        ):
            server.warm_up([name])
            replies = walk(client)
        return bridge.read_recording(tmp_path / name), replies

    return record


def test_a_recording_of_format_1_is_still_read():
    recording = bridge.read_recording(FORMAT_1)
    first, second = recording.steps()
    assert (recording.policy, recording.seed) == ("ceas", 1)
    assert recording.parameters == {"handover_cost": 0.7}
    assert (first.user_ids, first.cell_ids, first.tick) == ([101, 102], [1, 2], True)
    assert (first.reports.gain_db == np.float32([[-112, -80.2], [-101.5, -np.inf]])).all()
    assert (second.user_ids, second.tick) == ([102, 103], False)
    assert (second.reports.users.tolist(), second.reports.serving.tolist()) == ([1, 2], [0, -1])


def test_only_accepted_steps_are_recorded_and_no_file_is_overwritten(tmp_path, connect):
    for _ in range(2):
        with bridge.Server(record=tmp_path) as server:
            wire = connect(server.address)
            wire.open(policy={"name": "a3"})
            for seq, serving in ((1, 1), (1, 1), (2, 99), (3, 2)):
                wire.step([1], [serving], [[-90, -90]], seq=seq, time_s=seq)
    for name in ("session-0001.rec", "session-0002.rec"):
        assert [s.reports.time_s for s in bridge.read_recording(tmp_path / name).steps()] == [1, 3]
    with pytest.raises(ValueError, match="holds 2 recordings; name one"):
        bridge.read_recording(tmp_path)


def test_a_full_disk_ends_the_recording_but_not_the_session(tmp_path, connect, monkeypatch, caplog):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(Recorder, "add", full)
    with bridge.Server(record=tmp_path) as server:
        wire = connect(server.address)
        wire.open(policy={"name": "a3"})
        assert wire.step([1], [1], [[-90, -90]])["ok"]
    assert "no longer recorded: No space left" in caplog.text


def test_a_recording_cut_at_any_byte_gives_its_whole_steps(tmp_path):
    data, counts = FORMAT_1.read_bytes(), []
    for size in range(0, len(data), 7):
        (tmp_path / "cut").write_bytes(data[:size])
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            try:
                counts.append(len(list(bridge.read_recording(tmp_path / "cut").steps())))
            except ValueError as error:
                assert "holds no step" in str(error) or "not a recording" in str(error)
                counts.append(0)
    assert counts == sorted(counts)
    assert set(counts) == {0, 1}
    assert "ends in the middle of a step" in str(told[0].message)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        (b"-112.0", b"-113.0", "fails its checksum"),
        (b"recording 1", b"recording 2", "format 2.*upgrade"),
        (b"ceas-netsim", b"something", "not a recording"),
    ],
)
def test_a_damaged_newer_or_foreign_file_is_refused(tmp_path, old, new, says):
    (tmp_path / "x").write_bytes(FORMAT_1.read_bytes().replace(old, new))
    assert is_recording(tmp_path / "x") == (old != b"ceas-netsim")
    with pytest.raises(ValueError, match=says):
        list(bridge.read_recording(tmp_path / "x").steps())


@pytest.mark.parametrize(("first", "second"), [("a3", "ceas"), ("ceas", "a3"), ("ceas", "ceas")])
def test_a_replay_gives_what_a_live_session_under_that_policy_gives(record, first, second):
    live, replies = record(second)
    recording = live if first == second else record(first)[0]
    policy = ceas.make_policy(second)
    figures = bridge.replay(recording, policy)
    assert figures["replayed"] == bridge.replay(live, policy)["recorded"]
    assert (figures["replayed"] == figures["recorded"]) == (first == second)
    assert 0 < figures["replayed"]["handovers"] <= sum(len(r["handovers"]) for r in replies)


def test_a_replay_ticks_at_the_new_policys_own_period(record, spy):
    class Slow(type(spy)):
        period_s = 3.0

    bridge.replay(record("a3")[0], slow := Slow())
    assert [seen.time_s for seen, tick in zip(slow.seen, slow.ticks, strict=True) if tick] == [
        0,
        3,
        6,
    ]


def test_netsim_replay_matches_a_hand_calculation(tmp_path, connect):
    with bridge.Server(record=tmp_path) as server:
        wire = connect(server.address)
        wire.open(policy={"name": "a3", "hysteresis_db": 20, "time_to_trigger_s": 0})
        for time_s in (0, 2, 3):
            wire.step([1, 2], [1, 1], [[-100, -90], [-100, None]], time_s=time_s)
    command = ["replay", str(tmp_path), "--set", "hysteresis_db=3"]
    figures = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)

    def mbps(signal_mw, interference_mw):
        return 10 * math.log2(1 + signal_mw / (interference_mw + 10 ** (-104 / 10)))

    assert (figures["steps"], figures["duration_s"]) == (3, 3)
    for side, handovers, rates in (
        ("recorded", 0, (mbps(1e-7, 1e-6) / 2, mbps(1e-7, 0) / 2)),
        ("replayed", 1, (mbps(1e-6, 1e-7), mbps(1e-7, 0))),
    ):
        assert figures[side] == {
            "policy": "a3",
            "handovers": handovers,
            "handovers_per_user_min": pytest.approx(handovers * 60 / 6),
            "rate_geomean_mbps": pytest.approx(math.sqrt(math.prod(rates)), 1e-5),
            "rate_mean_mbps": pytest.approx(sum(rates) / 2, 1e-5),
            "unserved_ratio": 0,
        }
    assert "3 steps over 3 s" in CliRunner().invoke(app, command).stdout


def test_netsim_replay_imports_no_policy_that_only_the_file_names(tmp_path, spy, connect):
    with bridge.Server(policy=spy, record=tmp_path) as server:
        wire = connect(server.address)
        wire.open()
        wire.step([], [], [])
    assert "name a --policy" in str(CliRunner().invoke(app, ["replay", str(tmp_path)]).exception)
