"""The controller: it solves the association problem at each tick, and sets prices for between."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ceas.admission import best_with_room, orders_within_caps
from ceas.arrays import Bools, Floats, Ints, find_rows
from ceas.network import NO_CAP, Network, Reports
from ceas.policies import market, silence
from ceas.policies.base import BuiltIn
from ceas.policies.choices import Choices, find_choices
from ceas.policies.controller_parameters import (
    CeasPaperParameters,
    CeasParameters,
    ControllerParameters,
    DualParameters,
)
from ceas.policies.forecast import Forecast
from ceas.policies.move_limit import best_movers
from ceas.policy import Orders
from ceas.problem import Problem
from ceas.solution import Solution
from ceas.solve import solve
from ceas.utilities import make_utility

_FLOOR_DB_PER_PACE = 1.5


class Controller(BuiltIn):
    """What `ceas`, `exact`, `ceas-paper` and `dual` share, which is all but the solver."""

    method: ClassVar[str]
    solver_options: ClassVar[tuple[str, ...]] = ()

    Parameters: ClassVar[type[Any]] = ControllerParameters

    # For each cell, in units of utility:
    _prices: Floats | None  # as published at the last tick
    _scarcity: Floats  # the shadow price of being full
    _crowding: Floats  # what one more user costs the others, for utilities other than the log
    _waking: Floats  # what an empty cell's interference would cost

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
        self._moves_left = self._most_moves()
        self._reset_cells(len(network.caps))

    def admit(self, reports: Reports) -> Floats:
        self._follow_cells(reports)
        scores, caps = reports.rsrp_dbm(), reports.network.caps
        if guard_ratio := self.parameters.guard_ratio:
            caps = caps - (guard_ratio * caps + 1e-9).astype(np.int64)
            reports = replace(reports, network=replace(reports.network, caps=caps))
        if self.parameters.admit_by_price:
            self._set_paces(np.ones(len(scores)))
            choices = self._choices(reports, self._interfering(reports))
            offers = self._offers(reports, choices)
            rows, cells = market.respond(reports, choices, offers, self._costs, 0)
            targets = np.full(len(scores), -1)
            targets[rows] = cells
        else:
            targets = best_with_room(scores, reports.cells, caps - reports.loads)
        # The other cells are ranked too, in case the network finds the first choice unusable.
        chosen = reports.cells == targets[:, None]
        if guard_ratio:
            closed = reports.loads + _loads(targets, len(caps)) >= caps
            scores[closed[reports.cells] & ~chosen] = -np.inf
        return np.asarray(scores + 1e3 * chosen)

    def on_reports(self, reports: Reports) -> Orders:
        reports = self._as_expected(reports)
        if not self.parameters.between_ticks:
            return Orders()
        choices = self._choices(reports, self._interfering(reports))
        self._note_crowding(reports, choices)
        offers = self._offers(reports, choices)
        rows, targets = market.respond(reports, choices, offers, self._costs, self._moves_left)
        self._moves_left -= _served(reports, rows)
        return Orders(reports.users[rows], targets, prices=self._prices)

    def on_tick(self, reports: Reports) -> Orders:
        reports = self._as_expected(reports)
        self._moves_left = self._most_moves()
        problem, solution, active = self._plan(reports)
        movers = (solution.cells != reports.serving) & (reports.serving >= 0)
        if np.count_nonzero(movers) > self._moves_left:
            problem, solution, active = self._plan(self._with_fewer_movers(reports, solution))
        self._last = reports.users.copy(), solution
        self._set_prices(reports, solution, active)
        orders = orders_within_caps(reports, solution.cells)
        self._moves_left -= _served(reports, find_rows(reports.users, orders.users))
        notes = {"objective": solution.objective}
        if self.parameters.record_quality and self._plain_log:
            notes["quality"] = solution.quality(solve(problem, "exact"))
        return replace(orders, prices=self._prices, notes=notes)

    def _as_expected(self, reports: Reports) -> Reports:
        """Return the reports as the controller acts on them."""
        self._follow_cells(reports)
        settings, free = self.parameters, self.free_to_move(reports)
        watches = settings.forecast_s or settings.adapt_to_speed
        gain_db = self._forecast.gain_db(reports) if watches else reports.gain_db
        self._set_paces(self._forecast.paces() if settings.adapt_to_speed else np.ones(len(free)))
        if settings.guard_ratio:
            free = free & (reports.serving >= 0)  # so that `admit` alone lets users in
        return replace(reports, gain_db=gain_db, movable=free)

    def _set_paces(self, paces: Floats) -> None:
        """A fast user's stays are short, so a move gains less, and so are its fades."""
        self._costs = self.parameters.handover_cost * paces
        self._stay_floors_db = self.parameters.stay_floor_db - _FLOOR_DB_PER_PACE * (paces - 1)

    def _plan(self, reports: Reports) -> tuple[Problem, Solution, Bools]:
        """Return the tick's problem, its solution, and the cells taken to interfere."""
        active = self._interfering(reports)
        choices = self._choices(reports, active)
        self._note_crowding(reports, choices)
        if not self._leaves_cells_empty(reports):
            return *self._solve(reports, choices), active
        plans: dict[bytes, tuple[Problem, Solution]] = {}

        def score_of(cells: Bools) -> silence.Score:
            within = self._choices(reports, cells)
            plan = plans[cells.tobytes()] = self._solve(reports, within.only(cells[within.cells]))
            served = plan[1].cells >= 0
            return (served & (reports.serving >= 0)).sum(), served.sum(), plan[1].objective

        active = active | choices.rescuers
        homeless = reports.serving[choices.rows] < 0
        active[choices.cells[homeless]] = True
        contested = silence.contested_cells(reports, choices)
        most_sets = self.parameters.search_sets
        active = silence.search_active_cells(score_of, active, contested, most_sets, self._rng)
        return *plans[active.tobytes()], active

    def _solve(self, reports: Reports, choices: Choices) -> tuple[Problem, Solution]:
        problem = Problem.from_candidates(
            *choices.as_table(),
            len(reports.loads),
            caps=reports.network.caps,
            current=reports.serving,
            handover_cost=self._costs,
            **self._utility_keywords(),
        )
        seed = int(self._rng.integers(2**31))
        return problem, solve(problem, self.method, seed, **self._solver_keywords(reports))

    def _with_fewer_movers(self, reports: Reports, solution: Solution) -> Reports:
        choices = self._choices(reports, self._interfering(reports))
        gains = market.surpluses(reports, choices, self._offers(reports, choices), self._costs)
        picked = best_movers(reports, solution.cells, gains, self._moves_left)
        return replace(reports, movable=picked | (reports.movable & (reports.serving < 0)))

    def _set_prices(self, reports: Reports, solution: Solution, active: Bools) -> None:
        loads = _loads(solution.cells, len(reports.loads))
        crowding = market.place_price(loads + 1) if self._plain_log else self._crowding
        prices = crowding if solution.prices is None else solution.prices
        self._scarcity = np.maximum(prices - crowding, 0) * (loads >= reports.network.caps)
        if self._leaves_cells_empty(reports):
            planned = replace(reports, serving=solution.cells, loads=loads)
            self._waking = silence.waking_losses(planned, loads > 0, self._utility)
        self._prices = prices + self._waking

    def _offers(self, reports: Reports, choices: Choices) -> market.Offers:
        premiums = self._scarcity
        if self._leaves_cells_empty(reports):
            premiums = premiums + self._waking * ((reports.loads == 0) & ~choices.rescuers)
        if self._plain_log:
            return market.log_offers(reports, choices, premiums)
        return market.general_offers(reports, choices, premiums, self._utility, self._crowding)

    def _note_crowding(self, reports: Reports, choices: Choices) -> None:
        if not self._plain_log:
            self._crowding = market.crowding_losses(reports, choices, self._utility)

    def _choices(self, reports: Reports, active: Bools) -> Choices:
        return find_choices(reports, active, self.parameters.entry_floor_db, self._stay_floors_db)

    def _leaves_cells_empty(self, reports: Reports) -> bool:
        return reports.network.interference == "active" and self.parameters.search_sets > 0

    def _interfering(self, reports: Reports) -> Bools:
        return reports.loads >= int(self._leaves_cells_empty(reports))

    def _follow_cells(self, reports: Reports) -> None:
        if len(reports.loads) != len(self._scarcity):
            self._reset_cells(len(reports.loads))

    def _reset_cells(self, cell_count: int) -> None:
        self._last = None
        self._prices = None
        self._scarcity = np.zeros(cell_count)
        self._crowding = np.zeros(cell_count)
        self._waking = np.zeros(cell_count)

    def _most_moves(self) -> int:
        limit: int | None = self.parameters.max_moves
        return NO_CAP if limit is None else min(limit, NO_CAP)

    def _utility_keywords(self) -> dict[str, Any]:
        return {"utility": "log"}

    def _solver_keywords(self, reports: Reports) -> dict[str, Any]:
        options = {name: getattr(self.parameters, name) for name in self.solver_options}
        return {name: value for name, value in options.items() if value is not None}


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

    def _solver_keywords(self, reports: Reports) -> dict[str, Any]:
        keywords = super()._solver_keywords(reports)
        if self.parameters.warm_start and self._last is not None:
            users, solution = self._last
            keywords["warm_start"] = solution.for_users(find_rows(users, reports.users))
        return keywords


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


def _served(reports: Reports, rows: Ints) -> int:
    return int(np.count_nonzero(reports.serving[rows] >= 0))


def _loads(cells: Ints, cell_count: int) -> Ints:
    return np.bincount(cells + 1, minlength=cell_count + 1)[1:]
