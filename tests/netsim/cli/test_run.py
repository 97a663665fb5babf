import json
import os
import signal
import subprocess
import sys

import pytest

import netsim

SHORT = ("--set", "duration_s=12", "--set", "policy.name=a3")
OWN_POLICY = """
import ceas

class Mine(ceas.Policy):
    class Parameters(ceas.Parameters):
        cell: int

    def on_reports(self, reports):
        print("thinking")
        return ceas.Orders(reports.users[:1], [self.parameters.cell])
"""


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "netsim", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {
        "numpy",
        "numba",
        "pandas",
        "scipy",
        "matplotlib",
        "pydantic",
        "zmq",
        "simpy",
    }


def test_json_is_the_saved_summary_and_a_plug_in_s_prints_stay_out(netsim_command, tmp_path):
    (tmp_path / "mine.py").write_text(OWN_POLICY)
    own = ("--set", "policy.name=mine:Mine", "--set", "policy.mine:Mine.cell=2")
    done = netsim_command(
        "run", "single-cell", *SHORT, *own, "--json", "--seed", 4, "--no-report", "--stream"
    )
    (folder,) = (tmp_path / "results").iterdir()
    result = netsim.load_result(folder)
    assert json.loads(done.stdout) == result.summary
    assert (result.summary["seed"], result.stays.query("user == 0").cell.iloc[-1]) == (4, 2)
    assert "thinking" in done.stderr


@pytest.mark.slow
def test_a_second_run_gets_a_folder_of_its_own(netsim_command, tmp_path):
    for folder in ("single-cell-a3-seed1", "single-cell-a3-seed1-2"):
        done = netsim_command("run", "single-cell", *SHORT)
        assert "Mbit/s geometric mean" in done.stdout
        assert "100%" in done.stderr
        assert (tmp_path / "results" / folder / "report.html").is_file()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("hetnett",), "did you mean 'hetnet'"),
        pytest.param(
            ("hetnet", "--set", "policy.a3.bias_db.smal=1", *SHORT[2:]),
            "smal",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            ("hetnet", "--set", "policy.name=mine:Mine", "--set", "policy.mine:Mine.cell=99"),
            "unknown cell 99",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_mistake_exits_with_2_and_no_traceback(netsim_command, tmp_path, arguments, message):
    (tmp_path / "mine.py").write_text(OWN_POLICY)
    done = netsim_command("run", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_the_first_run_says_that_it_compiles_and_the_second_does_not(netsim_command, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    arguments = "run", "single-cell", *SHORT, "--no-report"
    said = [netsim_command(*arguments, env=environment).stderr.count("Compiling") for _ in range(2)]
    assert said == [1, 0]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_keeps_what_was_simulated(tmp_path):
    (tmp_path / "mine.py").write_text(OWN_POLICY)
    settings = "duration_s=1e6", "policy.name=mine:Mine", "policy.mine:Mine.cell=0"
    command = [sys.executable, "-m", "netsim", "run", "single-cell", "--out", "out", "--no-report"]
    command += [f"--set={setting}" for setting in settings]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        next(line for line in process.stderr if "thinking" in line)
        process.send_signal(signal.SIGINT)
        output, _ = process.communicate(timeout=120)
    assert process.returncode == 130
    assert "PARTIAL" in output
    result = netsim.load_result(tmp_path / "out")
    assert result.summary["partial"]
    assert 0 < result.stays.end_s.max() == result.summary["simulated_s"] < 1e6
