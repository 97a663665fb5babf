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
from netsim.importers.columns import Aliases, knows
from netsim.importers.geojson import is_json
from netsim.importers.headings import plain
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
from netsim.importers.slots import find_slots, is_value_heading
from netsim.importers.table import read_header
from netsim.importers.text import Source

KINDS: dict[str, type[TableOptions]] = {
    "sites": SiteOptions,
    "trace": TraceOptions,
    "gains": GainOptions,
}


def read_any(
    path: Path, options: Mapping[str, Any], kind: str | None = None
) -> tuple[str, Reading]:
    """Read a file as the one of `KINDS` that is given, or else as what it seems to be."""
    source: Source | Path = path
    if kind is None:
        kind, source = identify(path, options)
    if kind == "sites":
        return kind, sites.load_sites(source, parse_options(SiteOptions, options))
    if kind == "trace":
        return kind, traces.load_trace(source, parse_options(TraceOptions, options))
    if kind == "gains":
        return kind, gains.load_gains(source, parse_options(GainOptions, options))
    raise InputError(f"{kind!r} is no kind of file; {suggest(kind, KINDS)}")


def identify(path: Path, options: Mapping[str, Any]) -> tuple[str, Source | Path]:
    """Return the kind of a file, and the file as far as it has been opened."""
    if path.is_file() and (is_arrays(path) or is_recording(path)):
        return "gains", path
    shared = {key: options[key] for key in ("encoding", "delimiter", "max_mb") if key in options}
    common = parse_options(TraceOptions, shared)
    source = Source(path, common.encoding, common.max_mb)
    mapped = set(columns) if isinstance(columns := options.get("columns"), dict) else set()
    fitting = [
        kind
        for kind, table in KINDS.items()
        if set(options) <= set(table.model_fields) and mapped <= set(table.ROLES)
    ]
    if len(fitting) == 1:
        return fitting[0], source
    if is_json(source.head()):
        return "sites", source
    if not mapped and traces.trace_format(source, common):
        return "trace", source
    tests = [knows(aliases, common) for aliases in (sites.ALIASES, traces.ALIASES)]
    tests.append(lambda heading: gains.known_heading(heading, GainOptions()))
    header = read_header(source, common, lambda heading: any(test(heading) for test in tests))
    return _kind_of_table(header, {role.removesuffix("_s") for role in mapped}), source


def _kind_of_table(header: list[str], mapped: set[str]) -> str:
    forms = {plain(heading)[0] for heading in header}

    def has(aliases: Aliases, *roles: str) -> bool:
        return any(role in mapped or forms & set(aliases[role].split()) for role in roles)

    user = {"user": traces.USER_ALIASES}
    timed = has(traces.ALIASES, "time") or (has(traces.ALIASES, "date") and has(user, "user"))
    paired = bool(find_slots(dict(enumerate(header))))
    values = sum(map(is_value_heading, header))
    if timed:
        placed = has(traces.ALIASES, "x", "longitude")
        return "gains" if paired or (values and not placed) else "trace"
    if has(sites.ALIASES, "azimuth", "operator", "country", "technology", "power"):
        return "sites"
    if paired or (values and not has(sites.ALIASES, "id")):
        return "gains"
    return "trace" if has(user, "user") and not has(sites.ALIASES, "id") else "sites"


def normal_table(reading: Reading) -> pd.DataFrame:
    """Return the content as a table that reads back the same."""
    if isinstance(reading, RadioMap):
        return reading.long_table()
    if isinstance(reading, Measurements):
        return reading.frame.dropna()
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
    for name in ("tier", "operator", "technology"):
        if name in frame:
            facts[name] = {
                str(key): int(n) for key, n in frame[name].value_counts().head(20).items()
            }
    notes = reading.notes
    return facts | {
        "guesses": notes.guesses,
        "doubts": notes.doubts,
        "skipped": notes.skipped_lines(),
    }


def _rounded(*values: float) -> list[float]:
    return [round(float(value), 3) + 0.0 for value in values]
