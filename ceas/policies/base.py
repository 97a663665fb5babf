"""What the built-in policies share: the least time of stay, and the guard."""

import numpy as np
from pydantic import Field

from ceas import parameters as settings
from ceas.admission import best_with_room
from ceas.arrays import Bools, Floats, Ints
from ceas.network import Network, Reports
from ceas.policies.memory import UserMemory
from ceas.policy import Policy

# Times are sums of decimal fractions, so two that are meant to be equal seldom are.
SAME_TIME_S = 1e-7


class BuiltIn(Policy):
    """A policy that leaves each user alone for the first `min_stay_s` in a cell."""

    class Parameters(settings.Parameters):
        min_stay_s: float = Field(0.0, ge=0)
        """Least time of stay in a cell, counted from the first report that shows the user there."""
        guard_ratio: float = Field(0.0, ge=0, lt=1)
        """Share of each cell's slots that is kept for handovers. It buys rate with blocking."""

    def start(self, network: Network, seed: int) -> None:
        self._stays = UserMemory(cell=-1, since_s=0.0)

    def admit(self, reports: Reports) -> Floats:
        scores = self._admission_scores(reports)
        if not self.parameters.guard_ratio:
            return scores
        room = self._caps_for_arrivals(reports.network) - reports.loads
        chosen = reports.cells == best_with_room(scores, reports.cells, room)[:, None]
        return np.where(chosen | (room > 0)[reports.cells], scores, -np.inf)

    def _admission_scores(self, reports: Reports) -> Floats:
        return super().admit(reports)

    def _caps_for_arrivals(self, network: Network) -> Ints:
        # The small term keeps a product such as 0.29 * 100 from being rounded down.
        kept = self.parameters.guard_ratio * network.caps + 1e-9
        return np.asarray(network.caps - kept.astype(np.int64))

    def free_to_move(self, reports: Reports) -> Bools:
        """Return who may be ordered now. Call it on every report, so that no stay is missed."""
        if self.parameters.min_stay_s == 0:
            return reports.movable
        stays = self._stays
        stays.follow(reports.users)
        stays["since_s"][stays["cell"] != reports.serving] = reports.time_s
        stays["cell"][:] = reports.serving
        settled = stays["since_s"] <= reports.time_s - self.parameters.min_stay_s + SAME_TIME_S
        unserved = np.append(reports.network.caps == 0, True)[reports.serving]
        free: Bools = reports.movable & (settled | unserved)
        return free
