"""The way back after a radio link failure (TS 36.331 5.3.7): search, attach, or be dropped."""

import numpy as np

from ceas.admission import best_with_room
from ceas.arrays import Floats, Ints
from ceas.network import LinkFailure
from netsim.engine.clock import RESOLUTION_S, Priority, Process
from netsim.engine.connections import SEARCHING
from netsim.engine.ran import Ran
from netsim.engine.signalling import Message
from netsim.engine.user_table import Rows
from netsim.world.traffic import User


class Reestablishment:
    def __init__(self, ran: Ran) -> None:
        self._ran, self._settings = ran, ran.scenario.handover

    def after_failure(self, rows: Rows, cause: str) -> None:
        """End these users' links, and let them search."""
        if rows:
            ran = self._ran
            reports = map(ran.connections.failure_report, rows)
            unsent = {report.user: report for report in reports}
            ran.connections.lose_link(rows, cause)
            ran.clock.start(self._search(ran.table.ids_of(rows), 0.0, unsent))

    def after_outage(self, rows: Rows) -> None:
        """Let the users of dead cells search. They notice only when T310 expires."""
        unaware_s = 0.0 if self._settings.qout_db is None else self._settings.t310_s
        self._ran.clock.start(self._search(self._ran.table.ids_of(rows), unaware_s, {}))

    def _search(
        self, users: list[int], unaware_s: float, unsent: dict[int, LinkFailure]
    ) -> Process:
        """Try the best usable cell with room, again and again, until T311 expires."""
        ran, settings = self._ran, self._settings
        start_s = ran.clock.now + unaware_s
        t311_s = settings.give_up_s if settings.t311_s is None else settings.t311_s
        if ran.prepared.terms.recovery and settings.execution_s < settings.reestablish_s:
            yield ran.clock.at(start_s + settings.execution_s, Priority.REESTABLISHMENT)
            users = self._attach(users, unsent, only_prepared=True)
        next_s = start_s + settings.reestablish_s
        while users:
            yield ran.clock.at(next_s, Priority.REESTABLISHMENT)
            users = self._attach(users, unsent, only_prepared=False)
            if ran.clock.now >= start_s + t311_s - RESOLUTION_S:
                yield from self._drop(ran.table.present_rows(users))
                return
            next_s = ran.clock.now + settings.reestablish_s

    def _attach(
        self, users: list[int], unsent: dict[int, LinkFailure], only_prepared: bool
    ) -> list[int]:
        """Attach those who find a cell and reach it. Return the users who still search."""
        ran = self._ran
        rows = np.array(ran.connections.those_in(SEARCHING, ran.table.present_rows(users)), int)
        cells, users = self._select_cells(rows), ran.table.ids[rows].tolist()
        found = cells >= 0
        if only_prepared:
            found &= np.array(list(map(ran.prepared.is_ready, users, cells.tolist())), np.bool_)
        if ran.signalling.is_lossy:
            sinr, tries = ran.sinr.monitored(rows, cells[:, None]), self._settings.transmissions
            found &= ran.signalling.arrives(Message.RANDOM_ACCESS, rows, sinr[:, 0], tries)
            ran.measurements.hand_in(rows[found].tolist())
        if attached := rows[found].tolist():
            ran.connections.reestablish(attached, cells[found].tolist(), "prepared" * only_prepared)
        for row, user in zip(attached, ran.table.ids_of(attached), strict=True):
            if user in unsent:
                new_cell = ran.connections.serving.item(row)
                ran.failures.append(unsent[user]._replace(new_cell=new_cell))
        return ran.table.ids_of(rows[~found].tolist())

    def _select_cells(self, rows: Ints) -> Ints:
        """Return each user's cell of highest SINR over Qin with room, or -1.

        Over the radio a user goes by what it has measured. Ideal signalling knows the truth.
        """
        ran = self._ran
        sinr: Floats
        if ran.signalling.is_lossy:
            own = ran.own_measurements(rows)
            cells, sinr = own.cells, 10 ** (own.sinr_db() / 10)
        else:
            cells = ran.gains.listed_cells(rows)
            sinr = ran.sinr.monitored(rows, cells)
        scores = np.where(sinr > self._settings.qin, sinr, -np.inf)
        return best_with_room(scores, cells, ran.connections.room)

    def _drop(self, rows: Rows) -> Process:
        """Give up on users. They count at zero rate until they would have left."""
        ran, table = self._ran, self._ran.table
        ran.connections.drop(rows)
        now_s, mbit_of = ran.clock.now, ran.scheduler.mbit_of
        due_s = [would_leave_s(table.users[row], now_s, mbit_of(row)) for row in rows]
        for time_s, user in sorted(zip(due_s, table.ids_of(rows), strict=True)):
            if time_s < ran.scenario.duration_s:
                yield ran.clock.at(time_s, Priority.DEPARTURE)
                ran.connections.forget(table.present_rows([user]))


def would_leave_s(user: User, now_s: float, mbit: float) -> float:
    """Return the end of a session, or when a file would be done at the mean rate so far."""
    if mbit <= 0:
        return user.leave_s
    return min(user.leave_s, user.arrival_s + (now_s - user.arrival_s) * user.file_mbit / mbit)
