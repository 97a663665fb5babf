"""The users, one row each in the order of their ids, and columns over them.

The row of a user who has gone stays for a while, so no result may depend on whether it is there.
"""

from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ceas.arrays import Ints
from netsim.world.traffic import User

Record = TypeVar("Record", bound=NamedTuple)
Rows = list[int]
"""The users of one event. They are few, and for so few a loop is quicker than NumPy."""


def per_user(dtype: DTypeLike, first: Any = 0, width: int | None = None) -> NDArray[Any]:
    """Describe a column by the row that a new user has in it."""
    return np.full((1,) if width is None else (1, width), first, dtype)


class Columns(Generic[Record]):
    """The per-user arrays of one part of the engine, which alone writes to them."""

    now: Record
    """A named tuple of the arrays. It is replaced when rows come or go, so never keep it."""

    def __init__(self, new_row: Record) -> None:
        self._new_row = new_row
        self._buffers = [first[:0] for first in new_row]
        self.resize(0)

    def resize(self, count: int) -> None:
        if count > (used := len(self._buffers[0])):
            more = count * 9 // 8 + 16 - used
            self._buffers = [
                np.concatenate([buffer, first.repeat(more, axis=0)])
                for buffer, first in zip(self._buffers, self._new_row, strict=True)
            ]
        self.now = tuple.__new__(type(self._new_row), map(itemgetter(slice(count)), self._buffers))

    def keep(self, rows: Ints) -> None:
        for values, first in zip(self.now, self._new_row, strict=True):
            values[: len(rows)] = values.take(rows, axis=0)
            values[len(rows) :] = first
        self.resize(len(rows))


class _Identities(NamedTuple):
    ids: Ints
    keys: NDArray[np.uint64]


class UserTable:
    """Keeps every part's columns in step as users come and go. Rows move only in `keep`."""

    def __init__(self) -> None:
        self.users: list[User] = []
        self.row_of: dict[int, int] = {}
        """By id, for the users who have not gone."""
        self._numbers: Ints = np.arange(0)
        self.all_rows = self._numbers
        self.compactions = 0
        """How often rows have moved."""
        self._parts: list[Columns[Any]] = []
        self._identities = self.add_columns(_Identities(per_user(np.int64), per_user(np.uint64)))

    def __len__(self) -> int:
        return len(self.users)

    @property
    def ids(self) -> Ints:
        return self._identities.now.ids

    @property
    def keys(self) -> NDArray[np.uint64]:
        """What each user's random values are hashed from."""
        return self._identities.now.keys

    def add_columns(self, new_row: Record) -> Columns[Record]:
        """Return columns of the caller's own, given a named tuple of `per_user` descriptions."""
        columns = Columns(new_row)
        columns.resize(len(self))
        self._parts.append(columns)
        return columns

    def append(self, users: Sequence[User]) -> Ints:
        """Add users and return their rows."""
        start = len(self)
        self.users.extend(users)
        if (count := len(self)) > len(self._numbers):
            self._numbers = np.arange(2 * count)
        self.all_rows = self._numbers[:count]
        for columns in self._parts:
            columns.resize(count)
        ids, keys = self._identities.now
        for row, user in enumerate(users, start):
            ids[row], keys[row], self.row_of[user.id] = user.id, user.key, row
        return self.all_rows[start:]

    def keep(self, rows: Ints) -> None:
        """Remove all other rows."""
        if len(rows) < len(self):
            for columns in self._parts:
                columns.keep(rows)
            self.users = [self.users[row] for row in rows.tolist()]
            self.row_of = dict(zip(self.ids.tolist(), range(len(rows)), strict=True))
            self.all_rows = self._numbers[: len(rows)]
            self.compactions += 1

    def forget(self, row: int) -> None:
        """Note that a user has gone."""
        del self.row_of[self.users[row].id]

    def ids_of(self, rows: Rows) -> list[int]:
        return [self.users[row].id for row in rows]

    def present_rows(self, ids: Iterable[int]) -> Rows:
        """Return the rows of those users who have not gone."""
        return [self.row_of[user] for user in ids if user in self.row_of]
