"""The controller's course: forecast, then plan at a tick or respond between ticks.

At a tick it maximises sum U(rate) - handover_cost * moves within the caps. Between ticks and at
admission, the cells make the single moves that pay at the last tick's prices. A tick's orders and
prices reach the cells after `Network.order_latency_s`; what the cells decide has no latency.
"""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ceas.arrays import Floats, Ints, find_rows
from ceas.network import NO_CAP, Network, Reports
from ceas.policies.base import BuiltIn
from ceas.policies.controller.candidates import Situation
from ceas.policies.controller.decisions import Decision, Planner, after_moves
from ceas.policies.controller.equal_shares import EqualShares
from ceas.policies.controller.forecast import Forecast, Outlook
from ceas.policies.controller.gaps import Gaps
from ceas.policies.controller.goal import Goal
from ceas.policies.controller.link_risk import floors_of
from ceas.policies.controller.parameters import (
    CeasPaperParameters,
    CeasParameters,
    ControllerParameters,
    DualParameters,
)
from ceas.policies.controller.reserve import Reserve
from ceas.policies.controller.search import Sampling
from ceas.policies.controller.sleep_planner import SleepPlanner
from ceas.policies.controller.standby import Standby
from ceas.policies.controller.true_rates import Effort, TrueRates
from ceas.policies.controller.valuation import Valuation
from ceas.policies.delayed import with_local
from ceas.policies.report_columns import only_where
from ceas.policy import Orders
from ceas.problem import Problem
from ceas.solution import Solution
from ceas.solve import solve

# The best threshold for switching on a random walk grows as the cube root of its variance.
_SPEED_EXPONENT = 1 / 3
_MOST_SPEED_FACTOR = 4.0
# Lifts the chosen cell's admission score above any RSRP.
_CHOSEN_BONUS_DB = 1e3


