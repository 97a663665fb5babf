"""Hands the recorder what each user and each cell did in each window."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from netsim.engine.clock import Priority, Process
from netsim.engine.ran import Ran
from netsim.engine.user_table import per_user
from netsim.results.rates import window_edges_s
from netsim.results.recorder import UserDetail


class _Counted(NamedTuple):
    groups: Ints
    """The recorder's number of the user's group, or -1 until it is looked up."""
    mbit: Floats
    travelled_m: Floats
    """Totals as the last window closed."""


class RateWindows:
    def __init__(self, ran: Ran) -> None:
        self._ran, self._start_s = ran, 0.0
        real = per_user(float)
        self._counted = ran.table.add_columns(_Counted(per_user(np.int64, -1), real, real))
        ran.clock.start(self._windows())

    def _windows(self) -> Process:
        ran = self._ran
        for edge_s in window_edges_s(ran.scenario.warmup_s, ran.scenario.duration_s)[1:-1]:
            yield ran.clock.at(float(edge_s), Priority.WINDOW)
            self.close()
            ran.connections.remove_gone()

    def close(self) -> None:
        """End the window under way."""
        ran, counted, recorder = self._ran, self._counted.now, self._ran.recorder
        start_s, now_s, rows = self._start_s, ran.clock.now, ran.table.all_rows
        if now_s <= start_s:
            return
        for row in (counted.groups < 0).nonzero()[0].tolist():
            counted.groups[row] = recorder.group_number(ran.table.users[row].group)
        scheduler = ran.scheduler
        busy_s, outage_s, exposure, by_cell = scheduler.take_usage()
        all_mbit, travelled_m = scheduler.mbit, ran.paths.at(now_s, rows)[1]
        mbit = all_mbit - counted.mbit
        exposure.distance_m = float((travelled_m - counted.travelled_m).sum())
        sinr = scheduler.data_sinr(rows) * (scheduler.demand_mbps > 0)
        detail = UserDetail(counted.groups, ran.connections.last_cell, outage_s, sinr)
        recorder.window(start_s, now_s, mbit, busy_s, scheduler.own_demand_mbps, exposure, detail)
        recorder.cell_usage.add(start_s, now_s, by_cell)
        recorder.instant_rate.add_window(start_s, exposure.log_rate_s)
        endless = scheduler.backlog_mbit(rows) == np.inf if ran.has_files else True
        recorder.add_utility(mbit, busy_s * endless)
        counted.mbit[:], counted.travelled_m[:] = all_mbit, travelled_m
        self._start_s = now_s
