"""Keeps two writers out of one study folder.

The lock is the operating system's, so it ends with a killed process, and it holds between machines
wherever their file system passes locks on, as NFS does.
"""

import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock
import psutil

from netsim.errors import InputError

LOCK = ".study.lock"


class FolderInUse(InputError):
    """Another process or thread is running a study in this folder."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make `folder` and hold it. If it is new and nothing is written, it is removed again.

    The thread that holds it may take it again.
    """
    is_new = not folder.exists()
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _respect_marker(folder / ".lock")
            lock = filelock.FileLock(folder.resolve() / LOCK, timeout=0, is_singleton=True)
            stack.enter_context(lock)
        except filelock.Timeout:
            raise FolderInUse(
                f"{folder}: another process or thread is running a study there; wait, or name "
                "another folder"
            ) from None
        except (OSError, NotImplementedError) as error:  # the second: a file system without locks
            raise InputError(
                f"{folder}: cannot write there ({error}); name another folder"
            ) from None
        if is_new:
            stack.callback(_remove_if_unused, folder)
        yield


def _remove_if_unused(folder: Path) -> None:
    with suppress(OSError):
        if [path.name for path in folder.iterdir()] == [LOCK]:
            (folder / LOCK).unlink()
            folder.rmdir()


def _respect_marker(marker: Path) -> None:
    """Version 1.0.0 takes no lock, but leaves "pid start-time host" in a file while it runs."""
    try:
        pid, started, host = marker.read_text(encoding="utf-8").split()
        if host == socket.gethostname():
            process = psutil.Process(int(pid))
            is_same = f"{process.create_time():.0f}" == started
            if not is_same or process.status() == psutil.STATUS_ZOMBIE:
                return
    except (FileNotFoundError, ValueError, psutil.Error):
        return
    raise FolderInUse(
        f"{marker.parent}: process {pid} on {host} is running a study there; wait, name another "
        f"folder, or delete {marker} if that process has ended"
    )
