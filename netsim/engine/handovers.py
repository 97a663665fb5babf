"""The handover procedure of TS 36.300 10.1.2.1: preparation, command, execution, completion."""

from typing import NamedTuple

import numpy as np

from ceas.admission import admit_together
from ceas.arrays import Bools, Ints
from ceas.policy import Orders
from netsim.engine.clock import RESOLUTION_S, Priority, Process
from netsim.engine.link_monitor import LinkMonitor
from netsim.engine.ran import Ran
from netsim.engine.reestablishment import Reestablishment
from netsim.engine.signalling import Message


class _Kind(NamedTuple):
    prepared: bool
    """The targets were prepared ahead."""
    commanded: bool
    """The user waits for a command."""
    execution_s: float


class Handovers:
    """Orders given together go through the procedure together, as one process."""

    def __init__(self, ran: Ran, monitor: LinkMonitor, reestablishment: Reestablishment) -> None:
        self._ran, self._monitor, self._reestablishment = ran, monitor, reestablishment
        self._settings = ran.scenario.handover

    def order(self, orders: Orders) -> None:
        """Begin the handovers of checked orders that have reached the cells."""
        ran, execution_s = self._ran, self._settings.execution_s
        if len(ran.prepared) and (ready := self._ready_with_room(orders)).any():
            self._begin(orders.only(ready), self._kind_of_prepared(commanded=True))
            orders = orders.only(~ready)
        # A policy's word that it prepared a target cannot carry a command across a weak link.
        commanded = not orders.prepared or ran.signalling.is_lossy
        self._begin(orders, _Kind(orders.prepared, commanded, execution_s))

    def command(self, orders: Orders) -> None:
        """Begin handovers whose preparation has just ended."""
        self._begin(orders, _Kind(True, True, self._settings.execution_s))

    def execute_conditional(self, orders: Orders) -> None:
        """Begin handovers that users have decided on themselves."""
        self._begin(orders, self._kind_of_prepared(commanded=False))

    def _procedure(self, users: Ints, attempt: int, kind: _Kind) -> Process:
        ran, connections, settings = self._ran, self._ran.connections, self._settings

        # Source -> target: handover request.
        yield ran.clock.after(0.0 if kind.prepared else settings.preparation_s, Priority.HANDOVER)

        # Source -> user: the command, if the target has room. The slot passes as it arrives.
        for sent in range(1, settings.transmissions + 1):
            rows = self._admitted(connections.still_in(attempt, users))
            missed = rows[:0]
            if kind.commanded:
                rows, missed = self._send_command(rows)
            connections.execute_handover(rows)
            access = self._access(ran.table.ids[rows], attempt, kind)
            if len(missed) == 0:
                yield from access
                return
            ran.clock.start(access)
            if sent == settings.transmissions:
                connections.miss_command(missed)
                return
            users = ran.table.ids[missed]
            yield ran.clock.after(settings.retry_s, Priority.HANDOVER)

    def _access(self, users: Ints, attempt: int, kind: _Kind) -> Process:
        ran, connections, settings = self._ran, self._ran.connections, self._settings
        t304_end_s = ran.clock.now + settings.t304_s
        if kind.execution_s:
            yield ran.clock.after(kind.execution_s, Priority.HANDOVER)

        # User -> target: random access, and handover complete.
        rows = self._complete(connections.still_in(attempt, users), kind)
        while len(rows) and ran.signalling.is_lossy:
            retry_s, users = min(ran.clock.now + settings.retry_s, t304_end_s), ran.table.ids[rows]
            yield ran.clock.at(retry_s, Priority.HANDOVER)
            rows = connections.still_in(attempt, users)
            if retry_s >= t304_end_s - RESOLUTION_S:
                break
            rows = self._complete(rows, kind)
        if len(rows):
            self._reestablishment.after_failure(rows, "state-3")

    def _send_command(self, rows: Ints) -> tuple[Ints, Ints]:
        """Return the users who may now leave, and those who have not heard it."""
        ran = self._ran
        if self._settings.fail_on_t310 and (deaf := self._monitor.cannot_take_commands(rows)).any():
            self._reestablishment.after_failure(rows[deaf], "state-2")
            rows = rows[~deaf]  # they have left their slots, so the others still fit
        if not ran.signalling.is_lossy:
            return rows, rows[:0]
        heard = ran.signalling.arrives(Message.COMMAND, rows, ran.scheduler.monitored_sinr[rows])
        if not all(heard.tolist()):
            heard[heard] = self._fit(rows[heard])  # a move may need the slot of one who stays
        return rows[heard], rows[~heard]

    def _complete(self, rows: Ints, kind: _Kind) -> Ints:
        """Connect the users who reach their targets, and return the others."""
        ran = self._ran
        if ran.signalling.is_lossy:
            sinr = ran.sinr.monitored(rows, ran.connections.serving[rows, None])[:, 0]
            through = ran.signalling.arrives(Message.RANDOM_ACCESS, rows, sinr)
            if not kind.commanded:
                ran.measurements.hand_in(rows[through])
        elif self._settings.qout_db is None:
            ran.connections.complete_handover(rows)
            return rows[:0]
        else:
            through = ~self._monitor.target_under_qout(rows)
        if any(through.tolist()):
            ran.connections.complete_handover(rows[through])
        return rows[~through]

    def _begin(self, orders: Orders, kind: _Kind) -> None:
        if len(orders.users) == 0:
            return
        ran = self._ran
        rows = ran.table.rows_of(orders.users)
        grounds = ran.grounds(orders, rows, of_user=not kind.commanded)
        cause = "prepared" if kind.prepared else ""
        attempt = ran.connections.start_handover(rows, orders.cells, cause, grounds)
        ran.clock.start(self._procedure(ran.table.ids[rows], attempt, kind))

    def _kind_of_prepared(self, commanded: bool) -> _Kind:
        settings, ltm = self._settings, self._ran.prepared.terms.synchronised
        return _Kind(True, commanded, settings.ltm_execution_s if ltm else settings.execution_s)

    def _ready_with_room(self, orders: Orders) -> Bools:
        """A move that needs the slot of an unprepared one waits for it."""
        ran = self._ran
        ready = ran.prepared.are_ready(orders.users, orders.cells)
        sources = ran.connections.serving[ran.table.rows_of(orders.users[ready])]
        loads, caps = ran.connections.loads, ran.cells.network.caps
        ready[ready] = admit_together(sources, orders.cells[ready], loads, caps)
        return ready

    def _admitted(self, rows: Ints) -> Ints:
        """Refuse the handovers for which there is no room now, and return the others."""
        fits = self._fit(rows)
        if all(fits.tolist()):
            return rows
        self._ran.connections.refuse_handover(rows[~fits])
        return np.asarray(rows[fits])

    def _fit(self, rows: Ints) -> Bools:
        connections, caps = self._ran.connections, self._ran.cells.network.caps
        sources, targets = connections.serving[rows], connections.targets[rows]
        return admit_together(sources, targets, connections.loads, caps)
