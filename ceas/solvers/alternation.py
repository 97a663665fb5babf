"""Association with arrays: choose the cells and the streams in turn, as the letter sketches.

1. Method, by any method, on an equivalent single-antenna network (`ceas.antennas`).
2. Let each cell choose its streams for those users, which gives the next equivalent network.
3. Keep the new association in each region where the true objective gains.

Where each user has a stream of its own, one who joins brings a stream along, and costs the others
less than a share of their time. So the cell's equivalent rates are multiplied by e^credit, with

    credit = sum over the other users of ln c(S) - ln c(S - 1)

and the single-antenna log utility then values that move as the scheduler's rule does.

An equivalent network is right for only one load of each cell, so the rounds try several around the
best association, and a cold solve has several starts. The constants were chosen by trial.
"""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ceas.antennas import ArrayLinks
from ceas.arrays import Floats, Ints
from ceas.problem import Problem
from ceas.solution import Solution, WarmStart
from ceas.solvers import ceas
from ceas.solvers.feasibility import make_feasible
from ceas.solvers.method import Answer
from ceas.solvers.polish import polish

# Takes a single-antenna problem, the method's options, a seed and perhaps a warm start.
Method = Callable[..., Answer]

# A cold solve makes as many starts as fit in this many links, within these limits.
_LINK_BUDGET, _LEAST_STARTS, _MOST_STARTS = 3000, 2, 6
_MOST_ROUNDS, _MOST_WARM_ROUNDS = 20, 2
# Rounds end when one gains less than this share of the sum of the users' absolute utilities.
_LEAST_ROUND_GAIN = 1e-5
# A smaller relative gain of a region is rounding.
_LEAST_GAIN = 1e-12
# Rates that fall off the table of a link model must not put a whole cell out of reach.
_LEAST_CREDIT = -14.0
# One association may take this share of a time limit, since some methods use all that they get.
_TIME_SHARE = 0.2


def alternate(
    problem: Problem, method: Method, options: Any, seed: int, warm: WarmStart | None
) -> Answer:
    """Return the best association found. Its prices are those of the last equivalent network."""
    run = _Run(problem, method, options, seed)
    best = _feasible_cells(problem, problem.current)
    history = [_values(problem, best).sum()]
    if warm is not None:
        earlier = np.append(warm.solution.cells, -1)[warm.rows]
        best = _better_regions(problem, best, _feasible_cells(problem, earlier))
    if warm is not None and _knows_most_users(warm):
        best = run.improve(best, _MOST_WARM_ROUNDS, warm)
    else:
        ends: set[bytes] = set()
        for streams in run.first_streams():
            cells = run.improve(run.associate(run.arrays.rates_mbps(streams)), _MOST_ROUNDS)
            if cells.tobytes() not in ends:
                ends.add(cells.tobytes())
                best = _better_regions(problem, best, run.polished(cells))
            history.append(_values(problem, best).sum())
            if run.out_of_time():
                break
        else:
            best = run.polished(run.improve(best, _MOST_ROUNDS))
    return run.last._replace(cells=best, history=np.array([*history, _values(problem, best).sum()]))


def _knows_most_users(warm: WarmStart) -> bool:
    known = np.count_nonzero(warm.rows >= 0)
    return warm.solution.streams is not None and bool(2 * known >= len(warm.rows))


