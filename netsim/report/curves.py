"""The figures of a run that show time and distributions."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ceas.arrays import Floats
from netsim.report import style
from netsim.report.map_layout import MapLayout
from netsim.report.maps import FAILURE_LOOKS, MOST_TIERS
from netsim.report.style import Chart
from netsim.report.wording import counted
from netsim.results import series
from netsim.results.churn import times_of_stay_s
from netsim.results.metric import Metric, number
from netsim.results.metrics import (
    BLOCKING,
    EDGE_RATE,
    MEAN_RATE,
    METRICS,
    OUTAGE,
    POWER,
    RATE,
    UPT,
    leading_metrics,
)
from netsim.results.rates import DEMAND_MET_SHARE, FLOOR_MBPS
from netsim.results.run_tables import RunTables

# About one point for each pixel across a page-wide figure; bars and bands need fewer.
MOST_POINTS = 2000
_MOST_BINS = 150
_LOAD_SAMPLES = 300
BESIDE: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1.0, 0.5)}


def timeline(result: RunTables, layout: MapLayout) -> Chart | None:
    """Load, rate, handovers and failures over the whole run."""
    if result.timeline.empty:
        return None
    end_s = result.summary["simulated_s"]
    figure = style.new_figure(style.PAGE_IN, 4.8)
    panels = figure.subplots(4, sharex=True, height_ratios=(4, 4, 3, 3))
    _draw_loads(
        panels[0], result, layout.tiers, np.linspace(0, end_s, _LOAD_SAMPLES, endpoint=False)
    )
    bin_s = _draw_events(panels[2], panels[3], result)
    first = next(metric for metric in leading_metrics(result.scenario) if metric != POWER)
    if first == UPT and len(result.files):
        _draw_throughputs(panels[1], result, bin_s)
        service = "User-perceived throughput (UPT) is over the files asked for in each bin"
    elif first == METRICS["demand_met_ratio"] and len(result.tracks):
        _draw_demands_met(panels[1], result)
        service = "Demand met is the share of the tracked users with a demand who get it"
    else:
        _draw_rates(panels[1], result)
        service = "Rates are over the users in 1 s windows"
    finish_time_panels(panels, result)
    return Chart(
        figure,
        "Load is the mean over each tier's cells, in a band from its emptiest cell to its fullest. "
        f"{service}, and events are counted in bins of {bin_s:g} s.",
    )


def finish_time_panels(panels: Sequence[Axes], result: RunTables) -> None:
    for axes in panels:
        _shade(axes, result, named=axes is panels[0])
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1] if axes.dataLim.y1 > 0 else 1)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10)))
        axes.yaxis.set_label_coords(-0.065, 0.5)
    panels[-1].set(xlim=(0, result.summary["simulated_s"]), xlabel="Time (s)")


def rate_cdf(result: RunTables, layout: MapLayout) -> Chart | None:
    rates, summary = result.rates, result.summary
    if rates.empty:
        return None
    figure, axes = _cdf(np.maximum(rates["rate_mbps"], FLOOR_MBPS), rates["share"].to_numpy())
    axes.set(xlabel="Rate (Mbit/s)", ylabel="Share of user time")
    middle = RATE if RATE in leading_metrics(result.scenario) else MEAN_RATE
    mark_rates(figure, axes, result, EDGE_RATE, middle)
    blocking, outage = (metric.show(summary) for metric in (BLOCKING, OUTAGE))
    return Chart(
        figure,
        f"Each admitted user's rate in 1 s windows after the warm-up; less than {FLOOR_MBPS:g} "
        f"Mbit/s is drawn at {FLOOR_MBPS:g}. Outage ({outage}% of user time) counts as no rate. "
        f"Blocked arrivals ({blocking}%) are not in it.",
    )


def mark_rates(figure: Figure, axes: Axes, result: RunTables, low: Metric, middle: Metric) -> None:
    summary = result.summary
    entries = [
        (_mark(axes, max(mbps, FLOOR_MBPS), dashes), f"{rate.short_label} {rate.show(summary)}")
        for rate, dashes in ((low, ":"), (middle, "--"))
        if (mbps := rate.value(summary)) is not None
    ]
    style.legend(figure, entries, loc="outside upper center", ncols=2)


def stay_cdf(result: RunTables, layout: MapLayout) -> Chart | None:
    stays_s = np.asarray(times_of_stay_s(result.events, result.scenario.warmup_s))
    if len(stays_s) == 0:
        return None
    short_s, mean_s = result.scenario.handover.short_stay_s, float(stays_s.mean())
    figure, axes = sample_cdf(np.maximum(stays_s, 1e-3), also=short_s)
    axes.set(xlabel="Time of stay (s)", ylabel="Share of stays")
    entries = [
        (_mark(axes, short_s, ":"), f"short: under {short_s:g} s"),
        (_mark(axes, mean_s, "--"), f"mean {number(mean_s)} s"),
    ]
    style.legend(figure, entries, loc="outside upper center", ncols=2)
    return Chart(
        figure,
        f"{counted(len(stays_s), 'stay')} from one handover to the next, ending after the warm-up. "
        "Stays cut off by a departure, a failure or the end of the run are not in it, so a short "
        "run shows too few long ones.",
    )


def optimum_gap(result: RunTables, layout: MapLayout) -> Chart | None:
    """How far each tick's solution is from the exact optimum of the same problem."""
    ticks = series.optimum_gaps(result)
    if ticks.empty:
        return None
    gaps = ticks["gap_percent"]
    # Of a long run, the worst tick of each stretch is kept.
    stretch = np.arange(len(gaps)) // math.ceil(len(gaps) / MOST_POINTS)
    shown = gaps.groupby(stretch).idxmax()
    figure = style.new_figure(style.PAGE_IN, 1.9)
    axes = figure.add_subplot()
    axes.plot(ticks["time_s"][shown], gaps[shown], ".-", color=style.BLUE, lw=0.6, ms=2.5)
    _shade(axes, result, named=True)
    top = max(1.1 * gaps.max(), 0.01)
    axes.set(xlabel="Time (s)", ylabel="Under the optimum (%)")
    axes.set(
        xlim=(0, result.summary["simulated_s"] or 1), ylim=(min(gaps.min(), 0) - top / 25, top)
    )
    caption = (
        "The geometric-mean rate of each tick's solution, less handover costs, against the exact "
        "optimum for the same reports."
    )
    if (mean := METRICS["quality_mean"].value(result.summary)) is not None:
        worst = gaps[ticks["time_s"] >= result.scenario.warmup_s].max()
        caption += (
            f" After the warm-up it is {number(round(100 * (1 - mean), 9))}% under on average, "
            f"and {number(worst)}% at worst."
        )
    return Chart(figure, caption)


