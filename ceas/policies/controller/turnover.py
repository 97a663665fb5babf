"""How long a stay lasts. A move to save power spoils one second and pays for the whole stay."""

import numpy as np

from ceas.arrays import Ints, find_rows
from ceas.network import Reports

# The usual handover cost was chosen for stays of about this length.
_USUAL_STAY_S = 25.0
_MEMORY_S = 8.0
_LEAST_FACTOR = 0.02


class Turnover:
    def __init__(self) -> None:
        self._users: Ints = np.empty(0, np.int64)
        self._serving: Ints = np.empty(0, np.int64)
        self._time_s, self._ends_per_s = 0.0, 1 / _USUAL_STAY_S

    @property
    def cost_factor(self) -> float:
        """Under 1 where stays are longer than usual."""
        return min(max(self._ends_per_s * _USUAL_STAY_S, _LEAST_FACTOR), 1.0)

    def update(self, reports: Reports) -> None:
        """Count the users who have left or changed cells since the last tick."""
        elapsed_s = reports.time_s - self._time_s
        if len(self._users) and elapsed_s > 0:
            now = np.append(reports.serving, -2)[find_rows(reports.users, self._users)]
            ends_per_s = float(np.mean(now != self._serving)) / elapsed_s
            self._ends_per_s += (ends_per_s - self._ends_per_s) * min(elapsed_s / _MEMORY_S, 1.0)
        self._users, self._serving = reports.users.copy(), reports.serving.copy()
        self._time_s = reports.time_s
