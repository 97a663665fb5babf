"""From true gains to the reports that have reached the network."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import kernel
from ceas.link import NEPERS_PER_DB
from netsim.engine.cells import Cells
from netsim.engine.connections import Connections
from netsim.engine.link_gains import LinkGains
from netsim.engine.user_table import UserTable, per_user
from netsim.radio import hashed_random
from netsim.radio.neighbours import LARGE_NETWORK_CELLS
from netsim.scenario.model import Scenario

# The sample period to which the L3 filter's coefficient refers (TS 36.331 5.5.3.2).
FILTER_REFERENCE_S = 0.2
# In a large network: twice the 8 cells of an LTE report, since a list of all would be too slow.
USUAL_REPORT_CELLS = 16
# TS 36.133 9.1.4: steps of 1 dB, and one step each for all that lies beyond.
RSRP_STEPS_DBM = (-141.0, -44.0)


class LatestReports(NamedTuple):
    """As the fields of `ceas.Reports` of the same names."""

    measured_s: Floats
    cells: Ints
    gain_db: Floats


class _Filters(NamedTuple):
    """Users x the columns of their gains, with NaN before the first sample."""

    lists: Ints
    """The list of cells that the columns stand for."""
    l1_gain: Floats
    l3_gain_db: Floats


@dataclass(slots=True)
class Batch:
    """Reports on their way to the network."""

    measured_s: float
    users: Ints
    block: slice
    """Their rows, for as long as the table's count of compactions is this:"""
    compactions: int
    cells: Ints | None
    """None where every report lists all cells."""
    gain_db: Floats


class Measurements:
    """L1 average, error, L3 filter, choice of cells and quantisation, in that order.

    The L3 filter is F = (1 - a) F + a M in dB, with a = 1 - (1 - 2^(-k/4))^(period / 200 ms), which
    keeps the time constant of TS 36.331 5.5.3.2 whatever the period.
    """

    def __init__(
        self,
        scenario: Scenario,
        table: UserTable,
        gains: LinkGains,
        cells: Cells,
        connections: Connections,
    ) -> None:
        self._table, self._gains, self._cells, self._connections = table, gains, cells, connections
        self._settings = settings = scenario.measurement
        self._reference_dbm = cells.network.subcarrier_power_dbm.astype(np.float32)
        memory = 1 - 2 ** (-settings.filter_k / 4)
        self._newness = 1 - memory ** (settings.period_s / FILTER_REFERENCE_S)
        listed = gains.cell_lists.shape[1]
        usual = USUAL_REPORT_CELLS if len(cells.on) > LARGE_NETWORK_CELLS else listed
        self._width = min((settings.report_cells or usual) + 1, listed)
        self._all_reported = (settings.report_cells or usual) >= listed
        self._filters = table.add_columns(
            _Filters(
                per_user(np.int64),
                per_user(np.float32, np.nan, listed if settings.average_steps else 0),
                per_user(np.float32, np.nan, listed if settings.filter_k else 0),
            )
        )
        self._latest = table.add_columns(
            LatestReports(
                per_user(np.float64),
                per_user(np.int32, gains.cell_lists[0] if self._all_reported else -1, self._width),
                per_user(np.float32, -np.inf, self._width),
            )
        )

    @property
    def latest(self) -> LatestReports:
        """The last report of each user that has reached the network."""
        return self._latest.now

    def sample(self, block: slice, count: int) -> None:
        """Take in the gains of a radio step, which is the `count`-th of its period."""
        filters, gains, cell_lists = self._filters.now, self._gains.now, self._gains.cell_lists
        if len(cell_lists) > 1:
            old_lists, lists = filters.lists[block], gains.lists[block]
            for state in (filters.l1_gain[block], filters.l3_gain_db[block]):
                _follow_lists(state, old_lists, lists, cell_lists, len(self._cells.on))
            old_lists[:] = lists
        if self._settings.average_steps:
            _smooth(filters.l1_gain[block], gains.gain[block].copy(), 1 / count)

    def measure(self, time_s: float, period: int, block: slice, gain_db: Floats) -> Batch:
        """Make the reports of a block of rows, using up their true `gain_db`."""
        table, settings, cell_lists = self._table, self._settings, self._gains.cell_lists
        filters, lists = self._filters.now, self._gains.now.lists[block]
        if settings.average_steps:
            with np.errstate(divide="ignore"):
                gain_db = np.log(filters.l1_gain[block]) / np.float32(NEPERS_PER_DB)
        if not self._cells.all_on:
            gain_db[~self._cells.on[cell_lists[lists]]] = -np.inf
        if settings.error_db:
            keys = table.keys[block]
            hashed_random.add_errors(gain_db, keys, lists, cell_lists, period, settings.error_db)
        if settings.filter_k:
            _smooth(filters.l3_gain_db[block], gain_db, self._newness)
        if self._all_reported:
            cells = None if len(cell_lists) == 1 else cell_lists[lists]
        else:
            serving, count = self._connections.serving[block], self._width - 1
            cells, gain_db = _strongest(
                gain_db, lists, cell_lists, self._reference_dbm, serving, count
            )
        if settings.quantise:
            gain_db = _quantised(
                gain_db, self._reference_dbm[cell_lists if cells is None else cells]
            )
        return Batch(time_s, table.ids[block].copy(), block, table.compactions, cells, gain_db)

    def receive(self, batch: Batch, period: int | None) -> None:
        """Replace the network's latest reports. Those of a numbered period may be lost."""
        table, latest = self._table, self.latest
        rows: Ints | slice = batch.block
        arrived: Bools | slice = slice(None)
        loss_ratio = 0.0 if period is None else self._settings.loss_ratio
        if loss_ratio or batch.compactions != table.compactions:
            found = table.rows_of(batch.users)
            arrived = found >= 0
            draws = hashed_random.uniform(table.keys[found[arrived]], period or 0)
            arrived[arrived] = draws >= loss_ratio
            rows = found[arrived]
        latest.measured_s[rows], latest.gain_db[rows] = batch.measured_s, batch.gain_db[arrived]
        if batch.cells is not None:
            latest.cells[rows] = batch.cells[arrived]


