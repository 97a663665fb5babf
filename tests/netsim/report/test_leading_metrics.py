"""The terminal and the pages lead with the metrics that fit the traffic."""

import re
from dataclasses import replace

import pytest

from netsim.cli.output import print_summary
from netsim.report import plots, run_page, timelines, write_run_report
from netsim.report.run_view import RunView
from netsim.report.variants import Variants
from netsim.results.metrics import CHURN, HANDOVERS, POWER

FILES = {"users.a": {"arrivals_per_s": 2, "file_mb": 1}}
DEMANDS = {"users.a": {"count": 2, "demand_mbps": 1}, "users.b": {"count": 1, "demand_mbps": 3}}
ENERGY = DEMANDS | {"tiers.macro.energy": {"idle_w": 100, "full_w": 200, "sleep_w": 10}}


@pytest.mark.parametrize(
    ("settings", "topic", "title"),
    [
        ({"users.a.count": 2}, "Rate", "Geometric-mean rate"),
        (FILES, "Files", "Mean user-perceived throughput"),
        (DEMANDS, "Demands", "Demand met"),
        (ENERGY, "Energy", "Supply power"),
    ],
)
def test_a_run(simulate, settings, topic, title, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(run_page, "RUN_KINDS", dict.fromkeys(plots.RUN_KINDS, lambda *_: None))
    result = simulate(settings | {"duration_s": 3})
    print_summary(result, tmp_path, as_json=False)
    lines = capsys.readouterr().out.splitlines()[1:-1]
    assert lines[0].split()[0] == topic
    assert ("geometric mean" in "".join(lines)) == (topic == "Rate")
    assert max(map(len, lines)) <= 100
    page = write_run_report(result, tmp_path).read_text(encoding="utf-8")
    assert re.search(r"<dt [^>]*>(.*?)</dt>", page)[1] == title
    assert ('id="by-group"' in page) == ("users.b" in settings)
    assert 'id="by-tier"' not in page
    assert (plots.draw(timelines.usage, RunView(result)) is None) == (topic == "Rate")


def test_the_timeline_shows_the_demands_that_are_met(simulate):
    result = simulate(DEMANDS | {"users.b.demand_mbps": 1e4, "duration_s": 2})
    axes = result.plot("timeline").axes[1]
    assert axes.lines[0].get_ydata() == pytest.approx([200 / 3] * 2)


def test_the_usage_figure_keeps_the_energy_of_a_long_run(simulate, monkeypatch):
    monkeypatch.setattr(timelines, "_MOST_WINDOWS", 2)
    result = simulate(ENERGY | {"duration_s": 4.5, "outages": [{"cells": [0], "start_s": 4}]})
    time_s, power_w = result.plot("usage").axes[0].lines[0].get_data()
    assert time_s.tolist() == [0, 3, 3, 4.5]
    assert 3 * power_w[0] + 1.5 * power_w[2] == pytest.approx(4.5 * result.summary["power_mean_w"])


@pytest.fixture
def study_of_power(make_study):
    def row(policy, bias_db, power_w, rate_mbps):
        metrics = {"rate_geomean_mbps": [rate_mbps] * 2, "power_mean_w": [power_w, power_w + 1]}
        metrics["demand_met_ratio"] = 0.9
        metrics |= {metric.key: [0.0123 * power_w, 0.0456] for metric in CHURN}
        return policy, {f"policy.{policy}.a_parameter_with_a_long_name_db": bias_db}, metrics

    rows = [row("a3", 0, 900, 2), row("a3", 6, 700, 1), row("sleep", 0, 500, 1)]
    return replace(make_study(rows), leading=["power_mean_w", "demand_met_ratio"])


def test_a_study_ranks_by_what_leads(study_of_power):
    assert [name[-2:] for name in set(study_of_power.differences["baseline"])] == ["=6"]
    variants = Variants(study_of_power)
    assert variants.frontier(variants.points.index, POWER, HANDOVERS) == [variants.points.index[2]]
    labels = [axes.get_ylabel() for axes in study_of_power.plot("frontier").axes]
    assert labels == ["Supply power (W)", "Demand met (%)"]


def test_a_study_prints_failures_beside_handovers_within_100_columns(study_of_power):
    lines = str(study_of_power).splitlines()
    assert lines[2].split()[0] == "power"
    churn = ["handovers", "failed", "link failures", "ping-pong", "interruption"]
    assert churn in [re.split(" {2,}", line.strip()) for line in lines]
    assert max(map(len, lines)) <= 100
