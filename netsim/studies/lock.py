"""Keeps two processes from writing one study folder, without outliving a killed one."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from netsim.errors import InputError


class FolderInUse(InputError):
    """Another process is running a study in this folder."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make `folder` and hold it. If it is new and nothing is written, it is removed again."""
    is_new, lock, me = not folder.exists(), folder / ".lock", psutil.Process()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        holder = _holder(lock)
        if holder is None:
            lock.unlink(missing_ok=True)
            with lock.open("x", encoding="utf-8") as file:
                file.write(_signature(me))
        elif holder != me.pid:
            raise FolderInUse(
                f"{folder}: process {holder} is running a study there; wait, or name another folder"
            )
    except OSError as error:
        if isinstance(error, FileExistsError) and folder.is_dir():
            raise FolderInUse(f"{folder}: another process has just taken it") from None
        raise InputError(f"{folder}: cannot write there ({error}); name another folder") from None
    try:
        yield
    finally:
        with suppress(OSError):
            if holder is None:
                lock.unlink()
            if is_new:
                folder.rmdir()


def _holder(lock: Path) -> int | None:
    """Return the process that holds a lock, if it still lives on this machine."""
    try:
        signature = lock.read_text(encoding="utf-8")
        process = psutil.Process(int(signature.split()[0]))
        is_alive = process.status() != psutil.STATUS_ZOMBIE and _signature(process) == signature
    except (OSError, ValueError, IndexError, psutil.Error):
        return None
    return process.pid if is_alive else None


def _signature(process: psutil.Process) -> str:
    # The start time tells a process from a later one with the same number.
    return f"{process.pid} {process.create_time():.0f} {socket.gethostname()}"
