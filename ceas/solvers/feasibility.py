"""Feasibility, for all methods: who can be served, and chains of moves that make room."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import in_place_kernel, kernel_step
from ceas.problem import Links, Problem
from ceas.solvers.chains import Matching, empty_matching, shift_chain


class FeasibleProblem(NamedTuple):
    """A problem in which everyone who has a link fits.

    Users who cannot all be served get a link of rate 0 to an overflow cell: an extra cell with
    just as many slots as users must go unserved. There is one for users with a current cell and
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
        """Return each user's link to a cell, or -1. Cell -1 stands for the overflow cell."""
        found = self.links.find(cells)
        overflow = (self.links.rates_mbps == 0).nonzero()[0]
        overflow = overflow[cells[self.links.users[overflow]] < 0]
        found[self.links.users[overflow]] = overflow
        return found

    def surely_full(self) -> Bools:
        """Return which cells are at their cap in every feasible association, as far as is plain."""
        links = self.links
        full = np.zeros(len(self.caps), np.bool_)
        if self.caps.sum() == (self.chosen >= 0).sum():
            return ~full
        full[links.cells[np.isin(links.users, links.users[links.rates_mbps == 0])]] = True
        return full

    def repair(self, wanted: Ints, scores: Floats) -> Ints:
        """Grant the `wanted` links that fit, and put the rest where the least score is lost.

        `wanted` and the result hold a link for each user, and `scores` a score for each link.
        """
        no_priority = np.zeros(len(wanted), np.bool_)
        return _match(self.links, self.caps, _Request(wanted, scores, no_priority, False))[0]


def make_feasible(
    problem: Problem, wanted_cells: Ints, *, greedy: bool = False, by_rate: bool = True
) -> FeasibleProblem:
    """Serve as many as possible, in the wanted cells where they fit and else in strong ones.

    Without `by_rate` any cell will do, which is found sooner.
    """
    links, caps, kept = problem.links, problem.caps, problem.current >= 0
    wanted = links.find(wanted_cells)
    scores = links.rates_mbps if by_rate else np.zeros(len(links.cells))
    chosen, saturated = _match(links, caps, _Request(wanted, scores, kept, greedy))
    if not saturated.any():
        return FeasibleProblem(links, caps, chosen)
    left_out = (chosen < 0) & (np.diff(links.starts) > 0)
    slots = np.bincount(kept[left_out], minlength=2)
    overflow_cell = kept.astype(np.int64)
    in_saturated_cell = (chosen >= 0) & saturated[links.cells[chosen]]
    may_overflow = (left_out | in_saturated_cell) & (slots[overflow_cell] > 0)
    ends = links.starts[1:][may_overflow]
    shift = np.concatenate([[0], may_overflow.cumsum()])
    extended = Links(
        links.starts + shift,
        np.insert(links.users, ends, may_overflow.nonzero()[0]),
        np.insert(links.cells, ends, len(caps) + overflow_cell[may_overflow]),
        np.insert(links.rates_mbps, ends, 0.0),
    )
    chosen = np.where(chosen >= 0, chosen + shift[:-1], -1)
    chosen[left_out] = extended.starts[1:][left_out] - 1
    return FeasibleProblem(extended, np.concatenate([caps, slots]), chosen)


class _Request(NamedTuple):
    wanted: Ints
    """Each user's first choice of link, or -1."""
    scores: Floats
    """For each link."""
    has_priority: Bools
    """For each user. As many of these are served as can be, whatever it costs the others."""
    greedy: bool
    """A user displaces others only if none of its cells has room."""


def _match(links: Links, caps: Ints, request: _Request) -> tuple[Ints, Bools]:
    """Return each user's link in a largest matching, and the cells that turned users away."""
    matching, saturated = empty_matching(links, caps), np.zeros(len(caps), np.bool_)
    _match_everyone(matching, request, saturated, np.empty(len(caps) + 1, np.int64))
    return matching.chosen, saturated


@in_place_kernel
def _match_everyone(matching: Matching, request: _Request, saturated: Bools, queue: Ints) -> None:
    """For each class of user, grant the wanted links that fit, and then find chains for the rest.

    A chain leaves nobody unserved, so matching one class before the other gives it strict priority.
    """
    for priority in (True, False):
        for user in range(len(matching.chosen)):
            if request.has_priority[user] == priority and request.wanted[user] >= 0:
                _grant_if_room(matching, user, request.wanted[user])
        for user in range(len(matching.chosen)):
            if request.has_priority[user] == priority and matching.chosen[user] < 0:
                end = _cheapest_chain(matching, request, user, saturated, queue)
                if end >= 0:
                    shift_chain(matching, user, end)


@kernel_step
def _grant_if_room(matching: Matching, user: int, link: int) -> None:
    """Give a user this link if its cell has a free slot: a chain of one move."""
    cell = matching.cells[matching.link_cells[link]]
    if cell["load"] < cell["cap"]:
        cell["by_link"], cell["by_slot"] = link, -1
        shift_chain(matching, user, matching.link_cells[link])


@kernel_step
def _cheapest_chain(
    matching: Matching, request: _Request, user: int, saturated: Bools, queue: Ints
) -> int:
    """Return the cell with room that loses least score to reach, or -1, by label correction.

    A displaced user's move loses max(old score - new score, 0). `queue` is a ring of full cells.
    """
    scores, greedy = request.scores, request.greedy
    end, end_loss, head, tail, searched = -1, np.inf, 0, 0, False
    # Slot -1 is the new user, whose loss is counted from a score of 0.
    slot, last_slot, loss_here = -1, -1, 0.0
    while True:
        mover = user if slot < 0 else matching.slots[slot]
        for link in range(matching.starts[mover], matching.starts[mover + 1]):
            cell_id = matching.link_cells[link]
            cell, loss = matching.cells[cell_id], -scores[link]
            if slot >= 0:
                loss = loss_here + max(loss + scores[matching.chosen[mover]], 0.0)
            known = cell["distance"] if cell["mark"] == user + 1 else np.inf
            if saturated[cell_id] or not loss < min(known, end_loss):
                continue
            cell["mark"], cell["distance"] = user + 1, loss
            cell["by_link"], cell["by_slot"], searched = link, slot, True
            if cell["load"] < cell["cap"]:
                end, end_loss = cell_id, loss
            elif not cell["queued"]:
                cell["queued"], queue[tail] = 1, cell_id
                tail = (tail + 1) % len(queue)
        slot += 1
        while slot > last_slot and head != tail:
            cell = matching.cells[queue[head]]
            cell["queued"], head = 0, (head + 1) % len(queue)
            if cell["distance"] < end_loss and not (greedy and end >= 0):
                slot, loss_here = cell["first_slot"], cell["distance"]
                last_slot = slot + cell["load"] - 1
        if slot > last_slot:
            break
    if end < 0 and searched:
        # No chain leaves these cells, now or later.
        for cell_id in range(len(saturated)):
            saturated[cell_id] |= matching.cells[cell_id]["mark"] == user + 1
    return end
