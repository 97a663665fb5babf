"""Finding a table's delimiter and header among titles, comments and blank lines."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from netsim.importers.converters import insite_header
from netsim.importers.headings import is_unit, plain
from netsim.importers.numerals import MISSING, looks_numeric

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
COMMENTS = ("#", "//", "%")
_GEOLIFE = ["latitude", "longitude", "zero", "feet above sea level", "day number", "date", "time"]
_OPENCELLID = ["radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"]
Known = Callable[[str], bool]


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header: list[str] | None
    width: int
    lines_above: int
    """Lines before the first row of data, the header among them."""
    header_lines: int = 1
    format: str = "table"


def split_rows(lines: Iterable[str], delimiter: str) -> Any:
    """Return a `csv.reader`, for which any run of blanks is one " " delimiter."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def find_dialect(lines: list[str], delimiter: str | None, known: Known | None) -> Dialect | None:
    """Work from a file's first lines. `known` says whether a heading is one the reader expects."""
    delimiters = [delimiter] if delimiter else list(DELIMITERS)
    if dialect := fixed_layout(lines):
        return dialect
    dialect = (known and _by_headings(lines, delimiters, known)) or _by_shape(lines, delimiters)
    if dialect and not dialect.header and known:
        return _named_otherwise(dialect, lines)
    if dialect and known:
        dialect = _with_groups(dialect, lines, known)
    return dialect and _with_units(dialect, lines)


def fixed_layout(lines: list[str]) -> Dialect | None:
    """Recognise the formats whose header is no row of their table."""
    if lines and lines[0].lower().startswith("geolife trajectory"):
        return Dialect(",", _GEOLIFE, len(_GEOLIFE), 6, 6, "GeoLife")
    for index, line in enumerate(lines[:20]):
        if header := insite_header(line):
            return Dialect(" ", header, len(header), index + 1, index + 1, "Wireless InSite")
    return None


def _named_otherwise(dialect: Dialect, lines: list[str]) -> Dialect:
    """Give a table without a header OpenCelliD's, or that of a comment above it."""
    above, width = dialect.lines_above, dialect.width
    radios = [re.match(r'(?i)"?(GSM|UMTS|LTE|NR|CDMA|NBIOT)\b', line) for line in lines[above:]]
    if width >= len(_OPENCELLID) and sum(map(bool, radios)) >= 0.9 * len(radios):
        rest = [f"column {number + 1}" for number in range(len(_OPENCELLID), width)]
        return Dialect(dialect.delimiter, _OPENCELLID + rest, width, above, 0)
    comments = [line.lstrip("#/% ") for line in lines[:above] if _is_comment(line)]
    for _, row in _fields(comments if dialect.delimiter != " " else [], dialect.delimiter):
        if len(row) == width > 1 and not any(map(looks_numeric, row)):
            return Dialect(dialect.delimiter, row, width, above)
    return dialect


def _with_groups(dialect: Dialect, lines: list[str], known: Known) -> Dialect:
    """Take in a row of merged cells above the header, as "Tilt" is above "Mech" and "Elec"."""
    above = lines[: dialect.lines_above - 1][-1:]
    _, row = next(_fields(above, dialect.delimiter), (0, []))
    if sum(map(bool, row)) < 3 or any(map(looks_numeric, row)) or _is_comment(above[0]):
        return dialect
    header, group = [], ""
    for name, own in zip(dialect.header or [], row + [""] * dialect.width, strict=False):
        joined = f"{name} {(group := own or group)}"
        header.append(joined if name and not known(name) and known(joined) else name or own)
    return replace(dialect, header=header, header_lines=2) if header != dialect.header else dialect


def _with_units(dialect: Dialect, lines: list[str]) -> Dialect:
    """Take a row of units under the header into the headings."""
    below = lines[dialect.lines_above : dialect.lines_above + 1]
    _, row = next(_fields(below, dialect.delimiter), (0, []))
    units = [field.strip("()[]") for field in row]
    if not dialect.header or any(map(looks_numeric, units)) or not any(map(is_unit, units)):
        return dialect
    header = [
        f"{name} ({unit})" if is_unit(unit) and plain(name)[1] != plain(f"a {unit}")[1] else name
        for name, unit in zip(dialect.header, units + [""] * dialect.width, strict=False)
    ]
    return Dialect(dialect.delimiter, header, dialect.width, dialect.lines_above + 1, 2)


