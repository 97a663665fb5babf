"""Measured gains of every kind: long tables, drive tests, bridge recordings and radio maps."""

from pathlib import Path

import numpy as np
import pandas as pd

from bridge.recording import is_recording
from netsim.importers import identities, positions, times
from netsim.importers.columns import Roles, names_anything, read_names, shows
from netsim.importers.formats import Input, open_table
from netsim.importers.headings import plain
from netsim.importers.kinds import log_roles
from netsim.importers.levels import CHANNELS, read_levels
from netsim.importers.measurements import Measurements
from netsim.importers.numerals import MISSING
from netsim.importers.options import TIME_KEYS, GainOptions, refuse_idle
from netsim.importers.projection import Projection
from netsim.importers.quantities import skip_marks
from netsim.importers.radio_maps import RadioMap, check_size, is_arrays, read_arrays, to_grid
from netsim.importers.recordings import read_recorded
from netsim.importers.roles import ROLES, has_word, pattern
from netsim.importers.slots import SERVES, Slot, cell_columns, is_flag, paired_slots
from netsim.importers.table import Table
from netsim.importers.text import Source
from netsim.importers.traces import in_order, read_users

_INSITE_UNHEARD_DB = -250


def load_gains(
    path: Input, options: GainOptions, projection: Projection | None = None
) -> Measurements | RadioMap:
    """Read a file of gains. One with times is measurements, and one without is a map."""
    if not isinstance(path, Source | Table) and Path(path).is_file():
        if is_arrays(Path(path)):
            return read_arrays(Path(path), options, projection)
        if is_recording(path):
            recorded = read_recorded(Path(path), options)
            recorded.settle(options)
            return recorded
    roles = log_roles(open_table(path, options), "serving", "tier")
    slots = paired_slots(roles) or cell_columns(roles)
    if roles.table.format == "Wireless InSite" and len(slots) != 1:
        raise roles.table.notes.error("holds no power, path gain or path loss; give such a .p2m")
    if not slots:
        roles.require("cell", "value")
    if roles.columns.get("serving") == slots[0].cell and slots[0].serving:
        del roles.columns["serving"]
    if "time" in roles or "date" in roles or "user" in roles:
        return _read_series(roles, slots, options, projection)
    if not {"x", "longitude", "pair"} & set(roles.columns):
        roles.require("time")
    return _read_map(roles, slots, options, projection)


