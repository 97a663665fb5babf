"""Radio link monitoring with Qout, Qin and T310 (TR 36.839 5.2.1), and the way back."""

import math

import numpy as np

from ceas.admission import best_with_room
from ceas.arrays import Bools, Floats, Ints, find_rows
from ceas.jit import kernel
from netsim.engine.clock import Due, Story
from netsim.engine.crowd import CONNECTED, EXECUTING, PREPARING, SEARCHING
from netsim.engine.sessions import Sessions
from netsim.engine.state import State

# TS 36.133 7.6.2.1
QOUT_WINDOW_S = 0.2
QIN_WINDOW_S = 0.1


class LinkMonitor:
    def __init__(self, state: State, sessions: Sessions) -> None:
        self._state, self._sessions = state, sessions
        self._settings = settings = state.scenario.handover
        self.triggered: Ints = np.empty(0, np.int64)
        """The users whose handover condition held when the policy last answered."""
        self._monitors = settings.qout_db is not None
        self._qout = 0.0 if settings.qout_db is None else 10 ** (settings.qout_db / 10)
        step_s = state.scenario.step_s
        self._qin_steps = max(round(QIN_WINDOW_S / step_s), 1)
        qout_steps = max(round(QOUT_WINDOW_S / step_s), 1)
        state.crowd.add_column("t310_start_s", np.float64, math.inf)
        state.crowd.add_column("recent_sinr", np.float64, math.nan, qout_steps * self._monitors)

    def after_step(self, step: int) -> None:
        """Start and stop T310 on the SINR of a new radio step."""
        if not self._monitors:
            return
        crowd, now_s = self._state.crowd, self._state.clock.now_s
        levels = self._qout, self._sessions.least_entry_sinr
        links = crowd.state, crowd.sinr, crowd.recent_sinr, crowd.t310_start_s
        if _watch(*links, step, self._qin_steps, *levels, now_s):
            self._state.clock.start(self._t310(crowd.ids[crowd.t310_start_s == now_s], now_s))

    def t310_runs(self, rows: Ints) -> Bools:
        return self._state.crowd.t310_start_s[rows] < math.inf

    def under_qout(self, rows: Ints) -> Bools:
        return self._state.crowd.sinr[rows] < self._qout

    def restart(self, rows: Ints) -> None:
        """Forget the past of links that have ended."""
        if self._monitors:
            self._state.crowd.t310_start_s[rows] = math.inf
            self._state.crowd.recent_sinr[rows] = math.nan

    def _t310(self, users: Ints, start_s: float) -> Story:
        yield self._state.clock.after(self._settings.t310_s, Due.T310)
        crowd = self._state.crowd
        rows = crowd.present_rows(users)
        rows = rows[(crowd.t310_start_s[rows] == start_s) & (crowd.state[rows] <= PREPARING)]
        if len(rows) == 0:
            return
        triggered = find_rows(np.sort(self.triggered), crowd.ids[rows]) >= 0
        handing_over = (crowd.state[rows] == PREPARING) | triggered
        self.fail(rows[handing_over], "state-2")
        self.fail(rows[~handing_over], "state-1")

    def fail(self, rows: Ints, cause: str) -> None:
        """End these users' links, and any handover that they are in."""
        if len(rows) == 0:
            return
        state, crowd = self._state, self._state.crowd
        moving = crowd.state[rows] != CONNECTED
        cells = np.where(moving, crowd.source[rows], crowd.serving[rows])
        targets = np.where(moving, crowd.target[rows], -1)
        outage = cause == "cell-outage"
        outcome = "handover-aborted" if outage else "handover-failed"
        state.log(outcome, rows[moving], cells[moving], targets[moving], cause)
        state.log("link-failed", rows, cells, targets, cause)
        state.service.detach(rows, "cell-outage" if outage else "link-failure")
        crowd.state[rows], crowd.attempt[rows] = SEARCHING, -1
        self.restart(rows)
        state.service.refresh(rows)
        # The users of a dead cell notice only when T310 expires.
        unaware_s = self._settings.t310_s if outage and self._monitors else 0.0
        state.clock.start(self._search(crowd.ids[rows], unaware_s))

    def _search(self, users: Ints, unaware_s: float) -> Story:
        """Try the strongest usable cell with room, again and again, and at last give up."""
        state, crowd, settings = self._state, self._state.crowd, self._settings
        give_up_s = state.clock.now_s + unaware_s + settings.give_up_s - 1e-9
        wait_s = unaware_s + settings.reestablish_s
        while len(users):
            yield state.clock.after(wait_s, Due.RECOVERY)
            rows = crowd.present_rows(users)
            rows = self._reestablish(rows[crowd.state[rows] == SEARCHING])
            if state.clock.now_s >= give_up_s:
                yield from self._sessions.drop(rows)
                return
            users, wait_s = crowd.ids[rows], settings.reestablish_s

    def _reestablish(self, rows: Ints) -> Ints:
        """Attach those who find a cell, and return the rest."""
        state, crowd, service = self._state, self._state.crowd, self._state.service
        heard = state.air.cell_lists[crowd.lists[rows]]
        sinr = service.sinr_from(rows, heard)
        scores = np.where(sinr > self._sessions.least_entry_sinr, sinr, -np.inf)
        cells = best_with_room(scores, heard, service.network.caps - service.loads)
        found = cells >= 0
        if found.any():
            crowd.state[rows[found]] = CONNECTED
            service.attach(rows[found], cells[found], "reestablishment")
            state.log("reestablished", rows[found], cells[found])
            service.refresh(rows[found])
        return rows[~found]


@kernel
def _watch(
    state: Ints,
    sinr: Floats,
    recent: Floats,
    t310_start_s: Floats,
    step: int,
    qin_steps: int,
    qout: float,
    qin: float,
    now_s: float,
) -> bool:
    """Average each link over the two windows, and say whether any T310 has started."""
    any_started, length = False, recent.shape[1]
    for row in range(len(state)):
        if state[row] >= EXECUTING:
            continue
        if np.isnan(recent[row, 0]):
            recent[row, :] = sinr[row]
        recent[row, step % length] = sinr[row]
        running = t310_start_s[row] < np.inf
        steps, total = qin_steps if running else length, 0.0
        for back in range(steps):
            total += recent[row, (step - back) % length]
        if running and total > qin * steps:
            t310_start_s[row] = np.inf
        elif not running and total < qout * steps:
            t310_start_s[row], any_started = now_s, True
    return any_started
