import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from netsim.cli import app
from netsim.report.terminal import _cell

pytestmark = pytest.mark.usefixtures("home", "executed")


def netsim(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_json_is_alone_on_stdout_even_if_a_plugin_prints():
    result = netsim(
        "compare tiny.toml --policies a3,mine:Herd --seeds 3 --seed 7 --json --no-report"
    )
    printed = json.loads(result.stdout)
    rate = printed["policies"]["mine:Herd"]["rate_geomean_mbps"]
    assert rate["low"] < rate["mean"] < rate["high"]
    assert printed["differences"]["mine:Herd"]["rate_geomean_mbps"]["mean"] < 0
    assert printed["seeds"] == [7, 8, 9]
    assert "1/6 runs, about 0:00:" in result.stderr


def test_text_shows_blocking_and_outage_and_owns_up_to_one_seed():
    result = netsim(
        "compare tiny.toml --policies a3,cho --seeds 1 --set tiers.macro.cap=3 --no-report"
    )
    lines = result.stdout.splitlines()
    assert "no intervals" in lines[0]
    assert lines[2].split()[-2:] == ["blocked", "outage"]
    assert lines[4].split()[-2] == "25.0"  # 8 users for 6 places
    assert "±" not in result.stdout


@pytest.mark.slow
def test_without_out_a_finished_study_stays_and_a_failed_one_is_resumed():
    for _ in range(2):
        assert netsim("compare tiny.toml --policies a3 --seeds 1 --no-report").exit_code == 0
    Path("s.toml").write_text(
        'scenario = "tiny.toml"\npolicies = ["a3", "mine:Herd"]\n'
        '[set]\n"policy.mine:Herd.fate" = "raise"\n'
    )
    for _ in range(2):
        with pytest.warns(UserWarning, match="1 of 2 runs failed"):
            assert netsim("sweep s.toml --seeds 1 --no-report").exit_code == 1
    assert sorted(p.name for p in Path("results").iterdir()) == [
        "compare-tiny",
        "compare-tiny-2",
        "s",
    ]


@pytest.mark.slow
def test_a_study_gets_its_report():
    result = netsim("compare tiny.toml --policies a3,cho --seeds 2 --out out")
    assert "report.html" in result.stdout
    assert "cho" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("high", "text"), [(0.03, "+2.00 ±1.00*"), (0.05, "+2.00 ±3.00")])
def test_a_star_marks_a_difference_whose_interval_leaves_out_zero(high, text):
    assert _cell({"mean": 0.02, "high": high, "seeds": 3}, 100, 3, signed=True) == text
