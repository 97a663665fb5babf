"""SINR from gains and from what the cells send, for users who each hear a list of cells.

    SINR_ij = P_j g_ij / (sum over other k on j's carrier of a_k P_k g_ik + far_i + noise_j)

a_k is a cell's activity, from 0 to 1. far_i is the power of the cells outside the user's list,
scaled by their mean activity.
"""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import Fields, in_place_kernel, kernel_step
from ceas.network import Network


class Gains(NamedTuple):
    lists: Ints
    """For each user, the row of `cell_lists` that names the cell of each column of `gain`."""
    gain: Floats
    """Linear, float32, users x columns."""
    far_mw: Floats
    """Users x far groups: the full power of a group's cells that are outside the user's list."""


class Transmitters(NamedTuple):
    """What every cell sends at one moment."""

    power_mw: Floats
    """Towards its own users. It is 0 for a cell that is off."""
    noise_mw: Floats
    carriers: Ints
    interfering_mw: Floats
    """Carriers x cells: a_k P_k, and 0 on the carriers of others."""
    far_share: Floats
    """Carriers x far groups: the share of that group's full power which is sent."""


def transmitters(
    network: Network, on: Bools, activity: Bools | Floats, far_weights: Floats
) -> Transmitters:
    """`far_weights` is far groups x cells: each cell's share of its group's power."""
    on_carrier = network.carriers == np.arange(network.carriers.max() + 1)[:, None]
    sent = on_carrier * (activity * on).astype(np.float64)
    power_mw, noise_mw, carriers = network.power_mw, network.noise_mw, network.carriers
    return Transmitters(power_mw * on, noise_mw, carriers, sent * power_mw, sent @ far_weights.T)


@in_place_kernel
def fill_sinr(
    rows: Ints, cells: Ints, of_gains: Fields, cell_lists: Ints, of_sent: Fields, sinr: Floats
) -> None:
    """Fill in the linear SINR from `cells` (rows x any). It stays as it is for cell -1."""
    gains, sent = Gains(*of_gains), Transmitters(*of_sent)
    for index in range(len(rows)):
        row, carrier, total_mw = rows[index], -1, 0.0
        for asked in range(cells.shape[1]):
            cell = cells[index, asked]
            if cell >= 0:
                if sent.carriers[cell] != carrier:
                    carrier = sent.carriers[cell]
                    total_mw = received_mw(row, carrier, gains, cell_lists, sent)
                sinr[index, asked] = link_sinr(row, cell, total_mw, gains, cell_lists, sent)


@in_place_kernel
def fill_serving_sinr(
    rows: Ints, serving: Ints, gains: Gains, cell_lists: Ints, sent: Transmitters, sinr: Floats
) -> None:
    """Fill in `sinr[rows]` from `serving[rows]`, which are arrays over all users; 0 for cell -1."""
    for row in rows:
        sinr[row] = 0.0 if serving[row] < 0 else sinr_of(row, serving[row], gains, cell_lists, sent)


@kernel_step
def sinr_of(row: int, cell: int, gains: Gains, cell_lists: Ints, sent: Transmitters) -> float:
    total_mw = received_mw(row, sent.carriers[cell], gains, cell_lists, sent)
    return link_sinr(row, cell, total_mw, gains, cell_lists, sent)


@kernel_step
def received_mw(
    row: int, carrier: int, gains: Gains, cell_lists: Ints, sent: Transmitters
) -> float:
    """Return all the power that a user receives on a carrier, without the noise."""
    gain, listed = gains.gain[row], cell_lists[gains.lists[row]]
    sent_mw, whole = sent.interfering_mw[carrier], len(gain) - len(gain) % 4
    # Four sums, since each addition has to wait for the one before it.
    a = b = c = d = 0.0
    for column in range(0, whole, 4):
        a += gain[column] * sent_mw[np.uint32(listed[column])]
        b += gain[column + 1] * sent_mw[np.uint32(listed[column + 1])]
        c += gain[column + 2] * sent_mw[np.uint32(listed[column + 2])]
        d += gain[column + 3] * sent_mw[np.uint32(listed[column + 3])]
    for column in range(whole, len(gain)):
        a += gain[column] * sent_mw[np.uint32(listed[column])]
    for group in range(gains.far_mw.shape[1]):
        b += gains.far_mw[row, group] * sent.far_share[carrier, group]
    return a + b + c + d


@kernel_step
def link_sinr(
    row: int, cell: int, total_mw: float, gains: Gains, cell_lists: Ints, sent: Transmitters
) -> float:
    """Return one link's SINR, given `received_mw` on its carrier. It is 0 outside the list."""
    column = column_of(cell, cell_lists[gains.lists[row]])
    if column < 0:
        return 0.0
    gain = gains.gain[row, column]
    # In float32 this difference would cancel next to a site.
    others_mw = max(total_mw - gain * sent.interfering_mw[sent.carriers[cell], cell], 0.0)
    sinr: float = gain * sent.power_mw[cell] / (others_mw + sent.noise_mw[cell])
    return sinr


@kernel_step
def column_of(cell: int, listed: Ints) -> int:
    """Return where a cell stands in a list, or -1."""
    if cell < len(listed) and listed[cell] == cell:
        return cell
    found, wanted = np.int32(-1), np.int32(cell)
    for column in range(len(listed)):  # with no early exit, it becomes vector code
        found = max(found, np.int32(column) if listed[column] == wanted else np.int32(-1))
    return int(found)
