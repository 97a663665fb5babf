"""Feasibility, for all methods: who can be served, and chains of moves that make room."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import kernel
from ceas.problem import Links, Problem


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

    def seat(self, wishes: Ints, scores: Floats) -> Ints:
        """Grant the wished links that fit, and seat the rest where the least score is lost."""
        links = self.links
        one_class = np.zeros(len(wishes), np.bool_)
        return _seat(links.starts, links.cells, self.caps, scores, wishes, one_class, False)[0]


def make_seating(problem: Problem, wished_cells: Ints, *, greedy: bool = False) -> Seating:
    """Seat as many as possible, in the wished cells where they fit and else in strong ones."""
    links, caps, kept = problem.links, problem.caps, problem.current >= 0
    wishes = links.find(wished_cells)
    chosen, jammed = _seat(links.starts, links.cells, caps, links.rates_mbps, wishes, kept, greedy)
    if not jammed.any():
        return Seating(links, caps, chosen)
    left_out = (chosen < 0) & (np.diff(links.starts) > 0)
    places = np.bincount(kept[left_out], minlength=2)
    room = kept.astype(np.int64)
    may_wait = (left_out | ((chosen >= 0) & jammed[links.cells[chosen]])) & (places[room] > 0)
    ends = links.starts[1:][may_wait]
    shift = np.concatenate([[0], may_wait.cumsum()])
    extended = Links(
        links.starts + shift,
        np.insert(links.users, ends, may_wait.nonzero()[0]),
        np.insert(links.cells, ends, len(caps) + room[may_wait]),
        np.insert(links.rates_mbps, ends, 0.0),
    )
    chosen = np.where(chosen >= 0, chosen + shift[:-1], -1)
    chosen[left_out] = extended.starts[1:][left_out] - 1
    return Seating(extended, np.concatenate([caps, places]), chosen)


@kernel
def _seat(
    starts: Ints, cells: Ints, caps: Ints, scores: Floats, wishes: Ints, first: Bools, greedy: bool
) -> tuple[Ints, Bools]:
    """Return a largest matching that serves most of `first`, and the cells that turned users away.

    A chain never unseats anyone, so seating one class before the other gives it strict priority.
    With `greedy`, a user displaces others only if none of its cells has room.
    """
    user_count, cell_count = len(wishes), len(caps)
    chosen = np.empty(user_count, np.int64)
    chosen[:] = -1
    # Each cell's users lie side by side in `seated`, from `offsets[cell]`.
    offsets = np.zeros(cell_count + 1, np.int64)
    for cell in cells:
        offsets[cell + 1] += 1
    for cell in range(cell_count):
        offsets[cell + 1] = offsets[cell] + min(offsets[cell + 1], caps[cell])
    seated = np.empty(offsets[cell_count], np.int64)
    loads = np.zeros(cell_count, np.int64)
    jammed = np.zeros(cell_count, np.bool_)
    search = np.zeros((5, cell_count + 1), np.int64)
    visitor, by_link, by_seat, queued, queue = search[0], search[1], search[2], search[3], search[4]
    loss = np.empty(cell_count, np.float64)

    for turn in range(4):
        for user in range(user_count):
            if first[user] != (turn < 2) or chosen[user] >= 0:
                continue
            if turn % 2 == 0:
                link = wishes[user]
                if link >= 0 and loads[cells[link]] < caps[cells[link]]:
                    chosen[user] = link
                    seated[offsets[cells[link]] + loads[cells[link]]] = user
                    loads[cells[link]] += 1
                continue

            # Cheapest chain to a cell with room, by label correction. `cell` -1 is the user itself.
            best_score = -np.inf
            for link in range(starts[user], starts[user + 1]):
                best_score = max(best_score, scores[link])
            end, end_loss, cell, head, tail = -1, np.inf, -1, 0, 0
            while True:
                seats = (-1, 0) if cell < 0 else (offsets[cell], offsets[cell + 1])
                for seat in range(seats[0], seats[1]):
                    mover = user if cell < 0 else seated[seat]
                    held = best_score if cell < 0 else scores[chosen[mover]]
                    so_far = 0.0 if cell < 0 else loss[cell]
                    for link in range(starts[mover], starts[mover + 1]):
                        target = cells[link]
                        total = so_far + max(held - scores[link], 0.0)
                        known = loss[target] if visitor[target] == user + 1 else np.inf
                        if jammed[target] or not total < min(known, end_loss):
                            continue
                        visitor[target], loss[target] = user + 1, total
                        by_link[target], by_seat[target] = link, seat
                        if loads[target] < caps[target]:
                            end, end_loss = target, total
                        elif not queued[target]:
                            queued[target], queue[tail] = 1, target
                            tail = (tail + 1) % len(queue)
                cell = -1
                while head != tail and cell < 0:
                    queued[queue[head]] = 0
                    if loss[queue[head]] < end_loss and not (greedy and end >= 0):
                        cell = queue[head]
                    head = (head + 1) % len(queue)
                if cell < 0:
                    break

            if end < 0:
                # No chain leaves these cells, now or later.
                for cell in range(cell_count if starts[user + 1] > starts[user] else 0):
                    jammed[cell] |= visitor[cell] == user + 1
                continue
            free_seat = offsets[end] + loads[end]
            loads[end] += 1
            while free_seat >= 0:
                mover = user if by_seat[end] < 0 else seated[by_seat[end]]
                seated[free_seat] = mover
                link, free_seat = by_link[end], by_seat[end]
                end = cells[chosen[mover]]
                chosen[mover] = link
    return chosen, jammed
