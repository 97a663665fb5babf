"""The distribution that a tick's sampling starts from, and its warm start from the tick before."""

import numpy as np

from ceas.arrays import Floats, Ints, find_rows
from ceas.policies.controller.prediction import Prediction

# A link that loses this much by itself, in units of ln(rate), is drawn e times less often.
_TEMPERATURE = 2.0
_MOST_ODDS = 0.4
# The weight of the last tick's distribution.
_WARMTH = 0.3


class LinkDistribution:
    def __init__(self) -> None:
        self._keys: Ints = np.empty(0, np.int64)
        self._weights: Floats = np.empty(0)

    def start(self, prediction: Prediction, gains: Floats, is_warm: bool) -> Floats:
        """Favour the moves that nearly pay by themselves, and those that only a cap bars."""
        rows, chosen = prediction.candidates.rows, prediction.model.chosen
        is_barred = gains < -1e5
        weights = _MOST_ODDS * np.exp(np.where(is_barred, -1.0, gains.clip(-40, 0) / _TEMPERATURE))
        weights[chosen[chosen >= 0]] = 1.0
        weights /= np.bincount(rows, weights)[rows]
        if is_warm and len(self._keys):
            found = find_rows(self._keys, _keys(prediction))
            weights += _WARMTH * np.where(found >= 0, self._weights[found] - weights, 0.0)
        return np.asarray(weights)

    def keep(self, prediction: Prediction, weights: Floats) -> None:
        keys = _keys(prediction)
        order = keys.argsort()
        self._keys, self._weights = keys[order], weights[order]


def _keys(prediction: Prediction) -> Ints:
    reports, candidates = prediction.reports, prediction.candidates
    return reports.users[candidates.rows] * len(reports.loads) + candidates.cells
