"""The handover procedure of TS 36.300 10.1.2.1: preparation, command, execution, completion."""

from ceas.admission import admit_together
from ceas.arrays import Ints
from ceas.policy import Orders
from netsim.engine.clock import Priority, Process
from netsim.engine.connections import MOVABLE
from netsim.engine.link_monitor import LinkMonitor
from netsim.engine.ran import Ran
from netsim.engine.reestablishment import Reestablishment


class Handovers:
    """Orders given together go through the procedure together, as one process."""

    def __init__(self, ran: Ran, monitor: LinkMonitor, reestablishment: Reestablishment) -> None:
        self._ran, self._monitor, self._reestablishment = ran, monitor, reestablishment
        self._settings = ran.scenario.handover

    def order(self, orders: Orders, latency_s: float) -> None:
        """Send checked orders to the cells."""
        if len(orders.users) == 0:
            return
        ran = self._ran
        rows = ran.table.rows_of(orders.users)
        if latency_s:
            ran.clock.start(self._travel(orders, ran.connections.serving[rows], latency_s))
        else:
            self._begin(rows, orders.cells, orders.prepared)

    def _travel(self, orders: Orders, sources: Ints, latency_s: float) -> Process:
        ran, connections = self._ran, self._ran.connections
        yield ran.clock.after(latency_s, Priority.HANDOVER)
        rows = ran.table.rows_of(orders.users)
        fresh = rows >= 0
        known = rows[fresh]
        unmoved = connections.serving[known] == sources[fresh]
        fresh[fresh] = connections.are(MOVABLE, known) & unmoved
        stale = (column[~fresh].tolist() for column in (orders.users, sources, orders.cells))
        for user, source, target in zip(*stale, strict=True):
            ran.recorder.event(ran.clock.now, user, "order-stale", source, target)
        self._begin(rows[fresh], orders.cells[fresh], orders.prepared)

    def _begin(self, rows: Ints, targets: Ints, prepared: bool) -> None:
        ran = self._ran
        attempt = ran.connections.start_handover(rows, targets, "prepared" if prepared else "")
        ran.clock.start(self._procedure(ran.table.ids[rows], attempt, prepared))

    def _procedure(self, users: Ints, attempt: int, prepared: bool) -> Process:
        clock, connections, settings = self._ran.clock, self._ran.connections, self._settings

        # Source -> target: handover request. The target admits the user if it has room.
        yield clock.after(0.0 if prepared else settings.preparation_s, Priority.HANDOVER)
        rows = self._admitted(connections.still_in(attempt, users))

        # Source -> user: the command. Who fails here leaves its slot, so the others still fit.
        if settings.fail_on_t310 and not prepared and (deaf := self._monitor.t310_runs(rows)).any():
            self._reestablishment.after_failure(rows[deaf], "state-2")
            rows = rows[~deaf]
        connections.execute_handover(rows)

        # User -> target: random access, and handover complete.
        if settings.execution_s:
            yield clock.after(settings.execution_s, Priority.HANDOVER)
            rows = connections.still_in(attempt, users)
        if settings.qout_db is not None and (lost := self._monitor.under_qout(rows)).any():
            self._reestablishment.after_failure(rows[lost], "state-3")
            rows = rows[~lost]
        connections.complete_handover(rows)

    def _admitted(self, rows: Ints) -> Ints:
        """Refuse the handovers for which there is no room now, and return the others."""
        connections, caps = self._ran.connections, self._ran.cells.network.caps
        sources, targets = connections.serving[rows], connections.targets[rows]
        fits = admit_together(sources, targets, connections.loads, caps)
        if all(fits.tolist()):
            return rows
        connections.refuse_handover(rows[~fits])
        return rows[fits]
