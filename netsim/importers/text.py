"""The one place where input files are opened, unpacked, limited in size and decoded."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, TextIO, cast

from netsim.errors import InputError
from netsim.importers import converters
from netsim.importers.notes import Notes

MAX_MB = 2000.0
MAX_LINE_MB = 16
MAX_TEXT_MB = 16.0
# Real traces pack about 10 to 1. Small files are exempt, as they cost nothing to read.
MAX_PACKING_RATIO = 200
_SMALL_BYTES = 32_000_000
_ESTIMATE_MARGIN = 1.5
_BLOCK_BYTES = 1 << 20

_PACKINGS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ": "xz", b"PK\x03\x04": "zip"}
_PACKINGS |= {b"BZh%d" % level: "bzip2" for level in range(1, 10)}
_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)

_WINDOWS_1252 = "Windows-1252 where not UTF-8"
_FALLBACK = "netsim.windows-1252"

PathLike = str | os.PathLike[str]


def _decode_as_windows(error: UnicodeError) -> tuple[str, int]:
    """Decode only the offending bytes, so that one stray byte spoils no other name."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_FALLBACK, _decode_as_windows)


def read_text(path: PathLike, encoding: str | None = None, max_mb: float = MAX_TEXT_MB) -> str:
    """Return the whole of a small text file, however it was saved, with newlines as `\\n`."""
    source = Source(path, encoding, max_mb, adjustable=False)
    with source.open() as file:
        text = file.read()
    source.notes.warn()
    return text


