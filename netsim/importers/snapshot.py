"""One snapshot of gains or rates: a matrix of users x cells, or a row for each pair."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from ceas.arrays import Floats, Ints
from netsim.importers import numerals
from netsim.importers.headings import plain, words
from netsim.importers.options import TableOptions
from netsim.importers.quantities import to_decibels
from netsim.importers.slots import is_value_heading
from netsim.importers.table import Table, read_table
from netsim.importers.text import PathLike

MAX_ENTRIES = 20_000_000

_HEADINGS = {
    "user": r"(user|ue|device|node)s?(id|name|index|no)?|imsi|id|name",
    "cell": r"(cell|bs|basestation|enb|gnb|site)(id|name|index|no)?|pci",
    "current": r"(current|serving)(cell|bs)?(id)?",
    "weight": r"weight",
    "demand": r"(rate)?demand(mbps|mbits)?",
    "power": r"(tx|transmit|cell)?power",
    "cap": r"cap",
    "unused": r"|index|unnamed\d*|[xyz]|lat(itude)?|lon(gitude)?|height|t|time(stamp)?|date",
}
_UNITS = frozenset({"db", "dbm", "lin", "linear", "mbps", "mbit"})
_PAIR_ROLES = ("cell", "power", "cap")


class SnapshotOptions(TableOptions):
    """Options of a snapshot."""

    ROLES = ("user", "cell", "value", "current", "weight", "demand", "power", "cap")

    quantity: (
        Literal["gain_db", "gain_linear", "path_loss_db", "power_dbm", "rsrp_dbm", "rate_mbps"]
        | None
    ) = None
    """What the values are, where the headings leave it open."""


@dataclass(eq=False)
class Snapshot:
    """What a file says. Each user's row lists its cells; a place of cell -1 is unused."""

    users: list[str]
    cells: list[str]
    candidates: Ints
    values: Floats
    quantity: str
    """gain_db, power_dbm, rsrp_dbm or rate_mbps."""
    current: Ints | None = None
    extras: dict[str, Floats] = field(default_factory=dict)
    """Each user's weight and demand, and each cell's power and cap, where the file has them."""


def read_snapshot(path: PathLike, options: SnapshotOptions) -> Snapshot:
    """Read a snapshot. What had to be assumed is raised as a warning."""
    table = read_table(path, options, _is_known)
    _promote_numbered_header(table)
    roles, others = _find_roles(table, options)
    if "cell" in roles:
        snapshot, user_of_row, cell_of_row = _read_pairs(table, roles, others, options)
    else:
        snapshot = _read_matrix(table, roles, others, options)
        user_of_row = cell_of_row = np.arange(len(table))
    for role, owners in [
        ("weight", user_of_row),
        ("demand", user_of_row),
        ("power", cell_of_row),
        ("cap", cell_of_row),
    ]:
        if role in roles:
            values = table.numbers(roles[role], infinite=True)
            snapshot.extras[role] = _one_for_each(table, roles[role], values, owners)
    if "current" in roles:
        cells = _read_current(table, roles["current"], snapshot.cells)
        cells = _one_for_each(table, roles["current"], cells, user_of_row)
        snapshot.current = np.nan_to_num(cells, nan=-1).astype(np.int64)
    table.notes.warn()
    return snapshot


def _is_known(heading: str) -> bool:
    roles = (re.fullmatch(pattern, plain(heading)[0] or "?") for pattern in _HEADINGS.values())
    return any(roles) or _names_quantity(heading)


def _counts_up(texts: list[str]) -> bool:
    return any(texts == [str(first + n) for n in range(len(texts))] for first in (0, 1))


def _promote_numbered_header(table: Table) -> None:
    first_row = [column[0].as_py() for column in table.columns.values()]
    if not table.has_header and len(table) > 1 and len(first_row) > 1 and _counts_up(first_row):
        table.notes.doubt(f"line {table.lines[0]} counts up, so it was read as the cells' names")
        table.names, table.has_header = first_row, True
        table.keep(np.arange(len(table)) > 0)