class _Run:
    """The state of one solve."""

    last: Answer

    def __init__(self, problem: Problem, method: Method, options: Any, seed: int) -> None:
        assert problem._arrays is not None
        self.problem, self.arrays = problem, problem._arrays
        self.method, self.options, self.is_ceas = method, options, method is ceas.solve
        self.visited: set[bytes] = set()
        self.rng, self.deadline_s = np.random.default_rng(seed), math.inf
        if (limit_s := getattr(options, "time_limit_s", None)) is not None:
            self.deadline_s = time.perf_counter() + limit_s
            self.options = options.model_copy(update={"time_limit_s": _TIME_SHARE * limit_s})

    def out_of_time(self) -> bool:
        return time.perf_counter() >= self.deadline_s

    def first_streams(self) -> list[Ints]:
        """Start with every array as if it were busy, then with one stream, then at random."""
        problem, arrays = self.problem, self.arrays
        in_reach = np.bincount(arrays.cells, minlength=problem.cell_count)
        busy = np.where(arrays.streams > 0, arrays.streams, (arrays.antennas + 1) // 2)
        busy = np.maximum(np.minimum(busy, np.minimum(in_reach, problem.caps)), 1)
        starts = min(max(_LINK_BUDGET // (len(arrays.cells) + 1), _LEAST_STARTS), _MOST_STARTS)
        drawn = [self.rng.integers(1, busy + 1) for _ in range(starts - 2)]
        return list({s.tobytes(): s for s in (busy, np.ones_like(busy), *drawn)}.values())

    def associate(self, rates_mbps: Floats, warm: WarmStart | None = None) -> Ints:
        """Solve the single-antenna problem that has these lone rates."""
        arguments = (
            self.problem._with_rates(rates_mbps),
            self.options,
            int(self.rng.integers(2**31)),
        )
        self.last = self.method(*arguments) if warm is None else self.method(*arguments, warm)
        return np.where(self.last.cells < self.problem.cell_count, self.last.cells, -1)

    def improve(self, cells: Ints, most_rounds: int, warm: WarmStart | None = None) -> Ints:
        """Alternate from this association until no equivalent network around it gains."""
        problem = self.problem
        for _ in range(most_rounds):
            if cells.tobytes() in self.visited:
                break  # an earlier start went on from here
            self.visited.add(cells.tobytes())
            before = _values(problem, cells)
            for rates_mbps in _rates_around(self.arrays, problem.links.find(cells), self.rng):
                found = self.associate(
                    rates_mbps, (warm or self._last_at(cells)) if self.is_ceas else None
                )
                better, warm = _better_regions(problem, cells, found), None
                changed, cells = (better != cells).any(), better
                if self.out_of_time():
                    return cells
                if changed:
                    break
            if (_values(problem, cells) - before).sum() <= _LEAST_ROUND_GAIN * abs(before).sum():
                break
        return cells

    def polished(self, cells: Ints) -> Ints:
        """Let `ceas` finish on the true objective, since credits suit only log-like utilities."""
        searches = self.is_ceas and self.options.iterations != 0 and not self.out_of_time()
        return polish(self.problem, cells) if searches else cells

    def _last_at(self, cells: Ints) -> WarmStart:
        """Return a warm start from these cells, with what the last association learnt."""
        unused = np.empty(0)
        solution = Solution(cells, 0.0, unused, None, unused, self.last.memory)
        return WarmStart(solution, np.arange(len(cells)))


def _rates_around(arrays: ArrayLinks, chosen: Ints, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield the lone rates of the different equivalent networks around an association.

    The first values every single move rightly, but flatters swaps. The others are right for cells
    that grow, for cells that shrink, for a mix of the two, and for streams that stay as they are.
    """
    held = chosen[chosen >= 0]
    members, (fewer, now, more) = arrays.only(held), arrays.streams_around(held)
    last_credits, next_credits = np.diff([members.log_sums(s) for s in (fewer, now, more)], axis=0)
    last_credits *= 1 - 1 / np.maximum(now, 1)  # the last user's own part, on average
    plain_mbps = arrays.rates_mbps(now)
    last_mbps = plain_mbps * np.exp(np.maximum(last_credits, _LEAST_CREDIT))[arrays.cells]
    next_mbps = (
        arrays.rates_mbps(more) * np.exp(np.maximum(next_credits, _LEAST_CREDIT))[arrays.cells]
    )
    single_mbps = next_mbps.copy()
    single_mbps[held] = last_mbps[held]
    grows = rng.random(len(arrays.antennas)) < 0.5
    mixed_mbps = np.where(grows[arrays.cells], next_mbps, last_mbps)
    tried: list[Floats] = []
    for rates_mbps in (single_mbps, next_mbps, last_mbps, mixed_mbps, plain_mbps):
        if not any(np.array_equal(rates_mbps, other) for other in tried):
            tried.append(rates_mbps)
            yield rates_mbps


def _feasible_cells(problem: Problem, wanted_cells: Ints) -> Ints:
    feasible = make_feasible(problem, wanted_cells, greedy=True)
    cells = feasible.cells_of(feasible.chosen)
    return np.where(cells < problem.cell_count, cells, -1)


def _values(problem: Problem, cells: Ints) -> Floats:
    """Return each user's part of the true objective."""
    values: Floats = problem._array_values(problem.links.find(cells)[None])[0]
    return values


def _better_regions(problem: Problem, cells: Ints, rival: Ints) -> Ints:
    """Take `rival` in each region where it is better, as `Incumbent.take_gains` does.

    Being unserved counts as one more cell, so that the numbers of served users are kept.
    """
    differ = cells != rival
    if not differ.any():
        return cells
    moves = np.ones(differ.sum()), (cells[differ] + 1, rival[differ] + 1)
    graph = coo_array(moves, shape=(problem.cell_count + 1,) * 2)
    regions = connected_components(graph, directed=False)[1][cells + 1]
    before = _values(problem, cells)
    gains = _values(problem, rival) - before - _LEAST_GAIN * abs(before)
    return np.where(np.bincount(regions, gains)[regions] > 0, rival, cells)
