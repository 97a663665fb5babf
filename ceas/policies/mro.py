"""Mobility robustness optimisation (MRO): A3 with a CIO for each pair of cells, learnt from faults.

A failure is classed as in TS 36.300 22.4.2.2, by whether a handover came shortly before it and by
where the user re-established. Each fault votes on cell individual offsets (CIO):

    too late     long in A, failed, came back in B             A -> B up
    too early    A -> B, failed soon, came back in A           A -> B down
    wrong cell   A -> B, failed soon, came back in C           A -> B down, A -> C up
    ping-pong    A -> B -> A with a short stay in B            A -> B down, by `ping_pong_weight`

At a tick, each pair whose votes add up to `min_votes` either way moves one step, and is counted
anew. 3GPP leaves that rule open; this one is the project's own.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from pydantic import Field

from ceas.arrays import Floats, Ints
from ceas.network import LinkFailure, Network, Reports
from ceas.policies.a3 import A3
from ceas.policies.base import SAME_TIME_S
from ceas.policies.delayed import Delayed
from ceas.policies.memory import UserMemory
from ceas.policy import Orders

# Votes are sums of decimal fractions.
_VOTE_SLACK = 1e-9


class _PairOffsets(NamedTuple):
    """Only the pairs that have an offset, by ascending `_key`."""

    keys: Ints
    offsets_db: Floats


class MobilityRobustness(A3):
    """Brings a pair's handovers forward when they come too late, and holds them back otherwise."""

    class Parameters(A3.Parameters):
        period_s: float = Field(1.0, gt=0)
        """Time between adaptations. Real networks take hours, which a simulation does not have."""
        step_db: float = Field(1.0, ge=0, le=100)
        """Change of an offset in one adaptation."""
        max_offset_db: float = Field(6.0, ge=0, le=100)
        """Largest offset of a pair, either way."""
        min_votes: float = Field(1.0, gt=0)
        """Failures of one kind, net of the opposite kind, that move an offset."""
        ping_pong_weight: float = Field(0.1, ge=0, le=100)
        """What a ping-pong counts, where a failure counts 1."""
        short_stay_s: float = Field(1.0, gt=0)
        """A failure or a return this soon after a handover is blamed on it (Tstore_UE_cntxt)."""

    def start(self, network: Network, seed: int) -> None:
        super().start(network, seed)
        self._votes: dict[tuple[int, int], float] = defaultdict(float)
        self._learnt_db: dict[tuple[int, int], float] = {}
        self._at_cells = Delayed(_as_arrays(self._learnt_db))
        self._history = UserMemory(cell=-1, previous=-1, since_s=0.0)

    def on_reports(self, reports: Reports) -> Orders:
        self._count_faults(reports)
        return super().on_reports(reports)

    def on_tick(self, reports: Reports) -> Orders:
        self._count_faults(reports)
        self._adapt(reports)
        orders = super().on_reports(reports)
        orders.local, orders.notes = True, {"adapted_pairs": len(self._learnt_db)}
        return orders

    def _count_faults(self, reports: Reports) -> None:
        history, settings = self._history, self.parameters
        history.follow(reports.users)
        cell, previous, since_s = history["cell"], history["previous"], history["since_s"]
        if reports.failures:
            for failure in reports.failures:
                self._vote_on(failure)
            # A re-establishment is no handover.
            failed = np.isin(reports.users, [failure.user for failure in reports.failures])
            cell[failed] = previous[failed] = -1
        for row in np.flatnonzero(cell != reports.serving).tolist():
            now = int(reports.serving[row])
            short = reports.time_s - since_s[row] < settings.short_stay_s - SAME_TIME_S
            if short and now == previous[row] and min(now, cell[row]) >= 0:
                self._votes[now, int(cell[row])] -= settings.ping_pong_weight
            previous[row], cell[row], since_s[row] = cell[row], now, reports.time_s

    def _vote_on(self, failure: LinkFailure) -> None:
        _, cell, source, stay_s, new_cell = failure
        if new_cell < 0 or new_cell == cell:
            return  # a hole in the coverage, which no offset mends
        if source < 0 or stay_s >= self.parameters.short_stay_s:
            self._votes[cell, new_cell] += 1
            return
        self._votes[source, cell] -= 1
        if new_cell != source:
            self._votes[source, new_cell] += 1

    def _adapt(self, reports: Reports) -> None:
        settings, learnt_db = self.parameters, self._learnt_db
        least = settings.min_votes - _VOTE_SLACK
        decided = [pair for pair, votes in self._votes.items() if abs(votes) >= least]
        for source, target in decided:
            step_db = np.sign(self._votes.pop((source, target))) * settings.step_db
            # With more in the two directions together, both conditions could hold at one place.
            room_db = 2 * max(self._margin_db, 0) - learnt_db.get((target, source), 0.0)
            wanted_db = min(learnt_db.get((source, target), 0.0) + step_db, room_db)
            limit_db = settings.max_offset_db
            learnt_db[source, target] = float(np.clip(wanted_db, -limit_db, limit_db))
        if decided:
            self._at_cells.send(reports, _as_arrays(learnt_db))

    def _pair_offsets_db(self, reports: Reports, sources: Ints) -> Floats | None:
        pairs = self._at_cells.in_force(reports)
        if len(pairs.keys) == 0:
            return None
        keys = _key(sources[:, None], reports.cells)
        found = np.searchsorted(pairs.keys, keys).clip(max=len(pairs.keys) - 1)
        return np.asarray(pairs.offsets_db[found] * (pairs.keys[found] == keys))


def _key(sources: Ints, targets: Ints) -> Ints:
    return sources.astype(np.int64) * 2**32 + targets


def _as_arrays(offsets_db: dict[tuple[int, int], float]) -> _PairOffsets:
    pairs = sorted(offsets_db)
    keys = _key(*np.array(pairs, np.int64).reshape(-1, 2).T)
    return _PairOffsets(keys, np.array([offsets_db[pair] for pair in pairs], np.float32))
