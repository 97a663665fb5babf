"""Recordings: a session's requests and replies, in a file that is valid after every step."""

import itertools
import logging
import re
import struct
import warnings
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from io import FileIO
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from bridge import calls, limits, wire
from bridge.cells import CellTable
from bridge.errors import BridgeError
from bridge.requests import Call, Open, Opening, Request, Step, parse
from bridge.snapshot import read_snapshot
from bridge.wire import Frame
from ceas.network import Reports

FORMAT = 1
_TITLE = b"ceas-netsim recording "
_SIZE = struct.Struct("<I")
_RECORD_HEAD = struct.Struct("<II")  # the size and the CRC-32 of what follows

_log = logging.getLogger("bridge")


class Recorder:
    """Writes one session to a new file in `folder`, from its first step on."""

    def __init__(self, folder: Path, request: Sequence[Frame], reply: Sequence[Frame]) -> None:
        self._folder = folder
        self._beginning = _TITLE + b"%d\n" % FORMAT + _record(request) + _record(reply)
        self._file: FileIO | None = None

    def add(self, request: Sequence[Frame], reply: Sequence[Frame]) -> None:
        """Hand an exchange to the operating system, so that it outlives this process."""
        beginning = b""
        if self._file is None:
            self._file, beginning = self._create(), self._beginning
        data = memoryview(beginning + _record(request) + _record(reply))
        while data:
            data = data[self._file.write(data) :]

    def close(self) -> None:
        """End the file. A further exchange would begin another."""
        if self._file is not None:
            self._file.close()
            self._file = None

    def _create(self) -> FileIO:
        numbers = itertools.count(1)
        while True:
            path = self._folder / f"session-{next(numbers):04}.rec"
            try:
                file = FileIO(path, "x")
            except FileExistsError:
                continue
            _log.info("recording to %s", path)
            return file


def _record(frames: Sequence[Frame]) -> bytes:
    body = b"".join(part for frame in frames for part in (_SIZE.pack(len(frame)), frame))
    return _RECORD_HEAD.pack(len(body), zlib.crc32(body)) + body


@dataclass(frozen=True, eq=False)
class RecordedStep:
    """One snapshot, as the policy saw it."""

    reports: Reports
    tick: bool
    user_ids: list[Any]
    """The client's id for each row of `reports`."""
    cell_ids: list[Any]
    """The client's id for each cell of `reports.network`."""


@dataclass(frozen=True)
class Recording:
    """A recorded session. Its steps are read from the file as they are needed."""

    path: Path
    policy: str
    parameters: dict[str, Any]
    period_s: float | None
    seed: int

    def steps(self) -> Iterator[RecordedStep]:
        """Yield each step in order."""
        requests = (request for request, _ in _exchanges(self.path))
        opening = next(requests)
        try:
            yield from _steps(opening, requests) if isinstance(opening, Open) else _calls(requests)
        except BridgeError as error:
            raise ValueError(f"{self.path} holds a step that is not valid: {error}") from None


def is_recording(path: str | PathLike[str]) -> bool:
    """Tell whether a file begins as a recording does."""
    with Path(path).open("rb") as file:
        return file.read(len(_TITLE)) == _TITLE


def read_recording(path: str | PathLike[str]) -> Recording:
    """Open a file that `netsim serve --record` wrote, or a folder that holds just one."""
    path = Path(path)
    if path.is_dir():
        files = sorted(path.glob("*.rec"))
        if len(files) != 1:
            example = f"; name one, such as {files[-1]}" if files else ""
            raise ValueError(f"{path} holds {len(files)} recordings{example}")
        path = files[0]
    first = list(itertools.islice(_exchanges(path), 2))
    if len(first) < 2 or not isinstance(opening := first[0][0], Opening):
        raise ValueError(f"{path} holds no step")
    reply, following = first[0][1], first[1][0]
    parameters = {key: value for key, value in (opening.policy or {}).items() if key != "name"}
    seed = getattr(opening if isinstance(opening, Open) else following, "seed", 0)
    return Recording(path, str(reply.get("policy")), parameters, reply.get("period_s"), seed or 0)


def _steps(opening: Open, requests: Iterator[Request]) -> Iterator[RecordedStep]:
    table, snapshot = CellTable(opening, opening.cells), None
    for step in requests:
        if isinstance(step, Step):
            snapshot = read_snapshot(step, table, snapshot)
            user_ids = snapshot.user_ids(np.arange(len(snapshot.order)))
            yield RecordedStep(snapshot.reports, step.tick, user_ids, snapshot.table.ids)


def _calls(requests: Iterator[Request]) -> Iterator[RecordedStep]:
    network = None
    for call in requests:
        if isinstance(call, Call):
            network = calls.unpack_network(call.network) if call.network else network
            if network and call.method in ("on_tick", "on_reports"):
                reports = calls.unpack_reports(call, network)
                ids = reports.users.tolist(), list(range(len(network.caps)))
                yield RecordedStep(reports, call.method == "on_tick", *ids)


def _exchanges(path: Path) -> Iterator[tuple[Request, wire.Message]]:
    try:
        with path.open("rb") as file:
            _check_title(path, file.readline(64))
            while file.peek(1):
                request, reply = _read_frames(file), _read_frames(file)
                yield parse(wire.decode(request)), wire.decode(reply)
    except EOFError:
        warnings.warn(f"{path} ends in the middle of a step, which is left out", stacklevel=2)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except (BridgeError, struct.error) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _check_title(path: Path, line: bytes) -> None:
    title = re.fullmatch(_TITLE + rb"(\d+)\n", line)
    if not title:
        raise ValueError(f"{path} is not a recording; make one with `netsim serve --record FOLDER`")
    if int(title[1]) != FORMAT:
        raise ValueError(
            f"{path} is a recording of format {int(title[1])}, and this version reads format "
            f"{FORMAT}; upgrade ceas-netsim"
        )


def _read_frames(file: BinaryIO) -> list[Frame]:
    start = file.tell()
    size, checksum = _RECORD_HEAD.unpack(_read_exactly(file, _RECORD_HEAD.size))
    if size > 2 * limits.MESSAGE_BYTES or zlib.crc32(body := _read_exactly(file, size)) != checksum:
        raise struct.error(f"the record at byte {start} fails its checksum")
    frames: list[Frame] = []
    end = 0
    while end < size:
        begin = end + _SIZE.size
        end = begin + _SIZE.unpack_from(body, end)[0]
        frames.append(body[begin:end])
    return frames


def _read_exactly(file: BinaryIO, size: int) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise EOFError
    return data
