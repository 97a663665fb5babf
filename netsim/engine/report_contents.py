"""Which of the measured cells a report lists, and the power of all the others."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Indices, Ints
from ceas.interference import Gains, Transmitters, column_of, received_mw
from ceas.jit import in_place_kernel, kernel_step
from ceas.network import Network
from netsim.engine.sinr import Sinr
from netsim.engine.user_table import UserTable, per_user
from netsim.radio.neighbours import LARGE_NETWORK_CELLS
from netsim.scenario.procedures import Measurement

# In a large network: twice the 8 cells of an LTE report, since a list of all would be too slow.
USUAL_REPORT_CELLS = 16
# TS 36.133 9.1.4: steps of 1 dB. The lowest says only "under -140 dBm", and the highest "over".
RSRP_STEPS_DBM = (-141.0, -44.0)


class _Measured(NamedTuple):
    """A block of users."""

    gain_db: Floats
    """Users x listed cells, as measured."""
    l1: Gains
    """The same before error and filter."""
    cell_lists: Ints
    serving: Ints


class _Report(NamedTuple):
    cells: Ints
    gain_db: Floats
    unlisted_mw: Floats


class _Listed(NamedTuple):
    columns: Ints
    """Users x entries: the column of its gains in each entry of a user's last report, or -1."""


class _Ranking(NamedTuple):
    reference_dbm: Floats
    rankings: Ints
    """For each cell: with which others it competes to be listed."""
    length: int
    most_dbm: Floats
    """For each column: the highest `reference_dbm` that it has in any list."""
    levels: Floats
    filled: Ints
    contenders: Indices
    marks: Bools
    words: Ints
    """Room to work in. `words` are the `marks` of the columns, eight at a time."""


