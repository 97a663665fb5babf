"""The targets that are prepared for each user ahead of a handover."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints, find_row
from ceas.interference import column_of
from ceas.jit import Records, in_place_kernel, kernel_step, record
from ceas.policy import Candidates
from netsim.engine.connections import IN_HANDOVER, MOVABLE, PRESENT, SEARCHING, Connections
from netsim.engine.measurement import Measured
from netsim.engine.user_table import Rows, UserTable

_BUSY = IN_HANDOVER | SEARCHING
_CELL_BITS = 24


class Pair(NamedTuple):
    """A user and one of its targets."""

    key: int
    """It orders pairs by user, and then by cell."""
    user: int
    cell: int
    configured: bool
    """The user has received it."""
    margin_db: float
    asked_s: float
    entered_s: float
    """Since when its condition has held; NaN while it does not."""
    excess_db: float
    """RSRP of the target - RSRP of the serving cell - margin, at the last test."""


_PAIR = record(" ".join(Pair._fields[:4]), " ".join(Pair._fields[4:]))


class PreparedTargets:
    def __init__(self, table: UserTable, connections: Connections) -> None:
        self._table, self._connections = table, connections
        self.terms = Candidates()
        """As the policy last gave them. Their own pairs may be out of date."""
        self._hold(np.empty(0, _PAIR))
        connections.on_new_link.append(self._release)

    def __len__(self) -> int:
        return len(self._keys)

    def replace(self, wanted: Candidates, now_s: float) -> list[Pair]:
        """Keep the wanted pairs, and those of users in a handover or failure. Return the new."""
        self.terms, connections = wanted, self._connections
        users, cells = np.asarray(wanted.users, np.int64), np.asarray(wanted.cells, np.int64)
        margins_db = wanted.margins_db
        margins_db = np.full(len(users), math.inf) if margins_db is None else margins_db
        listed = users.copy(), cells.copy(), np.array(margins_db, float), np.lexsort((cells, users))
        present = self._table.ids, connections.states, connections.serving
        pairs, new = np.empty(len(users) + len(self), _PAIR), np.empty(len(users), _PAIR)
        count, new_count = _merge(self._pairs, *listed, *present, now_s, pairs, new)
        self._hold(pairs[:count])
        return list(map(Pair._make, new[:new_count].tolist()))

    def find(self, user: int, cell: int) -> Pair | None:
        index = bisect_left(self._keys, key := (user << _CELL_BITS) + cell)
        is_there = index < len(self._keys) and self._keys[index] == key
        return Pair._make(self._pairs.item(index)) if is_there else None

    def is_ready(self, user: int, cell: int) -> bool:
        """Say whether a cell is configured for a user."""
        return (pair := self.find(user, cell)) is not None and bool(pair.configured)

    def configure(self, pair: Pair) -> None:
        self._pairs["configured"][bisect_left(self._keys, pair.key)] = True

    def ready_columns(self, users: Ints, cells: Ints) -> Bools:
        """As `is_ready`, for ascending `users`, and `cells` as users x columns."""
        ready = np.zeros(cells.shape, np.bool_)
        _mark_ready(self._pairs, users, cells, ready)
        return ready

    def test_conditions(self, own: Measured, reference_dbm: Floats, now_s: float) -> list[Pair]:
        """Return the pairs whose condition holds by their users' own measurements."""
        present = self._table.ids, self._connections.states, self._connections.serving
        met = np.empty(len(self._keys), _PAIR)
        count = _test(self._pairs, *present, own.cells, own.gain_db, reference_dbm, now_s, met)
        return list(map(Pair._make, met[:count].tolist())) if count else []

    def _hold(self, pairs: Records) -> None:
        self._pairs = pairs
        self._keys: list[int] = pairs["key"].tolist()

    def _release(self, rows: Rows, by_handover: bool) -> None:
        """A user who enters a cell forgets its targets, except the others of LTM."""
        keys, released = self._keys, []
        for row in rows if keys else ():
            first_key = self._table.users[row].id << _CELL_BITS
            own = range(*(bisect_left(keys, first_key + cell) for cell in (0, 1 << _CELL_BITS)))
            if by_handover and self.terms.synchronised:
                self._pairs["entered_s"][own.start : own.stop] = math.nan
                serving_key = first_key + self._connections.serving.item(row)
                released += [index for index in own if keys[index] == serving_key]
            else:
                released += own
        if released:
            kept = np.ones(len(keys), np.bool_)
            kept[released] = False
            self._hold(self._pairs.compress(kept))


