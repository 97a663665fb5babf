"""`overrides`, `progress=True`, `--policy`, and the traceback of a plug-in."""

import json
import sys
import traceback

import pytest

import netsim
from netsim.cli import main

SHORT = {"duration_s": 2, "warmup_s": 0}
FAULTY = """
import ceas
import numpy as np

def helper():
    return np.stack([])

class Late(ceas.Policy):
    def on_reports(self, reports):
        return helper()

class Early(ceas.Policy):
    def start(self, network, seed):
        {}["missing"]

class Refusing(ceas.Policy):
    def start(self, network, seed):
        helper()
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run `netsim run` in this process, beside a faulty plug-in. Return code, stdout and stderr."""
    (tmp_path / "faulty.py").write_text(FAULTY)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("logging.Logger.addHandler", lambda *_: None)

    def run(*arguments):
        short = ["--set", "duration_s=2", "--set", "warmup_s=0", "--no-report"]
        monkeypatch.setattr(sys, "argv", ["netsim", "run", "single-cell", *short, *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    yield run
    sys.modules.pop("faulty", None)


def test_overrides_apply_to_a_name_and_to_a_scenario():
    by_name = netsim.run("single-cell", 3, policy="a3", overrides=SHORT)
    scenario = netsim.load_scenario("single-cell")
    assert netsim.run(scenario, 3, policy="a3", overrides=SHORT).summary == by_name.summary
    assert by_name.summary["simulated_s"] == 2 < scenario.duration_s
    with pytest.raises(netsim.InputError, match="duration_s"):
        netsim.run(scenario, overrides={"duraton_s": 2})


def test_progress_is_a_bar_a_function_or_nothing(capsys):
    shares = []
    for progress in (shares.append, False, None):
        quiet = netsim.run("single-cell", policy="a3", overrides=SHORT, progress=progress)
    assert (shares[0], shares[-1], capsys.readouterr().err) == (0.01, 1, "")
    shown = netsim.run("single-cell", policy="a3", overrides=SHORT, progress=True)
    assert shown.summary == quiet.summary
    lines = capsys.readouterr().err.splitlines()
    assert lines[1] == "[##########..........] Simulating single-cell: 50%"
    with pytest.raises(netsim.InputError, match="progress"):
        netsim.run("single-cell", overrides=SHORT, progress="yes")


def test_the_policy_option(command):
    code, out, _ = command("--policy", "max-sinr", "--json")
    assert (code, json.loads(out)["policy"]) == (0, "max-sinr")
    assert "different policies" in command("--policy", "a3", "--set", "policy.name=cho")[2]
    assert "unknown policy 'a33'" in command("--policy", "a33")[2]


@pytest.mark.parametrize(
    ("name", "kind", "own"),
    [("Late", ValueError, ["on_reports", "helper"]), ("Early", KeyError, ["start"])],
)
def test_a_plug_ins_frames_come_first(command, name, kind, own):
    with pytest.raises(kind) as raised:
        netsim.run("single-cell", policy=f"faulty:{name}", overrides=SHORT)
    frames = traceback.extract_tb(raised.value.__traceback__)
    assert [frame.name for frame in frames[1 : 1 + len(own)]] == own  # 0 is this test
    code, _, err = command("--policy", f"faulty:{name}")
    assert code == 1
    assert "faulty.py" in next(line for line in err.splitlines() if line.startswith("  File"))


def test_a_value_error_at_the_start_names_its_line(command):
    code, _, err = command("--policy", "faulty:Refusing")
    assert (code, err.strip()[-19:]) == (2, "(faulty.py, line 6)")
