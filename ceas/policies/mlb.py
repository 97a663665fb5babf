"""Mobility load balancing (MLB): A3 with a CIO for each pair of cells, adapted from their loads.

The rule that turns loads into cell individual offsets (CIO) is this project's own.
"""

import numpy as np
from pydantic import Field

from ceas.arrays import Floats, Ints
from ceas.network import Network, Reports
from ceas.policies.a3 import A3
from ceas.policies.delayed import Delayed
from ceas.policies.report_columns import best_cells
from ceas.policy import Orders


class LoadBalancing(A3):
    """Shifts each border into the busier cell, by the same amount in both directions.

    The offset from cell s to cell n is `slope_db * log2(load_s / load_n)`, within
    `max_offset_db`. A load is a running mean of (users + 1) per MHz.
    """

    class Parameters(A3.Parameters):
        period_s: float = Field(1.0, gt=0)
        """Time between the exchanges of load that adapt the offsets."""
        slope_db: float = Field(1.5, ge=0, le=100)
        """Offset towards a neighbour that has half the load."""
        max_offset_db: float = Field(4.0, ge=0, le=100)
        """Largest offset of a pair, on top of the bias."""
        adaptation: float = Field(0.5, gt=0, le=1)
        """Weight of the latest load in the running mean."""

    def start(self, network: Network, seed: int) -> None:
        super().start(network, seed)
        self._mean_users: Floats = np.zeros(0)
        self._load_db: Delayed[Floats] = Delayed(np.zeros(0, np.float32))

    def _admission_scores(self, reports: Reports) -> Floats:
        biased_dbm = super()._admission_scores(reports)
        if biased_dbm.size == 0:
            return biased_dbm
        camped = best_cells(reports, biased_dbm)
        return self._admission_levels_dbm(reports, self._pair_offsets_db(reports, camped))

    def on_tick(self, reports: Reports) -> Orders:
        self._adapt(reports, self.parameters.adaptation)
        return super().on_tick(reports)

    def _adapt(self, reports: Reports, weight: float) -> None:
        """Set mean = weight * users + (1 - weight) * mean, and `slope_db * log2(load)` from it."""
        mean_users = reports.loads.astype(np.float64)
        known = min(len(mean_users), len(self._mean_users))
        mean_users[:known] += (1 - weight) * (self._mean_users[:known] - mean_users[:known])
        self._mean_users = mean_users
        loads = (mean_users + 1) / reports.network.bandwidth_mhz
        self._load_db.send(reports, (self.parameters.slope_db * np.log2(loads)).astype(np.float32))

    def _pair_offsets_db(self, reports: Reports, sources: Ints) -> Floats | None:
        if len(self._mean_users) != len(reports.loads):
            self._adapt(reports, weight=0.0)
        load_db, limit_db = self._load_db.in_force(reports), self.parameters.max_offset_db
        if len(load_db) != len(reports.loads):
            return None
        offsets_db: Floats = load_db[sources, None] - load_db[reports.cells]
        return offsets_db.clip(-limit_db, limit_db)
