"""The strongest cell with room: argmax over cells of the SINR with every cell sending.

On one carrier and at one noise power that is the order of received power, so no SINR is computed.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from ceas.arrays import Bools, Floats, Ints
from ceas.interference import column_of
from ceas.jit import Fields, in_place_kernel, kernel_step
from ceas.network import Network, Reports
from ceas.policies.base import BuiltIn
from ceas.policies.report_columns import only_where
from ceas.policy import Orders


class _Strengths(NamedTuple):
    """A level (users x columns) plus its cell's offset ranks a user's cells by SINR."""

    cells: Ints
    levels_db: Floats
    offsets_db: Floats


class MaxSinr(BuiltIn):
    """Moves each user to the cell of highest SINR that has room, with no hysteresis."""

    class Parameters(BuiltIn.Parameters):
        period_s: float | None = Field(None, gt=0)
        """Move users only this often. By default they are moved on every report."""

    def start(self, network: Network, seed: int) -> None:
        super().start(network, seed)
        self._adopt(network)

    def _admission_scores(self, reports: Reports) -> Floats:
        cells, levels_db, offsets_db = self._strengths(reports)
        return levels_db + offsets_db[cells]

    def on_reports(self, reports: Reports) -> Orders:
        if self.parameters.period_s is None:
            return self.on_tick(reports)
        self.free_to_move(reports)
        return Orders()

    def on_tick(self, reports: Reports) -> Orders:
        strengths = self._strengths(reports)
        free, free_slots = self.free_to_move(reports), reports.network.caps - reports.loads
        users, cells = np.empty(len(free), np.int64), np.empty(len(free), np.int64)
        count = _move_to_strongest(
            reports.users, reports.serving, free, strengths[:], free_slots, users, cells
        )
        return Orders(users[:count], cells[:count], reasons="strongest")

    def _adopt(self, network: Network) -> None:
        self._network = network
        self._one_band = len(set(network.carriers)) <= 1 and len(set(network.noise_mw)) <= 1

    def _strengths(self, reports: Reports) -> _Strengths:
        network = reports.network
        if network is not self._network:
            self._adopt(network)
        if self._one_band:
            gain_db = only_where(reports, reports.gain_db, reports.allowed)
            return _Strengths(reports.cells, gain_db, network.power_dbm)
        # Cells are ranked on their reference signals, which empty cells send too.
        sinr = reports.sinr(np.ones(len(network.caps), np.bool_))
        with np.errstate(divide="ignore"):
            sinr_db = (10 * np.log10(sinr)).astype(np.float32)
        sinr_db = only_where(reports, sinr_db, reports.allowed)
        return _Strengths(reports.cells, sinr_db, np.zeros(len(network.caps)))


@in_place_kernel
def _move_to_strongest(
    users: Ints,
    serving: Ints,
    free: Bools,
    of_strengths: Fields,
    free_slots: Ints,
    moved: Ints,
    targets: Ints,
) -> int:
    """Let the `free` users choose in order of row. List those who move, and return how many."""
    strengths, count, most_db = _Strengths(*of_strengths), 0, -np.inf
    for offset_db in strengths.offsets_db:
        most_db = max(most_db, offset_db)
    for row in range(len(users)):
        if not free[row]:
            continue
        source = serving[row]
        if (
            source >= 0
            and free_slots[source] >= 0
            and _is_strongest(strengths, row, source, most_db)
        ):
            continue
        if source >= 0:
            free_slots[source] += 1
        target = _strongest_with_room(strengths, row, source, free_slots)
        if target >= 0:
            free_slots[target] -= 1
        if target != source:
            moved[count], targets[count] = users[row], target
            count += 1
    return count


@kernel_step
def _is_strongest(strengths: _Strengths, row: int, cell: int, most_offset_db: float) -> bool:
    """This is so for most users, and takes vector code to find out."""
    cells, levels_db = strengths.cells[row], strengths.levels_db[row]
    own, offsets_db, rivals = column_of(cell, cells), strengths.offsets_db, 0
    if own < 0:
        return False
    own_db = levels_db[own] + offsets_db[cell]
    if offsets_db[cell] == most_offset_db:  # then only a higher level can win
        for column in range(len(cells)):
            rivals += levels_db[column] > levels_db[own]
        if rivals == 0:
            return True
    rivals = 0
    for column in range(len(cells)):
        rivals += levels_db[column] + offsets_db[np.uint32(max(cells[column], 0))] > own_db
    return rivals == 0


@kernel_step
def _strongest_with_room(strengths: _Strengths, row: int, source: int, free_slots: Ints) -> int:
    """Return a user's strongest cell with room. It keeps `source` in a tie, or if there is none."""
    target, best_db = source, -np.inf
    for column in range(strengths.cells.shape[1]):
        cell = strengths.cells[row, column]
        level_db = strengths.levels_db[row, column] + strengths.offsets_db[cell]
        if level_db >= best_db and level_db > -np.inf and free_slots[cell] > 0:  # noqa: SIM102
            if level_db > best_db or cell == source:
                target, best_db = cell, level_db
    return target
