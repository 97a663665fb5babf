"""Routes with interruptions, against a search of every route on a finer grid of times."""

from functools import cache

import numpy as np
import pytest

from ceas.planning.horizon import Horizon
from ceas.planning.search import search

STEPS, CELLS, TICKS = 5, 3, 6


def best_on_a_fine_grid(utilities, cost, pause_ticks, first_tick, end_tick):
    @cache
    def value(tick, cell):
        if tick >= end_tick:
            return 0.0
        stay = max(utilities[tick // TICKS, cell], 0) / TICKS + value(tick + 1, cell)
        return max(stay, max(value(tick + pause_ticks, to) for to in range(CELLS)) - cost)

    return max(value(first_tick, cell) for cell in range(CELLS))


@pytest.mark.parametrize("pause_ticks", [1, 2, 5, 8])
def test_no_move_between_steps_beats_the_best_route(pause_ticks):
    for seed in range(15):
        rng = np.random.default_rng(seed)
        utilities, cost = rng.normal(1, 2, (STEPS, CELLS)), rng.choice([0, 0.2, 1])
        first_tick, end_tick = rng.integers(3), STEPS * TICKS - rng.integers(3)
        horizon = Horizon(
            np.arange(STEPS + 1.0),
            np.ones(CELLS, np.int64),
            pause_ticks / TICKS,
            *np.array([[first_tick], [end_tick]]) / TICKS,
            np.array([0]),
            np.array([0, STEPS]),
            np.arange(STEPS + 1) * CELLS,
            np.tile(np.arange(CELLS, dtype=np.int32), STEPS),
            utilities.ravel(),
        )
        found = search(horizon, float(cost))
        truth = best_on_a_fine_grid(utilities, cost, pause_ticks, first_tick, end_tick)
        assert found.bound >= truth - 1e-9
        if pause_ticks <= 2:  # a longer one is charged only up to half a step
            assert (found.objective, found.bound) == pytest.approx((truth, truth))
