"""Which cells would carry a cell's traffic while it sleeps, learnt from the users' reports."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.network import Reports
from ceas.policies.report_columns import best_cells, of_serving, only_where, serving_columns

# What was learnt about a cell counts for this long after it was last seen.
_MEMORY_S = 600.0


class Fallbacks(NamedTuple):
    """For each user, were its serving cell asleep:"""

    cells: Ints
    """Its best cell among those that may cover, or -1 if none is over the floor."""
    time_factors: Floats
    """How much more of a cell's time its traffic would take there."""


def find_fallbacks(reports: Reports, may_cover: Bools, floor_db: float) -> Fallbacks:
    """Judge each user's links without its serving cell's interference."""
    gain_db = np.where(serving_columns(reports), np.float32(-np.inf), reports.gain_db)
    without = replace(reports, gain_db=gain_db)
    sinr_db = only_where(reports, without.sinr_db(), reports.allowed)
    safe = may_cover[reports.cells] & (sinr_db >= floor_db)
    cells = best_cells(reports, np.where(safe, sinr_db, -np.inf))
    then_mbps = without.rates_mbps().max(1, initial=0, where=reports.cells == cells[:, None])
    now_mbps = np.maximum(of_serving(reports, reports.rates_mbps()), 0)
    factors = np.divide(now_mbps, then_mbps, out=np.full(len(cells), np.inf), where=then_mbps > 0)
    return Fallbacks(cells, factors)


def best_snr_db(reports: Reports, cells: Bools) -> Floats:
    """Return each user's best SNR among these cells, which says if they reach it at all."""
    network = reports.network
    snr_db = reports.gain_db + (network.power_dbm - 10 * np.log10(network.noise_mw))[reports.cells]
    snr_db = only_where(reports, snr_db, reports.allowed)
    return np.asarray(snr_db.max(axis=1, initial=-np.inf, where=cells[reports.cells]))


class Coverage:
    """A cell is covered by the fallbacks of its users, or else by that of its nearest witness."""

    def __init__(self, cell_count: int) -> None:
        self._seen_s: dict[int, dict[int, float]] = {}
        self._witness_db = np.full(cell_count, -np.inf)
        self._witness_covers = np.full(cell_count, -1)
        self._needed_s = np.full(cell_count, -np.inf)

    def learn(self, reports: Reports, fallbacks: Fallbacks, may_cover: Bools, alone: Bools) -> None:
        """Take in the reports of a tick. `alone` users are out of reach of all covering cells."""
        serving, now_s = reports.serving, reports.time_s
        self._needed_s[serving[alone & (serving >= 0)]] = now_s
        known = (serving >= 0) & (fallbacks.cells >= 0)
        pairs = zip(serving[known].tolist(), fallbacks.cells[known].tolist(), strict=True)
        for cell, cover in set(pairs):
            self._seen_s.setdefault(cell, {})[cover] = now_s

        covers = np.where(np.append(may_cover, False)[serving], serving, fallbacks.cells)
        louder = reports.gain_db > self._witness_db[reports.cells]
        louder &= (covers[:, None] >= 0) & (reports.cells != covers[:, None])
        rows, cells, gain_db = louder.nonzero()[0], reports.cells[louder], reports.gain_db[louder]
        np.maximum.at(self._witness_db, cells, gain_db)
        loudest = gain_db == self._witness_db[cells]
        self._witness_covers[cells[loudest]] = covers[rows[loudest]]

    def covers(self, cell: int, time_s: float) -> list[int]:
        """Return the cells that cover this one; none if nobody has ever reported it."""
        seen_s = self._seen_s.get(cell, {})
        covers = {cover for cover, last_s in seen_s.items() if time_s - last_s < _MEMORY_S}
        return sorted((covers | {int(self._witness_covers[cell])}) - {-1})

    def needed(self, time_s: float) -> Bools:
        """Mark the cells that have lately served a user whom no covering cell reached."""
        return np.asarray(time_s - self._needed_s < _MEMORY_S)