def _read_series(
    roles: Roles, slots: list[Slot], options: GainOptions, projection: Projection | None
) -> Measurements:
    table, notes = roles.table, roles.table.notes
    time_s = times.read_times(roles, options)
    users = read_users(roles, ~np.isnan(time_s))
    usable = ~users.isna()
    table.skip(~usable, "row(s) without a time or user")
    quantity, found = read_levels(roles, slots, options.quantity)
    found = found[usable[found["row"]]]
    found = skip_marks(identities.keep_technologies(found, options.technology, notes), notes)
    if found.empty:
        raise notes.error("holds no measurement of any cell")
    if idle := usable.sum() - found["row"].nunique():
        notes.guess(f"{idle:,} row(s) measure no cell")
    found = found.assign(time_s=time_s[found["row"]], user=users[found["row"].to_numpy()])
    found["user"] = found["user"].cat.remove_unused_categories()
    time_s = identities.measurement_times(time_s, found, notes)
    found["time_s"] = time_s[found["row"]]
    found["cell"] = _cell_names(found, slots, roles)
    repeats = found.drop_duplicates(["time_s", "cell", quantity]).duplicated(["time_s", "cell"])
    if "user" not in roles and repeats.mean() >= 0.5:
        roles.require("user")
    served, track = _served(roles, slots, found), None
    if positions.is_placed(roles):
        track = positions.read_positions(roles, options).assign(user=users, time_s=time_s).dropna()
        projection = positions.project(track, projection, options, notes)
        best = found.sort_values(quantity).drop_duplicates(["user", "time_s"], keep="last")
        own = best.sort_values(["user", "time_s"]) if served is None else served
        identities.check_spread(own.join(track[["x_m", "y_m"]], on="row"), notes)
        track = in_order(track[["user", "time_s", "x_m", "y_m"]], notes)
    _account(roles, slots, found)
    result = Measurements(
        "drive test" if slots[0].serving or "serving" in roles or "key" in found else table.format,
        found[["time_s", "user", "cell", quantity]],
        notes,
        None if track is None else projection,
        {} if served is None else _serving_counts(served),
        quantity=quantity,
        track=track,
        cells=_cells(roles, slots[0], found),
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


def _cell_names(found: pd.DataFrame, slots: list[Slot], roles: Roles) -> pd.Categorical:
    names = found["cell"]
    if {"key", "channel", "technology"} & set(found):
        names = identities.name_cells(found, slots[0].identity == "pci", roles.table.notes)
    return pd.Categorical(read_names(names))


def _cells(roles: Roles, slot: Slot, found: pd.DataFrame) -> pd.DataFrame:
    """Return what the table says of each cell: its tier and its carrier."""
    table, first = roles.table, found.drop_duplicates("cell")
    cells = pd.DataFrame(index=first["cell"].to_numpy())
    if "tier" in roles:
        cells["tier"] = [
            t or None for t in roles.text("tier").take(first["row"].to_numpy()).to_pylist()
        ]
    if {"channel", "technology"} & set(found):
        role = next((role for role in CHANNELS if role in slot.details), "")
        heading = table.names[slot.details[role]] if role else ""
        if (carriers := identities.carriers_ghz(found, role, heading, table.notes)) is not None:
            cells["carrier_ghz"] = carriers
    return cells


def _account(roles: Roles, slots: list[Slot], found: pd.DataFrame) -> None:
    """Point out levels without a cell, and unused ids that tell more cells apart."""
    table, own = roles.table, found[found["slot"] == 0]
    headings = {column: table.names[column] for column in roles.left() if table.sample(column)}
    ids = [
        column
        for column, heading in headings.items()
        if (has_word(heading, ROLES["node"].hints) or _holds_ids(table, column))
        and not has_word(heading, ROLES["node"].unless)
        and _splits_cells(table.columns[column].to_pandas(), own)
    ]
    measured = [c for c in ids if table.columns[c].to_pandas()[own["row"]].ne("").any()]
    roles.point_out(measured, "global id", ", since it tells more cells apart")
    roles.point_out(
        sorted({*ids} - {*measured}), "ids of further cells", ", on rows without levels"
    )
    if not isinstance(slots[0].cell, str):
        levels = [c for c, text in headings.items() if pattern("rsrp").search(plain(text)[0])]
        roles.point_out(levels, "levels of cells that no column names")
    roles.account(["operator"] if "time" in roles else ["operator", "time"])


def _holds_ids(table: Table, column: int) -> bool:
    """Say whether a column that is not understood holds long whole numbers that seldom change."""
    text = table.columns[column][:5000].to_pandas()
    if names_anything(table.names[column]) or shows(table, column, "time"):
        return False
    are_long = all(value.isdigit() and len(value) > 3 for value in table.sample(column))
    return are_long and bool((text != text.shift())[1:].mean() <= 0.25)


def _splits_cells(ids: pd.Series, found: pd.DataFrame) -> bool:
    ids = ids.mask(ids.str.lower().isin([*MISSING, "0", "-1", "2147483647"]))
    pairs = found[["cell"]].astype(str).assign(id=ids[found["row"]].to_numpy()).value_counts()
    if pairs.empty:  # it has rows of its own
        return bool(ids.nunique() > found["cell"].nunique())
    # A few rows may differ, since a log's columns do not all change at once.
    return bool(pairs.groupby("cell").max().sum() < 0.9 * pairs.sum())


def _served(roles: Roles, slots: list[Slot], found: pd.DataFrame) -> pd.DataFrame | None:
    """Return the levels of the cells that really served, in order, if the table says which."""
    if "serving" in roles:
        text = roles.table.columns[roles["serving"]].to_pandas().str.lower()
        stated = pd.Series(text.to_numpy()[found["row"]], found.index)
        states = stated.groupby([found["user"], found["time_s"]], observed=True).nunique()
        worded = text.isin(SERVES[:-1]).any()
        if is_flag([value for value in text.unique() if value]) and (worded or (states > 1).any()):
            served = found[stated.isin(SERVES)]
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
        return None
    return served.sort_values(["user", "time_s"], kind="stable")


def _serving_counts(served: pd.DataFrame) -> dict[str, int]:
    """Count what the network really did, to set beside what a policy would do."""
    user, cell = (pd.factorize(served[name])[0] for name in ("user", "cell"))
    changes = int(((np.diff(cell) != 0) & (np.diff(user) == 0)).sum())
    return {"serving cells": len(set(cell)), "changes of serving cell": changes}


def _read_map(
    roles: Roles, slots: list[Slot], options: GainOptions, projection: Projection | None
) -> RadioMap:
    table, notes = roles.table, roles.table.notes
    refuse_idle(options, TIME_KEYS, "a radio map", notes)
    places = positions.keep_placed(roles, positions.read_positions(roles, options))
    projection = positions.project(places, projection, options, notes)
    quantity, found = read_levels(roles, slots, options.quantity)
    found = identities.keep_technologies(found, options.technology, notes)
    found["cell"] = _cell_names(found.assign(user=0, time_s=found["row"]), slots, roles)
    if table.format == "Wireless InSite":
        found.loc[found[quantity] <= _INSITE_UNHEARD_DB, quantity] = -np.inf
    _account(roles, slots, found)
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
        _cells(roles, slots[0], found), on="cell"
    )
    check_size(len(points) * len(cells), notes)
    values = np.full((len(points), len(cells)), -np.inf, np.float32)
    values[found["place"], found["cell"].cat.codes] = found[quantity]
    x_m, y_m, grid = to_grid(np.column_stack([points.real, points.imag]), values, notes)
    return RadioMap(
        table.format, cells, notes, projection, quantity=quantity, x_m=x_m, y_m=y_m, values=grid
    )
