"""The controller: it solves the association problem at each tick, and sets prices for between.

At a tick it maximises sum U(rate) - handover_cost * moves within the caps (`ceas.problem`), on
forecast gains (`forecast`) and over each user's candidates (`candidates`). Between ticks and at
admission, users answer the cells' prices one by one (`load_prices`). Where empty cells do not
interfere, a tick also chooses which to leave empty (`cell_muting`). Cells with arrays are valued
with their streams (`array_rates`). A tick's orders and prices reach the cells after
`Network.order_latency_s`; what the cells decide has no latency.
"""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ceas.admission import best_with_room, orders_within_caps
from ceas.arrays import Bools, Floats, Ints, find_rows
from ceas.network import NO_CAP, Network, Reports
from ceas.policies import cell_muting, load_prices
from ceas.policies.array_rates import ArrayRates, array_links, has_arrays
from ceas.policies.base import BuiltIn
from ceas.policies.candidates import Candidates, find_candidates
from ceas.policies.controller_parameters import (
    CeasPaperParameters,
    CeasParameters,
    ControllerParameters,
    DualParameters,
)
from ceas.policies.delayed import Delayed, with_local
from ceas.policies.forecast import Forecast
from ceas.policies.move_limit import best_movers
from ceas.policies.report_columns import only_where
from ceas.policy import Orders
from ceas.problem import Problem
from ceas.solution import Solution
from ceas.solve import solve
from ceas.utilities import make_utility

# How far the stay floor drops for each unit of speed factor above 1. Chosen by trial.
_FLOOR_DB_PER_SPEED_FACTOR = 1.5
# Lifts the chosen cell's admission score above any RSRP.
_CHOSEN_BONUS_DB = 1e3


class _Surcharges(NamedTuple):
    """What a tick adds to each cell's load price, in units of utility."""

    shadow_prices: Floats
    """Of being full."""
    unmuting_costs: Floats
    """What an empty cell's interference would cost."""


class _Plan(NamedTuple):
    problem: Problem
    solution: Solution
    candidates: Candidates


