"""CEAS at any size and for any utility: a priced start, then cross-entropy search in blocks."""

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
from ceas.solvers.incumbent import Incumbent
from ceas.solvers.ledger import make_ledger, reset
from ceas.solvers.method import Answer, log_place_costs
from ceas.solvers.seating import make_seating

# Temperatures and regrets are in units of utility; see `worth.utility_unit`.
_HOT, _COOL = 1.0, 0.03
_WARM_TEMPERATURES = [0.08, 0.05, _COOL]
# Shadow prices move in steps of the temperature, so full cells need more and warmer rounds.
_WARM_FULL_TEMPERATURES = np.geomspace(0.25, _COOL, 10).tolist()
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
_USERS_PER_LOOK = 256
_CROWDED_SHARE = 0.75
# In each iteration, so many times, this share of the cells is pushed or pulled and priced again.
_SHAKES, _SHAKEN_SHARE = 6, 0.08
_SHAKE_TEMPERATURES = np.geomspace(0.1, _COOL, 9).tolist()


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
    history = [run.ledger.total]
    for iteration in range(iterations if len(problem.links.cells) else 0):
        if run.out_of_time():
            break
        run.start(iteration)
        if iteration > 0:  # give the newcomer a fair chance against the best, which was searched
            run.sweep()
        run.combine()
        if iteration > 0:
            run.shake(iteration)
        run.sweep_while_it_gains()
        history.append(run.ledger.total)
        if options.iterations is None and problem.is_plain_log and _has_settled(history, problem):
            break
    return run.answer(np.array(history))


