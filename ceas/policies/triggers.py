"""Timers that run, for each user and neighbour, while the neighbour is above the serving cell."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import inline_kernel, kernel
from ceas.network import Reports
from ceas.policies.base import SAME_TIME_S
from ceas.policies.memory import UserMemory

_USER, _SERVING, _CELL, _ROW = range(4)
_DUE_S, _LEVEL_DB = range(2)


class Running(NamedTuple):
    """The running timers, in order of row."""

    rows: Ints
    cells: Ints
    due_s: Floats
    level_db: Floats
    started: int
    """How many of them began with this update."""


class Timers:
    """Times the condition `neighbour > serving + margin`.

    A report that fails it by `release_db` or more cancels the timer.
    """

    def __init__(self, margin_db: float, duration_s: float, release_db: float = 0.0) -> None:
        self._margin_db, self._duration_s, self._release_db = margin_db, duration_s, release_db
        self._seen = UserMemory(measured_s=-np.inf)
        self._keys: Ints = np.empty((0, 4), np.int64)
        self._values: Floats = np.empty((0, 2))

    def update(self, reports: Reports, gain_db: Floats, offsets_db: Floats) -> Running:
        """Test the latest reports, in which a cell's level is its gain plus its offset."""
        self._seen.follow(reports.users)
        # Only a new sample starts a timer: else one user's timing would depend on when the
        # policy was woken for another.
        fresh = (reports.measured_s > self._seen["measured_s"]) | (self._duration_s == 0)
        self._seen["measured_s"][:] = reports.measured_s
        keys, values, started = _advance(
            self._keys,
            self._values,
            reports.users,
            reports.serving,
            reports.movable,
            fresh,
            reports.cells,
            gain_db,
            offsets_db,
            reports.network.caps,
            self._margin_db,
            self._release_db,
            float(reports.time_s),
            self._duration_s,
        )
        self._keys, self._values = keys, values
        rows, cells = keys[:, _ROW].copy(), keys[:, _CELL].copy()
        return Running(rows, cells, values[:, _DUE_S], values[:, _LEVEL_DB], started)


def next_expiry_s(due_s: Floats, time_s: float) -> float | None:
    """Return when the next of the timers that are still running ends."""
    first_s = due_s.min(initial=np.inf, where=due_s > time_s + SAME_TIME_S)
    return None if first_s == np.inf else round(float(first_s), 9)


def best_targets(reports: Reports, timers: Running, ready: Bools) -> tuple[Ints, Ints, Ints]:
    """Give each user its best ready cell with room. Return users, cells, and those left waiting."""
    room = reports.network.caps - reports.loads
    levels_db = np.where(ready, timers.level_db, -np.inf)
    return _best_targets(reports.users, reports.serving, timers.rows, timers.cells, levels_db, room)


@kernel
def _advance(
    old_keys: Ints,
    old_values: Floats,
    users: Ints,
    serving: Ints,
    movable: Bools,
    fresh: Bools,
    cells: Ints,
    gain_db: Floats,
    offsets_db: Floats,
    caps: Ints,
    margin_db: float,
    release_db: float,
    time_s: float,
    duration_s: float,
) -> tuple[Ints, Floats, int]:
    keys, values = np.empty((cells.size, 4), np.int64), np.empty((cells.size, 2))
    count = old = started = 0
    for row in range(len(users)):
        user, source = users[row], serving[row]
        while old < len(old_keys) and old_keys[old, _USER] < user:
            old += 1
        if not movable[row]:
            continue
        homeless = source < 0 or caps[source] == 0
        bar_db = -np.inf
        for place in range(cells.shape[1]):
            if cells[row, place] == source and gain_db[row, place] > -np.inf and not homeless:
                bar_db = gain_db[row, place] + offsets_db[source] + margin_db
                break
        for place in range(cells.shape[1]):
            cell = cells[row, place]
            level_db = gain_db[row, place] + offsets_db[cell]
            if not level_db > bar_db - release_db or cell == source or caps[cell] == 0:
                continue
            due_s = time_s if homeless else _due_s(old_keys, old_values, old, user, source, cell)
            if due_s == np.inf and fresh[row] and level_db > bar_db:
                due_s = time_s + duration_s
                started += 1
            if due_s < np.inf:
                keys[count, _USER], keys[count, _SERVING] = user, source
                keys[count, _CELL], keys[count, _ROW] = cell, row
                values[count, _DUE_S], values[count, _LEVEL_DB] = due_s, level_db
                count += 1
    return keys[:count], values[:count], started


@inline_kernel
def _due_s(keys: Ints, values: Floats, timer: int, user: int, source: int, cell: int) -> float:
    due_s = np.inf
    while timer < len(keys) and keys[timer, _USER] == user:
        if keys[timer, _CELL] == cell and keys[timer, _SERVING] == source:
            due_s = values[timer, _DUE_S]
        timer += 1
    return due_s


@kernel
def _best_targets(
    users: Ints, serving: Ints, rows: Ints, cells: Ints, levels_db: Floats, room: Ints
) -> tuple[Ints, Ints, Ints]:
    moved, targets = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64)
    waiting = np.empty(len(rows), np.int64)
    moves = waits = timer = 0
    while timer < len(rows):
        row, target, best_db = rows[timer], -1, -np.inf
        while timer < len(rows) and rows[timer] == row:
            if levels_db[timer] > best_db and room[cells[timer]] > 0:
                target, best_db = cells[timer], levels_db[timer]
            timer += 1
        if target < 0:
            waiting[waits] = users[row]
            waits += 1
            continue
        room[target] -= 1
        if serving[row] >= 0:
            room[serving[row]] += 1
        moved[moves], targets[moves] = users[row], target
        moves += 1
    return moved[:moves], targets[:moves], waiting[:waits]
