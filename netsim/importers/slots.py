"""Which columns of a table of measurements hold cells, and which their values."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from netsim.importers.columns import Roles, find_roles, leading_numbers
from netsim.importers.headings import plain
from netsim.importers.roles import IDENTITIES, LEVELS, ROLES, pattern

DETAILS = ("global id", "node", "local id", "technology", "channel", "frequency", "band")
"""What tells apart the cells that share a name."""
SERVES = ("true", "yes", "serving", "1")
_SERVING = re.compile(r"serv(?:ing)?|[ps]cell|primary|^sc?$|^p$")
NOT_CELLS = re.compile(r"(?i)(z|z_m|alt(itude)?|height|speed|index|unnamed|$)(?![a-z\d])")


@dataclass(frozen=True)
class Slot:
    """A column of values, and either the column that names their cell, or that cell's name."""

    value: int
    cell: int | str
    serving: bool = False
    identity: str = "cell"
    """The role of `cell`'s column."""
    details: dict[str, int] = field(default_factory=dict)


def is_value_heading(heading: str) -> bool:
    return pattern(*LEVELS).search(plain(heading)[0]) is not None


def paired_slots(roles: Roles) -> list[Slot]:
    """Pair columns whose headings differ only in the words for identity and value.

    "N1 PCI" goes with "N1 RSRP", and "cell" with "gain_db". The serving cell comes first.
    """
    table, given = roles.table, roles.columns
    free = [*roles.left(), *(given[role] for role in ("serving",) if role in given)]
    names = {c: plain(table.names[c])[0] for c in free if table.has_header and table.sample(c)}
    if "cell" in given and "value" in given:
        return [_with_details(Slot(given["value"], given["cell"]), "", names, roles)]
    names |= {
        given[role]: word for role, word in (("cell", "pci"), ("value", "rsrp")) if role in given
    }
    if not any(map(pattern(*LEVELS).search, names.values())):  # known by its unit alone
        in_dbm = [c for c in names if plain(table.names[c])[1] == "dbm"]
        names |= {c: "dbm" for c in in_dbm if np.median(leading_numbers(table.sample(c))) < -50}
    cells: dict[str, tuple[int, str]] = {}
    flag = (
        given["serving"] if "serving" in given and is_flag(table.sample(given["serving"])) else -1
    )
    for role in IDENTITIES:
        for column, name in names.items():
            if pattern(role).search(name) and not pattern(*LEVELS).search(name) and column != flag:
                cells.setdefault(_remainder(name, role), (column, role))
    if "cell" in given:
        cells[""] = given["cell"], "cell"
    for level in LEVELS:
        values = {
            c: _remainder(name, level) for c, name in names.items() if pattern(level).search(name)
        }
        values = {given["value"]: ""} if "value" in given else values
        label = next(iter(values.values())) if len(values) == 1 else ""
        if label not in cells and not re.search(r"\d|^n$|antenna", label):
            values = dict.fromkeys(values, "") if label else values  # "LTE RSRP" goes with "PCI"
        slots: dict[str, Slot] = {}
        for column, key in values.items():
            if key in cells and key not in slots:
                cell, identity = cells[key]
                serving = _SERVING.search(names[column]) or _SERVING.search(names[cell])
                slots[key] = Slot(column, cell, bool(serving), identity)
        if len(slots) > 1 and "" in slots:  # beside neighbours, the unlabelled cell serves
            slots[""] = replace(slots[""], serving=True)
        if ordered := sorted(slots.items(), key=lambda pair: not pair[1].serving):
            first = _with_details(ordered[0][1], ordered[0][0], names, roles)
            return [first, *(_with_details(slot, key, names, None) for key, slot in ordered[1:])]
    return []


def is_flag(values: list[str]) -> bool:
    states = {*SERVES, "0", "false", "no", "neighbor", "neighbour"}
    return {value.lower() for value in values} <= states


def _remainder(name: str, role: str) -> str:
    """Return what tells one slot from another: "" for the serving cell, "n1" for a neighbour."""
    rest = _SERVING.sub("", pattern(role).sub("", name, count=1))
    rest = re.sub(r"neighbou?r(?:ing|s)?|neigh|nbr|^n[bc](?=\d|$)", "n", rest)
    return re.sub(r"cell|dl|hex$|dbm?$|lin(?:ear)?$", "", rest)


def _with_details(slot: Slot, key: str, names: dict[int, str], first: Roles | None) -> Slot:
    """Add the columns with the slot's label. The `first` slot also has those without any."""
    details: dict[str, int] = {}
    for role in DETAILS:
        fitting = {
            key if name == f"{key}arfcn" else _remainder(name, role): column  # "NR ARFCN"
            for column, name in reversed(names.items())
            if column not in (slot.cell, slot.value, *details.values())
            and pattern(role).search(name)
            and (slot.serving or not name.startswith("serving"))
        }
        labels = [key, ""] if first else [key]
        column = next((fitting[label] for label in labels if label in fitting), None)
        if first and ROLES[role].headings and column is None:
            column = find_roles(first.table, [role]).columns.get(role)
        if (column := first.columns.get(role, column) if first else column) is not None:
            details[role] = column
    return replace(slot, details=details)


def cell_columns(roles: Roles) -> list[Slot]:
    """Take each column as one cell's values, as under "rsrp_A" and "rsrp_B", or "A" and "B"."""
    table = roles.table
    free = [roles["value"]] if "value" in roles else roles.left() * table.has_header
    headings = {c: table.names[c] for c in free if not NOT_CELLS.match(table.names[c])}
    for words in (*map(pattern, LEVELS), re.compile("^power$")):
        if marked := {c: text for c, text in headings.items() if words.search(plain(text)[0])}:
            headings = marked
            break
    noise = (
        r"(?i)(ss[ _-]?)?rsrp|rxlev|level|(path|channel)?[ _]?gain|path[ _]?loss|(rx)?[ _]?power"
        r"|rssi?|(?<![a-z])(dbm?|linear|cell)(?![a-z])"
    )
    names = {c: re.sub(noise, "", text).strip(" _-.:()[]") for c, text in headings.items()}
    if list(names.values()) == [""] and "time" not in roles and "date" not in roles:
        return [Slot(min(names), table.notes.path.stem)]  # the map of one transmitter
    if "" in names.values() or len(set(names.values())) < len(names):
        return []
    return [Slot(column, name) for column, name in names.items()]
