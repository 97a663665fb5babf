"""Handover on event A3 of TS 36.331 5.5.4.4, with range expansion.

    RSRP_n + CIO_n > RSRP_serving + CIO_serving + offset + hysteresis

must hold for the time-to-trigger (TTT); see `time_to_trigger`. A cell's individual offset (CIO) is
its tier's `bias_db`, which `safeguards` can withdraw.
"""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from ceas.arrays import Bools, Floats, Ints
from ceas.network import Network, Reports
from ceas.parameters import suggest
from ceas.policies.base import SAME_TIME_S, BuiltIn
from ceas.policies.report_columns import best_cells, of_serving, only_where
from ceas.policies.safeguards import Safeguards
from ceas.policies.time_to_trigger import RunningTimers, TttTimers, best_targets, next_expiry_s
from ceas.policy import Orders

# Stands for the level of a serving cell that is not reported. Being finite, it keeps the
# neighbours' order.
_UNREPORTED_DBM = -300.0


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
        min_sinr_db: float | None = Field(None, ge=-200, le=100)
        """A neighbour reported under this SINR gets no bias or offset, in handover and admission.
        Qout + 2 dB suits most networks."""
        stay_sinr_db: float | None = Field(None, ge=-200, le=100)
        """A serving cell under this SINR no longer holds its user by a bias or offset. By default
        Qout + 1 dB, kept between `min_sinr_db` and 2 dB under it; off without `min_sinr_db`."""
        backoff_s: float = Field(0.0, ge=0)
        """For this long after a user's link failed in a cell, that cell gets no bias or offset."""
        backoff_db: float = Field(3.0, ge=0, le=1000)
        """The cell's handicap during the back-off."""

    def start(self, network: Network, seed: int) -> None:
        super().start(network, seed)
        check_tiers("bias_db", self.parameters.bias_db, network)
        self._margin_db = self.parameters.offset_db + self.parameters.hysteresis_db
        self._timers = TttTimers(self._margin_db, self.parameters.time_to_trigger_s)
        self._safeguards = Safeguards(self.parameters)
        self._adopt(network)

    def _admission_scores(self, reports: Reports) -> Floats:
        return self._admission_levels_dbm(reports, None)

    def on_reports(self, reports: Reports) -> Orders:
        gain_db, offsets_db = self._gain_with_cio_db(reports), self._offsets_db(reports.network)
        timers = self._timers.update(reports, gain_db, offsets_db)
        return expired_orders(reports, timers, self.free_to_move(reports), "a3")

    def _pair_offsets_db(self, reports: Reports, sources: Ints) -> Floats | None:
        """Return the CIO from each user's source cell to each reported cell, users x columns."""
        return None

    def _gain_with_cio_db(self, reports: Reports) -> Floats:
        """Return the levels less `_offsets_db`, users x columns; -inf for a barred neighbour."""
        pairs_db = self._pair_offsets_db(reports, reports.serving)
        added_db = self._safeguarded_db(reports, pairs_db, reports.serving)
        gain_db = reports.gain_db if added_db is None else reports.gain_db + added_db
        return only_where(reports, gain_db, reports.allowed)

    def _leads_db(self, reports: Reports, gain_db: Floats) -> Floats:
        """Return by how much each cell exceeds the serving one, given `_gain_with_cio_db`."""
        levels_dbm = gain_db + self._offsets_db(reports.network)[reports.cells]
        serving_dbm = np.maximum(of_serving(reports, levels_dbm), _UNREPORTED_DBM)
        return np.asarray(levels_dbm - serving_dbm[:, None])

    def _admission_levels_dbm(self, reports: Reports, pairs_db: Floats | None) -> Floats:
        """Return RSRP + CIO for users without a cell, users x columns."""
        levels_dbm = reports.gain_db + self._offsets_db(reports.network)[reports.cells]
        if self._safeguards.in_use:
            strongest = best_cells(reports, reports.rsrp_dbm())
            pairs_db = self._safeguarded_db(reports, pairs_db, strongest)
        levels_dbm = levels_dbm if pairs_db is None else levels_dbm + pairs_db
        return only_where(reports, levels_dbm, reports.allowed)

    def _safeguarded_db(
        self, reports: Reports, pairs_db: Floats | None, sources: Ints
    ) -> Floats | None:
        """Return the pairs' offsets, less what the safeguards take from them and from the bias."""
        if not self._safeguards.in_use:
            return pairs_db
        self._offsets_db(reports.network)
        bias_db = self._bias_db[reports.cells]
        wanted_db = bias_db if pairs_db is None else bias_db + pairs_db
        granted_db = self._safeguards.offsets_db(reports, wanted_db, self._bias_db, sources)
        return np.asarray(granted_db - bias_db, np.float32)

    def _offsets_db(self, network: Network) -> Floats:
        """Return what turns each cell's gain into its RSRP plus its tier's bias."""
        if network is not self._network:
            self._adopt(network)
        return self._biased_power_dbm

    def _adopt(self, network: Network) -> None:
        self._network = network
        self._bias_db = np.array([self.parameters.bias_db.get(tier, 0.0) for tier in network.tiers])
        self._biased_power_dbm: Floats = network.subcarrier_power_dbm + self._bias_db


def expired_orders(reports: Reports, timers: RunningTimers, free: Bools, reason: str) -> Orders:
    """Order each `free` user whose time-to-trigger has ended, and ask to be woken for the next."""
    if len(timers.rows) == 0:
        return Orders()
    ready = (timers.due_s <= reports.time_s + SAME_TIME_S) & free[timers.rows]
    users, cells, waiting = best_targets(reports, timers, ready)
    wake_s = next_expiry_s(timers.due_s, reports.time_s)
    return Orders(users, cells, wake_s, waiting, reasons=reason)


def check_tiers(key: str, named: Iterable[str], network: Network) -> None:
    """Refuse a parameter that names a tier which the network lacks."""
    tiers = sorted({*network.tiers, *network.vacant_tiers})
    for tier in named:
        if tier not in tiers:
            raise ValueError(f"{key}: no cell is of tier {tier!r}; {suggest(tier, tiers)}")