class Controller(BuiltIn):
    """What `ceas`, `exact`, `ceas-paper` and `dual` share, which is all but the solver."""

    method: ClassVar[str]
    solver_options: ClassVar[tuple[str, ...]] = ()

    Parameters: ClassVar[type[Any]] = ControllerParameters

    # For each cell, in units of utility:
    _prices: Floats | None  # as published at the last tick
    _congestion_costs: Floats  # what one more user costs the others; not for the plain log
    _surcharges: Delayed[_Surcharges]

    def start(self, network: Network, seed: int) -> None:
        super().start(network, seed)
        self._rng = np.random.default_rng(seed)
        keywords = self._utility_keywords()
        self._utility = make_utility(
            keywords["utility"], keywords.get("alpha"), None, keywords.get("demands_mbps"), 1
        )
        self._plain_log = self._utility.alpha == 1 and self._utility.demands_mbps is None
        self._forecast = Forecast(self.parameters.forecast_s)
        self._last: tuple[Ints, Solution] | None = None
        self._adapt_to_speed(np.ones(0))
        self._moves_left = self._most_moves()
        self._reset_cells(len(network.caps))

    def admit(self, reports: Reports) -> Floats:
        self._follow_cells(reports)
        scores = only_where(reports, reports.rsrp_dbm(), reports.allowed)
        caps = reports.network.caps
        if guard_ratio := self.parameters.guard_ratio:
            # The small term keeps a product such as 0.29 * 100 from being rounded down.
            caps = caps - (guard_ratio * caps + 1e-9).astype(np.int64)
            reports = replace(reports, network=replace(reports.network, caps=caps))
        if self.parameters.admit_by_price:
            self._adapt_to_speed(np.ones(len(scores)))
            candidates = self._candidates(reports, self._interfering(reports))
            net = self._net_utilities(reports, candidates)
            rows, cells = load_prices.best_responses(
                reports, candidates, net, self._handover_costs, 0
            )
            targets = np.full(len(scores), -1)
            targets[rows] = cells
            if len(rows) > 1 and has_arrays(reports.network) and not reports.loads.any():
                # Prices follow the streams of served users, and there are none yet.
                targets = self._solve(reports, candidates)[1].cells
        else:
            targets = best_with_room(scores, reports.cells, caps - reports.loads)
        # The other cells are ranked too, in case the network finds the first choice unusable.
        chosen = reports.cells == targets[:, None]
        if guard_ratio:
            closed = reports.loads + _loads(targets, len(caps)) >= caps
            scores[closed[reports.cells] & ~chosen] = -np.inf
        return np.asarray(scores + _CHOSEN_BONUS_DB * chosen)

    def on_reports(self, reports: Reports) -> Orders:
        return self._answer_prices(self._forecast_reports(reports))

    def on_tick(self, reports: Reports) -> Orders:
        reports = self._forecast_reports(reports)
        self._moves_left = self._most_moves()
        if not reports.network.order_latency_s:
            return self._answer_tick(reports)
        # The cells do not wait for the tick, which plans around the moves that they make now.
        local = self._answer_prices(reports)
        rows = find_rows(reports.users, local.users)
        return with_local(self._answer_tick(_after_moves(reports, rows, local.cells)), local)

    def _answer_prices(self, reports: Reports) -> Orders:
        if not self.parameters.between_ticks:
            return Orders()
        candidates = self._candidates(reports, self._interfering(reports))
        self._update_congestion_costs(reports, candidates)
        net = self._net_utilities(reports, candidates)
        rows, targets = load_prices.best_responses(
            reports, candidates, net, self._handover_costs, self._moves_left
        )
        self._moves_left -= _count_served(reports, rows)
        return self._explained_orders(reports, candidates, rows, targets, "price")

    def _answer_tick(self, reports: Reports) -> Orders:
        problem, solution, candidates = self._plan(reports)
        movers = (solution.cells != reports.serving) & (reports.serving >= 0)
        if np.count_nonzero(movers) > self._moves_left:
            problem, solution, candidates = self._plan(self._with_fewer_movers(reports, solution))
        self._last = reports.users.copy(), solution
        self._set_prices(reports, solution)
        orders = orders_within_caps(reports, solution.cells)
        rows = find_rows(reports.users, orders.users)
        self._moves_left -= _count_served(reports, rows)
        orders = self._explained_orders(reports, candidates, rows, orders.cells, "tick")
        notes = {"objective": solution.objective}
        if self.parameters.record_quality and self._plain_log and solution.streams is None:
            notes["quality"] = solution.quality(solve(problem, "exact"))
        return replace(orders, notes=notes)

    def _explained_orders(
        self, reports: Reports, candidates: Candidates, rows: Ints, targets: Ints, reason: str
    ) -> Orders:
        """Give each move its reason, and the utility that would be lost if it alone were undone.

        That gain is before the handover cost, and takes no account of caps or of muting.
        """
        if len(rows) == 0:
            return Orders(prices=self._prices)
        after, free = _after_moves(reports, rows, targets), np.zeros(len(reports.loads))
        if self._plain_log:
            net = load_prices.log_net_utilities(after, candidates, free)
        else:
            costs = load_prices.congestion_costs(after, candidates, self._utility)
            net = load_prices.net_utilities(after, candidates, free, self._utility, costs)
        return Orders(
            reports.users[rows],
            targets,
            prices=self._prices,
            reasons=["rescue" if failing else reason for failing in candidates.is_failing[rows]],
            expected_gains=load_prices.move_gains(reports, candidates, net, rows, targets),
        )

    def _forecast_reports(self, reports: Reports) -> Reports:
        """Return the reports with forecast gains, and with only those movable who may be moved."""
        self._follow_cells(reports)
        settings, free = self.parameters, self.free_to_move(reports)
        tracks_links = settings.forecast_s or settings.adapt_to_speed
        gain_db = self._forecast.gain_db(reports) if tracks_links else reports.gain_db
        if settings.adapt_to_speed:
            self._adapt_to_speed(self._forecast.speed_factors())
        elif len(self._handover_costs) != len(free):  # else they are the same as last time
            self._adapt_to_speed(np.ones(len(free)))
        if settings.guard_ratio:
            free = free & (reports.serving >= 0)  # so that `admit` alone lets users in
        return replace(reports, gain_db=gain_db, movable=free)

    def _adapt_to_speed(self, speed_factors: Floats) -> None:
        """Set each user's handover cost and stay floor.

        A fast user's stays are short, so a move gains less, and so are its fades.
        """
        self._handover_costs: Floats = self.parameters.handover_cost * speed_factors
        self._stay_floors_db = self.parameters.stay_floor_db - _FLOOR_DB_PER_SPEED_FACTOR * (
            speed_factors - 1
        )

    def _plan(self, reports: Reports) -> _Plan:
        candidates = self._candidates(reports, self._interfering(reports))
        self._update_congestion_costs(reports, candidates)
        if not self._mutes_cells(reports):
            return _Plan(*self._solve(reports, candidates), candidates)
        plans: dict[bytes, _Plan] = {}

        def score_of(cells: Bools) -> cell_muting.Score:
            within = self._candidates(reports, cells)
            problem, solution = self._solve(reports, within.only(cells[within.cells]))
            plans[cells.tobytes()] = _Plan(problem, solution, within)
            served = solution.cells >= 0
            return (served & (reports.serving >= 0)).sum(), served.sum(), solution.objective

        active = (reports.loads > 0) | candidates.is_fallback
        unserved = reports.serving[candidates.rows] < 0
        active[candidates.cells[unserved]] = True
        switchable = cell_muting.switchable_cells(reports, candidates)
        most_sets = self.parameters.search_sets
        active = cell_muting.search_active_cells(score_of, active, switchable, most_sets, self._rng)
        return plans[active.tobytes()]

    def _solve(self, reports: Reports, candidates: Candidates) -> tuple[Problem, Solution]:
        problem = Problem.from_candidates(
            *candidates.as_table(),
            len(reports.loads),
            caps=reports.network.caps,
            current=reports.serving,
            handover_cost=self._handover_costs,
            **self._utility_keywords(),
        )
        if has_arrays(network := reports.network):
            usable = (candidates.rates_mbps > 0) & (network.caps[candidates.cells] > 0)
            problem._arrays = array_links(network, candidates).only(usable)
        seed = int(self._rng.integers(2**31))
        return problem, solve(problem, self.method, seed, **self._solver_keywords(reports))

    def _with_fewer_movers(self, reports: Reports, solution: Solution) -> Reports:
        """Return the reports with only the most valuable moves left open, for `max_moves`."""
        candidates = self._candidates(reports, self._interfering(reports))
        gains = load_prices.handover_gains(
            reports, candidates, self._net_utilities(reports, candidates), self._handover_costs
        )
        picked = best_movers(reports, solution.cells, gains, self._moves_left)
        return replace(reports, movable=picked | (reports.movable & (reports.serving < 0)))

    def _set_prices(self, reports: Reports, solution: Solution) -> None:
        """Send what a full cell's price exceeds its congestion cost by, and the unmuting costs."""
        loads = _loads(solution.cells, len(reports.loads))
        congestion = (
            load_prices.log_prices(loads + 1) if self._plain_log else self._congestion_costs
        )
        prices = congestion if solution.prices is None else solution.prices
        shadow_prices = np.maximum(prices - congestion, 0) * (loads >= reports.network.caps)
        unmuting_costs: Floats = np.zeros(len(loads))
        if self._mutes_cells(reports):
            planned = replace(reports, serving=solution.cells, loads=loads)
            unmuting_costs = cell_muting.unmuting_costs(
                planned, loads > 0, self._utility, solution.streams
            )
        self._prices = prices + unmuting_costs
        self._surcharges.send(reports, _Surcharges(shadow_prices, unmuting_costs))

    def _net_utilities(self, reports: Reports, candidates: Candidates) -> load_prices.NetUtilities:
        """Price the candidates, with the last tick's shadow prices and unmuting costs on top."""
        surcharges, unmuting_costs = self._surcharges.in_force(reports)
        if self._mutes_cells(reports):
            surcharges = surcharges + unmuting_costs * (
                (reports.loads == 0) & ~candidates.is_fallback
            )
        if self._plain_log:
            return load_prices.log_net_utilities(reports, candidates, surcharges)
        return load_prices.net_utilities(
            reports, candidates, surcharges, self._utility, self._congestion_costs
        )

    def _update_congestion_costs(self, reports: Reports, candidates: Candidates) -> None:
        if not self._plain_log:
            self._congestion_costs = load_prices.congestion_costs(
                reports, candidates, self._utility
            )

    def _candidates(self, reports: Reports, active: Bools | Floats) -> Candidates:
        found = find_candidates(
            reports, active, self.parameters.entry_floor_db, self._stay_floors_db
        )
        return self._array_rates.apply(reports, found) if has_arrays(reports.network) else found

    def _mutes_cells(self, reports: Reports) -> bool:
        return reports.network.interference == "active" and self.parameters.search_sets > 0

    def _interfering(self, reports: Reports) -> Bools | Floats:
        """Return how much each cell is taken to send. An empty one may count as muted."""
        if reports.network.interference == "load":
            return reports.activity()
        return reports.loads >= int(self._mutes_cells(reports))

    def _follow_cells(self, reports: Reports) -> None:
        if len(reports.loads) != len(self._congestion_costs):
            self._reset_cells(len(reports.loads))

    def _reset_cells(self, cell_count: int) -> None:
        self._last = None
        self._prices = None
        self._array_rates = ArrayRates(cell_count, self._utility)
        self._congestion_costs = np.zeros(cell_count)
        self._surcharges = Delayed(_Surcharges(np.zeros(cell_count), np.zeros(cell_count)))

    def _most_moves(self) -> int:
        limit: int | None = self.parameters.max_moves
        return NO_CAP if limit is None else min(limit, NO_CAP)

    def _utility_keywords(self) -> dict[str, Any]:
        return {"utility": "log"}

    def _solver_keywords(self, reports: Reports) -> dict[str, Any]:
        options = {name: getattr(self.parameters, name) for name in self.solver_options}
        if self._starts_warm(reports) and self._last is not None:
            users, solution = self._last
            options["warm_start"] = solution.for_users(find_rows(users, reports.users))
        return {name: value for name, value in options.items() if value is not None}

    def _starts_warm(self, reports: Reports) -> bool:
        return has_arrays(reports.network)


