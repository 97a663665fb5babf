"""The truth for tiny cases: dynamic programming over whole associations."""

import math
from collections import Counter
from itertools import product

import numpy as np
import pytest


def _step_utility(rates, cells):
    loads = Counter(cells)
    return sum(math.log(rates[u, c] / loads[c]) for u, c in enumerate(cells) if c >= 0)


def _carry_on(last_cells, cells, present):
    """Return the moves in a step, and each user's latest cell after it."""
    moves = sum(0 <= last != cell >= 0 for last, cell in zip(last_cells, cells, strict=True))
    rows = zip(last_cells, cells, present, strict=True)
    return moves, tuple(cell if cell >= 0 or not here else last for last, cell, here in rows)


@pytest.fixture
def optimum():
    def solve(rates_mbps, cost, caps):
        """Return the best objective, and the most users that each step can serve."""
        values, served = {(-1,) * rates_mbps.shape[1]: 0.0}, []
        for rates in rates_mbps * (np.asarray(caps) > 0):
            options = product(*([-1, *row.nonzero()[0].tolist()] for row in rates))
            fitting = [o for o in options if all(o.count(c) <= cap for c, cap in enumerate(caps))]
            fewest = min(cells.count(-1) for cells in fitting)
            served.append(len(rates) - fewest)
            present, after = rates.any(axis=1).tolist(), {}
            for cells in (cells for cells in fitting if cells.count(-1) == fewest):
                utility = _step_utility(rates, cells)
                for last_cells, value in values.items():
                    moves, state = _carry_on(last_cells, cells, present)
                    after[state] = max(after.get(state, -math.inf), value + utility - cost * moves)
            values = after
        return max(values.values()), served

    return solve


@pytest.fixture
def objective_of():
    def evaluate(plan_cells, rates_mbps, cost):
        last_cells, total = (-1,) * rates_mbps.shape[1], 0.0
        for cells, rates in zip(plan_cells.tolist(), rates_mbps, strict=True):
            moves, last_cells = _carry_on(last_cells, cells, rates.any(axis=1))
            total += _step_utility(rates, cells) - cost * moves
        return total

    return evaluate
