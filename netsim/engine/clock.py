"""Exact times, the order of things that are due at the same instant, and the end of time."""

import math
import signal
import threading
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from enum import IntEnum, auto
from heapq import heappush
from typing import Any, cast

import simpy
from simpy.core import EmptySchedule, StopSimulation
from simpy.events import NORMAL, EventPriority

Process = Generator[simpy.Event, None, None]

RESOLUTION_S = 1e-9


def rounded(time_s: float) -> float:
    """Round to nanoseconds, so that 3 x 0.2 s and 0.6 s are the same instant."""
    return _nanoseconds(time_s) / 1e9


def _nanoseconds(time_s: float) -> float:
    return math.floor(time_s * 1e9 + 0.5) if time_s < math.inf else math.inf


class Priority(IntEnum):
    """What is due at one instant happens in this order, after any SimPy process of the user's."""

    WINDOW = NORMAL + 1
    OUTAGE = auto()
    DEPARTURE = auto()
    RADIO = auto()
    T310 = auto()
    HANDOVER = auto()
    REESTABLISHMENT = auto()
    ARRIVAL = auto()
    REPORT = auto()
    WAKE = auto()
    TICK = auto()
    SCHEDULER = auto()
    TRACK = auto()
    PAUSE = auto()


class _Alarm(simpy.Event):
    """An event that is sure to succeed, like a timeout, but does not schedule itself."""

    _ok, _value = True, None


class _EscapeError(Exception):
    """Carries an error out of SimPy, which would rebuild it from its arguments alone."""


class Clock(simpy.Environment):
    """A SimPy environment in seconds that stops at `end_s`, and for good after an error.

    SimPy's own time counts whole nanoseconds, since now + delay in seconds can miss an instant by
    one last digit.
    """

    now: float = 0.0

    def __init__(self, end_s: float) -> None:
        super().__init__(0)
        self.failure: BaseException | None = None
        """What interrupted the run. A process may have died of it, so time cannot go on."""
        self.finished = False
        self._end_s, self._end_ns = end_s, _nanoseconds(end_s)
        self.at(end_s, Priority.PAUSE)  # so that `run` gets there

    def at(self, time_s: float, priority: Priority) -> simpy.Event:
        due_ns, alarm = max(_nanoseconds(time_s), self._now), _Alarm(self)
        heappush(self._queue, (due_ns, cast(EventPriority, priority), next(self._eid), alarm))
        return alarm

    def after(self, delay_s: float, priority: Priority) -> simpy.Event:
        if delay_s < 0:
            raise ValueError(f"Negative delay {delay_s}")
        return self.at(self.now + delay_s, priority)

    def start(self, process: Process) -> None:
        self.process(_carrying_errors(process))

    def schedule(self, event: simpy.Event, priority: int = NORMAL, delay: float = 0) -> None:
        due_ns = _nanoseconds(self.now + delay) if delay else self._now
        heappush(self._queue, (due_ns, cast(EventPriority, priority), next(self._eid), event))

    def peek(self) -> float:
        next_ns = super().peek()
        return next_ns / 1e9 if next_ns <= self._end_ns else math.inf

    def step(self) -> None:
        if self.finished or self.failure is not None:
            self.check_running()
        if not self._queue or self._queue[0][0] > self._end_ns:
            raise EmptySchedule
        self.now = self._queue[0][0] / 1e9
        try:
            return super().step()
        except StopSimulation:
            raise
        except _EscapeError as escape:
            self.failure = escape.args[0]
        except BaseException as error:
            self.failure = error
        assert self.failure is not None
        raise self.failure

    def run(self, until: float | simpy.Event | None = None) -> Any:
        """As SimPy's, but never beyond the end."""
        self.check_running()
        if not isinstance(until, simpy.Event | None) and until >= self._end_s:
            until = None
        with self._interrupted_between_events():
            return super().run(until)

    def run_through(self, time_s: float) -> None:
        """Carry out all that is due up to and including `time_s`, or the end if that is sooner."""
        self.run(self.at(min(time_s, self._end_s), Priority.PAUSE))

    def check_running(self) -> None:
        if self.finished:
            raise RuntimeError("this simulation is finished; make a new one")
        if self.failure is not None:
            raise RuntimeError(
                f"this simulation was stopped by {type(self.failure).__name__} at {self.now:g} s "
                "and cannot go on; finish() returns what was done, as a partial result"
            ) from self.failure

    @contextmanager
    def _interrupted_between_events(self) -> Iterator[None]:
        """Let Ctrl-C wait for the event under way, so that the tables can still be closed.

        A second Ctrl-C does not wait.
        """

        def note(*_: object) -> None:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            self.failure = KeyboardInterrupt()

        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            yield
            return
        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            if isinstance(self.failure, KeyboardInterrupt):
                raise self.failure from None


def _carrying_errors(process: Process) -> Process:
    try:
        yield from process
    except Exception as error:
        raise _EscapeError(error) from None
