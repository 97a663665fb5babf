"""Array types, and matching of per-user state from one call to the next."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceas.jit import in_place_kernel, kernel_step

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Indices = NDArray[np.uint32]
"""Unsigned, which spares a kernel the test for an index from the end."""
Bools = NDArray[np.bool_]


def find_rows(known_users: Ints, users: Ints) -> Ints:
    """Return the row of each of `users` in the ascending `known_users`, or -1 if absent."""
    rows = np.empty(len(users), np.int64)
    _find_rows(
        np.ascontiguousarray(known_users, np.int64), np.ascontiguousarray(users, np.int64), rows
    )
    return rows


@in_place_kernel
def _find_rows(known_users: Ints, users: Ints, rows: Ints) -> None:
    row = -1
    for index in range(len(users)):
        row += 1  # users mostly come in the known order
        if row >= len(known_users) or known_users[row] != users[index]:
            row = find_row(known_users, users[index])
        rows[index] = row


@kernel_step
def find_row(known_users: Ints, user: int) -> int:
    """As `find_rows`, for one user."""
    row, end = 0, len(known_users)
    while row < end:
        middle = (row + end) >> 1
        row, end = (middle + 1, end) if known_users[middle] < user else (row, middle)
    return row if row < len(known_users) and known_users[row] == user else -1
