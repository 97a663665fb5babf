"""Conditional handover (CHO): targets are prepared early, and the user leaves without a command.

Both stages are A3 conditions. Preparation has a margin of offset + hysteresis - `prepare_ahead_db`
and takes `preparation_s`. Execution has the full margin and the time-to-trigger. A user leaves
when both timers of one neighbour have ended.
"""

import numpy as np
from pydantic import Field

from ceas.network import Network, Reports
from ceas.policies.a3 import A3
from ceas.policies.base import SAME_TIME_S
from ceas.policies.time_to_trigger import TttTimers, best_targets, next_expiry_s
from ceas.policy import Orders


class ConditionalHandover(A3):
    """Prepares each neighbour that comes near, and executes at once when A3 holds for one.

    A prepared target reserves no slot, so it can be full when the time comes.
    """

    class Parameters(A3.Parameters):
        prepare_ahead_db: float = Field(5.0, ge=0, le=100)
        """A neighbour is prepared this far short of the execution condition."""
        release_db: float = Field(2.0, ge=0, le=100)
        """A prepared neighbour is released when it falls this far below where it was prepared."""
        preparation_s: float = Field(0.05, ge=0)
        """Time from the report that asks for a preparation until the user can act on it."""

    def start(self, network: Network, seed: int) -> None:
        super().start(network, seed)
        settings = self.parameters
        self._preparations = TttTimers(
            self._margin_db - settings.prepare_ahead_db, settings.preparation_s, settings.release_db
        )

    def on_reports(self, reports: Reports) -> Orders:
        gain_db, offsets_db = self._gain_with_cio_db(reports), self._offsets_db(reports.network)
        preparing = self._preparations.update(reports, gain_db, offsets_db)
        timers = self._timers.update(reports, gain_db, offsets_db)
        free = self.free_to_move(reports)
        if len(timers.rows) == 0:
            return Orders(preparations=preparing.started)
        cell_count = len(reports.loads)
        _, triggered, prepared = np.intersect1d(
            timers.rows * cell_count + timers.cells,
            preparing.rows * cell_count + preparing.cells,
            assume_unique=True,
            return_indices=True,
        )
        due_s = np.full(len(timers.rows), np.inf)
        due_s[triggered] = np.maximum(timers.due_s[triggered], preparing.due_s[prepared])
        ready = (due_s <= reports.time_s + SAME_TIME_S) & free[timers.rows]
        users, cells, waiting = best_targets(reports, timers, ready)
        wake_s = next_expiry_s(due_s, reports.time_s)
        return Orders(users, cells, wake_s, waiting, True, preparing.started, reasons="a3")
