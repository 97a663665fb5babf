"""A picture of a file as it was read."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from netsim.errors import InputError
from netsim.importers.measurements import Measurements
from netsim.importers.quantities import LABELS
from netsim.importers.radio_maps import RadioMap
from netsim.importers.reading import Reading

_MOST_PATHS = 500
_MOST_LINES = 8
_COLOURS = colormaps["tab10"](np.arange(10))


def draw(reading: Reading, path: Path) -> None:
    """Save the picture, in the format that the name's ending says."""
    with rc_context({"text.parse_math": False}):  # names are the user's, not formulas
        figure = Figure(figsize=(8, 6.5), layout="constrained")
        figure.suptitle(f"{reading.notes.path.name} ({reading.format})")
        if isinstance(reading, RadioMap):
            _draw_map(figure, reading)
        elif isinstance(reading, Measurements):
            if reading.track is not None:
                figure.set_size_inches(13, 5.5)
                left, right = figure.subplots(1, 2, width_ratios=[3, 2])
                _draw_paths(right, reading.track)
            _draw_series(figure.subplots() if reading.track is None else left, reading)
        elif "time_s" in reading.frame:
            _draw_paths(figure.subplots(), reading.frame)
        else:
            _draw_sites(figure.subplots(), reading.frame)
        try:
            figure.savefig(path, dpi=130)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot draw to {path}: {error}") from None


def _as_map(axes: Axes) -> None:
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")


def _draw_paths(axes: Axes, frame: pd.DataFrame) -> None:
    users = frame["user"].unique()
    shown = frame[frame["user"].isin(users[:: -(-len(users) // _MOST_PATHS)])]
    paths = [rows[["x_m", "y_m"]].to_numpy() for _, rows in shown.groupby("user", observed=True)]
    colours = _COLOURS[np.arange(len(paths)) % len(_COLOURS)]
    axes.add_collection(LineCollection(paths, colors=colours, linewidths=0.9, alpha=0.7))
    starts = np.array([path[0] for path in paths])
    axes.scatter(starts[:, 0], starts[:, 1], s=14, c=colours, zorder=3)
    axes.set_title(f"{len(paths):,} of {len(users):,} user(s); a dot is a start", fontsize="medium")
    _as_map(axes)


def _draw_sites(axes: Axes, frame: pd.DataFrame) -> None:
    key = next((name for name in ("tier", "operator", "technology") if name in frame), None)
    groups = list(frame.groupby(key)) if key else []
    for name, rows in groups if 0 < len(groups) <= len(_COLOURS) else [("", frame)]:
        axes.scatter(rows["x_m"], rows["y_m"], s=16, label=f" {name}", zorder=3)
    if 0 < len(groups) <= len(_COLOURS):
        axes.legend(title=key)
    if "azimuth_deg" in frame:
        rows = frame.dropna(subset="azimuth_deg")
        angles = np.radians(rows["azimuth_deg"])
        arrows = rows["x_m"], rows["y_m"], np.cos(angles), np.sin(angles)
        axes.quiver(*arrows, color="0.35", scale=30, width=0.003)
    axes.margins(0.08)
    _as_map(axes)


def _draw_series(axes: Axes, reading: Measurements) -> None:
    user = reading.frame["user"].iloc[0]
    rows = reading.frame[reading.frame["user"] == user].replace(-np.inf, np.nan).dropna()
    counts = rows["cell"].value_counts()
    named = counts[counts > 0].index[:_MOST_LINES]
    others = rows[~rows["cell"].isin(named)]
    for cell in named:
        own = rows[rows["cell"] == cell]
        axes.plot(own["time_s"], own[reading.quantity], ".", markersize=3, label=f"cell {cell}")
    if len(others):
        style = {"color": "0.8", "markersize": 2, "zorder": 0, "label": "others"}
        axes.plot(others["time_s"], others[reading.quantity], ".", **style)  # type: ignore[arg-type]
    axes.set(xlabel="time (s)", ylabel=LABELS[reading.quantity])
    axes.set_title(f"what user {user} hears", fontsize="medium")
    if len(named):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=3, frameon=False)


def _draw_map(figure: Figure, reading: RadioMap) -> None:
    figure.set_size_inches(13, 5.5)
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    best = np.ma.masked_invalid(reading.values.max(axis=2))
    strength = left.pcolormesh(reading.x_m, reading.y_m, best, rasterized=True)
    figure.colorbar(strength, label=LABELS[reading.quantity])
    winners = np.ma.masked_array(reading.values.argmax(axis=2), best.mask)
    right.pcolormesh(
        reading.x_m, reading.y_m, winners % 20, cmap="tab20", vmin=0, vmax=20, rasterized=True
    )
    for cell, name in enumerate(reading.frame["cell"][:40]):
        row, column = np.unravel_index(reading.values[..., cell].argmax(), best.shape)
        right.text(reading.x_m[column], reading.y_m[row], str(name), ha="center", va="center")
    for axes, title in ((left, "highest value"), (right, "cell with the highest value")):
        axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", title=title)
