"""The way back after a radio link failure (TS 36.331 5.3.7): search, attach, or be dropped."""

import numpy as np

from ceas.admission import best_with_room
from ceas.arrays import Ints
from netsim.engine.clock import RESOLUTION_S, Priority, Process
from netsim.engine.connections import SEARCHING
from netsim.engine.ran import Ran
from netsim.world.traffic import User


class Reestablishment:
    def __init__(self, ran: Ran) -> None:
        self._ran, self._settings = ran, ran.scenario.handover

    def after_failure(self, rows: Ints, cause: str) -> None:
        """End these users' links, and let them search."""
        if len(rows):
            self._ran.connections.lose_link(rows, cause)
            self._ran.clock.start(self._search(self._ran.table.ids[rows], 0.0))

    def after_outage(self, rows: Ints) -> None:
        """Let the users of dead cells search. They notice only when T310 expires."""
        unaware_s = 0.0 if self._settings.qout_db is None else self._settings.t310_s
        self._ran.clock.start(self._search(self._ran.table.ids[rows], unaware_s))

    def _search(self, users: Ints, unaware_s: float) -> Process:
        """Try the strongest usable cell with room, again and again, and at last give up."""
        ran, settings = self._ran, self._settings
        give_up_s = ran.clock.now + unaware_s + settings.give_up_s - RESOLUTION_S
        wait_s = unaware_s + settings.reestablish_s
        while len(users):
            yield ran.clock.after(wait_s, Priority.REESTABLISHMENT)
            rows = ran.table.present_rows(users)
            rows = self._attach(rows[ran.connections.are(SEARCHING, rows)])
            if ran.clock.now >= give_up_s:
                yield from self._drop(rows)
                return
            users, wait_s = ran.table.ids[rows], settings.reestablish_s

    def _attach(self, rows: Ints) -> Ints:
        """Attach those who find a cell over Qin, and return the rest."""
        ran = self._ran
        listed = ran.gains.listed_cells(rows)
        sinr = ran.scheduler.monitored_sinr(rows, listed)
        scores = np.where(sinr > self._settings.qin, sinr, -np.inf)
        cells = best_with_room(scores, listed, ran.connections.room)
        found = cells >= 0
        if found.any():
            ran.connections.reestablish(rows[found], cells[found])
        return rows[~found]

    def _drop(self, rows: Ints) -> Process:
        """Give up on users. They count at zero rate until they would have left."""
        ran, table = self._ran, self._ran.table
        ran.connections.drop(rows)
        now_s, mbit = ran.clock.now, ran.scheduler.delivered_mbit()
        due = sorted((would_leave_s(table.users[r], now_s, mbit[r]), table.ids[r]) for r in rows)
        for time_s, user in due:
            if time_s < ran.scenario.duration_s:
                yield ran.clock.at(time_s, Priority.DEPARTURE)
                ran.connections.forget(table.present_rows(np.array([user])))


def would_leave_s(user: User, now_s: float, mbit: float) -> float:
    """Return the end of a session, or when a file would be done at the mean rate so far."""
    if mbit <= 0:
        return user.leave_s
    return min(user.leave_s, user.arrival_s + (now_s - user.arrival_s) * user.file_mbit / mbit)
