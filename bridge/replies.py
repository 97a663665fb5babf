"""From a decision to the reply to a `step`, in the client's ids and order."""

from typing import Any

import numpy as np

from bridge.snapshot import Snapshot
from bridge.wire import Message
from ceas.arrays import Ints, find_rows
from ceas.jit import kernel
from ceas.policy import Candidates, Orders, PolicyError


def step_reply(snapshot: Snapshot, cells: Ints, orders: Orders, *, framed: bool) -> Message:
    """Return the reply's fields. `cells` has one for each row of the snapshot's reports."""
    table, serving = snapshot.table, snapshot.reports.serving
    in_client_order, rows = _unsort(cells, serving, snapshot.order)
    as_ids = table.id_frame if framed else table.ids_of
    reply: Message = {"cells": as_ids(in_client_order), "handovers": []}
    if len(rows):
        rows = rows[snapshot.order[rows].argsort()]
        moves = snapshot.user_ids(rows), table.ids_of(serving[rows]), table.ids_of(cells[rows])
        reply["handovers"] = [
            {"user": user, "from": source, "to": target}
            for user, source, target in zip(*moves, strict=True)
        ]
        reply |= _about_handovers(snapshot, rows, cells[rows], orders)
    return reply | _other_orders(snapshot, orders) | _figures(snapshot, orders)


@kernel
def _unsort(cells: Ints, serving: Ints, order: Ints) -> tuple[Ints, Ints]:
    """Return `cells` in the client's order, and the rows that go from one cell to another."""
    in_client_order = np.empty(len(cells), np.int64)
    moved = np.empty(len(cells), np.int64)
    count = 0
    for row in range(len(cells)):
        in_client_order[order[row]] = cells[row]
        if cells[row] != serving[row] and min(cells[row], serving[row]) >= 0:
            moved[count] = row
            count += 1
    return in_client_order, moved[:count]


def _about_handovers(snapshot: Snapshot, rows: Ints, targets: Ints, orders: Orders) -> Message:
    """Return lists that match `handovers`. A move made for a cap is local, and no policy's."""
    given: dict[str, tuple[Any, Any]] = {}
    if len(orders.reasons):
        given["reasons"] = orders.reasons, "cap"
    if orders.expected_gains is not None:
        given["expected_gains"] = orders.expected_gains, None
    if snapshot.reports.network.order_latency_s:
        given["local"] = orders.local, True
    if not given:
        return {}
    pairs = zip(np.asarray(orders.users).tolist(), np.asarray(orders.cells).tolist(), strict=True)
    order_of = {pair: index for index, pair in enumerate(pairs)}
    moves = zip(snapshot.reports.users[rows].tolist(), targets.tolist(), strict=True)
    indices = [order_of.get(move, -1) for move in moves]
    fields: Message = {}
    for name, (values, for_a_cap) in given.items():
        listed = [*np.broadcast_to(values, len(order_of)).tolist(), for_a_cap]
        fields[name] = [listed[index] for index in indices]
    return fields


def _other_orders(snapshot: Snapshot, orders: Orders) -> Message:
    fields: Message = {}
    if orders.candidates is not None:
        fields["candidates"] = _candidates(snapshot, orders.candidates)
    if orders.gap_users is not None:
        rows = _rows(snapshot, orders.gap_users)
        fields["gap_users"] = snapshot.user_ids(rows[rows >= 0])
    for name in ("sleep_cells", "wake_cells"):
        if len(cells := getattr(orders, name)):
            fields[name] = snapshot.table.ids_of(np.asarray(cells))
    return fields


def _candidates(snapshot: Snapshot, candidates: Candidates) -> Message:
    rows = _rows(snapshot, candidates.users)
    present, margins_db = rows >= 0, candidates.margins_db
    return vars(candidates) | {
        "users": snapshot.user_ids(rows[present]),
        "cells": snapshot.table.ids_of(np.asarray(candidates.cells, np.int64)[present]),
        "margins_db": None if margins_db is None else np.asarray(margins_db)[present].tolist(),
    }


def _rows(snapshot: Snapshot, users: Ints) -> Ints:
    return find_rows(snapshot.reports.users, np.asarray(users, np.int64))


def _figures(snapshot: Snapshot, orders: Orders) -> Message:
    fields: Message = {}
    if orders.prices is not None:
        if np.shape(orders.prices) != snapshot.reports.loads.shape:
            raise PolicyError("Orders.prices must have one price for each cell")
        fields["prices"] = np.asarray(orders.prices, np.float64)[snapshot.table.listed].tolist()
    if orders.wake_s is not None and orders.wake_s < np.inf:
        fields["wake_s"] = float(orders.wake_s)
    if orders.notes:
        fields["notes"] = {str(name): float(value) for name, value in orders.notes.items()}
    return fields
