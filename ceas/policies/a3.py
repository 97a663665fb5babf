"""Handover on event A3 of TS 36.331 5.5.4.4, with range expansion.

    RSRP_n + CIO_n > RSRP_serving + CIO_serving + offset + hysteresis

must hold for the time-to-trigger (TTT); see `time_to_trigger`. A cell's individual offset (CIO) is
its tier's `bias_db`.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from ceas.arrays import Floats
from ceas.network import Network, Reports
from ceas.parameters import suggest
from ceas.policies.base import SAME_TIME_S, BuiltIn
from ceas.policies.time_to_trigger import TttTimers, best_targets, next_expiry_s
from ceas.policy import Orders


class A3(BuiltIn):
    """Hands over to the best neighbour that has stayed above the serving cell by a margin."""

    class Parameters(BuiltIn.Parameters):
        offset_db: float = Field(0.0, ge=-30, le=30)
        """The A3 offset. A neighbour must exceed the serving cell by this plus the hysteresis."""
        hysteresis_db: float = Field(2.0, ge=0, le=1000)
        """The hysteresis of the entry condition."""
        time_to_trigger_s: float = Field(0.16, ge=0)
        """How long the condition must hold for one neighbour. It can end between two reports."""
        bias_db: dict[str, Annotated[float, Field(ge=-1000, le=1000)]] = Field(default_factory=dict)
        """Added to the RSRP of each named tier, at admission too (range expansion)."""

    def start(self, network: Network, seed: int) -> None:
        super().start(network, seed)
        tiers = sorted({*network.tiers, *network.vacant_tiers})
        for tier in self.parameters.bias_db:
            if tier not in tiers:
                raise ValueError(f"bias_db: no cell is of tier {tier!r}; {suggest(tier, tiers)}")
        self._margin_db = self.parameters.offset_db + self.parameters.hysteresis_db
        self._timers = TttTimers(self._margin_db, self.parameters.time_to_trigger_s)
        self._adopt(network)

    def admit(self, reports: Reports) -> Floats:
        return reports.gain_db + self._offsets_db(reports.network)[reports.cells]

    def on_reports(self, reports: Reports) -> Orders:
        gain_db, offsets_db = self._gain_with_cio_db(reports), self._offsets_db(reports.network)
        timers = self._timers.update(reports, gain_db, offsets_db)
        free = self.free_to_move(reports)
        if len(timers.rows) == 0:
            return Orders()
        ready = (timers.due_s <= reports.time_s + SAME_TIME_S) & free[timers.rows]
        users, cells, waiting = best_targets(reports, timers, ready)
        return Orders(users, cells, next_expiry_s(timers.due_s, reports.time_s), waiting)

    def _gain_with_cio_db(self, reports: Reports) -> Floats:
        """Return the reported gains, users x columns, plus any CIO of a pair of cells."""
        return reports.gain_db

    def _offsets_db(self, network: Network) -> Floats:
        """Return what turns each cell's gain into its RSRP plus its CIO."""
        if network is not self._network:
            self._adopt(network)
        return self._biased_power_dbm

    def _adopt(self, network: Network) -> None:
        self._network = network
        bias_db = np.array([self.parameters.bias_db.get(tier, 0.0) for tier in network.tiers])
        self._biased_power_dbm: Floats = network.subcarrier_power_dbm + bias_db