class Source:
    """A text file that has been checked against the limits and can be streamed many times."""

    def __init__(
        self,
        path: PathLike,
        encoding: str | None = None,
        max_mb: float = MAX_MB,
        adjustable: bool = True,
        sheet: str | None = None,
    ) -> None:
        """`adjustable` says whether messages may offer the options `encoding` and `max_mb`."""
        self.path = Path(path)
        self.notes = Notes(self.path)
        self._max_mb = max_mb
        self._adjustable = adjustable
        self._packing: str | None = None
        self._longest_line = 0
        self.format: str | None = None
        """The name of a binary format that was turned into tab-separated text."""
        self._converted: bytes | None = None
        if not self.path.is_file():
            problem = "is not a file" if self.path.exists() else "no such file"
            raise self.notes.error(f"{problem}; check the path")
        with self._open_bytes() as file:
            start = file.read(4096)
        self._packing = next((v for k, v in _PACKINGS.items() if start.startswith(k)), None)
        if adjustable and self._convert(start, sheet):
            self.encoding = "utf-8"
            return
        if sheet is not None:
            raise self.notes.error("is no workbook, so sheet does not apply; remove it")
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise self.notes.error("is an old .xls workbook, or has a password; save it as .xlsx")
        if self._packing:
            self.notes.guess(f"compressed with {self._packing}")
            with self._open_bytes() as file:
                start = file.read(4096)
        if not self._packing:
            self._check_size(self.path.stat().st_size)
        marked = encoding or _marked_encoding(start)
        if not marked and b"\0" in start:
            raise self.notes.error("is not a text file; export it as CSV")
        is_utf8 = self._survey()
        self.encoding = marked or ("utf-8" if is_utf8 else self._legacy_encoding(start))
        if self.encoding != "utf-8":
            self.notes.guess(f"text encoding {self.encoding}")

    @contextmanager
    def open(self) -> Iterator[TextIO]:
        mixed = self.encoding == _WINDOWS_1252
        is_utf8 = mixed or codecs.lookup(self.encoding).name == "utf-8"
        with self._open_bytes() as file:
            try:
                encoding = "utf-8-sig" if is_utf8 else self.encoding
                with io.TextIOWrapper(file, encoding, _FALLBACK if mixed else None) as text:
                    yield text
            except UnicodeError:
                raise self.notes.error(
                    f"is not valid {self.encoding} text; {self._encoding_remedy()}"
                ) from None

    def lines(self) -> Iterator[str]:
        if self._longest_line > MAX_LINE_MB * 1e6:
            raise self.notes.error(f"has a line longer than the limit of {MAX_LINE_MB} MB")
        with self.open() as file:
            yield from file

    def head(self, characters: int = 1 << 16) -> str:
        with self.open() as file:
            return file.read(characters)

    def _convert(self, start: bytes, sheet: str | None) -> bool:
        """Turn a workbook, Parquet or an archive of `.p2m` into text, under the same limits."""
        text, packed = io.StringIO(), self.path.stat().st_size
        try:
            with ExitStack() as stack:
                if start.startswith(b"PAR1"):
                    self.format, rows = "Parquet", converters.parquet_rows(self.path)
                elif self._packing == "zip" and zipfile.is_zipfile(self.path):
                    archive = stack.enter_context(zipfile.ZipFile(self.path))
                    names = [name for name in archive.namelist() if "__MACOSX" not in name]
                    if "xl/workbook.xml" in names:
                        self.format = "Excel workbook"
                        rows = converters.workbook_rows(self.path, sheet, self.notes)
                    elif len(maps := [name for name in names if name.endswith(".p2m")]) > 1:
                        self.format = "Wireless InSite"
                        rows = converters.insite_rows(archive, maps, self.notes)
                    else:
                        return False
                    self._check_unpacked(sum(each.file_size for each in archive.infolist()), packed)
                else:
                    return False
                self._check_size(packed)
                writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                for row in rows:
                    writer.writerow(row)
                    self._check_unpacked(text.tell(), packed)
        except InputError:
            raise
        except Exception as error:  # the libraries raise all kinds for a damaged file
            raise self.notes.error(f"is a damaged {self.format or 'zip'} file: {error}") from None
        self._converted = text.getvalue().encode(errors="replace")
        return True

    def _check_unpacked(self, size: int, packed: int) -> None:
        self._check_size(size)
        if size > _SMALL_BYTES:
            self._check_packing(size / packed)

    @contextmanager
    def _open_bytes(self) -> Iterator[IO[bytes]]:
        if self._converted is not None:
            yield io.BytesIO(self._converted)
            return
        try:
            with ExitStack() as stack:
                file: object = stack.enter_context(self.path.open("rb"))
                self._raw = raw = cast(IO[bytes], file)
                if self._packing == "zip":
                    archive = stack.enter_context(zipfile.ZipFile(raw))
                    file = stack.enter_context(archive.open(self._only_member(archive)))
                elif self._packing == "gzip":
                    file = stack.enter_context(gzip.GzipFile(fileobj=raw))
                elif self._packing:
                    unpacker = bz2.BZ2File if self._packing == "bzip2" else lzma.LZMAFile
                    file = stack.enter_context(unpacker(raw))
                yield cast(IO[bytes], file)
        except _DAMAGE as error:
            if self._packing:
                raise self.notes.error(f"is a damaged {self._packing} file: {error}") from None
            raise self.notes.error(f"cannot be read: {error}") from None

    def _only_member(self, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise self.notes.error("is a document, but no .xlsx workbook; save the sheet as CSV")
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith("__MACOSX")
        ]
        members = [each for each in members if each.filename.endswith(".kml")] or members  # KMZ
        if len(members) != 1 or members[0].flag_bits & 1:
            raise self.notes.error("is an archive of several files or has a password; unpack it")
        return members[0]

    def _check_size(self, size: float) -> None:
        if size > self._max_mb * 1e6:
            remedy = "cut it down, or raise max_mb" if self._adjustable else "check the path"
            raise self.notes.error(f"holds more than the limit of {self._max_mb:g} MB; {remedy}")

    def _check_packing(self, ratio: float) -> None:
        """Judge by the part unpacked so far, so that a huge file is refused at its beginning."""
        if ratio > MAX_PACKING_RATIO:
            raise self.notes.error(
                f"unpacks to more than the limit of {MAX_PACKING_RATIO} times its size; "
                "unpack it yourself if you trust it"
            )
        self._check_size(ratio * self.path.stat().st_size / _ESTIMATE_MARGIN)

    def _survey(self) -> bool:
        """Go through the bytes once, which is far quicker than parsing. Say if they are UTF-8."""
        decoder = codecs.getincrementaldecoder("utf-8")()
        is_utf8, size, line = True, 0, 0
        with self._open_bytes() as file:
            while True:
                block = file.read(_BLOCK_BYTES)
                size += len(block)
                self._check_size(size)
                if self._packing and size > _SMALL_BYTES:
                    self._check_packing(size / self._raw.tell())
                line = 0 if b"\n" in block or b"\r" in block else line + len(block)
                self._longest_line = max(self._longest_line, line)
                try:
                    if is_utf8:
                        decoder.decode(block, final=not block)
                except UnicodeDecodeError:
                    is_utf8 = False
                if not block:
                    return is_utf8

    def _legacy_encoding(self, start: bytes) -> str:
        if declared := _DECLARED.match(start):
            name = declared[1].decode().lower()
            if is_text_encoding(name) and not name.startswith("utf"):
                return name
        self.notes.doubt(
            "is not UTF-8, so it was read as Windows-1252; if names look wrong, "
            + self._encoding_remedy()
        )
        return _WINDOWS_1252

    def _encoding_remedy(self) -> str:
        return "save it as UTF-8" + (', or set encoding (as "cp1250")' if self._adjustable else "")


def is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return False
    return True


def _marked_encoding(start: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    # Without a mark, UTF-16 shows in the zero byte of every ASCII character.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.3 * len(start) and min(even, odd) < 0.02 * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
