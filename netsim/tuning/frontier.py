"""Frontiers of score against handovers, and paired comparisons of two of them.

A frontier is linear between its settings, and is never extended beyond them. Scores here are
signed, so that higher is better. With H, S the figures of one policy's best setting on a seed,
and h, s those of the other's frontier where its mean handovers are r times the mean of H,

    e(r) = s - S - slope * (h - r H)

is by how much the frontier is ahead on that seed. The last term has a mean of zero, and carries
the uncertainty of where the two meet (the delta method). The gain at equal handovers is the mean
of e(1). The interval of the handovers at equal score holds each r at which that of e(r) holds
zero (Fieller's method), so a flat frontier gives a wide or an open interval.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats
from netsim.results.statistics import interval

_STEPS_OF_A_SEGMENT = 200


class Estimate(NamedTuple):
    """A mean and its 95% interval. What is not known is NaN."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        found = interval(samples)
        return cls(*(float(found[key]) for key in cls._fields))


def relative(change: Floats, base: Floats) -> Estimate:
    """Return mean(change) / |mean(base)|, with the interval of a ratio estimator."""
    paired = np.isfinite(change + base)
    change, base = change[paired], base[paired]
    if base.sum() == 0:
        return Estimate(math.nan, math.nan, math.nan)
    residuals = change - base * change.mean() / base.mean()
    return Estimate.of((change.mean() + residuals) / abs(base.mean()))


def upper_hull(points: Sequence[tuple[float, float]]) -> list[int]:
    """Return which of (handovers, score) no other point or blend of two beats, fewest first."""
    hull: list[int] = []
    for index in sorted(range(len(points)), key=lambda i: (points[i][0], -points[i][1])):
        x, y = points[index]
        if hull and y <= points[hull[-1]][1]:
            continue
        while len(hull) > 1:
            (x0, y0), (x1, y1) = points[hull[-2]], points[hull[-1]]
            if (y1 - y0) * (x - x0) >= (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append(index)
    return hull


@dataclass(frozen=True)
class Frontier:
    """Settings x seeds. The last setting is the policy's best."""

    handovers: Floats
    scores: Floats

    def weights_at(self, handovers: float) -> Floats | None:
        """Return the blend of two neighbouring settings that has these mean handovers."""
        means = self.handovers.mean(axis=1)
        if not means.min() <= handovers <= means.max():
            return None
        order = np.argsort(means, kind="stable")
        return np.array([np.interp(handovers, means[order], row) for row in self._eye[:, order]])

    def lead(self, at: float, handovers: Floats, scores: Floats) -> Floats:
        """Return e(r) for each seed, where r makes the mean of `handovers` equal to `at`."""
        weights = self.weights_at(at)
        assert weights is not None
        ratio = at / handovers.mean() if handovers.any() else 1.0
        offset = weights @ self.handovers - ratio * handovers
        lead: Floats = weights @ self.scores - scores - self._slope(at) * offset
        return lead

    def handovers_at(self, handovers: Floats, scores: Floats) -> Estimate:
        """Return the fewest mean handovers with which it reaches the mean of `scores`.

        A figure that lies beyond the frontier's settings is NaN.
        """
        means = np.unique(self.handovers.mean(axis=1))
        places = np.linspace(0, len(means) - 1, _STEPS_OF_A_SEGMENT * (len(means) - 1) + 1)
        along = np.interp(places, np.arange(len(means)), means)
        leads = interval(np.array([self.lead(at, handovers, scores) for at in along]))
        return Estimate(*(_crossing(along, leads[key]) for key in ("mean", "high", "low")))

    @property
    def _eye(self) -> Floats:
        return np.eye(len(self.scores))

    def _slope(self, at: float) -> float:
        means, first = np.unique(self.handovers.mean(axis=1), return_index=True)
        if len(means) == 1:
            return 0.0
        slopes = np.diff(self.scores.mean(axis=1)[first]) / np.diff(means)
        return float(slopes[max(np.searchsorted(means, at) - 1, 0)])


def _crossing(along: Floats, values: Floats) -> float:
    """Return where values first reach zero, or NaN if they never do or start above it."""
    reached = np.flatnonzero(values >= 0)
    if len(reached) == 0 or values[0] > 0:
        return math.nan
    span = slice(max(reached[0] - 1, 0), reached[0] + 1)
    return float(np.interp(0.0, values[span], along[span]))
