"""The policy that an agent steers: the scenario's A3, with offsets and with cells that close."""

from dataclasses import replace

import numpy as np

from ceas.admission import orders_within_caps
from ceas.arrays import Bools, Floats
from ceas.network import Network, Reports
from ceas.policies.a3 import A3
from ceas.policies.coverage import find_fallbacks
from ceas.policies.delayed import with_local
from ceas.policies.safeguards import QIN_OVER_QOUT_DB
from ceas.policy import Orders

# For a network whose links cannot fail.
_USUAL_QOUT_DB = -8.0


class SteeredA3(A3):
    """The agent's offsets are added to the bias, so that the floors see the real SINR.

    A cell that is ordered to sleep hands each user to its best open cell, as under the `sleep`
    policy. A user without one over the floor stays, and keeps the cell awake.
    """

    def start(self, network: Network, seed: int) -> None:
        self._agents_db: Floats = np.zeros(len(network.caps))
        super().start(network, seed)
        qout_db = _USUAL_QOUT_DB if network.qout_db is None else network.qout_db
        given_db = self.parameters.min_sinr_db
        self._floor_db = qout_db + QIN_OVER_QOUT_DB if given_db is None else given_db

    def set_offsets(self, offsets_db: Floats) -> None:
        self._agents_db = offsets_db
        self._adopt(self._network)

    def on_reports(self, reports: Reports) -> Orders:
        orders, caps = super().on_reports(reports), reports.network.caps
        leaving = (caps[reports.serving] == 0) & reports.movable
        if not leaving.any():
            return orders
        # A3's moves come first, and take their slots.
        leaving &= ~np.isin(reports.users, orders.users)
        loads = reports.loads + np.bincount(orders.cells, minlength=len(caps))
        targets = find_fallbacks(reports, loads < caps, self._floor_db).cells
        moves = orders_within_caps(replace(reports, loads=loads), np.where(leaving, targets, -1))
        both = with_local(replace(moves, reasons="sleep"), orders)
        return replace(both, wake_s=orders.wake_s, triggered=orders.triggered)

    def _adopt(self, network: Network) -> None:
        super()._adopt(network)
        self._bias_db = self._bias_db + self._agents_db
        self._biased_power_dbm = self._biased_power_dbm + self._agents_db


def can_sleep(network: Network) -> Bools:
    """Mark the cells that have an energy model."""
    if network.sleep_w is None:
        return np.zeros(len(network.caps), np.bool_)
    return np.asarray(~np.isnan(network.sleep_w))
