"""The true gains of the users who are present, held from one radio step to the next."""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Indices, Ints
from ceas.interference import Gains
from ceas.jit import in_place_kernel
from netsim.engine.paths import Paths
from netsim.engine.user_table import UserTable, per_user
from netsim.radio.channel import Channel, Listeners

_DOUBLINGS_PER_DB = np.log2(10) / 10


class _Traits(NamedTuple):
    values: Floats
    memory: Indices


class LinkGains:
    def __init__(self, table: UserTable, paths: Paths, channel: Channel) -> None:
        self._table, self._paths, self._channel = table, paths, channel
        self.cell_lists, self.far_cells = channel.cell_lists, channel.far_cells
        self._traits = table.add_columns(
            _Traits(
                per_user(float, width=channel.traits([]).shape[1]),
                per_user(np.uint32, width=channel.memory_width),
            )
        )
        self._gains = table.add_columns(
            Gains(
                lists=per_user(np.int64),
                gain=per_user(np.float32, width=self.cell_lists.shape[1]),
                far_mw=per_user(np.float64, width=len(self.far_cells)),
            )
        )

    @property
    def now(self) -> Gains:
        return self._gains.now

    def listed_cells(self, rows: Ints) -> Ints:
        """Return the cell of each column of the gains, rows x columns."""
        return np.asarray(self.cell_lists[self.now.lists[rows]])

    def begin(self, rows: Ints) -> None:
        """Tell the channel of new users."""
        self._traits.now.values[rows] = self._channel.traits(self._table.users[rows[0] :])

    def update(self, time_s: float, block: slice) -> Floats:
        """Recompute the gains of a block of rows, and return them in dB for the caller to keep."""
        table, gains = self._table, self.now
        points, travelled_m = self._paths.at(time_s, table.all_rows[block])
        traits, memory = self._traits.now
        listeners = Listeners(points, travelled_m, table.keys[block], traits[block], memory[block])
        links = self._channel.links(time_s, listeners)
        to_linear(links.gain_db, gains.gain[block])
        if len(self.far_cells) or len(self.cell_lists) > 1:
            gains.lists[block], gains.far_mw[block] = links.lists, links.far_mw
        return links.gain_db


def to_linear(gain_db: Floats, gain: Floats) -> None:
    """Fill the contiguous `gain` with 10^(gain_db / 10)."""
    out = gain.ravel()
    _fill_powers(gain_db.ravel(), out, out.view(np.int32))


@in_place_kernel
def _fill_powers(levels_db: Floats, out: Floats, exponents: Ints) -> None:
    """As 2^whole x 2^rest, which compiles to vector code. `exponents` are the bits of `out`."""
    f = np.float32
    for link in range(len(out)):
        doublings = min(max(levels_db[link] * f(_DOUBLINGS_PER_DB), f(-127)), f(127))
        exponents[link] = np.int32(np.rint(doublings) + f(127)) << 23  # -127 gives 0
    for link in range(len(out)):
        doublings = min(max(levels_db[link] * f(_DOUBLINGS_PER_DB), f(-127)), f(127))
        x = (doublings - np.rint(doublings)) * f(math.log(2))
        tail = f(1 / 6) + x * (f(1 / 24) + x * (f(1 / 120) + x * f(1 / 720)))
        out[link] *= f(1) + x * (f(1) + x * (f(1 / 2) + x * tail))