def _quantised(gain_db: Floats, reference_dbm: Floats) -> Floats:
    """Return the gain at the middle of each RSRP step."""
    rsrp_dbm = np.clip(np.floor(gain_db + reference_dbm), *RSRP_STEPS_DBM) + np.float32(0.5)
    return np.where(gain_db > -np.inf, rsrp_dbm - reference_dbm, gain_db)


@kernel
def _smooth(state: Floats, values: Floats, newness: float) -> None:
    """Filter `values` in place. After NaN or an unheard cell the first sample starts afresh."""
    states, samples, weight = state.ravel(), values.ravel(), np.float32(newness)
    for link in range(len(samples)):
        old, new = states[link], samples[link]
        blended = (np.float32(1) - weight) * old + weight * new
        states[link] = samples[link] = blended if blended > -np.inf else new


@kernel
def _follow_lists(
    state: Floats, old_lists: Ints, lists: Ints, cell_lists: Ints, cell_count: int
) -> None:
    """Move each cell's state to its column in the user's new list."""
    by_cell = np.full(cell_count, np.nan, np.float32)
    for row in range(len(lists)):
        if old_lists[row] != lists[row]:
            old, new = cell_lists[old_lists[row]], cell_lists[lists[row]]
            for column in range(state.shape[1]):
                by_cell[old[column]] = state[row, column]
            for column in range(state.shape[1]):
                state[row, column] = by_cell[new[column]]
            for column in range(state.shape[1]):
                by_cell[old[column]] = np.nan


@kernel
def _strongest(
    gain_db: Floats, lists: Ints, cell_lists: Ints, reference_dbm: Floats, serving: Ints, count: int
) -> tuple[Ints, Floats]:
    """Return the `count` cells of highest RSRP, and after them the serving one if it is weaker."""
    cells = np.full((len(lists), count + 1), -1, np.int32)
    reported_db = np.full((len(lists), count + 1), -np.inf, np.float32)
    levels, columns = np.empty(count, np.float32), np.empty(count, np.int64)
    for row in range(len(lists)):
        listed, gains, serving_column = cell_lists[lists[row]], gain_db[row], -1
        levels[:] = -np.inf
        for column in range(len(listed)):
            level = gains[column] + reference_dbm[np.uint32(listed[column])]
            serving_column = column if listed[column] == serving[row] else serving_column
            if level > levels[count - 1]:
                rank = count - 1
                while rank > 0 and levels[rank - 1] < level:
                    levels[rank], columns[rank] = levels[rank - 1], columns[rank - 1]
                    rank -= 1
                levels[rank], columns[rank] = level, column
        for rank in range(count):
            if levels[rank] > -np.inf:
                cells[row, rank], reported_db[row, rank] = (
                    listed[columns[rank]],
                    gains[columns[rank]],
                )
                serving_column = -1 if columns[rank] == serving_column else serving_column
        if serving_column >= 0:
            cells[row, count], reported_db[row, count] = serving[row], gains[serving_column]
    return cells, reported_db
