"""A frame of an episode: the cells by state and offset, and the users by their true rate."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ceas.arrays import Floats
from ceas.network import Network, Reports
from netsim.regions import Points
from netsim.report import style
from netsim.results.rates import FLOOR_MBPS
from netsim.world.world import World

# Video codecs want multiples of 16.
WIDTH_PX, HEIGHT_PX = 800, 640
_DPI = 120
_MOST_MBPS = 100.0
_TIER_MARKERS = "^sDvph"


def draw(
    world: World, reports: Reports, users: pd.DataFrame, offsets_db: Floats, most_db: float
) -> NDArray[np.uint8]:
    """Return height x width x 3. Without positions, the frame has a bar of users for each cell."""
    with style.house_style():
        figure = Figure((WIDTH_PX / _DPI, HEIGHT_PX / _DPI), _DPI)
        # A fixed layout, so that the frames of a video do not jitter.
        axes = figure.add_axes((0.11, 0.09, 0.72, 0.8))
        closed = int((reports.network.caps == 0).sum())
        figure.suptitle(
            f"{style.printable(world.scenario.name)}, {reports.time_s:.1f} s: "
            f"{len(users):,} UEs, {len(reports.loads) - closed:,} of {len(reports.loads):,} "
            "cells open"
        )
        if np.isfinite(_points(world.cells)).any():
            sites = _draw_cells(axes, world, reports.network, offsets_db, most_db)
            _draw_users(axes, world, users, sites)
        else:
            axes.bar(np.arange(len(reports.loads)), reports.loads, color=style.BLUE)
            axes.set(xlabel="cell", ylabel="UEs")
            axes.locator_params(integer=True)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()  # type: ignore[no-untyped-call]
        return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]


def _draw_cells(
    axes: Axes, world: World, network: Network, offsets_db: Floats, most_db: float
) -> Points:
    """Return where each cell is drawn: a sector a little along its azimuth, so that all show."""
    cells, (x0, y0, x1, y1) = world.cells, world.extent_m()
    across_m = max(x1 - x0, y1 - y0) or 100.0
    scale = min(1.0, 9 / np.sqrt(len(cells)))
    headings = np.nan_to_num(np.exp(1j * np.radians(cells["azimuth_deg"].to_numpy(float))))
    # Carriers on one mast stand behind each other.
    behind = cells.groupby(["x_m", "y_m", "azimuth_deg"], dropna=False).cumcount().to_numpy()
    steps = np.where(headings == 0, behind, headings * (1 + behind))
    points: Points = _points(cells) + 0.02 * scale * across_m * steps
    _fit(axes, np.r_[points[np.isfinite(points)], x0 + 1j * y0, x1 + 1j * y1])
    axes.grid(False)
    is_open = network.caps > 0
    entries: list[tuple[Any, str]] = []
    look: dict[str, Any] = {"s": 55 * scale**2, "linewidths": 0.7 * scale, "zorder": 3}
    for number, tier in enumerate(dict.fromkeys(network.tiers)):
        marker, own = _TIER_MARKERS[number % len(_TIER_MARKERS)], np.array(network.tiers) == tier
        shown = points[own & is_open]
        marks = axes.scatter(
            shown.real, shown.imag, c=offsets_db[own & is_open], marker=marker, cmap="RdBu_r",
            norm=Normalize(-most_db, most_db), edgecolors=style.INK, **look,
        )  # fmt: skip
        key = Line2D([], [], marker=marker, ms=6, mfc="white", mec=style.INK, ls="")
        entries.append((key, style.printable(tier, 12)))
    asleep = np.zeros_like(is_open) if network.asleep is None else network.asleep
    entries = entries[:4]
    for name, which, marker, colour in (
        ("asleep", asleep, "P", style.GREY),
        ("down or emptying", ~is_open & ~asleep, "X", style.VERMILION),
    ):
        shown = points[which]
        entries.append(
            (axes.scatter(shown.real, shown.imag, c=colour, marker=marker, **look), name)
        )
    style.legend(axes, entries, loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=6)
    bar = axes.inset_axes((1.03, 0.54, 0.03, 0.46))
    axes.figure.colorbar(marks, bar, label="agent's CIO (dB)")
    return points


def _draw_users(axes: Axes, world: World, users: pd.DataFrame, sites: Points) -> None:
    points, cells = _points(users), users["cell"].to_numpy(int)
    x0, _, x1, _ = world.extent_m()
    wraps = world.scenario.layout is not None and world.scenario.layout.wrap_around
    # A longer line really crosses the wrapped border.
    linked = (cells >= 0) & (abs(points - sites[cells]) < (0.4 * (x1 - x0) if wraps else np.inf))
    starts, ends = points[linked], sites[cells[linked]]
    lines = np.c_[starts.real, starts.imag, ends.real, ends.imag].reshape(-1, 2, 2)
    size = float(np.clip(5000 / max(len(users), 1), 0.5, 16))
    axes.add_collection(LineCollection(list(lines), colors=style.GREY, lw=size / 40, alpha=0.6))
    marks = axes.scatter(
        points.real, points.imag, size, users["rate_mbps"].clip(lower=FLOOR_MBPS),
        norm=LogNorm(FLOOR_MBPS, _MOST_MBPS), cmap="viridis", linewidths=0, zorder=2.5,
    )  # fmt: skip
    bar = axes.inset_axes((1.03, 0.0, 0.03, 0.46))
    axes.figure.colorbar(marks, bar, label="UE's rate (Mbit/s)", format="{x:g}")


def _fit(axes: Axes, points: Points) -> None:
    """Show all these points, with metres of one length on both axes."""
    low, high = (complex(end(points.real), end(points.imag)) for end in (np.min, np.max))
    shape, middle = axes.bbox.width / axes.bbox.height, (low + high) / 2
    half_m = 0.53 * (max((high - low).real / shape, (high - low).imag) or 100.0)
    axes.set(xlim=(middle.real - shape * half_m, middle.real + shape * half_m), xlabel="x (m)")
    axes.set(ylim=(middle.imag - half_m, middle.imag + half_m), ylabel="y (m)")


def _points(table: pd.DataFrame) -> Points:
    return np.asarray(table["x_m"].to_numpy(float) + 1j * table["y_m"].to_numpy(float))
