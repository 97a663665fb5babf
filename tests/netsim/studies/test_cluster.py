"""A real Dask scheduler and workers, each in its own process on loopback."""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client

import netsim

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("home"),
    pytest.mark.filterwarnings("ignore:the Dask scheduler has no workers"),
]


class Cluster:
    def __init__(self, folder, wait_for):
        self.folder, self.processes = folder, []
        folder.mkdir()
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self):
        return self._start("worker", self.address, "--nthreads", "1", "--no-nanny")

    def input_folders(self):
        return list(self.folder.rglob("netsim-*"))

    def _start(self, role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *map(str, arguments)]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        self.processes.append(subprocess.Popen(command, cwd=self.folder, env=environment))
        return self.processes[-1]


@pytest.fixture
def cluster(tmp_path, wait_for):
    made = Cluster(tmp_path / "cluster", wait_for)
    yield made
    for process in made.processes:
        process.kill()
        process.wait()


def test_results_equal_local_ones_though_a_worker_is_killed_and_none_sees_our_disk(
    cluster, home, gate, wait_for, has_ended
):
    Path("target.txt").write_text("1")
    settings = {
        "users.cars.mobility": "mine:Shuttle",
        "tiers.macro.path_loss": "mine:Steep",
        "policy.mine:Herd.gate": str(gate.path),
        "policy.mine:Herd.target_file": str(home / "target.txt"),
    }
    arguments, done = ("tiny.toml", ["mine:Herd"], 5), []
    first = cluster.add_worker()
    with ThreadPoolExecutor(1) as thread, Client(cluster.address, set_as_default=False) as watcher:
        try:
            remote = thread.submit(
                netsim.compare,
                *arguments,
                overrides=settings,
                scheduler=cluster.address,
                progress=lambda count, total: done.append(count),
            )
            wait_for(lambda: len(gate.starts()) == 3 and 2 in done)
            # The worker that joins now has only what the scheduler gives it.
            hidden = home.rename(home.with_name("hidden"))
            first.kill()
            wait_for(lambda: has_ended(gate.starts()[2][1]), timeout_s=10)
        finally:
            gate.open()
            cluster.add_worker()
        study = remote.result(timeout=120)
        plugins = watcher.run_on_scheduler(
            lambda dask_scheduler: [*dask_scheduler.plugins, *dask_scheduler.worker_plugins]
        )
    assert not any("netsim" in name for name in plugins)
    seeds = [seed for seed, _ in gate.starts()]
    assert [seeds.count(seed) for seed in seeds[:3]] == [1, 1, 2]
    assert has_ended(gate.starts()[-1][1])
    hidden.rename(home)
    assert set(study.runs.status) == {"ok"}
    local = netsim.compare(*arguments, overrides=settings, jobs=2)
    pd.testing.assert_frame_equal(study.runs, local.runs)
    assert len(local.cdf("rate"))
    pd.testing.assert_frame_equal(study.cdf("rate"), local.cdf("rate"))


def test_a_crash_a_killed_client_and_a_lost_scheduler(cluster, gate, wait_for, has_ended):
    worker = cluster.add_worker()
    study = {"scenario": "tiny.toml", "policies": ["mine:Herd"], "seeds": 1}
    study["grid"] = {"policy.mine:Herd.fate": ["crash", "live"]}
    with pytest.warns(UserWarning, match="exited with code 7"):
        assert netsim.sweep(study, scheduler=cluster.address).runs.status.tolist() == [
            "failed",
            "ok",
        ]
    assert worker.poll() is None

    command = [sys.executable, "-m", "netsim", "compare", "tiny.toml", "--policies", "mine:Herd"]
    command += ["--scheduler", cluster.address, "--set", f"policy.mine:Herd.gate={gate.path}"]
    with subprocess.Popen(command) as client:
        try:
            wait_for(lambda: len(gate.starts()) == 3)
            assert cluster.input_folders()
        finally:
            client.kill()
    wait_for(lambda: has_ended(gate.starts()[2][1]) and not cluster.input_folders(), timeout_s=30)

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as client:
        try:
            wait_for(lambda: len(gate.starts()) == 4)
            cluster.scheduler.kill()
            errors = client.communicate(timeout=90)[1]
        finally:
            client.kill()
    assert client.returncode == 2
    assert "scheduler went away" in errors
    assert "Traceback" not in errors


def test_a_worker_with_other_code_refuses(cluster, monkeypatch):
    cluster.add_worker()
    monkeypatch.setattr("netsim.studies.jobs.simulator_digest", lambda: "another release")
    with pytest.raises(netsim.InputError, match="install the same release"):
        netsim.compare("tiny.toml", ["a3"], 1, scheduler=cluster.address)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr("netsim.studies.cluster.CONNECT_TIMEOUT_S", 0.5)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(netsim.InputError, match=f"no Dask scheduler answers at {address}"):
            netsim.compare("tiny.toml", ["a3"], 1, scheduler=address)
