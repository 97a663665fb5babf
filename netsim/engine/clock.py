"""Exact times, and the order of things that are due at the same instant."""

from collections.abc import Generator
from enum import IntEnum, auto
from heapq import heappush

import simpy
from simpy.events import NORMAL, EventPriority

Story = Generator[simpy.Event, None, None]

RESOLUTION_S = 1e-9


def rounded(time_s: float) -> float:
    """Round to nanoseconds, so that 3 x 0.2 s and 0.6 s are the same instant."""
    return (time_s * 1e9 + 0.5) // 1 / 1e9 if time_s < 1e9 else time_s


class Due(IntEnum):
    """What is due at one instant happens in this order, after any SimPy process of the user's."""

    WINDOW = 2
    OUTAGE = auto()
    DEPARTURE = auto()
    RADIO = auto()
    T310 = auto()
    HANDOVER = auto()
    RECOVERY = auto()
    ARRIVAL = auto()
    REPORT = auto()
    WAKE = auto()
    TICK = auto()
    TRACK = auto()
    PAUSE = auto()


class _Environment(simpy.Environment):
    """Rounds the time of every event. SimPy's now + delay can miss an instant by one last digit."""

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        heappush(self._queue, (rounded(self._now + delay), priority, next(self._eid), event))


class _Alarm(simpy.Event):
    """A timeout with a priority."""

    def __init__(self, env: simpy.Environment, delay_s: float, due: Due) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, EventPriority(due), delay_s)


class _EscapeError(Exception):
    """Carries an error out of SimPy, which would rebuild it from its arguments alone."""


class Clock:
    """A SimPy environment whose times are `rounded` and whose instants are ordered."""

    def __init__(self) -> None:
        self.env: simpy.Environment = _Environment(0.0)

    @property
    def now_s(self) -> float:
        return self.env.now

    def at(self, time_s: float, due: Due) -> simpy.Event:
        return _Alarm(self.env, max(rounded(time_s) - self.env.now, 0.0), due)

    def after(self, delay_s: float, due: Due) -> simpy.Event:
        return _Alarm(self.env, delay_s, due)

    def start(self, story: Story) -> None:
        self.env.process(_carrying_errors(story))

    def run_until(self, time_s: float) -> None:
        """Carry out all that is due up to and including `time_s`."""
        pause = self.at(time_s, Due.PAUSE)
        try:
            while pause.callbacks is not None:
                self.env.step()
        except _EscapeError as escape:
            error = escape.args[0]
        else:
            return
        raise error


def _carrying_errors(story: Story) -> Story:
    try:
        yield from story
    except Exception as error:
        raise _EscapeError(error) from None
