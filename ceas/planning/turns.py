"""Plans from users who take turns at their best routes, each paying what it costs the others."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import in_place_kernel, kernel_step
from ceas.planning.horizon import Horizon, Routes, slot_prices
from ceas.planning.viterbi import Trellis, best_route

MOST_ROUNDS = 8
NEGOTIATION_ROUNDS = 16
FIRST_OVERLOAD_PRICE = 0.02


class _Tariff(NamedTuple):
    """The price of joining K others is slot_prices[K] + surcharge, + overload if K >= cap."""

    slot_prices: Floats
    surcharges: Floats
    overload: float


class Turns:
    """A plan in the making. A user holds its slot for the whole of each step that it touches."""

    def __init__(self, horizon: Horizon, cost: float) -> None:
        self._horizon, self._cost = horizon, cost
        self._slot_prices, self._trellis = slot_prices(horizon), Trellis.of(horizon)
        self._rng = np.random.default_rng(0)
        self.adopt(Routes.unserved(horizon))

    def adopt(self, routes: Routes) -> None:
        """Go on from these routes, which may break the caps."""
        horizon, served = self._horizon, routes.links >= 0
        self.routes = routes.copy()
        self.loads = np.zeros((len(horizon.edges_s) - 1, len(horizon.caps)), np.int64)
        np.add.at(self.loads, (horizon.row_steps()[served], routes.cells(horizon)[served]), 1)

    def settle(self) -> None:
        """Take turns within the caps, until nobody gains."""
        for _ in range(MOST_ROUNDS):
            before = self.routes.links.copy()
            self._round(np.zeros(self.loads.shape), np.inf)
            if np.array_equal(before, self.routes.links):
                return

    def negotiate(self, cap_prices: Floats) -> None:
        """Let users overfill cells at a rising price, so that those who can will give way.

        Within hard caps, no single user's turn could ever swap two users or shift a chain.
        """
        surcharges, caps = cap_prices.copy(), self._horizon.caps
        for overload in np.geomspace(FIRST_OVERLOAD_PRICE, 2 + 2 * self._cost, NEGOTIATION_ROUNDS):
            self._round(surcharges, overload)
            if not (self.loads > caps).any():
                return
            surcharges += overload / 4 * np.sign(self.loads - caps)
            surcharges.clip(0, out=surcharges)

    def prices(self) -> Floats:
        """Return prices midway between those of each cell's last slot and its next."""
        last = self._slot_prices[(self.loads - 1).clip(0)]
        return np.asarray((last + self._slot_prices[self.loads]) / 2 * (self.loads > 0))

    def _round(self, surcharges: Floats, overload: float) -> None:
        horizon, loads = self._horizon, self.loads
        prices = self._slot_prices[loads] + surcharges
        prices[loads >= horizon.caps] += overload
        order = self._rng.permutation(len(horizon.first_steps))
        tariff = _Tariff(self._slot_prices, surcharges, float(overload))
        _take_turns(horizon, order, tariff, self._cost, self._trellis, self.routes, loads, prices)


@in_place_kernel
def _take_turns(
    horizon: Horizon,
    order: Ints,
    tariff: _Tariff,
    cost: float,
    trellis: Trellis,
    routes: Routes,
    loads: Ints,
    prices: Floats,
) -> None:
    for visit in order:
        _book(horizon, visit, routes, np.int64(-1), tariff, loads, prices)
        best_route(horizon, visit, prices, cost, trellis, routes)
        _book(horizon, visit, routes, np.int64(1), tariff, loads, prices)


@kernel_step
def _book(
    horizon: Horizon,
    visit: int,
    routes: Routes,
    change: np.int64,
    tariff: _Tariff,
    loads: Ints,
    prices: Floats,
) -> None:
    """Add a visit's route to the loads or take it away, and keep the prices in step."""
    first_row = horizon.first_rows[visit]
    for row in range(first_row, horizon.first_rows[visit + 1]):
        link = routes.links[row]
        if link >= 0:
            step, cell = horizon.first_steps[visit] + row - first_row, horizon.cells[link]
            loads[step, cell] += change
            load = loads[step, cell]
            price = tariff.slot_prices[load] + tariff.surcharges[step, cell]
            prices[step, cell] = price + (tariff.overload if load >= horizon.caps[cell] else 0.0)
