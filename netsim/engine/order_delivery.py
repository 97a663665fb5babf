"""Carries orders from a policy to the cells, and hands each to its procedure."""

import numpy as np

from ceas.arrays import Ints
from ceas.policy import Orders
from netsim.engine.clock import Priority, Process
from netsim.engine.conditional_handover import ConditionalHandover
from netsim.engine.connections import MOVABLE
from netsim.engine.handovers import Handovers
from netsim.engine.ran import Ran
from netsim.engine.sleep import Sleep


class OrderDelivery:
    def __init__(self, ran: Ran, handovers: Handovers, conditional: ConditionalHandover) -> None:
        self._ran, self._handovers, self._conditional = ran, handovers, conditional
        self._sleep = Sleep(ran)

    def send(self, orders: Orders, latency_s: float, reason: str) -> None:
        """Send checked orders. `reason` stands for those that give none.

        What the cells decided themselves has no latency: the `local` moves, the candidates and
        the measurement gaps, all of which a cell arranges with its own users.
        """
        if len(orders.users):
            if isinstance(given := orders.reasons, str | None):
                orders = orders if given else orders._with(reasons=reason)
            else:
                orders = orders._with(reasons=[own or reason for own in given])
            self._send_moves(orders, latency_s)
        if orders.candidates is not None:
            self._conditional.prepare(orders.candidates)
        if orders.gap_users is not None:
            self._ran.give_gaps(np.asarray(orders.gap_users, np.int64))
        if len(orders.sleep_cells) or len(orders.wake_cells):
            self._ran.clock.start(self._switch(orders, latency_s))

    def _send_moves(self, orders: Orders, latency_s: float) -> None:
        ran = self._ran
        if not latency_s or np.all(orders.local):
            self._handovers.order(orders)
            return
        if np.any(orders.local):
            local = np.asarray(orders.local, np.bool_)
            self._handovers.order(orders.only(local))
            orders = orders.only(~local)
        sources = ran.connections.serving[ran.table.rows_of(orders.users)]
        ran.clock.start(self._travel(orders, sources, latency_s))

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
        self._handovers.order(orders if fresh.all() else orders.only(fresh))

    def _switch(self, orders: Orders, latency_s: float) -> Process:
        sleep_cells, wake_cells = np.array(orders.sleep_cells), np.array(orders.wake_cells)
        yield self._ran.clock.after(latency_s, Priority.HANDOVER)
        self._sleep.order(sleep_cells, wake_cells)
