"""The handover procedure: order, preparation, command, execution, completion."""

import numpy as np

from ceas.admission import admit_together
from ceas.arrays import Ints
from ceas.policy import Orders
from netsim.engine.clock import Due, Story
from netsim.engine.crowd import CONNECTED, EXECUTING, PREPARING
from netsim.engine.link_monitor import LinkMonitor
from netsim.engine.state import State


class Handovers:
    """Orders given together go through the procedure together, as one process."""

    def __init__(self, state: State, monitor: LinkMonitor) -> None:
        self._state, self._monitor = state, monitor
        self._settings = state.scenario.handover
        self._attempts = 0
        for name in ("attempt", "source", "target"):
            state.crowd.add_column(name, np.int64, -1)

    def order(self, orders: Orders, latency_s: float) -> None:
        """Send checked orders to the cells."""
        if len(orders.users) == 0:
            return
        state = self._state
        rows = state.crowd.rows_of(orders.users)
        if latency_s:
            state.clock.start(self._travel(orders, state.crowd.serving[rows], latency_s))
        else:
            self._begin(rows, orders.cells, orders.prepared)

    def _travel(self, orders: Orders, sources: Ints, latency_s: float) -> Story:
        state, crowd = self._state, self._state.crowd
        yield state.clock.after(latency_s, Due.HANDOVER)
        rows = crowd.rows_of(orders.users)
        fresh = rows >= 0
        known = rows[fresh]
        fresh[fresh] = (crowd.state[known] == CONNECTED) & (crowd.serving[known] == sources[fresh])
        stale = (column[~fresh].tolist() for column in (orders.users, sources, orders.cells))
        for user, source, target in zip(*stale, strict=True):
            state.recorder.event(state.clock.now_s, user, "order-stale", source, target)
        self._begin(rows[fresh], orders.cells[fresh], orders.prepared)

    def _begin(self, rows: Ints, targets: Ints, prepared: bool) -> None:
        state, crowd = self._state, self._state.crowd
        self._attempts += 1
        crowd.state[rows], crowd.attempt[rows] = PREPARING, self._attempts
        crowd.source[rows], crowd.target[rows] = crowd.serving[rows], targets
        self._log("handover-started", rows, "prepared" if prepared else "")
        state.clock.start(self._procedure(crowd.ids[rows], self._attempts, prepared))

    def _procedure(self, users: Ints, attempt: int, prepared: bool) -> Story:
        state, crowd, service = self._state, self._state.crowd, self._state.service
        settings = self._settings

        yield state.clock.after(0.0 if prepared else settings.preparation_s, Due.HANDOVER)
        rows = self._admitted(self._still_in(attempt, users))
        if settings.fail_on_t310 and not prepared and (deaf := self._monitor.t310_runs(rows)).any():
            self._monitor.fail(rows[deaf], "state-2")
            rows = rows[~deaf]  # they have left their cells, so those who follow them still fit
        service.detach(rows, "handover")
        service.attach(rows, crowd.target[rows], "handover")
        self._monitor.restart(rows)

        if settings.execution_s:
            crowd.state[rows] = EXECUTING
            service.refresh(rows)
            yield state.clock.after(settings.execution_s, Due.HANDOVER)
            rows = self._still_in(attempt, users)
            crowd.state[rows] = PREPARING  # served again, but not yet free to move
        service.refresh(rows)
        if settings.qout_db is not None and (lost := self._monitor.under_qout(rows)).any():
            self._monitor.fail(rows[lost], "state-3")
            rows = rows[~lost]
        crowd.state[rows], crowd.attempt[rows] = CONNECTED, -1
        self._log("handover-completed", rows)

    def _still_in(self, attempt: int, users: Ints) -> Ints:
        """Return the rows of the users who have neither left nor lost their link."""
        rows = self._state.crowd.present_rows(users)
        in_it: Ints = rows[self._state.crowd.attempt[rows] == attempt]
        return in_it

    def _admitted(self, rows: Ints) -> Ints:
        """Refuse the handovers for which there is no room now, and return the others."""
        crowd, service = self._state.crowd, self._state.service
        fits = admit_together(
            crowd.source[rows], crowd.target[rows], service.loads, service.network.caps
        )
        if all(fits.tolist()):
            return rows
        refused = rows[~fits]
        self._log("handover-refused", refused, "no-room")
        crowd.state[refused], crowd.attempt[refused] = CONNECTED, -1
        return rows[fits]

    def _log(self, kind: str, rows: Ints, cause: str = "") -> None:
        crowd = self._state.crowd
        self._state.log(kind, rows, crowd.source[rows], crowd.target[rows], cause)
