"""Radio link monitoring with Qout, Qin, N310, N311 and T310 (TS 36.133 7.6, TS 36.331 5.3.11)."""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import Fields, in_place_kernel, kernel_step
from netsim.engine.clock import RESOLUTION_S, Priority, Process
from netsim.engine.connections import IN_HANDOVER, SERVED
from netsim.engine.ran import Ran
from netsim.engine.reestablishment import Reestablishment
from netsim.engine.user_table import Rows, per_user

# TS 36.133 7.6.2.1
QOUT_WINDOW_S = 0.2
QIN_WINDOW_S = 0.1
INDICATION_S = 0.01


class _Monitored(NamedTuple):
    t310_start_s: Floats
    """When the N310-th out-of-sync indication came or will come; inf on a good link."""
    t310_stop_s: Floats
    """Likewise the N311-th in-sync indication after it."""
    recent_sinr: Floats
    """Linear, users x the radio steps of the Qout window, as a ring. NaN before the link began."""
    target_sinr: Floats
    """The same for the target, from the start of a handover."""


class _Rules(NamedTuple):
    qout: float
    qin: float
    qin_steps: int
    n310_s: float
    n311_s: float


class LinkMonitor:
    """A link is out of sync while its mean SINR is under Qout, and in sync while it is over Qin."""

    def __init__(self, ran: Ran, reestablishment: Reestablishment) -> None:
        self._ran, self._reestablishment = ran, reestablishment
        self._settings = settings = ran.scenario.handover
        self.triggered: Ints = np.empty(0, np.int64)
        """The users whose handover condition held when the policy last answered."""
        self.conditions_met: list[int] = []
        """Those who find themselves that the condition of a prepared target holds."""
        self._is_on, self._step = settings.qout_db is not None, 0
        if not self._is_on:
            return
        step_s = ran.scenario.step_s
        delays_s = ((count - 1) * INDICATION_S for count in (settings.n310, settings.n311))
        qin_steps = max(round(QIN_WINDOW_S / step_s), 1)
        self._rules = _Rules(settings.qout, settings.qin, qin_steps, *delays_s)
        self._window = window = max(round(QOUT_WINDOW_S / step_s), 1)
        # Over the radio, random access itself decides.
        self._watches_targets = not ran.signalling.is_lossy
        widths = window, max(window, 2) * self._watches_targets
        rings = (per_user(float, math.nan, width) for width in widths)
        never = per_user(float, math.inf)
        self._links = ran.table.add_columns(_Monitored(never, never, *rings))
        ran.connections.on_link_end.append(self._restart)
        if self._watches_targets:
            ran.connections.on_handover_start.append(self._watch_new_targets)

    def after_step(self, step: int) -> None:
        """Start and stop T310 on the SINR of a new radio step."""
        if not self._is_on:
            return
        ran, links, self._step = self._ran, self._links.now, step
        if self._watches_targets:
            self._sample_targets(ran.connections.are(IN_HANDOVER).nonzero()[0])
        served, sinr = ran.connections.are(SERVED), ran.scheduler.monitored_sinr
        if _watch(links[:], served, sinr, self._rules[:], step, ran.clock.now):
            start_s = ran.clock.now + self._rules.n310_s
            users = ran.table.ids[links.t310_start_s == start_s].tolist()
            ran.clock.start(self._t310(users, start_s))

    def cannot_take_commands(self, row: int) -> bool:
        """By the convention of TR 36.839 5.2.1, if it is chosen: T310 runs."""
        if not self._settings.fail_on_t310:
            return False
        links, now_s = self._links.now, self._ran.clock.now + RESOLUTION_S
        return bool(links.t310_start_s.item(row) <= now_s < links.t310_stop_s.item(row))

    def target_under_qout(self, row: int) -> bool:
        """Judge TR 36.839's state 3 on the target's mean SINR in the Qout window.

        The window holds the samples since the handover began, and has room for two however long
        the step, so that the last cannot decide alone. A lone one that stands for less than half
        of the window is no verdict, and T310 will find out. Longer ones count only if the target
        is still under Qout.
        """
        if not self._is_on:
            return False
        samples = [x for x in self._links.now.target_sinr[row].tolist() if not math.isnan(x)]
        if not sum(samples) < self._rules.qout * len(samples):
            return False
        if self._window <= 2:  # a sample is held so long that the source may have gone to sleep
            return bool(self._ran.scheduler.monitored_sinr[row] < self._rules.qout)
        return len(samples) > 1

    def _watch_new_targets(self, rows: Rows) -> None:
        for row in rows:
            self._links.now.target_sinr[row] = math.nan
        self._sample_targets(np.array(rows))

    def _sample_targets(self, rows: Ints) -> None:
        if len(rows):
            sinr = self._ran.sinr.monitored(rows, self._ran.connections.targets[rows, None])
            ring = self._links.now.target_sinr
            ring[rows, self._step % ring.shape[1]] = sinr[:, 0]

    def _restart(self, rows: Rows) -> None:
        links = self._links.now
        for row in rows:
            links.t310_start_s[row] = links.t310_stop_s[row] = math.inf
            links.recent_sinr[row] = math.nan

    def _t310(self, users: list[int], start_s: float) -> Process:
        ran = self._ran
        yield ran.clock.at(start_s + self._settings.t310_s, Priority.T310)
        links, now_s = self._links.now, ran.clock.now + RESOLUTION_S
        expired = [
            row
            for row in ran.table.present_rows(users)
            if links.t310_start_s.item(row) == start_s and links.t310_stop_s.item(row) > now_s
        ]
        if not expired:
            return
        rows = np.array(expired)
        handing_over = ran.connections.are(IN_HANDOVER, rows)
        after_command = ran.awaits_report(rows) & ~handing_over
        state_2 = (handing_over | self._would_hand_over(rows)) & ~after_command
        self._reestablishment.after_failure(rows[after_command].tolist(), "command-lost")
        self._reestablishment.after_failure(rows[state_2].tolist(), "state-2")
        self._reestablishment.after_failure(rows[~state_2 & ~after_command].tolist(), "state-1")

    def _would_hand_over(self, rows: Ints) -> Bools:
        """A condition holds, or a report of a stronger cell was lost before it was tested."""
        ran = self._ran
        triggered = {*np.asarray(self.triggered).tolist(), *self.conditions_met}
        would = np.array([user in triggered for user in ran.table.ids[rows].tolist()])
        if (lost := ran.measurements.report_lost[rows]).any():
            own = ran.own_measurements(rows)
            strongest = np.take_along_axis(own.cells, own.sinr_db().argmax(axis=1)[:, None], axis=1)
            would |= lost & (strongest[:, 0] != own.serving)
        return would


