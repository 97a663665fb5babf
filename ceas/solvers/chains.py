"""Who sits in which cell, for searches that add a user by a chain of moves."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Ints
from ceas.jit import Records, kernel_step, record
from ceas.problem import Links

# A search reached the cell at `distance`, by a move along `by_link` out of `by_seat` (-1: the new
# user). `mark` and `queued` are the search's own.
_CELL = record("first_seat load cap by_link by_seat mark queued", "distance")


class Room(NamedTuple):
    """A partial association. A cell's users lie side by side in `seats`, from its first seat."""

    starts: Ints
    link_cells: Ints
    cells: Records
    seats: Ints
    chosen: Ints
    """Each user's link, or -1."""


def empty_room(links: Links, caps: Ints) -> Room:
    """Return a room with nobody seated."""
    places = np.minimum(np.bincount(links.cells, minlength=len(caps)), caps)
    ends = places.cumsum()
    cells = np.zeros(len(caps), _CELL)
    cells["first_seat"], cells["cap"], cells["distance"] = ends - places, caps, np.inf
    seats = np.empty(ends[-1] if len(ends) else 0, np.int64)
    return Room(links.starts, links.cells, cells, seats, np.full(len(links.starts) - 1, -1))


@kernel_step
def shift_chain(room: Room, user: int, end: int) -> None:
    """Seat `user`, by making the moves that lead to the cell `end`, which has a free place."""
    cell = room.cells[end]
    free_seat = cell["first_seat"] + cell["load"]
    cell["load"] += 1
    while cell["by_seat"] >= 0:
        mover = room.seats[free_seat] = room.seats[cell["by_seat"]]
        left = room.link_cells[room.chosen[mover]]
        room.chosen[mover], free_seat = cell["by_link"], cell["by_seat"]
        cell = room.cells[left]
    room.seats[free_seat], room.chosen[user] = user, cell["by_link"]
