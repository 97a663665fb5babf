"""The figures of a run over time: each is a stack of panels, which can also be drawn alone."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ceas.arrays import Floats
from netsim.report import style
from netsim.report.maps import FAILURE_LOOKS, MOST_TIERS
from netsim.report.run_view import RunView, named_lines
from netsim.report.sheet import Entries, Sheet
from netsim.report.style import MOST_POINTS, Chart
from netsim.report.wording import counted
from netsim.results import series
from netsim.results.metric import number
from netsim.results.metrics import MEAN_RATE, METRICS, POWER, RATE, UPT, leading_metrics
from netsim.results.rates import DEMAND_MET_SHARE
from netsim.results.run_tables import RunTables

_MOST_BINS = 150
_MOST_WINDOWS = 300
_LOAD_SAMPLES = 300
_MAIN: dict[str, Any] = {"color": style.BLUE}
_SECOND: dict[str, Any] = {"color": style.GREY, "linewidth": 0.7}


@dataclass
class _Panel:
    label: str
    caption: str
    whole: list[tuple[Floats, Floats, str]]
    """The times, values and name of the lines that stand for the run among others."""
    parts: list[tuple[Floats, Floats, dict[str, Any], str]] = field(default_factory=list)
    """The lines of the run on its own, each with its look."""
    extra: Callable[[Axes], Entries] = lambda axes: []
    """Draws the rest of the run on its own."""


def timeline(view: RunView, sheet: Sheet) -> Chart | None:
    """Load, service, handovers and failures."""
    result = view.result
    first = next(metric for metric in leading_metrics(result.scenario) if metric != POWER)
    service = "rate"
    if first == UPT and len(result.files):
        service = "upt"
    elif first == METRICS["demand_met_ratio"] and len(result.tracks):
        service = "demand-met"
    return stack(("load", service, "handovers", "failures"), view, sheet)


def usage(view: RunView, sheet: Sheet) -> Chart | None:
    """Power, sleep, utilisation and traffic by tier. Full buffers without power show nothing."""
    groups, rows = view.result.scenario.users.values(), view.result.cell_timeline
    if not (rows["power_w"].notna().any() or any(g.demand_mbps or g.file_mb for g in groups)):
        return None
    return stack(("power", "asleep", "utilisation", "carried"), view, sheet)


def stack(names: Sequence[str], view: RunView, sheet: Sheet) -> Chart | None:
    """Draw those of the panels that have something to show."""
    result = view.result
    if result.timeline.empty:
        return None
    found = [panel for name in names if (panel := PANELS[name](view))]
    is_alone = len(names) == 1
    shown = sheet.fitting([panel for panel in found if is_alone or _shows_something(panel)])
    if not shown:
        return None
    size = (style.COLUMN_IN, 2.4) if is_alone else (style.PAGE_IN, 0.6 + 1.1 * len(shown))
    panels = sheet.panels(*size, len(shown), sharex=True)
    for axes, panel in zip(panels, shown, strict=True):
        if not axes.lines:
            _shade(axes, result, named=axes is panels[0])
        if view.label or (is_alone and sheet.is_given):
            entries = _draw_among_others(axes, panel, view)
        else:
            entries = [(axes.plot(t, y, **look)[0], name) for t, y, look, name in panel.parts]
            entries = [entry for entry in entries + panel.extra(axes) if entry[1]]
        if is_alone:
            sheet.legend(entries)
        elif sheet.is_given:
            style.legend(axes, entries, fontsize="small")
        else:
            style.legend(axes, entries, loc="center left", bbox_to_anchor=(1.0, 0.5))
        end_s = max(result.summary["simulated_s"], axes.dataLim.x1)
        axes.set(ylabel=panel.label, xlim=(0, end_s), ylim=(0, 1.1 * max(axes.dataLim.y1, 0) or 1))
        axes.yaxis.set_major_locator(MaxNLocator(6 if is_alone else 4, steps=(1, 2, 5, 10)))
        if sheet.is_given or axes is panels[-1]:
            axes.set_xlabel("Time (s)")
    if not sheet.is_given:
        sheet.figure.align_ylabels()
    captions = [*dict.fromkeys(panel.caption for panel in shown)]
    if zero := [panel.label for panel in found if not (is_alone or _shows_something(panel))]:
        captions.append(f"Left out, as zero throughout: {', '.join(zero)}.")
    return sheet.chart(" ".join(captions))


def optimum_gap(view: RunView, sheet: Sheet) -> Chart | None:
    """How far each tick's solution is from the exact optimum of the same problem."""
    result = view.result
    ticks = series.optimum_gaps(result)
    if ticks.empty:
        return None
    gaps = ticks["gap_percent"]
    # Of a long run, the worst tick of each stretch is kept.
    stretch = np.arange(len(gaps)) // math.ceil(len(gaps) / MOST_POINTS)
    shown = gaps.groupby(stretch).idxmax()
    [axes] = sheet.panels(style.PAGE_IN, 1.9)
    if not axes.lines:
        _shade(axes, result, named=True)
    look = style.amend(view.look_in(axes), marker=".", linestyle="-", lw=0.6, ms=2.5)
    axes.plot(ticks["time_s"][shown], gaps[shown], **look)
    if sheet.is_given or view.label:
        sheet.legend(named_lines(axes))
    top = max(1.1 * axes.dataLim.y1, 0.01)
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
    return sheet.chart(caption)