def _find_roles(table: Table, options: SnapshotOptions) -> tuple[dict[str, int], list[int]]:
    """Return the column of each role, and the columns that are left to hold values."""
    roles = {}
    for role, name in options.columns.items():
        if name not in table.names and name not in range(1, len(table.names) + 1):
            raise table.notes.error(f"has no column {name!r} to read the {role} from")
        roles[role] = table.names.index(name) if isinstance(name, str) else name - 1
    others = []
    for column in [column for column in table.columns if column not in roles.values()]:
        name = plain(table.names[column])[0] if table.has_header else "?"
        if not name and table.names[column]:
            name = "?"
        found = [role for role, pattern in _HEADINGS.items() if re.fullmatch(pattern, name)]
        if not found:
            others.append(column)
        elif found[0] != "unused":
            roles.setdefault(found[0], column)
        elif column == 0 and not name and "user" not in options.columns:
            roles["index"] = column
        elif name:
            table.notes.doubt(f"column {table.names[column]!r} was not read as a cell")
    if "cell" not in roles:
        others = sorted(others + [roles.pop(role) for role in _PAIR_ROLES if role in roles])
    if "index" in roles:
        roles.setdefault("user", roles.pop("index"))
    if "user" not in roles and len(others) > 1 and others[0] == 0:
        texts = table.text(0)
        named = ~numerals.is_missing(table.columns[0]) & numerals.matches(table.columns[0], r"^\pL")
        if named.all() or (len(texts) > 1 and _counts_up(texts)):
            roles["user"] = others.pop(0)
            if not named.all():
                table.notes.doubt("the first column counts up, so it was read as the users' names")
    return roles, others


def _read_matrix(
    table: Table, roles: dict[str, int], columns: list[int], options: SnapshotOptions
) -> Snapshot:
    columns = [column for column in columns if not _holds_remarks(table, column)]
    while columns and not any(table.text(columns[-1])):
        if table.has_header and table.names[columns[-1]]:
            break
        columns.pop()  # left by a delimiter at the end of each line
    if not columns:
        raise table.notes.error("has no column of values; give one for each cell")
    _check_size(table, len(table) * len(columns))
    users = _names(table, roles["user"]) if "user" in roles else list(map(str, range(len(table))))
    repeated = pd.Series(users).duplicated().to_numpy()
    if repeated.any():
        raise table.notes.error(
            f"user {users[repeated.argmax()]!r:.60} has a second row. Give one row for each user, "
            "or head the columns user, cell and gain_db",
            table.lines[repeated.argmax()],
        )
    cells = [table.names[c] if table.has_header else str(n) for n, c in enumerate(columns)]
    if len(set(cells)) < len(cells):
        raise table.notes.error("two columns have the same heading; give each cell its own name")
    quantity, values = _read_values(table, columns, options)
    candidates = np.where(np.isfinite(values), np.arange(len(cells)), -1)
    return Snapshot(users, cells, candidates, values, quantity)


def _holds_remarks(table: Table, column: int) -> bool:
    text = table.columns[column]
    if numerals.is_missing(text).all() or numerals.matches(text, r"(?i)\d|inf").any():
        return False
    table.notes.doubt(f"column {table.names[column]!r:.60} holds only text, so it is not a cell")
    return True


def _read_pairs(
    table: Table, roles: dict[str, int], others: list[int], options: SnapshotOptions
) -> tuple[Snapshot, Ints, Ints]:
    """Also return the user and the cell of each row."""
    if "value" not in roles:
        headed = [column for column in others if _names_quantity(table.names[column])] or others
        if not headed and "power" in roles:
            headed = [roles.pop("power")]
        if len(headed) != 1:
            raise table.notes.error(
                "it is unclear which column holds the gains; name it, as in columns.value=3"
            )
        roles["value"] = headed[0]
    if "user" not in roles:
        raise table.notes.error("has a column of cells but none of users; set columns.user")
    user_of_row, users = pd.factorize(np.array(_names(table, roles["user"]), object))
    cell_of_row, cells = pd.factorize(np.array(_names(table, roles["cell"]), object))
    repeated = pd.Series(user_of_row * len(cells) + cell_of_row).duplicated().to_numpy()
    if repeated.any():
        row = repeated.argmax()
        raise table.notes.error(
            f"user {users[user_of_row[row]]!r:.60} lists cell {cells[cell_of_row[row]]!r:.60} "
            "again. A snapshot has one value for each pair; `netsim run` replays a series",
            table.lines[row],
        )
    quantity, column = _read_values(table, [roles["value"]], options)
    places = pd.Series(user_of_row).groupby(user_of_row).cumcount().to_numpy()
    _check_size(table, len(users) * (places.max() + 1))
    values = np.full((len(users), places.max() + 1), np.nan)
    candidates = np.full(values.shape, -1)
    values[user_of_row, places] = column[:, 0]
    candidates[user_of_row, places] = np.where(np.isfinite(column[:, 0]), cell_of_row, -1)
    snapshot = Snapshot(list(users), list(cells), candidates, values, quantity)
    return snapshot, user_of_row, cell_of_row


