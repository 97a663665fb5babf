"""From true gains to the reports that have reached the network."""

from dataclasses import dataclass

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import kernel
from ceas.link import NEPERS_PER_DB
from ceas.network import Network
from netsim.engine.air import Air
from netsim.engine.crowd import Crowd
from netsim.radio import hashed_random
from netsim.radio.neighbours import LARGE_NETWORK_CELLS
from netsim.scenario.model import Scenario

FILTER_REFERENCE_S = 0.2
USUAL_REPORT_CELLS = 16
# TS 36.133 9.1.4: steps of 1 dB, and one step each for all that lies beyond.
RSRP_STEPS_DBM = (-141.0, -44.0)


@dataclass(slots=True)
class Batch:
    """Reports on their way to the network."""

    measured_s: float
    users: Ints
    block: slice
    """Their rows, for as long as the crowd's count of sweeps is this:"""
    sweeps: int
    cells: Ints | None
    """None where every report lists all cells."""
    gain_db: Floats


class Measurements:
    """Average, error, L3 filter, choice of cells and quantisation, in that order."""

    def __init__(self, scenario: Scenario, crowd: Crowd, air: Air, network: Network) -> None:
        self._crowd, self._air = crowd, air
        self._settings = settings = scenario.measurement
        self._reference_dbm = network.subcarrier_power_dbm.astype(np.float32)
        self._cell_count = len(network.caps)
        # TS 36.331 5.5.3.2, with the filter's time constant kept whatever the period.
        memory = 1 - 2 ** (-settings.filter_k / 4)
        self._newness = 1 - memory ** (settings.period_s / FILTER_REFERENCE_S)
        places = air.cell_lists.shape[1]
        usual = USUAL_REPORT_CELLS if self._cell_count > LARGE_NETWORK_CELLS else places
        self._width = min((settings.report_cells or usual) + 1, places)
        self._all_reported = (settings.report_cells or usual) >= places
        crowd.add_column("filter_lists", np.int64)
        crowd.add_column("averaged", np.float32, np.nan, places if settings.average_steps else 0)
        crowd.add_column("filtered_db", np.float32, np.nan, places if settings.filter_k else 0)
        crowd.add_column("measured_s", np.float64)
        crowd.add_column("report_db", np.float32, -np.inf, self._width)
        blank_cells = air.cell_lists[0] if self._all_reported else -1
        crowd.add_column("report_cells", np.int32, blank_cells, self._width)

    def sample(self, block: slice, count: int) -> None:
        """Take in the gains of a radio step, which is the `count`-th of its period."""
        crowd = self._crowd
        if len(self._air.cell_lists) > 1:
            old_lists, lists = crowd.filter_lists[block], crowd.lists[block]
            for state in (crowd.averaged[block], crowd.filtered_db[block]):
                _follow_lists(state, old_lists, lists, self._air.cell_lists, self._cell_count)
            old_lists[:] = lists
        if self._settings.average_steps:
            _smooth(crowd.averaged[block], crowd.gain[block].copy(), 1 / count)

    def measure(self, time_s: float, period: int, block: slice, gain_db: Floats) -> Batch:
        """Make the reports of a block of rows, using up their true `gain_db`."""
        crowd, settings, cell_lists = self._crowd, self._settings, self._air.cell_lists
        lists = crowd.lists[block]
        if settings.average_steps:
            with np.errstate(divide="ignore"):
                gain_db = np.log(crowd.averaged[block]) / np.float32(NEPERS_PER_DB)
        if not self._air.all_up:
            gain_db[~self._air.up[cell_lists[lists]]] = -np.inf
        if settings.error_db:
            hashed_random.add_errors(
                gain_db, crowd.keys[block], lists, cell_lists, period, settings.error_db
            )
        if settings.filter_k:
            _smooth(crowd.filtered_db[block], gain_db, self._newness)
        if self._all_reported:
            cells = None if len(cell_lists) == 1 else cell_lists[lists]
        else:
            cells, gain_db = _strongest(
                gain_db,
                lists,
                cell_lists,
                self._reference_dbm,
                crowd.serving[block],
                self._width - 1,
            )
        if settings.quantise:
            gain_db = _quantised(
                gain_db, self._reference_dbm[cell_lists if cells is None else cells]
            )
        return Batch(time_s, crowd.ids[block].copy(), block, crowd.sweeps, cells, gain_db)

    def receive(self, batch: Batch, period: int | None) -> None:
        """Replace the network's latest reports. Those of a numbered period may be lost."""
        crowd = self._crowd
        rows: Ints | slice = batch.block
        arrived: Bools | slice = slice(None)
        loss_ratio = 0.0 if period is None else self._settings.loss_ratio
        if loss_ratio or batch.sweeps != crowd.sweeps:
            found = crowd.rows_of(batch.users)
            arrived = found >= 0
            arrived[arrived] = (
                hashed_random.uniform(crowd.keys[found[arrived]], period or 0) >= loss_ratio
            )
            rows = found[arrived]
        crowd.measured_s[rows], crowd.report_db[rows] = batch.measured_s, batch.gain_db[arrived]
        if batch.cells is not None:
            crowd.report_cells[rows] = batch.cells[arrived]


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
    """Move each cell's state to its place in the user's new list."""
    by_cell = np.full(cell_count, np.nan, np.float32)
    for row in range(len(lists)):
        if old_lists[row] != lists[row]:
            old, new = cell_lists[old_lists[row]], cell_lists[lists[row]]
            for place in range(state.shape[1]):
                by_cell[old[place]] = state[row, place]
            for place in range(state.shape[1]):
                state[row, place] = by_cell[new[place]]
            for place in range(state.shape[1]):
                by_cell[old[place]] = np.nan


@kernel
def _strongest(
    gain_db: Floats, lists: Ints, cell_lists: Ints, reference_dbm: Floats, serving: Ints, count: int
) -> tuple[Ints, Floats]:
    """Return the `count` cells of highest RSRP, and after them the serving one if it is weaker."""
    cells = np.full((len(lists), count + 1), -1, np.int32)
    reported_db = np.full((len(lists), count + 1), -np.inf, np.float32)
    levels, places = np.empty(count, np.float32), np.empty(count, np.int64)
    for row in range(len(lists)):
        heard, gains, serving_place = cell_lists[lists[row]], gain_db[row], -1
        levels[:] = -np.inf
        for place in range(len(heard)):
            level = gains[place] + reference_dbm[np.uint32(heard[place])]
            serving_place = place if heard[place] == serving[row] else serving_place
            if level > levels[count - 1]:
                rank = count - 1
                while rank > 0 and levels[rank - 1] < level:
                    levels[rank], places[rank] = levels[rank - 1], places[rank - 1]
                    rank -= 1
                levels[rank], places[rank] = level, place
        for rank in range(count):
            if levels[rank] > -np.inf:
                cells[row, rank], reported_db[row, rank] = heard[places[rank]], gains[places[rank]]
                serving_place = -1 if places[rank] == serving_place else serving_place
        if serving_place >= 0:
            cells[row, count], reported_db[row, count] = serving[row], gains[serving_place]
    return cells, reported_db
