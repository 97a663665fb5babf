import sys
from contextlib import nullcontext

import numpy as np
import pytest

from netsim.studies import dispatch
from netsim.studies.jobs import Outcome

ROAD = """
duration_s = 20
[layout]
kind = "sites"
file = "sites.csv"
area_m = [-100, -100, 400, 100]
[tiers.macro]
power_dbm = 40
path_loss = "36814-macro"
[users.car]
count = 1
mobility = "toys:Drive"
[measurement]
period_s = 0.1
"""

TOYS = '''
import os
from pathlib import Path

import numpy as np
from pydantic import Field

import ceas
import netsim


class Drive(netsim.Mobility):
    def waypoints(self, region, speeds_m_per_s, rng):
        yield 0.0, complex(100, rng.uniform(-50, 50))
        yield 20.0, complex(200, rng.uniform(-50, 50))


class Skewed(ceas.Policy):
    """Favours the second cell by x - 3 dB. A lone user does best in the stronger: at x = 3."""

    tuning_ranges = {"x": (-5.0, 15.0)}

    class Parameters(ceas.Parameters):
        x: float = 10.0

    def start(self, network, seed):
        if log := os.environ.get("TOY_STARTS"):
            with Path(log).open("a") as starts:
                starts.write(f"{seed} {self.parameters.x}\\n")

    def admit(self, reports):
        return reports.gain_db + (self.parameters.x - 3) * (reports.cells == 1)

    def on_reports(self, reports):
        best = self.admit(reports).argmax(axis=1)
        return ceas.orders_within_caps(reports, reports.cells[np.arange(len(best)), best])


class Old(ceas.Policy):
    tuning_ranges = {"eagerness": (0.0, 1.0), "aim": (0.0, 10.0), "strictness": (0.0, 1.0)}

    class Parameters(ceas.Parameters):
        eagerness: float = Field(0.5, ge=0, le=1)
        aim: float = 1.0
        strictness: float = Field(0.0, ge=0, le=1)


class New(Old):
    pass


class Plain(ceas.Policy):
    pass
'''


@pytest.fixture
def road(tmp_path, monkeypatch):
    """A working folder with `road.toml`, on which one car passes from one cell to the next."""
    (tmp_path / "road.toml").write_text(ROAD)
    (tmp_path / "sites.csv").write_text("id,x_m,y_m\nwest,0,0\neast,300,0\n")
    (tmp_path / "toys.py").write_text(TOYS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "path_importer_cache", {})
    yield tmp_path
    sys.modules.pop("toys", None)


def known_world(name, seed, eagerness=0.5, aim=1.0, strictness=0.0):
    """Closed forms in place of a run, times the luck of a seed.

    At aim = 7 and no strictness, Old has rate 10 + h / 4 with h = 1 to 9 handovers, and New has
    rate 11 + h / 4 with h = 1 to 5. Strictness buys rate with blocking.
    """
    luck = np.random.default_rng(seed).uniform(0.9, 1.1)
    is_new = name.endswith("New")
    handovers = 1 + (4 if is_new else 8) * eagerness
    rate = 10 + is_new + handovers / 4 - 0.05 * (aim - 7) ** 2 + 2 * strictness
    return {
        "rate_geomean_mbps": luck * rate,
        "handovers_per_user_min": handovers,
        "blocking_ratio": 0.01 + 0.2 * strictness,
        "outage_ratio": 0.0,
        "link_failures": 10 * eagerness,
        "transfer_mean_s": 100 / (luck * rate),
        "demand_met_ratio": None,
    }


@pytest.fixture
def formula(road, monkeypatch):
    """Answers each job from `formula.world`, and lists it in `formula.jobs`."""

    class Formula:
        world = staticmethod(known_world)

        def __init__(self):
            self.jobs = []

        def __call__(self, jobs):
            for job in jobs:
                name = job.tables["policy"]["name"]
                metrics = self.world(name, job.seed, **job.tables["policy"][name])
                self.jobs.append(job)
                yield job, Outcome(metrics) if metrics else Outcome(error="no luck")

    workers = Formula()
    monkeypatch.setattr(dispatch, "local_workers", lambda *_: nullcontext(workers))
    return workers
