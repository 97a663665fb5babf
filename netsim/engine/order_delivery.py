"""Carries orders from a policy to the cells, and hands each to its procedure."""

import math

import numpy as np

from ceas.policy import Orders
from netsim.engine.clock import Priority, Process
from netsim.engine.conditional_handover import ConditionalHandover
from netsim.engine.connections import MOVABLE
from netsim.engine.handovers import Handovers, Move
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
            self._send_moves(orders, latency_s, reason)
        if orders.candidates is not None:
            self._conditional.prepare(orders.candidates)
        if orders.gap_users is not None:
            self._ran.give_gaps(np.asarray(orders.gap_users, np.int64))
        if len(orders.sleep_cells) or len(orders.wake_cells):
            self._ran.clock.start(self._switch(orders, latency_s))

    def _send_moves(self, orders: Orders, latency_s: float, reason: str) -> None:
        ran, count = self._ran, len(orders.users)
        given, gains = orders.reasons, orders.expected_gains
        reasons = [given] * count if isinstance(given, str | None) else given
        columns = (
            orders.users.tolist(),
            orders.cells.tolist(),
            [str(own or reason) for own in reasons],
            [math.nan] * count if gains is None else np.asarray(gains, float).tolist(),
        )
        moves = list(map(Move, *columns))
        if not latency_s:
            self._handovers.order(moves, orders.prepared)
            return
        local: list[Move] = []
        central: list[Move] = []
        for move, is_local in zip(moves, np.full(count, orders.local, bool).tolist(), strict=True):
            (local if is_local else central).append(move)
        self._handovers.order(local, orders.prepared)
        if central:
            rows = ran.table.present_rows([move.user for move in central])
            sources = list(map(ran.connections.serving.item, rows))
            ran.clock.start(self._travel(central, sources, orders.prepared, latency_s))

    def _travel(
        self, moves: list[Move], sources: list[int], prepared: bool, latency_s: float
    ) -> Process:
        ran, connections, fresh = self._ran, self._ran.connections, []
        yield ran.clock.after(latency_s, Priority.HANDOVER)
        for move, source in zip(moves, sources, strict=True):
            rows = connections.those_in(MOVABLE, ran.table.present_rows([move.user]))
            if rows and connections.serving.item(rows[0]) == source:
                fresh.append(move)
            else:
                ran.recorder.event(ran.clock.now, move.user, "order-stale", source, move.cell)
        self._handovers.order(fresh, prepared)

    def _switch(self, orders: Orders, latency_s: float) -> Process:
        sleep_cells, wake_cells = np.array(orders.sleep_cells), np.array(orders.wake_cells)
        yield self._ran.clock.after(latency_s, Priority.HANDOVER)
        self._sleep.order(sleep_cells, wake_cells)
