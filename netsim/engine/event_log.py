"""Tells the recorder what happens to users, with the time and the position."""

from collections.abc import Sequence

from ceas.arrays import Floats, Ints
from netsim.engine.clock import Clock
from netsim.engine.paths import Paths
from netsim.engine.user_table import UserTable
from netsim.results.recorder import NO_GROUNDS, Grounds, Recorder


class EventLog:
    def __init__(self, clock: Clock, table: UserTable, paths: Paths, recorder: Recorder) -> None:
        self._clock, self._table, self._paths, self._recorder = clock, table, paths, recorder

    def event(
        self,
        kind: str,
        rows: Ints,
        cells: Ints,
        targets: Ints | None = None,
        cause: str = "",
        grounds: Sequence[Grounds] = (),
    ) -> None:
        """Record an event for each of `rows`."""
        if len(rows) == 0:
            return
        now_s, event = self._clock.now, self._recorder.event
        users, points = self._table.ids[rows].tolist(), self._paths.at(now_s, rows)[0].tolist()
        others = [-1] * len(rows) if targets is None else targets.tolist()
        columns = users, cells.tolist(), others, points, grounds or [NO_GROUNDS] * len(rows)
        for user, cell, target, point, why in zip(*columns, strict=True):
            event(now_s, user, kind, cell, target, cause, point, why)

    def stay(
        self, row: int, cell: int, start_s: float, mbit: float, began: str, ended: str
    ) -> None:
        """Record a stay that ends now."""
        user = self._table.users[row].id
        self._recorder.stay(user, cell, start_s, self._clock.now, mbit, began, ended)

    def outcome(self, outcome: str, rows: Ints, mbit: Floats) -> None:
        """Record how users ended, which is where their paths end too."""
        now_s = self._clock.now
        columns = rows.tolist(), mbit.tolist(), self._paths.halt(now_s, rows).tolist()
        for row, user_mbit, distance_m in zip(*columns, strict=True):
            self._recorder.user(self._table.users[row], now_s, outcome, user_mbit, distance_m)
