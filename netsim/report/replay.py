"""The data behind the page's replay, thinned to a fixed size. `assets/data.js` reads it."""

import base64
import math
from typing import Any

import numpy as np
import pandas as pd

from ceas.arrays import Floats
from netsim.regions import Points
from netsim.report.map_layout import MapLayout, points_of
from netsim.report.style import COLOURS
from netsim.report.wording import one_line
from netsim.results import series
from netsim.results.run_tables import RunTables

# Together these keep a page under about 10 MB, so that it can be sent by mail.
MOST_FRAMES = 1200
MOST_LOADS = 600_000
MOST_USER_BYTES = 4_500_000
MOST_EVENTS_OF_ONE = 5000
# About what each costs in the page.
_SAMPLE_BYTES, _EVENT_BYTES, _USER_BYTES, _LETTER_BYTES = 28, 34, 66, 6
_LONGEST_REASON = 120
_LONGEST_NAME = 60
_UNKNOWN_LEVEL = 65535
_LEVELS = ("x_m", "y_m", "sinr_db", "rsrp_dbm", "neighbour_rsrp_dbm")


def replay_data(result: RunTables, layout: MapLayout) -> dict[str, Any]:
    frames_s = _frames_s(result)
    tracks = result.tracks[result.tracks["time_s"].isin(frames_s)]
    events = series.with_grounds(result.events)
    events = events[events["kind"] != "handover-started"]
    events = events[events.groupby("user").cumcount() < MOST_EVENTS_OF_ONE]
    users = _choose_users(result.users, tracks, events)
    tracks, events = (
        table[table["user"].isin(users["user"])].sort_values(["user", "time_s"], kind="stable")
        for table in (tracks, events)
    )
    cells, bounds_m = layout.cells, layout.bounds_m
    schematic = not np.isfinite(points_of(tracks) if len(tracks) else cells).any()
    if schematic:
        cells, tracks, bounds_m = _schematic(len(cells), tracks)
    wraps = math.isfinite(layout.longest_link_m) and not schematic
    return {
        "frames_s": frames_s.tolist(),
        "warmup_s": result.scenario.warmup_s,
        "bounds_m": bounds_m,
        "close_up_m": bounds_m if schematic else layout.close_up_m,
        "schematic": schematic,
        "longest_link_m": layout.longest_link_m if wraps else None,
        "palette": COLOURS,
        "tiers": [one_line(tier, _LONGEST_NAME) for tier in layout.tiers],
        "outages": series.outages(result),
        "most_events": MOST_EVENTS_OF_ONE,
        "all_users": int((result.users["outcome"] != "blocked").sum()),
        "columns": {
            "cells": _cell_columns(result, layout, cells, frames_s, schematic),
            "users": _user_columns(users, tracks, events),
            "samples": {
                "frame": _whole(np.searchsorted(frames_s, tracks["time_s"])),
                "rate_mbps": _exact(tracks["rate_mbps"], "float32"),
                **{name: _whole(tracks[name]) for name in ("cell", "neighbour")},
                **{name: _levels(tracks[name]) for name in _LEVELS},
            },
            "events": {
                "time_s": _exact(events["time_s"], "float64"),
                **{name: _whole(events[name]) for name in ("cell", "target")},
                **{name: _words(events[name]) for name in ("kind", "cause")},
                "reason": _words(events["reason"], _LONGEST_REASON),
                **{name: _levels(events[name]) for name in ("rsrp_dbm", "target_rsrp_dbm")},
                "expected_gain": _exact(events["expected_gain"], "float32"),
            },
        },
    }


