"""Choosing sites by area, operator and technology."""

import re

import numpy as np
import pandas as pd

from ceas.arrays import Bools
from netsim.importers import bands
from netsim.importers.headings import words
from netsim.importers.notes import Notes
from netsim.importers.options import Names, SiteOptions
from netsim.importers.positions import within_area


def select(frame: pd.DataFrame, options: SiteOptions, notes: Notes) -> pd.DataFrame:
    """Return the rows that pass every filter. A filter that leaves none is an error."""
    count = len(frame)
    for role, wanted in (("operator", options.operator), ("technology", options.technology)):
        if wanted is not None:
            frame = frame[named(frame, role, wanted, notes)]
    frame = frame[within_area(frame, options, notes)]
    if len(frame) < count:
        notes.guess(f"the filters kept {len(frame):,} of {count:,} rows")
    return frame


def densest_area(frame: pd.DataFrame) -> tuple[list[float], int]:
    """Return the box of a tenth of a degree that holds the most rows, and their number."""
    counts = np.floor(frame[["longitude", "latitude"]] * 10).value_counts()
    west, south = counts.index[0]
    return [float(each) / 10 for each in (west, south, west + 1, south + 1)], int(counts.iloc[0])


def named(frame: pd.DataFrame, role: str, wanted: Names, notes: Notes) -> Bools:
    if role not in frame:
        raise notes.error(f'has no column for {role}; set columns = {{ {role} = "HEADING" }}')
    present = frame[role].value_counts().index
    chosen = set()
    for name in wanted if isinstance(wanted, tuple) else (wanted,):
        fitting = [value for value in present if _fits(str(name), value, role)]
        if not fitting:
            raise notes.error(f"no {role} is {name!r}; choose from {', '.join(present[:20])}")
        chosen.update(fitting)
    notes.guess(f"{role}: {', '.join(sorted(chosen))}")
    return np.asarray(frame[role].isin(chosen))


def _fits(name: str, value: str, role: str) -> bool:
    """Match whole words, so that "Orange" finds "ORANGE S.A." and "4G" finds "LTE 800"."""
    if role == "operator" and re.fullmatch(r"\d+-\d+", value):
        country, network = value.split("-")
        digits = re.findall(r"\d+", name)
        if len(digits) == 1 and len(digits[0]) > 4:
            digits = [digits[0][:3], digits[0][3:]]
        return list(map(int, digits)) in ([int(network)], [int(country), int(network)])
    asked, given = _terms(name), _terms(value)
    for generation in bands.generations(value) if role == "technology" else ():
        given |= {*bands.GENERATIONS[generation].split("|")[:2]}
    return asked <= given if asked else name.casefold() == value.casefold()


def _terms(text: str) -> set[str]:
    return set(words(re.sub(r"(?i)(gsm|umts|lte|nr(?=\d)|\b[2-5]g(?!hz))", r" \1 ", text)))
