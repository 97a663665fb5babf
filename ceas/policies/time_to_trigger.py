"""The entry condition of event A3, and a time-to-trigger (TTT) timer for each user and neighbour.

TS 36.331 5.5.4.4, inequality A3-1, in dB:

    Mn + Ofn + Ocn - Hys > Mp + Ofp + Ocp + Off

M is the RSRP of the neighbour (n) or of the serving cell (p), and Oc its cell individual offset
(CIO). There are no frequency offsets Of here. With level = M + Oc and margin = Off + Hys, that is

    neighbour's level > serving cell's level + margin

The event fires once this has held in every report for the TTT (5.5.4.1).
"""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import Records, kernel, kernel_step, record
from ceas.network import Reports
from ceas.policies.base import SAME_TIME_S
from ceas.policies.memory import UserMemory

# `row` is the user's row in the latest reports, and `level_db` the neighbour's latest level.
_TIMER = record("user serving neighbour row", "due_s level_db")


class RunningTimers(NamedTuple):
    """One entry for each running timer, in order of the user's row."""

    rows: Ints
    cells: Ints
    due_s: Floats
    level_db: Floats
    started: int
    """How many of them began with this update."""


class _Event(NamedTuple):
    margin_db: float
    release_db: float
    ttt_s: float


class _Measurements(NamedTuple):
    """The fields of `Reports` that the event is tested on."""

    users: Ints
    serving: Ints
    movable: Bools
    is_new: Bools
    """For each user: the report was not seen before."""
    cells: Ints
    gain_db: Floats
    offsets_db: Floats
    """For each cell: what turns its gain into its level."""
    caps: Ints


class TttTimers:
    """Times the entry condition. A report that fails it by `release_db` or more stops the timer."""

    def __init__(self, margin_db: float, ttt_s: float, release_db: float = 0.0) -> None:
        self._event = _Event(margin_db, release_db, ttt_s)
        self._seen = UserMemory(measured_s=-np.inf)
        self._timers: Records = np.empty(0, _TIMER)

    def update(self, reports: Reports, gain_db: Floats, offsets_db: Floats) -> RunningTimers:
        """Test the latest reports. A level is `gain_db` (users x columns) plus a cell's offset."""
        self._seen.follow(reports.users)
        is_new = reports.measured_s > self._seen["measured_s"]
        self._seen["measured_s"][:] = reports.measured_s
        measured = _Measurements(
            reports.users,
            reports.serving,
            reports.movable,
            is_new,
            reports.cells,
            gain_db,
            offsets_db,
            reports.network.caps,
        )
        timers, started = _update_timers(self._timers, measured, self._event, float(reports.time_s))
        self._timers = timers
        rows, cells = timers["row"].copy(), timers["neighbour"].copy()
        return RunningTimers(rows, cells, timers["due_s"], timers["level_db"], started)


def next_expiry_s(due_s: Floats, time_s: float) -> float | None:
    """Return when the next of the timers that are still running ends."""
    first_s = due_s.min(initial=np.inf, where=due_s > time_s + SAME_TIME_S)
    return None if first_s == np.inf else round(float(first_s), 9)


def best_targets(reports: Reports, timers: RunningTimers, ready: Bools) -> tuple[Ints, Ints, Ints]:
    """Give each user its best ready cell with room. Return users, cells, and those left waiting."""
    free_slots = reports.network.caps - reports.loads
    levels_db = np.where(ready, timers.level_db, -np.inf)
    return _best_targets(
        reports.users, reports.serving, timers.rows, timers.cells, levels_db, free_slots
    )


