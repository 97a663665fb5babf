"""The figures of a study. Unless told otherwise, they show blocking and outage beside service."""

import textwrap
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from netsim.report import style
from netsim.report.point_labels import PointLabel, label_points
from netsim.report.sheet import Sheet
from netsim.report.style import Chart, policy_look
from netsim.report.variants import Variants, evenly
from netsim.report.wording import setting
from netsim.results.metric import MINUS, Metric
from netsim.results.metrics import BLOCKING, FAILURES, HANDOVERS, METRICS, OUTAGE, POWER

# As many panels, lines and labels as stay legible in a page-wide figure.
MOST_FACETS = 5
MOST_LINES = 10
_MOST_LABELS = 6
RING: dict[str, Any] = {
    "marker": "o",
    "ms": 9,
    "mfc": "none",
    "mec": style.INK,
    "mew": 0.7,
    "ls": "",
}
_Line = tuple[dict[str, Any], str, pd.Index]


def frontier(variants: Variants, sheet: Sheet, cost: Metric = HANDOVERS) -> Chart | None:
    """Service against a cost, in a column for each shared grid point."""
    # Power is saved most easily by serving nobody.
    goals = [variants.ranking, *[variants.second_goal] * (variants.ranking == POWER)]
    facets = evenly(every := variants.facets(), len(sheet.axes) or MOST_FACETS)
    metrics, left_out = variants.to_draw(chain(*facets), *goals, BLOCKING, OUTAGE)
    metrics = [metric for metric in metrics if metric != cost]
    if not (metrics and variants.has(cost)):
        return None
    metrics = metrics[: len(sheet.axes) // len(facets)] if sheet.is_given else metrics
    columns = _frontier_panels(sheet, len(facets), len(metrics), cost)
    labels = [
        _draw_frontiers(variants, facet, dict(zip(metrics, column, strict=True)), cost)
        for facet, column in zip(facets, columns, strict=True)
    ]
    for axes, metric in zip(columns[0], metrics, strict=True):
        axes.set_ylabel(_folded(metric, 44 if axes is columns[0][0] else 24))
    for facet, (lead, *rest) in zip(facets, columns, strict=True):
        style.set_title(lead, variants.title(facet[0], variants.shared, sheet.letters_across(lead)))
        lead.margins(0.12 if any(labels) else 0.08, 0.1)
        _within_reason(lead, metrics[0])
        _within_reason(lead, cost, "x")
        for axes, metric in zip(rest, metrics[1:], strict=True):
            _from_zero(axes, metric)
            _within_reason(axes, metric)
    is_cut = any(labels) and _focus_on_points([lead for lead, *_ in columns], not sheet.is_given)
    looks = []
    for policy, own in variants.by_policy(variants.points.index):
        keys = [variants.key_words(key) for key in _own_keys(variants, policy)]
        name = variants.called(policy) + f": {', '.join(keys)}" * bool(keys and len(own) > 1)
        looks.append((policy_look(variants.study.policies, policy), name))
    caption, goal = _intervals(variants, "the mean"), metrics[0]
    if variants.is_paired:
        looks.append((RING, "baseline" + " of the paired bars" * variants.has_intervals))
        caption = _intervals(variants, "the paired difference from the ringed baseline")
    sheet.legend_of_looks(looks)
    caption += " Long bars run off the panel." * is_cut
    if variants.is_tuned:
        caption += (
            " A line joins the settings of a policy that no other of its settings beats in both "
            f"{goal.title.lower()} and {cost.title.lower()}; the rest are hollow. Labels give "
            "values in the order of the legend."
        )
        sheet.settle()
        for (lead, *_), own_labels in zip(columns, labels, strict=True):
            label_points(lead, own_labels)
    if len(facets) < len(every):
        caption += f" {len(facets)} of the {len(every)} points of the shared grid are shown."
    if goal.better and cost.better:
        way = (
            f"{'Up' if goal.sign > 0 else 'Down'} and to the {'right' if cost.sign > 0 else 'left'}"
        )
        caption = f"{way} is better in {goal.title.lower()}. {caption}"
    return sheet.chart(f"{caption} {left_out}")


def differences(variants: Variants, sheet: Sheet) -> Chart | None:
    """The variants that matter, each less its baseline on the same seeds."""
    usual = variants.ranking, variants.second_goal, HANDOVERS, BLOCKING, OUTAGE
    few, choice = variants.few()
    metrics, left_out = variants.to_draw(few, *usual, as_changes=True)
    metrics = sheet.fitting(metrics)
    rows = few[few.isin(variants.changes(metrics[0])["mean"].dropna().index if metrics else [])]
    if rows.empty:
        return None
    width_in = style.PAGE_IN if len(metrics) > 1 else style.COLUMN_IN
    panels = sheet.panels(width_in, 1.4 + 0.17 * len(rows), len(metrics), len(metrics), sharey=True)
    for axes, metric in zip(panels, metrics, strict=True):
        changes = variants.changes(metric).loc[rows].assign(row=range(len(rows)))
        axes.axvline(0, color=style.INK, linewidth=0.6)
        for policy, members in variants.by_policy(rows):
            own = changes.loc[members]
            look = style.amend(policy_look(variants.study.policies, policy), linestyle="", mew=0.8)
            axes.hlines(own["row"], own["low"], own["high"], look["color"], linewidth=1)
            clear = (own["low"] > 0) | (own["high"] < 0)
            axes.plot(own["mean"][clear], own["row"][clear], **look)
            axes.plot(own["mean"][~clear], own["row"][~clear], mfc="white", **look)
        title, letters = variants.change_title(metric), max(60 // len(metrics), 15)
        axes.set_title(textwrap.fill(title, letters, break_on_hyphens=False), size=8.5)
        unit = variants.change_unit(metric)
        axes.set_xlabel("Change" + f" ({unit})" * bool(unit), size=8)
        axes.locator_params(axis="x", nbins=3)
        axes.margins(x=0.12)
        axes.tick_params(axis="y", length=0, labelleft=axes is panels[0])
        axes.spines["left"].set_visible(False)
        names = [style.printable(variants.name(row), 56) for row in rows]
        axes.set_yticks(range(len(rows)), names, size=7.5, parse_math=False, usetex=False)
        axes.set_ylim(len(rows) - 0.4, -0.6)
    baselines, first = variants.baselines[rows].unique(), variants.study.policies[0]
    against = f"{variants.called(first)} at the same grid point"
    if len(baselines) == 1:
        against = variants.name(baselines[0]) if variants.is_paired else baselines[0]
    if not sheet.is_given:
        sheet.figure.suptitle(f"Change from {style.printable(against, int(13 * width_in))}", size=9)
    caption = _intervals(variants, "the difference, paired by seed,")
    caption += " A mark is filled where its interval leaves out zero." * variants.has_intervals
    if variants.varied(variants.study.policy_axes[first]):
        ranking = variants.ranking.title.lower()
        caption += f" The baseline is the setting of {first} with the best {ranking}."
    return sheet.chart(" ".join(filter(None, [caption, choice, left_out])))


def trends(variants: Variants, sheet: Sheet, x: str | None = None) -> Chart | None:
    """Metrics against a key of the grid or another metric, with a line for each other choice."""
    study, measured = variants.study, METRICS.get(x or "")
    keys = variants.shared or variants.varied(study.grid)
    key = max(keys, key=lambda key: variants.points[key].nunique(), default="policy")
    if x and not measured:
        key = x if x == "policy" else variants.axis(x, "x", ["policy", *METRICS])
    usual = variants.ranking, variants.second_goal, HANDOVERS, BLOCKING, OUTAGE, FAILURES
    lines, choice = _lines(variants, key)
    metrics, left_out = variants.to_draw(chain(*(members for *_, members in lines)), *usual)
    metrics = sheet.fitting([metric for metric in metrics if metric != measured])
    if not metrics or (measured and not variants.has(measured)):
        return None
    across = len(metrics) if len(metrics) <= 3 else 2 if len(metrics) == 4 else 3
    size = (style.PAGE_IN, 0.7 + 1.7 * -(-len(metrics) // across))
    panels = sheet.panels(*size if metrics[1:] else (style.COLUMN_IN, 2.7), len(metrics), across)
    places, names = _places(variants, key)
    if names and not measured:  # nothing lies between two names
        lines = [
            (look | {"linestyle": ""} if members[0] in places.index else look, name, members)
            for look, name, members in lines
        ]
    # Marks over one name stand side by side.
    firsts = pd.Series([places.get(members[0]) if key == "policy" else 0 for *_, members in lines])
    beside = firsts.groupby(firsts)
    asides = 0.4 * ((beside.cumcount() + 0.5) / beside.transform("size") - 0.5)
    for index, (axes, metric) in enumerate(zip(panels, metrics, strict=True)):
        means = variants.means(metric)
        for rank, (look, name, members) in enumerate(lines):
            look = look | {"label": style.printable(name, 56)}
            if members[0] in places.index:
                members = places[members].sort_values().index
            if measured:
                _plot(axes, variants.means(measured).loc[members], means.loc[members], look)
            elif members[0] not in places.index:
                _level(axes, means.loc[members[0]], look)
            else:
                along = (places[members] + asides[rank] * bool(names)).to_frame("mean")
                _plot(axes, along, means.loc[members], look)
        axes.use_sticky_edges = False
        axes.set_ylabel(_folded(metric, 30 if metrics[1:] else 44))
        _from_zero(axes, metric)
        _within_reason(axes, metric)
        if not measured:
            _scale_axis(axes, places, names, sheet.letters_across(axes))
        else:
            _within_reason(axes, measured, "x")
        if key != "policy" or measured:
            label = measured.label if measured else style.printable(variants.axis_label(key))
            axes.set_xlabel(label * (sheet.is_given or index >= len(metrics) - across))
    is_level = [not measured and members[0] not in places.index for *_, members in lines]
    if key != "policy" or measured or len(lines) > len(names):
        sheet.legend_of_looks([
            (look | {"marker": ""} if level else look, name)
            for (look, name, _), level in zip(lines, is_level, strict=True)
        ])  # fmt: skip
    words = variants.key_words(key) if key in study.grid else key
    note = f"A level line is a policy to which {words} does not apply." * any(is_level)
    if measured and key in study.grid:  # no axis shows the key
        sheet.settle()
        for axes, metric in zip(panels, metrics, strict=True):
            label_points(axes, _labels_along(variants, lines, key, measured, metric))
        note = f"Labels give {words}."
    notes = _intervals(variants, "the mean"), note, choice, left_out
    return sheet.chart(" ".join(filter(None, notes)))


def _own_keys(variants: Variants, policy: str) -> list[str]:
    return variants.varied(variants.study.policy_axes[policy])


def _draw_frontiers(
    variants: Variants, facet: pd.Index, panels: dict[Metric, Axes], cost: Metric
) -> list[PointLabel]:
    """Return the labels for the first panel, with those of every frontier's ends first."""
    x, values = variants.paired_means(cost), {m: variants.paired_means(m) for m in panels}
    goal, ranked = next(iter(panels)), []
    for policy, members in variants.by_policy(facet):
        look = policy_look(variants.study.policies, policy)
        best = variants.frontier(members, goal, cost)
        beaten = members.difference(best)
        ringed = members.intersection(variants.baselines if variants.is_paired else [])
        hollow = style.amend(look, linestyle="", mfc="none", mew=0.6, alpha=0.6)
        for metric, axes in panels.items():
            y = values[metric]
            axes.plot(x["mean"][ringed], y["mean"][ringed], **RING)
            axes.plot(x["mean"][beaten], y["mean"][beaten], **hollow)
            _plot(axes, x.loc[best], y.loc[best], look)
        if best and (keys := _own_keys(variants, policy)):
            for name in evenly(best, _MOST_LABELS):
                place = x.at[name, "mean"], values[goal].at[name, "mean"]
                label = PointLabel(*place, variants.settings(name, keys, False), look["color"])
                ranked.append((name != best[-1], name != best[0], label))
    return [label for *_, label in sorted(ranked)]


def _lines(variants: Variants, key: str) -> tuple[list[_Line], str]:
    """Return the look, name and members of sets of variants that differ only in key, and a note."""
    study, score, sets = variants.study, variants.score(), {}
    for policy, own in variants.by_policy(variants.points.index):
        applied = variants.varied([*study.policy_axes[policy], *study.shared_axes])
        groups = variants.points.loc[own].groupby(
            ["policy", *(other for other in applied if other != key)], sort=False
        )
        sets[policy] = [members.index for _, members in groups]
    count, note = sum(map(len, sets.values())), ""
    if count > MOST_LINES and not variants.is_named:
        shared = [other for other in variants.shared if other != key]
        for policy, own_sets in sets.items():
            best: dict[str, pd.Index] = {}
            for members in own_sets:
                place = variants.settings(members[0], shared)
                if score[members].mean() >= score[best.setdefault(place, members)].mean():
                    best[place] = members
            sets[policy] = evenly([*best.values()], max(MOST_LINES // len(sets), 1))
        note = f"{sum(map(len, sets.values()))} of {count:,} lines are shown"
        note += (
            f": each policy's best in {variants.ranking.title.lower()}" * variants.is_tuned + "."
        )
    lines = []
    for policy, own_sets in sets.items():
        for rank, members in enumerate(own_sets):
            look = policy_look(study.policies, policy)
            if len(own_sets) > 1:
                look = style.look(rank) | ({"color": look["color"]} if len(sets) > 1 else {})
            lines.append((look, variants.name(members[0], without=[key]), members))
    return lines, note


def _labels_along(
    variants: Variants, lines: list[_Line], key: str, x: Metric, y: Metric
) -> list[PointLabel]:
    """Return a key's values at the points of each line, or of the first if there are many."""
    places = pd.concat([variants.means(metric)["mean"] for metric in (x, y)], axis=1).dropna()
    has_key = variants.points[key].dropna().index.intersection(places.index)
    own = [
        (look, names) for look, _, members in lines if len(names := members.intersection(has_key))
    ]
    xs, ys = places.iloc[:, 0], places.iloc[:, 1]
    return [
        PointLabel(xs[name], ys[name], variants.settings(name, [key], False), look["color"])
        for look, names in (own if len(own) <= 2 else own[:1])
        for name in evenly(list(names), _MOST_LABELS)
    ]


def _places(variants: Variants, key: str) -> tuple["pd.Series[float]", list[str]]:
    """Return where the variants that have a key lie along it, and its names if it is no number."""
    values = variants.points[key].dropna()
    if all(isinstance(value, Real) and not isinstance(value, bool) for value in values):
        return values.astype(float), []
    words = values.map(variants.called if key == "policy" else setting)
    names = list(dict.fromkeys(words))
    return words.map(names.index).astype(float), names


def _scale_axis(axes: Axes, places: "pd.Series[float]", names: list[str], letters: int) -> None:
    if names:
        slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        texts = [style.printable(name, 20) for name in names]
        slant = slant if len(names) * (max(map(len, texts)) + 2) > letters else {}
        axes.set_xticks(range(len(names)), texts, parse_math=False, usetex=False, **slant)
        axes.set_xlim(-0.5, len(names) - 0.5)
    elif places.min() > 0 and places.max() > max(15 * places.min(), 5 * places.median()):
        axes.set_xscale("log")
        style.label_in_decimals(axes.xaxis)
    elif len(ticks := np.unique(places)) > 1 and np.diff(ticks).min() > np.ptp(ticks) / 7:
        axes.set_xticks(ticks, [setting(tick).replace("-", MINUS) for tick in ticks.tolist()])


def _frontier_panels(sheet: Sheet, columns: int, rows: int, cost: Metric) -> list[list[Axes]]:
    if columns == 1:
        panels = sheet.lead_and_rest(max(3.5, 1.1 * rows), rows)
    else:
        shape = {"sharex": "col", "sharey": "row", "height_ratios": [2] + [1] * (rows - 1)}
        panels = sheet.panels(style.PAGE_IN, 1.8 + 1.2 * rows, rows * columns, columns, **shape)
    if columns > 1 and not sheet.is_given:
        sheet.figure.supxlabel(cost.label, size=9)
    else:
        for axes in panels if sheet.is_given else (panels[0], panels[-1]):
            axes.set_xlabel(cost.label)
    return [panels[column::columns] for column in range(columns)]


def _plot(axes: Axes, x: pd.DataFrame, y: pd.DataFrame, look: dict[str, Any]) -> None:
    bars: dict[str, Any] = {"colors": look["color"], "linewidth": 0.7, "alpha": 0.5}
    axes.vlines(x["mean"], y["low"], y["high"], **bars)
    if "low" in x:
        axes.hlines(y["mean"], x["low"], x["high"], **bars)
    axes.plot(x["mean"], y["mean"], zorder=3, **look)


def _level(axes: Axes, level: "pd.Series[float]", look: dict[str, Any]) -> None:
    if np.isfinite(level["mean"]):
        axes.axhline(level["mean"], **style.amend(look, marker=""))
    if np.isfinite(level["low"]):
        axes.axhspan(level["low"], level["high"], fc=look["color"], alpha=0.12)


def _folded(metric: Metric, width: int) -> str:
    return textwrap.fill(metric.label, width, break_on_hyphens=False)


def _from_zero(axes: Axes, metric: Metric) -> None:
    """Start at zero for what should not happen at all, so that a trace does not look large."""
    if metric.better == "less" and metric != POWER:
        row = axes.get_shared_y_axes().get_siblings(axes)
        top = 1.08 * max(panel.dataLim.y1 for panel in row)
        top = top if top > 0 else 1
        axes.set_ylim(-0.08 * top, top)


def _within_reason(axes: Axes, metric: Metric, along: str = "y") -> None:
    """With few seeds a bar reaches values that cannot be: under zero, or over 100%."""
    if metric.unit != "dB":
        low, high = axes.get_ylim() if along == "y" else axes.get_xlim()
        top = min(high, 100) if metric.is_ratio else high
        room = 0.08 * (top - max(low, 0))
        set_view = axes.set_ylim if along == "y" else axes.set_xlim
        set_view(max(low, -room), min(high, top + room), auto=None)  # a later plot may widen it


def _focus_on_points(leads: list[Axes], is_one_row: bool) -> bool:
    """Keep long bars from squeezing the points and their labels, and return whether any is cut."""
    is_cut = False
    for axes in leads:
        for column, (low, high) in enumerate((axes.get_xlim(), axes.get_ylim())):
            panels = leads if column and is_one_row else [axes]
            means = np.concatenate([line.get_xydata() for own in panels for line in own.lines])
            means = means[np.isfinite(means).all(axis=1), column]
            if len(means) and (room := 0.4 * np.ptp(means)):
                view = max(low, means.min() - room), min(high, means.max() + room)
                axes.set(**{"ylim" if column else "xlim": view})
                reach = axes.dataLim.get_points()[:, column]
                is_cut |= bool(reach[0] < view[0] or reach[1] > view[1])
    return is_cut


def _intervals(variants: Variants, of_what: str) -> str:
    if not variants.has_intervals:
        return "One seed gives no intervals."
    return f"Bars are 95% intervals of {of_what} over {variants.seeds_text()}."
