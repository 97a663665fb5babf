"""How a cell shares its time among its users. The simulator applies these rules."""

from typing import NamedTuple, Protocol

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import kernel


class Links(NamedTuple):
    """An association, with one entry for each user."""

    cells: Ints
    peak_mbps: Floats
    """The rate if the user had all of the cell's time; 0 for one who cannot receive."""
    blank_peak_mbps: Floats
    """The same in almost blank subframes."""
    range_expanded: Bools
    """A cell that leaves subframes blank is stronger than the user's own."""
    demand_mbps: Floats
    """inf for a full buffer or a file."""


class SharingRule(Protocol):
    def rates_mbps(self, links: Links) -> Floats:
        """Return each user's rate."""


class RoundRobin:
    """Equal time for all who can receive, and what one does not need for the others.

    r_i = min(d_i, c_i t_j), with peak rates c and demands d. t_j is the largest share for which
    the sum of r_i / c_i over the users of cell j is at most 1: max-min fairness in time.
    """

    def __init__(self, cell_count: int) -> None:
        self._cell_count = cell_count

    def rates_mbps(self, links: Links) -> Floats:
        return _share_time(links.cells, links.peak_mbps, links.demand_mbps, self._cell_count)


class AlmostBlankSubframes:
    """Range-expanded users get the blank subframes, and the others the rest (eICIC).

    r = (1 - b) r_normal + b r_blank, each by round robin, where b is the share of blank subframes.
    A cell with users of only one kind gives them both.
    """

    def __init__(self, cell_count: int, blank_ratio: float) -> None:
        self._cell_count, self._blank_ratio = cell_count, blank_ratio

    def rates_mbps(self, links: Links) -> Floats:
        normal_mbps = self._shared(links, links.peak_mbps, ~links.range_expanded)
        blank_mbps = self._shared(links, links.blank_peak_mbps, links.range_expanded)
        return (1 - self._blank_ratio) * normal_mbps + self._blank_ratio * blank_mbps

    def _shared(self, links: Links, peak_mbps: Floats, entitled: Bools) -> Floats:
        claims = np.bincount(links.cells[entitled & (peak_mbps > 0)], minlength=self._cell_count)
        allowed_mbps = peak_mbps * (entitled | (claims[links.cells] == 0))
        return _share_time(links.cells, allowed_mbps, links.demand_mbps, self._cell_count)


@kernel
def _share_time(cells: Ints, peak_mbps: Floats, demand_mbps: Floats, cell_count: int) -> Floats:
    """Serve in full all who need no more than an equal share, in rounds, and share the rest."""
    rate_mbps, wanting = np.zeros(len(cells)), peak_mbps > 0
    sharers, spare = np.zeros(cell_count), np.ones(cell_count)
    any_demand = False
    for user in range(len(cells)):
        if wanting[user]:
            sharers[cells[user]] += 1
            any_demand |= demand_mbps[user] < np.inf
    while any_demand:
        any_demand = False
        for user in range(len(cells)):
            cell, peak = cells[user], peak_mbps[user]
            if wanting[user] and demand_mbps[user] * sharers[cell] <= peak * spare[cell]:
                spare[cell] -= demand_mbps[user] / peak
                sharers[cell] -= 1
                rate_mbps[user], wanting[user], any_demand = demand_mbps[user], False, True
    for user in range(len(cells)):
        if wanting[user]:
            rate_mbps[user] = peak_mbps[user] * spare[cells[user]] / sharers[cells[user]]
    return rate_mbps
