"""CDFs of rate, user-perceived throughput, SINR and time of stay: of one run, or overlaid."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from netsim.report import style
from netsim.report.run_view import RunView, named_lines
from netsim.report.sheet import Sheet
from netsim.report.style import MOST_POINTS, Chart
from netsim.report.variants import Variants, evenly
from netsim.report.wording import counted
from netsim.results.distributions import COLUMNS, cdf_of_run, pooled_cdfs
from netsim.results.metric import Metric
from netsim.results.metrics import BLOCKING, METRICS, OUTAGE, RATE, leading_metrics
from netsim.results.rates import FLOOR_MBPS
from netsim.results.run_tables import RunTables

MOST_CURVES = 6
_MOST_PANELS = 3


class _Quantity(NamedTuple):
    label: str
    of_what: str
    floor: float | None
    """Where less is drawn on a logarithmic axis. None makes the axis linear."""
    marks: tuple[str, ...]
    """Keys of a run's summary."""
    caption: str


_FLOORED = f"Less than {FLOOR_MBPS:g} Mbit/s is drawn at {FLOOR_MBPS:g}."
_QUANTITIES = {
    "rate": _Quantity(
        "Rate (Mbit/s)", "user time", FLOOR_MBPS, ("rate_p5_mbps", RATE.key),
        "Each admitted user's rate in 1 s windows after the warm-up. Outage counts as no rate, and "
        f"blocked arrivals are not in it. {_FLOORED}",
    ),
    "upt": _Quantity(
        "User-perceived throughput (Mbit/s)", "files", FLOOR_MBPS, ("upt_p5_mbps", "upt_mean_mbps"),
        "Files asked for after the warm-up. Those that did not finish count with what they got. "
        + _FLOORED,
    ),
    "sinr": _Quantity(
        "SINR (dB)", "user time", None, ("sinr_p5_db", "sinr_median_db"),
        "The SINR of data, each second after the warm-up, of users with a cell and traffic.",
    ),
    "stay": _Quantity(
        "Time of stay (s)", "stays", 1e-3, ("time_of_stay_mean_s",),
        "Stays from one handover to the next that end after the warm-up. Those cut off by a "
        "departure, a failure or the end are not in it, so a short run shows too few long ones.",
    ),
}  # fmt: skip


def of_run(quantity: str, view: RunView, sheet: Sheet) -> Chart | None:
    """Alone, a run's CDF has its metrics marked. Among others, it has its name."""
    result, shown = view.result, _QUANTITIES[quantity]
    cdf = cdf_of_run(result, quantity)
    if cdf.empty:
        return None
    [axes] = sheet.panels(style.COLUMN_IN, 2.4)
    look = view.look_in(axes)
    _draw(axes, quantity, cdf, look)
    if sheet.is_given or view.label:
        style.legend(axes, named_lines(axes), fontsize="small")
    else:
        entries, marks = [], _marks(result, quantity)
        axes.lines[0].set_linestyle("-")
        for (value, name), dashes in zip(marks, (":", "--"), strict=False):
            at = value if shown.floor is None else max(value, shown.floor)
            entries.append((axes.axvline(at, color=look["color"], ls=dashes, lw=0.8), name))
        sheet.legend(entries)
    _finish(axes, quantity)
    return sheet.chart(f"{shown.caption} {_counts(result, quantity, len(cdf))}")


def of_study(quantity: str, variants: Variants, sheet: Sheet) -> Chart | None:
    samples = variants.study.distributions
    if samples is None:
        return None
    samples = samples[samples["quantity"] == quantity]
    names, note = variants.points.index[variants.points.index.isin(samples["variant"])], ""
    if names.empty:
        return None
    groups = [names]
    if len(names) > MOST_CURVES and not variants.is_named:
        facets = [variants.best(facet).intersection(names) for facet in variants.facets()]
        facets = [facet for facet in facets if len(facet)] or [names[:MOST_CURVES]]
        groups = [facets[0].append(facets[1:])]
        if len(groups[0]) > MOST_CURVES or len(facets[0]) > 1:
            groups = evenly(facets, len(sheet.axes) or _MOST_PANELS)
        if (count := sum(map(len, groups))) < len(names):
            note = f"{count} of the {len(variants.points):,} variants are shown"
            note += f": each policy's best in {variants.ranking.title.lower()}" * variants.is_tuned
            note += "."
    if missing := len(variants.points) - len(names):
        note += f" {counted(missing, 'variant')} had nothing to count."
    width_in = style.COLUMN_IN if len(groups) == 1 else style.PAGE_IN
    height_in = 2.6 + 0.15 * (len(groups[0]) + len(variants.shared[1:]) - 1) * (len(groups) > 1)
    panels = sheet.panels(width_in, height_in, len(groups), len(groups), sharex=True, sharey=True)
    titled = variants.shared if len(groups) > 1 or _is_one_facet(variants, groups[0]) else []
    for axes, group in zip(panels, groups, strict=True):
        cdfs = pooled_cdfs(samples[samples["variant"].isin(group)], quantity)
        _overlay(axes, quantity, cdfs, [
            (name, look, variants.name(name, without=titled))
            for name, look in zip(group, _looks(variants, group), strict=True)
        ])  # fmt: skip
        style.set_title(axes, variants.title(group[0], titled, sheet.letters_across(axes)))
        if len(groups) > 1:
            style.legend(axes, named_lines(axes), loc="upper center", bbox_to_anchor=(0.5, -0.25))
            axes.set_ylabel(axes.get_ylabel() * (sheet.is_given or axes is panels[0]))
    if len(groups) == 1:
        sheet.legend(named_lines(panels[0]))
    return sheet.chart(
        f"{_QUANTITIES[quantity].caption} Pooled over {variants.seeds_text()}. {note}"
    )


