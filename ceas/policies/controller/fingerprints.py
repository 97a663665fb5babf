"""A map of past reports, which stands in for the measurements of cells that are asleep.

A user is taken to hear a sleeping cell as the past report did that is most like its own. Likeness
is the root-mean-square difference, in dB, over the strong cells on the air. The map also tells
which cells can sleep without leaving one of its places uncovered.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import kernel, kernel_step
from ceas.network import Network, Reports

# The map keeps this many reports for each cell that they had as their strongest.
_REPORTS_PER_CELL = 32
_COLUMNS = 16
GUESSED_COLUMNS = 3
# Cells further under a report's strongest do not count in its likeness.
_DEPTH_DB = 25.0
# A report is new to the map if none is nearer than this.
_NOVEL_DB = 2.5


class _Table(NamedTuple):
    """Reports, each sorted by falling level. An unused column has a level of -inf."""

    cells: Ints
    levels_dbm: Floats


class Guess(NamedTuple):
    """Users x `GUESSED_COLUMNS` of sleeping cells, and each user's distance from its match."""

    cells: Ints
    gain_db: Floats
    distances_db: Floats


class Fingerprints:
    def __init__(self, network: Network) -> None:
        self._power_dbm, count = np.array(network.power_dbm), len(network.caps)
        shape = count * _REPORTS_PER_CELL, _COLUMNS
        self._map = _Table(np.zeros(shape, np.int32), np.full(shape, -np.inf, np.float32))
        self.counts: Ints = np.zeros(count, np.int64)
        """How many reports have had each cell as their strongest."""

    def guess(self, reports: Reports, off_air: Bools) -> Guess:
        """Match every report with the map, and add those that are new and lack no strong cell."""
        levels_dbm = (reports.gain_db + self._power_dbm[reports.cells]).astype(np.float32)
        order = np.argsort(-levels_dbm, axis=1)[:, :_COLUMNS]
        own = _Table._make(
            np.take_along_axis(x, order, axis=1) for x in (reports.cells, levels_dbm)
        )
        cells, guessed_dbm, distances_db = _match(own, self._map, off_air)
        strongest_dbm = own.levels_dbm.max(axis=1, initial=-np.inf)
        is_whole = guessed_dbm[:, 0] < strongest_dbm - _DEPTH_DB / 2
        if off_air.any():
            is_whole &= distances_db < np.inf
        for row in np.flatnonzero((distances_db > _NOVEL_DB) & is_whole).tolist():
            cell, width = own.cells[row, 0], own.cells.shape[1]
            slot = cell * _REPORTS_PER_CELL + self.counts[cell] % _REPORTS_PER_CELL
            self._map.levels_dbm[slot] = -np.inf
            for kept, new in zip(self._map, own, strict=True):
                kept[slot, :width] = new[row]
            self.counts[cell] += 1
        return Guess(cells, (guessed_dbm - self._power_dbm[cells]).astype(np.float32), distances_db)

    def is_needed(self, cell: int, reports: Reports, on_air: Bools, least_sinr_db: float) -> bool:
        """Say whether a place of the map would lose its last cell over this SINR."""
        rows = ((self._map.cells == cell) & (self._map.levels_dbm > -np.inf)).any(axis=1)
        cells = self._map.cells[rows]
        gain_db = (self._map.levels_dbm[rows] - self._power_dbm[cells]).astype(np.float32)
        places = replace(
            reports, users=np.arange(len(cells)), cells=cells, gain_db=gain_db, unlisted_mw=None
        )
        without = on_air & (np.arange(len(on_air)) != cell)
        before, after = ((places.sinr(on) * on[cells]).max(axis=1) for on in (on_air, without))
        return bool((after < np.minimum(before, 10 ** (least_sinr_db / 10))).any())


@kernel
def _match(own: _Table, known: _Table, off_air: Bools) -> tuple[Ints, Floats, Floats]:
    """Compare each report with those whose strongest cell on the air is among its own three."""
    count = len(own.cells)
    cells, distances_db = np.zeros((count, GUESSED_COLUMNS), np.int32), np.full(count, np.inf)
    guessed_dbm = np.full((count, GUESSED_COLUMNS), -np.inf)
    first, following = np.full(len(off_air), -1), np.empty(len(known.cells), np.int64)
    _chain_by_strongest(known, off_air, first, following)
    by_cell_dbm = np.full(len(off_air), -np.inf)
    for row in range(count):
        heard, levels_dbm, nearest = own.cells[row], own.levels_dbm[row], -1
        for column in range(len(heard)):
            by_cell_dbm[heard[column]] = max(by_cell_dbm[heard[column]], levels_dbm[column])
        for column in range(min(len(heard), 3)):
            entry = first[heard[column]] if levels_dbm[column] > -np.inf else -1
            while entry >= 0:
                distance_db = _distance_db(levels_dbm, by_cell_dbm, known, entry, off_air)
                if distance_db < distances_db[row]:
                    nearest, distances_db[row] = entry, distance_db
                entry = following[entry]
        for cell in heard:
            by_cell_dbm[cell] = -np.inf
        found = 0
        for column in range(_COLUMNS if nearest >= 0 else 0):
            cell = known.cells[nearest, column]
            if off_air[cell] and found < GUESSED_COLUMNS:
                cells[row, found], guessed_dbm[row, found] = cell, known.levels_dbm[nearest, column]
                found += 1
    return cells, guessed_dbm, distances_db


@kernel_step
def _chain_by_strongest(known: _Table, off_air: Bools, first: Ints, following: Ints) -> None:
    for entry in range(len(known.cells)):
        for column in range(_COLUMNS):
            cell = known.cells[entry, column]
            if known.levels_dbm[entry, column] > -np.inf and not off_air[cell]:
                following[entry], first[cell] = first[cell], entry
                break


@kernel_step
def _distance_db(
    levels_dbm: Floats, by_cell_dbm: Floats, known: _Table, entry: int, off_air: Bools
) -> float:
    """Levels count from the depth upwards, so a cell that one report lacks is at 0 there."""
    floor_dbm, squares, cells = levels_dbm[0] - _DEPTH_DB, 0.0, 0
    for level_dbm in levels_dbm:
        squares += max(level_dbm - floor_dbm, 0.0) ** 2
        cells += level_dbm > floor_dbm
    for column in range(_COLUMNS):
        cell, theirs = known.cells[entry, column], known.levels_dbm[entry, column] - floor_dbm
        if theirs > 0 and not off_air[cell]:
            squares += theirs * (theirs - 2 * max(by_cell_dbm[cell] - floor_dbm, 0.0))
    return math.sqrt(max(squares, 0.0) / max(cells, 1))
