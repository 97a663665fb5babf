"""From a client's user ids to the ascending, never reused numbers that policies see."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bridge.errors import bad_request
from ceas.arrays import Ints
from ceas.jit import kernel

Ids = list[Any] | np.ndarray


def as_list(ids: Ids) -> list[Any]:
    """Return ids as plain Python values."""
    return ids if isinstance(ids, list) else list(ids.tolist())


def _no_users() -> Ints:
    return np.empty(0, np.int64)


@dataclass(eq=False)
class UserNumbering:
    """The users of one snapshot, in the client's order. Those who left are forgotten."""

    ids: Ids = field(default_factory=_no_users)
    numbers: Ints = field(default_factory=_no_users)
    issued: int = 0
    """How many numbers the session has given out."""
    by_id: Ints = field(default_factory=_no_users)
    """The order that sorts `ids`, if they came as a frame."""

    def followed_by(self, ids: Ids) -> "UserNumbering":
        """Return the next snapshot's: who stayed keeps a number, and who is new gets one."""
        by_id = _no_users() if isinstance(ids, list) else ids.argsort(kind="stable")
        if isinstance(ids, list) or isinstance(self.ids, list):
            numbers = self.numbers_of(ids)
            repeats = len(set(as_list(ids))) < len(ids)
        else:
            numbers, repeats = _merge(self.ids, self.by_id, self.numbers, ids, by_id)
        if repeats:
            [(user, _)] = Counter(as_list(ids)).most_common(1)
            raise bad_request(f"users: {user!r} appears more than once")
        return UserNumbering(ids, numbers, _number_the_new(numbers, self.issued), by_id)

    def numbers_of(self, ids: Ids) -> Ints:
        """Return the number of each id, or -1."""
        if isinstance(ids, list) or isinstance(self.ids, list):
            known = dict(zip(as_list(self.ids), self.numbers.tolist(), strict=True))
            return np.array([known.get(user, -1) for user in as_list(ids)], np.int64)
        return _merge(self.ids, self.by_id, self.numbers, ids, ids.argsort(kind="stable"))[0]


@kernel
def _merge(
    known: Ints, known_order: Ints, known_numbers: Ints, ids: Ints, order: Ints
) -> tuple[Ints, bool]:
    """Walk both sets of ids in ascending order. Also tell whether one of `ids` repeats."""
    numbers = np.empty(len(ids), np.int64)
    repeats = False
    cursor = 0
    for rank in range(len(ids)):
        user = ids[order[rank]]
        repeats |= rank > 0 and user == ids[order[rank - 1]]
        while cursor < len(known) and known[known_order[cursor]] < user:
            cursor += 1
        found = cursor < len(known) and known[known_order[cursor]] == user
        numbers[order[rank]] = known_numbers[known_order[cursor]] if found else -1
    return numbers, repeats


@kernel
def _number_the_new(numbers: Ints, issued: int) -> int:
    for row in range(len(numbers)):
        if numbers[row] < 0:
            numbers[row] = issued
            issued += 1
    return issued
