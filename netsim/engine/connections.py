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
from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceas.arrays import Bools, Floats, Ints
from ceas.network import LinkFailure
from netsim.engine.cells import Cells
from netsim.engine.clock import Clock
from netsim.engine.event_log import EventLog
from netsim.engine.scheduler import Scheduler
from netsim.engine.usage import Service
from netsim.engine.user_table import UserTable, per_user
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


class _Connections(NamedTuple):
    state: Ints
    serving: Ints
    last_cell: Ints
    missed_command_s: Floats
    # Of the handover under way:
    attempt: Ints
    source: Ints
    target: Ints
    # Of the stay in the serving cell:
    came_from: Ints
    stay_start_s: Floats
    stay_start_mbit: Floats
    stay_began: NDArray[Any]


class Connections:
    """Every transition tells the scheduler, the recorder and its listeners, which get the rows."""

    def __init__(
        self, clock: Clock, table: UserTable, cells: Cells, scheduler: Scheduler, log: EventLog
    ) -> None:
        self._clock, self._table, self._cells = clock, table, cells
        self._scheduler, self._log = scheduler, log
        self.loads: Ints = np.zeros(len(cells.on), np.int64)
        """Users who hold a slot in each cell."""
        self.on_handover_start: list[Callable[[Ints], None]] = []
        self.on_link_end: list[Callable[[Ints], None]] = []
        self.on_new_link: list[Callable[[Ints, bool], None]] = []
        """Also told whether it came by handover, and not by re-establishment."""
        self.on_user_end: list[Callable[[Ints, str], None]] = []
        """Also told the outcome."""
        self._attempts = 0
        none, real = per_user(np.int64, -1), per_user(float)
        self._own = table.add_columns(
            _Connections(
                *(per_user(np.int64, State.ARRIVING), none, none, per_user(float, -math.inf)),
                *(none, none, none, none, real, real, per_user(object, "")),
            )
        )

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

    def still_in(self, attempt: int, users: Ints) -> Ints:
        """Return the rows of a handover's users who have neither left nor lost their link."""
        rows = self._table.present_rows(users)
        in_it: Ints = rows[self._own.now.attempt[rows] == attempt]
        return in_it

    # Arriving and leaving

    def admit(self, rows: Ints, cells: Ints) -> None:
        """Connect new users to cells that have room."""
        self._attach(rows, cells, State.CONNECTED, "arrival")

    def block(self, rows: Ints, cause: str) -> None:
        self._end(rows, State.GONE, "blocked", cause)

    def leave(self, rows: Ints, cause: str) -> None:
        self._end(rows, State.GONE, "completed", cause)

    def drop(self, rows: Ints) -> None:
        self._end(rows, State.DROPPED, "dropped", "no-cell")

    def forget(self, rows: Ints) -> None:
        """Stop counting dropped users."""
        self._enter(State.GONE, rows, -1)

    def close(self) -> None:
        """End the stays and handovers of everyone who is still there."""
        self._end(self.are(PRESENT).nonzero()[0], State.GONE, "active", "end")

    def remove_gone(self) -> None:
        """Free the rows of the users who have gone."""
        self._table.keep(self.are(_COUNTED).nonzero()[0])

    # Handover

    def start_handover(
        self, rows: Ints, targets: Ints, cause: str, grounds: Sequence[Grounds]
    ) -> int:
        """Return the number of the attempt, for `still_in`."""
        own = self._own.now
        self._attempts += 1
        own.state[rows], own.attempt[rows] = State.PREPARING.value, self._attempts
        own.source[rows], own.target[rows] = own.serving[rows], targets
        self._log.event("handover-started", rows, own.source[rows], targets, cause, grounds)
        for listener in self.on_handover_start:
            listener(rows)
        return self._attempts

    def refuse_handover(self, rows: Ints) -> None:
        own = self._own.now
        self._log_handover("handover-refused", rows, "no-room")
        own.state[rows], own.attempt[rows] = State.CONNECTED.value, _NO_ATTEMPT

    def miss_command(self, rows: Ints) -> None:
        """The handover has failed, but the link lives on until T310 expires."""
        own = self._own.now
        self._log_handover("handover-failed", rows, "command-lost")
        own.state[rows], own.attempt[rows] = State.CONNECTED.value, _NO_ATTEMPT
        own.missed_command_s[rows] = self._clock.now

    def execute_handover(self, rows: Ints) -> None:
        """Pass each user's slot from the source to the target."""
        self._detach(rows, "handover")
        self._attach(rows, self.targets[rows], State.EXECUTING, "handover")

    def complete_handover(self, rows: Ints) -> None:
        self._enter(State.CONNECTED, rows, self.serving[rows])
        self._log_handover("handover-completed", rows)
        for listener in self.on_new_link:
            listener(rows, True)

    # Failure

    def failure_report(self, row: int) -> LinkFailure:
        """Return what a user would tell of a failure now, but for the cell that it will find."""
        own, user = self._own.now, self._table.users[row].id
        stay_s = self._clock.now - own.stay_start_s.item(row)
        return LinkFailure(user, own.serving.item(row), own.came_from.item(row), stay_s, -1)

    def lose_link(self, rows: Ints, cause: str) -> None:
        """End these users' links, and any handover that they are in."""
        own, moving = self._own.now, self.are(IN_HANDOVER, rows)
        outage = cause == "cell-outage"
        self._log_handover("handover-aborted" if outage else "handover-failed", rows[moving], cause)
        cells = np.where(moving, own.source[rows], own.serving[rows])
        self._log.event("link-failed", rows, cells, np.where(moving, own.target[rows], -1), cause)
        self._detach(rows, "cell-outage" if outage else "link-failure")
        self._enter(State.SEARCHING, rows, -1)

    def reestablish(self, rows: Ints, cells: Ints, cause: str) -> None:
        self._attach(rows, cells, State.CONNECTED, "reestablishment")
        self._log.event("reestablished", rows, cells, cause=cause)
        for listener in self.on_new_link:
            listener(rows, False)

    def switch_cells(self, on: Bools) -> Ints:
        """Say which cells work. Return the rows of the users who lose their link by it."""
        self._scheduler.before_all_links_change()
        self._cells.switch(on)
        stranded = ((self.serving >= 0) & ~on[self.serving]).nonzero()[0]
        self.lose_link(stranded, "cell-outage")
        return stranded

    def switch_sleep(self, **states: Bools) -> None:
        """Close, open, wake or put to sleep cells, as `Cells.switch`. Only empty ones may sleep."""
        self._scheduler.before_all_links_change()
        self._cells.switch(None, **states)
        assert not self.loads[self._cells.asleep].any()

    # What the transitions share

    def _enter(self, state: State, rows: Ints, cells: Ints | int) -> None:
        self._scheduler.assign(rows, cells, _SERVICE[state])
        own = self._own.now
        own.state[rows], own.serving[rows] = state.value, cells
        if state is not State.EXECUTING:
            own.attempt[rows] = _NO_ATTEMPT

    def _attach(self, rows: Ints, cells: Ints, state: State, began: str) -> None:
        self._enter(state, rows, cells)
        self.loads += np.bincount(cells, minlength=len(self.loads))
        own = self._own.now
        own.came_from[rows] = own.last_cell[rows] if began == "handover" else -1
        own.last_cell[rows], own.missed_command_s[rows] = cells, -math.inf
        own.stay_start_s[rows], own.stay_began[rows] = self._clock.now, began
        own.stay_start_mbit[rows] = self._scheduler.usage.users.mbit[rows]

    def _detach(self, rows: Ints, ended: str) -> None:
        own, mbit = self._own.now, self._scheduler.usage.users.mbit
        for row in rows.tolist():
            if (cell := own.serving.item(row)) >= 0:
                self.loads[cell] -= 1
                start_s, began = own.stay_start_s.item(row), own.stay_began[row]
                stay_mbit = mbit.item(row) - own.stay_start_mbit.item(row)
                self._log.stay(row, cell, start_s, stay_mbit, began, ended)
        for listener in self.on_link_end:
            listener(rows)

    def _end(self, rows: Ints, state: State, outcome: str, cause: str) -> None:
        for listener in self.on_user_end:
            listener(rows, outcome)
        self._log_handover("handover-aborted", rows[self.are(IN_HANDOVER, rows)], cause)
        if outcome != "active":
            self._log.event(outcome, rows, self.serving[rows], cause=cause)
        self._detach(rows, "end" if outcome == "active" else outcome)
        self._enter(state, rows, -1)
        self._log.outcome(outcome, rows, self._scheduler.usage.users.mbit[rows])

    def _log_handover(self, kind: str, rows: Ints, cause: str = "") -> None:
        if len(rows):
            own = self._own.now
            self._log.event(kind, rows, own.source[rows], own.target[rows], cause)