@in_place_kernel
def _merge(
    old: Records,
    users: Ints,
    cells: Ints,
    margins_db: Floats,
    order: Ints,
    ids: Ints,
    states: Ints,
    serving: Ints,
    now_s: float,
    pairs: Records,
    new: Records,
) -> tuple[int, int]:
    """Walk through the old and the wanted pairs in order. Return the lengths of both results."""
    count = new_count = passed = 0
    last_key = -1
    for turn in range(len(order) + 1):
        wanted = order[turn] if turn < len(order) else -1
        key = (users[wanted] << _CELL_BITS) + cells[wanted] if wanted >= 0 else 2**62
        while passed < len(old) and old[passed]["key"] < key:
            row = find_row(ids, old[passed]["user"])
            if row >= 0 and _BUSY[states[row]] and old[passed]["key"] != last_key:
                pairs[count], count = old[passed], count + 1
            passed += 1
        row = find_row(ids, users[wanted]) if wanted >= 0 else -1
        if row < 0 or not PRESENT[states[row]] or serving[row] == cells[wanted] or key == last_key:
            continue
        pair = pairs[count]
        if passed < len(old) and old[passed]["key"] == key:
            pairs[count] = old[passed]
        else:
            pair["key"], pair["user"], pair["cell"] = key, users[wanted], cells[wanted]
            pair["configured"], pair["asked_s"], pair["entered_s"] = 0, now_s, np.nan
            pair["margin_db"], pair["excess_db"] = margins_db[wanted], np.nan
            new[new_count], new_count = pair, new_count + 1
        pair["margin_db"], count, last_key = margins_db[wanted], count + 1, key
    return count, new_count


@in_place_kernel
def _test(
    pairs: Records,
    ids: Ints,
    states: Ints,
    serving: Ints,
    listed: Ints,
    gain_db: Floats,
    reference_dbm: Floats,
    now_s: float,
    met: Records,
) -> int:
    count = 0
    for index in range(len(pairs)):
        pair, excess_db = pairs[index], np.nan
        row = find_row(ids, pair["user"]) if pair["margin_db"] < np.inf else -1
        if row >= 0 and MOVABLE[states[row]]:
            target_dbm = _rsrp_dbm(pair["cell"], listed[row], gain_db[row], reference_dbm)
            serving_dbm = _rsrp_dbm(serving[row], listed[row], gain_db[row], reference_dbm)
            excess_db = target_dbm - serving_dbm - pair["margin_db"]
        pair["excess_db"] = excess_db
        if not excess_db > 0:
            pair["entered_s"] = np.nan
            continue
        if pair["entered_s"] != pair["entered_s"]:
            pair["entered_s"] = now_s
        met[count], count = pair, count + 1
    return count


@kernel_step
def _rsrp_dbm(cell: int, listed: Ints, gain_db: Floats, reference_dbm: Floats) -> float:
    column = column_of(cell, listed)
    return gain_db[column] + reference_dbm[cell] if column >= 0 else -np.inf


@in_place_kernel
def _mark_ready(pairs: Records, users: Ints, cells: Ints, ready: Bools) -> None:
    for index in range(len(pairs)):
        row = find_row(users, pairs[index]["user"]) if pairs[index]["configured"] else -1
        column = column_of(pairs[index]["cell"], cells[row]) if row >= 0 else -1
        if column >= 0:
            ready[row, column] = True
