"""Measured gains of every kind: long tables, drive tests, bridge recordings and radio maps."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bridge.recording import is_recording
from netsim.importers import numerals, positions, times
from netsim.importers.columns import Roles, find_roles, knows, read_names
from netsim.importers.measurements import Measurements
from netsim.importers.options import TIME_KEYS, GainOptions, refuse_idle
from netsim.importers.projection import Projection
from netsim.importers.quantities import to_decibels
from netsim.importers.radio_maps import RadioMap, check_size, is_arrays, read_arrays, to_grid
from netsim.importers.recordings import read_recorded
from netsim.importers.slots import Slot, cell_columns, find_slots, is_slot_heading
from netsim.importers.table import Table, read_header, read_table
from netsim.importers.text import PathLike, Source
from netsim.importers.traces import USER_ALIASES, in_order, read_users, without_network_node

ALIASES = {"user": USER_ALIASES, **times.ALIASES, **positions.ALIASES, "tier": "tier"}
_SERVING_ALIASES = {"serving": "serving servingcell servingcellid servingpci isserving registered"}
_NOT_CELLS = re.compile(r"(?i)(z|z_m|alt(itude)?|height|speed|index|unnamed|$)(?![a-z\d])")
_UNAVAILABLE_ID = r"^(-1|2147483647|268435455|9223372036854775807)([.,]0+)?$"  # Android's


def load_gains(
    path: PathLike | Source, options: GainOptions, projection: Projection | None = None
) -> Measurements | RadioMap:
    """Read a file of gains. One with times is measurements, and one without is a map."""
    if not isinstance(path, Source) and Path(path).is_file():
        if is_arrays(Path(path)):
            return read_arrays(Path(path), options, projection)
        if is_recording(path):
            recorded = read_recorded(Path(path), options)
            recorded.settle(options)
            return recorded
    source = path if isinstance(path, Source) else Source(path, options.encoding, options.max_mb)
    roles, slots = _open(source, options)
    if "time" in roles or "date" in roles or "user" in roles:
        return _read_series(roles, slots, options, projection)
    if not {"x", "longitude"} & set(roles.columns):
        roles.require("time")
    return _read_map(roles, slots, options, projection)


def known_heading(heading: str, options: GainOptions) -> bool:
    return knows(ALIASES | _SERVING_ALIASES, options)(heading) or is_slot_heading(heading)


def _open(source: Source, options: GainOptions) -> tuple[Roles, list[Slot]]:
    def known(heading: str) -> bool:
        return known_heading(heading, options)

    paired = find_slots(dict(enumerate(read_header(source, options, known))))
    table = read_table(source, options, known, keep_all=not paired)
    roles = find_roles(table, without_network_node(ALIASES, table.names))
    taken = {column for role, column in roles.columns.items() if role not in ("cell", "value")}
    free = {i: table.names[i] for i in table.columns if i not in taken and table.has_header}
    slots = find_slots(free)
    if "cell" in roles or "value" in roles:
        cell, value = roles.columns.get("cell"), roles.columns.get("value")
        if cell is None:
            slots = find_slots(free | {roles["value"]: "rsrp"})
        elif value is None:
            slots = find_slots({cell: "pci"} | {i: name for i, name in free.items() if i != cell})
        else:
            slots = [Slot(value, cell)]
    elif not slots:
        slots = cell_columns({i: name for i, name in free.items() if not _NOT_CELLS.match(name)})
    if not slots:
        roles.require("cell", "value")
    if "serving" not in roles and not slots[0].serving:
        flag = find_roles(table, _SERVING_ALIASES).columns.get("serving")
        roles.columns.update({} if flag is None else {"serving": flag})
        slots = [slot for slot in slots if slot.value != flag]
    return roles, slots


def _read_slots(table: Table, slots: list[Slot], options: GainOptions) -> tuple[str, pd.DataFrame]:
    """Return the quantity, and a row for each value: its `row` in the table, `slot` and `cell`."""
    rows, values, names = [], [], list[pa.Array]()
    for slot in slots:
        row, name, value = _read_slot(table, slot)
        rows.append(row)
        names.extend(name.chunks if isinstance(name, pa.ChunkedArray) else [name])
        values.append(value)
    heading = table.names[slots[0].value]
    quantity, decibels = to_decibels(np.concatenate(values), heading, options.quantity, table.notes)
    cells = pd.Categorical(read_names(pa.chunked_array(names, pa.string())))
    numbers = np.repeat(np.arange(len(slots)), [len(row) for row in rows])
    frame = pd.DataFrame({"row": np.concatenate(rows), "slot": numbers, "cell": cells})
    frame = frame.assign(**{quantity: decibels}).dropna()
    if isinstance(cell := slots[0].cell, str):
        table.notes.guess(f"a column for each cell, such as {heading!r} for cell {cell}")
    else:
        more = f", and {len(slots) - 1} more such pair(s)" if len(slots) > 1 else ""
        table.notes.guess(f"cells under {table.names[cell]!r} with values under {heading!r}{more}")
    return quantity, frame.assign(cell=frame["cell"].cat.remove_unused_categories())


def _read_slot(table: Table, slot: Slot) -> tuple[np.ndarray, pa.Array, np.ndarray]:
    if isinstance(slot.cell, str):
        values = table.numbers(slot.value, "dbm?", infinite=True, small=True)
        return np.arange(len(table)), pa.repeat(slot.cell, len(table)), values
    names = table.columns[slot.cell]
    if numerals.matches(names, r"^\d+([,;|] ?\d+)*[,;|] ?[1-9]\d*$").any():
        return _read_lists(table, slot.cell, slot.value)
    values = table.numbers(slot.value, "dbm?", infinite=True, small=True)
    named = ~numerals.is_missing(names) & ~numerals.matches(names, _UNAVAILABLE_ID)
    table.skip(~named & (values < 0) & np.isfinite(values), "value(s) that name no cell")
    table.skip(named & np.isnan(values), "cell(s) without a value")
    return np.flatnonzero(named), names.filter(pa.array(named)), values[named]


def _read_lists(table: Table, cell: int, value: int) -> tuple[np.ndarray, pa.Array, np.ndarray]:
    """Read neighbours that share one field, as in "364, 40" beside "-86.0, -93.0"."""
    names = pc.split_pattern_regex(table.columns[cell], r"\s*[,;|]\s*")
    values = pc.split_pattern_regex(table.columns[value], r"\s*[;|]\s*|,\s+")
    counts = np.asarray(pc.list_value_length(names))
    if (counts != np.asarray(pc.list_value_length(values))).any():
        values = pc.split_pattern_regex(table.columns[value], r"\s*[,;|]\s*")
    unequal = counts != np.asarray(pc.list_value_length(values))
    table.refuse(value, unequal, f"one value for each cell under {table.names[cell]!r}")
    rows = np.repeat(np.flatnonzero(~unequal), counts[~unequal])
    names, values = (pc.list_flatten(each.filter(pa.array(~unequal))) for each in (names, values))
    numbers = table.parse(value, numerals.tidy(values, "dbm?"), table.lines[rows])
    named = ~numerals.is_missing(names)
    table.notes.skip("cell(s) without a value", (named & np.isnan(numbers)).sum())
    return rows[named], names.filter(pa.array(named)), numbers[named]


def _read_series(
    roles: Roles, slots: list[Slot], options: GainOptions, projection: Projection | None
) -> Measurements:
    table, notes = roles.table, roles.table.notes
    time_s = times.read_times(roles, options)
    users = read_users(roles, ~np.isnan(time_s))
    usable = ~users.isna()
    table.skip(~usable, "row(s) without a time or user")
    quantity, found = _read_slots(table, slots, options)
    found = found[usable[found["row"]]].sort_values("row", kind="stable")
    if idle := usable.sum() - found["row"].nunique():
        notes.guess(f"{idle:,} row(s) measure no cell")
    found = found.assign(time_s=time_s[found["row"]], user=users[found["row"].to_numpy()])
    found["user"] = found["user"].cat.remove_unused_categories()
    repeats = found.drop_duplicates(["time_s", "cell", quantity]).duplicated(["time_s", "cell"])
    if "user" not in roles and repeats.mean() >= 0.5:
        roles.require("user")
    track = None
    if {"x", "y"} <= set(roles.columns) or {"longitude", "latitude"} <= set(roles.columns):
        track = positions.read_positions(roles, options).assign(user=users, time_s=time_s).dropna()
        projection = positions.project(track, projection, options, notes)
        track = in_order(track[["user", "time_s", "x_m", "y_m"]], notes)
    roles.explain()
    result = Measurements(
        "drive test" if slots[0].serving else "table",
        found[["time_s", "user", "cell", quantity]],
        notes,
        None if track is None else projection,
        _serving_counts(roles, slots, found),
        quantity=quantity,
        track=track,
        cells=_tiers(roles, found),
    )
    result.settle(options)
    if (
        result.frame["cell"].nunique() > 1
        and not result.hold_s
        and not result.frame.duplicated(["user", "time_s"]).any()
    ):
        notes.doubt(
            "no measurement names a neighbour, so a policy has only one cell to choose from"
        )
    return result


def _tiers(roles: Roles, found: pd.DataFrame) -> pd.DataFrame:
    if "tier" not in roles:
        return pd.DataFrame()
    first = found.drop_duplicates("cell")
    tiers = roles.table.columns[roles["tier"]].take(first["row"].to_numpy()).to_pylist()
    return pd.DataFrame({"tier": [tier or None for tier in tiers]}, index=first["cell"].to_numpy())


def _serving_counts(roles: Roles, slots: list[Slot], found: pd.DataFrame) -> dict[str, int]:
    """Count what the network really did, to set beside what a policy would do."""
    if "serving" in roles:
        text = roles.table.columns[roles["serving"]].to_pandas().str.lower()
        stated = pd.Series(text.to_numpy()[found["row"]], found.index)
        flags = text.isin(["", "0", "1", "true", "false", "yes", "no"]).all()
        if (
            flags
            and (
                stated.groupby([found["user"], found["time_s"]], observed=True).nunique() > 1
            ).any()
        ):
            served = found[stated.isin(["1", "true", "yes"])]
        else:
            served = found.assign(cell=stated)[stated != ""]
    elif slots[0].serving or not found.duplicated(["user", "time_s"]).any():
        served = found[found["slot"] == 0]
        others = found["cell"][found["slot"] > 0]
        if served["cell"].nunique() > 2 and len(others) and not others.isin(served["cell"]).any():
            roles.table.notes.doubt(
                "no serving cell is ever a neighbour, so the two may be numbered in different ways"
            )
    else:
        return {}
    served = served.sort_values(["user", "time_s"], kind="stable")
    user, cell = (pd.factorize(served[name])[0] for name in ("user", "cell"))
    changes = int(((np.diff(cell) != 0) & (np.diff(user) == 0)).sum())
    return {"serving cells": len(set(cell)), "changes of serving cell": changes}


def _read_map(
    roles: Roles, slots: list[Slot], options: GainOptions, projection: Projection | None
) -> RadioMap:
    table, notes = roles.table, roles.table.notes
    refuse_idle(options, TIME_KEYS, "a radio map", notes)
    places = positions.read_positions(roles, options)
    placed = places.notna().all(axis=1).to_numpy()
    table.skip(~placed, "row(s) without a position")
    table.keep(placed)
    places = places[placed].reset_index(drop=True)
    projection = positions.project(places, projection, options, notes)
    quantity, found = _read_slots(table, slots, options)
    roles.explain()
    place, points = pd.factorize((places["x_m"] + 1j * places["y_m"]).to_numpy())
    found["place"] = place[found["row"]]
    if (
        repeats := found.drop_duplicates(["place", "cell", quantity]).duplicated(["place", "cell"])
    ).any():
        raise notes.error(
            "gives a cell a second value at the same place; a radio map has one height, and "
            "measurements need a column of times",
            table.lines[found["row"][repeats.idxmax()]],
        )
    cells = pd.DataFrame({"cell": found["cell"].cat.categories}).join(
        _tiers(roles, found), on="cell"
    )
    check_size(len(points) * len(cells), notes)
    values = np.full((len(points), len(cells)), -np.inf, np.float32)
    values[found["place"], found["cell"].cat.codes] = found[quantity]
    x_m, y_m, grid = to_grid(np.column_stack([points.real, points.imag]), values, notes)
    return RadioMap(
        "table", cells, notes, projection, quantity=quantity, x_m=x_m, y_m=y_m, values=grid
    )