def _cold_iterations(problem: Problem) -> int:
    return min(max(_LINK_BUDGET // (len(problem.links.cells) + 1), _LEAST_STARTS), _MOST_STARTS)


def _has_settled(history: list[float], problem: Problem) -> bool:
    """Whether the latest starts found next to nothing: one, or more where they cost little."""
    patience = 4 if problem.user_count <= 200 else 1
    if len(history) < patience + 2:
        return False
    return history[-1] - history[-1 - patience] < _LEAST_START_GAIN * problem.user_count


class _Run:
    """The state of one solve. Between iterations, the ledger holds the best association."""

    def __init__(
        self, problem: Problem, options: Options, seed: int, warm: WarmStart | None
    ) -> None:
        limit_s = math.inf if options.time_limit_s is None else options.time_limit_s
        self.deadline_s = time.perf_counter() + limit_s
        self.problem, self.options, self.seed = problem, options, seed
        self._keep_what_is_there(warm)
        self.search = blocks.make_search(
            self.ledger,
            options.samples,
            options.elites,
            options.refits,
            options.smoothing,
            options.block_users,
        )
        # Pricing a full cell as if it could shrink misleads a utility that rewards small cells.
        load_is_share = problem.backhaul_mbps is None
        self.fills = load_is_share and not problem.is_plain_log and self.seating.surely_full()
        memory = None if warm is None else warm.solution._memory
        self.is_warm = False
        if warm is not None and memory is not None and memory.cell_count == problem.cell_count:
            self.is_warm = True
            prices.inherit(memory, warm.rows, self.seating.links, self.search.distribution)
            shared = min(len(memory.shadows), len(self.search.shadows))
            self.search.shadows[:shared] = memory.shadows[:shared]

    def _keep_what_is_there(self, warm: WarmStart | None) -> None:
        """Begin with the current cells or the earlier solution, whichever is better where."""
        problem = self.problem
        earlier = wished = problem.current
        if warm is not None:
            earlier, known = np.append(warm.solution.cells, -1)[warm.rows], warm.rows >= 0
            wished = np.where(problem.current >= 0, problem.current, earlier)
        self.seating = make_seating(problem, wished, greedy=True)
        preferred = None if warm is None else self.seating.links_to(earlier)
        self.ledger = make_ledger(problem, self.seating, self.seed, preferred)
        self.best, self.kept = Incumbent.of(self.ledger), [self.seating.chosen]
        if preferred is not None and ((earlier != wished) & known).any():
            wishes = np.where(known, preferred, self.seating.chosen)
            self.kept.append(self.seating.seat(wishes, self.seating.links.rates_mbps))
            reset(self.ledger, self.kept[-1])
            self.combine()

    def out_of_time(self) -> bool:
        return time.perf_counter() >= self.deadline_s

    def start(self, iteration: int) -> None:
        """Price a distribution, and put its likeliest association in the ledger."""
        if self.options.price_rounds == 0:
            return
        ledger, search, wishes = self.ledger, self.search, self.ledger.chosen
        any_full = bool((ledger.cells["load"] >= np.maximum(self.seating.caps, 1)).any())
        if self.is_warm and iteration == 0:
            market = prices.make_market(ledger, search.distribution, search.shadows, self.fills)
            temperatures = _WARM_FULL_TEMPERATURES if any_full else _WARM_TEMPERATURES
            change = self._cool(market, temperatures, wishes)
            self.is_warm = change <= _MOST_WARM_CHANGE * len(wishes) + 1
        if not self.is_warm or iteration > 0:
            market = self._price_afresh(iteration, any_full, wishes)
        search.distribution[:] = market.links["probability"]
        search.shadows[:] = market.cells["shadow"]
        self._decide(market, wishes)

    def shake(self, iteration: int) -> None:
        """Price the best association again around a few cells, and keep what gains.

        Some utilities sacrifice whole cells, which is too large a move for a block, and a fresh
        start of a large network differs from the best everywhere. The plain log has no need of it.
        """
        problem, ledger, links = self.problem, self.ledger, self.seating.links
        if (
            problem.is_plain_log
            or problem.user_count <= _FEW_USERS
            or not self.options.price_rounds
        ):
            return
        rng, cell_count = np.random.default_rng([self.seed, iteration, 1]), len(ledger.cells)
        for _ in range(_SHAKES):
            if self.out_of_time():
                return
            wishes, held = ledger.chosen, np.zeros(len(links.cells))
            held[wishes[wishes >= 0]] = 1
            market = prices.make_market(ledger, held, self.search.shadows, self.fills)
            market.links["score"] = held * ledger.unit
            leans = np.zeros(cell_count)
            shaken = rng.integers(cell_count, size=math.ceil(_SHAKEN_SHARE * cell_count))
            leans[shaken] = rng.normal(0, math.exp(rng.uniform(3, 5.5)), len(shaken))
            nearby = np.bincount(links.users, leans[links.cells] != 0, problem.user_count) > 0
            market.users["lead"][~nearby] = np.inf
            market.cells["lean"] = leans
            self._cool(market, _SHAKE_TEMPERATURES[:3], wishes)
            market.cells["lean"] = 0
            self._cool(market, _SHAKE_TEMPERATURES[3:], wishes)
            self._decide(market, wishes)
            self.combine()

    def _decide(self, market: prices.Market, wishes: Ints) -> None:
        """Have every user settle on one cell, and put that in the ledger, made feasible."""
        ledger = self.ledger
        cool = _COOL * ledger.unit
        for _ in range(2):
            prices.trade(ledger, market, cool, prices.SETTLED * cool, True, wishes)
        reset(ledger, self.seating.seat(wishes, market.links["score"].copy()))

    def _price_afresh(self, iteration: int, any_full: bool, wishes: Ints) -> prices.Market:
        fills = self.fills
        if iteration % 4 == 1 and not self.problem.is_plain_log:
            # With few places to spare, it is a good guess that every cell fills.
            fills = fills | (self.problem.user_count >= _CROWDED_SHARE * self.seating.caps.sum())
        market = prices.make_market(self.ledger, np.zeros(len(self.ledger.links)), 0.0, fills)
        hot = _HOT
        if any_full:
            # A shadow price may have to outgrow the handover cost.
            hot = max(hot, self.problem.handover_cost.max() / self.ledger.unit / 2)
        rounds = round(self.options.price_rounds * math.log(hot / _COOL) / math.log(_HOT / _COOL))
        if iteration > 0:
            # Lean on the cells at random, so that this start settles somewhere else.
            rng = np.random.default_rng([self.seed, iteration])
            hot *= math.exp(rng.uniform(-1.2, 1.2))
            lean = math.exp(rng.uniform(-0.3, 1.5))
            market.cells["lean"] = rng.normal(0, lean, len(market.cells))
        temperatures = (hot * (_COOL / hot) ** np.linspace(0, 1, rounds)).tolist()
        self._cool(market, temperatures[: rounds * 2 // 3], wishes)
        market.cells["lean"] = 0
        self._cool(market, temperatures[rounds * 2 // 3 :], wishes)
        return market

    def _cool(self, market: prices.Market, temperatures: list[float], wishes: Ints) -> float:
        """Trade at each temperature, and return how many users the first round moved."""
        moved, unit = [], self.ledger.unit
        for number, temperature in enumerate(temperatures):
            settled = prices.SETTLED * temperature * unit if number % 4 else sys.float_info.max
            moved.append(
                prices.trade(self.ledger, market, temperature * unit, settled, False, wishes)
            )
            if self.out_of_time():
                break
        return moved[0] if moved else 0.0

    def sweep(self) -> None:
        """Run the cross-entropy method on blocks that cover the contested users."""
        if self.options.samples == 0 or self.out_of_time():
            return
        blocks.appraise(self.ledger, self.search)
        regrets = self.search.users["regret"]
        most_regret = _WARM_CONTESTED_REGRET
        if not self.is_warm:
            # A move alone looks worse by about 1 / load than it does as one step of a chain.
            most_regret = _CONTESTED_REGRET + 2 * self.problem.cell_count / len(regrets)
        contested = (regrets < most_regret * self.ledger.unit).nonzero()[0]
        few = len(regrets) <= _FEW_USERS and not self.is_warm
        if few:
            contested = (regrets < np.inf).nonzero()[0]
        contested = contested[regrets[contested].argsort(kind="stable")]
        batch = 1 if few else _USERS_PER_LOOK
        for first in range(0, len(contested), batch):
            if few:
                self.search.users["block"] = 0  # every user gets a block of its own
            blocks.sample_around(self.ledger, self.search, contested[first : first + batch])
            if self.out_of_time():
                break

    def sweep_while_it_gains(self) -> None:
        """Search the best association, which the ledger must hold."""
        least_gain = _LEAST_SWEEP_GAIN * self.ledger.unit * self.problem.user_count
        for _ in range(1 if self.is_warm else _MOST_SWEEPS):
            before = self.ledger.total
            self.sweep()
            if self.ledger.total - before < least_gain:
                break
        self.best = Incumbent.of(self.ledger)

    def combine(self) -> None:
        """Put in the ledger the better of it and the best so far, region by region."""
        self.best.take_gains(self.ledger)
        reset(self.ledger, self.best.chosen)

    def answer(self, history: Floats) -> Answer:
        """Return the best association with its prices, and what a warm start needs."""
        chosen, distribution = self.best.chosen, self.search.distribution
        links = self.seating.links
        if not self.ledger.is_exact:
            # Interpolation must not make the answer worse than what was there.
            candidates = np.array([*self.kept, chosen])
            chosen = candidates[objectives_of(self.problem, self.seating, candidates).argmax()]
            reset(self.ledger, chosen)
        if len(distribution):
            # The last start need not be the one that won.
            stray = (chosen >= 0) & (distribution[chosen] < 0.2)
            distribution[stray[links.users]] = 0.0
            distribution[chosen[stray]] = 1.0
        loads = self.ledger.cells["load"]
        shadows = np.where(loads >= self.seating.caps, self.search.shadows, 0.0)
        if self.problem.is_plain_log:
            costs = log_place_costs(self.problem.user_count)
            load_prices = (costs[loads] + costs[np.maximum(loads - 1, 0)]) / 2
        else:
            load_prices = prices.harm_of_one_more(self.ledger)
        memory = Memory(links, distribution, shadows, self.problem.cell_count)
        return Answer(self.seating.cells_of(chosen), load_prices + shadows, history, memory)
