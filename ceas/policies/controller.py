"""The controller: it solves the association problem at each tick, and sets prices for between."""

from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ceas.admission import orders_within_caps
from ceas.arrays import Bools, Floats, Ints, find_rows
from ceas.network import NO_CAP, Network, Reports
from ceas.policies import market, silence
from ceas.policies.base import BuiltIn
from ceas.policies.choices import Choices, find_choices
from ceas.policies.forecast import Forecast
from ceas.policies.move_limit import best_movers
from ceas.policy import Orders
from ceas.problem import Problem
from ceas.solution import Solution
from ceas.solve import solve
from ceas.utilities import MOST_ALPHA, make_utility


class Controller(BuiltIn):
    """What `ceas`, `exact`, `ceas-paper` and `dual` share, which is all but the solver."""

    method: ClassVar[str]
    solver_options: ClassVar[tuple[str, ...]] = ()

    class Parameters(BuiltIn.Parameters):
        period_s: float = Field(1.0, gt=0)
        """Time between ticks, at which the whole association is solved."""
        handover_cost: float = Field(0.7, ge=0)
        """Utility that a move must gain. With the log utility, 0.7 is a factor of 2 in rate."""
        between_ticks: bool = True
        """Let the cells answer every report on the prices. False is a purely periodic controller."""
        admit_by_price: bool = True
        """Admit an arrival where its utility less the price is highest, not to the strongest cell."""
        forecast_s: float = Field(0.4, ge=0, le=10)
        """How far ahead to forecast each link from its reports. With 0 they are taken as they are."""
        max_moves: int | None = Field(None, ge=0)
        """Most handovers ordered from one tick to the next. The most valuable go first."""
        entry_floor_db: float = Field(-3.0, ge=-200, le=100)
        """Least SINR at which a cell may be entered. A user's strongest cell is always allowed."""
        stay_floor_db: float = Field(-6.0, ge=-200, le=100)
        """SINR under which a link is taken to be dying, so that its worth falls steeply."""
        search_sets: int = Field(24, ge=0, le=1024)
        """Where empty cells do not interfere: most sets of cells in use to try at a tick.

        Each costs one solve. With 0, the controller takes every cell to interfere.
        """
        record_quality: bool = False
        """Solve each tick exactly too, and note the ratio of geometric-mean rates as `quality`."""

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
        if not self.parameters.admit_by_price:
            return super().admit(reports)
        self._follow_cells(reports)
        choices = self._choices(reports, self._interfering(reports))
        offers = self._offers(reports, choices)
        rows, targets = market.respond(reports, choices, offers, 0.0, 0)
        # The rest are ranked too, in case the network finds the first choice unusable.
        scores = reports.rsrp_dbm()
        scores[rows] += 1e3 * (reports.cells[rows] == targets[:, None])
        return scores

    def on_reports(self, reports: Reports) -> Orders:
        reports = self._as_expected(reports)
        if not self.parameters.between_ticks:
            return Orders()
        choices = self._choices(reports, self._interfering(reports))
        self._note_crowding(reports, choices)
        offers = self._offers(reports, choices)
        cost = self.parameters.handover_cost
        rows, targets = market.respond(reports, choices, offers, cost, self._moves_left)
        self._moves_left -= np.count_nonzero(reports.serving[rows] >= 0)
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
        self._moves_left -= np.count_nonzero(
            reports.serving[find_rows(reports.users, orders.users)] >= 0
        )
        notes = {"objective": solution.objective}
        if self.parameters.record_quality:
            notes["quality"] = solution.quality(solve(problem, "exact"))
        return replace(orders, prices=self._prices, notes=notes)

    def _as_expected(self, reports: Reports) -> Reports:
        """Return the reports as the controller acts on them."""
        self._follow_cells(reports)
        gain_db = self._forecast.gain_db(reports) if self.parameters.forecast_s else reports.gain_db
        return replace(reports, gain_db=gain_db, movable=self.free_to_move(reports))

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
            handover_cost=self.parameters.handover_cost,
            **self._utility_keywords(),
        )
        seed = int(self._rng.integers(2**31))
        return problem, solve(problem, self.method, seed, **self._solver_keywords(reports))

    def _with_fewer_movers(self, reports: Reports, solution: Solution) -> Reports:
        choices = self._choices(reports, self._interfering(reports))
        gains = market.surpluses(reports, choices, self._offers(reports, choices), 0.0)
        picked = best_movers(reports, solution.cells, gains, self._moves_left)
        return replace(reports, movable=picked | (reports.movable & (reports.serving < 0)))

    def _set_prices(self, reports: Reports, solution: Solution, active: Bools) -> None:
        cell_count = len(reports.loads)
        loads = np.bincount(solution.cells + 1, minlength=cell_count + 1)[1:]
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
        settings = self.parameters
        return find_choices(reports, active, settings.entry_floor_db, settings.stay_floor_db)

    def _leaves_cells_empty(self, reports: Reports) -> bool:
        return reports.network.interference == "active" and self.parameters.search_sets > 0

    def _interfering(self, reports: Reports) -> Bools:
        return reports.loads >= int(self._leaves_cells_empty(reports))

    def _follow_cells(self, reports: Reports) -> None:
        if len(reports.loads) != len(self._scarcity):
            self._reset_cells(len(reports.loads))

    def _reset_cells(self, cell_count: int) -> None:
        self._last = None
        self._prices: Floats | None = None
        self._scarcity: Floats = np.zeros(cell_count)
        self._crowding: Floats = np.zeros(cell_count)
        self._waking: Floats = np.zeros(cell_count)

    def _most_moves(self) -> int:
        limit: int | None = self.parameters.max_moves
        return NO_CAP if limit is None else min(limit, NO_CAP)

    def _utility_keywords(self) -> dict[str, Any]:
        return {"utility": "log"}

    def _solver_keywords(self, reports: Reports) -> dict[str, Any]:
        options = {name: getattr(self.parameters, name) for name in self.solver_options}
        return {name: value for name, value in options.items() if value is not None}


