"""Telling a site list, a trace and measured gains apart, by headings and values together."""

from itertools import groupby

import numpy as np
import pandas as pd

from netsim.importers import kml
from netsim.importers.columns import Roles, find_roles, leading_numbers
from netsim.importers.emitters import ANTENNA, TILTS
from netsim.importers.headings import plain
from netsim.importers.numerals import looks_numeric
from netsim.importers.positions import is_placed
from netsim.importers.roles import BANDS, BOOKKEEPING, POSITIONS, POSSIBLE, ROLES, USUAL, has_word
from netsim.importers.slots import NOT_CELLS, Slot, is_value_heading, paired_slots
from netsim.importers.table import Table

SITE_ROLES = (
    *POSITIONS, "id", "site", "cell name", "tier", *ANTENNA, "omni", "cap", "sectors", *BANDS,
    "operator", "technology", "country", "network",
)  # fmt: skip
_LOG_ROLES = ("time", "date", "user", *POSITIONS)
_PHONE_HEADINGS = {"lac", "tac", "networktech", "psc", "arfcn", "earfcn", "rawcellid", "rsrq"}
_ANYONES_NAME = ("id", "name", "featureid", "placemarkname")
# No antenna gain or transmit power is this low, and few received levels are higher.
_RECEIVED_DB = -20


def log_roles(table: Table, *more: str) -> Roles:
    """Return the roles of a trace's or a measurement's columns."""
    roles = find_roles(table, (*_LOG_ROLES, *more))
    if "user" in roles and "user" not in table.options.columns:
        name = plain(roles.heading("user"))[0]
        in_phone = _PHONE_HEADINGS & {plain(heading)[0] for heading in table.names}
        # In a phone's log, Node is the base station. Beside levels, a bare id is the cell's.
        if (name in ("node", "nodeid") and in_phone) or (
            "serving" in more and roles.sureness["user"] == POSSIBLE
        ):
            return find_roles(table, (*_LOG_ROLES, *more), without=roles["user"])
    return roles


def kind_of_table(table: Table, has_levels: bool = False) -> str:
    """Return "sites", "trace" or "gains". `has_levels` is the user's word for bare columns."""
    log, sites = log_roles(table, "serving"), find_roles(table, SITE_ROLES)
    slots = paired_slots(log)
    if table.format == "Wireless InSite" or "value" in log or _is_surveyed(log, slots):
        return "gains"
    if table.format == kml.PATHS:
        return "trace"
    others = [column for column in log.left() if not NOT_CELLS.match(table.names[column])]
    levels = [column for column in others if _holds_levels(table, column)]
    if len(levels) < max(len(others), 2):  # then they are no column for each cell
        levels = [
            c for c in levels if is_value_heading(table.names[c]) or c == sites.columns.get("power")
        ]
    valued = bool(levels) or (has_levels and bool(log.left()))
    antennas = any(role in sites for role in (*TILTS, "reference power", "sectors")) or (
        sites.sureness.get("azimuth", POSSIBLE) < POSSIBLE
        or ("power" in sites and sites["power"] not in levels)
    )
    if _is_timed(log):
        worded = valued or any(map(is_value_heading, table.names))
        if (slots and (levels or not antennas)) or (worded and not is_placed(log)):
            return "gains"
        if _moves(log, sites, antennas or "operator" in sites):
            return "trace"
    elif not antennas and not {"operator", "country", "technology"} & set(sites.columns):
        if valued and (slots or "id" not in sites):
            return "gains"
        if "user" in log and "id" not in sites:
            return "trace"
    return "sites"


def is_drive_test(table: Table) -> bool:
    """Say whether a table shows, beyond doubt, a receiver that moves."""
    log = log_roles(table, "serving")
    return "time" in log and _is_surveyed(log, paired_slots(log))


def _holds_levels(table: Table, column: int) -> bool:
    """Say whether a column's values are received levels, path losses or linear gains."""
    values, name = leading_numbers(table.sample(column)), plain(table.names[column])[0]
    fitting = (values < _RECEIVED_DB) & (values > -300)
    if is_value_heading(table.names[column]):
        fitting |= values > -_RECEIVED_DB if "loss" in name else (values > 0) & (values < 1e-2)
    elif has_word(table.names[column], f"{ROLES['longitude'].words} {ROLES['latitude'].words}"):
        return False
    return bool(fitting.sum() > np.count_nonzero(values) / 2)


def _distinct(table: Table, *columns: int) -> int:
    frame = pd.DataFrame({column: table.columns[column][:50_000].to_pandas() for column in columns})
    return len(frame.drop_duplicates())


def _axes(roles: Roles) -> list[int]:
    return [roles[role] for role in POSITIONS if role in roles]


def _is_surveyed(log: Roles, slots: list[Slot]) -> bool:
    """Say whether a cell's level is given at several positions, as it never is in a site list."""
    if not slots or not is_placed(log) or not _holds_levels(log.table, slots[0].value):
        return False
    cell = int(slots[0].cell)
    return _distinct(log.table, cell, *_axes(log)) >= 1.5 * _distinct(log.table, cell)


def _is_timed(log: Roles) -> bool:
    if "time" in log:
        return log.sureness["time"] == USUAL or not has_word(log.heading("time"), BOOKKEEPING)
    return "date" in log and "user" in log


def _moves(log: Roles, sites: Roles, of_network: bool) -> bool:
    """Tell a trace from a site list that says when its rows were made."""
    table, time = log.table, log["time" if "time" in log else "date"]
    if not is_placed(log) or ("user" in log and not of_network):
        return True
    if (name := log.columns.get("user", sites.columns.get("id"))) is not None:
        names, anyone = _distinct(table, name), plain(table.names[name])[0] in _ANYONES_NAME
        moved = _distinct(table, name, *_axes(log)) >= 1.5 * names
        is_user = "user" in log or (anyone and not of_network)
        if _distinct(table, name, time) > names and (moved or is_user):
            return True
        if not anyone:
            return False
    elif not of_network and log.sureness.get("time") == USUAL:
        return True
    # A log is written in the order of time, and has no antenna's tilt or power.
    times = table.sample(time)
    if "operator" not in sites and ":" in times[0] and len(set(times)) > 3:
        times = [each for each, _ in groupby(times)]  # several users at each time
    order = leading_numbers(times) if all(map(looks_numeric, times)) else np.array(times)
    in_order = max((order[1:] > order[:-1]).sum(), (order[1:] < order[:-1]).sum())
    if "azimuth" in sites and _distinct(table, *_axes(log)) < 0.5 * _distinct(table, time):
        return False
    return bool(in_order > 0.8 * (len(times) - 1)) and not {*TILTS, "power"} & set(sites.columns)
