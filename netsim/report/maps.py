"""The figures of a run that are maps."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ceas.arrays import Ints
from netsim.regions import Points
from netsim.report import style
from netsim.report.map_layout import MapLayout, points_of
from netsim.report.style import Chart
from netsim.results import series
from netsim.results.run_tables import RunTables

# More marks would hide each other, and each adds to the PDF.
MOST_MARKS = 4000
# One for each marker.
MOST_TIERS = 6
_TIER_MARKERS = "^sDvph"
FAILURE_LOOKS: dict[str, dict[str, Any]] = {
    "failed handover": {"marker": "X", "color": style.VERMILION},
    "other link failure": {"marker": "P", "color": style.INDIGO},
    "blocked": {"marker": "o", "color": style.ORANGE},
    "dropped": {"marker": "*", "color": style.GREEN},
}
_DENSITY = LinearSegmentedColormap.from_list("density", ["#eef5fb", "#8cbfe0", "#2a78b0"])
_Entries = list[tuple[Any, str]]


def association(result: RunTables, layout: MapLayout) -> Chart | None:
    """The cells, and the users of the last sample in the colours of their cells."""
    tracks = result.tracks
    tracks = tracks[np.isfinite(points_of(tracks))]
    if tracks.empty and not np.isfinite(layout.cells).any():
        return None
    caption = "The cells." if layout.close_up_m == layout.bounds_m else "The middle of the network."
    layout = replace(layout, bounds_m=layout.close_up_m)
    figure, axes = _blank_map(layout, extra_in=0.0)
    entries = _draw_cells(axes, result, layout, coloured=True)
    if result.cells["azimuth_deg"].notna().any():
        caption += " A stroke points along each sector."
    time_s = tracks["time_s"].max()
    last = tracks[tracks["time_s"] == time_s]
    if len(shown := last[layout.holds(points_of(last))][:MOST_MARKS]):
        entries += _draw_users(axes, points_of(shown), shown["cell"].to_numpy(int), layout)
        served = series.loads_at(result, np.array([time_s])).sum()
        whole = (last["cell"] >= 0).sum() >= served and len(shown) < MOST_MARKS
        caption += (
            f" {'The users' if whole else 'A sample of the users'} at {time_s:g} s, each in the "
            "colour of its cell; colours repeat."
        )
        if math.isfinite(layout.longest_link_m):
            caption += " A user without a line is served across the wrapped border."
    style.legend(figure, entries, loc="outside upper center", ncols=3)
    return Chart(figure, caption)


def handover_map(result: RunTables, layout: MapLayout) -> Chart | None:
    """The density of handovers, and each failure."""
    marked = series.incidents(result, after_warmup=True)
    positions = {name: points_of(events) for name, events in marked.items()}
    positions = {name: points[np.isfinite(points)] for name, points in positions.items()}
    if not any(len(points) for points in positions.values()):
        return None
    handovers = positions.pop("handover")
    figure, axes = _blank_map(layout, extra_in=0.55 * bool(len(handovers)) + 0.15)
    if len(handovers):
        _draw_density(figure, axes, handovers, layout)
    entries = _draw_cells(axes, result, layout, coloured=False)
    size = float(np.clip(90 / math.sqrt(1 + sum(map(len, positions.values()))), 2, 5))
    for layer, (name, points) in enumerate(positions.items()):
        if len(points):
            shown = points[:: math.ceil(len(points) / MOST_MARKS)]
            look = style.amend(
                FAILURE_LOOKS[name], ls="", mec="white", mew=size / 15, zorder=9 - layer
            )
            axes.plot(shown.real, shown.imag, ms=size, **look)
            count = f"{len(shown):,} of " * (len(shown) < len(points)) + f"{len(points):,}"
            entries.append((Line2D([], [], ms=6, **look), f"{name} ({count})"))
    style.legend(figure, entries, loc="outside upper center", ncols=2 + (len(entries) > 6))
    return Chart(figure, "Where users were when they changed cell or failed, after the warm-up.")


def _blank_map(layout: MapLayout, extra_in: float) -> tuple[Figure, Axes]:
    width_m, height_m = layout.size_m
    width_in = style.PAGE_IN if width_m > 2 * height_m else style.COLUMN_IN
    height_in = min((width_in - 0.6) * height_m / width_m, 4.5) + 0.7 + extra_in
    figure = style.new_figure(width_in, height_in)
    axes = figure.add_subplot()
    x0, y0, x1, y1 = layout.bounds_m
    axes.set(xlim=(x0, x1), ylim=(y0, y1), xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.locator_params(nbins=5)
    axes.grid(False)
    axes.spines[:].set_visible(True)
    return figure, axes


def _draw_cells(axes: Axes, result: RunTables, layout: MapLayout, coloured: bool) -> _Entries:
    cells, known = result.cells, layout.holds(layout.cells)
    colours = (
        np.array(style.COLOURS)[layout.colours] if coloured else np.full(len(cells), style.INK)
    )
    headings = np.exp(1j * np.radians(cells["azimuth_deg"].to_numpy(float)))
    is_sector = np.isfinite(headings)
    scale = min(1.0, 9 / math.sqrt(max(known.sum(), 1)))
    points_per_m = 72 * (axes.figure.bbox.width / style.DPI - 0.6) / layout.size_m[0]
    sites = layout.cells[known & is_sector]
    tips = sites + headings[known & is_sector] * 11 * scale / points_per_m
    _draw_lines(axes, sites, tips, colors=colours[known & is_sector], lw=2.2 * scale, zorder=3)
    entries: _Entries = []
    for rank, tier in enumerate(layout.tiers):
        members = known & (cells["tier"] == tier).to_numpy()
        if not members.any():
            continue
        marker, size = _TIER_MARKERS[rank % len(_TIER_MARKERS)], 4.2 if rank else 6.5
        faces = np.where(is_sector | (not coloured), "#ffffff", colours)[members]
        points = layout.cells[members]
        axes.scatter(
            points.real, points.imag, (size * scale) ** 2, faces, marker=marker,
            edgecolors=style.INK, linewidths=0.7 * scale, zorder=4,
        )  # fmt: skip
        key = Line2D([], [], marker=marker, ms=size, mfc="white", mec=style.INK, mew=0.7, ls="")
        entries.append((key, style.printable(tier, 20)))
    return entries[:MOST_TIERS]


def _draw_users(axes: Axes, users: Points, cells: Ints, layout: MapLayout) -> _Entries:
    size = float(np.clip(50 / math.sqrt(len(users)), 1.0, 3.5))
    lost, users, cells = users[cells < 0], users[cells >= 0], cells[cells >= 0]
    colours, sites = np.array(style.COLOURS)[layout.colours[cells]], layout.cells[cells]
    near = abs(users - sites) < layout.longest_link_m
    _draw_lines(axes, users[near], sites[near], colors=colours[near], lw=size / 8, alpha=0.45)
    axes.scatter(users.real, users.imag, size**2, colours, linewidths=0, zorder=2.5)
    entries: _Entries = [(Line2D([], [], marker="o", ms=3, color=style.GREY, lw=0.4), "user")]
    if len(lost):
        [crosses] = axes.plot(lost.real, lost.imag, "x", color=style.INK, ms=size + 1, mew=0.7)
        entries.append((crosses, "no cell"))
    return entries


def _draw_lines(axes: Axes, starts: Points, ends: Points, **look: Any) -> None:
    if len(starts):
        segments = np.c_[starts.real, starts.imag, ends.real, ends.imag].reshape(-1, 2, 2)
        axes.add_collection(LineCollection(list(segments), **look), autolim=False)


def _draw_density(figure: Figure, axes: Axes, positions: Points, layout: MapLayout) -> None:
    (x0, y0, x1, y1), (width_m, height_m) = layout.bounds_m, layout.size_m
    step_m = max(width_m, height_m) / np.clip(math.sqrt(len(positions)) / 1.5, 24, 60)
    grid = max(round(width_m / step_m), 1), max(round(height_m / step_m / math.sqrt(3)), 1)
    tiles = axes.hexbin(
        positions.real, positions.imag, gridsize=grid, extent=(x0, x1, y0, y1), mincnt=1,
        cmap=_DENSITY, vmin=0, linewidths=0.1,
    )  # fmt: skip
    title = f"Handovers in each hexagon ({len(positions):,} in all)"
    ticks = MaxNLocator(6, integer=True)
    figure.colorbar(tiles, location="bottom", label=title, ticks=ticks, aspect=35, pad=0.02)