class _AnyUtility(Controller):
    class Parameters(Controller.Parameters):
        utility: Literal["log", "sum-rate", "alpha-fair", "demands-met"] = "log"
        """What a user's rate, in Mbit/s, is worth. `handover_cost` is in the same units."""
        alpha: float | None = Field(None, ge=0, le=MOST_ALPHA)
        """The fairness of "alpha-fair": 0 is the sum rate and 1 the log."""
        demand_mbps: float | None = Field(None, gt=0)
        """The rate beyond which a user gains nothing. "demands-met" needs it."""

        @model_validator(mode="after")
        def _utility_is_whole(self) -> Self:
            if (self.utility == "alpha-fair") != (self.alpha is not None):
                raise ValueError(
                    'utility = "alpha-fair" and alpha go together; give both or neither'
                )
            if self.utility == "demands-met" and self.demand_mbps is None:
                raise ValueError('utility = "demands-met" needs demand_mbps')
            is_log = (self.utility == "log" or self.alpha == 1) and self.demand_mbps is None
            if self.record_quality and not is_log:
                raise ValueError(
                    "record_quality needs the plain log utility, whose optimum is known"
                )
            return self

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

    class Parameters(_AnyUtility.Parameters):
        warm_start: bool = True
        """Start each tick from the last one's association, distribution and prices."""
        iterations: int | None = Field(None, ge=0, le=10_000)
        """Most iterations of each solve. By default the solver stops when it no longer gains."""
        time_limit_s: float | None = Field(None, gt=0)
        """Most wall time of each solve. With it, a seed no longer fixes the result."""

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

    class Parameters(_AnyUtility.Parameters):
        samples: int = Field(500, ge=1, le=100_000)
        """Associations drawn in each iteration (S)."""
        elites: int = Field(10, ge=1)
        """How many of the best samples the distribution is refitted to."""
        iterations: int = Field(20, ge=1, le=10_000)
        """Iterations of each solve (T)."""
        smoothing: float = Field(0.3, gt=0, le=1)
        """Weight of the refitted distribution against the last one."""

        @model_validator(mode="after")
        def _elites_are_samples(self) -> Self:
            if self.elites > self.samples:
                raise ValueError(f"elites ({self.elites}) must not exceed samples ({self.samples})")
            return self


class Dual(Controller):
    """The controller with the price method of Ye et al. (2013), for the log utility."""

    method = "dual"
    solver_options = ("step", "iterations")

    class Parameters(Controller.Parameters):
        step: float | None = Field(None, gt=0)
        """Change of a price for each user of excess demand. By default, the solver's own."""
        iterations: int | None = Field(None, ge=1, le=100_000)
        """Price updates of each solve. By default, the solver's own."""
