"""The figures of a study. Wherever they show service, they show blocking and outage too."""

import textwrap
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from netsim.report import style
from netsim.report.style import Chart
from netsim.report.variants import Variants
from netsim.report.wording import setting
from netsim.results.metric import Metric
from netsim.results.metrics import BLOCKING, FAILURES, HANDOVERS, OUTAGE, POWER

# As many panels, rows and lines as stay legible in a page-wide figure.
MOST_FACETS = 5
MOST_ROWS = 60
MOST_LINES = 10
RING: dict[str, Any] = {
    "marker": "o",
    "ms": 9,
    "mfc": "none",
    "mec": style.INK,
    "mew": 0.7,
    "ls": "",
}
# A built-in policy looks the same in every study, so that a paper's figures agree.
_USUAL_POLICIES = ("ceas", "a3", "mlb", "cho", "dual", "max-sinr", "exact", "ceas-paper")


def frontier(variants: Variants) -> Chart | None:
    """Service, blocking and outage against handovers, in a column for each shared grid point."""
    if not (variants.has(variants.goal) and variants.has(HANDOVERS)):
        return None
    shared, points = variants.varied(variants.study.shared_axes), variants.points
    facets = [rows for _, rows in points.groupby(shared, sort=False)] if shared else [points]
    chosen = np.unique(np.linspace(0, len(facets) - 1, MOST_FACETS).round().astype(int))
    # Power is saved most easily by serving nobody.
    goals = [variants.goal, *[variants.second_goal] * (variants.goal == POWER)]
    figure, panels = _frontier_panels(len(chosen), len(goals) + 2)
    cost = variants.paired_means(HANDOVERS)
    values = {metric: variants.paired_means(metric) for metric in (*goals, BLOCKING, OUTAGE)}
    for column, facet in zip(panels, (facets[index] for index in chosen), strict=True):
        for policy, members in facet.groupby("policy", sort=False):
            look, best = (
                policy_look(variants.study.policies, policy),
                variants.frontier(members.index),
            )
            beaten = members.index.difference(best)
            baselines = members.index.intersection(variants.baselines)
            for axes, value in zip(column, values.values(), strict=True):
                axes.plot(cost["mean"][baselines], value["mean"][baselines], **RING)
                hollow = style.amend(look, linestyle="", mfc="none", mew=0.6, alpha=0.6)
                axes.plot(cost["mean"][beaten], value["mean"][beaten], **hollow)
                _plot(axes, cost.loc[best], value.loc[best], look)
        titles = (variants.settings(facet.index[0], [key]) for key in shared)
        column[0].set_title("\n".join(style.printable(t, 110 // len(chosen)) for t in titles))
    for axes, metric in zip(panels[0], values, strict=True):
        axes.set_ylabel(_folded(metric))
        if metric not in goals:
            _from_zero(axes)
    for axes, *_ in panels:
        axes.margins(x=0.08)
        axes.set_xlim(left=max(axes.get_xlim()[0], -0.05 * axes.get_xlim()[1]))
    lines = [(policy_look(variants.study.policies, name), name) for name in variants.study.policies]
    caption, goal = _intervals(variants, "the mean"), variants.goal.title.lower()
    if len(variants.baselines):
        lines.append((RING, "baseline" + " of the paired bars" * variants.has_intervals))
        caption = _intervals(variants, "the paired difference from the ringed baseline")
    policy_legend(figure, lines)
    if len(points) > len(facets) * len(variants.study.policies):
        caption += (
            " A line joins the settings of a policy that no other of its settings beats in both "
            f"{goal} and handovers; the rest are hollow."
        )
    if len(chosen) < len(facets):
        caption += f" {len(chosen)} of the {len(facets)} points of the shared grid are shown."
    way = "Up" if variants.goal.sign > 0 else "Down"
    return Chart(figure, f"{way} and to the left is better in {goal}. {caption}")


def differences(variants: Variants) -> Chart | None:
    """Each variant less its baseline, on the same seeds."""
    rows = variants.changes(variants.goal)["mean"].dropna().index
    if rows.empty:
        return None
    note = ""
    if len(rows) > MOST_ROWS:
        note = f" {MOST_ROWS} of the {len(rows):,} variants are shown, evenly spaced."
        rows = rows[np.linspace(0, len(rows) - 1, MOST_ROWS).round().astype(int)]
    metrics = (variants.goal, variants.second_goal, HANDOVERS, BLOCKING, OUTAGE)
    figure = style.new_figure(style.PAGE_IN, 1.35 + 0.15 * len(rows))
    panels = figure.subplots(1, len(metrics), sharey=True)
    policies = variants.points["policy"][rows]
    for axes, metric in zip(panels, metrics, strict=True):
        changes = variants.changes(metric).loc[rows].assign(row=range(len(rows)))
        axes.axvline(0, color=style.INK, linewidth=0.6)
        for policy, own in changes.groupby(policies, sort=False):
            look = policy_look(variants.study.policies, policy) | {"linestyle": "", "mew": 0.8}
            axes.hlines(own["row"], own["low"], own["high"], look["color"], linewidth=1)
            clear = (own["low"] > 0) | (own["high"] < 0)
            axes.plot(own["mean"][clear], own["row"][clear], **look)
            axes.plot(own["mean"][~clear], own["row"][~clear], mfc="white", **look)
        axes.set_title("\n".join(textwrap.wrap(metric.title, 15)), size=8.5)
        axes.set_xlabel(variants.change_unit(metric), size=8)
        axes.locator_params(axis="x", nbins=3)
        axes.margins(x=0.12)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
    panels[0].set_yticks(range(len(rows)), [style.printable(row, 64) for row in rows], size=7.5)
    panels[0].set_ylim(len(rows) - 0.4, -0.6)
    baselines = variants.baselines[rows].unique()
    first = variants.study.policies[0]
    against = baselines[0] if len(baselines) == 1 else f"{first} at the same grid point"
    figure.suptitle(f"Change from {style.printable(against, 90)}", size=9)
    best = f" The baseline is the setting of {first} with the best {variants.goal.title.lower()}."
    caption = _intervals(variants, "the difference, paired by seed,")
    caption += " A mark is filled where its interval leaves out zero." * variants.has_intervals
    caption += best * bool(variants.varied(variants.study.policy_axes[first]))
    return Chart(figure, caption + note)


def trends(variants: Variants) -> Chart | None:
    """The main metrics against one key of the grid, with a line for each choice of the others."""
    study = variants.study
    keys = variants.varied(study.shared_axes) or variants.varied(list(study.grid))
    if not keys or not variants.has(variants.goal):
        return None
    key = max(keys, key=lambda key: len(study.grid[key]))
    lines = _lines(variants, key)
    if len(lines) > MOST_LINES:
        return None
    values = study.grid[key]
    numeric = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
    figure = style.new_figure(style.PAGE_IN, 4.0)
    panels = figure.subplots(2, 3, sharex=True)
    along = variants.points[key].dropna()
    if numeric:
        along = along.astype(float)
    else:
        names = list(dict.fromkeys(along.map(setting)))
        along = along.map(setting).map(names.index)
        panels[0, 0].set_xticks(range(len(names)), [style.printable(name, 20) for name in names])
        panels[0, 0].set_xlim(-0.5, len(names) - 0.5)
    metrics = (variants.goal, BLOCKING, OUTAGE, variants.second_goal, HANDOVERS, FAILURES)
    for axes, metric in zip(panels.flat, metrics, strict=True):
        means = variants.means(metric)
        for look, _, members in lines:
            if members[0] in along.index:
                x = along[members].sort_values().to_frame("mean")
                _plot(axes, x, means.loc[x.index], look if numeric else look | {"linestyle": ""})
            elif np.isfinite((level := means.loc[members[0]])["mean"]):
                axes.axhline(level["mean"], **look)
                if np.isfinite(level["low"]):
                    axes.axhspan(level["low"], level["high"], fc=look["color"], alpha=0.12)
        axes.use_sticky_edges = False
        axes.set_ylabel(_folded(metric), size=8)
        if metric not in (variants.goal, variants.second_goal):
            _from_zero(axes)
    if numeric and along.min() > 0 and along.max() > 15 * along.min() > along.median():
        panels[0, 0].set_xscale("log")
        style.label_in_decimals(panels[0, 0].xaxis)
    for axes in panels[1]:
        axes.set_xlabel(style.printable(variants.short(key), 32))
        for text in [] if numeric else axes.get_xticklabels():
            text.set(rotation=30, ha="right", rotation_mode="anchor")
    policy_legend(figure, [(look, name) for look, name, _ in lines])
    level_note = f" A level line is a policy to which {key} does not apply."
    level_note *= len(along) < len(variants.points)
    return Chart(figure, _intervals(variants, "the mean") + level_note)


def _lines(variants: Variants, key: str) -> list[tuple[dict[str, Any], str, pd.Index]]:
    """Return the look, the name and the members of each set of variants that differ only in key."""
    study, lines = variants.study, []
    for policy, own in variants.points.groupby("policy", sort=False):
        applied = [*study.policy_axes[policy], *study.shared_axes]
        others = [other for other in variants.varied(applied) if other != key]
        for rank, (_, members) in enumerate(own.groupby(["policy", *others], sort=False)):
            look = policy_look(variants.study.policies, policy)
            if others:
                look |= {key: style.look(rank)[key] for key in ("linestyle", "marker")}
            name = f"{policy} {variants.settings(members.index[0], others)}".strip()
            lines.append((look if key in applied else look | {"marker": ""}, name, members.index))
    return lines


def _frontier_panels(columns: int, rows: int) -> tuple[Figure, list[list[Axes]]]:
    if columns == 1:
        figure = style.new_figure(style.PAGE_IN, 3.5)
        names = "abcd"[:rows]
        mosaic = ";".join(f"a{name}" for name in names[1:])
        panels = figure.subplot_mosaic(mosaic, width_ratios=(5, 3), sharex=True)
        for name in (names[0], names[-1]):
            panels[name].set_xlabel(HANDOVERS.label)
        return figure, [[panels[name] for name in names]]
    figure, heights = style.new_figure(style.PAGE_IN, 1.6 * rows), [2] + [1] * (rows - 1)
    grid = figure.subplots(rows, columns, sharex="col", sharey="row", height_ratios=heights)
    figure.supxlabel(HANDOVERS.label, size=9)
    return figure, grid.T.tolist()


def _plot(axes: Axes, x: pd.DataFrame, y: pd.DataFrame, look: dict[str, Any]) -> None:
    bars: dict[str, Any] = {"colors": look["color"], "linewidth": 0.7, "alpha": 0.5}
    axes.vlines(x["mean"], y["low"], y["high"], **bars)
    if "low" in x:
        axes.hlines(y["mean"], x["low"], x["high"], **bars)
    axes.plot(x["mean"], y["mean"], zorder=3, **look)


def _folded(metric: Metric) -> str:
    return textwrap.fill(metric.label, 30, break_on_hyphens=False)


def _from_zero(axes: Axes) -> None:
    row = axes.get_shared_y_axes().get_siblings(axes)
    top = 1.08 * max(panel.dataLim.y1 for panel in row)
    top = top if top > 0 else 1
    axes.set_ylim(-0.08 * top, top)


def policy_look(policies: list[str], policy: str) -> dict[str, Any]:
    if policy in _USUAL_POLICIES:
        return style.look(_USUAL_POLICIES.index(policy))
    taken = {index for index, name in enumerate(_USUAL_POLICIES) if name in policies}
    free = [index for index in range(len(policies)) if index not in taken]
    return style.look(
        free[[name for name in policies if name not in _USUAL_POLICIES].index(policy)]
    )


def policy_legend(figure: Figure, lines: list[tuple[dict[str, Any], str]]) -> None:
    entries = [(Line2D([], [], **look), style.printable(name, 50)) for look, name in lines[:24]]
    widths = [len(name) + 9 for _, name in entries]
    columns = len(entries) if sum(widths) <= 125 else 125 // max(widths)
    style.legend(figure, entries, loc="outside upper center", ncols=columns, handlelength=2.8)


def _intervals(variants: Variants, of_what: str) -> str:
    if not variants.has_intervals:
        return "One seed gives no intervals."
    counts = variants.seeds()[lambda count: count > 0]
    seeds = f"{counts.min()} to " * (counts.nunique() > 1) + f"{counts.max()} seeds"
    return f"Bars are 95% intervals of {of_what} over {seeds}."
