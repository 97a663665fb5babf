"""Real worker processes."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

import netsim

pytestmark = pytest.mark.usefixtures("home")

SCRIPT = """
import json
import ceas, netsim, numpy as np
from helpers.numbers import TARGET

class Park(netsim.Mobility):
    x_m: float = 290.0
    def waypoints(self, region, speeds_m_per_s, rng):
        yield 0.0, complex(self.x_m, 0)

class Mine(ceas.Policy):
    class Parameters(ceas.Parameters):
        tiers: set[str] = {"macro", "small", "femto"}
        '''A docstring, whose source a worker cannot find.'''
    def on_reports(self, reports):
        return ceas.orders_within_caps(reports, np.full(len(reports.users), TARGET))

seen = []
study = netsim.compare("tiny.toml", [Mine(), "__main__:Mine"], 1, out="out", jobs=1, report=False,
    overrides={"users.cars.mobility": "__main__:Park"},
    progress=lambda done, total: seen.append(done))
print(json.dumps([seen[0], study.runs.handovers.tolist()]))
"""


def test_plugins_run_in_workers_and_a_crash_is_one_failed_run(capfd):
    plugins = {"users.cars.mobility": "mine:Shuttle", "tiers.macro.path_loss": "mine:Steep"}
    study = {"scenario": "tiny.toml", "policies": ["mine:Herd"], "seeds": 1, "set": plugins}
    study["grid"] = {"policy.mine:Herd.fate": ["crash", "live"]}
    expected = netsim.run(netsim.load_scenario("tiny.toml", plugins | {"policy.name": "mine:Herd"}))
    capfd.readouterr()
    before = set(psutil.Process().children())

    def edit_meanwhile(done, total):
        Path("helpers/numbers.py").write_text("TARGET = 1\n")

    with pytest.warns(UserWarning, match="exited with code 7"):
        runs = netsim.sweep(study, jobs=1, progress=edit_meanwhile).runs
    assert runs.status.tolist() == ["failed", "ok"]
    assert runs.rate_geomean_mbps[1] == expected.summary["rate_geomean_mbps"]
    assert capfd.readouterr().out == ""
    assert set(psutil.Process().children()) <= before


@pytest.mark.slow
def test_a_file_that_changes_in_mid_study_fails_its_runs():
    def edit_meanwhile(done, total):
        Path("sites.csv").write_text("id,x_m,y_m\nwest,0,0\n")

    with pytest.warns(UserWarning, match="changed while the study ran"):
        assert not netsim.compare("tiny.toml", ["a3"], 1, progress=edit_meanwhile).complete


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_its_classes_resume():
    def run():
        done = subprocess.run([sys.executable, "script.py"], stdout=subprocess.PIPE, check=True)
        return json.loads(done.stdout)

    Path("script.py").write_text(SCRIPT)
    assert run() == [0, [8, 8]]
    Path("script.py").write_text("# Every line moves down.\n" + SCRIPT)
    assert run() == [2, [8, 8]]
    Path("script.py").write_text(SCRIPT.replace("290.0", "10.0"))
    assert run() == [0, [0, 0]]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_study_leaves_no_worker_and_repeats_no_run(
    name, code, gate, wait_for, has_ended, executed
):
    setting = {"policy.mine:Herd.gate": gate.path.as_posix()}
    command = [sys.executable, "-m", "netsim", "compare", "tiny.toml", "--policies", "mine:Herd"]
    command += ["--seeds", "4", "--jobs", "1", "--out", "out", "--set", "=".join(*setting.items())]
    keywords = {"overrides": setting, "report": False}
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_for(
                lambda: len(gate.starts()) == len(list(Path().glob("out/journal/[!.]*"))) + 1 == 3
            )
            with pytest.raises(netsim.InputError, match="is running a study there"):
                netsim.compare("tiny.toml", ["a3"], out="out")
            process.send_signal(getattr(signal, name))
            assert "Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == code
    wait_for(lambda: has_ended(gate.starts()[0][1]), timeout_s=10)
    gate.open()
    resumed = netsim.compare("tiny.toml", ["mine:Herd"], 4, out="out", **keywords)
    assert [job.seed for job in executed] == [3, 4]
    whole = netsim.compare("tiny.toml", ["mine:Herd"], 4, **keywords)
    pd.testing.assert_frame_equal(resumed.runs, whole.runs)
