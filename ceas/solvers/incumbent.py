"""The best association so far, improved region by region."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import in_place_kernel, kernel_step
from ceas.solvers.incremental_objective import LEAST_GAIN, IncrementalObjective


class Incumbent(NamedTuple):
    """An association and its value in each cell."""

    chosen: Ints
    values: Floats

    @classmethod
    def of(cls, objective: IncrementalObjective) -> "Incumbent":
        """Return a copy of what `objective` holds."""
        return cls(objective.chosen, objective.cells["value"] + objective.cells["fixed"])

    def take_gains(self, objective: IncrementalObjective) -> None:
        """Adopt the association of `objective` in every region where it is better.

        A region is a set of cells that are joined by users whom the two assign differently. No such
        user crosses its border, so its caps and its value do not depend on any other region.
        """
        cell_count = len(self.values)
        _take_gains(
            objective, self.chosen, self.values, np.arange(cell_count), np.zeros(cell_count)
        )


@kernel_step
def _region_of(parents: Ints, cell: int) -> int:
    """Return the cell that stands for this cell's region (union-find, with path halving)."""
    while parents[cell] != cell:
        parents[cell] = parents[parents[cell]]
        cell = parents[cell]
    return cell


@in_place_kernel
def _take_gains(
    objective: IncrementalObjective, chosen: Ints, values: Floats, parents: Ints, gains: Floats
) -> None:
    """Join cells into regions, add up each region's gain, and copy the regions that gain.

    `chosen` is over users. The other arrays are over cells, and the last two are working space.
    """
    links, users, cells = objective.links, objective.users, objective.cells
    least_gain = LEAST_GAIN * objective.model[0]["unit"]
    for user in range(len(users)):
        if users[user]["link"] != chosen[user]:
            ours = _region_of(parents, links[chosen[user]]["cell"])
            parents[ours] = _region_of(parents, links[users[user]["link"]]["cell"])
    for cell_id in range(len(cells)):
        gains[_region_of(parents, cell_id)] += (
            cells[cell_id]["value"] + cells[cell_id]["fixed"] - values[cell_id]
        )
    for user in range(len(users)):
        if (
            chosen[user] >= 0
            and gains[_region_of(parents, links[chosen[user]]["cell"])] > least_gain
        ):
            chosen[user] = users[user]["link"]
    for cell_id in range(len(cells)):
        if gains[_region_of(parents, cell_id)] > least_gain:
            values[cell_id] = cells[cell_id]["value"] + cells[cell_id]["fixed"]