def _shows_something(panel: _Panel) -> bool:
    return any(np.nan_to_num(values).any() for _, values, _ in panel.whole)


def _draw_among_others(axes: Axes, panel: _Panel, view: RunView) -> Entries:
    look = view.look_in(axes)
    for rank, (times_s, values, name) in enumerate(panel.whole):
        own = {"linestyle": style.look(rank)["linestyle"], "label": f"{look['label']}, {name}"}
        axes.plot(times_s, values, **(look | own if len(panel.whole) > 1 else look))
    return named_lines(axes)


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


def _steps(edges_s: Floats, values: Any) -> tuple[Floats, Floats]:
    return np.repeat(edges_s, 2)[1:-1], np.repeat(np.asarray(values, float), 2)


def _tiers(view: RunView) -> list[tuple[str, Any, dict[str, Any]]]:
    """Return each tier's name, cells and look."""
    of_cell = view.result.cells["tier"].to_numpy()
    return [
        (style.printable(tier, 18), of_cell == tier, style.amend(style.look(rank), marker=""))
        for rank, tier in enumerate(view.layout.tiers[:MOST_TIERS])
    ]


def _load(view: RunView) -> _Panel:
    result, tiers = view.result, _tiers(view)
    times_s = np.linspace(0, result.summary["simulated_s"], _LOAD_SAMPLES, endpoint=False)
    loads = series.loads_at(result, times_s)

    def bands_and_caps(axes: Axes) -> Entries:
        entries: Entries = []
        for name, cells, look in tiers:
            own, caps, colour = loads[:, cells], result.cells["cap"][cells], look["color"]
            axes.fill_between(times_s, own.min(axis=1), own.max(axis=1), fc=colour, alpha=0.16)
            if caps.notna().all():
                line = axes.axhline(caps.max(), color=colour, linestyle=(0, (1, 1)), linewidth=0.9)
                which = "cap" if caps.nunique() == 1 else "largest cap"
                entries += [(line, f"{name} {which}")] * (len(tiers) <= 3)
        return entries

    parts = [(times_s, loads[:, cells].mean(axis=1), look, name) for name, cells, look in tiers]
    caption = "Load is the mean over each tier's cells, in a band from its emptiest to its fullest."
    whole = [(times_s, means, name) for _, means, _, name in parts]
    return _Panel("Users in a cell", caption, whole, parts, bands_and_caps)


def _rate(view: RunView) -> _Panel:
    result = view.result
    windows = result.timeline[:: math.ceil(len(result.timeline) / MOST_POINTS)]
    edges_s = np.r_[windows["start_s"], result.summary["simulated_s"]]
    mean, geomean = (_steps(edges_s, windows[rate.key]) for rate in (MEAN_RATE, RATE))
    parts = [(*mean, _SECOND, MEAN_RATE.short_label), (*geomean, _MAIN, RATE.short_label)]
    caption = "Rates are over the users in 1 s windows."
    return _Panel("Rate (Mbit/s)", caption, [(*geomean, "")], parts)


def _throughput(view: RunView) -> _Panel | None:
    files, edges_s = view.result.files, _bin_edges_s(view.result)
    if files.empty:
        return None
    bins = files["upt_mbps"].groupby(edges_s.searchsorted(files["start_s"], "right") - 1)
    mean, edge = (
        _steps(edges_s, values.reindex(range(len(edges_s) - 1)))
        for values in (bins.mean(), bins.quantile(0.05))
    )
    parts = [(*mean, _MAIN, "mean"), (*edge, _SECOND, "5th percentile")]
    caption = "User-perceived throughput (UPT) is over the files asked for in each bin."
    return _Panel("UPT (Mbit/s)", caption, [(*mean, "")], parts)


