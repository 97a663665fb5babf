"""The best association so far, improved region by region."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import in_place_kernel, kernel_step
from ceas.solvers.ledger import LEAST_GAIN, Ledger


class Incumbent(NamedTuple):
    """An association and its value in each cell."""

    chosen: Ints
    values: Floats

    @classmethod
    def of(cls, ledger: Ledger) -> "Incumbent":
        """Return a copy of what the ledger holds."""
        return cls(ledger.chosen, ledger.cells["value"] + ledger.cells["fixed"])

    def take_gains(self, ledger: Ledger) -> None:
        """Adopt the ledger's association in every region where it is better.

        A region is a set of cells that are joined by users whom the two place differently. No such
        user crosses its border, so its caps and its value do not depend on any other region.
        """
        cell_count = len(self.values)
        _take_gains(ledger, self.chosen, self.values, np.arange(cell_count), np.zeros(cell_count))


@kernel_step
def _region_of(parents: Ints, cell: int) -> int:
    while parents[cell] != cell:
        parents[cell] = parents[parents[cell]]
        cell = parents[cell]
    return cell


@in_place_kernel
def _take_gains(ledger: Ledger, chosen: Ints, values: Floats, parents: Ints, gains: Floats) -> None:
    links, users, cells = ledger.links, ledger.users, ledger.cells
    least_gain = LEAST_GAIN * ledger.model[0]["unit"]
    for user in range(len(users)):
        if users[user]["link"] != chosen[user]:
            ours = _region_of(parents, links[chosen[user]]["cell"])
            parents[ours] = _region_of(parents, links[users[user]["link"]]["cell"])
    for at in range(len(cells)):
        gains[_region_of(parents, at)] += cells[at]["value"] + cells[at]["fixed"] - values[at]
    for user in range(len(users)):
        if (
            chosen[user] >= 0
            and gains[_region_of(parents, links[chosen[user]]["cell"])] > least_gain
        ):
            chosen[user] = users[user]["link"]
    for at in range(len(cells)):
        if gains[_region_of(parents, at)] > least_gain:
            values[at] = cells[at]["value"] + cells[at]["fixed"]
