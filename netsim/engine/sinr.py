"""The SINR that follows from the true gains and from which cells send."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import inline_kernel, kernel
from netsim.engine.cells import Cells
from netsim.engine.link_gains import Gains, LinkGains


class Transmitters(NamedTuple):
    """What every cell sends at one moment."""

    power_mw: Floats
    """Towards its own users. It is 0 for a cell that is off."""
    noise_mw: Floats
    carriers: Ints
    interfering_mw: Floats
    """Carriers x cells: the mean power of each cell, and 0 on the carriers of others."""
    far_share: Floats
    """Carriers x far tiers: the share of that tier's full power which is sent."""


class Sinr:
    """SINR_ij = P_j g_ij / (sum over other k on j's carrier of a_k P_k g_ik + far_i + noise_j).

    a_k is the cell's activity, between 0 and 1. `far_i` is the power of the cells outside the
    user's list, scaled by their tier's mean activity.
    """

    def __init__(self, gains: LinkGains, cells: Cells) -> None:
        self._gains, self._cells = gains, cells
        network = cells.network
        self._far_cells = gains.far_cells
        self._on_carrier = network.carriers == np.arange(network.carriers.max() + 1)[:, None]

    def transmitters(self, activity: Bools | Floats) -> Transmitters:
        network, on = self._cells.network, self._cells.on
        sent = self._on_carrier * (activity * on)
        far_share = (sent[:, None] * self._far_cells).sum(axis=2) / self._far_cells.sum(axis=1)
        return Transmitters(
            network.power_mw * on,
            network.noise_mw,
            network.carriers,
            sent * network.power_mw,
            np.ascontiguousarray(far_share),
        )

    def of(self, rows: Ints, cells: Ints, transmitters: Transmitters) -> Floats:
        """Return the linear SINR from `cells` (int64, rows x any). It is 0 for cell -1."""
        sinr = np.zeros(cells.shape)
        _sinr(rows, cells, self._gains.now, self._gains.cell_lists, transmitters, sinr)
        return sinr

    def range_expanded(self, rows: Ints, cells: Ints, blanking: Bools) -> Bools:
        """Say for which of `cells` (rows x any) a blanking cell on its carrier is the stronger."""
        network, listed = self._cells.network, self._gains.listed_cells(rows)
        received_mw = self._gains.now.gain[rows] * (network.power_mw * self._cells.on)[listed]
        expanded = np.zeros(cells.shape, np.bool_)
        for column, cell in enumerate(cells.T[:, :, None]):
            rivals = blanking[listed] & (network.carriers[listed] == network.carriers[cell])
            own_mw = (received_mw * (listed == cell)).sum(axis=1)
            expanded[:, column] = (received_mw * rivals).max(axis=1) > own_mw
        return np.asarray(expanded & ~blanking[cells])


@kernel
def _sinr(
    rows: Ints, cells: Ints, gains: Gains, cell_lists: Ints, sent: Transmitters, sinr: Floats
) -> None:
    gain, lists, far_mw = gains.gain, gains.lists, gains.far_mw
    power_mw, noise_mw, carriers, interfering_mw, far_share = sent
    for index, row in enumerate(rows):
        listed, carrier, total_mw = cell_lists[lists[row]], -1, 0.0
        for asked in range(cells.shape[1]):
            cell = cells[index, asked]
            column = _column_of(cell, listed) if cell >= 0 and power_mw[cell] > 0 else -1
            if column < 0:
                continue
            if carriers[cell] != carrier:
                carrier = carriers[cell]
                total_mw = _received_mw(gain[row], listed, interfering_mw[carrier])
                for tier in range(far_mw.shape[1]):
                    total_mw += far_mw[row, tier] * far_share[carrier, tier]
            # In float32 this difference would cancel next to a site.
            others_mw = max(total_mw - gain[row, column] * interfering_mw[carrier, cell], 0.0)
            sinr[index, asked] = gain[row, column] * power_mw[cell] / (others_mw + noise_mw[cell])


@inline_kernel
def _column_of(cell: int, listed: Ints) -> int:
    if cell < len(listed) and listed[cell] == cell:
        return cell
    for column in range(len(listed)):
        if listed[column] == cell:
            return column
    return -1


@inline_kernel
def _received_mw(gain: Floats, listed: Ints, sent_mw: Floats) -> float:
    total_mw = 0.0
    for column in range(len(listed)):
        total_mw += gain[column] * sent_mw[np.uint32(listed[column])]
    return total_mw
