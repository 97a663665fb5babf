"""Reading a table's slots: a row for each level, with all that the table says of its cell."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ceas.arrays import Floats, Ints
from netsim.importers import bands, numerals
from netsim.importers.columns import Roles, leading_numbers
from netsim.importers.headings import plain, spaced
from netsim.importers.numerals import Strings
from netsim.importers.quantities import to_decibels
from netsim.importers.slots import Slot
from netsim.importers.table import Table

CHANNELS = ("channel", "frequency", "band")
# Android's marks for "unavailable": the largest value of each field.
_NO_ID = r"^(-1|268435455|2147483647|4294967295|68719476735|9223372036854775807)([.,]0+)?$"
_NO_DETAIL = rf"{_NO_ID}|^0+$|^(?i:unknown)$"
_LEAST_MARK = 32_767
_MOST_LOCAL_ID = 255
_LIST = r"^\d+([,;|] ?\d+)*[,;|] ?[1-9]\d*$"


def read_levels(roles: Roles, slots: list[Slot], stated: str | None) -> tuple[str, pd.DataFrame]:
    """Return the quantity, and for each level its `row` in the table, `slot`, `cell` and value."""
    table, first = roles.table, slots[0]
    parts = [_read_slot(roles, slot, first).assign(slot=n) for n, slot in enumerate(slots)]
    found = pd.concat(parts, ignore_index=True).sort_values("row", kind="stable")
    if "technology" in first.details:  # a neighbour is of the serving cell's, unless it says so
        own = table.columns[first.details["technology"]].take(found["row"].to_numpy()).to_pandas()
        found["technology"] = found["technology"].fillna(own.set_axis(found.index))
    heading, values = table.names[first.value], found.pop("value").to_numpy()
    if {"rnti", "imsi", "rsrp"} <= {plain(name)[0] for name in table.names} and not stated:
        stated = "rsrp_w" if np.nanmin(values, initial=0) >= 0 else None  # ns-3's statistics
    if not stated and "rssi" in plain(heading)[0] and "technology" in first.details:
        table.notes.doubt(
            f"{heading!r} was read as the power over the whole band, but many phone apps log RSRP "
            'under that name; set quantity = "rsrp_dbm" or "power_dbm"'
        )
    quantity, decibels = to_decibels(values, heading, stated, table.notes)
    if isinstance(first.cell, str):
        table.notes.guess(f"a column for each cell, such as {heading!r} for cell {first.cell}")
    else:
        more = f", and {len(slots) - 1} more such pair(s)" if len(slots) > 1 else ""
        table.notes.guess(
            f"cells under {table.names[first.cell]!r} with values under {heading!r}{more}"
        )
    return quantity, found.assign(**{quantity: decibels}).dropna(subset=quantity)


def _read_slot(roles: Roles, slot: Slot, first: Slot) -> pd.DataFrame:
    table = roles.table
    roles.used[slot.value] = "value"
    listed = (
        not isinstance(slot.cell, str) and numerals.matches(table.columns[slot.cell], _LIST).any()
    )
    if listed:
        rows, values = _listed_values(table, int(slot.cell), slot.value)
    else:
        rows = np.arange(len(table))
        values = table.numbers(slot.value, "dbm?", infinite=True, small=True)
    values[np.isfinite(values) & (np.abs(values) >= _LEAST_MARK)] = np.nan
    if isinstance(slot.cell, str):
        return pd.DataFrame({"row": rows, "cell": slot.cell, "value": values})

    def read(column: int, unavailable: str) -> pd.Series:
        text = _aligned(table.columns[column], rows) if listed else table.columns[column]
        text = pc.replace_substring_regex(text, r"^(-?\d+)[.,]0{1,2}$", r"\1")
        given = ~numerals.is_missing(text) & ~numerals.matches(text, unavailable)
        return text.to_pandas().where(given)

    no_id = _NO_ID + "|^(32767|65535)$" * (slot.identity == "pci")
    found = pd.DataFrame({"row": rows, "cell": read(slot.cell, no_id), "value": values})
    roles.used[slot.cell] = "cell"
    channel = next((role for role in CHANNELS if role in first.details), "")
    # Ids are comparable only between slots that make them from the same kinds of column.
    key = _key_roles(table, slot) if _key_roles(table, slot) == _key_roles(table, first) else []
    details = {
        role: read(column, _NO_ID if role == "local id" else _NO_DETAIL)
        for role, column in slot.details.items()
        if role in (*key, channel, "technology")
    }
    roles.used.update(
        {slot.details[r]: r for r in details if details[r][found["cell"].notna()].notna().any()}
    )
    if key:
        ids = [details.get(role, found["cell"]) for role in key]
        found["key"] = ids[0] if len(ids) == 1 else ids[0] + "-" + ids[1]
        found["cell"] = found["cell"].fillna(found["key"].where(~np.isnan(values)))
    if channel in details:
        found["channel"] = details[channel]
    if "technology" in details:
        found["technology"] = details["technology"]
    elif generation := bands.generation(spaced(table.names[slot.value]).replace(" g ", "g ")):
        found["technology"] = f"{generation}G"
    named = found["cell"].notna().to_numpy()
    for reason, skipped in [
        ("value(s) that name no cell", ~named & (values < 0) & np.isfinite(values)),
        ("cell(s) without a value", named & np.isnan(values)),
    ]:
        table.notes.skip(reason, skipped.sum(), int(table.lines[rows[skipped.argmax()]]))
    return found[named]


def _key_roles(table: Table, slot: Slot) -> list[str]:
    """Return the roles that together name a cell in the whole network; "cell" is its own name."""
    if "global id" in slot.details:
        return ["global id"]
    if slot.identity in ("global id", "node"):
        return []
    if "node" in slot.details:
        return ["node", "local id" if "local id" in slot.details else "cell"]
    local = table.sample(slot.details["local id"]) if "local id" in slot.details else []
    return ["local id"] if (leading_numbers(local) > _MOST_LOCAL_ID).sum() > len(local) / 2 else []


def _listed_values(table: Table, cell: int, value: int) -> tuple[Ints, Floats]:
    """Read neighbours that share one field, as in "364, 40" beside "-86.0, -93.0"."""
    counts = np.asarray(pc.count_substring_regex(table.columns[cell], "[,;|]")) + 1
    values = pc.split_pattern_regex(table.columns[value], r"\s*[;|]\s*|,\s+")
    if (counts != np.asarray(pc.list_value_length(values))).any():
        values = pc.split_pattern_regex(table.columns[value], r"\s*[,;|]\s*")
    unequal = counts != np.asarray(pc.list_value_length(values))
    table.refuse(value, unequal, f"one value for each cell under {table.names[cell]!r}")
    rows = np.repeat(np.flatnonzero(~unequal), counts[~unequal])
    values = pc.list_flatten(values.filter(pa.array(~unequal)))
    return rows, table.parse(value, numerals.tidy(values, "dbm?"), table.lines[rows])


def _aligned(text: Strings, rows: Ints) -> Strings:
    """Return the item of a column's lists that goes with each level. One item serves for all."""
    lists = pc.split_pattern_regex(text, r"\s*[,;|]\s*")
    counts = np.asarray(pc.list_value_length(lists))
    position = np.arange(len(rows)) - rows.searchsorted(rows)
    return pc.list_flatten(lists).take((counts.cumsum() - counts)[rows] + position % counts[rows])
