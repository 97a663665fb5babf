"""The report of a tuning: the labelled frontiers, their settings, and the course of the search."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from netsim.report import style
from netsim.report import tuning_text as text
from netsim.report.comparisons import RING, policy_legend, policy_look
from netsim.report.page import Picture, publish
from netsim.report.style import Chart
from netsim.report.tuning_text import Summary
from netsim.results.metrics import HANDOVERS, METRICS


@dataclass(frozen=True)
class _Setting:
    tag: str
    """Its label in the figure and the table."""
    values: str
    metrics: dict[str, dict[str, float | None]]

    def figure(self, key: str, which: str = "mean") -> float:
        value = self.metrics.get(key, {}).get(which)
        return math.nan if value is None else value * METRICS[key].scale


def write(summary: Summary, runs: pd.DataFrame, folder: Path) -> Path:
    settings = {label: _settings(summary, label) for label in summary["best"]}
    with style.house_style():
        charts = {"frontier": _frontiers(summary, settings), "search": _search(summary, runs)}
        pictures = {name: Picture.of(chart) for name, chart in charts.items()}
    return publish(
        folder,
        "tuning.html",
        pictures,
        summary=summary,
        text=text,
        settings=settings,
        metrics=[METRICS[key] for key in text.shown_keys(summary)],
    )


def _settings(summary: Summary, label: str) -> list[_Setting]:
    """Return a policy's start, then its frontier, which ends with its best."""
    frontier, keys = summary["frontiers"][label], summary["best"][label]["ranges"]
    tags = ["start", *map(str, range(1, len(frontier))), "best"]
    found = []
    for tag, setting in zip(tags, [summary["starts"][label], *frontier], strict=True):
        flat: dict[str, Any] = {}
        for name, value in setting["parameters"].items():
            is_table = isinstance(value, dict)
            flat |= {f"{name}.{k}": x for k, x in value.items()} if is_table else {name: value}
        values = ", ".join(text.assignment(key, flat[key]) for key in keys if key in flat)
        found.append(_Setting(tag, values or "defaults", setting["metrics"]))
    return found


def _frontiers(summary: Summary, settings: dict[str, list[_Setting]]) -> Chart:
    objective, *others = text.shown_keys(summary)
    others = [key for key in others if key != HANDOVERS.key]
    figure = style.new_figure(style.PAGE_IN, max(4.0, 1.25 * len(others)))
    mosaic: Any = [[objective, key] for key in others]
    panels = figure.subplot_mosaic(mosaic, width_ratios=(5, 3), sharex=True)
    looks = {label: policy_look([*settings], label) for label in settings}
    sign = 1 if summary["better"] == "more" else -1
    for key, axes in panels.items():
        for rank, (label, own) in enumerate(settings.items()):
            _draw(axes, key, own, looks[label])
            if key == objective:
                _tag(axes, key, own, looks[label]["color"], rank % 2 == 1, sign)
        axes.margins(0.14, 0.1)
        if key == objective:
            axes.set_ylabel(METRICS[key].label)
        else:
            axes.set_title(METRICS[key].label, size=8, loc="left")
            top = 1.15 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1
            if METRICS[key].better == "less":
                axes.set_ylim(-0.08 * top, top)
    for key in (objective, others[-1]):
        panels[key].set_xlabel(HANDOVERS.label)
    policy_legend(figure, [*((look, label) for label, look in looks.items()), (RING, "best")])
    return Chart(
        figure,
        f"{'Up' if summary['better'] == 'more' else 'Down'} and to the left is better. The "
        "settings were chosen on the search seeds, and are shown on the reported ones, with the "
        "labels of the table below. A hollow mark is where a policy's search started. Judge a "
        "difference by the paired intervals above.",
    )


def _draw(axes: Axes, key: str, settings: list[_Setting], look: dict[str, Any]) -> None:
    start, *frontier = ((s.figure(HANDOVERS.key), s.figure(key)) for s in settings)
    axes.plot(*start, **style.amend(look, linestyle="", mfc="none", mew=0.7, ms=5.5))
    axes.plot(*zip(*sorted(frontier), strict=True), **look)
    axes.plot(*frontier[-1], **RING)


def _tag(
    axes: Axes, key: str, settings: list[_Setting], colour: str, is_outside: bool, sign: int
) -> None:
    """Label each setting on the better or the worse side of its frontier, clear of the line."""
    tags: dict[tuple[float, float], list[str]] = {}
    for setting in settings:
        place = setting.figure(HANDOVERS.key), setting.figure(key)
        tags.setdefault(place, []).append(setting.tag)
    for place, names in tags.items():
        if math.isfinite(sum(place)):
            side = 1 if is_outside != (names == ["start"]) else -1
            axes.annotate(
                " = ".join(names),
                place,
                xytext=(-3 * side, 5 * side * sign),
                textcoords="offset points",
                ha="right" if side > 0 else "left",
                va="bottom" if side == sign else "top",
                color=colour,
                size=8,
            )


def _search(summary: Summary, runs: pd.DataFrame) -> Chart | None:
    """Every setting on the first search seed, the one world that they all met."""
    metric, labels = METRICS[summary["objective"]], [*summary["best"]]
    pilots = runs[runs["seed"] == summary["search_seeds"][0]].dropna(subset=[metric.key])
    if pilots.empty:
        return None
    figure = style.new_figure(style.PAGE_IN, 2.9)
    course, cloud = figure.subplots(1, 2, sharey=True)
    for label, own in pilots.groupby("policy", sort=False):
        look = style.amend(policy_look(labels, label), linestyle="", ms=2.5, alpha=0.7)
        course.plot(own["setting"], own[metric.key] * metric.scale, **look)
        cloud.plot(own[HANDOVERS.key], own[metric.key] * metric.scale, **look)
    course.set(xlabel="Setting, in the order tried", ylabel=metric.label)
    cloud.set_xlabel(HANDOVERS.label)
    policy_legend(figure, [(policy_look(labels, x) | {"linestyle": ""}, x) for x in labels])
    return Chart(
        figure,
        "Every setting that was tried, within the limits or not, on the first search seed. The "
        "first are spread over the ranges, the next seek the best score, and the last seek fewer "
        "handovers. If the best scores still improve past the middle, raise the budget.",
    )
