"""Alternates between better plans and tighter bounds, until they meet."""

import math
from typing import NamedTuple

from ceas.planning.dual import Dual
from ceas.planning.full_service import FullService
from ceas.planning.horizon import Horizon, Routes, utility_and_moves
from ceas.planning.turns import Turns

# Of ln(rate), for each user and unit of time.
TOLERANCE = 2e-4
DUAL_ROUNDS = 40
LEAST_PASSES, MOST_PASSES = 5, 60
# Small problems get more passes, up to this many links in all.
LINK_BUDGET = 1_000_000


class Certified(NamedTuple):
    routes: Routes
    utility: float
    moves: int
    objective: float
    bound: float
    """No plan's objective is higher."""


def search(horizon: Horizon, cost: float, service: FullService | None = None) -> Certified:
    """Return the best plan found. With `service`, it serves all who fit in each step."""
    turns = Turns(horizon, cost)

    def settled() -> Certified:
        turns.settle()
        if service is not None and (turns.routes.links < 0).any():
            service.fill(turns.routes)
            turns.adopt(turns.routes)
            turns.settle()
        utility, moves = utility_and_moves(horizon, turns.routes)
        return Certified(turns.routes.copy(), utility, moves, utility - cost * moves, math.inf)

    best = settled()
    dual = Dual(horizon, cost, turns.prices())
    if service is not None:
        service.raise_prices(best.routes, dual.prices)
    passes = min(max(LINK_BUDGET // max(len(horizon.cells), 1), LEAST_PASSES), MOST_PASSES)
    tolerance = TOLERANCE * horizon.user_s() * LEAST_PASSES / passes
    for _ in range(passes):
        dual.improve(DUAL_ROUNDS)
        if dual.bound - best.objective > tolerance:
            turns.adopt(dual.routes)
            turns.negotiate(dual.cap_prices())
            best = max(best, settled(), key=lambda plan: plan.objective)
        if dual.bound - best.objective <= tolerance:
            break
    # Where the two meet, rounding could leave the bound a hair under the plan.
    rounding = math.isclose(dual.bound, best.objective, rel_tol=1e-9)
    return best._replace(bound=max(dual.bound, best.objective) if rounding else dual.bound)
