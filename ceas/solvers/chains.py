"""Which user holds which slot of which cell, for searches that add a user by a chain of moves.

Such a chain is an augmenting path: the new user enters a cell, one of that cell's users moves on to
another, and so on, until a cell has a free slot.
"""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Ints
from ceas.jit import Records, kernel_step, record
from ceas.problem import Links

# A search reached the cell at `distance`, by a move along `by_link` out of `by_slot` (-1: the new
# user). `mark` and `queued` are the search's own.
_CELL = record("first_slot load cap by_link by_slot mark queued", "distance")


class Matching(NamedTuple):
    """A partial association. A cell's users lie side by side in `slots`, from its first slot."""

    starts: Ints
    link_cells: Ints
    cells: Records
    slots: Ints
    chosen: Ints
    """Each user's link, or -1."""


def empty_matching(links: Links, caps: Ints) -> Matching:
    """Return a matching with no user in it."""
    slot_counts = np.minimum(np.bincount(links.cells, minlength=len(caps)), caps)
    ends = slot_counts.cumsum()
    cells = np.zeros(len(caps), _CELL)
    cells["first_slot"], cells["cap"], cells["distance"] = ends - slot_counts, caps, np.inf
    slots = np.empty(ends[-1] if len(ends) else 0, np.int64)
    return Matching(links.starts, links.cells, cells, slots, np.full(len(links.starts) - 1, -1))


@kernel_step
def shift_chain(matching: Matching, user: int, end: int) -> None:
    """Add `user`, by making the moves that lead to the cell `end`, which has a free slot."""
    cell = matching.cells[end]
    free_slot = cell["first_slot"] + cell["load"]
    cell["load"] += 1
    while cell["by_slot"] >= 0:
        mover = matching.slots[free_slot] = matching.slots[cell["by_slot"]]
        left = matching.link_cells[matching.chosen[mover]]
        matching.chosen[mover], free_slot = cell["by_link"], cell["by_slot"]
        cell = matching.cells[left]
    matching.slots[free_slot], matching.chosen[user] = user, cell["by_link"]
