"""Cells that interfere as much as they are used (load coupling).

    SINR_ij = P_j g_ij / (sum over other k of u_k P_k g_ik + noise)      u_j = share_cell(SINR)

The fixed point is found by Gauss-Seidel from the last one: a cell is worked out again whenever the
utilisation of another has moved. With a smooth link model the point is unique. A stepped table can
have several, and the one next to the last is taken, as a real network would.
"""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.interference import Gains, Transmitters, sinr_of, transmitters
from ceas.jit import in_place_kernel, kernel_step
from ceas.network import Network
from ceas.scheduler import (
    BLANK,
    NORMAL,
    CellRules,
    Links,
    Members,
    TimeSharing,
    group_by_cell,
    share_cell,
)

# A stepped link table can make the utilisations cycle. The next solve goes on from here.
MOST_SWEEPS = 60


class _Loads(NamedTuple):
    utilisations: Floats
    activity: Floats
    """The utilisation with which each cell interferes, which lags by up to the tolerance."""
    normal: Transmitters
    blank: Transmitters
    far_weights: Floats


class _Search(NamedTuple):
    pending: Bools
    tolerance: float
    neighbours: Ints
    changed: Bools
    """What was pending at first."""


class LoadCoupling:
    """Keeps the cells' activities from one solve to the next."""

    def __init__(self, sharing: TimeSharing, cell_lists: Ints, far_weights: Floats) -> None:
        self._sharing, self._cell_lists, self._far_weights = sharing, cell_lists, far_weights
        self._activity: Floats = np.zeros(len(sharing.utilisations))
        self._all_cells: Ints = np.empty((0, 0), np.int64)

    def set_cells(self, network: Network, on: Bools) -> None:
        """Say which cells are on the air. It must come before the first `solve`."""
        activity, rules = self._activity, self._sharing.rules
        activity *= on
        normal = transmitters(network, on, activity, self._far_weights)
        blank = transmitters(network, on, activity * ~rules.blanking, self._far_weights)
        self._loads = _Loads(self._sharing.utilisations, activity, normal, blank, self._far_weights)

    def solve(
        self,
        links: Links,
        gains: Gains,
        changed: Bools,
        tolerance: float,
        neighbours: Ints | None = None,
    ) -> None:
        """Work out SINRs, rates and utilisations, after a change in some cells; clear their marks.

        A utilisation that moves by less than the share `tolerance` disturbs no other cell. With
        `neighbours` (cells x any), a changed cell disturbs only its own, and they nobody.
        """
        neighbours, sharing = self._all_cells if neighbours is None else neighbours, self._sharing
        search = _Search(changed, tolerance, neighbours, changed.copy())
        room = sharing.room_for(links)
        _solve(links, sharing.rules, gains, self._cell_lists, self._loads, search, *room)


@in_place_kernel
def _solve(
    links: Links,
    rules: CellRules,
    gains: Gains,
    cell_lists: Ints,
    loads: _Loads,
    search: _Search,
    members: Members,
    rows: Ints,
) -> None:
    pending, changed, carriers = search.pending, search.changed, loads.normal.carriers
    group_by_cell(links, rows, members)
    for _ in range(MOST_SWEEPS):
        any_moved = False
        for cell in range(len(pending)):
            if not pending[cell]:
                continue
            for index in range(members.starts[cell], members.starts[cell + 1]):
                row = members.rows[index]
                links.sinr[row, NORMAL] = sinr_of(row, cell, gains, cell_lists, loads.normal)
                if rules.blank_ratio:
                    links.sinr[row, BLANK] = sinr_of(row, cell, gains, cell_lists, loads.blank)
            loads.utilisations[cell] = share_cell(cell, links, rules, members)
            if _follow_utilisation(cell, rules, loads, search.tolerance):
                any_moved = True
                if len(search.neighbours) == 0:
                    for other in range(len(pending)):
                        pending[other] |= carriers[other] == carriers[cell]
                elif changed[cell]:
                    for other in search.neighbours[cell]:
                        pending[other] = True
            pending[cell] = False
        if not any_moved:
            break
    for cell in range(len(pending)):
        pending[cell] = False


@kernel_step
def _follow_utilisation(cell: int, rules: CellRules, loads: _Loads, tolerance: float) -> bool:
    """Let a cell interfere with its new utilisation, if that differs enough. Say if it does."""
    blanking, old = rules.blanking[cell], loads.activity[cell]
    new = loads.utilisations[cell] / (1 - rules.blank_ratio * blanking)
    if abs(new - old) <= tolerance * new:
        return False
    loads.activity[cell] = new
    _set_activity(cell, old, new, loads.normal, loads.far_weights)
    if not blanking:
        _set_activity(cell, old, new, loads.blank, loads.far_weights)
    return True


@kernel_step
def _set_activity(cell: int, old: float, new: float, sent: Transmitters, weights: Floats) -> None:
    carrier = sent.carriers[cell]
    sent.interfering_mw[carrier, cell] = new * sent.power_mw[cell]
    for group in range(len(weights)):
        sent.far_share[carrier, group] += (new - old) * weights[group, cell]
