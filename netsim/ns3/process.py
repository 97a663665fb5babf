"""Child processes that never outlive the block that started them."""

import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil


class Ns3Error(RuntimeError):
    """The ns-3 program could not be built, or it crashed."""


@contextmanager
def child(command: Sequence[str | Path], **options: Any) -> Iterator[subprocess.Popen[str]]:
    """Start a command, and end it and all its descendants when the block is left."""
    with subprocess.Popen(command, encoding="utf-8", errors="replace", **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    _kill_tree(psutil.Process(process.pid))
                process.wait()
            if process.stdin:
                with suppress(OSError):  # It may have ended with input unread.
                    process.stdin.close()


def _kill_tree(process: psutil.Process) -> None:
    process.suspend()  # Or it could start another while its children are listed.
    for descendant in process.children():
        with suppress(psutil.NoSuchProcess):
            _kill_tree(descendant)
    process.kill()


def last_lines(text: str, count: int = 20) -> str:
    """Return the end of a program's output, for an error message."""
    return "\n".join(text.strip().splitlines()[-count:])
