"""The handover procedure of TS 36.300 10.1.2.1: preparation, command, execution, completion."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from ceas.admission import admit_together
from netsim.engine.clock import RESOLUTION_S, Priority, Process
from netsim.engine.link_monitor import LinkMonitor
from netsim.engine.ran import Ran
from netsim.engine.reestablishment import Reestablishment
from netsim.engine.signalling import Message
from netsim.engine.user_table import Rows
from netsim.results.recorder import Grounds


class Move(NamedTuple):
    """The order for one user."""

    user: int
    cell: int
    reason: str
    expected_gain: float = math.nan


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

    def order(self, moves: list[Move], prepared: bool) -> None:
        """Begin the handovers of checked orders that have reached the cells."""
        ran, execution_s = self._ran, self._settings.execution_s
        if len(ran.prepared) and (ready := self._ready_with_room(moves)):
            self._begin(ready, self._kind_of_prepared(commanded=True))
            begun = {move.user for move in ready}
            moves = [move for move in moves if move.user not in begun]
        # A policy's word that it prepared a target cannot carry a command across a weak link.
        commanded = not prepared or ran.signalling.is_lossy
        self._begin(moves, _Kind(prepared, commanded, execution_s))

    def command(self, moves: list[Move]) -> None:
        """Begin handovers whose preparation has just ended."""
        self._begin(moves, _Kind(True, True, self._settings.execution_s))

    def execute_conditional(self, moves: list[Move]) -> None:
        """Begin handovers that users have decided on themselves."""
        self._begin(moves, self._kind_of_prepared(commanded=False))

    def _procedure(self, users: list[int], attempt: int, kind: _Kind) -> Process:
        ran, connections, settings = self._ran, self._ran.connections, self._settings

        # Source -> target: handover request.
        yield ran.clock.after(0.0 if kind.prepared else settings.preparation_s, Priority.HANDOVER)

        # Source -> user: the command, if the target has room. The slot passes as it arrives.
        for sent in range(1, settings.transmissions + 1):
            rows = self._admitted(connections.still_in(attempt, users))
            rows, missed = self._send_command(rows) if kind.commanded else (rows, [])
            connections.execute_handover(rows)
            access = self._access(ran.table.ids_of(rows), attempt, kind)
            if not missed:
                yield from access
                return
            ran.clock.start(access)
            if sent == settings.transmissions:
                for row in missed:
                    connections.miss_command(row)
                return
            users = ran.table.ids_of(missed)
            yield ran.clock.after(settings.retry_s, Priority.HANDOVER)

    def _access(self, users: list[int], attempt: int, kind: _Kind) -> Process:
        ran, connections, settings = self._ran, self._ran.connections, self._settings
        t304_end_s = ran.clock.now + settings.t304_s
        if kind.execution_s:
            yield ran.clock.after(kind.execution_s, Priority.HANDOVER)

        # User -> target: random access, and handover complete.
        rows = self._complete(connections.still_in(attempt, users), kind)
        while rows and ran.signalling.is_lossy:
            retry_s = min(ran.clock.now + settings.retry_s, t304_end_s)
            users = ran.table.ids_of(rows)
            yield ran.clock.at(retry_s, Priority.HANDOVER)
            rows = connections.still_in(attempt, users)
            if retry_s >= t304_end_s - RESOLUTION_S:
                break
            rows = self._complete(rows, kind)
        self._reestablishment.after_failure(rows, "state-3")

    def _send_command(self, rows: Rows) -> tuple[Rows, Rows]:
        """Return the users who may now leave, and those who have not heard it."""
        ran = self._ran
        if self._settings.fail_on_t310:
            deaf, rows = _split(rows, list(map(self._monitor.cannot_take_commands, rows)))
            # They leave their slots, so the others still fit.
            self._reestablishment.after_failure(deaf, "state-2")
        if not ran.signalling.is_lossy:
            return rows, []
        sent = np.array(rows, np.int64)
        heard = ran.signalling.arrives(Message.COMMAND, sent, ran.scheduler.monitored_sinr[sent])
        if not all(heard.tolist()):  # a move may need the slot of one who stays
            heard[heard] = self._fit(sent[heard].tolist())
        return _split(rows, heard.tolist())

    def _complete(self, rows: Rows, kind: _Kind) -> Rows:
        """Connect the users who reach their targets, and return the others."""
        ran = self._ran
        if ran.signalling.is_lossy:
            sent = np.array(rows, np.int64)
            sinr = ran.sinr.monitored(sent, ran.connections.serving[sent, None])[:, 0]
            arrived = ran.signalling.arrives(Message.RANDOM_ACCESS, sent, sinr)
            through, others = _split(rows, arrived.tolist())
            if not kind.commanded:
                ran.measurements.hand_in(through)
        else:
            others, through = _split(rows, list(map(self._monitor.target_under_qout, rows)))
        ran.connections.complete_handover(through)
        return others

    def _begin(self, moves: list[Move], kind: _Kind) -> None:
        if not moves:
            return
        ran, users = self._ran, [move.user for move in moves]
        rows, targets, grounds = ran.table.present_rows(users), [], []
        measured = ran.measurements.latest if kind.commanded else ran.measurements.own
        for row, (_, target, reason, gain) in zip(rows, moves, strict=True):
            source_dbm = ran.rsrp_dbm(measured, row, ran.connections.serving.item(row))
            grounds.append(Grounds(reason, source_dbm, ran.rsrp_dbm(measured, row, target), gain))
            targets.append(target)
        cause = "prepared" if kind.prepared else ""
        attempt = ran.connections.start_handover(rows, targets, cause, grounds)
        ran.clock.start(self._procedure(users, attempt, kind))

    def _kind_of_prepared(self, commanded: bool) -> _Kind:
        settings, ltm = self._settings, self._ran.prepared.terms.synchronised
        return _Kind(True, commanded, settings.ltm_execution_s if ltm else settings.execution_s)

    def _ready_with_room(self, moves: list[Move]) -> list[Move]:
        """A move that needs the slot of an unprepared one waits for it."""
        ran = self._ran
        if not (ready := [move for move in moves if ran.prepared.is_ready(move.user, move.cell)]):
            return ready
        rows = ran.table.present_rows([move.user for move in ready])
        return list(compress(ready, self._fit(rows, [move.cell for move in ready])))

    def _admitted(self, rows: Rows) -> Rows:
        """Refuse the handovers for which there is no room now, and return the others."""
        admitted, refused = _split(rows, self._fit(rows))
        for row in refused:
            self._ran.connections.refuse_handover(row)
        return admitted

    def _fit(self, rows: Rows, targets: list[int] | None = None) -> list[bool]:
        connections, caps = self._ran.connections, self._ran.cells.network.caps
        targets = targets or list(map(connections.targets.item, rows))
        sources = list(map(connections.serving.item, rows))
        return admit_together(sources, targets, connections.loads, caps)


def _split(rows: Rows, chosen: list[bool]) -> tuple[Rows, Rows]:
    """Return the chosen rows, and the others."""
    return list(compress(rows, chosen)), [
        row for row, own in zip(rows, chosen, strict=True) if not own
    ]
