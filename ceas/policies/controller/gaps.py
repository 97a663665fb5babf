"""Who measures other carriers. Gaps cost a user only while it has its cell nearly to itself."""

import numpy as np

from ceas.arrays import Ints
from ceas.policies.controller.candidates import Candidates, Situation
from ceas.policies.memory import UserMemory

# Chosen by trial.
_WALKERS_PERIOD_S = 2.0
_EXPOSED_ERRORS = 5.0


class Gaps:
    def __init__(self) -> None:
        self._memory = UserMemory(searched_s=-np.inf, has_gaps=True, began_s=-np.inf)

    def users(self, situation: Situation, candidates: Candidates) -> Ints:
        """Return those with a weak link or a shared cell, and those whose search is due."""
        reports, network, memory = situation.reports, situation.reports.network, self._memory
        memory.follow(reports.users)
        searched_s, has_gaps, began_s = memory["searched_s"], memory["has_gaps"], memory["began_s"]
        is_done = has_gaps & (reports.measured_s > began_s)
        searched_s[is_done] = reports.measured_s[is_done]
        is_due = reports.time_s >= searched_s + _WALKERS_PERIOD_S / np.cbrt(situation.speeds)

        sinr_db = np.append(candidates.monitored_db, 0.0)[candidates.starts[:-1]]
        is_weak = sinr_db < situation.floors.qout_db + _EXPOSED_ERRORS * situation.errors_db
        streams = 1 if network.antennas is None else network.antennas
        if network.streams is not None:
            streams = np.where(network.streams > 0, network.streams, streams)
        is_shared = (reports.loads * (1 - network.gap_ratio) >= streams)[reports.serving]
        wanted = is_due | is_weak | is_shared | (reports.serving < 0)
        began_s[wanted & ~has_gaps] = reports.time_s
        has_gaps[:] = wanted
        return np.asarray(reports.users[wanted])
