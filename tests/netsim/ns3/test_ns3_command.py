"""`netsim ns3` as a user meets it: its folder, its errors, and the processes that it leaves."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

import bridge
import netsim
from netsim.ns3.build import PROGRAM_NAME, find_program
from netsim.ns3.process import child

pytestmark = pytest.mark.ns3

COMMAND = [sys.executable, "-m", "netsim", "ns3"]
TINY = ["ns3-small", "--set=users.roaming.count=0", "--set=users.hotspot.count=2", "--no-report"]
PLUGINS = """
import pathlib, time, ceas

class Faulty(ceas.Policy):
    def on_reports(self, reports):
        return 1 / (reports.time_s < 1) and ceas.Orders()

class Lost(ceas.Policy):
    def on_reports(self, reports):
        return ceas.Orders(reports.users, reports.users + 99)

class Signalling(ceas.Policy):
    def on_reports(self, reports):
        if reports.time_s > 3:
            pathlib.Path("under-way").touch()
        return ceas.Orders()

class Stuck(ceas.Policy):
    def on_reports(self, reports):
        pathlib.Path("under-way").touch()
        time.sleep(600)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    find_program()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUGINS)
    return tmp_path


def netsim_ns3(*arguments):
    return subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=900)


def compiles_the_client(process):
    """Tell the real build from CMake's trial compiles, which are over in a moment."""
    with suppress(psutil.Error):
        return any(word.endswith("client.cc") for word in process.cmdline())
    return False


@contextmanager
def under_way(folder, policy="Signalling", **environment):
    """Yield the command and its descendants, once ns-3 or the compiler is at work."""
    arguments = [*TINY, f"--set=policy.name=mine:{policy}", "--set=duration_s=3000", "--out=out"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with child([*COMMAND, *arguments], env=os.environ | environment, **pipes) as command:
        while True:
            assert command.poll() is None, command.stderr.read()
            is_running = (folder / "under-way").exists()
            descendants = psutil.Process(command.pid).children(recursive=True)
            has_temporary_file = any(folder.glob("*/*/*/*/cc*.s"))
            if is_running or (has_temporary_file and any(map(compiles_the_client, descendants))):
                break
            time.sleep(0.1)
        yield command, descendants


def survivors(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 10
    while any(map(alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.1)
    return list(filter(alive, processes))


def test_the_folder_is_that_of_netsim_run_and_reruns_to_the_same_figures(folder):
    short = ["--set=duration_s=3", "--json"]
    done = netsim_ns3("ns3-small", *short, "--out=first", "--record=sessions")
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    theirs = netsim.load_result("first")
    ours = netsim.run(theirs.scenario)
    ours.save("ours")
    names = [{path.name for path in (folder / name).iterdir()} for name in ("first", "ours")]
    assert names[0] == names[1]
    assert summary == theirs.summary and summary.keys() == ours.summary.keys()
    for table in ("stays", "events", "ticks", "users", "tracks", "timeline"):
        assert getattr(theirs, table).dtypes.to_dict() == getattr(ours, table).dtypes.to_dict()
    assert 0.5 < summary["rate_geomean_mbps"] / ours.summary["rate_geomean_mbps"] < 0.85
    recording = bridge.read_recording(next((folder / "sessions").iterdir()))
    assert sum(step.tick for step in recording.steps()) == 2

    again = netsim_ns3("first/scenario.toml", "--json", "--no-report")
    assert json.loads(again.stdout) == summary and "Building" not in again.stderr


def test_a_policy_that_raises_is_the_users_mistake(folder):
    done = netsim_ns3(*TINY, "--set=policy.name=mine:Faulty", "--out=out")
    assert done.returncode == 2 and "Faulty raised ZeroDivisionError" in done.stderr
    assert not (folder / "out").exists()


def test_an_order_to_an_unknown_cell_is_refused_without_a_traceback():
    done = netsim_ns3(*TINY, "--set=policy.name=mine:Lost")
    assert done.returncode == 2 and "unknown cell" in done.stderr and "Traceback" not in done.stderr


def test_ctrl_c_keeps_what_is_done_and_leaves_no_process(folder):
    with under_way(folder) as (command, descendants):
        command.send_signal(signal.SIGINT)
        assert command.wait(120) == 130
    assert descendants and not survivors(descendants)
    summary = netsim.load_result("out").summary
    assert summary["partial"] and summary["rate_mean_mbps"] > 1


def test_ctrl_c_during_the_build_leaves_no_process_and_no_program(folder):
    with under_way(folder, XDG_CACHE_HOME=str(folder)) as (command, descendants):
        command.send_signal(signal.SIGINT)
        assert command.wait(120) == 130
    assert len(descendants) > 2 and not survivors(descendants)
    assert [path for path in (folder / "ceas-netsim").rglob("*") if path.is_file()] == []


def test_ns3_ends_when_the_command_is_killed_while_it_awaits_the_policy(folder):
    with under_way(folder, "Stuck") as (command, descendants):
        command.kill()
    assert descendants and not survivors(descendants)


def test_the_death_of_ns3_is_an_error_and_no_hang(folder):
    with under_way(folder) as (command, descendants):
        next(process for process in descendants if process.name() == PROGRAM_NAME).kill()
        errors = command.communicate(timeout=120)[1]
    assert command.returncode == 1 and "ended by signal 9" in errors and "Traceback" not in errors
    assert not (folder / "out").exists()
