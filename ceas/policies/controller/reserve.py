"""Keeps slots free for arrivals, by a surcharge on the cells that run full.

A user who has a choice then leaves its slot to one who would be blocked. The surcharge rises while
a cell has next to no room, and falls while it has some.
"""

import numpy as np

from ceas.arrays import Floats
from ceas.network import Reports
from ceas.policies.delayed import Delayed

# In units of ln(rate), and chosen by trial.
_RISE_PER_S, _FALL_PER_S = 0.1, 0.15
_MOST_SURCHARGE = 1.5
_FREE_SHARE = 0.05


class Reserve:
    def __init__(self, cell_count: int) -> None:
        self._surcharges: Floats = np.zeros(cell_count)
        self._sent: Delayed[Floats] = Delayed(self._surcharges)
        self._has_arrivals = False

    def note_arrivals(self, reports: Reports) -> None:
        self._has_arrivals |= bool(reports.loads.any())

    def update(self, reports: Reports, elapsed_s: float) -> None:
        if self._has_arrivals:
            caps = reports.network.caps
            is_tight = (caps - reports.loads <= _FREE_SHARE * caps) & (caps > 0)
            change = np.where(is_tight, _RISE_PER_S, -_FALL_PER_S) * elapsed_s
            self._surcharges = (self._surcharges + change).clip(0, _MOST_SURCHARGE)
            self._sent.send(reports, self._surcharges)

    def surcharges(self, reports: Reports) -> Floats:
        return self._sent.in_force(reports)
