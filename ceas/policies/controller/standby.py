"""The targets that the controller keeps prepared, in case a link fades faster than it can act.

An order to a prepared target needs no preparation. If the order is lost, or the report that would
have prompted it, the user leaves by itself (CHO) when the target has gained on the serving cell as
many dB as the link had to spare. If the link fails all the same, it recovers there.

With LTM a synchronised target also shortens the interruption, so every likely one is prepared.
"""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import Fields, in_place_kernel, kernel_step
from ceas.policies.controller.candidates import Candidates, Situation
from ceas.policy import Candidates as Prepared

_ALL_ALLOWED: Bools = np.empty((0, 0), np.bool_)


class _Rule(NamedTuple):
    """Chosen by trial. Levels without a unit are in multiples of the user's error."""

    most_targets: int
    exposed: float
    """A link is at risk within this of Qout."""
    near: float
    near_db: float
    """A target is prepared if it is within both of these of the serving cell."""
    released: float = 1.5
    leaving: float = 1.5
    patience: float = 2.5
    least_margin_db: float = 0.8


_CHO = _Rule(2, 4.0, 2.0, 0.0)
_LTM = _Rule(4, np.inf, 2.0, 7.0)
_LEAST_ERROR_DB = 0.3


class _Users(NamedTuple):
    ids: Ints
    serving: Ints
    may_leave: Bools
    errors_db: Floats
    speeds: Floats
    move_costs: Floats
    cells: Ints
    gain_db: Floats
    allowed: Bools


class _Cells(NamedTuple):
    reference_dbm: Floats
    caps: Ints
    loads: Ints


class _Pairs(NamedTuple):
    users: Ints
    cells: Ints
    margins_db: Floats


class Standby:
    def __init__(self, is_synchronised: bool, may_leave: bool) -> None:
        self._is_synchronised, self._may_leave = is_synchronised, may_leave
        self._pairs = _room_for(0)

    def update(self, situation: Situation, candidates: Candidates) -> Prepared:
        """Return the targets to keep prepared."""
        reports, network = situation.reports, situation.reports.network
        users = _Users(
            reports.users,
            reports.serving,
            reports.movable if self._may_leave else np.zeros(len(reports.users), np.bool_),
            situation.errors_db,
            situation.speeds,
            situation.move_costs,
            reports.cells,
            reports.gain_db,
            _ALL_ALLOWED if reports.allowed is None else reports.allowed,
        )
        cells = _Cells(network.subcarrier_power_dbm, network.caps, reports.loads)
        rule = _LTM if self._is_synchronised else _CHO
        links = candidates.starts, candidates.columns, candidates.monitored_db
        new, scores_db = (
            _room_for(len(users.ids) * rule.most_targets),
            np.empty(users.cells.shape[1]),
        )
        qout_db = situation.floors.qout_db
        count = _choose(
            self._pairs[:], users[:], cells[:], *links, qout_db, rule[:], scores_db, new[:]
        )
        self._pairs = _Pairs(new.users[:count], new.cells[:count], new.margins_db[:count])
        listed = self._pairs.users.copy(), self._pairs.cells.copy(), self._pairs.margins_db
        return Prepared(*listed, recovery=True, synchronised=self._is_synchronised)


def _room_for(pairs: int) -> _Pairs:
    return _Pairs(np.empty(pairs, np.int64), np.empty(pairs, np.int64), np.empty(pairs))


@in_place_kernel
def _choose(
    of_old: Fields,
    of_users: Fields,
    of_cells: Fields,
    starts: Ints,
    columns: Ints,
    monitored_db: Floats,
    qout_db: float,
    of_rule: Fields,
    scores_db: Floats,
    of_new: Fields,
) -> int:
    """Fill in the new pairs, and return how many. `starts` and the next two are of `Candidates`."""
    old, new, rule = _Pairs(*of_old), _Pairs(*of_new), _Rule(*of_rule)
    users, cells = _Users(*of_users), _Cells(*of_cells)
    count = first = end = 0
    for row in range(len(users.ids)):
        user, serving = users.ids[row], users.serving[row]
        while first < len(old.users) and old.users[first] < user:
            first += 1
        while end < len(old.users) and old.users[end] <= user:
            end += 1
        held, error_db = starts[row], max(users.errors_db[row], _LEAST_ERROR_DB)
        if serving < 0 or columns[held] < 0:
            continue
        spare_db = monitored_db[held] - qout_db
        if spare_db > (rule.exposed + rule.released * (end > first)) * error_db:
            continue
        # A slow user's bare reports are noisier than the forecast, and a fast one's lag behind it.
        early_db = error_db * (rule.leaving - rule.patience / users.speeds[row] ** (1 / 3))
        own_dbm = _level_dbm(users, cells, row, columns[held])
        for column in range(len(scores_db)):
            cell = users.cells[row, column]
            slack = rule.near + rule.released * _lists(old.cells, first, end, cell)
            lead_db = _level_dbm(users, cells, row, column) - own_dbm
            is_open = cell != serving and cells.loads[cell] <= cells.caps[cell] != 0
            if len(users.allowed):
                is_open &= users.allowed[row, column]
            scores_db[column] = lead_db + slack * error_db + rule.near_db if is_open else 0.0
        for _ in range(rule.most_targets):
            column = _best_over_zero(scores_db)
            if column < 0:
                break
            cell, scores_db[column] = users.cells[row, column], 0.0
            margin_db = _level_dbm(users, cells, row, column) - own_dbm + spare_db - early_db
            # In whole dB, so that a condition is not configured anew for each report.
            least_db = min(rule.least_margin_db * users.move_costs[row], 6.0)
            margin_db = np.ceil(max(margin_db, least_db))
            if cells.loads[cell] == cells.caps[cell] or not users.may_leave[row]:
                margin_db = np.inf
            new.users[count], new.cells[count], new.margins_db[count] = user, cell, margin_db
            count += 1
    return count


@kernel_step
def _level_dbm(users: _Users, cells: _Cells, row: int, column: int) -> float:
    level_dbm: float = users.gain_db[row, column] + cells.reference_dbm[users.cells[row, column]]
    return level_dbm


@kernel_step
def _lists(cells: Ints, first: int, end: int, cell: int) -> bool:
    found = False
    for index in range(first, end):
        found |= cells[index] == cell
    return found


@kernel_step
def _best_over_zero(scores: Floats) -> int:
    best, best_score = -1, 0.0
    for index in range(len(scores)):
        if scores[index] > best_score:
            best, best_score = index, scores[index]
    return best
