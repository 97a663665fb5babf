"""Recognising columns by their usual headings, and reading columns of names."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ceas.parameters import suggest
from netsim.importers.dialect import Known
from netsim.importers.headings import plain
from netsim.importers.numerals import Strings
from netsim.importers.options import TableOptions
from netsim.importers.table import Table

Aliases = Mapping[str, str]
"""For each role, its headings in plain form, best first, with spaces between."""


def knows(aliases: Aliases, options: TableOptions) -> Known:
    """Return a test for the headings that a reader with these aliases can use."""
    usual = {name for names in aliases.values() for name in names.split()}
    chosen = {name.casefold().strip() for name in options.columns.values() if isinstance(name, str)}
    return lambda heading: plain(heading)[0] in usual or heading.casefold() in chosen


@dataclass(frozen=True)
class Roles:
    """The column that plays each role in a table."""

    table: Table
    columns: dict[str, int]

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> int:
        return self.columns[role]

    def heading(self, role: str) -> str:
        return self.table.names[self[role]]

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

    def explain(self) -> None:
        listed = (f"{role} = {self.heading(role)!r}" for role in self.columns)
        self.table.notes.guess(f"columns: {', '.join(listed)}")


def find_roles(table: Table, aliases: Aliases) -> Roles:
    """Give each role the column that the options name, or else its best usual heading."""
    found = {role: _chosen(table, role, name) for role, name in table.options.columns.items()}
    forms = {i: plain(table.names[i])[0] for i in table.columns if table.has_header}
    # Positions that the user chose replace both kinds of usual ones.
    pairs = ({"x", "y"}, {"longitude", "latitude"})
    unwanted = {role for a, b in (pairs, pairs[::-1]) if a & set(found) for role in b}
    for role, names in aliases.items():
        if role in found or role in unwanted:
            continue
        for name in names.split():
            fitting = [i for i, form in forms.items() if form == name and i not in found.values()]
            fitting = [i for i in fitting if pc.any(pc.not_equal(table.columns[i], "")).as_py()]
            if len(fitting) > 1:
                table.notes.doubt(
                    f"several columns could be {role}, and number {fitting[0] + 1} was taken; "
                    f"set columns = {{ {role} = NUMBER }} to choose"
                )
            if fitting:
                found[role] = fitting[0]
                break
    return Roles(table, found)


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


def read_names(text: Strings) -> np.ndarray:
    """Return a column of names, as `as_names` does."""
    codes, distinct = pd.factorize(text.to_pandas())
    names: np.ndarray = as_names(distinct)[codes]
    return names
