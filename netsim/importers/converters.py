"""Workbooks, Parquet and archives of ray-traced maps, as rows of text for the one table reader."""

import datetime
import re
import struct
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from netsim.importers.notes import Notes
from netsim.importers.roles import is_known

Rows = Iterator[Iterable[str]]
_HEAD_ROWS = 30


def workbook_rows(path: Path, sheet: str | None, notes: Notes) -> Rows:
    """Yield the rows of the sheet that is named, or else of the one with most known headings."""
    import openpyxl

    def known(candidate: Any) -> int:
        head = islice(candidate.iter_rows(values_only=True), _HEAD_ROWS)
        counts = (sum(isinstance(v, str) and is_known(v) for v in row) + any(row) for row in head)
        return max(counts, default=0)

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for each in book.worksheets:
            each.reset_dimensions()  # many programs state them wrongly
        filled = {each.title: count for each in book.worksheets if (count := known(each))}
        if sheet is not None and sheet not in filled:
            raise notes.error(f"has no sheet {sheet!r} with content; choose from {list(filled)}")
        name = sheet or max(filled, key=filled.__getitem__, default=book.sheetnames[0])
        if others := [title for title in filled if title != name and not sheet]:
            alike = any(filled[title] > min(2, filled[name] / 2) for title in others)
            say = notes.doubt if alike else notes.guess
            say(f"sheet {name!r} was read, and not {others}; set sheet to choose")
        for row in book[name].iter_rows(values_only=True):
            yield map(_text, row)


def parquet_rows(path: Path) -> Rows:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        yield [re.sub(r"^__index_level_\d+__$", "", name) for name in file.schema_arrow.names]
        for batch in file.iter_batches(batch_size=256):
            columns = (map(_text, column.to_pylist()) for column in batch.columns)
            yield from zip(*columns, strict=True)


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    if isinstance(value, list):
        return "; ".join(map(_text, value))
    if isinstance(value, bytes):  # GeoParquet's points are little-endian WKB
        is_point = len(value) == 21 and value.startswith(b"\1\1\0\0\0")
        return "POINT ({} {})".format(*struct.unpack("<2d", value[5:])) if is_point else ""
    return "" if value is None else str(value)


def insite_header(line: str) -> list[str] | None:
    """Split the header of Wireless InSite's `.p2m`, whose headings hold spaces."""
    line = " ".join(re.sub("[<>]", " ", line[:500]).split())
    line = re.sub(r"^# ?(?=X ?\(m\) Y.* Distance)", "# Rx# ", line)  # some leave that one unnamed
    if not re.match(r"#\s*Rx ?#.*X ?\(m\)", line):
        return None
    return re.findall(r"Rx ?#|Distance(?: ?\(m\))?|[A-Za-z][^()]*\(.*?\)|[A-Za-z]\S*", line)


def insite_rows(archive: zipfile.ZipFile, names: list[str], notes: Notes) -> Rows:
    """Join the `.p2m` files of several transmitters, each named as in "a.power.t001_01.r002"."""
    first = None
    for name in sorted(names):
        cell = re.search(r"t\d+_\d+|$", name)[0] or Path(name).stem  # type: ignore[index]
        with archive.open(name) as file:
            lines = (line.decode("latin-1") for line in iter(lambda: file.readline(4096), b""))
            header = next(filter(None, map(insite_header, lines)), None)
            if header is None or header != (first or header):
                raise notes.error(f"{name} is no map of the same quantity as the others; remove it")
            if first is None:
                yield ["cell", *(first := header)]
            yield from ([cell, *line.split()] for line in lines if line.strip())
