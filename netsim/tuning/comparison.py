"""A tuned policy against the tuned baseline, on the reported seeds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ceas.arrays import Floats
from netsim.tuning.frontier import Estimate, Frontier, relative
from netsim.tuning.goal import Score
from netsim.tuning.search import CHURN


def figures(estimate: Estimate) -> dict[str, float | None]:
    return {key: x + 0.0 if math.isfinite(x) else None for key, x in estimate._asdict().items()}


def side_by_side(ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, Any]:
    """Return for each metric both means, and the paired difference: as it is, and as a share."""
    found = {}
    for key in ours.columns.intersection(theirs.columns):
        a, b = ours[key].to_numpy(np.float64), theirs[key].to_numpy(np.float64)
        if (paired := np.isfinite(a + b)).any():
            found[key] = {
                "policy": float(a[paired].mean()),
                "baseline": float(b[paired].mean()),
                "difference": figures(Estimate.of(a - b)),
                "change": figures(relative(a - b, b)),
            }
    return found


class Pair:
    """Two frontiers, each a table of seeds x metrics for each setting, the best last.

    Seeds on which any setting has no score are left out of all.
    """

    def __init__(
        self, ours: Sequence[pd.DataFrame], theirs: Sequence[pd.DataFrame], score: Score
    ) -> None:
        needed = list({score.key, CHURN.key})
        whole = [table.reindex(columns=needed).notna().all(axis=1) for table in (*ours, *theirs)]
        kept = np.logical_and.reduce(whole)
        self.seeds = int(kept.sum())
        self._score = score
        self._tables = [[table[kept] for table in side] for side in (ours, theirs)]

    def at_best(self) -> dict[str, Any]:
        ours, theirs = (self._frontier(side).scores[-1] for side in (0, 1))
        return self._gain(ours, theirs, self._tables[0][-1], self._tables[1][-1])

    def at_equal_handovers(self) -> dict[str, Any] | None:
        """Set the best setting with the fewer handovers against the other policy's frontier."""
        frontiers = self._frontier(0), self._frontier(1)
        thrifty = int(frontiers[1].handovers[-1].mean() < frontiers[0].handovers[-1].mean())
        point, curve = frontiers[thrifty], frontiers[1 - thrifty]
        at = float(point.handovers[-1].mean())
        if (weights := curve.weights_at(at)) is None:
            return None
        own = point.scores[-1]
        # With the lead, the frontier's scores carry the uncertainty of where the two meet.
        met = own + curve.lead(at, point.handovers[-1], own)
        parts = zip(weights, self._tables[1 - thrifty], strict=True)
        blend = sum(weight * table for weight, table in parts if weight)
        best = self._tables[thrifty][-1]
        gain = self._gain(met, own, blend, best) if thrifty else self._gain(own, met, best, blend)
        return {CHURN.key: at, **gain}

    def at_equal_score(self) -> dict[str, Any] | None:
        """Follow the frontier with the higher best score down to the other's best score."""
        frontiers = self._frontier(0), self._frontier(1)
        weaker = int(frontiers[1].scores[-1].mean() <= frontiers[0].scores[-1].mean())
        point, curve = frontiers[weaker], frontiers[1 - weaker]
        handovers = point.handovers[-1].mean()
        needed = np.array(curve.handovers_at(point.handovers[-1], point.scores[-1]))
        with np.errstate(divide="ignore", invalid="ignore"):
            saved = 1 - (needed[[0, 2, 1]] / handovers if weaker else handovers / needed)
        if not np.isfinite(saved[0]):
            return None
        ours, theirs = (needed[0], handovers) if weaker else (handovers, needed[0])
        return {
            "score": self._score.sign * float(point.scores[-1].mean()),
            "handovers_saved": figures(Estimate(*saved.tolist())),
            CHURN.key: {"policy": float(ours), "baseline": float(theirs)},
        }

    def _frontier(self, side: int) -> Frontier:
        def of(key: str) -> Floats:
            return np.array([table[key] for table in self._tables[side]], np.float64)

        return Frontier(of(CHURN.key), self._score.sign * of(self._score.key))

    def _gain(
        self, scores: Floats, base: Floats, ours: pd.DataFrame, theirs: pd.DataFrame
    ) -> dict[str, Any]:
        lead = scores - base
        return {
            "gain": figures(relative(lead, base)),
            "lead": figures(Estimate.of(lead)),
            "metrics": side_by_side(ours, theirs),
        }