def _fields(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the index of its last line. A stray quote in a title does no harm."""
    odd = [index for index, line in enumerate(lines) if line.count('"') % 2]
    # Two lines with a lone quote hold a heading that was wrapped in a spreadsheet.
    closing = dict(zip(odd[::2], odd[1::2], strict=False))
    start = 0
    while start < len(lines):
        end = closing.get(start, start)
        with suppress(csv.Error):
            fields: list[str] = next(split_rows(lines[start : end + 1], delimiter), [])
            end = end if any("\n" in field.strip() for field in fields) else start
            if any(row := [" ".join(field.split()) for field in fields]):
                yield end, row
        start = end + 1


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(COMMENTS)


def _by_headings(lines: list[str], delimiters: list[str], known: Known) -> Dialect | None:
    best, best_rank = None, (False, 1, True)
    for delimiter in delimiters:
        rows = list(_fields(lines, delimiter))
        widths = Counter(len(row) for index, row in rows if not _is_comment(lines[index]))
        if delimiter == " " and len(delimiters) > 1 and best:
            break  # the words of a title, or of headings that hold spaces
        for index, row in rows:
            comment = _is_comment(lines[index])
            if comment:  # NumPy writes its header as a comment
                first = row[0].lstrip("#/% ")
                row = [first, *row[1:]] if first or delimiter != " " else row[1:]
            fits = widths[len(row)] > (0 if comment else 1)
            if not fits and (comment or delimiter == " "):
                continue
            count = sum(known(name) for name in set(row) if name and not looks_numeric(name))
            rank = (count > 1, count, not comment)
            if rank > best_rank:
                best, best_rank = Dialect(delimiter, row, len(row), index + 1), rank
    return best


def _by_shape(lines: list[str], delimiters: list[str]) -> Dialect | None:
    candidates = []
    for delimiter in delimiters:
        rows = [pair for pair in _fields(lines, delimiter) if not _is_comment(lines[pair[0]])]
        data = [(index, row) for index, row in rows if any(map(looks_numeric, row))]
        if data:
            width, count = Counter(len(row) for _, row in reversed(data)).most_common(1)[0]
            candidates.append((count if width > 1 else 0, delimiter, width, rows))
    if not candidates:
        return None
    # Decimal commas split evenly too, so the earlier delimiter wins unless it does much worse.
    most = max(candidate[0] for candidate in candidates)
    _, delimiter, width, rows = next(each for each in candidates if each[0] >= 0.6 * most)
    rows = [(index, row) for index, row in rows if len(row) >= width - 1]
    while len(rows) > 1 and _is_title(rows[0][1], rows[1][1], width):
        del rows[0]
    index, first = rows[0]
    if _is_header(first, [row for _, row in rows[1:] if any(map(looks_numeric, row))]):
        header = [""] * (width - len(first)) + first  # R leaves out the corner
        return Dialect(delimiter, header, len(header), index + 1)
    return Dialect(delimiter, None, max(width, len(first)), index)


def _is_title(row: list[str], below: list[str], width: int) -> bool:
    if any(map(looks_numeric, row)):
        return False
    return not any(map(looks_numeric, below)) or (width > 2 and sum(map(bool, row)) < 2)


def _is_header(row: list[str], below: list[list[str]]) -> bool:
    if not any(map(looks_numeric, row)):
        return True
    for column, name in enumerate(row):
        values = [other[column] for other in below if column < len(other)]
        if column == 0 and not name and values and all(values):
            return True
        is_word = name.lower() not in MISSING and not looks_numeric(name)
        # Elsewhere in a row of numbers, a word is a bad value.
        fits = column == 0 or 2 * sum(map(looks_numeric, row)) < len(row)
        if is_word and fits and values and all(map(looks_numeric, values)):
            return True
    return False
