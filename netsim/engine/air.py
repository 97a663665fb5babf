"""The true gains of the users who are present, and the SINR that follows from them."""

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import inline_kernel, kernel
from ceas.network import Network
from netsim.engine.crowd import Crowd
from netsim.engine.paths import Paths
from netsim.radio.channel import Channel, Listeners

_DOUBLINGS_PER_DB = np.log2(10) / 10


class Air:
    """Holds each user's gains from one radio step to the next."""

    def __init__(self, crowd: Crowd, paths: Paths, channel: Channel, network: Network) -> None:
        self._crowd, self._paths, self._channel, self._network = crowd, paths, channel, network
        self.cell_lists = channel.cell_lists
        self.up: Bools = np.ones(len(network.caps), np.bool_)
        """False for a cell that has failed."""
        self.all_up = True
        tiers = np.array(network.tiers)
        self._far_cells = tiers == np.array(channel.far_tiers, str)[:, None]
        self._on_carrier = network.carriers == np.arange(network.carriers.max() + 1)[:, None]
        crowd.add_column("traits", np.float64, width=channel.traits([]).shape[1])
        crowd.add_column("lists", np.int64)
        crowd.add_column("gain", np.float32, width=self.cell_lists.shape[1])
        crowd.add_column("far_mw", np.float64, width=len(channel.far_tiers))

    def begin(self, rows: Ints) -> None:
        """Tell the channel of new users."""
        self._crowd.traits[rows] = self._channel.traits(self._crowd.users[rows[0] :])

    def update(self, time_s: float, block: slice) -> Floats:
        """Recompute the gains of a block of rows, and return them in dB for the caller to keep."""
        crowd = self._crowd
        points, travelled_m = self._paths.at(time_s, crowd.all_rows[block])
        listeners = Listeners(points, travelled_m, crowd.keys[block], crowd.traits[block])
        links = self._channel.links(time_s, listeners)
        to_linear(links.gain_db, crowd.gain[block])
        if self._channel.far_tiers or len(self.cell_lists) > 1:
            crowd.lists[block], crowd.far_mw[block] = links.lists, links.far_mw
        return links.gain_db

    def interferers(self, sending: Bools) -> tuple[Floats, Floats]:
        """For `sinr`: by carrier, each cell's power and the share of each far tier that sends."""
        heard = self._on_carrier & sending & self.up
        far_share = (heard[:, None] & self._far_cells).sum(axis=2) / self._far_cells.sum(axis=1)
        return heard * self._network.power_mw, np.ascontiguousarray(far_share)

    def sinr(self, rows: Ints, cells: Ints, interferers: tuple[Floats, Floats]) -> Floats:
        """Return the linear SINR from `cells` (int64, rows x any). It is 0 for cell -1."""
        crowd, network = self._crowd, self._network
        sinr = np.zeros(cells.shape)
        links = crowd.gain, crowd.far_mw, crowd.lists, self.cell_lists
        cell_data = network.power_mw, network.noise_mw, network.carriers, self.up
        _sinr(rows, cells, *links, *cell_data, *interferers, sinr)
        return sinr


@kernel
def to_linear(gain_db: Floats, gain: Floats) -> None:
    """Fill `gain` with 10^(gain_db / 10) as 2^whole x 2^rest, which compiles to vector code."""
    f, levels_db, out = np.float32, gain_db.ravel(), gain.ravel()
    exponents = out.view(np.int32)
    for link in range(len(out)):
        doublings = min(max(levels_db[link] * f(_DOUBLINGS_PER_DB), f(-127)), f(127))
        exponents[link] = np.int32(np.rint(doublings) + f(127)) << 23  # -127 gives 0
    for link in range(len(out)):
        doublings = min(max(levels_db[link] * f(_DOUBLINGS_PER_DB), f(-127)), f(127))
        x = (doublings - np.rint(doublings)) * f(np.log(2))
        tail = f(1 / 6) + x * (f(1 / 24) + x * (f(1 / 120) + x * f(1 / 720)))
        out[link] *= f(1) + x * (f(1) + x * (f(1 / 2) + x * tail))


@kernel
def _sinr(
    rows: Ints,
    cells: Ints,
    gain: Floats,
    far_mw: Floats,
    lists: Ints,
    cell_lists: Ints,
    power_mw: Floats,
    noise_mw: Floats,
    carriers: Ints,
    up: Bools,
    sent_mw: Floats,
    far_share: Floats,
    sinr: Floats,
) -> None:
    for index, row in enumerate(rows):
        heard, summed_carrier, total_mw = cell_lists[lists[row]], -1, 0.0
        for column in range(cells.shape[1]):
            cell = cells[index, column]
            place = _place_of(cell, heard) if cell >= 0 and up[cell] else -1
            if place < 0:
                continue
            if carriers[cell] != summed_carrier:
                summed_carrier = carriers[cell]
                total_mw = _received_mw(gain[row], heard, sent_mw[summed_carrier])
                for tier in range(far_mw.shape[1]):
                    total_mw += far_mw[row, tier] * far_share[summed_carrier, tier]
            # In float32 this difference would cancel next to a site.
            others_mw = max(total_mw - gain[row, place] * sent_mw[summed_carrier, cell], 0.0)
            sinr[index, column] = gain[row, place] * power_mw[cell] / (others_mw + noise_mw[cell])


@inline_kernel
def _place_of(cell: int, heard: Ints) -> int:
    if cell < len(heard) and heard[cell] == cell:
        return cell
    for place in range(len(heard)):
        if heard[place] == cell:
            return place
    return -1


@inline_kernel
def _received_mw(gain: Floats, heard: Ints, sent_mw: Floats) -> float:
    total_mw = 0.0
    for place in range(len(heard)):
        total_mw += gain[place] * sent_mw[np.uint32(heard[place])]
    return total_mw
