import math
import signal
import subprocess
import sys

import pytest

import netsim
from netsim.scenario.model import build_scenario

# A shell that runs the tests in the background tells them, and so their children, to ignore Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def make_scenario(tmp_path):
    """Build a scenario from dotted keys, on one omnidirectional macro cell with no effects."""

    def make(overrides=None, *, sites=None, trace=None):
        tables = {
            "duration_s": 10,
            "layout": {"kind": "disc", "radius_m": 300},
            "tiers": {"macro": {"power_dbm": 46, "path_loss": "36814-macro"}},
            "policy": {"name": "a3"},
        }
        if sites is not None:
            rows = [f"s{index},{x},{y}\n" for index, (x, y) in enumerate(sites)]
            (tmp_path / "sites.csv").write_text("id,x_m,y_m\n" + "".join(rows))
            tables["layout"] = {"kind": "sites", "file": "sites.csv"}
        if trace is not None:
            rows = [",".join(map(str, row)) + "\n" for row in trace]
            (tmp_path / "trace.csv").write_text("user,time_s,x_m,y_m\n" + "".join(rows))
            tables["users"] = {"traced": {"trace": "trace.csv"}}
        return build_scenario(tables, overrides or {}, tmp_path, "test")

    return make


@pytest.fixture
def simulate(make_scenario):
    def run(overrides=None, *, policy=None, **files):
        return netsim.run(make_scenario(overrides, **files), policy=policy)

    return run


@pytest.fixture
def lone_rate_mbps():
    """By hand: the rate from a 46 dBm macro cell, with others at the given distances."""

    def rate(distance_m, *others_m):
        def received_mw(metres):
            return 10 ** ((46 - 128.1 - 37.6 * math.log10(metres / 1000)) / 10)

        noise_mw = 10 ** (-174 / 10) * 10e6
        return 10 * math.log2(
            1 + received_mw(distance_m) / (noise_mw + sum(map(received_mw, others_m)))
        )

    return rate


@pytest.fixture
def netsim_command(tmp_path):
    """Run the real command in the test's folder."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "netsim", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)

    return run
