"""The figures of a tuning: the labelled frontiers, the course of the search, and CDFs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from netsim.report import cdfs, style
from netsim.report import tuning_text as text
from netsim.report.comparisons import RING
from netsim.report.point_labels import PointLabel, label_points
from netsim.report.sheet import Sheet
from netsim.report.style import Chart, policy_look
from netsim.report.tuning_text import Setting, Summary
from netsim.results.metric import Metric
from netsim.results.metrics import HANDOVERS, METRICS


@dataclass(frozen=True)
class TuningView:
    summary: Summary
    runs: pd.DataFrame
    distributions: pd.DataFrame | None = None
    metrics: list[Metric] = field(default_factory=list)
    labels: Mapping[str, str] | None = None

    @property
    def names(self) -> dict[str, str]:
        return text.policy_names(self.summary, self.labels)


def frontiers(view: TuningView, sheet: Sheet) -> Chart | None:
    summary, names = view.summary, view.names
    settings = {label: text.settings(summary, label) for label in names}

    def means(metric: Metric) -> "pd.Series[float]":
        return pd.Series([s.figures(metric)["mean"] for own in settings.values() for s in own])

    wanted = view.metrics or [METRICS[key] for key in text.shown_keys(summary)]
    wanted = [m for m in wanted if m != HANDOVERS and means(m).notna().any()] or wanted[:1]
    if means(wanted[0]).isna().all():
        return None
    zero = [] if view.metrics else [m for m in wanted[1:] if not means(m).abs().max()]
    goal, *others = metrics = sheet.fitting([metric for metric in wanted if metric not in zero])
    panels = sheet.lead_and_rest(max(3.5, 1.25 * len(others)), len(metrics))
    looks = {label: policy_look([*names], label) for label in names}
    for axes, metric in zip(panels, metrics, strict=True):
        for label, own in settings.items():
            _draw(axes, metric, own, looks[label])
        axes.margins(0.14, 0.12)
        if metric == goal or sheet.is_given:
            axes.set_ylabel(metric.label)
        else:
            axes.set_title(metric.label, size=8, loc="left")
        if metric != goal and metric.better == "less":
            top = 1.15 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1
            axes.set_ylim(-0.08 * top, top)
        if sheet.is_given or metric in (goal, metrics[-1]):
            axes.set_xlabel(HANDOVERS.label)
    sheet.legend_of_looks(
        [*((look, names[label]) for label, look in looks.items()), (RING, "best")]
    )
    sheet.settle()
    labels = [tag for p, own in settings.items() for tag in _tags(goal, own, looks[p]["color"])]
    label_points(panels[0], sorted(labels, key=lambda label: label.text.isdigit()))
    way = f"{'Up' if goal.sign > 0 else 'Down'} and to the left is better. " * bool(goal.better)
    note = f" Left out, as zero throughout: {', '.join(m.title.lower() for m in zero)}."
    return sheet.chart(
        f"{way}The settings were chosen on the search seeds, and are shown on the reported ones, "
        "with the labels of the table below. A hollow mark is where a policy's search started. "
        "Judge a difference by the paired intervals above." + note * bool(zero)
    )


def search(view: TuningView, sheet: Sheet) -> Chart | None:
    """Every setting on the first search seed, the one world that they all met."""
    summary, runs, names = view.summary, view.runs, view.names
    metric = view.metrics[0] if view.metrics else METRICS[summary["objective"]]
    pilots = runs[runs["seed"] == summary["search_seeds"][0]]
    if metric.key not in pilots or (pilots := pilots.dropna(subset=[metric.key])).empty:
        return None
    across = sheet.fitting(
        [("setting", "Setting, in the order tried"), (HANDOVERS.key, HANDOVERS.label)]
    )
    panels = sheet.panels(style.PAGE_IN, 2.9, len(across), len(across), sharey=True)
    looks = {p: style.amend(policy_look([*names], p), linestyle="") for p in names}
    for axes, (column, label) in zip(panels, across, strict=True):
        for policy, own in pilots.groupby("policy", sort=False):
            axes.plot(
                own[column], own[metric.key] * metric.scale, ms=2.5, alpha=0.7, **looks[policy]
            )
        axes.set_xlabel(label)
    panels[0].set_ylabel(metric.label)
    sheet.legend_of_looks([(look, names[policy]) for policy, look in looks.items()])
    return sheet.chart(
        "Every setting that was tried, within the limits or not, on the first search seed. The "
        "first are spread over the ranges, the next seek the best score, and the last seek fewer "
        "handovers. If the best scores still improve past the middle, raise the budget."
    )


def cdf(quantity: str, view: TuningView, sheet: Sheet) -> Chart | None:
    return cdfs.of_policies(quantity, view.distributions, view.names, sheet)


def _place(setting: Setting, metric: Metric) -> tuple[float, float]:
    return setting.figures(HANDOVERS)["mean"], setting.figures(metric)["mean"]


def _draw(axes: Axes, metric: Metric, settings: list[Setting], look: dict[str, Any]) -> None:
    start, *frontier = (_place(setting, metric) for setting in settings)
    axes.plot(*start, **style.amend(look, linestyle="", mfc="none", mew=0.7, ms=5.5))
    axes.plot(*zip(*sorted(frontier), strict=True), **look)
    axes.plot(*frontier[-1], **RING)


def _tags(metric: Metric, settings: list[Setting], colour: str) -> list[PointLabel]:
    tags: dict[tuple[float, float], list[str]] = {}
    for setting in settings:
        tags.setdefault(_place(setting, metric), []).append(setting.tag)
    return [
        PointLabel(*place, ", ".join(names), colour)
        for place, names in tags.items()
        if math.isfinite(sum(place))
    ]