def sample_cdf(values: Floats, also: float | None = None) -> tuple[Figure, Axes]:
    ranks = np.unique(np.linspace(0, len(values) - 1, MOST_POINTS).round().astype(int))
    return _cdf(np.sort(values)[ranks], (ranks + 1) / len(values), also)


def _cdf(values: Any, shares: Floats, also: float | None = None) -> tuple[Figure, Axes]:
    values = np.asarray(values, float)
    low, high = min(values[0], also or math.inf), max(values[-1], also or 0)
    margin = max(1.3, math.sqrt(6 * low / high))  # wide enough for two ticks
    low, high = low / margin, high * margin
    figure = style.new_figure(style.COLUMN_IN, 2.4)
    axes = figure.add_subplot()
    axes.step(np.r_[low, values, high], np.r_[0, shares, 1], where="post", color=style.BLUE)
    axes.set(xscale="log", xlim=(low, high), ylim=(-0.01, 1.01))
    style.label_in_decimals(axes.xaxis)
    return figure, axes


def _mark(axes: Axes, value: float, dashes: str) -> Line2D:
    return axes.axvline(value, color=style.GREY, linestyle=dashes, linewidth=0.9)


def _shade(axes: Axes, result: RunTables, named: bool) -> None:
    """Mark the warm-up and the times for which cells were down."""
    warmup_s = min(result.scenario.warmup_s, result.summary["simulated_s"])
    spans = [(0.0, warmup_s, style.GREY, "warm-up")] if warmup_s else []
    down = series.outages(result)
    for start_s, end_s, cells in down:
        name = f"{counted(len(cells), 'cell')} down" if len(down) <= 3 else ""
        spans.append((start_s, end_s, style.ORANGE, name))
    for start_s, end_s, colour, name in spans:
        axes.axvspan(start_s, end_s, color=colour, alpha=0.12, linewidth=0, zorder=0)
        if named:
            transform = axes.get_xaxis_transform()
            axes.text((start_s + end_s) / 2, 1.02, name, transform=transform, ha="center", size=8)


