"""From a client's user ids to the ascending, never reused numbers that policies see."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bridge.errors import bad_request
from ceas.arrays import Ints, find_rows

Ids = list[Any] | np.ndarray


def as_list(ids: Ids) -> list[Any]:
    """Return ids as plain Python values."""
    return ids if isinstance(ids, list) else list(ids.tolist())


@dataclass(frozen=True, eq=False)
class Roll:
    """The users of one snapshot, in the client's order. Those who left are forgotten."""

    ids: Ids = field(default_factory=lambda: np.empty(0, np.int64))
    numbers: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    issued: int = 0
    by_id: Ints | None = None
    """The order that sorts `ids`, if they came as a frame."""

    def followed_by(self, ids: Ids) -> "Roll":
        """Return the next snapshot's roll: who stayed keeps a number, and who is new gets one."""
        by_id = None
        if isinstance(ids, list):
            repeats = len(set(ids)) < len(ids)
        else:
            by_id = ids.argsort(kind="stable")
            ascending = ids[by_id]
            repeats = bool((ascending[1:] == ascending[:-1]).any())
        if repeats:
            [(user, _)] = Counter(as_list(ids)).most_common(1)
            raise bad_request(f"users: {user!r} appears more than once")
        if by_id is None:
            numbers = self.numbers_of(ids)
        else:
            numbers = np.empty(len(ids), np.int64)
            numbers[by_id] = self.numbers_of(ascending)  # a search in order is much faster
        new = (numbers < 0).nonzero()[0]
        numbers[new] = np.arange(self.issued, self.issued + len(new))
        return Roll(ids, numbers, self.issued + len(new), by_id)

    def numbers_of(self, ids: Ids) -> Ints:
        """Return the number of each id, or -1."""
        if self.by_id is not None and len(self.by_id) and isinstance(ids, np.ndarray):
            rows = find_rows(np.asarray(self.ids)[self.by_id], ids)
            return np.where(rows < 0, -1, self.numbers[self.by_id][rows])
        known = dict(zip(as_list(self.ids), self.numbers.tolist(), strict=True))
        return np.array([known.get(user, -1) for user in as_list(ids)], np.int64)
