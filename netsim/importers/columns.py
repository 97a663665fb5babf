"""Giving columns their roles by heading and by values, and accounting for those left over."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ceas.parameters import suggest
from netsim.importers.headings import plain
from netsim.importers.numerals import Strings
from netsim.importers.roles import (
    BANDS,
    BOOKKEEPING,
    METRES,
    OTHER,
    POSSIBLE,
    ROLES,
    USUAL,
    VALUED,
    has_word,
)
from netsim.importers.table import Table

# A few stray values do not hide what a column is.
_MOST_OF = 0.8
_LEADING = re.compile(r"[\[NSEW]? ?([-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+$)?)", re.ASCII)
_PLAIN_SIGNS = str.maketrans(",\u2212", ".-", "\xa0\u202f")
_COUNTS = (
    "id no nr num code count number index range radius samples users load zip postcode area sea"
)


@dataclass(frozen=True)
class Roles:
    """The column that plays each role in a table."""

    table: Table
    columns: dict[str, int]
    sureness: dict[str, int] = field(default_factory=dict)
    """From `roles.USUAL` to `roles.VALUED`."""
    used: dict[int, str] = field(default_factory=dict)
    """Further columns that were read, each with what it was read as."""
    pointed_out: set[int] = field(default_factory=set)
    """Columns left unread that have their doubt already."""

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> int:
        return self.columns[role]

    def heading(self, role: str) -> str:
        return self.table.names[self[role]]

    def text(self, role: str) -> Strings:
        return self.table.columns[self[role]]

    def unit(self, role: str) -> str:
        return plain(self.heading(role))[1]

    def scale(self, role: str, factors: Mapping[str, float]) -> float:
        """Return the factor for the unit in a role's heading."""
        unit = self.unit(role)
        if unit and unit not in factors:
            raise self.table.notes.error(
                f"{self.heading(role)!r} is in {unit}, but {role} must be in {' or '.join(factors)}"
            )
        return factors.get(unit, 1.0)

    def derive(self, role: str, sources: Iterable[int], text: Iterable[str]) -> None:
        """Give a role a column that was made from others."""
        sources = list(sources)
        self.used.update(dict.fromkeys(sources, role))
        self.columns[role] = len(self.table.names)
        self.table.add_column(f"{role} from {self.table.names[sources[0]]} ...", text)

    def require(self, *roles: str) -> None:
        if missing := [role for role in roles if role not in self]:
            table = self.table
            found = ", ".join(table.names[:30]) if table.has_header else "no header"
            example = ", ".join(
                f'{role} = "HEADING"' if table.has_header else f"{role} = NUMBER"
                for role in missing
            )
            raise table.notes.error(
                f"has no column for {' and '.join(missing)} (found {found:.300}); "
                f"set columns = {{ {example} }}"
            )

    def left(self) -> list[int]:
        """Return the columns that nothing has read."""
        taken = {*self.columns.values(), *self.used}
        return [column for column in range(self.table.width) if column not in taken]

    def account(self, watched: Iterable[str]) -> None:
        """Record what was read and what was left, and point out what looks like a watched role."""
        table, notes, left = self.table, self.table.notes, self.left()
        read = {column: role for role, column in self.columns.items()} | self.used
        notes.used = {table.names[c]: role for c, role in sorted(read.items()) if c < table.width}
        notes.unused = [table.names[c] for c in left if table.names[c] or table.sample(c)]
        for role, column in self.columns.items():
            if any(_twins(table, column, other) for other in left):
                notes.doubt(
                    f"several columns could be {role}, and number {column + 1} was taken; "
                    f"set columns = {{ {key_of(role)} = NUMBER }} to choose"
                )
        left = [
            column for column in left if table.sample(column) and column not in self.pointed_out
        ]
        unnamed = {column for column in left if not names_anything(table.names[column])}
        for role in watched:
            alike = [c for c in left if self._resembles(c, role, c in unnamed)]
            self.point_out(alike, role)
            left = sorted(set(left) - set(alike))

    def point_out(self, columns: list[int], role: str, why: str = "") -> None:
        if columns and role not in self.table.options.columns:
            names = ", ".join(f"{self.table.names[column]!r:.60}" for column in columns[:8])
            instead = f", as {self.heading(role)!r} was" if role in self else ""
            remedy = f'if it should be, set columns = {{ {key_of(role)} = "HEADING" }}'
            can_map = key_of(role) in self.table.options.ROLES
            self.table.notes.doubt(
                f"{names} may hold the {role}{why}, but was not used{instead}"
                + f"; {remedy}" * can_map
            )

    def _resembles(self, column: int, name: str, unnamed: bool) -> bool:
        role, heading, sample = ROLES[name], self.table.names[column], self.table.sample(column)
        if has_word(heading, OTHER) or (name == "time" and has_word(heading, BOOKKEEPING)):
            return False
        if name in ("operator", "technology", "time", "tier") and len(set(sample)) < 2:
            return False
        if name in BANDS and has_word(heading, role.unless):
            return False
        if role.rank(heading) or has_word(heading, role.words):
            return name not in self or _fits(self.table, column, name)
        if name in self:
            return False
        mostly_given = 2 * len(sample) >= min(len(self.table), 100)
        if (has_word(heading, role.hints) and mostly_given) or shows(self.table, column, name):
            return True
        if name == "power":
            return plain(heading)[1] in role.units and _fits(self.table, column, name)
        unnamed = unnamed and plain(heading)[1] in ("", *role.units)
        if not (unnamed and role.typical) or (name == "tilt" and "azimuth" not in self):
            return False
        least, top, most = role.typical
        values = leading_numbers(sample) * role.units.get(plain(heading)[1], 1)
        steps = np.diff(np.unique(values) if values.min() <= 1 else values)
        counts_up = len(steps) > 0 and (steps == 1).all()
        inside = ((values >= least) & (values <= most)).mean() > 0.95
        return bool(inside and np.nanmax(values) >= top and not counts_up)


