"""The planner that searches the true model, wherever that is no flow problem."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ceas.admission import orders_within_caps
from ceas.arrays import Bools, Floats, Ints, find_rows
from ceas.network import NO_CAP
from ceas.policies.controller import search
from ceas.policies.controller.candidates import Situation
from ceas.policies.controller.cell_draws import CellDraws
from ceas.policies.controller.decisions import (
    Decision,
    Solver,
    after_moves,
    equal_shares_problem,
    loads_of,
    lone_rates_mbps,
)
from ceas.policies.controller.link_distribution import LinkDistribution
from ceas.policies.controller.move_limit import best_movers, count_moves
from ceas.policies.controller.neighbourhood import with_neighbours
from ceas.policies.controller.prediction import Prediction
from ceas.policies.controller.scoring import SERVED_BONUS
from ceas.policies.controller.valuation import BAR, Valuation
from ceas.policies.delayed import Delayed

# Of a utilisation, in the fixed point of load coupling.
_TOLERANCE = 2e-3
# Each round starts from the interference and the streams that the last one left.
_USUAL_ROUNDS, _COLD_ROUNDS = 1, 6
_MOST_SWITCHING_PASSES = 4
# Less may come from the tolerance.
_LEAST_GAIN = 0.01


class Effort(NamedTuple):
    """How a tick searches."""

    passes: int
    """Of cross-entropy over all blocks."""
    starts_warm: bool
    starts_from_solver: bool
    time_limit_s: float | None
    sampling: search.Sampling


class TrueRates:
    def __init__(
        self, valuation: Valuation, solver: Solver, effort: Effort, rng: np.random.Generator
    ) -> None:
        self._valuation, self._solver, self._effort, self._rng = valuation, solver, effort, rng
        self._prices: Delayed[Floats] = Delayed(np.zeros(valuation.cell_count))
        """Of interference, as of the last tick."""
        self._distribution = LinkDistribution()
        self._cell_draws = CellDraws(valuation.cell_count, rng)
        self._known: Situation | None = None
        """The last reports of everyone, with the moves and admissions since."""
        self._has_planned = False
        self.rates_mbps: Floats = np.empty(0)
        """What the last plan gives each user."""
        self.unmet: Bools = np.empty(0, np.bool_)
        """The users whose demands the last plan leaves unmet."""

    def admit(self, arrivals: Situation) -> Ints:
        reports, valuation = arrivals.reports, self._valuation
        if (targets := valuation.admit_files(arrivals)) is not None:
            return targets
        situation, rows = with_neighbours(arrivals, self._known)
        prediction = valuation.predict(situation)
        if len(rows) > search.BLOCK_USERS and not reports.loads.any():
            self._search(prediction, _COLD_ROUNDS, passes=0)
        else:
            prediction.prepare_search(self._prices.in_force(reports))
            search.best_responses(prediction.model, prediction.trial, _gains_for(prediction), 0)
        return prediction.cells[rows]

    def respond(self, situation: Situation, most_moves: int) -> Decision:
        prediction = self._valuation.predict(situation)
        prediction.prepare_search(self._prices.in_force(situation.reports))
        search.best_responses(
            prediction.model, prediction.trial, _gains_for(prediction), most_moves
        )
        return self._decision(situation, prediction)

    def plan(self, situation: Situation, most_moves: int) -> Decision:
        reports, effort = situation.reports, self._effort
        prediction = self._valuation.predict(situation)
        rounds = _USUAL_ROUNDS if self._has_planned else _COLD_ROUNDS
        worth = self._search(prediction, rounds, effort.passes)
        if effort.passes:
            worth = self._sample_cells(prediction, worth)
        if self._needs_the_solver(prediction):
            own = prediction.model.chosen.copy()
            prediction.choose(prediction.candidates.links_to(self._solved(situation, prediction)))
            if (other := self._search(prediction, rounds, effort.passes)) <= worth:
                prediction.choose(own)
                prediction.settle(_TOLERANCE)
            worth = max(worth, other)
        self._has_planned |= len(reports.users) > 0
        cells = prediction.cells
        if count_moves(reports, cells) > most_moves:
            prediction.choose(prediction.served)
            prediction.settle(_TOLERANCE)
            gains = search.single_gains(prediction.model, prediction.trial, _gains_for(prediction))
            movable = best_movers(reports, cells, gains, most_moves)
            movable |= reports.movable & (reports.serving < 0)
            return self.plan(situation._replace(reports=replace(reports, movable=movable)), NO_CAP)

        goal, rates_mbps = self._valuation.goal, prediction.rates_mbps
        self.rates_mbps = rates_mbps
        self.unmet = rates_mbps < 0.99 * np.nan_to_num(goal.targets_mbps(reports), posinf=0)
        loads = loads_of(cells, len(reports.loads))
        losses = goal.loss_to_one_more(rates_mbps, loads[cells].clip(1))
        prices = np.bincount(cells + 1, losses, len(loads) + 1)[1:]
        worth += BAR * np.count_nonzero(prediction.charges > BAR / 2)
        notes = {
            "objective": (worth - SERVED_BONUS * round(worth / SERVED_BONUS)) * goal.unit,
            "predicted_mbps": float(rates_mbps.sum()),
        }
        prices = prices * prediction.model.cells["utilisation"]
        return self._decision(situation, prediction)._replace(prices=prices, notes=notes)

    def cells_wanted(self, situation: Situation, off_air: Bools) -> Bools:
        """Say which of the cells that are off the air a plan would use, were they woken."""
        prediction = self._valuation.predict(situation, off_air)
        prediction.prepare_search(self._prices.in_force(situation.reports))
        self._improve(prediction, passes=0)
        return np.asarray(off_air & (prediction.model.cells["users"] > 0))

    def _search(self, prediction: Prediction, rounds: int, passes: int) -> float:
        """Improve an association and return its worth. Each round is checked on the whole model."""
        worth = prediction.settle(_TOLERANCE)
        for _ in range(rounds):
            before, prices = prediction.model.chosen.copy(), self._valuation.prices(prediction)
            self._prices.send(prediction.reports, prices)
            prediction.prepare_search(prices)
            self._improve(prediction, passes)
            if (improved := prediction.settle(_TOLERANCE)) < worth:
                prediction.choose(before)
                return prediction.settle(_TOLERANCE)
            worth = improved
            if (prediction.model.chosen == before).all():
                break
        return worth

    def _sample_cells(self, prediction: Prediction, worth: float) -> float:
        """Close and open cells at random, search on from there, and keep what is better."""
        for nudges in self._cell_draws.of_tick(prediction, self._effort.passes):
            before, activity = prediction.model.chosen.copy(), prediction.activity
            charges = prediction.model.links["charge"]
            kept = charges.copy()
            charges += nudges[prediction.candidates.cells]
            prediction.prepare_search(self._prices.in_force(prediction.reports))
            search.descend(prediction.model, prediction.trial, _gains_for(prediction))
            charges[:] = kept
            if (prediction.model.chosen == before).all():
                continue
            if (other := self._search(prediction, _USUAL_ROUNDS, passes=0)) > worth + _LEAST_GAIN:
                worth = other
                self._cell_draws.reward(nudges)
            else:
                prediction.choose(before)
                prediction.activity = activity
                prediction.settle(_TOLERANCE)
        return worth

    def _improve(self, prediction: Prediction, passes: int) -> None:
        model, trial, gains = prediction.model, prediction.trial, _gains_for(prediction)
        effort, began_s = self._effort, time.perf_counter()
        search.descend(model, trial, gains)
        switchable = np.flatnonzero(
            (model.cells["switches"] != 0) | (model.cells["running_cost"] > 0)
        )
        for _ in range(_MOST_SWITCHING_PASSES * (len(switchable) > 0)):
            if not search.switch_cells(switchable, gains, model, trial):
                break
            search.descend(model, trial, gains)
        if not passes:
            return
        distribution = self._distribution.start(prediction, gains, effort.starts_warm)
        for _ in range(passes):
            if effort.time_limit_s and time.perf_counter() - began_s > effort.time_limit_s:
                break
            cells, seed = self._rng.permutation(len(model.cells)), int(self._rng.integers(2**31))
            weights = distribution.copy()
            if search.cross_entropy(cells, weights, effort.sampling, seed, model, trial):
                search.descend(model, trial, gains)
            self._distribution.keep(prediction, weights)

    def _needs_the_solver(self, prediction: Prediction) -> bool:
        """Only the solver finds the long chains of moves that make room in a full network."""
        model = prediction.model
        left_out = (model.chosen < 0) & (np.diff(model.starts) > 0)
        is_stuck = left_out.any() or (model.cells["users"] > model.cells["slots"]).any()
        is_flow = self._valuation.goal.has_flow_form and self._valuation.shares_equally
        return bool(is_stuck or is_flow or self._effort.starts_from_solver)

    def _solved(self, situation: Situation, prediction: Prediction) -> Ints:
        reports, candidates, goal = situation.reports, prediction.candidates, self._valuation.goal
        rates_mbps = lone_rates_mbps(reports.network, candidates, situation.errors_db)
        problem = equal_shares_problem(
            reports,
            candidates,
            rates_mbps * np.exp(-candidates.penalties),
            handover_cost=situation.move_costs * (goal.unit if goal.has_flow_form else 1.0),
            **goal.flow_keywords(),
        )
        return self._solver(problem, reports).cells

    def _decision(self, situation: Situation, prediction: Prediction) -> Decision:
        reports, model = situation.reports, prediction.model
        orders = orders_within_caps(reports, prediction.cells)
        rows = find_rows(reports.users, orders.users)
        gains: Floats = np.empty(0)
        if len(rows):
            model.cells["slots"] = NO_CAP
            gains = search.undoing_losses(rows, prediction.served, model, prediction.trial)
            gains -= BAR * np.round(gains / BAR)
            gains += self._valuation.move_costs(situation)[rows] * (reports.serving[rows] >= 0)
        self._known = situation._replace(reports=after_moves(reports, rows, orders.cells))
        return Decision(
            rows, orders.cells, gains * self._valuation.goal.unit, prediction.candidates
        )


def _gains_for(prediction: Prediction) -> Floats:
    return np.empty(len(prediction.candidates.rows))
