"""Tuning through the real engine, worker processes and Dask."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter

import pytest

import netsim

pytestmark = pytest.mark.slow
OPTIONS = {"budget": 30, "seeds": 2, "report": False}


def test_a_plug_in_reaches_its_known_optimum_alike_on_dask_and_as_a_class(road):
    distributed = pytest.importorskip("distributed")
    local = netsim.tune("road.toml", ["toys:Skewed"], jobs=1, **OPTIONS)
    assert local.best["toys:Skewed"]["parameters"]["x"] == pytest.approx(3, abs=0.6)
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        policies = {"toys:Skewed": sys.modules["toys"].Skewed}
        remote = netsim.tune("road.toml", policies, scheduler=cluster, **OPTIONS)
    assert remote.summary == local.summary


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes_and_repeats_no_finished_run(road, stop):
    command = [sys.executable, "-m", "netsim", "tune", "road.toml", "--policies", "toys:Skewed"]
    command += ["--budget", "60", "--jobs", "1", "--json", "--no-report"]
    options = {"env": os.environ | {"TOY_STARTS": str(road / "starts")}, "text": True}
    journal = road / "results" / "tune-road" / "journal"
    with subprocess.Popen(command, stderr=subprocess.PIPE, **options) as first:
        while len([*journal.glob("*.json")]) < 10:
            assert first.poll() is None, first.stderr.read()
            time.sleep(0.02)
        first.send_signal(stop)
        said = first.stderr.read()
    assert first.returncode == (130 if stop == signal.SIGINT else -stop), said
    done = subprocess.run(command, capture_output=True, check=True, **options)
    assert "kept from before" in done.stderr
    assert json.loads(done.stdout)["complete"]
    starts = Counter((road / "starts").read_text().splitlines())
    assert starts.total() - len(starts) <= 2  # those that were under way