class _AnyUtility(Controller):
    def _utility_keywords(self) -> dict[str, Any]:
        settings = self.parameters
        return {
            "utility": settings.utility,
            "alpha": settings.alpha,
            "demands_mbps": settings.demand_mbps,
        }


class Ceas(_AnyUtility):
    """The controller with the cross-entropy solver, warm-started from tick to tick."""

    method = "ceas"
    solver_options = ("iterations", "time_limit_s")

    Parameters = CeasParameters

    def _starts_warm(self, reports: Reports) -> bool:
        return bool(self.parameters.warm_start)


class Exact(Controller):
    """The controller with the exact solver, for the log utility."""

    method = "exact"


class CeasPaper(_AnyUtility):
    """The controller with the letter's Algorithm 1, which suits up to about 50 users."""

    method = "ceas-paper"
    solver_options = ("samples", "elites", "iterations", "smoothing")

    Parameters = CeasPaperParameters


class Dual(Controller):
    """The controller with the price method of Ye et al. (2013), for the log utility."""

    method = "dual"
    solver_options = ("step", "iterations")

    Parameters = DualParameters


def _after_moves(reports: Reports, rows: Ints, targets: Ints) -> Reports:
    """Return the reports with these users in their targets, and no longer movable."""
    serving, movable = reports.serving.copy(), reports.movable.copy()
    serving[rows], movable[rows] = targets, False
    cell_count = len(reports.loads)
    loads = reports.loads + _loads(targets, cell_count) - _loads(reports.serving[rows], cell_count)
    return replace(reports, serving=serving, movable=movable, loads=loads)


def _count_served(reports: Reports, rows: Ints) -> int:
    return int(np.count_nonzero(reports.serving[rows] >= 0))


def _loads(cells: Ints, cell_count: int) -> Ints:
    return np.bincount(cells + 1, minlength=cell_count + 1)[1:]
