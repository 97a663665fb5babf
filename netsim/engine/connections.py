"""Each user's connection state and serving cell, and the transitions that alone change them.

    ARRIVING --admit--> CONNECTED --start_handover--> PREPARING --execute--> EXECUTING
                         ^  ^  ^--refuse, miss_command----'                      |
                         |  '-----------------complete_handover------------------'
                    reestablish
                         |
    (any with a cell) --lose_link--> SEARCHING --drop--> DROPPED --forget--> GONE

`block` and `leave` lead straight to GONE.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceas.arrays import Bools, Floats, Ints
from ceas.network import LinkFailure
from netsim.engine.cells import Cells
from netsim.engine.clock import Clock
from netsim.engine.event_log import EventLog
from netsim.engine.scheduler import Scheduler
from netsim.engine.usage import Service
from netsim.engine.user_table import Rows, UserTable, per_user
from netsim.results.recorder import Grounds


class State(IntEnum):
    ARRIVING = auto()
    CONNECTED = auto()
    PREPARING = auto()
    """A handover is ordered, and the source still serves."""
    EXECUTING = auto()
    """The user holds a slot in the target, and gets no data yet."""
    SEARCHING = auto()
    """Its radio link has failed (RLF)."""
    DROPPED = auto()
    """It found no cell, and counts at zero rate for as long as it would have stayed."""
    GONE = auto()


def _set_of(*states: State) -> Bools:
    return np.isin(np.arange(max(State) + 1), states)


MOVABLE = _set_of(State.CONNECTED)
IN_HANDOVER = _set_of(State.PREPARING, State.EXECUTING)
SERVED = _set_of(State.CONNECTED, State.PREPARING)
SEARCHING = _set_of(State.SEARCHING)
PRESENT = SERVED | IN_HANDOVER | SEARCHING
_COUNTED = ~_set_of(State.GONE)

_SERVICE = {
    State.CONNECTED: Service.RECEIVING,
    State.EXECUTING: Service.INTERRUPTED,
    State.SEARCHING: Service.LOST,
    State.DROPPED: Service.DROPPED,
    State.GONE: Service.ABSENT,
}
_NO_ATTEMPT = -1
# Moving the rows up costs as much as carrying this share of needless ones for a few seconds.
_MOST_GONE_SHARE = 0.04


@dataclass(slots=True)
class _Stay:
    """A user's stay in its serving cell."""

    start_s: float
    start_mbit: float
    began: str
    came_from: int


class _Connections(NamedTuple):
    state: Ints
    serving: Ints
    last_cell: Ints
    missed_command_s: Floats
    stay: NDArray[np.object_]
    # Of the handover under way:
    attempt: Ints
    source: Ints
    target: Ints


