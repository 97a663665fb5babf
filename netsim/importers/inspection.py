"""Telling what a file is, and saying how it was read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bridge.recording import is_recording
from ceas.parameters import suggest
from netsim.errors import InputError
from netsim.importers import gains, sites, traces
from netsim.importers.formats import Input, open_table
from netsim.importers.kinds import kind_of_table
from netsim.importers.measurements import Measurements
from netsim.importers.options import (
    GainOptions,
    SiteOptions,
    TableOptions,
    TraceOptions,
    parse_options,
)
from netsim.importers.radio_maps import RadioMap, is_arrays
from netsim.importers.reading import Reading
from netsim.importers.table import open_source

KINDS: dict[str, type[TableOptions]] = {
    "sites": SiteOptions,
    "trace": TraceOptions,
    "gains": GainOptions,
}
NOUNS = {"sites": "a site list", "trace": "a mobility trace", "gains": "measured gains"}


class _AnyOptions(TableOptions):
    ROLES = tuple(dict.fromkeys(role for options in KINDS.values() for role in options.ROLES))


def read_any(
    path: Path, options: Mapping[str, Any], kind: str | None = None
) -> tuple[str, Reading]:
    """Read a file as the one of `KINDS` that is given, or else as what it seems to be."""
    file: Input = path
    if kind is None:
        kind, file = identify(path, options)
    if kind not in KINDS:
        raise InputError(f"{kind!r} is no kind of file; {suggest(kind, KINDS)}")
    for key in set(options) - set(KINDS[kind].model_fields):
        if any(key in other.model_fields for other in KINDS.values()):
            raise InputError(f"{path}: is {NOUNS[kind]}, to which {key} does not apply; remove it")
    if kind == "sites":
        return kind, sites.load_sites(file, parse_options(SiteOptions, options))
    if kind == "trace":
        return kind, traces.load_trace(file, parse_options(TraceOptions, options))
    return kind, gains.load_gains(file, parse_options(GainOptions, options))


def identify(path: Path, options: Mapping[str, Any]) -> tuple[str, Input]:
    """Return the kind of a file, and the file as far as it has been opened.

    Options count only as far as they say what the file holds: `columns`, `format` and `quantity`.
    """
    if path.is_file() and (is_arrays(path) or is_recording(path)):
        return "gains", path
    shared = {key: value for key, value in options.items() if key in TableOptions.model_fields}
    common = parse_options(_AnyOptions, shared)
    source = open_source(path, common)
    if options.get("format") or traces.trace_format(source, common):
        return "trace", source
    table = open_table(source, common)
    return kind_of_table(table, has_levels="quantity" in options), table


def normal_table(reading: Reading) -> pd.DataFrame:
    """Return the content as a table that reads back the same."""
    if isinstance(reading, RadioMap):
        return reading.long_table()
    if isinstance(reading, Measurements):
        carriers = reading.cells.filter(["carrier_ghz"])
        return reading.frame.dropna().astype({"cell": object}).join(carriers, on="cell")
    return reading.frame


def describe(kind: str, reading: Reading) -> dict[str, Any]:
    """Return the facts about a file that was read, ready for JSON."""
    frame, places = reading.frame, None
    facts: dict[str, Any] = {
        "file": str(reading.notes.path),
        "kind": kind,
        "format": reading.format,
    }
    if isinstance(reading, RadioMap):
        rows, columns, cells = reading.values.shape
        facts["format"] = f"radio map, {reading.format}"
        counts = {"cells": cells, "grid columns": columns, "grid rows": rows}
        places = np.reshape(reading.bounds_m, (2, 2))
        values = reading.values[np.isfinite(reading.values)]
    elif isinstance(reading, Measurements):
        counts = {"users": frame["user"].nunique(), "cells": frame["cell"].nunique()}
        counts["measurements"] = len(frame.drop_duplicates(["user", "time_s"]))
        places = None if reading.track is None else reading.track[["x_m", "y_m"]]
        values = frame[reading.quantity][np.isfinite(frame[reading.quantity])].to_numpy()
        counts["values"] = len(values)
    elif kind == "trace":
        counts = {"users": frame["user"].nunique(), "waypoints": len(frame)}
        places = frame[["x_m", "y_m"]]
    else:
        places = frame[["x_m", "y_m"]]
        counts = {"sites": len(places.drop_duplicates()), "emitters": len(frame)}
    facts["counts"] = {name: int(count) for name, count in (counts | reading.counts).items()}
    if "time_s" in frame:
        facts["time_s"] = _rounded(frame["time_s"].min(), frame["time_s"].max())
    if places is not None:
        facts["extent_m"] = _rounded(*places.min(axis=0), *places.max(axis=0))
    if reading.projection:
        facts["origin_deg"] = [reading.projection.longitude, reading.projection.latitude]
    if isinstance(reading, RadioMap | Measurements) and len(values):
        facts[reading.quantity] = _rounded(values.min(), values.max())
    for name in ("height_m", "tilt_deg", "power_dbm", "bandwidth_mhz"):
        if name in frame and name not in facts and frame[name].notna().any():
            facts[name] = _rounded(frame[name].min(), frame[name].max())
    for name in ("tier", "operator", "technology", "carrier_ghz"):
        if name in frame:
            facts[name] = {
                str(key): int(n) for key, n in frame[name].value_counts().head(20).items()
            }
    notes = reading.notes
    return facts | {
        "used_columns": notes.used,
        "unused_columns": notes.unused,
        "guesses": notes.guesses,
        "doubts": notes.doubts,
        "skipped": notes.skipped_lines(),
    }


def _rounded(*values: float) -> list[float]:
    return [round(float(value), 3) + 0.0 for value in values]
