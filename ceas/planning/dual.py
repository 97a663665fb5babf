"""An upper bound by Lagrangian relaxation, with a price p for each step and cell.

For any prices, no plan is worth more than

    sum over users of the best route at those prices
    + integral over time of the sum over cells of max over whole K <= cap of (p K - K ln K)

since a plan's users pay exactly the p K that its cells receive.
"""

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import in_place_kernel
from ceas.planning.horizon import Horizon, Routes, slot_prices
from ceas.planning.viterbi import Trellis, best_route, present_s

# A round moves a price by this x excess demand / (load + 1), and by ever less in later rounds.
FIRST_STEP = 2.0
HALVING_ROUNDS = 20
# The share of earlier demand that is kept, against zigzags.
MOMENTUM = 0.5


class Dual:
    """Lowers the bound by proximal subgradient steps on the prices."""

    def __init__(self, horizon: Horizon, cost: float, prices: Floats) -> None:
        self._horizon, self._cost = horizon, cost
        self.prices = prices
        self.bound = np.inf
        """The least so far."""
        self._slot_prices = slot_prices(horizon)
        self._caps = np.minimum(horizon.caps, len(horizon.first_steps))
        self._trellis, self.routes = Trellis.of(horizon), Routes.unserved(horizon)
        self._demand, self._mean_demand = np.zeros((2, *prices.shape))
        self._rounds = 0

    def improve(self, rounds: int) -> None:
        horizon, prices, demand = self._horizon, self.prices, self._demand
        steps_s = np.diff(horizon.edges_s)
        for _ in range(rounds):
            demand[:] = 0.0
            users = _route_all(horizon, prices, self._cost, self._trellis, self.routes, demand)
            demand /= steps_s[:, None]
            self._mean_demand += (demand - self._mean_demand) * (1 - MOMENTUM * (self._rounds > 0))
            size = FIRST_STEP / (1 + self._rounds / HALVING_ROUNDS)
            cells = _reprice(
                prices, self._mean_demand, size, steps_s, self._slot_prices, self._caps
            )
            self.bound = min(self.bound, users + cells)
            self._rounds += 1

    def cap_prices(self) -> Floats:
        """Return the part of each price that is due to the cap and not to sharing."""
        return np.maximum(self.prices - self._slot_prices[self._caps], 0.0)


@in_place_kernel
def _route_all(
    horizon: Horizon, prices: Floats, cost: float, trellis: Trellis, routes: Routes, used_s: Floats
) -> float:
    """Return the value of everyone's best routes, and add up their time in each step and cell."""
    total = 0.0
    for visit in range(len(horizon.first_steps)):
        total += best_route(horizon, visit, prices, cost, trellis, routes)
        first_row = horizon.first_rows[visit]
        for row in range(first_row, horizon.first_rows[visit + 1]):
            link = routes.links[row]
            if link >= 0:
                step = horizon.first_steps[visit] + row - first_row
                span_s = present_s(horizon, visit, step)
                pauses = int(routes.starts_late[row]) + int(routes.ends_early[row])
                span_s -= pauses * min(horizon.interruption_s, span_s / 2)
                used_s[step, horizon.cells[link]] += span_s
    return total


@in_place_kernel
def _reprice(
    prices: Floats, demand: Floats, size: float, steps_s: Floats, slot_prices: Floats, caps: Ints
) -> float:
    """Return the cells' part of the bound. Then move each price by rate x (demand - supply).

    The supply is taken at the new price, so that a price can come to rest on a slot's own.
    """
    total = 0.0
    for step in range(len(prices)):
        for cell in range(len(caps)):
            price, wanted = prices[step, cell], demand[step, cell]
            supply = 0
            while supply < caps[cell] and slot_prices[supply] < price:
                total += (price - slot_prices[supply]) * steps_s[step]
                supply += 1
            rate = size / (supply + 1)
            price, supply = price + rate * wanted, 0
            while supply < caps[cell] and slot_prices[supply] < price - rate * (supply + 1):
                supply += 1
            price -= rate * supply
            prices[step, cell] = min(price, slot_prices[supply]) if supply < caps[cell] else price
    return total