def of_policies(
    quantity: str, samples: pd.DataFrame | None, names: dict[str, str], sheet: Sheet
) -> Chart | None:
    """Overlay the policies of a tuning. `names` has what each is called."""
    if samples is None or (cdfs := pooled_cdfs(samples, quantity)).empty:
        return None
    [axes] = sheet.panels(style.COLUMN_IN, 2.6)
    lines = [(p, style.policy_look([*names], p), names[p]) for p in cdfs["variant"].unique()]
    _overlay(axes, quantity, cdfs, lines)
    sheet.legend(named_lines(axes))
    caption = "Each policy's best setting, pooled over the reported seeds."
    return sheet.chart(f"{_QUANTITIES[quantity].caption} {caption}")


def _is_one_facet(variants: Variants, names: pd.Index) -> bool:
    return bool((variants.points.loc[names, variants.shared].nunique() <= 1).all())


def _looks(variants: Variants, names: pd.Index) -> list[dict[str, Any]]:
    """Policies differ in colour, and their settings in dashes, as long as those suffice."""
    policies = variants.points["policy"][names]
    ranks = policies.groupby(policies).cumcount()
    if ranks.max() and (policies.nunique() == 1 or ranks.max() >= len(style.DASHES)):
        return [style.look(index) for index in range(len(names))]
    return [
        style.policy_look(variants.study.policies, policy)
        | ({"linestyle": style.DASHES[rank]} if ranks.max() else {})
        for policy, rank in zip(policies, ranks, strict=True)
    ]


def _overlay(
    axes: Axes, quantity: str, cdfs: pd.DataFrame, lines: Sequence[tuple[str, dict[str, Any], str]]
) -> None:
    for variant, look, name in lines:
        look = style.amend(look, marker="", label=style.printable(name, 56))
        _draw(axes, quantity, cdfs[cdfs["variant"] == variant], look)
    _finish(axes, quantity)


def _draw(axes: Axes, quantity: str, cdf: pd.DataFrame, look: dict[str, Any]) -> None:
    values, shares = cdf[COLUMNS[quantity]].to_numpy(float), cdf["share"].to_numpy(float)
    if (floor := _QUANTITIES[quantity].floor) is not None:
        values = np.maximum(values, floor)
    if len(values) > MOST_POINTS:
        kept = np.unique(shares.searchsorted(np.linspace(0, shares[-1], MOST_POINTS)))
        values, shares = values[kept], shares[kept]
    axes.step(np.r_[values[0], values], np.r_[0, shares], where="post", **look)


def _finish(axes: Axes, quantity: str) -> None:
    shown = _QUANTITIES[quantity]
    axes.set(xlabel=shown.label, ylabel=f"CDF (share of {shown.of_what})", ylim=(-0.01, 1.01))
    panels = axes.get_shared_x_axes().get_siblings(axes)
    values = np.concatenate([np.ravel(line.get_xdata()) for own in panels for line in own.lines])
    if shown.floor is None:
        axes.set_xlim(values.min() - 1, values.max() + 1)
        return
    low, high = values[values > 0].min(), values.max()
    margin = max(1.3, math.sqrt(6 * low / high))  # wide enough for two ticks
    axes.set(xscale="log", xlim=(low / margin, high * margin))
    style.label_in_decimals(axes.xaxis)


def _marks(result: RunTables, quantity: str) -> list[tuple[float, str]]:
    metrics, summary = [METRICS[key] for key in _QUANTITIES[quantity].marks], result.summary
    if RATE not in leading_metrics(result.scenario):
        metrics = [METRICS["rate_mean_mbps"] if metric == RATE else metric for metric in metrics]
    short_s = result.scenario.handover.short_stay_s
    return [(short_s, f"short: under {short_s:g} s")] * (quantity == "stay") + [
        (value, f"{_statistic(metric)} {metric.show_with_unit(summary)}")
        for metric in metrics
        if (value := metric.value(summary)) is not None
    ]


def _statistic(metric: Metric) -> str:
    """Leave out the quantity, which the axis names."""
    word = metric.title.split()[0].lower()
    return word.replace("-", " ")


def _counts(result: RunTables, quantity: str, rows: int) -> str:
    if quantity == "rate":
        outage, blocking = (metric.show(result.summary) for metric in (OUTAGE, BLOCKING))
        return f"Outage is {outage}% and blocking {blocking}%."
    if quantity == "upt":
        files = result.files[result.files["start_s"] >= result.scenario.warmup_s]
        unfinished = (files["outcome"][files["upt_mbps"].notna()] != "completed").sum()
        return f"Of {counted(rows, 'file')}, {unfinished:,} did not finish."
    return f"{counted(rows, 'stay')} in all." * (quantity == "stay")