@kernel
def _update_timers(
    old: Records, measured: _Measurements, event: _Event, time_s: float
) -> tuple[Records, int]:
    """Return the timers that run after these reports, and how many of them are new.

    A user with no working cell has nothing to wait for, so its timers are due at once.
    """
    timers = np.empty(measured.cells.size, _TIMER)
    count = first_old = started = 0
    for row in range(len(measured.users)):
        user, serving = measured.users[row], measured.serving[row]
        while first_old < len(old) and old[first_old]["user"] < user:
            first_old += 1
        if not measured.movable[row]:
            continue
        unserved = serving < 0 or measured.caps[serving] == 0
        serving_db = -np.inf if unserved else _serving_level_db(measured, row)
        # Only a new sample starts a timer: else one user's timing would depend on when the
        # policy was woken for another.
        may_start = measured.is_new[row] or event.ttt_s == 0
        for column in range(measured.cells.shape[1]):
            cell, level_db = measured.cells[row, column], _level_db(measured, row, column)
            released = not _meets_a3_entry(level_db, serving_db, event.margin_db, event.release_db)
            if released or cell == serving or measured.caps[cell] == 0:
                continue
            due_s = time_s if unserved else _due_s(old, first_old, user, serving, cell)
            enters = _meets_a3_entry(level_db, serving_db, event.margin_db, 0.0)
            if due_s == np.inf and may_start and enters:
                due_s = time_s + event.ttt_s
                started += 1
            if due_s < np.inf:
                timer = timers[count]
                timer["user"], timer["serving"], timer["neighbour"] = user, serving, cell
                timer["row"], timer["due_s"], timer["level_db"] = row, due_s, level_db
                count += 1
    return timers[:count], started


@kernel_step
def _meets_a3_entry(
    neighbour_db: float, serving_db: float, margin_db: float, slack_db: float
) -> bool:
    """Test Mn + Ocn > Mp + Ocp + Off + Hys (TS 36.331 5.5.4.4, A3-1), eased by `slack_db`."""
    return neighbour_db > serving_db + margin_db - slack_db


@kernel_step
def _level_db(measured: _Measurements, row: int, column: int) -> float:
    """Return M + Oc of a reported cell, in dBm; -inf for an unused column."""
    level_db: float = (
        measured.gain_db[row, column] + measured.offsets_db[measured.cells[row, column]]
    )
    return level_db


@kernel_step
def _serving_level_db(measured: _Measurements, row: int) -> float:
    """Return Mp + Ocp. A serving cell that is missing from the report is below every neighbour."""
    serving = measured.serving[row]
    for column in range(measured.cells.shape[1]):
        if measured.cells[row, column] == serving and measured.gain_db[row, column] > -np.inf:
            return _level_db(measured, row, column)
    return -np.inf


@kernel_step
def _due_s(timers: Records, index: int, user: int, serving: int, neighbour: int) -> float:
    """Return when this pair's timer ends, or inf if it has none. The user's begin at `index`."""
    due_s = np.inf
    while index < len(timers) and timers[index]["user"] == user:
        if timers[index]["neighbour"] == neighbour and timers[index]["serving"] == serving:
            due_s = timers[index]["due_s"]
        index += 1
    return due_s


@kernel
def _best_targets(
    users: Ints, serving: Ints, rows: Ints, cells: Ints, levels_db: Floats, free_slots: Ints
) -> tuple[Ints, Ints, Ints]:
    """Let users choose in order of row. `rows`, `cells` and `levels_db` are over timers."""
    moved, targets = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64)
    waiting = np.empty(len(rows), np.int64)
    moves = waits = timer = 0
    while timer < len(rows):
        row, target, best_db = rows[timer], -1, -np.inf
        while timer < len(rows) and rows[timer] == row:
            if levels_db[timer] > best_db and free_slots[cells[timer]] > 0:
                target, best_db = cells[timer], levels_db[timer]
            timer += 1
        if target < 0:
            waiting[waits] = users[row]
            waits += 1
            continue
        free_slots[target] -= 1
        if serving[row] >= 0:
            free_slots[serving[row]] += 1
        moved[moves], targets[moves] = users[row], target
        moves += 1
    return moved[:moves], targets[:moves], waiting[:waits]