class Controller(BuiltIn):
    """What `ceas`, `exact`, `ceas-paper` and `dual` share, which is all but the solver."""

    method: ClassVar[str]
    solver_options: ClassVar[tuple[str, ...]] = ()

    Parameters: ClassVar[type[Any]] = ControllerParameters

    _prices: Floats | None  # as published at the last tick
    _last: tuple[Ints, Solution] | None
    _network: Network | None
    _valuation: Valuation

    @property
    def layer1_reports(self) -> bool:
        return bool(self.parameters.prepared_targets == "ltm")

    def start(self, network: Network, seed: int) -> None:
        super().start(network, seed)
        self._rng = np.random.default_rng(seed)
        self._goal = Goal(self.parameters)
        self._forecast = Forecast(self.parameters.forecast_s)
        self._standby = Standby(self.layer1_reports, self.parameters.max_moves is None)
        self._gaps = Gaps()
        self._moves_left = self._most_moves()
        self._has_ticked = False
        self._reset_cells(network)

    def on_reports(self, reports: Reports) -> Orders:
        situation = self._assess(reports)
        if not self.parameters.between_ticks:
            return Orders()
        decision = self._planner().respond(situation, self._moves_left)
        return self._with_precautions(
            self._orders(situation, decision, "price"), situation, decision
        )

    def on_tick(self, reports: Reports) -> Orders:
        self._has_ticked = False
        situation, self._moves_left = self._assess(reports), self._most_moves()
        self._has_ticked = True
        self._reserve.update(reports, self.parameters.period_s)
        self._goal.note_tick(reports)
        local, planned = None, situation
        if reports.network.order_latency_s and self.parameters.between_ticks:
            # The cells do not wait for the tick, which plans around the moves that they make now.
            response = self._planner().respond(situation, self._moves_left)
            local = self._orders(situation, response, "price")
            moved = after_moves(situation.reports, response.rows, response.targets)
            planned = situation._replace(reports=moved)
        decision = self._planner().plan(planned, self._moves_left)
        self._prices = decision.prices
        orders = self._orders(planned, decision, "tick")._with(notes=decision.notes)
        if self._sleep is not None:
            moved = after_moves(planned.reports, decision.rows, decision.targets)
            orders = self._sleep.switch(orders, planned._replace(reports=moved), reports.loads)
        if local is not None:
            return self._with_precautions(with_local(orders, local), situation, response)
        return self._with_precautions(orders, situation, decision)

    def _admission_scores(self, reports: Reports) -> Floats:
        self._follow_network(reports, is_everyone=False)
        self._reserve.note_arrivals(reports)
        if self._sleep is not None:
            self._sleep.note_arrivals(reports, self._floors)
        # The other cells are ranked too, in case the network finds the first choice unusable.
        scores = only_where(reports, reports.rsrp_dbm(), reports.allowed)
        if not self.parameters.admit_by_price:
            return scores
        if self.parameters.guard_ratio:
            caps = self._caps_for_arrivals(reports.network)
            reports = replace(reports, network=replace(reports.network, caps=caps))
        if np.count_nonzero(reports.movable) < len(scores):
            reports = reports._with(movable=np.ones(len(scores), np.bool_))
        arrivals = self._situation(reports, self._forecast.of_newcomers(reports))
        chosen = reports.cells == self._planner().admit(arrivals)[:, None]
        return np.asarray(scores + _CHOSEN_BONUS_DB * chosen)

    def _assess(self, reports: Reports) -> Situation:
        self._follow_network(reports, is_everyone=True)
        free, outlook = self.free_to_move(reports), self._forecast.update(reports)
        if self.parameters.guard_ratio:
            free = free & (reports.serving >= 0)  # so that `admit` alone lets users in
        self._valuation.error_db = self._forecast.measured_error_db
        return self._situation(reports._with(gain_db=outlook.gain_db, movable=free), outlook)

    def _situation(self, reports: Reports, outlook: Outlook) -> Situation:
        exponent = _SPEED_EXPONENT if self.parameters.adapt_to_speed else 0.0
        factors = np.minimum(outlook.speeds**exponent, _MOST_SPEED_FACTOR)
        move_costs, surcharges = self._goal.move_cost() * factors, self._reserve.surcharges(reports)
        return Situation(
            reports, outlook.errors_db, outlook.speeds, move_costs, surcharges, self._floors
        )

    def _planner(self) -> Planner:
        goal = self._goal
        is_plain_log = goal.is_log and not goal.counts_demands and goal.demand_mbps is None
        return (
            self._equal_shares
            if is_plain_log and self._valuation.shares_equally
            else self._true_rates
        )

    def _orders(self, situation: Situation, decision: Decision, reason: str) -> Orders:
        reports, rows = situation.reports, decision.rows
        if len(rows) == 0:
            return Orders(prices=self._prices)
        self._moves_left -= int(np.count_nonzero(reports.serving[rows] >= 0))
        reasons = np.where(decision.candidates.is_failing[rows], "rescue", reason)
        if self._sleep is not None:
            emptied = after_moves(reports, rows, decision.targets).loads == 0
            empties = np.append(emptied & self._valuation.may_sleep, False)[reports.serving[rows]]
            reasons = np.where(empties & (reasons != "rescue"), "sleep", reasons)
        return Orders(
            reports.users[rows],
            decision.targets,
            prices=self._prices,
            reasons=reasons.tolist(),
            expected_gains=decision.gains,
        )

    def _with_precautions(self, orders: Orders, situation: Situation, decision: Decision) -> Orders:
        """Add the prepared targets and the measurement gaps, which the cells arrange."""
        settings, network = self.parameters, situation.reports.network
        if not settings.between_ticks:
            return orders
        is_wanted = self.layer1_reports or not network.links_never_fail
        if network.prepares_targets and settings.prepared_targets != "none" and is_wanted:
            orders.candidates = self._standby.update(situation, decision.candidates)
            if self._sleep is not None and settings.max_moves is None:
                orders.candidates = self._sleep.with_waking_targets(orders.candidates)
        if network.gap_ratio:
            orders.gap_users = self._gaps.users(situation, decision.candidates)
        return orders

    def _follow_network(self, reports: Reports, is_everyone: bool) -> None:
        network, settings = reports.network, self.parameters
        if len(reports.loads) != self._valuation.cell_count:
            self._reset_cells(network)
        if network is not self._network:
            self._network = network
            self._floors = floors_of(network, settings.entry_floor_db, settings.stay_floor_db)
        if not self._has_ticked:
            self._goal.follow(reports)
        self._valuation.follow(reports, is_everyone)

    def _reset_cells(self, network: Network) -> None:
        settings, count = self.parameters, len(network.caps)
        self._network = None
        self._last = self._prices = None
        self._reserve = Reserve(count)
        self._valuation = valuation = Valuation(self._goal, network, settings.search_sets > 0)
        self._equal_shares = EqualShares(count, self._solve, settings.record_quality)
        self._true_rates = TrueRates(valuation, self._solve, self._effort(), self._rng)
        saves_power = self._goal.per_watt(network) > 0
        self._sleep = SleepPlanner(network, valuation, self._true_rates) if saves_power else None

    def _solve(self, problem: Problem, reports: Reports) -> Solution:
        options = {name: getattr(self.parameters, name) for name in self.solver_options}
        if self._effort().starts_warm and self._last is not None:
            users, last = self._last
            options["warm_start"] = last.for_users(find_rows(users, reports.users))
        given = {name: value for name, value in options.items() if value is not None}
        solution = solve(problem, self.method, int(self._rng.integers(2**31)), **given)
        self._last = reports.users.copy(), solution
        return solution

    def _effort(self) -> Effort:
        """Beyond the flow problem, the other solvers give a start for single and group moves."""
        return Effort(0, False, True, None, Sampling())

    def _most_moves(self) -> int:
        limit: int | None = self.parameters.max_moves
        return NO_CAP if limit is None else min(limit, NO_CAP)


class Ceas(Controller):
    """The controller with the cross-entropy search, warm-started from tick to tick."""

    method = "ceas"
    solver_options = ("iterations", "time_limit_s")

    Parameters = CeasParameters

    def _effort(self) -> Effort:
        settings = self.parameters
        passes = 1 if settings.iterations is None else settings.iterations
        return Effort(passes, settings.warm_start, False, settings.time_limit_s, Sampling())


class Exact(Controller):
    """The controller with the exact solver, for the log utility."""

    method = "exact"


class CeasPaper(Controller):
    """The controller with the letter's Algorithm 1, which suits up to about 50 users."""

    method = "ceas-paper"
    solver_options = ("samples", "elites", "iterations", "smoothing")

    Parameters = CeasPaperParameters


class Dual(Controller):
    """The controller with the price method of Ye et al. (2013), for the log utility."""

    method = "dual"
    solver_options = ("step", "iterations")

    Parameters = DualParameters