def _frames_s(result: RunTables) -> Floats:
    """Return the times of the tracks, and more at the same pace where nobody was tracked."""
    sampled_s, end_s = np.unique(result.tracks["time_s"]), result.summary["simulated_s"]
    step_s = result.scenario.output.track_step_s
    step_s *= int(np.gcd.reduce(np.rint(sampled_s / step_s).astype(np.int64))) or 1
    most = min(MOST_FRAMES, max(MOST_LOADS // len(result.cells), 2))
    stride = max(math.ceil(end_s / step_s / most - 1e-6), 1)
    steps = np.rint(sampled_s / step_s).astype(np.int64)
    frames_s = np.arange(max(math.ceil(end_s / step_s / stride - 1e-6), 1)) * (stride * step_s)
    kept = (steps % stride == 0) & (steps // stride < len(frames_s))
    frames_s[steps[kept] // stride] = sampled_s[kept]
    return np.asarray(frames_s, float)


def _choose_users(users: pd.DataFrame, tracks: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """Return a random sample of the tracked users, as many as fit with their samples and events."""
    users = users[users["user"].isin(tracks["user"])].sample(frac=1, random_state=0)
    sizes = _USER_BYTES + _LETTER_BYTES * users["name"].str.len().clip(upper=_LONGEST_NAME)
    for table, row_bytes in ((tracks, _SAMPLE_BYTES), (events, _EVENT_BYTES)):
        sizes = sizes + row_bytes * users["user"].map(table["user"].value_counts()).fillna(0)
    # Each different reason is stored once, but a plug-in may word every one differently.
    new = events.drop_duplicates("reason")
    letters = new["reason"].map(len).clip(upper=_LONGEST_REASON).groupby(new["user"]).sum()
    sizes = sizes + _LETTER_BYTES * users["user"].map(letters).fillna(0)
    return users[sizes.cumsum() <= MOST_USER_BYTES].sort_values("user")


def _schematic(
    cell_count: int, tracks: pd.DataFrame
) -> tuple[Points, pd.DataFrame, tuple[float, float, float, float]]:
    """Put cells on a grid and users around their cell. The last position is for those with none."""
    across = math.ceil(math.sqrt(1.5 * (cell_count + 1)))
    rows, columns = np.divmod(np.arange(cell_count + 1), across)
    grid = columns - 1j * rows
    user = tracks["user"].to_numpy(float)
    # Irrational steps spread users evenly, and each keeps its offset from frame to frame.
    offsets = (0.2 + 0.15 * (user * math.sqrt(2) % 1)) * np.exp(1j * math.pi * (3 - 5**0.5) * user)
    points = grid[tracks["cell"].to_numpy(int)] + offsets
    bounds = -0.5, -float(rows[-1]) - 0.6, across - 0.5, 0.5
    return grid[:-1], tracks.assign(x_m=points.real, y_m=points.imag), bounds


def _cell_columns(
    result: RunTables, layout: MapLayout, points: Points, frames_s: Floats, schematic: bool
) -> dict[str, Any]:
    cells = result.cells
    return {
        "name": [one_line(name, _LONGEST_NAME) for name in cells["name"]],
        "tier": _whole(cells["tier"].map(layout.tiers.index)),
        "colour": _whole(layout.colours),
        "x_m": _levels(points.real),
        "y_m": _levels(points.imag),
        "azimuth_deg": _levels(cells["azimuth_deg"] * (math.nan if schematic else 1)),
        "cap": _exact(cells["cap"], "float32"),
        "loads": _whole(series.loads_at(result, frames_s).ravel()),
    }


def _user_columns(
    users: pd.DataFrame, tracks: pd.DataFrame, events: pd.DataFrame
) -> dict[str, Any]:
    edges = np.r_[users["user"], np.inf]
    return {
        "number": _whole(users["user"]),
        "name": [one_line(name, _LONGEST_NAME) for name in users["name"]],
        **{name: _words(users[name]) for name in ("group", "outcome")},
        **{name: _exact(users[name], "float64") for name in ("arrival_s", "end_s", "mbit")},
        "first_sample": _whole(np.searchsorted(tracks["user"], edges)),
        "first_event": _whole(np.searchsorted(events["user"], edges)),
    }


def _exact(values: Any, kind: str) -> dict[str, Any]:
    packed = np.asarray(values).astype(np.dtype(kind).newbyteorder("<"))
    return {"type": kind, "bytes": base64.b64encode(packed.tobytes()).decode()}


def _whole(values: Any) -> dict[str, Any]:
    largest = np.asarray(values, np.int64).max(initial=0)
    return _exact(values, "int8" if largest < 2**7 else "int16" if largest < 2**15 else "int32")


def _levels(values: Any) -> dict[str, Any]:
    """Pack numbers into 16 bits over their own range."""
    values = np.asarray(values, float)
    known = np.isfinite(values)
    low, high = (values[known].min(), values[known].max()) if known.any() else (0.0, 0.0)
    step = (high - low) / (_UNKNOWN_LEVEL - 1) or 1.0
    levels = np.where(known, np.rint((values - low) / step), _UNKNOWN_LEVEL)
    return _exact(levels, "uint16") | {"low": low, "step": step, "unknown": _UNKNOWN_LEVEL}


def _words(column: "pd.Series[str]", longest: int = _LONGEST_NAME) -> dict[str, Any]:
    codes, words = pd.factorize(column.fillna(""))
    return _whole(codes) | {"words": [one_line(word, longest) for word in words]}
