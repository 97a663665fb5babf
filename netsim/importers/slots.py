"""Which columns of a table of measurements hold cells, and which their values."""

import re
from dataclasses import dataclass

from netsim.importers.headings import plain
from netsim.importers.quantities import VALUE_WORDS

# Neighbours are known only by their physical identity, so that comes first.
_ID_WORDS = (
    r"phy(?:s|sical)?cell(?:identity|id)?|pci|psc",
    r"cell(?!id)(?:name)?",
    r"cell(?:identity|identification|id)|(?:site|bs|enb|gnb|tx|ap)(?:id)?|transmitter|e?cid?",
    r"id",
    r"^(?=serving$|n(?:eighbou?r|br)?\d+$)",
)
_ANY_VALUE = "|".join(VALUE_WORDS)
_SERVING = re.compile(r"serv(?:ing)?|[ps]cell|primary|^sc?$|^p$")
_MOST_HEADING_CHARACTERS = 200


@dataclass(frozen=True)
class Slot:
    """A column of values, and either the column that names their cell, or that cell's name."""

    value: int
    cell: int | str
    serving: bool = False


def is_value_heading(heading: str) -> bool:
    return re.search(_ANY_VALUE, plain(heading)[0]) is not None


def is_slot_heading(heading: str) -> bool:
    name = plain(heading)[0]
    return bool(re.search(rf"{_ANY_VALUE}|{_ID_WORDS[0]}|cell", name)) or any(
        re.fullmatch(rf"(?:serving|n[a-z]*)?\d*(?:{pattern})?\d*", name)
        for pattern in _ID_WORDS[2:4]
    )


def find_slots(headings: dict[int, str]) -> list[Slot]:
    """Pair columns whose headings differ only in the words for identity and value.

    "N1 PCI" goes with "N1 RSRP", and "cell" with "gain_db". The serving cell comes first.
    """
    names = {i: plain(text[:_MOST_HEADING_CHARACTERS])[0] for i, text in headings.items()}
    cells: dict[str, int] = {}
    for pattern in _ID_WORDS:
        for column, name in names.items():
            if not re.search(_ANY_VALUE, name) and re.search(pattern, name):
                cells.setdefault(_remainder(name, pattern), column)
    for pattern in VALUE_WORDS:
        slots: dict[str, Slot] = {}
        for column, name in names.items():
            if re.search(pattern, name) and (key := _remainder(name, pattern)) in cells:
                serving = _SERVING.search(name) or _SERVING.search(names[cells[key]])
                slots.setdefault(key, Slot(column, cells[key], bool(serving)))
        if slots:
            return _serving_first(slots)
    return []


def _remainder(name: str, pattern: str) -> str:
    """Return what tells one slot from another: "" for the serving cell, "n1" for a neighbour."""
    rest = _SERVING.sub("", re.sub(pattern, "", name, count=1))
    rest = re.sub(r"neighbou?r(?:ing|s)?|neigh|nbr|^n[bc](?=\d|$)", "n", rest)
    return re.sub(r"cell|dbm?$|lin(?:ear)?$", "", rest)


def _serving_first(slots: dict[str, Slot]) -> list[Slot]:
    """Beside neighbours, the slot without a number or a label is the serving cell's."""
    if len(slots) > 1 and "" in slots:
        slots[""] = Slot(slots[""].value, slots[""].cell, serving=True)
    return sorted(slots.values(), key=lambda slot: not slot.serving)


def cell_columns(headings: dict[int, str]) -> list[Slot]:
    """Take each column as one cell's values, as under "rsrp_A" and "rsrp_B", or "A" and "B"."""
    for pattern in VALUE_WORDS:
        marked = {i: text for i, text in headings.items() if re.search(pattern, plain(text)[0])}
        if marked:
            headings = marked
            break
    noise = (
        r"(?i)(ss[ _-]?)?rsrp|rxlev|level|(path|channel)?[ _]?gain|path[ _]?loss|rx[ _]?power|rssi?"
        r"|(?<![a-z])(dbm?|linear|cell)(?![a-z])"
    )
    names = {i: re.sub(noise, "", text).strip(" _-.:()[]") for i, text in headings.items()}
    if "" in names.values() or len(set(names.values())) < len(names):
        return []
    return [Slot(column, name) for column, name in names.items()]