def _is_rate(heading: str) -> bool:
    return bool({"mbps", "mbit"} & set(words(heading)))


def _names_quantity(heading: str) -> bool:
    return is_value_heading(heading) or _is_rate(heading)


def _read_values(table: Table, columns: list[int], options: SnapshotOptions) -> tuple[str, Floats]:
    """Return the quantity, and its values as rows x columns. A cell not heard is not finite."""
    raw = np.column_stack([table.numbers(column, "dbm?", infinite=True) for column in columns])
    headings = [table.names[column] for column in columns]
    stated = options.quantity
    if stated is None and len({frozenset(words(name)) & _UNITS for name in headings}) > 1:
        raise table.notes.error(
            "the cells' columns are headed with different units; give them one, and remove "
            "any column that is not a cell's"
        )
    if stated == "rate_mbps" or (stated is None and _is_rate(headings[0])):
        quantity, values = "rate_mbps", raw
        wrong = (raw < 0) | (raw == np.inf)
    else:
        heading = headings[0]
        if stated is None and not (is_value_heading(heading) or plain(heading) == ("power", "dbm")):
            heading = _assume_gains(table, heading, raw[np.isfinite(raw)])
        quantity, values = to_decibels(raw.ravel(), heading, stated, table.notes)
        values = values.reshape(raw.shape)
        # No link has 0 dB. It is a common stand-in for "not heard", and would win every user.
        wrong = (np.isnan(values) & ~np.isnan(raw)) | ((raw == 0) & (values == 0))
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise table.notes.error(
            f"{raw[row, column]:g} under {headings[column]!r:.60} cannot be {stated or quantity}. "
            "Leave a cell that is not heard empty; if the column names users, set columns.user",
            table.lines[row],
        )
    return quantity, values


def _assume_gains(table: Table, heading: str, values: Floats) -> str:
    """Return a heading for values whose own does not say what they are."""
    if plain(heading)[1] != "dbm" and len(values):
        if np.median(values) < -10:
            table.notes.doubt(
                "the values were read as gains in dB; confirm with --quantity gain_db"
            )
            return "gain_db"
        if values.min() >= 0 and values.max() < 1e-2:
            table.notes.doubt(
                "the values were read as linear gains; confirm with --quantity gain_linear"
            )
            return "gain_linear"
    raise table.notes.error(
        "does not say what its values are, or whether they are in dB or linear; pass --quantity "
        "gain_db, gain_linear, path_loss_db, power_dbm, rsrp_dbm or rate_mbps"
    )


def _names(table: Table, column: int) -> list[str]:
    # A spreadsheet may write the id 7 as 7.0.
    names = [re.sub(r"^(\d+)[.,]0$", r"\1", text) for text in table.text(column)]
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(names):
        key = unicodedata.normalize("NFKC", name).casefold().strip(". ")
        if (first := spellings.setdefault(key, name)) != name:
            table.notes.doubt(f"{first!r:.60} and {name!r:.60} were read as different names")
            break
    if not all(names):
        raise table.notes.error(
            f"has no name under {table.names[column]!r:.60}; fill it in",
            table.lines[names.index("")],
        )
    return names


def _read_current(table: Table, column: int, cells: list[str]) -> Floats:
    numbers = {name.lower(): np.nan for name in ("-1", *numerals.MISSING)}
    numbers |= {name: number for number, name in enumerate(cells)}
    current = []
    for text, line in zip(table.text(column), table.lines, strict=True):
        spellings = (text, re.sub(r"[.,]0$", "", text), text.lower())
        known = [numbers[spelling] for spelling in spellings if spelling in numbers]
        if not known:
            raise table.notes.error(
                f"{text!r:.60} under {table.names[column]!r:.60} is none of the cells, which have "
                f"names such as {cells[0]!r:.60}; correct it or leave it empty",
                line,
            )
        current.append(known[0])
    return np.array(current, np.float64)


def _one_for_each(table: Table, column: int, values: Floats, owners: Ints) -> Floats:
    """Return the value that the rows of each user or cell agree on, or NaN."""
    agreed = pd.Series(values).groupby(owners).first().to_numpy(np.float64)
    differs = ~np.isnan(values) & (values != agreed[owners])
    if differs.any():
        raise table.notes.error(
            f"the value under {table.names[column]!r:.60} contradicts an earlier row; correct one",
            table.lines[differs.argmax()],
        )
    return np.asarray(agreed)


def _check_size(table: Table, entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise table.notes.error(
            f"has more than the limit of {MAX_ENTRIES:,} users x cells heard; "
            "list only each user's strongest cells, as rows of user, cell and gain_db"
        )
