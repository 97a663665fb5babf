"""What keeps a bias or an offset from sending a user to a cell that it cannot use.

With O the sum of a neighbour's bias and offset, and B the bias of the serving cell, in dB:

    neighbour under `min_sinr_db`, or in back-off    O = min(O, B, 0)
    serving cell under `stay_sinr_db`                O = max(O, B)
    neighbour in back-off                            O = O - `backoff_db`

So a weak neighbour gains nothing on the serving cell, a weak serving cell holds nobody by its bias,
and a handicap stays one. The two floors differ because a single one would be a border without
hysteresis. Neither bars a cell: the strongest can always be entered. The rules are this project's
own; the back-off is modelled on connEstFailOffset of TS 36.331.
"""

from typing import Any

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import in_place_kernel
from ceas.network import Network, Reports
from ceas.policies.base import SAME_TIME_S
from ceas.policies.report_columns import pair_columns

# The usual distance between Qin and Qout.
QIN_OVER_QOUT_DB = 2.0
# A report is noisy and late, so a user must start to leave before its link is at Qout.
_STAY_OVER_QOUT_DB = 1.0


class Safeguards:
    """The floors and the back-off of one run, from the parameters of `a3`."""

    def __init__(self, settings: Any) -> None:
        self._settings = settings
        self._has_floors = (settings.min_sinr_db, settings.stay_sinr_db) != (None, None)
        self.in_use: bool = self._has_floors or settings.backoff_s > 0
        self._backoffs_until_s: dict[tuple[int, int], float] = {}

    def stay_floor_db(self, network: Network) -> float:
        """Return `stay_sinr_db` or its default; -inf without floors."""
        entry_db, stay_db = self._settings.min_sinr_db, self._settings.stay_sinr_db
        if stay_db is not None or entry_db is None:
            return -np.inf if stay_db is None else float(stay_db)
        safe_db = -np.inf if network.qout_db is None else network.qout_db + _STAY_OVER_QOUT_DB
        return float(min(max(safe_db, entry_db - QIN_OVER_QOUT_DB), entry_db))

    def backed_off(self, reports: Reports) -> Bools:
        """Note new failures, and mark the cells that failed a user lately, users x columns."""
        until_s, now_s = self._backoffs_until_s, reports.time_s
        for failure in reports.failures:
            until_s[failure.user, failure.cell] = now_s + self._settings.backoff_s
        for pair in [pair for pair, end_s in until_s.items() if end_s <= now_s + SAME_TIME_S]:
            del until_s[pair]
        if not until_s:
            return np.zeros(reports.cells.shape, np.bool_)
        users, cells = np.array(list(until_s), np.int64).reshape(-1, 2).T
        return pair_columns(reports, users, cells)

    def offsets_db(
        self, reports: Reports, wanted_db: Floats, bias_db: Floats, sources: Ints
    ) -> Floats:
        """Return O for each reported cell, given what it would be without safeguards.

        `wanted_db` is users x columns and `bias_db` is over cells. `sources` has each user's
        serving cell or, for an arrival, its strongest.
        """
        settings, offsets_db = self._settings, wanted_db.astype(np.float64)
        entry_db = -np.inf if settings.min_sinr_db is None else float(settings.min_sinr_db)
        limits_db = entry_db, self.stay_floor_db(reports.network), float(settings.backoff_db)
        # Without floors, no SINR matters.
        sinr_db = reports.sinr_db() if self._has_floors else np.zeros(offsets_db.shape)
        links = reports.serving, reports.cells, reports.gain_db, sinr_db, self.backed_off(reports)
        _restrict(offsets_db, *links, np.asarray(sources, np.int64), bias_db, limits_db)
        return offsets_db


@in_place_kernel
def _restrict(
    offsets_db: Floats,
    serving: Ints,
    cells: Ints,
    gain_db: Floats,
    sinr_db: Floats,
    failed: Bools,
    sources: Ints,
    bias_db: Floats,
    limits_db: tuple[float, float, float],
) -> None:
    """Apply the three rules to `offsets_db`. A serving cell that is not reported is a weak one."""
    entry_db, stay_db, backoff_db = limits_db
    for row in range(len(serving)):
        own_db, serving_db = bias_db[sources[row]] if sources[row] >= 0 else 0.0, -np.inf
        for column in range(cells.shape[1]):
            if cells[row, column] == serving[row] and gain_db[row, column] > -np.inf:
                serving_db = max(serving_db, sinr_db[row, column])
        least_db = own_db if serving[row] >= 0 and serving_db < stay_db else -np.inf
        for column in range(cells.shape[1]):
            if cells[row, column] != serving[row]:
                weak = failed[row, column] | (sinr_db[row, column] < entry_db)
                offset_db = min(offsets_db[row, column], min(own_db, 0.0) if weak else np.inf)
                offsets_db[row, column] = (
                    max(offset_db, least_db) - backoff_db * failed[row, column]
                )
