"""The figures of a run that are maps."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from ceas.arrays import Ints
from netsim.regions import Points
from netsim.report import style
from netsim.report.map_layout import MapLayout, points_of
from netsim.report.run_view import RunView
from netsim.report.sheet import Entries, Sheet
from netsim.report.style import Chart
from netsim.results import series

# More marks would hide each other, and each adds to the PDF.
MOST_MARKS = 4000
MOST_SITES_IN_A_COLUMN = 100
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


def association(view: RunView, sheet: Sheet) -> Chart | None:
    """The cells, and the users of the last sample in the colours of their cells."""
    result, layout = view.result, view.layout
    tracks = result.tracks[np.isfinite(points_of(result.tracks))]
    if tracks.empty and not np.isfinite(layout.cells).any():
        return None
    caption = "The cells." if layout.close_up_m == layout.bounds_m else "The middle of the network."
    layout = replace(layout, bounds_m=layout.close_up_m)
    axes = _blank_map(sheet, layout, extra_in=0.0)
    entries = draw_cells(axes, result.cells, layout, coloured=True)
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
    sheet.legend(entries, ncols=3)
    return sheet.chart(caption)


def handover_map(view: RunView, sheet: Sheet) -> Chart | None:
    """The density of handovers, and each failure."""
    result, layout = view.result, view.layout
    marked = series.incidents(result, after_warmup=True)
    positions = {name: points_of(events) for name, events in marked.items()}
    positions = {name: points[np.isfinite(points)] for name, points in positions.items()}
    if not any(len(points) for points in positions.values()):
        return None
    handovers = positions.pop("handover")
    axes = _blank_map(sheet, layout, extra_in=0.55 * bool(len(handovers)) + 0.15)
    if len(handovers):
        _draw_density(axes, handovers, layout)
    entries = draw_cells(axes, result.cells, layout, coloured=False)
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
    sheet.legend(entries, ncols=2 + (len(entries) > 6))
    return sheet.chart("Where users were when they changed cell or failed, after the warm-up.")


def _blank_map(sheet: Sheet, layout: MapLayout, extra_in: float) -> Axes:
    width_m, height_m = layout.size_m
    is_crowded = len(np.unique(layout.cells[layout.holds(layout.cells)])) > MOST_SITES_IN_A_COLUMN
    width_in = style.PAGE_IN if is_crowded or width_m > 2 * height_m else style.COLUMN_IN
    height_in = min((width_in - 0.6) * height_m / width_m, 5.5 if is_crowded else 4.5)
    [axes] = sheet.panels(width_in, height_in + 0.7 + extra_in)
    frame_map(axes, layout)
    return axes


def frame_map(axes: Axes, layout: MapLayout) -> None:
    x0, y0, x1, y1 = layout.bounds_m
    axes.set(xlim=(x0, x1), ylim=(y0, y1), xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.locator_params(nbins=5)
    axes.grid(False)
    axes.spines[:].set_visible(True)
    axes.apply_aspect()


def draw_cells(axes: Axes, cells: pd.DataFrame, layout: MapLayout, coloured: bool) -> Entries:
    known = layout.holds(layout.cells)
    colours = (
        np.array(style.COLOURS)[layout.colours] if coloured else np.full(len(cells), style.INK)
    )
    headings = np.exp(1j * np.radians(cells["azimuth_deg"].to_numpy(float)))
    is_sector = np.isfinite(headings)
    width_in = axes.bbox.width / axes.figure.dpi
    points_per_m = 72 * width_in / layout.size_m[0]
    scale = _marker_scale(layout.cells[known], points_per_m)
    # In black, the strokes of a crowd would hide what lies under them.
    stroked = known & is_sector & (coloured or scale > 0.6)
    sites = layout.cells[stroked]
    tips = sites + headings[stroked] * 11 * scale / points_per_m
    _draw_lines(axes, sites, tips, colors=colours[stroked], lw=2.2 * scale, zorder=3)
    entries: Entries = []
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


def _marker_scale(cells: Points, points_per_m: float) -> float:
    """Shrink markers to the usual distance between sites, since real ones crowd together."""
    sites = np.unique(cells)
    if len(sites) < 8:
        return 1.0
    positions = np.c_[sites.real, sites.imag]
    apart_m = np.median(KDTree(positions).query(positions, k=[4])[0])
    return float(np.clip(apart_m * points_per_m / 26, 0.45, 1.0))


def _draw_users(axes: Axes, users: Points, cells: Ints, layout: MapLayout) -> Entries:
    size = float(np.clip(50 / math.sqrt(len(users)), 1.0, 3.5))
    lost, users, cells = users[cells < 0], users[cells >= 0], cells[cells >= 0]
    colours, sites = np.array(style.COLOURS)[layout.colours[cells]], layout.cells[cells]
    near = abs(users - sites) < layout.longest_link_m
    _draw_lines(axes, users[near], sites[near], colors=colours[near], lw=size / 8, alpha=0.45)
    axes.scatter(users.real, users.imag, size**2, colours, linewidths=0, zorder=2.5)
    entries: Entries = [(Line2D([], [], marker="o", ms=3, color=style.GREY, lw=0.4), "user")]
    if len(lost):
        [crosses] = axes.plot(lost.real, lost.imag, "x", color=style.INK, ms=size + 1, mew=0.7)
        entries.append((crosses, "no cell"))
    return entries


def _draw_lines(axes: Axes, starts: Points, ends: Points, **look: Any) -> None:
    if len(starts):
        segments = np.c_[starts.real, starts.imag, ends.real, ends.imag].reshape(-1, 2, 2)
        axes.add_collection(LineCollection(list(segments), **look), autolim=False)


def _draw_density(axes: Axes, positions: Points, layout: MapLayout) -> None:
    (x0, y0, x1, y1), (width_m, height_m) = layout.bounds_m, layout.size_m
    step_m = max(width_m, height_m) / np.clip(math.sqrt(len(positions)) / 1.5, 24, 60)
    grid = max(round(width_m / step_m), 1), max(round(height_m / step_m / math.sqrt(3)), 1)
    tiles = axes.hexbin(
        positions.real, positions.imag, gridsize=grid, extent=(x0, x1, y0, y1), mincnt=1,
        cmap=_DENSITY, vmin=0, linewidths=0.1,
    )  # fmt: skip
    title = f"Handovers in each hexagon ({len(positions):,} in all)"
    ticks = MaxNLocator(6, integer=True)
    axes.figure.colorbar(
        tiles, ax=axes, location="bottom", label=title, ticks=ticks, aspect=35, pad=0.02
    )
