"""Feasibility, for all methods: who can be served, and chains of moves that make room."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import in_place_kernel, kernel_step
from ceas.problem import Links, Problem
from ceas.solvers.chains import Room, empty_room, shift_chain


class Seating(NamedTuple):
    """A problem in which everyone who has a link fits.

    Users who cannot all be served get a link of rate 0 to a waiting room: an extra cell with
    just as many places as users must go unserved. There is one for users with a current cell and
    one for the others. So any assignment within the caps serves the right number of each, and a
    method has only the objective left to think of.
    """

    links: Links
    caps: Ints
    chosen: Ints
    """A feasible link for each user, or -1 for a user without links."""

    def cells_of(self, chosen: Ints) -> Ints:
        """Return the cell of each chosen link, or -1."""
        if len(self.links.cells) == 0:
            return chosen
        return np.where(chosen >= 0, self.links.cells[chosen], -1)

    def links_to(self, cells: Ints) -> Ints:
        """Return each user's link to a cell, or -1. Cell -1 stands for the waiting room."""
        found = self.links.find(cells)
        waiting = (self.links.rates_mbps == 0).nonzero()[0]
        waiting = waiting[cells[self.links.users[waiting]] < 0]
        found[self.links.users[waiting]] = waiting
        return found

    def surely_full(self) -> Bools:
        """Return which cells are at their cap in every feasible association, as far as is plain."""
        links = self.links
        full = np.zeros(len(self.caps), np.bool_)
        if self.caps.sum() == (self.chosen >= 0).sum():
            return ~full
        full[links.cells[np.isin(links.users, links.users[links.rates_mbps == 0])]] = True
        return full

    def seat(self, wishes: Ints, scores: Floats) -> Ints:
        """Grant the wished links that fit, and seat the rest where the least score is lost."""
        one_class = np.zeros(len(wishes), np.bool_)
        return _seat(self.links, self.caps, scores, wishes, one_class, False)[0]


def make_seating(problem: Problem, wished_cells: Ints, *, greedy: bool = False) -> Seating:
    """Seat as many as possible, in the wished cells where they fit and else in strong ones."""
    links, caps, kept = problem.links, problem.caps, problem.current >= 0
    wishes = links.find(wished_cells)
    chosen, jammed = _seat(links, caps, links.rates_mbps, wishes, kept, greedy)
    if not jammed.any():
        return Seating(links, caps, chosen)
    left_out = (chosen < 0) & (np.diff(links.starts) > 0)
    places = np.bincount(kept[left_out], minlength=2)
    rooms = kept.astype(np.int64)
    may_wait = (left_out | ((chosen >= 0) & jammed[links.cells[chosen]])) & (places[rooms] > 0)
    ends = links.starts[1:][may_wait]
    shift = np.concatenate([[0], may_wait.cumsum()])
    extended = Links(
        links.starts + shift,
        np.insert(links.users, ends, may_wait.nonzero()[0]),
        np.insert(links.cells, ends, len(caps) + rooms[may_wait]),
        np.insert(links.rates_mbps, ends, 0.0),
    )
    chosen = np.where(chosen >= 0, chosen + shift[:-1], -1)
    chosen[left_out] = extended.starts[1:][left_out] - 1
    return Seating(extended, np.concatenate([caps, places]), chosen)


def _seat(
    links: Links, caps: Ints, scores: Floats, wishes: Ints, first: Bools, greedy: bool
) -> tuple[Ints, Bools]:
    """Return a largest matching that serves most of `first`, and the cells that turned users away.

    With `greedy`, a user displaces others only if none of its cells has room.
    """
    room, jammed = empty_room(links, caps), np.zeros(len(caps), np.bool_)
    _seat_everyone(room, scores, wishes, first, greedy, jammed, np.empty(len(caps) + 1, np.int64))
    return room.chosen, jammed


@in_place_kernel
def _seat_everyone(
    room: Room, scores: Floats, wishes: Ints, first: Bools, greedy: bool, jammed: Bools, queue: Ints
) -> None:
    # A chain never unseats anyone, so seating one class before the other gives it strict priority.
    # In each class, one turn grants wishes and the next seats the rest.
    for turn in range(4):
        for user in range(len(wishes)):
            if first[user] != (turn < 2) or room.chosen[user] >= 0:
                continue
            end = -1
            if turn % 2:
                end = _cheapest_chain(room, scores, user, greedy, jammed, queue)
            elif wishes[user] >= 0:
                cell = room.cells[room.link_cells[wishes[user]]]
                if cell["load"] < cell["cap"]:
                    cell["by_link"], cell["by_seat"] = wishes[user], -1
                    end = room.link_cells[wishes[user]]
            if end >= 0:
                shift_chain(room, user, end)


@kernel_step
def _cheapest_chain(
    room: Room, scores: Floats, user: int, greedy: bool, jammed: Bools, queue: Ints
) -> int:
    """Return the cell with room that loses least score to reach, or -1, by label correction."""
    end, end_loss, head, tail, searched = -1, np.inf, 0, 0, False
    # Seat -1 is the new user, whose loss is counted from a score of 0.
    seat, last_seat, loss_here = -1, -1, 0.0
    while True:
        mover = user if seat < 0 else room.seats[seat]
        for link in range(room.starts[mover], room.starts[mover + 1]):
            at = room.link_cells[link]
            cell, loss = room.cells[at], -scores[link]
            if seat >= 0:
                loss = loss_here + max(loss + scores[room.chosen[mover]], 0.0)
            known = cell["distance"] if cell["mark"] == user + 1 else np.inf
            if jammed[at] or not loss < min(known, end_loss):
                continue
            cell["mark"], cell["distance"] = user + 1, loss
            cell["by_link"], cell["by_seat"], searched = link, seat, True
            if cell["load"] < cell["cap"]:
                end, end_loss = at, loss
            elif not cell["queued"]:
                cell["queued"], queue[tail] = 1, at
                tail = (tail + 1) % len(queue)
        seat += 1
        while seat > last_seat and head != tail:
            cell = room.cells[queue[head]]
            cell["queued"], head = 0, (head + 1) % len(queue)
            if cell["distance"] < end_loss and not (greedy and end >= 0):
                seat, loss_here = cell["first_seat"], cell["distance"]
                last_seat = seat + cell["load"] - 1
        if seat > last_seat:
            break
    if end < 0 and searched:
        # No chain leaves these cells, now or later.
        for at in range(len(jammed)):
            jammed[at] |= room.cells[at]["mark"] == user + 1
    return end
