"""Radio link monitoring with Qout, Qin and T310 (TS 36.133 7.6, TR 36.839 5.2.1)."""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints, find_rows
from ceas.jit import inline_kernel, kernel
from netsim.engine.clock import Priority, Process
from netsim.engine.connections import IN_HANDOVER, SERVED
from netsim.engine.ran import Ran
from netsim.engine.reestablishment import Reestablishment
from netsim.engine.user_table import per_user

# TS 36.133 7.6.2.1
QOUT_WINDOW_S = 0.2
QIN_WINDOW_S = 0.1


class _Monitored(NamedTuple):
    t310_start_s: Floats
    """inf while T310 is not running."""
    recent_sinr: Floats
    """Linear, users x the radio steps of the Qout window, as a ring. NaN for a new link."""


class _Thresholds(NamedTuple):
    qout: float
    qin: float
    qin_steps: int


class LinkMonitor:
    """T310 starts when the mean SINR falls under Qout, and stops when it rises over Qin."""

    def __init__(self, ran: Ran, reestablishment: Reestablishment) -> None:
        self._ran, self._reestablishment = ran, reestablishment
        self._settings = settings = ran.scenario.handover
        self.triggered: Ints = np.empty(0, np.int64)
        """The users whose handover condition held when the policy last answered."""
        self._is_on = settings.qout_db is not None
        if self._is_on:
            step_s = ran.scenario.step_s
            qin_steps = max(round(QIN_WINDOW_S / step_s), 1)
            self._thresholds = _Thresholds(settings.qout, settings.qin, qin_steps)
            ring = per_user(float, math.nan, max(round(QOUT_WINDOW_S / step_s), 1))
            self._links = ran.table.add_columns(_Monitored(per_user(float, math.inf), ring))
            ran.connections.on_link_change.append(self._restart)

    def after_step(self, step: int) -> None:
        """Start and stop T310 on the SINR of a new radio step."""
        if not self._is_on:
            return
        ran, links, now_s = self._ran, self._links.now, self._ran.clock.now
        served, sinr = ran.connections.are(SERVED), ran.scheduler.serving_sinr
        if _watch(links, served, sinr, self._thresholds, step, now_s):
            ran.clock.start(self._t310(ran.table.ids[links.t310_start_s == now_s], now_s))

    def t310_runs(self, rows: Ints) -> Bools:
        return self._links.now.t310_start_s[rows] < math.inf

    def under_qout(self, rows: Ints) -> Bools:
        return self._ran.scheduler.serving_sinr[rows] < self._thresholds.qout

    def _restart(self, rows: Ints) -> None:
        links = self._links.now
        links.t310_start_s[rows], links.recent_sinr[rows] = math.inf, math.nan

    def _t310(self, users: Ints, start_s: float) -> Process:
        ran = self._ran
        yield ran.clock.after(self._settings.t310_s, Priority.T310)
        rows = ran.table.present_rows(users)
        rows = rows[self._links.now.t310_start_s[rows] == start_s]
        if len(rows) == 0:
            return
        triggered = find_rows(np.sort(self.triggered), ran.table.ids[rows]) >= 0
        handing_over = ran.connections.are(IN_HANDOVER, rows) | triggered
        self._reestablishment.after_failure(rows[handing_over], "state-2")
        self._reestablishment.after_failure(rows[~handing_over], "state-1")


@kernel
def _watch(
    links: _Monitored, served: Bools, sinr: Floats, levels: _Thresholds, step: int, now_s: float
) -> bool:
    """Add a sample to each link's window, and say whether any T310 has started."""
    t310_start_s, recent = links
    any_started, qout_steps = False, recent.shape[1]
    for row in range(len(served)):
        if not served[row]:
            continue
        if np.isnan(recent[row, 0]):
            recent[row, :] = sinr[row]
        recent[row, step % qout_steps] = sinr[row]
        if t310_start_s[row] < np.inf:
            if _sum_of_last(recent, row, step, levels.qin_steps) > levels.qin * levels.qin_steps:
                t310_start_s[row] = np.inf
        elif _sum_of_last(recent, row, step, qout_steps) < levels.qout * qout_steps:
            t310_start_s[row], any_started = now_s, True
    return any_started


@inline_kernel
def _sum_of_last(rings: Floats, row: int, step: int, steps: int) -> float:
    total = 0.0
    for back in range(steps):
        total += rings[row, (step - back) % rings.shape[1]]
    return total
