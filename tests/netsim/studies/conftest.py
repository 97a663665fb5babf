import sys
import time
from contextlib import nullcontext

import psutil
import pytest

from netsim.studies import dispatch
from netsim.studies.worker import execute

TINY = """
duration_s = 4
[layout]
kind = "sites"
file = "sites.csv"
area_m = [-100, -100, 400, 100]
[tiers.macro]
power_dbm = 40
path_loss = "36814-macro"
shadowing_db = 6
[users.cars]
count = 8
speed_kmh = 120
[measurement]
error_db = 2
"""

PLUGINS = '''
import os
import time
from pathlib import Path

import numpy as np

import ceas
import netsim
from helpers.numbers import TARGET


class Herd(ceas.Policy):
    """Sends everyone to one cell."""

    class Parameters(ceas.Parameters):
        fate: str = "live"
        target_file: Path | None = None
        gate: str = ""

    def start(self, network, seed):
        print("a plug-in that prints")
        file = self.parameters.target_file
        self.target = int(file.read_text()) if file else TARGET
        if self.parameters.fate == "raise":
            raise KeyError("no such luck")
        if self.parameters.fate == "crash":
            os._exit(7)
        if self.parameters.gate:
            # Notes each start, and holds all but the first two runs until the test lets go.
            gate = Path(self.parameters.gate)
            with (gate / "starts").open("a") as starts:
                starts.write(f"{seed} {os.getpid()}\\n")
            place = len((gate / "starts").read_text().splitlines())
            while place > 2 and not (gate / "open").exists():
                time.sleep(0.05)

    def on_reports(self, reports):
        return ceas.orders_within_caps(reports, np.full(len(reports.users), self.target))


class Shuttle(netsim.Mobility):
    def waypoints(self, region, speeds_m_per_s, rng):
        yield 0.0, complex(20, rng.uniform(-50, 50))
        yield 4.0, complex(280, 0)


class Steep(netsim.PathLoss):
    def loss_db(self, geometry):
        return 30 + 40 * np.log10(geometry.direct_m)
'''


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A working folder with a scenario, its site list, and plug-ins that import a helper."""
    folder = tmp_path / "home"
    (folder / "helpers").mkdir(parents=True)
    (folder / "tiny.toml").write_text(TINY)
    (folder / "sites.csv").write_text("id,x_m,y_m\nwest,0,0\neast,300,0\n")
    (folder / "mine.py").write_text(PLUGINS)
    (folder / "helpers" / "numbers.py").write_text("TARGET = 0\n")
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "path_importer_cache", {})
    yield folder
    for name in ("mine", "helpers", "helpers.numbers"):
        sys.modules.pop(name, None)


@pytest.fixture
def executed(monkeypatch):
    """Do runs in this process, which saves starting workers, and list the jobs that ran."""
    jobs_run = []

    def run_here(jobs):
        for job in jobs:
            jobs_run.append(job)
            yield job, execute(job, {})

    monkeypatch.setattr(dispatch, "local_workers", lambda *_: nullcontext(run_here))
    return jobs_run


@pytest.fixture
def wait_for():
    def wait(condition, timeout_s=120):
        deadline = time.monotonic() + timeout_s
        while not condition():
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.1)

    return wait


@pytest.fixture
def has_ended():
    def check(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return check


@pytest.fixture
def gate(tmp_path):
    """Where `mine:Herd` notes its starts. Touch `open` in it to let held runs go on."""

    class Gate:
        path = tmp_path / "gate"

        def starts(self):
            file = self.path / "starts"
            lines = file.read_text().splitlines() if file.exists() else []
            return [tuple(map(int, line.split())) for line in lines]

        def open(self):
            (self.path / "open").touch()

    Gate.path.mkdir()
    yield Gate()
    Gate().open()
