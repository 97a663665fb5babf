"""CEAS at any size and for any utility: a priced start, then cross-entropy search in blocks.

1. Start from a distribution on which users and prices agree (`prices`).
2. Sample, score, pick the elites, refit and smooth, on one block of users after another (`blocks`).
3. In each region, keep the better of that result and the best so far (`incumbent`).

Temperatures and regrets are in units of utility; see `utility_forms.utility_unit`. The constants
were chosen by trial.
"""

import math
import sys
import time
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ceas.arrays import Floats, Ints
from ceas.parameters import Parameters
from ceas.problem import Problem
from ceas.solution import Memory, WarmStart
from ceas.solvers import blocks, prices
from ceas.solvers.batch import objectives_of
from ceas.solvers.feasibility import make_feasible
from ceas.solvers.incremental_objective import make_objective, reset
from ceas.solvers.incumbent import Incumbent
from ceas.solvers.method import Answer, log_slot_costs

# The softmax of a cold start cools from the one to the other.
_HOT, _COOL = 1.0, 0.03
_WARM_TEMPERATURES = [0.08, 0.05, _COOL]
# Shadow prices move in steps of the temperature, so full cells need more and warmer rounds.
_WARM_FULL_TEMPERATURES = np.geomspace(0.25, _COOL, 10).tolist()
# A user is sampled if its best move alone would lose less than this.
_CONTESTED_REGRET, _WARM_CONTESTED_REGRET = 0.3, 0.03
# A warm start is dropped if its first round moves more than this share of the users.
_MOST_WARM_CHANGE = 0.25
# Sweeps end when one gains less than this for each user.
_LEAST_SWEEP_GAIN = 1e-5
_MOST_SWEEPS = 8
# A cold solve makes as many starts as fit in this many links, within these limits. For the plain
# log it stops sooner, when new starts gain less than this for each user.
_LINK_BUDGET, _LEAST_STARTS, _MOST_STARTS = 300_000, 4, 32
_LEAST_START_GAIN = 5e-5
# Up to this many users, a cold solve costs little and searches much harder.
_FEW_USERS = 16
# Up to this many users starts are cheap, so more of them in a row may gain nothing.
_CHEAP_START_USERS, _CHEAP_START_PATIENCE = 200, 4
# Users between two looks at the time limit.
_USERS_PER_TIME_CHECK = 256
# With this share of all slots taken, one start in four assumes that every cell fills.
_CROWDED_SHARE = 0.75
# Ranges of the natural log of: the factor on a later start's first temperature, the standard
# deviation of its cells' biases, and that of the biases in a perturbation. Biases are in
# temperatures.
_LOG_HOT_FACTORS, _LOG_START_BIASES, _LOG_PERTURBING_BIASES = (-1.2, 1.2), (-0.3, 1.5), (3, 5.5)
# A user whose final link has less probability than this hands on that link alone to a warm start.
_LEAST_INHERITED_PROBABILITY = 0.2
# In each iteration, so many times, this share of the cells is pushed or pulled and priced again.
_PERTURBATIONS, _PERTURBED_SHARE = 6, 0.08
_PERTURBING_TEMPERATURES = np.geomspace(0.1, _COOL, 9).tolist()


class Options(Parameters):
    """The defaults need no tuning."""

    iterations: int | None = Field(None, ge=0)
    """Starts to search from. By default 1 if warm, and else 2 to 32 by size and utility."""
    time_limit_s: float | None = Field(None, ge=0)
    """Wall time after which the best association so far is returned."""
    price_rounds: int = Field(30, ge=0)
    """Rounds that set up a cold start. With 0, sampling begins at the strongest cells."""
    block_users: int = Field(12, ge=1, le=256)
    """Users whose cells are sampled together."""
    samples: int = Field(16, ge=0, le=100_000)
    """Samples of a block for each refit. With 0, only the starts are compared."""
    elites: int = Field(3, ge=1, le=100_000)
    """The best samples, to which the distribution is refitted."""
    refits: int = Field(4, ge=1, le=10_000)
    """Refits for each block."""
    smoothing: float = Field(0.6, ge=0, le=1)
    """The weight of the elites in a refit."""

    @model_validator(mode="after")
    def _enough_samples(self) -> Self:
        if 0 < self.samples < self.elites:
            raise ValueError(f"{self.elites} elites need at least as many samples")
        return self


