"""A user's story: arrive, attach or be blocked, be served, leave."""

import math
from itertools import groupby

import numpy as np

from ceas.admission import admit_arrivals
from ceas.arrays import Ints
from ceas.policy import Policy
from netsim.engine.clock import RESOLUTION_S, Due, Story, rounded
from netsim.engine.crowd import CONNECTED, DROPPED, EXECUTING, GONE, PREPARING
from netsim.engine.radio_steps import first_reports
from netsim.engine.state import State
from netsim.world.traffic import User


class Sessions:
    def __init__(self, state: State, policy: Policy) -> None:
        self._state, self._policy = state, policy
        self._file_due_s, self._step_s = math.inf, state.scenario.step_s
        handover = state.scenario.handover
        self.least_entry_sinr = 0.0 if handover.entry_db is None else 10 ** (handover.entry_db / 10)
        state.service.on_file_due = self._expect_file
        state.clock.start(self._arrivals())

    def _arrivals(self) -> Story:
        users = self._state.world.users()
        for time_s, together in groupby(users, lambda user: rounded(user.arrival_s)):
            yield self._state.clock.at(time_s, Due.ARRIVAL)
            self._admit(list(together))

    def _admit(self, users: list[User]) -> None:
        state, crowd, service = self._state, self._state.crowd, self._state.service
        service.settle()
        rows = crowd.append(users)
        crowd.demand_mbps[rows] = [user.demand_mbps for user in users]
        crowd.file_mbit[rows] = [user.file_mbit for user in users]
        crowd.counted_from_s[rows] = state.clock.now_s
        state.paths.begin(rows)
        state.air.begin(rows)
        first_reports(state, rows)

        reports, usable = state.reports(rows), None
        if self.least_entry_sinr or not state.air.all_up:
            usable = service.sinr_from(rows, reports.cells) > self.least_entry_sinr
        cells = admit_arrivals(self._policy, reports, usable)
        state.log("arrived", rows, cells)
        admitted = cells >= 0
        crowd.state[rows[admitted]] = CONNECTED
        service.attach(rows[admitted], cells[admitted], "arrival")
        if not admitted.all():
            covered = (reports.gain_db > -np.inf if usable is None else usable).any(axis=1)
            self._end(rows[~admitted & covered], "blocked", "no-room")
            self._end(rows[~admitted & ~covered], "blocked", "no-coverage")
        service.refresh(rows)
        for user, has_cell in zip(users, admitted.tolist(), strict=True):
            if has_cell and user.leave_s <= state.scenario.duration_s:
                state.clock.start(self._session(user))

    def _session(self, user: User) -> Story:
        yield self._state.clock.at(user.leave_s, Due.DEPARTURE)
        crowd = self._state.crowd
        rows = crowd.present_rows(np.array([user.id]))
        if len(rows) and crowd.state[rows[0]] < DROPPED:
            self._end(rows, "completed", "session-over")
            self._state.service.refresh(rows)

    def _expect_file(self, delay_s: float) -> None:
        """Set an alarm for the next file, unless a radio step or an earlier alarm comes first."""
        if delay_s <= self._step_s:
            due_s = self._state.clock.now_s + delay_s
            if due_s < self._file_due_s:
                self._file_due_s = due_s
                self._state.clock.start(self._finish_files(due_s))

    def _finish_files(self, due_s: float) -> Story:
        yield self._state.clock.at(due_s, Due.DEPARTURE)
        if due_s != self._file_due_s:
            return
        self._file_due_s = math.inf
        crowd, service = self._state.crowd, self._state.service
        service.settle()
        rounding_mbit = crowd.rate_mbps * RESOLUTION_S
        rows = ((crowd.file_mbit - crowd.mbit <= rounding_mbit) & (rounding_mbit > 0)).nonzero()[0]
        crowd.mbit[rows] = crowd.file_mbit[rows]
        self._end(rows, "completed", "file-done")
        service.refresh(rows)

    def drop(self, rows: Ints) -> Story:
        """Give up on users without a cell. They count at zero rate until they would have left."""
        state, crowd, now_s = self._state, self._state.crowd, self._state.clock.now_s
        self._end(rows, "dropped", "no-cell")
        crowd.state[rows], crowd.counted_until_s[rows] = DROPPED, math.inf
        state.service.refresh(rows)
        due = sorted(
            (_would_leave_s(crowd.users[r], now_s, crowd.mbit[r]), crowd.ids[r]) for r in rows
        )
        for time_s, user in due:
            if time_s < state.scenario.duration_s:
                yield state.clock.at(time_s, Due.DEPARTURE)
                row = crowd.present_rows(np.array([user]))
                crowd.state[row], crowd.counted_until_s[row] = GONE, state.clock.now_s
                state.service.refresh(row)

    def close(self) -> None:
        """End the stays and handovers of everyone who is still there."""
        self._end((self._state.crowd.state < DROPPED).nonzero()[0], "active", "end")

    def _end(self, rows: Ints, outcome: str, cause: str) -> None:
        if len(rows) == 0:
            return
        state, crowd, now_s = self._state, self._state.crowd, self._state.clock.now_s
        moving = rows[(crowd.state[rows] == PREPARING) | (crowd.state[rows] == EXECUTING)]
        state.log("handover-aborted", moving, crowd.source[moving], crowd.target[moving], cause)
        if outcome != "active":
            state.log(outcome, rows, crowd.serving[rows], cause=cause)
        state.service.detach(rows, "end" if outcome == "active" else outcome)
        state.paths.halt(now_s, rows)
        crowd.state[rows], crowd.attempt[rows], crowd.counted_until_s[rows] = GONE, -1, now_s
        for row in rows.tolist():
            mbit, distance_m = crowd.mbit.item(row), crowd.leg_odometer_m.item(row)
            state.recorder.user(crowd.users[row], now_s, outcome, mbit, distance_m)


def _would_leave_s(user: User, now_s: float, mbit: float) -> float:
    """Return the end of a session, or when a file would be done at the mean rate so far."""
    if mbit <= 0:
        return user.leave_s
    return min(user.leave_s, user.arrival_s + (now_s - user.arrival_s) * user.file_mbit / mbit)
