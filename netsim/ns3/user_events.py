"""One user's RRC events in ns-3, as the events and stays of a result."""

import math
from typing import NamedTuple

from netsim.ns3.log import Entry

REFUSALS = {"full": "no-room", "busy": "busy", "no-x2": "no-x2"}
ENDINGS = {
    "left": ("completed", "session-over"),
    "file-done": ("completed", "file-done"),
    "no-room": ("blocked", "no-room"),
    "no-coverage": ("blocked", "no-coverage"),
    "dropped": ("dropped", "no-cell"),
    "end": ("active", "end"),
}


class Event(NamedTuple):
    time_s: float
    kind: str
    cell: int = -1
    target: int = -1
    cause: str = ""


class Stay(NamedTuple):
    time_s: float
    """When it ended."""
    cell: int
    start_s: float
    began: str
    ended: str


class UserEvents:
    """Follows the entries of a user who arrived, up to `end_s`."""

    def __init__(
        self, entries: list[Entry], arrival_s: float, end_s: float, execution_s: float
    ) -> None:
        self.records: list[Event | Stay] = []
        self.admitted_s = math.inf
        """When it first connected. Its rate counts from then, as in our own simulator."""
        self.end_s = end_s
        self.outcome = ""
        self.interruptions: list[tuple[float, float]] = []
        self._arrival_s, self._execution_s = arrival_s, execution_s
        self._cell, self._stay = -1, (math.nan, "")
        self._handover: tuple[int, int] | None = None
        self._commanded_s = self._completes_s = math.inf

        known = [entry for entry in entries if entry.time_s <= end_s]
        for entry in [*sorted(known, key=lambda entry: entry.time_s), Entry(end_s, "end")]:
            # ns-3 joins the target in a few milliseconds, and may move on within `execution_s`.
            moves_on = entry.kind == "requested" and self._completes_s < math.inf
            if moves_on or entry.time_s >= self._completes_s:
                self._end_handover(min(entry.time_s, self._completes_s), "handover-completed")
            self._follow(entry)
            if self.outcome:
                break
        first_cell = next((stay.cell for stay in self.stays), -1)
        self.records.insert(0, Event(arrival_s, "arrived", first_cell))

    @property
    def stays(self) -> list[Stay]:
        return [record for record in self.records if isinstance(record, Stay)]

    def _follow(self, entry: Entry) -> None:
        time_s, kind, cell, target = entry
        if kind == "connected":
            again = self.admitted_s < math.inf
            self.admitted_s = min(self.admitted_s, time_s)
            self._begin_stay(time_s, cell, "reestablishment" if again else "arrival")
            if again:
                self.records.append(Event(time_s, "reestablished", cell))
        elif kind == "requested" and self._cell >= 0:
            # No trace shows that a cell without SRS indices refused the request before.
            self._end_handover(time_s, "handover-refused", "busy")
            self._handover = cell, target
            self.records.append(Event(time_s, "handover-started", cell, target))
        elif kind == "commanded":
            self._end_stay(time_s, "handover")
            self._begin_stay(time_s, target, "handover")
            self._commanded_s = time_s
        elif kind == "joined":
            self._completes_s = max(time_s, round(self._commanded_s + self._execution_s, 9))
        elif kind == "lost":
            self._fail_link(time_s)
        elif kind == "cell-outage":
            self._fail_link(time_s, kind)
        elif kind in ("no-preamble", "rejected"):
            self._end_handover(time_s, "handover-refused", "busy" if kind == "rejected" else kind)
        elif kind in REFUSALS:
            self.records.append(Event(time_s, "handover-started", cell, target))
            self.records.append(Event(time_s, "handover-refused", cell, target, REFUSALS[kind]))
        elif kind == "stale":
            self.records.append(Event(time_s, "order-stale", cell, target))
        elif kind in ENDINGS:
            self._leave(time_s, *ENDINGS[kind])

    def _begin_stay(self, time_s: float, cell: int, began: str) -> None:
        self._cell, self._stay = cell, (time_s, began)

    def _end_stay(self, time_s: float, ended: str) -> None:
        if self._cell >= 0:
            self.records.append(Stay(time_s, self._cell, *self._stay, ended))
        self._cell = -1

    def _end_handover(self, time_s: float, kind: str, cause: str = "") -> None:
        if self._handover:
            self.records.append(Event(time_s, kind, *self._handover, cause))
        if self._commanded_s < math.inf:
            self.interruptions.append((self._commanded_s, time_s))
        self._handover = None
        self._commanded_s = self._completes_s = math.inf

    def _fail_link(self, time_s: float, cause: str = "") -> None:
        """A radio link failure, classed by the handover states of TR 36.839 5.2.1.3."""
        state = "state-3" if self._commanded_s < math.inf else "state-2"
        cause = cause or (state if self._handover else "state-1")
        source, target = self._handover or (self._cell, -1)
        self._end_handover(time_s, "handover-failed", cause)
        self.records.append(Event(time_s, "link-failed", source, target, cause))
        self._end_stay(time_s, "link-failure")

    def _leave(self, time_s: float, outcome: str, cause: str) -> None:
        self.outcome = outcome
        self.end_s = self._arrival_s if outcome == "blocked" else max(time_s, self._arrival_s)
        self._end_handover(self.end_s, "handover-aborted", cause)
        if outcome != "active":
            self.records.append(Event(self.end_s, outcome, self._cell, cause=cause))
        self._end_stay(self.end_s, "end" if outcome == "active" else outcome)
