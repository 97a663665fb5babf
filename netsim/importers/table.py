"""The one reader of delimited tables, however they were saved."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ceas.arrays import Bools, Floats, Ints
from netsim.importers import numerals
from netsim.importers.dialect import COMMENTS, DELIMITERS, Dialect, Known, find_dialect, split_rows
from netsim.importers.notes import Notes
from netsim.importers.numerals import Strings
from netsim.importers.options import TableOptions
from netsim.importers.text import PathLike, Source

MAX_COLUMNS = 20_000
_HEAD_LINES = 120
_BATCH_FIELDS = 100_000
_MOST_FOOTER_ROWS = 30
_SPREADSHEET_ERROR = r"^#([A-Z/0]+[!?]|N/A)$"
_TOTALS = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|average|count)\b:?$")


@dataclass(eq=False)
class Table:
    """The data rows of a file, as trimmed text. Columns are numbered from 0."""

    names: list[str]
    """The headings, or "column 1" and so on."""
    has_header: bool
    columns: dict[int, Strings]
    lines: Ints
    """The line in the file of each row."""
    notes: Notes
    options: TableOptions
    delimiter: str = ","
    format: str = "table"
    preset: dict[str, int] = field(default_factory=dict)
    """The roles that the format itself gives to columns."""
    crs: str | None = None

    def __post_init__(self) -> None:
        self.width = len(self.names)
        """The file's own columns, which come before any that are made from them."""
        self._samples: dict[int, list[str]] = {}

    def __len__(self) -> int:
        return len(self.lines)

    def text(self, column: int) -> list[str]:
        return list(self.columns[column].to_pylist())

    def sample(self, column: int) -> list[str]:
        """Return up to about 200 of a column's values from all over the file, none missing."""
        if column not in self._samples:
            text = self.columns[column]
            text = text.filter(pa.array(~numerals.is_missing(text)))
            rows = np.arange(0, len(text), len(text) // 200 + 1)
            self._samples[column] = text.take(rows).to_pylist()
        return self._samples[column]

    def numbers(
        self, column: int, unit: str = "", infinite: bool = False, small: bool = False
    ) -> Floats:
        """Return a column's numbers, NaN where a value is missing. Other text is an error.

        Values may end in `unit`, which is a pattern. `small` ones, such as degrees and decibels,
        have no thousands, so either mark in them is the decimal one.
        """
        text = self.columns[column]
        values = None if self.options.decimal == "," else numerals.plain_floats(text)
        if values is None and small:
            text = pc.replace_substring(numerals.tidy(text, unit), ",", ".")
            values = numerals.to_floats(text, ".")
        elif values is None:
            values = self.parse(column, numerals.tidy(text, unit), self.lines)
        bad = np.isnan(values) if infinite else ~np.isfinite(values)
        self.refuse(column, bad, "a number")
        values[bad] = np.nan
        return values

    def parse(self, column: int, values: Strings, lines: Ints) -> Floats:
        """Return the numbers in text taken from `column` on these `lines`; all else is NaN."""
        decimal = self.options.decimal or self._decimal(column, values, lines)
        return numerals.to_floats(values, decimal)

    def add_column(self, name: str, text: Iterable[str]) -> None:
        self.columns[len(self.names)] = pa.array(list(text), pa.string())
        self.names.append(name)

    def refuse(self, column: int, bad: Bools, expected: str) -> None:
        """Stop at the first `bad` row that holds a value, unless bad rows are to be skipped."""
        if bad.any():
            bad = bad & ~numerals.is_missing(self.columns[column])
        if not bad.any():
            return
        row = int(bad.argmax())
        value = self.columns[column][row].as_py()
        problem = f"{value!r:.60} under {self.names[column]!r:.60} is not {expected}"
        if not self.options.skip_bad_rows:
            raise self.notes.error(
                f"{problem}; correct it, or set skip_bad_rows = true", self.lines[row]
            )
        self.notes.doubt(f"line {self.lines[row]}: {problem}; {bad.sum():,} such taken as missing")

    def skip(self, rows: Bools, reason: str) -> None:
        """Count `rows` as skipped."""
        if rows.any():
            self.notes.skip(reason, int(rows.sum()), int(self.lines[rows.argmax()]))

    def keep(self, rows: Bools) -> None:
        """Drop all but `rows`."""
        if not rows.all():
            self.take(np.flatnonzero(rows))

    def take(self, rows: Ints) -> None:
        self.columns = {key: text.take(rows) for key, text in self.columns.items()}
        self.lines, self._samples = self.lines[rows], {}

    @cached_property
    def _proven_marks(self) -> set[str]:
        return {mark for text in self.columns.values() for mark in numerals.proven_marks(text)}

    def _may_group_with_points(self, values: Strings) -> bool:
        if self._proven_marks:
            return self._proven_marks == {","}
        return self.delimiter == ";" and bool(numerals.matches(values, r"^[+-]?[1-9]\d*$").any())

    def _decimal(self, column: int, values: Strings, lines: Ints) -> str:
        """Go by the column's own values, then by the other columns, then by the delimiter."""
        marks = numerals.proven_marks(values)
        if len(marks) != 1:
            points, commas = numerals.grouped(values, "."), numerals.grouped(values, ",")
            if not commas.any() and not (points.any() and self._may_group_with_points(values)):
                return "."
            if marks or points.any():
                marks = set()
            else:
                marks = self._proven_marks or ({","} if self.delimiter == ";" else set())
            if len(marks) != 1:
                row = int((commas if commas.any() else points).argmax())
                raise self.notes.error(
                    f"{values[row].as_py()!r} under {self.names[column]!r:.60} may hold a decimal "
                    'mark or a thousands separator; set decimal = "," or decimal = "."',
                    lines[row],
                )
            if "." in marks:
                self.notes.guess(f"commas between thousands under {self.names[column]!r}")
        if "," in marks:
            self.notes.guess("decimal commas")
        return next(iter(marks))


def open_source(path: PathLike | Source, options: TableOptions) -> Source:
    if isinstance(path, Source):
        return path
    return Source(path, options.encoding, options.max_mb, sheet=options.sheet)


def table_of(rows: list[dict[str, str]], form: str, notes: Notes, options: TableOptions) -> Table:
    """Return the table of a map's features. Each row begins with its x and its y."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    if len(names) > MAX_COLUMNS or len(names) * len(rows) > 100 * sum(map(len, rows)) > 1e6:
        raise notes.error(f"its features have {len(names):,} different fields; export it as CSV")
    columns = {
        i: pa.chunked_array([[row.get(name, "") for row in rows]]) for i, name in enumerate(names)
    }
    lines = np.zeros(len(rows), int)
    return Table(names, True, columns, lines, notes, options, format=form, preset={"x": 0, "y": 1})


def read_table(
    path: PathLike | Source, options: TableOptions | None = None, known: Known | None = None
) -> Table:
    """Read a table. Call `table.notes.warn()` afterwards to report what was skipped.

    `known` says which headings the caller has a use for, which helps to find the header.
    """
    options = options or TableOptions()
    source = open_source(path, options)
    notes = source.notes
    head = _head(source)
    dialect = find_dialect(head, "\t" if source.format else options.delimiter, known)
    if dialect is None:
        raise notes.error("holds no table of numbers" if "".join(head).strip() else "is empty")
    if not source.format:
        notes.guess(f"columns separated by {DELIMITERS[dialect.delimiter]}")
    if dialect.header_lines == 0:
        notes.guess("no header, so OpenCelliD's order of columns")
    above = dialect.lines_above - (dialect.header_lines if dialect.header else 0)
    if titles := sum(bool(line.strip(' \t\n,;"')) for line in head[:above]):
        notes.guess(f"{titles} line(s) of title or comment above the table")
    names = list(dialect.header or []) or [
        f"column {number + 1}" for number in range(dialect.width)
    ]
    table = Table(
        names, dialect.header is not None, {}, np.empty(0, int), notes, options, dialect.delimiter
    )
    _fill(table, _batches(source, dialect, options))
    table.format = source.format or dialect.format
    _drop_other_rows(table)
    if not len(table):
        raise notes.error("has no rows of data")
    return table


def _head(source: Source) -> list[str]:
    head, size, with_digits = [], 0, 0
    for line in source.lines():
        head.append(line)
        size += len(line)
        if max(map(line.count, DELIMITERS)) > MAX_COLUMNS:
            raise source.notes.error(f"has more than the limit of {MAX_COLUMNS:,} columns")
        with_digits += not line.startswith(COMMENTS) and re.search(r"\d", line) is not None
        if with_digits >= _HEAD_LINES or len(head) > 20 * _HEAD_LINES:
            break
        if size > 1e6 and len(head) > 5:
            break
    return head


def _batches(
    source: Source, dialect: Dialect, options: TableOptions
) -> Iterator[tuple[list[str], list[int]]]:
    """Yield the fields of many rows in one flat list, and the line of each row."""
    notes, width, above = source.notes, dialect.width, dialect.lines_above
    reader = split_rows(islice(source.lines(), above, None), dialect.delimiter)
    fields: list[str] = []
    lines: list[int] = []
    end, batch_rows = above, _BATCH_FIELDS // width + 1
    try:
        for row in reader:
            line, end = end + 1, above + reader.line_num
            if end > line and _swallowed_rows(row, dialect):
                raise notes.error("a quotation mark is never closed; remove or double it", line)
            if len(row) != width:
                if not "".join(row).strip() or row[0].startswith(COMMENTS):
                    continue
                if "".join(row[width:]).strip():
                    _too_wide(row, width, line, notes, options)
                    continue
                row = row[:width] + [""] * (width - len(row))
            fields += row
            lines.append(line)
            if len(lines) == batch_rows:
                yield fields, lines
                fields, lines = [], []
    except csv.Error:
        raise notes.error(
            "a quotation mark is never closed, or a value is too long", end + 1
        ) from None
    yield fields, lines


def _swallowed_rows(row: list[str], dialect: Dialect) -> bool:
    """Tell a runaway quotation from a value that spans lines, such as an address."""
    later_lines = [line for field in row for line in field.split("\n")[1:]]
    return len(row) < dialect.width or any(
        line.count(dialect.delimiter) >= max(dialect.width - 1, 2) for line in later_lines
    )


def _too_wide(row: list[str], width: int, line: int, notes: Notes, options: TableOptions) -> None:
    if sum(numerals.looks_numeric(field.strip()) for field in row) * 2 < width:
        notes.skip("line(s) of text", line=line)
    elif options.skip_bad_rows:
        notes.skip("row(s) with too many values", line=line)
    else:
        raise notes.error(
            f"has {len(row)} values for {width} columns. If these are decimal commas, quote them "
            "or separate the columns with semicolons; to drop such rows, set skip_bad_rows = true",
            line,
        )


def _fill(table: Table, batches: Iterator[tuple[list[str], list[int]]]) -> None:
    chunks: dict[int, list[Strings]] = {column: [] for column in range(table.width)}
    lines = []
    for fields, numbers in batches:
        for column in chunks:
            text = pa.array(fields[column :: len(table.names)], pa.string())
            chunks[column].append(pc.utf8_trim(text, " \t\n\xa0\u200b\ufeff\x1a"))
        lines.append(np.array(numbers, np.int64))
    table.columns = {column: pa.chunked_array(parts) for column, parts in chunks.items()}
    table.lines = np.concatenate(lines)


def _drop_other_rows(table: Table) -> None:
    """Drop blank rows, comments, repeats of the header, lone notes and the footer."""
    filled, digits = np.zeros(len(table), int), np.zeros(len(table), int)
    repeats = np.full(len(table), table.has_header)
    for column, text in table.columns.items():
        filled += np.asarray(pc.not_equal(text, ""))
        digits += numerals.matches(text, r"^[^\pL]*\d[^\pL]*$|\d[eET][+-]?\d")
        repeats &= np.asarray(pc.equal(text, table.names[column]))
    first = next(iter(table.columns.values()))
    short = digits < (np.median(digits) if len(table) else 0)
    comments = numerals.matches(first, r"^(#|//|%)") & ~numerals.matches(first, _SPREADSHEET_ERROR)
    if (comments & ~short).sum() > (~comments & (digits > 0)).sum():
        comments &= digits == 0  # names such as "#12"
    table.skip(comments & (digits > 1), "row(s) that are commented out")
    unwanted = (filled == 0) | repeats | comments
    other = (filled == 1) & (digits == 0) & (len(table.columns) > 1) & ~unwanted
    other[_footer(table, np.flatnonzero(~unwanted))] = True
    table.skip(other, "line(s) of text")
    table.keep(~unwanted & ~other)


def _footer(table: Table, rows: Ints) -> list[int]:
    """Return the last of `rows`, as far as they are totals or hold no number where the first do."""

    def numbers_in(row: int) -> int:
        return sum(numerals.looks_numeric(text[row].as_py()) for text in table.columns.values())

    has_numbers = any(map(numbers_in, rows[:3].tolist()))
    first = next(iter(table.columns.values()))

    def is_footer(row: int) -> bool:
        return bool(_TOTALS.match(first[row].as_py())) or (has_numbers and not numbers_in(row))

    return list(takewhile(is_footer, rows[:0:-1][:_MOST_FOOTER_ROWS].tolist()))
