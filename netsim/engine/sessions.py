"""A user's life: arrive, attach or be blocked, be served, leave."""

from collections.abc import Iterator
from itertools import groupby, islice

import numpy as np

from ceas.admission import admit_arrivals
from ceas.garbage import collector_paused
from ceas.policy import Policy
from netsim.engine.clock import Priority, Process, rounded
from netsim.engine.connections import PRESENT
from netsim.engine.file_transfers import FileTransfers
from netsim.engine.radio_steps import first_reports
from netsim.engine.ran import Ran
from netsim.world.traffic import User

# Made one by one between other work, a user takes several times as long: its code is not cached.
_USERS_AT_ONCE = 64


def _made_in_batches(users: Iterator[User]) -> Iterator[User]:
    while batch := list(islice(users, _USERS_AT_ONCE)):
        yield from batch


class Sessions:
    def __init__(self, ran: Ran, policy: Policy) -> None:
        self._ran, self._policy, self._files = ran, policy, FileTransfers(ran)
        self._qin = ran.scenario.handover.qin
        ran.clock.start(self._arrivals())

    def _arrivals(self) -> Process:
        users = _made_in_batches(self._ran.world.users())
        for time_s, together in groupby(users, lambda user: rounded(user.arrival_s)):
            yield self._ran.clock.at(time_s, Priority.ARRIVAL)
            with collector_paused():
                self._admit(list(together))

    def _admit(self, users: list[User]) -> None:
        ran, connections = self._ran, self._ran.connections
        rows = ran.add_users(users)
        first_reports(ran, rows)
        reports, usable = ran.reports(rows), None
        if self._qin or not ran.cells.all_on:
            usable = ran.sinr.monitored(rows, reports.cells) > self._qin
        cells = admit_arrivals(self._policy, reports, usable)
        arrivals = list(zip(users, rows.tolist(), cells.tolist(), strict=True))
        for user, row, cell in arrivals:
            ran.log.event("arrived", row, cell)
            self._files.begin(user)
        for _, row, cell in arrivals:
            if cell >= 0:
                connections.admit(row, cell)
        if any(cell < 0 for _, _, cell in arrivals):
            heard = reports.gain_db > -np.inf
            covered = (heard if usable is None else heard & usable).any(axis=1)
            connections.block(rows[(cells < 0) & covered].tolist(), "no-room")
            connections.block(rows[(cells < 0) & ~covered].tolist(), "no-coverage")
        for user, _, cell in arrivals:
            if cell >= 0 and user.leave_s <= ran.scenario.duration_s:
                ran.clock.start(self._session(user))

    def _session(self, user: User) -> Process:
        ran = self._ran
        yield ran.clock.at(user.leave_s, Priority.DEPARTURE)
        if rows := ran.connections.those_in(PRESENT, ran.table.present_rows([user.id])):
            ran.connections.leave(rows, "session-over")