class Connections:
    """Every transition tells the scheduler, the recorder and its listeners, which get the rows."""

    def __init__(
        self, clock: Clock, table: UserTable, cells: Cells, scheduler: Scheduler, log: EventLog
    ) -> None:
        self._clock, self._table, self._cells = clock, table, cells
        self._scheduler, self._log = scheduler, log
        self.loads: Ints = np.zeros(len(cells.on), np.int64)
        """Users who hold a slot in each cell."""
        self.on_handover_start: list[Callable[[Rows], None]] = []
        self.on_link_end: list[Callable[[Rows], None]] = []
        self.on_new_link: list[Callable[[Rows, bool], None]] = []
        """Also told whether it came by handover, and not by re-establishment."""
        self.on_user_end: list[Callable[[Rows, str], None]] = []
        """Also told the outcome."""
        self._attempts = 0
        arriving, none = per_user(np.int64, State.ARRIVING), per_user(np.int64, -1)
        never, no_stay = per_user(float, -math.inf), per_user(object, None)
        self._own = table.add_columns(
            _Connections(arriving, none, none, never, no_stay, none, none, none)
        )

    @property
    def states(self) -> Ints:
        return self._own.now.state

    @property
    def serving(self) -> Ints:
        """The cell in which each user holds a slot, or -1."""
        return self._own.now.serving

    @property
    def targets(self) -> Ints:
        """It has a meaning only during a handover."""
        return self._own.now.target

    @property
    def last_cell(self) -> Ints:
        """The serving cell, or the one before for a user who has lost it."""
        return self._own.now.last_cell

    @property
    def missed_command_s(self) -> Floats:
        """When the user last missed a command of its serving cell, or -inf."""
        return self._own.now.missed_command_s

    @property
    def room(self) -> Ints:
        return self._cells.network.caps - self.loads

    def are(self, states: Bools, rows: Ints | slice = slice(None)) -> Bools:
        """Say which users are in one of a set of states, such as `PRESENT`."""
        return states[self._own.now.state[rows]]

    def those_in(self, states: Bools, rows: Rows) -> Rows:
        state = self._own.now.state
        return [row for row in rows if states.item(state.item(row))]

    def still_in(self, attempt: int, users: list[int]) -> Rows:
        """Return the rows of a handover's users who have neither left nor lost their link."""
        attempts = self._own.now.attempt
        return [row for row in self._table.present_rows(users) if attempts.item(row) == attempt]

    # Arriving and leaving

    def admit(self, row: int, cell: int) -> None:
        """Connect a new user to a cell that has room."""
        self._attach(row, cell, State.CONNECTED, "arrival")

    def block(self, rows: Rows, cause: str) -> None:
        self._end(rows, State.GONE, "blocked", cause)

    def leave(self, rows: Rows, cause: str) -> None:
        self._end(rows, State.GONE, "completed", cause)

    def drop(self, rows: Rows) -> None:
        self._end(rows, State.DROPPED, "dropped", "no-cell")

    def forget(self, rows: Rows) -> None:
        """Stop counting dropped users."""
        for row in rows:
            self._enter(State.GONE, row, -1)

    def close(self) -> None:
        """End the stays and handovers of everyone who is still there."""
        self._end(self.are(PRESENT).nonzero()[0].tolist(), State.GONE, "active", "end")

    def remove_gone(self) -> None:
        """Free the rows of the users who have gone, once they are many enough."""
        counted = self.are(_COUNTED).nonzero()[0]
        if len(counted) < (1 - _MOST_GONE_SHARE) * len(self._table):
            self._scheduler.keep(counted)

    # Handover

    def start_handover(
        self, rows: Rows, targets: list[int], cause: str, grounds: Sequence[Grounds]
    ) -> int:
        """Return the number of the attempt, for `still_in`."""
        own = self._own.now
        self._attempts += 1
        for row, target, why in zip(rows, targets, grounds, strict=True):
            own.state[row], own.attempt[row] = int(State.PREPARING), self._attempts
            own.source[row], own.target[row] = (source := own.serving.item(row)), target
            self._log.event("handover-started", row, source, target, cause, why)
        for listener in self.on_handover_start:
            listener(rows)
        return self._attempts

    def refuse_handover(self, row: int) -> None:
        own = self._own.now
        self._log_handover("handover-refused", row, "no-room")
        own.state[row], own.attempt[row] = int(State.CONNECTED), _NO_ATTEMPT

    def miss_command(self, row: int) -> None:
        """The handover has failed, but the link lives on until T310 expires."""
        own = self._own.now
        self._log_handover("handover-failed", row, "command-lost")
        own.state[row], own.attempt[row] = int(State.CONNECTED), _NO_ATTEMPT
        own.missed_command_s[row] = self._clock.now

    def execute_handover(self, rows: Rows) -> None:
        """Pass each user's slot from the source to the target."""
        self._detach(rows, "handover")
        for row in rows:
            self._attach(row, self._own.now.target.item(row), State.EXECUTING, "handover")

    def complete_handover(self, rows: Rows) -> None:
        for row in rows:
            self._enter(State.CONNECTED, row, self._own.now.serving.item(row))
            self._log_handover("handover-completed", row)
        for listener in self.on_new_link:
            listener(rows, True)

    # Failure

    def failure_report(self, row: int) -> LinkFailure:
        """Return what a user would tell of a failure now, but for the cell that it will find."""
        own, user = self._own.now, self._table.users[row].id
        stay: _Stay = own.stay[row]
        stay_s = self._clock.now - stay.start_s
        return LinkFailure(user, own.serving.item(row), stay.came_from, stay_s, -1)

    def lose_link(self, rows: Rows, cause: str) -> None:
        """End these users' links, and any handover that they are in."""
        outage, moving = cause == "cell-outage", self.those_in(IN_HANDOVER, rows)
        for row in moving:
            self._log_handover("handover-aborted" if outage else "handover-failed", row, cause)
        for row in rows:
            if IN_HANDOVER[self.states[row]]:
                self._log_handover("link-failed", row, cause)
            else:
                self._log.event("link-failed", row, self.serving.item(row), cause=cause)
        self._detach(rows, "cell-outage" if outage else "link-failure")
        for row in rows:
            self._enter(State.SEARCHING, row, -1)

    def reestablish(self, rows: Rows, cells: list[int], cause: str) -> None:
        for row, cell in zip(rows, cells, strict=True):
            self._attach(row, cell, State.CONNECTED, "reestablishment")
            self._log.event("reestablished", row, cell, cause=cause)
        for listener in self.on_new_link:
            listener(rows, False)

    def switch_cells(self, on: Bools) -> Rows:
        """Say which cells work. Return the rows of the users who lose their link by it."""
        self._scheduler.before_all_links_change()
        self._cells.switch(on)
        stranded: Rows = ((self.serving >= 0) & ~on[self.serving]).nonzero()[0].tolist()
        self.lose_link(stranded, "cell-outage")
        return stranded

    def switch_sleep(self, **states: Bools) -> None:
        """Close, open, wake or put to sleep cells, as `Cells.switch`. Only empty ones may sleep."""
        self._scheduler.before_all_links_change()
        self._cells.switch(None, **states)
        assert not self.loads[self._cells.asleep].any()

    # What the transitions share

    def _enter(self, state: State, row: int, cell: int) -> None:
        self._scheduler.assign(row, cell, _SERVICE[state])
        own = self._own.now
        own.state[row], own.serving[row] = int(state), cell
        if state is not State.EXECUTING:
            own.attempt[row] = _NO_ATTEMPT
        if state is State.GONE:
            self._table.forget(row)

    def _attach(self, row: int, cell: int, state: State, began: str) -> None:
        self._enter(state, row, cell)
        self.loads[cell] = self.loads.item(cell) + 1
        own = self._own.now
        came_from = own.last_cell.item(row) if began == "handover" else -1
        own.stay[row] = _Stay(self._clock.now, self._scheduler.mbit_of(row), began, came_from)
        own.last_cell[row], own.missed_command_s[row] = cell, -math.inf

    def _detach(self, rows: Rows, ended: str) -> None:
        own = self._own.now
        for row in rows:
            if (cell := own.serving.item(row)) >= 0:
                self.loads[cell] = self.loads.item(cell) - 1
                stay: _Stay = own.stay[row]
                mbit = self._scheduler.mbit_of(row) - stay.start_mbit
                self._log.stay(row, cell, stay.start_s, mbit, stay.began, ended)
        for listener in self.on_link_end:
            listener(rows)

    def _end(self, rows: Rows, state: State, outcome: str, cause: str) -> None:
        for listener in self.on_user_end:
            listener(rows, outcome)
        for row in self.those_in(IN_HANDOVER, rows):
            self._log_handover("handover-aborted", row, cause)
        if outcome != "active":
            for row in rows:
                self._log.event(outcome, row, self._own.now.serving.item(row), cause=cause)
        self._detach(rows, "end" if outcome == "active" else outcome)
        for row in rows:
            self._enter(state, row, -1)
            self._log.outcome(outcome, row, self._scheduler.mbit_of(row))

    def _log_handover(self, kind: str, row: int, cause: str = "") -> None:
        own = self._own.now
        self._log.event(kind, row, own.source.item(row), own.target.item(row), cause)
