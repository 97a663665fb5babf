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
from ceas.network import Network, Reports
from ceas.policies.base import SAME_TIME_S
from ceas.policies.report_columns import of_serving, pair_columns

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
        return float(np.clip(safe_db, entry_db - QIN_OVER_QOUT_DB, entry_db))

    def backed_off(self, reports: Reports) -> Bools:
        """Note new failures, and mark the cells that failed a user lately, users x columns."""
        until_s, now_s = self._backoffs_until_s, reports.time_s
        for failure in reports.failures:
            until_s[failure.user, failure.cell] = now_s + self._settings.backoff_s
        for pair in [pair for pair, end_s in until_s.items() if end_s <= now_s + SAME_TIME_S]:
            del until_s[pair]
        users, cells = np.array(list(until_s), np.int64).reshape(-1, 2).T
        return pair_columns(reports, users, cells)

    def offsets_db(
        self, reports: Reports, wanted_db: Floats, bias_db: Floats, sources: Ints
    ) -> Floats:
        """Return O for each reported cell, given what it would be without safeguards.

        `wanted_db` is users x columns and `bias_db` is over cells. `sources` has each user's
        serving cell or, for an arrival, its strongest.
        """
        settings, own_db = self._settings, np.append(bias_db, 0.0)[sources, None]
        weak = failed = self.backed_off(reports)
        leaving = np.zeros(len(sources), np.bool_)
        if self._has_floors:
            sinr_db = reports.sinr_db()
            if settings.min_sinr_db is not None:
                weak = failed | (sinr_db < settings.min_sinr_db)
            leaving = of_serving(reports, sinr_db) < self.stay_floor_db(reports.network)
            leaving &= reports.serving >= 0
        offsets_db = np.where(weak, np.minimum(wanted_db, np.minimum(own_db, 0)), wanted_db)
        offsets_db[leaving] = np.maximum(offsets_db[leaving], own_db[leaving])
        offsets_db[failed] -= settings.backoff_db
        return np.where(reports.cells == reports.serving[:, None], wanted_db, offsets_db)
