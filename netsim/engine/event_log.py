"""Tells the recorder what happens to users, with the time and the position."""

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
        row: int,
        cell: int,
        target: int = -1,
        cause: str = "",
        grounds: Grounds = NO_GROUNDS,
    ) -> None:
        now_s, user = self._clock.now, self._table.users[row].id
        point = self._paths.point(now_s, row)
        self._recorder.event(now_s, user, kind, cell, target, cause, point, grounds)

    def stay(
        self, row: int, cell: int, start_s: float, mbit: float, began: str, ended: str
    ) -> None:
        """Record a stay that ends now."""
        user = self._table.users[row].id
        self._recorder.stay(user, cell, start_s, self._clock.now, mbit, began, ended)

    def outcome(self, outcome: str, row: int, mbit: float) -> None:
        """Record how a user ended, which is where its path ends too."""
        now_s = self._clock.now
        distance_m = self._paths.halt(now_s, row)
        self._recorder.user(self._table.users[row], now_s, outcome, mbit, distance_m)
