"""Array types, and matching of per-user state from one call to the next."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceas.jit import kernel

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Indices = NDArray[np.uint32]
"""Unsigned, which spares a kernel the test for an index from the end."""
Bools = NDArray[np.bool_]


def find_rows(known_users: Ints, users: Ints) -> Ints:
    """Return the row of each of `users` in the ascending `known_users`, or -1 if absent."""
    return _find_rows(
        np.ascontiguousarray(known_users, np.int64), np.ascontiguousarray(users, np.int64)
    )


@kernel
def _find_rows(known_users: Ints, users: Ints) -> Ints:
    rows, row = np.empty(len(users), np.int64), -1
    for index, user in enumerate(users):
        row += 1  # users mostly come in the known order
        if row >= len(known_users) or known_users[row] != user:
            row, end = 0, len(known_users)
            while row < end:
                middle = (row + end) // 2
                row, end = (middle + 1, end) if known_users[middle] < user else (row, middle)
        rows[index] = row if row < len(known_users) and known_users[row] == user else -1
    return rows
