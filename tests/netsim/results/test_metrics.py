"""The table of metrics is the one source for the summary's readers."""

import json
import shutil
from pathlib import Path

import pytest

import netsim
from netsim.cli.output import print_summary
from netsim.report import plots, write_run_report, write_study_report
from netsim.results import metrics
from netsim.results.metric import Metric

FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "format1"
ABOUT_THE_RUN = {"format", "scenario", "policy", "seed", "simulated_s", "partial", "versions"}
UNITS = {"_mbps": "Mbit/s", "_ratio": "%", "_s": "s"}


@pytest.fixture
def new_metric(monkeypatch):
    """One more entry. Its pages are written without figures, which take seconds."""
    metric = Metric("glow_ratio", "Glow", "%", "less", "what `glows`", shown="always")
    monkeypatch.setitem(metrics.TOPICS, "Light", (metric,))
    for kinds in (plots.RUN_KINDS, plots.STUDY_KINDS):
        for kind in kinds:
            monkeypatch.setitem(kinds, kind, lambda *_: None)
    return metric


def test_the_table_has_one_entry_for_each_metric_of_a_summary(simulate):
    keys = [metric.key for topic in metrics.TOPICS.values() for metric in topic]
    assert sorted(keys) == sorted(simulate({"users.a.count": 1}).summary.keys() - ABOUT_THE_RUN)


def test_units_are_those_that_the_keys_name():
    for key, metric in metrics.METRICS.items():
        assert metric.unit == next((UNITS[end] for end in UNITS if key.endswith(end)), metric.unit)


def test_one_entry_brings_a_metric_to_the_terminal_and_the_page(new_metric, tmp_path, capsys):
    result = netsim.load_result(FORMAT_1 / "result")
    result.summary["glow_ratio"] = 0.125
    print_summary(result, tmp_path, as_json=False)
    assert "  Light      12.5% glow\n" in capsys.readouterr().out
    page = write_run_report(result, tmp_path).read_text(encoding="utf-8")
    assert 'title="what glows. Less is better">Glow</dt>' in page
    assert "<b>12.5</b> %" in page


def test_a_study_older_than_a_metric_gets_its_table_and_report(new_metric, tmp_path):
    study = netsim.load_study(FORMAT_1 / "study")
    service = str(study).split("\n\n")[1].splitlines()
    assert service[0].endswith("glow")
    assert any(line.endswith("n/a") for line in service)
    assert "Glow<br>(%)" in write_study_report(study, tmp_path).read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_result_that_lacks_every_metric_loads_and_gets_its_report(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "result", tmp_path / "old")
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps({key: summary[key] for key in ABOUT_THE_RUN}))
    page = write_run_report(netsim.load_result(folder), folder).read_text(encoding="utf-8")
    assert "<b>n/a</b>" in page
    assert (folder / "figures" / "rate-cdf.png").is_file()