def _demand_met(view: RunView) -> _Panel | None:
    result, tracks = view.result, view.result.tracks
    demands_mbps = {name: group.demand_mbps for name, group in result.scenario.users.items()}
    of_user = result.users.set_index("user")["group"].map(demands_mbps).astype(float)
    shares = (tracks["rate_mbps"] / tracks["user"].map(of_user)).dropna()
    if shares.empty:
        return None
    met = (shares >= DEMAND_MET_SHARE).groupby(tracks["time_s"]).mean()
    met = met.iloc[:: len(met) // MOST_POINTS + 1]
    line = met.index.to_numpy(), 100 * met.to_numpy()
    caption = (
        "At demand is the share of the tracked users with a demand who get it at that instant. "
        "The summary's demand met is over whole windows, which a handover can spoil."
    )
    return _Panel("At demand (%)", caption, [(*line, "")], [(*line, _MAIN, "")])


def _bin_edges_s(result: RunTables) -> Floats:
    end_s = result.summary["simulated_s"]
    bin_s = math.ceil(end_s / _MOST_BINS)
    # A last bin of under half the width joins the one before, since it would look like a spike.
    return np.asarray(np.r_[np.arange(max(round(end_s / bin_s), 1)) * bin_s, end_s], float)


def _events(label: str, colours: dict[str, str], view: RunView) -> _Panel:
    """Stack some kinds of `series.incidents`."""
    edges_s = _bin_edges_s(view.result)
    per_s = series.incidents_per_s(view.result, edges_s)

    def bars(axes: Axes) -> Entries:
        below, entries = np.zeros(len(edges_s) - 1), []
        for name in (name for name in colours if per_s[name].any()):
            top = below + per_s[name]
            drawn = axes.stairs(top, edges_s, baseline=below, fill=True, fc=colours[name], lw=0)
            entries.append((drawn, name * (len(colours) > 1)))
            below = top
        return entries[::-1]

    whole = [(*_steps(edges_s, sum(per_s[name] for name in colours)), "")]
    return _Panel(label, f"Events are counted in bins of {edges_s[1]:g} s.", whole, extra=bars)


def _by_tier(column: str, label: str, view: RunView) -> _Panel | None:
    """A ratio is a mean over cells, in percent, and anything else is a sum."""
    rows = view.result.cell_timeline
    if rows[column].isna().all():
        return None
    edges_s, means = _in_windows(rows, column)
    how, scale = ("mean", 100) if column.endswith("_ratio") else ("sum", 1)

    def line(values: "pd.Series[float]") -> tuple[Floats, Floats]:
        return _steps(edges_s, values.groupby("window").agg(how) * scale)

    cell = means.index.get_level_values("cell")
    parts = [
        (*line(own), style.amend(look, linewidth=0.9), name)
        for name, cells, look in _tiers(view)
        if (own := means[cells[cell]]).notna().any()
    ]
    if how == "sum" and len(parts) > 1:
        parts.append((*line(means), {"color": style.INK, "linewidth": 0.9}, "all"))
    if column == "asleep_ratio":  # as in the summary, of the cells that can sleep
        means = means[cell.isin(rows["cell"][rows["power_w"].notna()])]
    caption = (
        "Shares are means over each tier's cells, and the rest are sums, in windows of "
        f"{np.median(np.diff(edges_s)):g} s."
    )
    return _Panel(label, caption, [(*line(means), "")], parts) if len(means) else None


def _in_windows(rows: pd.DataFrame, column: str) -> tuple[Floats, "pd.Series[float]"]:
    """Return the edges of few enough windows, and the means over time by window and cell."""
    starts_s, index = np.unique(rows["start_s"], return_inverse=True)
    joined = -(-len(starts_s) // _MOST_WINDOWS)
    keys = [pd.Series(index // joined, rows.index, name="window"), rows["cell"]]
    span_s = rows["end_s"] - rows["start_s"]
    sums = (rows[column] * span_s).groupby(keys).sum(min_count=1)
    return np.r_[starts_s[::joined], rows["end_s"].max()], sums / span_s.groupby(keys).sum()


PANELS: dict[str, Callable[[RunView], _Panel | None]] = {
    "load": _load,
    "rate": _rate,
    "upt": _throughput,
    "demand-met": _demand_met,
    "handovers": partial(_events, "Handovers (per s)", {"handover": "#4095c5"}),
    "failures": partial(
        _events, "Failures (per s)", {name: look["color"] for name, look in FAILURE_LOOKS.items()}
    ),
    "power": partial(_by_tier, "power_w", "Supply power (W)"),
    "asleep": partial(_by_tier, "asleep_ratio", "Asleep (%)"),
    "utilisation": partial(_by_tier, "utilisation_ratio", "Utilisation (%)"),
    "carried": partial(_by_tier, "carried_mbps", "Carried (Mbit/s)"),
}
