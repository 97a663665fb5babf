"""Conditional handover (CHO): targets are prepared early, and the user leaves without a command.

Both stages are A3 conditions (TS 38.300 9.2.3.4). Preparation has a margin of
offset + hysteresis - `prepare_ahead_db`. Execution has the full margin and the time-to-trigger.

A network that prepares targets is given the candidates and their conditions, and its users execute
by themselves. For any other, the policy times both stages on the reports, and orders a user out
when both timers of one neighbour have ended.
"""

from dataclasses import replace

import numpy as np
from pydantic import Field

from ceas.arrays import Bools, Floats
from ceas.network import Network, Reports
from ceas.policies.a3 import A3, expired_orders
from ceas.policies.prepared_targets import PreparedTargets
from ceas.policies.report_columns import only_where
from ceas.policies.time_to_trigger import TttTimers
from ceas.policy import Candidates, Orders

# TR 36.839 Table 5.2.4.1, for a network that prepares no targets and so has no delay to follow.
_USUAL_PREPARATION_S = 0.05


class ConditionalHandover(A3):
    """Prepares each neighbour that comes near, and executes at once when A3 holds for one.

    A prepared target reserves no slot, so it can be full when the time comes.
    """

    class Parameters(A3.Parameters):
        prepare_ahead_db: float = Field(5.0, ge=0, le=100)
        """A neighbour is prepared this far short of the execution condition."""
        release_db: float = Field(2.0, ge=0, le=100)
        """A prepared neighbour is released when it falls this far below where it was prepared."""
        preparation_s: float | None = Field(None, ge=0)
        """Time from the report that asks for a preparation until the user can act on it. By default
        `handover.preparation_s`, or 0.05 in a network that does not prepare targets itself."""
        max_candidates: int | None = Field(None, ge=1, le=1000)
        """Most targets that are prepared for one user. 3GPP allows 8."""
        recovery: bool = False
        """After a link failure, a user whose best cell is prepared hands over to it at once."""

    def start(self, network: Network, seed: int) -> None:
        super().start(network, seed)
        settings = self.parameters
        entry_db, own_s = self._margin_db - settings.prepare_ahead_db, settings.preparation_s
        self._targets = PreparedTargets(entry_db, settings.release_db, settings.max_candidates)
        self._preparations = TttTimers(
            entry_db, _USUAL_PREPARATION_S if own_s is None else own_s, settings.release_db
        )

    def on_reports(self, reports: Reports) -> Orders:
        gain_db, free = self._gain_with_cio_db(reports), self.free_to_move(reports)
        if reports.network.prepares_targets:
            candidates = self._conditions(reports, gain_db, free)
            return replace(self._rescues(reports, gain_db), candidates=candidates)
        return self._execute_for_users(reports, gain_db, free)

    def _conditions(self, reports: Reports, gain_db: Floats, free: Bools) -> Candidates:
        """Give each target the margin on bare RSRP that equals the A3 condition with its CIOs."""
        settings, targets = self.parameters, self._targets
        picked = targets.update(reports, self._leads_db(reports, gain_db))
        rows = picked.nonzero()[0]
        has_room = (reports.loads < reports.network.caps)[targets.cells]
        armed = free[rows] & has_room & (gain_db[picked] > -np.inf)
        cio_db = self._bias_db[targets.cells] - self._bias_db[reports.serving[rows]]
        cio_db[armed] += gain_db[picked][armed] - reports.gain_db[picked][armed]
        return Candidates(
            targets.users,
            targets.cells,
            # Rounded, so that the noise of float32 is not taken for a new condition.
            np.where(armed, (self._margin_db - cio_db).round(3), np.inf),
            time_to_trigger_s=settings.time_to_trigger_s,
            preparation_s=settings.preparation_s,
            recovery=settings.recovery,
        )

    def _rescues(self, reports: Reports, gain_db: Floats) -> Orders:
        """Order the users who have no working cell, and so nothing to test a condition against."""
        unserved = np.append(reports.network.caps == 0, True)[reports.serving] & reports.movable
        if not unserved.any():
            return Orders()
        offsets_db = self._offsets_db(reports.network)
        timers = self._timers.update(replace(reports, movable=unserved), gain_db, offsets_db)
        return expired_orders(reports, timers, unserved, "rescue")

    def _execute_for_users(self, reports: Reports, gain_db: Floats, free: Bools) -> Orders:
        offsets_db, eligible_db = self._offsets_db(reports.network), gain_db
        if self.parameters.max_candidates is not None:
            picked = self._targets.update(reports, self._leads_db(reports, gain_db))
            eligible_db = only_where(reports, gain_db, picked)
        preparing = self._preparations.update(reports, eligible_db, offsets_db)
        timers = self._timers.update(reports, gain_db, offsets_db)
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
        orders = expired_orders(reports, timers._replace(due_s=due_s), free, "a3")
        return replace(orders, prepared=True, preparations=preparing.started)
