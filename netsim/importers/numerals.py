"""Numbers as people write them: decimal commas, grouped thousands, other minus signs."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ceas.arrays import Bools, Floats

Strings = Any  # an Arrow array of strings, without nulls

MISSING = (
    "", "-", "--", "?", "na", "n/a", "#n/a", "n.a.", "nan", "-nan", "null", "none", "unavailable",
    "\\n",
)  # fmt: skip
_PLAIN = r"^[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|(?i:inf|infinity))$"
_LOOKS_NUMERIC = re.compile(r"[+\-\u2212]?([\d.,' \xa0\u202f]*\d\.?([eE][+-]?\d+)?|(?i:inf))")
_GAP = "[ '\u2019\xa0\u202f\u2009]"


def looks_numeric(text: str) -> bool:
    return _LOOKS_NUMERIC.fullmatch(text) is not None


def matches(values: Strings, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(values, pattern), bool)


def is_missing(values: Strings) -> Bools:
    return np.asarray(pc.is_in(pc.utf8_lower(values), pa.array(MISSING)), bool)


def tidy(values: Strings, unit: str = "") -> Strings:
    """Drop a trailing `unit` (a pattern), spaces between thousands and typographic signs."""
    if unit:
        values = pc.replace_substring_regex(values, rf"(?i)(\d)\s*({unit})$", r"\1")
    if matches(values, r"[^\d.,eE+-]").any():
        values = pc.replace_substring_regex(values, "^'?[\u2212\u2013-]", "-")
        values = pc.replace_substring_regex(values, r"^'", "")
        for _ in range(2):  # neighbouring groups overlap
            values = pc.replace_substring_regex(values, rf"(\d){_GAP}(\d{{3}})\b", r"\1\2")
    return values


def grouped(values: Strings, mark: str) -> Bools:
    """Say which values could be whole numbers with `mark` between their thousands."""
    return matches(values, rf"^[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+$")


def proven_marks(values: Strings) -> set[str]:
    """Return the decimal marks that some value can only be using."""
    proven = set()
    for mark, other in (".,", ",."):
        if not pc.any(pc.match_substring(values, mark)).as_py():
            continue
        fraction = rf"^[+-]?(\d*|\d{{1,3}}([{other}]\d{{3}})+)[{mark}]\d+([eE][+-]?\d+)?$"
        if (matches(values, fraction) & ~grouped(values, mark)).any():
            proven.add(mark)
        if matches(values, rf"^[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}}){{2,}}$").any():
            proven.add(other)
    return proven


def plain_floats(values: Strings) -> Floats | None:
    """Quickly convert a column that has no gaps, and whose points cannot mark thousands."""
    try:
        numbers = np.asarray(pc.cast(values, pa.float64())).copy()
    except pa.ArrowInvalid:
        return None
    has_points = pc.any(pc.match_substring(values, ".")).as_py()
    return numbers if not has_points or "." in proven_marks(values[:200]) else None


def to_floats(values: Strings, decimal: str) -> Floats:
    """Return the numbers, with NaN for whatever is not one."""
    other = "," if decimal == "." else "."
    if pc.any(pc.match_substring(values, other)).as_py():
        in_groups = matches(values, rf"^[+-]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{decimal}]\d*)?$")
        values = pc.if_else(pa.array(in_groups), pc.replace_substring(values, other, ""), values)
    values = pc.replace_substring(values, ",", ".")
    values = pc.if_else(pc.match_substring_regex(values, _PLAIN), values, "nan")
    return np.asarray(pc.cast(values, pa.float64())).copy()