@in_place_kernel
def _watch(
    of_links: Fields, served: Bools, sinr: Floats, of_rules: Fields, step: int, now_s: float
) -> bool:
    """Add a sample to each link's window, and say whether any has gone out of sync."""
    links, rules = _Monitored(*of_links), _Rules(*of_rules)
    start_s, stop_s, recent = links.t310_start_s, links.t310_stop_s, links.recent_sinr
    any_started, window, instant_s = False, recent.shape[1], now_s + RESOLUTION_S
    for row in range(len(served)):
        if not served[row]:
            continue
        recent[row, step % window] = sinr[row]
        if stop_s[row] <= instant_s:
            start_s[row] = stop_s[row] = np.inf
        if start_s[row] < now_s - RESOLUTION_S:
            in_sync = _mean_of_last(recent, row, step, rules.qin_steps) > rules.qin
            stop_s[row] = min(stop_s[row], now_s + rules.n311_s) if in_sync else np.inf
        elif not _mean_of_last(recent, row, step, window) < rules.qout:
            start_s[row] = np.inf
        elif start_s[row] == np.inf:
            start_s[row], any_started = now_s + rules.n310_s, True
    return any_started


@kernel_step
def _mean_of_last(rings: Floats, row: int, step: int, steps: int) -> float:
    """It is NaN, and so gives no indication, until a new link has filled the window."""
    total = 0.0
    for back in range(steps):
        total += rings[row, (step - back) % rings.shape[1]]
    return total / steps
