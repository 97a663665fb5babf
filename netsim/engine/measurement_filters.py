"""From true gains to what a user has measured: the L1 average, the error and the L3 filter."""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import in_place_kernel
from ceas.link import NEPERS_PER_DB
from netsim.engine.link_gains import LinkGains
from netsim.engine.user_table import UserTable, per_user
from netsim.radio import hashed_random
from netsim.scenario.procedures import Measurement

# The sample period to which the L3 filter's coefficient refers (TS 36.331 5.5.3.2).
FILTER_REFERENCE_S = 0.2


class _State(NamedTuple):
    """Users x the columns of their gains, with NaN before the first sample."""

    lists: Ints
    """The list of cells that the columns stand for."""
    l1_gain: Floats
    l3_gain_db: Floats


class MeasurementFilters:
    """F = (1 - a) F + a M in dB, where M is the linear mean of a period with a Gaussian error.

    a = 1 - (1 - 2^(-k/4))^(period / 200 ms), which keeps the time constant of TS 36.331 5.5.3.2
    whatever the period.
    """

    def __init__(self, settings: Measurement, table: UserTable, gains: LinkGains) -> None:
        self._settings, self._table, self._gains = settings, table, gains
        self._cell_count = int(gains.cell_lists.max()) + 1
        memory = 1 - 2 ** (-settings.filter_k / 4)
        self._newness = newness = 1 - memory ** (settings.period_s / FILTER_REFERENCE_S)
        self.filtered_error_db = settings.error_db * math.sqrt(newness / (2 - newness))
        """The standard deviation of the error that is left after the filter."""
        listed = gains.cell_lists.shape[1]
        self._state = table.add_columns(
            _State(
                per_user(np.int64),
                per_user(np.float32, np.nan, listed if settings.average_steps else 0),
                per_user(np.float32, np.nan, listed if settings.filter_k else 0),
            )
        )

    def sample(self, block: slice, count: int) -> None:
        """Take in the gains of a radio step, which is the `count`-th of its period."""
        state, gains, cell_lists = self._state.now, self._gains.now, self._gains.cell_lists
        if len(cell_lists) > 1:
            old_lists, lists = state.lists[block], gains.lists[block]
            if old_lists.tobytes() != lists.tobytes():
                by_cell = np.full(self._cell_count, np.nan, np.float32)
                for values in (state.l1_gain, state.l3_gain_db):
                    _follow_lists(values[block], old_lists, lists, cell_lists, by_cell)
                old_lists[:] = lists
        if self._settings.average_steps:
            _smooth(state.l1_gain[block].ravel(), gains.gain[block].flatten(), 1 / count)

    def l1_gain(self, block: slice) -> Floats:
        """Return the linear gains of the period, without error."""
        averaged = self._settings.average_steps
        return (self._state.now.l1_gain if averaged else self._gains.now.gain)[block]

    def filtered_db(
        self, period: int, block: slice, gain_db: Floats, unheard: Bools | None
    ) -> Floats:
        """Return F for a block of rows, using up their true `gain_db`; -inf where `unheard`."""
        settings, gains = self._settings, self._gains
        if settings.average_steps:
            with np.errstate(divide="ignore"):
                gain_db = np.log(self.l1_gain(block)) / np.float32(NEPERS_PER_DB)
        if unheard is not None:
            gain_db[unheard] = -np.inf
        if settings.error_db:
            keys, lists = self._table.keys[block], gains.now.lists[block]
            hashed_random.add_errors(
                gain_db, keys, lists, gains.cell_lists, period, settings.error_db
            )
        if settings.filter_k:
            _smooth(self._state.now.l3_gain_db[block].ravel(), gain_db.ravel(), self._newness)
        return gain_db


@in_place_kernel
def _smooth(states: Floats, samples: Floats, newness: float) -> None:
    """Filter `samples` in place. After NaN or an unheard cell the first sample starts afresh."""
    weight = np.float32(newness)
    for link in range(len(samples)):
        old, new = states[link], samples[link]
        blended = (np.float32(1) - weight) * old + weight * new
        states[link] = samples[link] = blended if blended > -np.inf else new


@in_place_kernel
def _follow_lists(
    state: Floats, old_lists: Ints, lists: Ints, cell_lists: Ints, by_cell: Floats
) -> None:
    """Move each cell's state to its column in the user's new list. `by_cell` is all NaN."""
    for row in range(len(lists)):
        if old_lists[row] != lists[row]:
            old, new = cell_lists[old_lists[row]], cell_lists[lists[row]]
            for column in range(state.shape[1]):
                by_cell[old[column]] = state[row, column]
            for column in range(state.shape[1]):
                state[row, column] = by_cell[new[column]]
            for column in range(state.shape[1]):
                by_cell[old[column]] = np.nan
