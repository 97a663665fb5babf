"""The targets that are prepared for each user ahead of a handover."""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints, find_rows
from ceas.policy import Candidates
from netsim.engine.connections import IN_HANDOVER, SEARCHING, Connections
from netsim.engine.user_table import UserTable

_BUSY = IN_HANDOVER | SEARCHING


class Pairs(NamedTuple):
    """One entry for each user and target, in the order of both."""

    users: Ints
    cells: Ints
    margins_db: Floats
    asked_s: Floats
    configured: Bools
    """The user has received it."""
    entered_s: Floats
    """Since when its condition has held; NaN while it does not."""

    def only(self, kept: Bools | Ints) -> "Pairs":
        return Pairs._make([values[kept] for values in self])


def _new_pairs(users: Ints, cells: Ints, margins_db: Floats, now_s: float) -> Pairs:
    times_s = np.full(len(users), now_s), np.full(len(users), math.nan)
    return Pairs(users, cells, margins_db, times_s[0], np.zeros(len(users), np.bool_), times_s[1])


class PreparedTargets:
    def __init__(self, table: UserTable, connections: Connections) -> None:
        self._table, self._connections = table, connections
        self._cell_count = len(connections.loads)
        self.terms = Candidates()
        """As the policy last gave them. Their own pairs may be out of date."""
        self.pairs = _new_pairs(self.terms.users, self.terms.cells, np.empty(0), 0.0)
        connections.on_new_link.append(self._release)

    def __len__(self) -> int:
        return len(self.pairs.users)

    def replace(self, wanted: Candidates, now_s: float) -> Pairs:
        """Keep the wanted pairs, and those of users in a handover or failure. Return the new."""
        self.terms, old, connections = wanted, self.pairs, self._connections
        users, cells = np.asarray(wanted.users, np.int64), np.asarray(wanted.cells, np.int64)
        margins_db = (
            np.full(len(users), math.inf) if wanted.margins_db is None else wanted.margins_db
        )
        pairs = _new_pairs(users, cells, np.asarray(margins_db, float), now_s)
        rows = self._table.rows_of(users)
        valid = rows >= 0
        valid[valid] = connections.serving[rows[valid]] != cells[valid]
        if np.count_nonzero(valid) < len(valid):
            pairs = pairs.only(valid)
        if (busy := self._table.ids[connections.are(_BUSY)]).size:
            unseen = old.only(find_rows(busy, old.users) >= 0)
            pairs = Pairs._make(map(np.concatenate, zip(pairs, unseen, strict=True)))
        pairs = pairs.only(np.unique(self._keys(pairs.users, pairs.cells), return_index=True)[1])
        before = self.find(pairs.users, pairs.cells)
        known, before = before >= 0, before[before >= 0]
        pairs.asked_s[known], pairs.entered_s[known] = old.asked_s[before], old.entered_s[before]
        pairs.configured[known] = old.configured[before]
        self.pairs = pairs
        return pairs.only(~known)

    def find(self, users: Ints, cells: Ints) -> Ints:
        """Return the index of each pair, or -1."""
        return find_rows(self._keys(self.pairs.users, self.pairs.cells), self._keys(users, cells))

    def are_ready(self, users: Ints, cells: Ints) -> Bools:
        """Say which of `cells` are configured for their users."""
        found = self.find(users, cells)
        return np.asarray(np.append(self.pairs.configured, False)[found] & (cells >= 0))

    def ready_columns(self, users: Ints, cells: Ints) -> Bools:
        """Likewise for ascending `users`, and `cells` as users x columns."""
        pairs, ready = self.pairs, np.zeros(cells.shape, np.bool_)
        rows = find_rows(users, pairs.users)
        if len(listed := (pairs.configured & (rows >= 0)).nonzero()[0]):
            rows = rows[listed]
            pair, column = (cells.take(rows, axis=0) == pairs.cells[listed, None]).nonzero()
            ready[rows[pair], column] = True
        return ready

    def _keys(self, users: Ints, cells: Ints) -> Ints:
        return users * self._cell_count + cells

    def _release(self, rows: Ints, by_handover: bool) -> None:
        """A user who enters a cell forgets its targets, except the others of LTM."""
        if len(self):
            pairs = self.pairs
            moved = find_rows(np.sort(self._table.ids[rows]), pairs.users) >= 0
            if not np.count_nonzero(moved):
                return
            if by_handover and self.terms.synchronised:
                serving = self._connections.serving[self._table.rows_of(pairs.users[moved])]
                pairs.entered_s[moved] = math.nan
                moved[moved] = pairs.cells[moved] == serving
            self.pairs = pairs.only(~moved)
