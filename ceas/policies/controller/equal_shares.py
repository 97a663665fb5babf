"""The planner for the log utility, where every cell always sends and shares its time equally.

There the true model is the flow problem of `ceas.problem`. A tick hands it to the policy's solver,
and between ticks and at admission the closed-form `load_prices` are exact.
"""

import numpy as np

from ceas.admission import orders_within_caps
from ceas.arrays import Floats, Ints, find_rows
from ceas.network import NO_CAP
from ceas.policies.controller import load_prices
from ceas.policies.controller.candidates import Candidates, Situation, all_sending, find_candidates
from ceas.policies.controller.decisions import (
    Decision,
    Solver,
    equal_shares_problem,
    loads_of,
    lone_rates_mbps,
)
from ceas.policies.controller.move_limit import best_movers, count_moves
from ceas.policies.delayed import Delayed
from ceas.solve import solve

_NO_GAINS: Floats = np.empty(0)


class EqualShares:
    def __init__(self, cell_count: int, solver: Solver, records_quality: bool) -> None:
        self._solver, self._records_quality = solver, records_quality
        self._all_sending = all_sending(cell_count)
        self._shadow_prices: Delayed[Floats] = Delayed(np.zeros(cell_count))
        """What the last tick found a slot of a full cell to be worth beyond its load price."""

    def admit(self, arrivals: Situation) -> Ints:
        rows = np.arange(len(arrivals.errors_db))
        return load_prices.move_in_turn(self._market(arrivals)[0], rows, 0)

    def respond(self, situation: Situation, most_moves: int) -> Decision:
        market, candidates = self._market(situation)
        rows, targets = load_prices.best_responses(market, most_moves)
        if len(rows) == 0:
            return Decision(rows, targets, _NO_GAINS, candidates)
        market.values[:] += self._shadow_prices.in_force(situation.reports)[candidates.cells]
        return Decision(rows, targets, load_prices.move_gains(market, rows, targets), candidates)

    def plan(self, situation: Situation, most_moves: int) -> Decision:
        reports = situation.reports
        candidates, values = self._values(situation)
        problem = equal_shares_problem(
            reports, candidates, np.exp(values), handover_cost=situation.move_costs
        )
        solution = self._solver(problem, reports)
        if count_moves(reports, solution.cells) > most_moves:
            gains = load_prices.best_gains(self._market(situation)[0])
            picked = best_movers(reports, solution.cells, gains, most_moves)
            movable = picked | (reports.movable & (reports.serving < 0))
            return self.plan(situation._replace(reports=reports._with(movable=movable)), NO_CAP)

        loads = loads_of(solution.cells, len(reports.loads))
        congestion = load_prices.log_prices(loads + 1)
        prices = congestion if solution.prices is None else solution.prices
        is_full = loads >= reports.network.caps
        self._shadow_prices.send(reports, np.maximum(prices - congestion, 0) * is_full)
        notes = {"objective": solution.objective}
        if self._records_quality:
            notes["quality"] = solution.quality(solve(problem, "exact"))
        orders = orders_within_caps(reports, solution.cells)
        rows = find_rows(reports.users, orders.users)
        market = load_prices.market_of(reports, candidates, values, situation.move_costs)
        gains = load_prices.move_gains(market._replace(loads=loads), rows, orders.cells)
        return Decision(rows, orders.cells, gains, candidates, prices, notes)

    def _values(self, situation: Situation) -> tuple[Candidates, Floats]:
        candidates = find_candidates(situation, self._all_sending)
        rates_mbps = lone_rates_mbps(situation.reports.network, candidates, situation.errors_db)
        charges = candidates.penalties + situation.surcharges[candidates.cells]
        return candidates, np.log(rates_mbps) - charges

    def _market(self, situation: Situation) -> tuple[load_prices.Market, Candidates]:
        reports, (candidates, values) = situation.reports, self._values(situation)
        values -= self._shadow_prices.in_force(reports)[candidates.cells]
        return load_prices.market_of(reports, candidates, values, situation.move_costs), candidates
