"""What each user has measured, and which of its reports have reached the network."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints, find_rows
from ceas.interference import Gains
from ceas.link import NEPERS_PER_DB
from netsim.engine.cells import Cells
from netsim.engine.connections import Connections
from netsim.engine.measurement_filters import MeasurementFilters
from netsim.engine.report_contents import ReportContents
from netsim.engine.sinr import Sinr
from netsim.engine.user_table import Rows, UserTable, per_user
from netsim.radio import hashed_random
from netsim.scenario.procedures import Measurement


class Measured(NamedTuple):
    """As the fields of `ceas.Reports` of the same names."""

    measured_s: Floats
    cells: Ints
    gain_db: Floats
    unlisted_mw: Floats

    def gain_db_of(self, row: int, cell: int) -> float:
        """Return -inf for a cell that is not listed."""
        if cell < self.cells.shape[1] and self.cells.item(row, cell) == cell:
            return self.gain_db.item(row, cell)
        listed = self.cells[row].tolist()
        return self.gain_db.item(row, listed.index(cell)) if cell in listed else -math.inf


class _Flags(NamedTuple):
    has_gaps: Bools
    """The user measures other carriers."""
    report_lost: Bools
    """Its last report did not get across the link."""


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
    unlisted_mw: Floats
    lost: Bools | None = None


class Measurements:
    def __init__(
        self,
        settings: Measurement,
        table: UserTable,
        sinr: Sinr,
        cells: Cells,
        connections: Connections,
    ) -> None:
        self.settings, self._table, self._cells = settings, table, cells
        self._gains, self._connections = sinr.gains, connections
        self.filters = MeasurementFilters(settings, table, sinr.gains)
        self._contents = contents = ReportContents(settings, table, cells.network, sinr)
        nothing = Measured(
            per_user(np.float64),
            per_user(
                np.int32, sinr.gains.cell_lists[0] if contents.lists_all else -1, contents.width
            ),
            per_user(np.float32, -np.inf, contents.width),
            per_user(np.float64, 0.0, contents.unlisted_width),
        )
        self._own, self._latest = table.add_columns(nothing), table.add_columns(nothing)
        self._flags = table.add_columns(_Flags(per_user(np.bool_, True), per_user(np.bool_)))
        self._any_without_gaps = False
        # Errors are hashed from cell numbers, and these lie beyond them.
        self._carrier_numbers = np.arange(contents.unlisted_width, dtype=np.int32)[None] + 2**30

    @property
    def own(self) -> Measured:
        """What each user would report now. Only what runs in the user's device may read it."""
        return self._own.now

    @property
    def latest(self) -> Measured:
        """The last report of each user that has reached the network."""
        return self._latest.now

    @property
    def report_lost(self) -> Bools:
        return self._flags.now.report_lost

    def give_gaps(self, users: Ints) -> tuple[Ints, Ints]:
        """Let only these users measure other carriers. Return the rows that start and stop."""
        old, new = self._flags.now.has_gaps, find_rows(np.sort(users), self._table.ids) >= 0
        starting, stopping = (new & ~old).nonzero()[0], (old & ~new).nonzero()[0]
        old[:], self._any_without_gaps = new, not new.all()
        return starting, stopping

    def measure(self, time_s: float, period: int, block: slice, gain_db: Floats) -> Batch:
        """Make the reports of a block of rows, using up their true `gain_db`."""
        table, gains, filters = self._table, self._gains.now, self.filters
        gain_db = filters.filtered_db(period, block, gain_db, self._unheard(block))
        l1 = Gains(gains.lists[block], filters.l1_gain(block), gains.far_mw[block])
        contents = self._contents.compose(block, gain_db, l1, self._connections.serving[block])
        batch = Batch(time_s, table.ids[block].copy(), block, table.compactions, *contents)
        if filters.filtered_error_db and batch.unlisted_mw.size:
            batch.unlisted_mw *= self._errors(period, block, batch.unlisted_mw.shape)
        _store(self.own, block, batch, slice(None))
        return batch

    def lose(self, batch: Batch, lost: Bools) -> None:
        """Note which reports of a new batch will not get across their links."""
        self._flags.now.report_lost[batch.block] = lost
        batch.lost = lost if lost.any() else None

    def receive(self, batch: Batch, period: int | None) -> None:
        """Replace the network's latest reports. Those of a numbered period may be lost."""
        table = self._table
        loss_ratio = 0.0 if period is None else self.settings.loss_ratio
        if not loss_ratio and batch.compactions == table.compactions and batch.lost is None:
            _store(self.latest, batch.block, batch, slice(None))
            return
        rows = find_rows(table.ids, batch.users)
        arrived = rows >= 0 if batch.lost is None else (rows >= 0) & ~batch.lost
        if loss_ratio:
            draws = hashed_random.uniform(table.keys[rows[arrived]], period or 0)
            arrived[arrived] = draws >= loss_ratio
        _store(self.latest, rows[arrived], batch, arrived)

    def hand_in(self, rows: Rows) -> None:
        """Let users who have just reached a cell by themselves say what they measure."""
        for row in rows:
            for latest, own in zip(self.latest, self.own, strict=True):
                latest[row] = own[row]
            self._flags.now.report_lost[row] = False

    def _unheard(self, block: slice) -> Bools | None:
        """Return users x listed cells: those that are off, or on a carrier that is not measured."""
        cells = self._cells
        if cells.all_on and not self._any_without_gaps:
            return None
        listed = self._gains.cell_lists[self._gains.now.lists[block]]
        unheard = ~cells.on[listed]
        if self._any_without_gaps:
            carriers, serving = cells.network.carriers, self._connections.serving[block]
            tied = ~self._flags.now.has_gaps[block] & (serving >= 0)
            unheard |= tied[:, None] & (carriers[listed] != carriers[serving][:, None])
        return np.asarray(unheard)

    def _errors(self, period: int, block: slice, shape: tuple[int, ...]) -> Floats:
        """Return factors for the unlisted power, which is as uncertain as a filtered RSRP."""
        errors_db, lists = np.zeros(shape, np.float32), np.zeros(shape[0], np.int64)
        keys, sigma_db = self._table.keys[block], self.filters.filtered_error_db
        hashed_random.add_errors(errors_db, keys, lists, self._carrier_numbers, period, sigma_db)
        return np.asarray(np.exp(errors_db * np.float32(NEPERS_PER_DB)))


def _store(kept: Measured, rows: Ints | slice, batch: Batch, chosen: Bools | slice) -> None:
    kept.measured_s[rows], kept.gain_db[rows] = batch.measured_s, batch.gain_db[chosen]
    if batch.cells is not None:
        kept.cells[rows] = batch.cells[chosen]
    if batch.unlisted_mw.size:
        kept.unlisted_mw[rows] = batch.unlisted_mw[chosen]
