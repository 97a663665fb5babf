"""Draws of cells to close and to open, for changes that pay only once the interference follows.

Each is judged on the whole model, which is dear. So a tick makes many while they succeed, and few
when they do not. Where users move, small successes never end, so after the first ticks they earn
fewer draws. The chance of each cell is refitted to the draws that succeeded.
"""

from collections.abc import Iterator

import numpy as np

from ceas.arrays import Floats
from ceas.policies.controller.prediction import Prediction

# In units of ln(rate), and chosen by trial.
_CLOSING, _OPENING = 30.0, -6.0
_MOST_DRAWS, _FEWEST_DRAWS, _FADING = 16.0, 0.25, 0.6
_FIRST_TICKS, _MOST_LATER_DRAWS = 6, 1.0
# A network of more candidate links than this gets fewer draws in proportion.
_LINKS = 100
_SMOOTHING = 0.3


class CellDraws:
    def __init__(self, cell_count: int, rng: np.random.Generator) -> None:
        self._rng, self._weights = rng, np.ones(cell_count)
        self._draws, self._credit = _MOST_DRAWS, 0.0
        self._ticks = 0

    def of_tick(self, prediction: Prediction, passes: int) -> Iterator[Floats]:
        """Yield a charge for each cell's links. A draw changes cells that one user could take."""
        candidates = prediction.candidates
        choices = np.diff(candidates.starts)[candidates.rows] > 1
        if not choices.any():
            return
        self._ticks += 1
        self._credit += passes * self._draws * min(_LINKS / len(choices), 1.0)
        self._draws = max(_FADING * self._draws, _FEWEST_DRAWS)
        while self._credit >= 1:
            self._credit -= 1
            chances = self._weights[candidates.cells] * choices
            link = self._rng.choice(len(chances), p=chances / chances.sum())
            near = candidates.cells[candidates.rows == candidates.rows[link]]
            drawn = near[(near == candidates.cells[link]) | (self._rng.random(len(near)) < 0.3)]
            nudges = np.zeros(len(self._weights))
            nudges[drawn] = np.where(prediction.model.cells["users"][drawn], _CLOSING, _OPENING)
            yield nudges

    def reward(self, nudges: Floats) -> None:
        self._draws = _MOST_DRAWS if self._ticks < _FIRST_TICKS else _MOST_LATER_DRAWS
        self._weights += _SMOOTHING * (1 + 3.0 * (nudges != 0) - self._weights)
