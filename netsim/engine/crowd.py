"""The users who are present, as arrays with one row each, in the order of their ids."""

from collections.abc import Sequence
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from ceas.arrays import Bools, Floats, Ints, find_rows
from netsim.regions import Points
from netsim.world.traffic import User

# A user holds a place in a cell up to EXECUTING, and gets data up to PREPARING.
CONNECTED: Final = 0
PREPARING: Final = 1
EXECUTING: Final = 2
SEARCHING: Final = 3
DROPPED: Final = 4
GONE: Final = 5


class Crowd:
    """Each part of the engine adds the columns that it keeps. Rows move only in `sweep`.

    A column is a view that is replaced whenever rows come or go, so never keep one.
    """

    ids: Ints
    keys: NDArray[np.uint64]
    state: Ints
    serving: Ints
    # Paths
    leg_start_s: Floats
    leg_end_s: Floats
    leg_from: Points
    leg_velocity: Points
    leg_odometer_m: Floats
    # Air
    traits: Floats
    lists: Ints
    gain: Floats
    far_mw: Floats
    # Service
    sinr: Floats
    bits_per_hz: Floats
    blank_bits_per_hz: Floats
    expanded: Bools
    demand_mbps: Floats
    file_mbit: Floats
    rate_mbps: Floats
    mbit: Floats
    # Measurements
    filter_lists: Ints
    averaged: Floats
    filtered_db: Floats
    report_cells: Ints
    report_db: Floats
    measured_s: Floats
    # Handovers and link monitoring
    attempt: Ints
    source: Ints
    target: Ints
    t310_start_s: Floats
    recent_sinr: Floats
    # Meter
    counted_from_s: Floats
    counted_until_s: Floats
    counted_mbit: Floats
    counted_m: Floats

    def __init__(self) -> None:
        self.users: list[User] = []
        self._buffers: dict[str, NDArray[Any]] = {}
        self._blanks: dict[str, Any] = {}
        self.sweeps = 0
        """How often rows have moved."""
        self.add_column("ids", np.int64)
        self.add_column("keys", np.uint64)
        self.add_column("state", np.int8, SEARCHING)
        self.add_column("serving", np.int64, -1)

    def __len__(self) -> int:
        return len(self.users)

    def add_column(self, name: str, dtype: type, blank: Any = 0, width: int | None = None) -> None:
        """Add a column, in which a new user has `blank`. Do so before anyone arrives."""
        self._buffers[name] = np.empty((0,) if width is None else (0, width), dtype)
        self._blanks[name] = blank
        self._expose()

    def append(self, users: Sequence[User]) -> Ints:
        """Add users and return their rows."""
        start = len(self.users)
        self.users.extend(users)
        if len(self.users) > len(self._buffers["ids"]):
            self._grow(start, len(self.users) * 9 // 8 + 16)
        self._expose()
        self.ids[start:] = [user.id for user in users]
        self.keys[start:] = np.array([user.key for user in users], np.uint64)
        return self.all_rows[start:]

    def sweep(self) -> None:
        """Forget the users who have gone."""
        kept = (self.state != GONE).nonzero()[0]
        if len(kept) < len(self.users):
            for name, buffer in self._buffers.items():
                buffer[: len(kept)] = buffer.take(kept, axis=0)
                buffer[len(kept) : len(self.users)] = self._blanks[name]
            self.users = [self.users[row] for row in kept.tolist()]
            self.sweeps += 1
            self._expose()

    def rows_of(self, ids: Ints) -> Ints:
        """Return the row of each user, or -1 for one who is forgotten."""
        return find_rows(self.ids, ids)

    def present_rows(self, ids: Ints) -> Ints:
        """Return the rows of those users who are not forgotten."""
        rows = self.rows_of(ids)
        return rows[rows >= 0]

    def _grow(self, used: int, capacity: int) -> None:
        for name, old in self._buffers.items():
            new = np.full((capacity, *old.shape[1:]), self._blanks[name], old.dtype)
            new[:used] = old[:used]
            self._buffers[name] = new

    def _expose(self) -> None:
        count = len(self.users)
        self.all_rows: Ints = np.arange(count)
        vars(self).update({name: buffer[:count] for name, buffer in self._buffers.items()})
