"""What a policy remembers of each user, kept in step with the users who are present."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceas.arrays import Ints, find_rows


class UserMemory:
    """Named columns with one row per user. A newcomer starts from each column's first value."""

    def __init__(self, **first_values: float) -> None:
        self._first_values = first_values
        self._users: Ints = np.empty(0, np.int64)
        self._columns = {name: np.full(0, value) for name, value in first_values.items()}

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name]

    def follow(self, users: Ints) -> None:
        """Line the rows up with `users`, and forget those who have left."""
        if users.tobytes() == self._users.tobytes():
            return
        rows = find_rows(self._users, users)
        for name, first in self._first_values.items():
            # Row -1, a newcomer, lands on the appended value.
            self._columns[name] = np.concatenate((self._columns[name], [first]))[rows]
        self._users = users.copy()
