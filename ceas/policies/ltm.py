"""L1/L2 triggered mobility (LTM) of Release 18: TS 38.300 9.2.3.5.

Candidates are chosen on slowly filtered levels, configured ahead and kept synchronised. The cell
switches a user to one of them when the A3 condition has held on its layer 1 reports. 3GPP leaves
that decision to the network, so the rule and its defaults are this project's own.
"""

from dataclasses import replace

import numpy as np
from pydantic import Field

from ceas.network import Network, Reports
from ceas.policies.a3 import A3, expired_orders
from ceas.policies.link_filter import LinkFilter
from ceas.policies.prepared_targets import PreparedTargets
from ceas.policies.report_columns import serving_columns
from ceas.policy import Candidates, Orders


class LowerLayerMobility(A3):
    """Switches among prepared and synchronised candidates, on a report at every radio step."""

    class Parameters(A3.Parameters):
        time_to_trigger_s: float = Field(0.04, ge=0)
        """How long the condition must hold on layer 1 for one candidate."""
        switch_filter_k: float = Field(2.0, ge=0, le=19)
        """The cell's smoothing of layer 1 reports, as an L3 coefficient. 0 takes them bare."""
        candidate_filter_k: float = Field(4.0, ge=0, le=19)
        """The L3 filter's coefficient for choosing candidates."""
        prepare_ahead_db: float = Field(8.0, ge=0, le=100)
        """A neighbour becomes a candidate this far short of the condition for a switch."""
        release_db: float = Field(3.0, ge=0, le=100)
        """A candidate is released when it falls this far below that, or below a rival."""
        max_candidates: int = Field(4, ge=1, le=1000)
        """Most candidates of one user. 3GPP allows 8."""
        recovery: bool = False
        """After a link failure, a user whose best cell is a candidate switches to it at once."""

    @property
    def layer1_reports(self) -> bool:
        return True

    def start(self, network: Network, seed: int) -> None:
        super().start(network, seed)
        settings = self.parameters
        self._switch_filter = LinkFilter(settings.switch_filter_k)
        self._candidate_filter = LinkFilter(settings.candidate_filter_k)
        entry_db = self._margin_db - settings.prepare_ahead_db
        self._targets = PreparedTargets(entry_db, settings.release_db, settings.max_candidates)

    def on_reports(self, reports: Reports) -> Orders:
        network = reports.network
        fast = replace(reports, gain_db=self._switch_filter.gain_db(reports))
        timers = self._timers.update(fast, self._gain_with_cio_db(fast), self._offsets_db(network))
        free = self.free_to_move(reports)
        if not network.prepares_targets:
            return expired_orders(reports, timers, free, "a3")
        # A timer runs while its cell is being prepared. Only a user who has lost its cell does
        # not wait for that.
        served = serving_columns(reports).any(axis=1) & (network.caps > 0)[reports.serving]
        prepared = np.zeros(len(timers.rows), np.bool_)
        if reports.prepared is not None:
            is_target = reports.cells[timers.rows] == timers.cells[:, None]
            prepared = (is_target & reports.prepared[timers.rows]).any(axis=1)
        due_s = np.where(prepared | ~served[timers.rows], timers.due_s, np.inf)
        orders = expired_orders(reports, timers._replace(due_s=due_s), free, "ltm")
        if len(orders.users) and not served.all():
            switches = served[np.searchsorted(reports.users, orders.users)]
            orders.reasons = np.where(switches, "ltm", "rescue").tolist()
        orders.candidates = self._candidates(reports)
        return orders

    def _candidates(self, reports: Reports) -> Candidates:
        slow = replace(reports, gain_db=self._candidate_filter.gain_db(reports))
        targets, recovery = self._targets, self.parameters.recovery
        targets.update(slow, self._leads_db(slow, self._gain_with_cio_db(slow)))
        return Candidates(targets.users, targets.cells, recovery=recovery, synchronised=True)
