"""A plan as a policy, so that it meets admission, handover and link failure like any other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ceas.admission import orders_within_caps
from ceas.arrays import Floats, Ints
from ceas.network import Network, Reports
from ceas.planning.horizon import Routes
from ceas.policy import Orders, Policy
from netsim.bounds.candidates import Period
from netsim.engine.clock import RESOLUTION_S
from netsim.scenario.model import Scenario

# Puts a move ahead of a cell's failure, or of the warm-up's end.
MARGIN_S = 1e-6


class Wishes(NamedTuple):
    """From each time on, a user is wanted in a cell, or with -1 in none. Later entries prevail."""

    times_s: Floats
    users: Ints
    cells: Ints


def wishes_of(scenario: Scenario, period: Period, routes: Routes) -> Wishes:
    """Time each order so that its interruption falls where the plan has it."""
    horizon, handover = period.horizon, scenario.handover
    cells, is_first = routes.cells(horizon), np.zeros(len(routes.links), np.bool_)
    is_first[horizon.first_rows[:-1]] = True
    rows = (is_first | (cells != np.roll(cells, 1))).nonzero()[0]
    edges_s = horizon.edges_s[horizon.row_steps()[rows]]
    failures_s = np.round([outage.start_s for outage in scenario.outages], 9)
    is_urgent = np.isin(edges_s, [horizon.edges_s[0], *failures_s])
    lead_s = handover.preparation_s + handover.execution_s * ~routes.starts_late[rows]
    times_s = (edges_s - lead_s - MARGIN_S * is_urgent).round(9)
    return Wishes(times_s, period.users[horizon.row_visits()[rows]], cells[rows])


class Replay(Policy):
    """Orders each user to the cell that a plan wants it in, and again until it is there."""

    def __init__(self, parts: Sequence[Wishes]) -> None:
        super().__init__()
        times_s, users, cells = map(np.concatenate, zip(*parts, strict=True))
        self._entries = times_s.argsort(kind="stable")
        self._times_s, self._users = times_s[self._entries], users[self._entries]
        self._cells = np.r_[cells, -1]

    def start(self, network: Network, seed: int) -> None:
        self._due = 0
        # By user, the entry that holds. The last is for users of whom the plan knows nothing.
        self._holding = np.full(self._users.max(initial=-1) + 2, -1)

    def admit(self, reports: Reports) -> Floats:
        return np.where(reports.cells == self._wanted(reports)[:, None], 1e6, reports.rsrp_dbm())

    def on_reports(self, reports: Reports) -> Orders:
        orders = orders_within_caps(reports, self._wanted(reports))
        orders.reasons = "hindsight"
        if self._due < len(self._times_s):
            orders.wake_s = float(self._times_s[self._due])
        return orders

    def _wanted(self, reports: Reports) -> Ints:
        due = int(self._times_s.searchsorted(reports.time_s + RESOLUTION_S / 2))
        new, self._due = slice(self._due, due), due
        np.maximum.at(self._holding, self._users[new], self._entries[new])
        return np.asarray(self._cells[self._holding.take(reports.users, mode="clip")])
