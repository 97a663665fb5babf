"""The targets that the controller keeps prepared, in case a link fades faster than it can act.

An order to a prepared target needs no preparation. If the order is lost, or the report that would
have prompted it, the user leaves by itself (CHO) when the target has gained on the serving cell as
many dB as the link had to spare. If the link fails all the same, it recovers there.

With LTM a synchronised target also shortens the interruption, so every likely one is prepared.
"""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import Records, kernel, kernel_step, record
from ceas.policies.controller.candidates import Candidates, Situation
from ceas.policies.report_columns import only_where
from ceas.policy import Candidates as Prepared

_PAIR = record("user cell", "margin_db")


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
    levels_dbm: Floats


class Standby:
    def __init__(self, is_synchronised: bool, may_leave: bool) -> None:
        self._is_synchronised, self._may_leave = is_synchronised, may_leave
        self._pairs: Records = np.empty(0, _PAIR)

    def update(self, situation: Situation, candidates: Candidates) -> Prepared:
        """Return the targets to keep prepared."""
        reports, caps = situation.reports, situation.reports.network.caps
        users = _Users(
            reports.users,
            reports.serving,
            reports.movable & self._may_leave,
            situation.errors_db,
            situation.speeds,
            situation.move_costs,
            reports.cells,
            only_where(reports, reports.rsrp_dbm(), reports.allowed),
        )
        rule, room = (
            _LTM if self._is_synchronised else _CHO,
            np.where(caps, caps - reports.loads, -1),
        )
        old = self._pairs
        self._pairs = pairs = _choose(old, users, candidates, room, situation.floors.qout_db, rule)
        listed = pairs["user"].copy(), pairs["cell"].copy(), pairs["margin_db"].copy()
        return Prepared(*listed, recovery=True, synchronised=self._is_synchronised)


@kernel
def _choose(
    old: Records, users: _Users, candidates: Candidates, room: Ints, qout_db: float, rule: _Rule
) -> Records:
    """`room` is negative for a cell that is closed."""
    pairs, count, first, end = np.empty(len(users.ids) * rule.most_targets, _PAIR), 0, 0, 0
    scores_db = np.empty(users.cells.shape[1])
    for row, user in enumerate(users.ids):
        while first < len(old) and old[first]["user"] < user:
            first += 1
        while end < len(old) and old[end]["user"] <= user:
            end += 1
        held, error_db = candidates.starts[row], max(users.errors_db[row], _LEAST_ERROR_DB)
        if users.serving[row] < 0 or candidates.columns[held] < 0:
            continue
        spare_db = candidates.monitored_db[held] - qout_db
        if spare_db > (rule.exposed + rule.released * (end > first)) * error_db:
            continue
        # A slow user's bare reports are noisier than the forecast, and a fast one's lag behind it.
        early_db = error_db * (rule.leaving - rule.patience / np.cbrt(users.speeds[row]))
        own_dbm = users.levels_dbm[row, candidates.columns[held]]
        for column, cell in enumerate(users.cells[row]):
            slack = rule.near + rule.released * _lists(old[first:end], cell)
            lead_db = users.levels_dbm[row, column] - own_dbm
            is_open = cell != users.serving[row] and room[cell] >= 0
            scores_db[column] = lead_db + slack * error_db + rule.near_db if is_open else 0.0
        for _ in range(rule.most_targets):
            column = _best_over_zero(scores_db)
            if column < 0:
                break
            pair, cell, scores_db[column] = pairs[count], users.cells[row, column], 0.0
            margin_db = users.levels_dbm[row, column] - own_dbm + spare_db - early_db
            # In whole dB, so that a condition is not configured anew for each report.
            pair["user"], pair["cell"] = user, cell
            pair["margin_db"] = np.ceil(
                max(margin_db, min(rule.least_margin_db * users.move_costs[row], 6.0))
            )
            if room[cell] <= 0 or not users.may_leave[row]:
                pair["margin_db"] = np.inf
            count += 1
    return pairs[:count]


@kernel_step
def _lists(pairs: Records, cell: int) -> bool:
    found = False
    for index in range(len(pairs)):
        found |= pairs[index]["cell"] == cell
    return found


@kernel_step
def _best_over_zero(scores: Floats) -> int:
    best, best_score = -1, 0.0
    for index in range(len(scores)):
        if scores[index] > best_score:
            best, best_score = index, scores[index]
    return best