def solve(problem: Problem, options: Options, seed: int, warm: WarmStart | None = None) -> Answer:
    """Search from one start after another, and keep the best of each in every region."""
    run = _Run(problem, options, seed, warm)
    iterations = options.iterations
    if iterations is None:
        iterations = 1 if run.is_warm else _cold_iterations(problem)
    history = [run.objective.total]
    for iteration in range(iterations if len(problem.links.cells) else 0):
        if run.out_of_time():
            break
        run.start_from_prices(iteration)
        if iteration == 0:
            run.keep_better_regions()
        else:
            run.cross_entropy_sweep()  # the best so far was searched, so its rival must be too
            run.keep_better_regions()
            run.perturb(iteration)
        run.sweep_while_it_gains()
        history.append(run.objective.total)
        if options.iterations is None and problem.is_plain_log and _has_settled(history, problem):
            break
    return run.answer(np.array(history))


def _cold_iterations(problem: Problem) -> int:
    return min(max(_LINK_BUDGET // (len(problem.links.cells) + 1), _LEAST_STARTS), _MOST_STARTS)


def _has_settled(history: list[float], problem: Problem) -> bool:
    """Whether the latest starts found next to nothing: one, or more where they cost little."""
    patience = _CHEAP_START_PATIENCE if problem.user_count <= _CHEAP_START_USERS else 1
    if len(history) < patience + 2:
        return False
    return history[-1] - history[-1 - patience] < _LEAST_START_GAIN * problem.user_count


class _Run:
    """The state of one solve. Between iterations, `objective` holds the best association."""

    def __init__(
        self, problem: Problem, options: Options, seed: int, warm: WarmStart | None
    ) -> None:
        limit_s = math.inf if options.time_limit_s is None else options.time_limit_s
        self.deadline_s = time.perf_counter() + limit_s
        self.problem, self.options, self.seed = problem, options, seed
        self._begin_from_known(warm)
        self.search = blocks.make_search(
            self.objective,
            options.samples,
            options.elites,
            options.refits,
            options.smoothing,
            options.block_users,
        )
        # Pricing a full cell as if it could shrink misleads a utility that rewards small cells.
        load_is_divisor = problem.backhaul_mbps is None
        self.fills = load_is_divisor and not problem.is_plain_log and self.feasible.surely_full()
        memory = None if warm is None else warm.solution._memory
        self.is_warm = False
        if warm is not None and memory is not None and memory.cell_count == problem.cell_count:
            self.is_warm = True
            prices.inherit(memory, warm.rows, self.feasible.links, self.search.distribution)
            shared = min(len(memory.shadow_prices), len(self.search.shadow_prices))
            self.search.shadow_prices[:shared] = memory.shadow_prices[:shared]

    def _begin_from_known(self, warm: WarmStart | None) -> None:
        """Begin with the current cells or the earlier solution, whichever is better where."""
        problem = self.problem
        earlier = wanted_cells = problem.current
        if warm is not None:
            earlier, known = np.append(warm.solution.cells, -1)[warm.rows], warm.rows >= 0
            wanted_cells = np.where(problem.current >= 0, problem.current, earlier)
        self.feasible = make_feasible(problem, wanted_cells, greedy=True)
        preferred = None if warm is None else self.feasible.links_to(earlier)
        self.objective = make_objective(problem, self.feasible, self.seed, preferred)
        self.best, self.kept = Incumbent.of(self.objective), [self.feasible.chosen]
        if preferred is not None and ((earlier != wanted_cells) & known).any():
            wanted = np.where(known, preferred, self.feasible.chosen)
            self.kept.append(self.feasible.repair(wanted, self.feasible.links.rates_mbps))
            reset(self.objective, self.kept[-1])
            self.keep_better_regions()

    def out_of_time(self) -> bool:
        return time.perf_counter() >= self.deadline_s

    def start_from_prices(self, iteration: int) -> None:
        """Price a distribution, and put its likeliest association in `objective`."""
        if self.options.price_rounds == 0:
            return
        objective, search, wanted = self.objective, self.search, self.objective.chosen
        any_full = bool((objective.cells["load"] >= np.maximum(self.feasible.caps, 1)).any())
        if self.is_warm and iteration == 0:
            soft = prices.make_soft_association(
                objective, search.distribution, search.shadow_prices, self.fills
            )
            temperatures = _WARM_FULL_TEMPERATURES if any_full else _WARM_TEMPERATURES
            change = self._cool(soft, temperatures, wanted)
            self.is_warm = change <= _MOST_WARM_CHANGE * len(wanted) + 1
        if not self.is_warm or iteration > 0:
            soft = self._price_afresh(iteration, any_full, wanted)
        search.distribution[:] = soft.links["probability"]
        search.shadow_prices[:] = soft.cells["shadow_price"]
        self._harden(soft, wanted)

    def perturb(self, iteration: int) -> None:
        """Price the best association again around a few cells, and keep what gains.

        Some utilities sacrifice whole cells, which is too large a move for a block, and a fresh
        start of a large network differs from the best everywhere. The plain log has no need of it.
        """
        problem, objective, links = self.problem, self.objective, self.feasible.links
        if (
            problem.is_plain_log
            or problem.user_count <= _FEW_USERS
            or not self.options.price_rounds
        ):
            return
        rng, cell_count = np.random.default_rng([self.seed, iteration, 1]), len(objective.cells)
        for _ in range(_PERTURBATIONS):
            if self.out_of_time():
                return
            wanted, held = objective.chosen, np.zeros(len(links.cells))
            held[wanted[wanted >= 0]] = 1
            soft = prices.make_soft_association(
                objective, held, self.search.shadow_prices, self.fills
            )
            soft.links["score"] = held * objective.unit
            biases = np.zeros(cell_count)
            perturbed = rng.integers(cell_count, size=math.ceil(_PERTURBED_SHARE * cell_count))
            deviation = math.exp(rng.uniform(*_LOG_PERTURBING_BIASES))
            biases[perturbed] = rng.normal(0, deviation, len(perturbed))
            nearby = np.bincount(links.users, biases[links.cells] != 0, problem.user_count) > 0
            soft.users["lead"][~nearby] = np.inf
            soft.cells["bias"] = biases
            self._cool(soft, _PERTURBING_TEMPERATURES[:3], wanted)
            soft.cells["bias"] = 0
            self._cool(soft, _PERTURBING_TEMPERATURES[3:], wanted)
            self._harden(soft, wanted)
            self.keep_better_regions()

    def _harden(self, soft: prices.SoftAssociation, wanted: Ints) -> None:
        """Have every user settle on one cell, and put that in `objective`, made feasible."""
        objective = self.objective
        cool = _COOL * objective.unit
        for _ in range(2):  # the second round lets the first users answer the later ones
            prices.update_round(objective, soft, cool, prices.SETTLED * cool, True, wanted)
        reset(objective, self.feasible.repair(wanted, soft.links["score"].copy()))

    def _price_afresh(self, iteration: int, any_full: bool, wanted: Ints) -> prices.SoftAssociation:
        """Cool an empty distribution. Any biases are lifted for the last third of the rounds."""
        fills = self.fills
        if iteration % 4 == 1 and not self.problem.is_plain_log:
            # With few slots to spare, it is a good guess that every cell fills.
            fills = fills | (self.problem.user_count >= _CROWDED_SHARE * self.feasible.caps.sum())
        soft = prices.make_soft_association(
            self.objective, np.zeros(len(self.objective.links)), 0.0, fills
        )
        hot = _HOT
        if any_full:
            # A shadow price may have to outgrow the handover cost.
            hot = max(hot, self.problem.handover_cost.max() / self.objective.unit / 2)
        rounds = round(self.options.price_rounds * math.log(hot / _COOL) / math.log(_HOT / _COOL))
        if iteration > 0:
            # Bias the cells at random, so that this start settles somewhere else.
            rng = np.random.default_rng([self.seed, iteration])
            hot *= math.exp(rng.uniform(*_LOG_HOT_FACTORS))
            deviation = math.exp(rng.uniform(*_LOG_START_BIASES))
            soft.cells["bias"] = rng.normal(0, deviation, len(soft.cells))
        temperatures = (hot * (_COOL / hot) ** np.linspace(0, 1, rounds)).tolist()
        self._cool(soft, temperatures[: rounds * 2 // 3], wanted)
        soft.cells["bias"] = 0
        self._cool(soft, temperatures[rounds * 2 // 3 :], wanted)
        return soft

    def _cool(self, soft: prices.SoftAssociation, temperatures: list[float], wanted: Ints) -> float:
        """Run a round at each temperature, and return how many users the first round moved."""
        moved, unit = [], self.objective.unit
        for number, temperature in enumerate(temperatures):
            # Every fourth round asks the settled users too.
            settled = prices.SETTLED * temperature * unit if number % 4 else sys.float_info.max
            moved.append(
                prices.update_round(
                    self.objective, soft, temperature * unit, settled, False, wanted
                )
            )
            if self.out_of_time():
                break
        return moved[0] if moved else 0.0

    def cross_entropy_sweep(self) -> None:
        """Run the cross-entropy method on blocks that cover the contested users."""
        if self.options.samples == 0 or self.out_of_time():
            return
        blocks.find_regrets(self.objective, self.search)
        regrets = self.search.users["regret"]
        most_regret = _WARM_CONTESTED_REGRET
        if not self.is_warm:
            # A move alone looks worse by about 1 / load than it does as one step of a chain.
            most_regret = _CONTESTED_REGRET + 2 * self.problem.cell_count / len(regrets)
        contested = (regrets < most_regret * self.objective.unit).nonzero()[0]
        few = len(regrets) <= _FEW_USERS and not self.is_warm
        if few:
            contested = (regrets < np.inf).nonzero()[0]
        contested = contested[regrets[contested].argsort(kind="stable")]
        batch = 1 if few else _USERS_PER_TIME_CHECK
        for first in range(0, len(contested), batch):
            if few:
                self.search.users["block"] = 0  # every user gets a block of its own
            blocks.sample_around(self.objective, self.search, contested[first : first + batch])
            if self.out_of_time():
                break

    def sweep_while_it_gains(self) -> None:
        """Search the best association, which `objective` must hold."""
        least_gain = _LEAST_SWEEP_GAIN * self.objective.unit * self.problem.user_count
        for _ in range(1 if self.is_warm else _MOST_SWEEPS):
            before = self.objective.total
            self.cross_entropy_sweep()
            if self.objective.total - before < least_gain:
                break
        self.best = Incumbent.of(self.objective)

    def keep_better_regions(self) -> None:
        """Put in `objective` the better of it and the best so far, region by region."""
        self.best.take_gains(self.objective)
        reset(self.objective, self.best.chosen)

    def answer(self, history: Floats) -> Answer:
        """Return the best association with its prices, and what a warm start needs."""
        chosen, distribution = self.best.chosen, self.search.distribution
        links = self.feasible.links
        if not self.objective.is_exact:
            # Interpolation must not make the answer worse than what was there.
            candidates = np.array([*self.kept, chosen])
            chosen = candidates[objectives_of(self.problem, self.feasible, candidates).argmax()]
            reset(self.objective, chosen)
        if len(distribution):
            # The last start need not be the one that won.
            stray = (chosen >= 0) & (distribution[chosen] < _LEAST_INHERITED_PROBABILITY)
            distribution[stray[links.users]] = 0.0
            distribution[chosen[stray]] = 1.0
        loads = self.objective.cells["load"]
        shadow_prices = np.where(loads >= self.feasible.caps, self.search.shadow_prices, 0.0)
        if self.problem.is_plain_log:
            costs = log_slot_costs(self.problem.user_count)
            load_prices = (costs[loads] + costs[np.maximum(loads - 1, 0)]) / 2
        else:
            load_prices = prices.congestion_costs(self.objective)
        memory = Memory(links, distribution, shadow_prices, self.problem.cell_count)
        return Answer(self.feasible.cells_of(chosen), load_prices + shadow_prices, history, memory)