def key_of(role: str) -> str:
    """Return a role's key in the option `columns`."""
    return role.replace(" ", "_")


def _twins(table: Table, first: int, second: int) -> bool:
    same = plain(table.names[first])[0] == plain(table.names[second])[0]
    return same and table.sample(second) not in ([], table.sample(first))


def names_anything(heading: str) -> bool:
    return has_word(heading, _COUNTS) or any(
        role.rank(heading) or has_word(heading, role.hints) for role in ROLES.values()
    )


def leading_numbers(sample: list[str]) -> np.ndarray:
    """Return the number with which each value begins, or NaN."""
    found = (_LEADING.match(value.translate(_PLAIN_SIGNS)) for value in sample)
    return np.array([number[1] if number else "nan" for number in found], float)


def shows(table: Table, column: int, role: str) -> bool:
    """Say whether a column's values give this role away."""
    pattern, sample = ROLES[role].values, table.sample(column)[::5]
    fitting = sum(re.fullmatch(pattern, value[:100]) is not None for value in sample)
    return bool(pattern and sample and fitting >= _MOST_OF * len(sample))


def _fits(table: Table, column: int, name: str) -> bool:
    """Say whether a column's unit and values could be this role's."""
    role, unit, sample = ROLES[name], plain(table.names[column])[1], table.sample(column)
    if name in ("longitude", "latitude") and unit in METRES:
        return True  # an offset east or north
    if unit and role.units and unit not in role.units:
        return False
    if name == "operator":
        worded = sum(re.search(r"^\D|^\d{5,6}$", value) is not None for value in sample)
        return worded >= _MOST_OF * len(sample) and not shows(table, column, "technology")
    if name in ("time", "band", "bandwidth"):
        return any(re.search(r"\d", value) for value in sample)
    if role.plausible is None:
        return True
    values = leading_numbers([v for v in sample if not re.match("(?i)omni|nd$", v)] or sample)
    inside = (values >= role.plausible[0]) & (values <= role.plausible[1])
    if name in ("frequency", "channel") and not unit and set(values) <= set(range(15)):
        return False  # carriers that are merely counted
    return bool((inside | (values == 0)).mean() > 0.5)


def find_roles(table: Table, wanted: Iterable[str], without: int = -1) -> Roles:
    """Give each role the column that the options name, or else the one that fits it best."""
    chosen = table.options.columns.items()
    found = {key.replace("_", " "): _chosen(table, key, name) for key, name in chosen}
    # Positions that are given replace the other kind.
    pairs = ({"x", "y"}, {"longitude", "latitude"})
    if not set(found) & (pairs[0] | pairs[1]):
        found |= table.preset
    unwanted = {role for a, b in (pairs, pairs[::-1]) if a & set(found) for role in (*b, "pair")}
    wanted = [role for role in wanted if role not in unwanted]
    sureness = dict.fromkeys(found, USUAL)
    offers = []
    for column, heading in enumerate(table.names):
        for order, role in enumerate(wanted if table.sample(column) and column != without else ()):
            rank = ROLES[role].rank(heading) if table.has_header else None
            if rank and (rank[0] == USUAL or _fits(table, column, role)):
                offers.append((rank[0], order, rank[1], column, role))
            elif not has_word(heading, OTHER) and shows(table, column, role):
                doubtful = has_word(heading, ROLES[role].unless)
                if role == "time" or not doubtful:
                    offers.append((VALUED, order, doubtful, column, role))
    for sure, _, _, column, role in sorted(offers):
        if role not in found and column not in found.values():
            found[role], sureness[role] = column, sure
    is_z = sureness.get("height") == POSSIBLE and plain(table.names[found["height"]])[0] == "z"
    if is_z and "x" not in found:
        del found["height"]  # beside degrees it is an altitude
    if "time" not in found and sureness.get("date") == VALUED:
        del found["date"]
    return Roles(table, found, sureness)


def _chosen(table: Table, role: str, name: str | int) -> int:
    if isinstance(name, int):
        if name > len(table.names):
            raise table.notes.error(f"columns.{role}: there are only {len(table.names)} columns")
        return name - 1
    folded = [heading.casefold() for heading in table.names]
    if name.casefold().strip() not in folded:
        raise table.notes.error(
            f"columns.{role}: no heading is {name!r}; {suggest(name, table.names[:60])}"
        )
    return folded.index(name.casefold().strip())


def as_names(names: Iterable[str]) -> np.ndarray:
    """Return names as integers if they all are, and else as they were written."""
    names = list(names)
    if all(re.fullmatch(r"(0|-?[1-9]\d{0,17})([.,]0+)?", name, re.ASCII) for name in names):
        return np.array([int(re.split("[.,]", name)[0]) for name in names], np.int64)
    return np.array(names, object)


def read_names(text: Strings | pd.Series) -> np.ndarray:
    """Return a column of names, as `as_names` does."""
    codes, distinct = pd.factorize(text if isinstance(text, pd.Series) else text.to_pandas())
    names: np.ndarray = as_names(distinct)[codes]
    return names
