"""Progress as a bar in a notebook or a terminal, or as a few lines in a log."""

import html
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import timedelta
from typing import Any

from netsim.errors import InputError

ShareDone = Callable[[float], None]
RunsDone = Callable[[int, int], None]
# Keeps the log of a long batch job short.
LOG_EVERY_S = 10.0
_NOTEBOOK_EVERY_S = 0.2
_LOG_BAR_WIDTH = 20
# Takes the share done, the text beside the bar, and whether a log should have this line.
_Show = Callable[[float, str, bool], None]


def following_share(
    progress: ShareDone | bool | None, title: str
) -> AbstractContextManager[ShareDone]:
    """Give the function that a `progress` argument stands for: the caller's, a bar, or nothing."""
    return _bar_of_share(title) if progress is True else nullcontext(_own(progress))


def following_runs(
    progress: RunsDone | bool | None, title: str
) -> AbstractContextManager[RunsDone]:
    """Do the same for a function of the runs done and the runs in all."""
    return _bar_of_runs(title) if progress is True else nullcontext(_own(progress))


def _own(progress: Any) -> Callable[..., None]:
    if progress and not callable(progress):
        raise InputError(f"progress: should be True or a function, not {progress!r}")
    return progress or (lambda *_: None)


@contextmanager
def _bar_of_share(title: str) -> Iterator[ShareDone]:
    quarters = 0
    with _bar() as show:

        def update(share: float) -> None:
            nonlocal quarters
            show(share, f"{title}: {share:.0%}", int(4 * share) > quarters)
            quarters = max(quarters, int(4 * share))

        yield update


@contextmanager
def _bar_of_runs(title: str) -> Iterator[RunsDone]:
    forecast, logged_s, calls = _Forecast(), -math.inf, 0
    with _bar() as show:

        def update(done: int, total: int) -> None:
            nonlocal logged_s, calls
            calls += 1
            is_due = calls <= 2 or done == total or time.monotonic() - logged_s >= LOG_EVERY_S
            logged_s = time.monotonic() if is_due else logged_s
            show(done / max(total, 1), f"{title}: {forecast.describe(done, total)}", is_due)

        yield update


class _Forecast:
    """Time left, from the runs of this process only."""

    def __init__(self) -> None:
        self._start: tuple[int, float] | None = None

    def describe(self, done: int, total: int) -> str:
        if self._start is None:
            self._start = done, time.monotonic()
            return f"{done}/{total} runs" + (", kept from before" if done else "")
        pace_s = (time.monotonic() - self._start[1]) / max(done - self._start[0], 1)
        left = f", about {timedelta(seconds=math.ceil(pace_s * (total - done)))} left"
        return f"{done}/{total} runs{left if done < total else ''}"


def _bar() -> AbstractContextManager[_Show]:
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return nullcontext(_in_notebook(ipython.display.display))
    return _in_terminal() if sys.stderr.isatty() else nullcontext(_in_log)


def _in_log(share: float, text: str, is_due: bool) -> None:
    if is_due:
        bar = "#" * int(_LOG_BAR_WIDTH * share)
        print(f"[{bar:.<{_LOG_BAR_WIDTH}}] {text}", file=sys.stderr, flush=True)


def _in_notebook(display: Callable[..., Any]) -> _Show:
    """Plain HTML, since widgets need a package in both the kernel and the server."""
    output, shown_s = display({"text/plain": ""}, raw=True, display_id=True), -math.inf

    def show(share: float, text: str, is_due: bool) -> None:
        nonlocal shown_s
        if is_due or time.monotonic() - shown_s >= _NOTEBOOK_EVERY_S:
            shown_s = time.monotonic()
            bar = f'<progress value="{share:.3f}"></progress> {html.escape(text)}'
            output.update({"text/html": bar, "text/plain": text}, raw=True)

    return show


@contextmanager
def _in_terminal() -> Iterator[_Show]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

    columns = SpinnerColumn(), BarColumn(), TextColumn("{task.description}", markup=False)
    # What is printed meanwhile goes above the bar, unless it is bound for a file or a pipe.
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda share, text, _: bar.update(task, completed=share, description=text)