def _draw_loads(axes: Axes, result: RunTables, tiers: list[str], times_s: Floats) -> None:
    loads, entries = series.loads_at(result, times_s), []
    for rank, tier in enumerate(tiers[:MOST_TIERS]):
        members = (result.cells["tier"] == tier).to_numpy()
        own, look = loads[:, members], style.amend(style.look(rank), marker="")
        colour = look["color"]
        axes.fill_between(times_s, own.min(axis=1), own.max(axis=1), fc=colour, alpha=0.16)
        [line] = axes.plot(times_s, own.mean(axis=1), **look)
        entries.append((line, style.printable(tier, 18)))
        caps = result.cells["cap"][members]
        if caps.notna().all():
            cap = axes.axhline(caps.max(), color=colour, linestyle=(0, (1, 1)), linewidth=0.9)
            name = "its cap" if caps.nunique() == 1 else "its largest cap"
            entries += [(cap, name)] * (len(tiers) <= 3)
    axes.set_ylabel("Users in a cell")
    style.legend(axes, entries, **BESIDE)


def _draw_rates(axes: Axes, result: RunTables) -> None:
    windows = result.timeline[:: math.ceil(len(result.timeline) / MOST_POINTS)]
    edges_s = np.r_[windows["start_s"], result.summary["simulated_s"]]
    entries = [
        (steps(axes, edges_s, windows[rate.key], color=colour), rate.short_label)
        for rate, colour in ((MEAN_RATE, style.GREY), (RATE, style.BLUE))
    ]
    entries[0][0].set_linewidth(0.7)
    axes.set_ylabel("Rate (Mbit/s)")
    style.legend(axes, entries, **BESIDE)


def _draw_throughputs(axes: Axes, result: RunTables, bin_s: float) -> None:
    end_s, files = result.summary["simulated_s"], result.files
    edges_s = np.r_[np.arange(0, end_s, bin_s), end_s]
    bins = files["upt_mbps"].groupby(edges_s.searchsorted(files["start_s"], "right") - 1)
    lines = (("mean", bins.mean(), style.BLUE), ("5th percentile", bins.quantile(0.05), style.GREY))
    entries = [
        (steps(axes, edges_s, values.reindex(range(len(edges_s) - 1)), color=colour), name)
        for name, values, colour in lines
    ]
    axes.set_ylabel("UPT (Mbit/s)")
    style.legend(axes, entries, **BESIDE)


def _draw_demands_met(axes: Axes, result: RunTables) -> None:
    groups, tracks = result.scenario.users, result.tracks
    demands_mbps = {name: group.demand_mbps for name, group in groups.items()}
    of_user = result.users.set_index("user")["group"].map(demands_mbps).astype(float)
    shares = (tracks["rate_mbps"] / tracks["user"].map(of_user)).dropna()
    met = (shares >= DEMAND_MET_SHARE).groupby(tracks["time_s"]).mean()
    met = met.iloc[:: len(met) // MOST_POINTS + 1]
    axes.plot(met.index, 100 * met, color=style.BLUE)
    axes.set_ylabel("Demand met (%)")


def _draw_events(handovers: Axes, failures: Axes, result: RunTables) -> float:
    """Draw the handovers, and a stack of all that went wrong. Return the width of a bin."""
    end_s = result.summary["simulated_s"]
    bin_s = math.ceil(end_s / _MOST_BINS)
    # A last bin of under half the width joins the one before, since it would look like a spike.
    edges_s = np.r_[np.arange(max(round(end_s / bin_s), 1)) * bin_s, end_s]
    per_s = series.incidents_per_s(result, edges_s)
    handovers.stairs(per_s["handover"], edges_s, fill=True, color=style.BLUE, alpha=0.75, lw=0)
    handovers.set_ylabel("Handovers/s")
    below, entries = np.zeros(len(edges_s) - 1), []
    for name, look in FAILURE_LOOKS.items():
        if per_s[name].any():
            top = below + per_s[name]
            bars = failures.stairs(top, edges_s, baseline=below, fill=True, fc=look["color"], lw=0)
            entries.append((bars, name))
            below = top
    if not entries:
        nothing = "no link failed, and nobody was blocked or dropped"
        failures.text(
            0.5, 0.5, nothing, transform=failures.transAxes, ha="center", color=style.GREY
        )
    failures.set_ylabel("Failures/s")
    style.legend(failures, entries[::-1], **BESIDE)
    return float(min(bin_s, end_s))


def steps(axes: Axes, edges_s: Floats, values: Any, **look: Any) -> Line2D:
    return axes.plot(np.repeat(edges_s, 2)[1:-1], np.repeat(np.asarray(values), 2), **look)[0]
