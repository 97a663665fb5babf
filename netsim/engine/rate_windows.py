"""Hands the recorder each user's bits and time in each window."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats
from netsim.engine.clock import Priority, Process
from netsim.engine.ran import Ran
from netsim.engine.user_table import per_user
from netsim.results.rates import window_edges_s


class _Counted(NamedTuple):
    """Totals as the last window closed."""

    mbit: Floats
    travelled_m: Floats


class RateWindows:
    def __init__(self, ran: Ran) -> None:
        self._ran, self._start_s = ran, 0.0
        self._counted = ran.table.add_columns(_Counted(per_user(float), per_user(float)))
        ran.clock.start(self._windows())

    def _windows(self) -> Process:
        ran = self._ran
        for edge_s in window_edges_s(ran.scenario.warmup_s, ran.scenario.duration_s)[1:-1]:
            yield ran.clock.at(float(edge_s), Priority.WINDOW)
            self.close()
            ran.connections.remove_gone()

    def close(self) -> None:
        """End the window under way."""
        ran, counted = self._ran, self._counted.now
        start_s, now_s = self._start_s, ran.clock.now
        if now_s <= start_s:
            return
        scheduler, connections = ran.scheduler, ran.connections
        mbit, travelled_m = scheduler.delivered_mbit(), ran.paths.at(now_s, ran.table.all_rows)[1]
        present_s = np.minimum(connections.gone_s, now_s) - np.maximum(connections.came_s, start_s)
        exposure = scheduler.take_exposure()
        exposure.distance_m = sum((travelled_m - counted.travelled_m).tolist())
        window_mbit = mbit - counted.mbit
        ran.recorder.window(start_s, now_s, window_mbit, present_s, scheduler.demand_mbps, exposure)
        ran.recorder.instant_rate.add_window(start_s, exposure.log_rate_s)
        ran.recorder.add_utility(window_mbit, present_s * (scheduler.file_mbit == np.inf))
        counted.mbit[:], counted.travelled_m[:], self._start_s = mbit, travelled_m, now_s
