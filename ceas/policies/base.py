"""What the built-in policies share: the least time of stay."""

import numpy as np
from pydantic import Field

from ceas import parameters as settings
from ceas.arrays import Bools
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

    def start(self, network: Network, seed: int) -> None:
        self._stays = UserMemory(cell=-1, since_s=0.0)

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
