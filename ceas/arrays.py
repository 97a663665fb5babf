"""Array types, and matching of per-user state from one call to the next."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]


def find_rows(known_users: Ints, users: Ints) -> Ints:
    """Return the row of each of `users` in the ascending `known_users`, or -1 if absent."""
    if len(known_users) == 0:
        return np.full(len(users), -1, np.int64)
    rows = np.minimum(known_users.searchsorted(users), len(known_users) - 1)
    return np.where(known_users[rows] == users, rows, -1)