class ReportContents:
    """Detection, the choice of the strongest cells, and quantisation, in that order.

    The serving cell is always listed. What the others add up to is `ceas.Reports.unlisted_mw`.
    """

    def __init__(
        self, settings: Measurement, table: UserTable, network: Network, sinr: Sinr
    ) -> None:
        self._settings, self._sinr, self._cell_lists = settings, sinr, sinr.gains.cell_lists
        self._reference_dbm = network.subcarrier_power_dbm.astype(np.float32)
        self._most_dbm = self._reference_dbm[self._cell_lists].max(axis=0)
        listed, carriers = self._cell_lists.shape[1], int(network.carriers.max()) + 1
        usual = USUAL_REPORT_CELLS if len(network.caps) > LARGE_NETWORK_CELLS else listed
        self._count = min(settings.report_cells or usual, listed)
        self._rankings = network.carriers * settings.report_per_carrier
        self.lists_all = self._count == listed
        rankings = carriers if settings.report_per_carrier else 1
        self.width = listed if self.lists_all else rankings * self._count + 1
        self._hides = settings.quantise or settings.detection_db is not None
        leaves_out = self._hides or not self.lists_all or len(sinr.far_weights) > 0
        self.unlisted_width = carriers if leaves_out else 0
        entries = 0 if self.lists_all else self.width
        self._listed = table.add_columns(_Listed(per_user(np.int32, -1, entries)))

    def compose(
        self, block: slice, gain_db: Floats, l1: Gains, serving: Ints
    ) -> tuple[Ints | None, Floats, Floats]:
        """Return cells, gains and unlisted power, using up the measured `gain_db`.

        The cells are None where every report has the same.
        """
        unlisted_mw = np.empty((len(serving), self.unlisted_width))
        if not self.unlisted_width:
            cells = None if len(self._cell_lists) == 1 else self._cell_lists[l1.lists]
            return cells, gain_db, unlisted_mw
        measured = _Measured(gain_db, l1, self._cell_lists, serving)
        signals = self._sinr.reference_signals[0]
        _fill_received(l1, self._cell_lists, signals, unlisted_mw)
        if self._hides:
            self._hide_weak_cells(measured, signals, unlisted_mw)
        if self.lists_all:
            cells = None if len(self._cell_lists) == 1 else self._cell_lists[l1.lists]
            _subtract_heard(measured, signals, unlisted_mw)
        else:
            shape = len(serving), self.width
            cells, gain_db = np.empty(shape, np.int32), np.empty(shape, np.float32)
            words = np.zeros(len(self._most_dbm) // 8 + 1, np.int64)
            filled = np.empty(self.width // self._count, np.int64)
            room = np.empty(self.width, np.float32), filled, np.empty(8 * len(words), np.uint32)
            rules = self._reference_dbm, self._rankings, self._count, self._most_dbm
            ranking = _Ranking(*rules, *room, words.view(np.bool_), words)
            columns = self._listed.now.columns[block]
            _list_strongest(
                measured, ranking, columns, signals, _Report(cells, gain_db, unlisted_mw)
            )
        if self._settings.quantise:
            reference_dbm = self._reference_dbm[self._cell_lists if cells is None else cells]
            gain_db = _quantised(gain_db, reference_dbm)
        return cells, gain_db, np.maximum(unlisted_mw, 0.0)

    def _hide_weak_cells(self, measured: _Measured, sent: Transmitters, total_mw: Floats) -> None:
        settings, gain_db = self._settings, measured.gain_db
        if settings.quantise:
            # At the lowest step's value, hundreds of inaudible cells would add up to interference.
            listed = self._cell_lists[measured.l1.lists]
            rsrp_dbm = gain_db + self._reference_dbm[listed]
            weak = rsrp_dbm < rsrp_dbm.max(axis=1, keepdims=True).clip(None, RSRP_STEPS_DBM[0])
            gain_db[weak & (listed != measured.serving[:, None])] = -np.inf
        if settings.detection_db is not None:
            least_sinr = 10 ** (settings.detection_db / 10)
            _hide_undetected(measured, 10 ** (gain_db / 10), sent, total_mw, least_sinr)


def _quantised(gain_db: Floats, reference_dbm: Floats) -> Floats:
    """Return the gain at the middle of each RSRP step."""
    rsrp_dbm = np.clip(np.floor(gain_db + reference_dbm), *RSRP_STEPS_DBM) + np.float32(0.5)
    return np.where(gain_db > -np.inf, rsrp_dbm - reference_dbm, gain_db)


@in_place_kernel
def _hide_undetected(
    measured: _Measured, gain: Floats, sent: Transmitters, total_mw: Floats, least_sinr: float
) -> None:
    """Hide each neighbour whose measured, linear `gain` gives less than this SINR."""
    for row in range(len(gain)):
        listed = measured.cell_lists[measured.l1.lists[row]]
        for column in range(len(listed)):
            cell = np.uint32(listed[column])
            own_mw = measured.l1.gain[row, column] * sent.power_mw[cell]
            others_mw = max(total_mw[row, sent.carriers[cell]] - own_mw, 0.0)
            least_mw = (others_mw + sent.noise_mw[cell]) * least_sinr
            if gain[row, column] * sent.power_mw[cell] < least_mw and cell != measured.serving[row]:
                measured.gain_db[row, column] = -np.inf


@in_place_kernel
def _fill_received(gains: Gains, cell_lists: Ints, sent: Transmitters, total_mw: Floats) -> None:
    """Fill in all the power that each user receives on each carrier."""
    for row in range(total_mw.shape[0]):
        for carrier in range(total_mw.shape[1]):
            total_mw[row, carrier] = received_mw(row, carrier, gains, cell_lists, sent)


@in_place_kernel
def _subtract_heard(measured: _Measured, sent: Transmitters, unlisted_mw: Floats) -> None:
    for row in range(measured.gain_db.shape[0]):
        for column in range(measured.gain_db.shape[1]):
            if measured.gain_db[row, column] > -np.inf:
                _subtract(row, column, measured, sent, unlisted_mw)


@kernel_step
def _subtract(
    row: int, column: int, measured: _Measured, sent: Transmitters, unlisted_mw: Floats
) -> None:
    cell = measured.cell_lists[measured.l1.lists[row], column]
    unlisted_mw[row, sent.carriers[cell]] -= measured.l1.gain[row, column] * sent.power_mw[cell]


@in_place_kernel
def _list_strongest(
    measured: _Measured, ranking: _Ranking, columns: Ints, sent: Transmitters, report: _Report
) -> None:
    """List the cells of highest RSRP in each ranking, and last the serving one if it is weaker."""
    for row in range(len(measured.serving)):
        listed, own = measured.cell_lists[measured.l1.lists[row]], columns[row]
        _rank(listed, measured.gain_db[row], ranking, own)
        serving, last = measured.serving[row], len(own) - 1
        for entry in range(last):
            serving = -1 if own[entry] >= 0 and listed[own[entry]] == serving else serving
        own[last] = column_of(serving, listed) if serving >= 0 else -1
        for entry in range(len(own)):
            column = int(own[entry])
            report.cells[row, entry], report.gain_db[row, entry] = -1, -np.inf
            if column >= 0 and measured.gain_db[row, column] > -np.inf:
                report.cells[row, entry] = listed[column]
                report.gain_db[row, entry] = measured.gain_db[row, column]
                _subtract(row, column, measured, sent, report.unlisted_mw)


@kernel_step
def _rank(listed: Ints, gain_db: Floats, ranking: _Ranking, columns: Ints) -> None:
    """Replace the `columns` of a user's last report by those of the strongest cells now.

    Any full report bounds the levels of the strongest from below, and the last one does so
    closely. So only a few cells are left to sort, by insertion, and its own come nearly in order.
    """
    reference_dbm, rankings, count, most_dbm, levels, filled, contenders, marks, words = ranking
    for number in range(len(filled)):
        filled[number] = 0
    floor, found = np.float32(np.inf), 0
    for entry in range(len(columns) - 1):
        column, level = columns[entry], np.float32(-np.inf)
        if column >= 0 and 0 <= entry - rankings[listed[column]] * count < count:
            level = gain_db[column] + reference_dbm[listed[column]]
        floor, levels[entry] = min(floor, level), -np.inf
    for column in range(len(listed)):
        marks[column] = gain_db[column] + most_dbm[column] >= floor
    for entry in range(len(columns) - 1):
        column, columns[entry] = columns[entry], -1
        if column >= 0 and marks[column]:
            contenders[found], marks[column], found = column, False, found + 1
    for word in range(len(words)):
        if words[word]:
            for bit in range(8):
                contenders[np.uint64(found)] = 8 * word + bit
                found += marks[np.uint64(8 * word + bit)]
    for index in range(found):
        own = contenders[index]
        cell = np.uint32(listed[own])
        level, first = gain_db[own] + reference_dbm[cell], rankings[cell] * count
        rank = first + min(filled[rankings[cell]], count - 1)
        if _comes_before(level, own, levels[rank], columns[rank]):
            filled[rankings[cell]] += 1
            while rank > first and _comes_before(level, own, levels[rank - 1], columns[rank - 1]):
                levels[rank], columns[rank] = levels[rank - 1], columns[rank - 1]
                rank -= 1
            levels[rank], columns[rank] = level, own


@kernel_step
def _comes_before(level: float, column: int, other_level: float, other_column: int) -> bool:
    return (level > other_level) | ((level == other_level) & (column < other_column))
