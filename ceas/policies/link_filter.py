"""The L3 filter of TS 36.331 5.5.3.2, for a policy that gets unfiltered reports.

For a sample M in dB that comes dt after the one before,

    F = M + (1 - 2^(-k/4))^(dt / 200 ms) (F - M)

A cell that was not in the user's last report starts afresh.
"""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints, find_rows
from ceas.jit import kernel
from ceas.network import Reports

_REFERENCE_S = 0.2


class _Samples(NamedTuple):
    """As the fields of `Reports`."""

    measured_s: Floats
    cells: Ints
    gain_db: Floats


class LinkFilter:
    """Follows every reported link, whatever its column."""

    def __init__(self, filter_k: float) -> None:
        self._memory = 1 - 2 ** (-filter_k / 4)
        self._users: Ints = np.empty(0, np.int64)
        self._state = _Samples(np.empty(0), np.empty((0, 0), np.int32), np.empty((0, 0), "f4"))

    def gain_db(self, reports: Reports) -> Floats:
        """Take in the reports, and return the filtered gains, users x columns."""
        if self._memory == 0:
            return reports.gain_db
        new = _Samples(reports.measured_s.copy(), reports.cells.copy(), reports.gain_db.copy())
        old_rows = find_rows(self._users, reports.users)
        _blend(self._state, old_rows, new, self._memory, len(reports.loads))
        self._users, self._state = reports.users.copy(), new
        return new.gain_db


@kernel
def _blend(old: _Samples, old_rows: Ints, new: _Samples, memory: float, cell_count: int) -> None:
    """Filter `new.gain_db` in place."""
    old_db = np.full(cell_count, -np.inf, np.float32)
    for row, old_row in enumerate(old_rows):
        if old_row < 0:
            continue
        elapsed_s = max(new.measured_s[row] - old.measured_s[old_row], 0.0)
        weight = memory ** (elapsed_s / _REFERENCE_S)
        for column in range(old.cells.shape[1]):
            if old.gain_db[old_row, column] > -np.inf:
                old_db[old.cells[old_row, column]] = old.gain_db[old_row, column]
        for column in range(new.cells.shape[1]):
            last_db, sample_db = old_db[new.cells[row, column]], new.gain_db[row, column]
            if min(last_db, sample_db) > -np.inf:
                new.gain_db[row, column] += weight * (last_db - sample_db)
        for column in range(old.cells.shape[1]):
            old_db[old.cells[old_row, column]] = -np.inf
