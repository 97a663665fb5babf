"""Each cell's load, utilisation, traffic and supply power, over time and in sum."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ceas.arrays import Bools, Floats
from netsim.results.rates import WINDOW_S
from netsim.results.tables import GrowingTable
from netsim.scenario.model import Scenario

# Packing columns costs about as much for one window as for many.
_ROWS_PER_CHUNK = 20_000


class CellUsage(NamedTuple):
    """Integrals over a span of time, as arrays over cells."""

    user_s: Floats
    used_s: Floats
    mbit: Floats
    energy_j: Floats
    """NaN for a cell without an energy model."""
    asleep_s: Floats

    @classmethod
    def zeros(cls, cell_count: int) -> "CellUsage":
        return cls._make(np.zeros((len(cls._fields), cell_count)))


class CellStatistics:
    def __init__(self, scenario: Scenario, cell_count: int, timeline: GrowingTable) -> None:
        self._warmup_s, self._timeline = scenario.warmup_s, timeline
        self._total = np.array(CellUsage.zeros(cell_count))
        self._measured_s = 0.0
        rows, most_rows = scenario.duration_s / WINDOW_S * cell_count, scenario.output.cell_rows
        self._windows_per_row = math.ceil(rows / most_rows) if most_rows else 0
        self._open: list[tuple[float, float, Floats]] = []
        self._closed: list[tuple[float, float, Floats]] = []

    def add(self, start_s: float, end_s: float, usage: CellUsage) -> None:
        sums = np.array(usage)
        if start_s >= self._warmup_s - 1e-9:
            self._total += sums
            self._measured_s += end_s - start_s
        if self._windows_per_row:
            self._open.append((start_s, end_s, sums))
            if len(self._open) == self._windows_per_row:
                self._close_row()

    def finish(self) -> None:
        if self._open:
            self._close_row()
        self._write()

    def figures(self, cells: Bools | slice = slice(None)) -> dict[str, float | None]:
        """Return the means over time, after the warm-up, of the sums over some cells."""
        time_s, sums = self._measured_s, CellUsage._make(self._total[:, cells])
        known = time_s > 0 and len(sums.mbit) > 0
        powered = known and not np.isnan(sums.energy_j).all()
        energy_j, mbit = float(np.nansum(sums.energy_j)), float(sums.mbit.sum())
        can_sleep = ~np.isnan(sums.energy_j)
        return {
            "utilisation_ratio": float(sums.used_s.mean()) / time_s if known else None,
            "power_mean_w": energy_j / time_s if powered else None,
            "energy_j_per_mbit": energy_j / mbit if powered and mbit else None,
            "asleep_ratio": float(sums.asleep_s[can_sleep].mean()) / time_s if powered else None,
        }

    def by_cell(self) -> pd.DataFrame:
        """Return each cell's mean users and traffic after the warm-up."""
        sums, time_s = CellUsage._make(self._total), self._measured_s or math.nan
        return pd.DataFrame(
            {"users_mean": sums.user_s / time_s, "carried_mbps": sums.mbit / time_s}
        )

    def _close_row(self) -> None:
        start_s, end_s = self._open[0][0], self._open[-1][1]
        means = sum(sums for _, _, sums in self._open) / (end_s - start_s)
        self._closed.append((start_s, end_s, np.asarray(means)))
        self._open.clear()
        if len(self._closed) * self._total.shape[1] >= _ROWS_PER_CHUNK:
            self._write()

    def _write(self) -> None:
        if self._closed:
            starts_s, ends_s, means = zip(*self._closed, strict=True)
            count = self._total.shape[1]
            times_s = np.repeat(starts_s, count), np.repeat(ends_s, count)
            cells = np.tile(np.arange(count), len(means))
            self._timeline.add_columns([*times_s, cells, *np.concatenate(means, axis=1)])
            self._closed.clear()
