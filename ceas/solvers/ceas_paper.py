"""Algorithm 1 of Huang, Xu, Xie, Jin and You, 2018, with its sampler made runnable.

The letter draws each x_ij from a Bernoulli distribution with parameter u_ij, and discards draws
that do not give every user one cell: all but 1 in 10^18 at its own size. The draws that survive
give each user cell j with odds u_ij / (1 - u_ij), so that is what is sampled here.
"""

import time
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ceas.arrays import Floats, Ints
from ceas.jit import kernel
from ceas.parameters import Parameters
from ceas.problem import Problem
from ceas.solvers.batch import loads_of, objectives_of
from ceas.solvers.feasibility import FeasibleProblem, make_feasible
from ceas.solvers.method import Answer

# Bounds the memory: 160 MB for an array over samples and users.
_MOST_ENTRIES = 20_000_000
# Under tight caps hardly any draw fits, so redrawing must end.
_MOST_REDRAWS = 3
# Keeps the odds finite and positive where u reaches 0 or 1.
_LEAST_PROBABILITY = 1e-12


class Options(Parameters):
    """The defaults are the letter's, except for the smoothing, which it does not give."""

    samples: int = Field(500, ge=1)
    """S, the associations drawn in each iteration."""
    elites: int = Field(10, ge=1)
    """S_elite, the best samples, to which the distribution is refitted."""
    iterations: int = Field(20, ge=1)
    """T."""
    smoothing: float = Field(0.3, ge=0, le=1)
    """The letter's alpha: the weight of the elites in a refit."""
    time_limit_s: float | None = Field(None, ge=0)
    """Wall time after which no further iteration begins."""

    @model_validator(mode="after")
    def _enough_samples(self) -> Self:
        if self.samples < self.elites:
            raise ValueError(f"{self.elites} elites need at least as many samples")
        return self


def solve(problem: Problem, options: Options, seed: int) -> Answer:
    """Return the best association that any iteration drew."""
    began_s = time.perf_counter()
    if options.samples * (problem.user_count + problem.cell_count) > _MOST_ENTRIES:
        raise ValueError(
            f"'ceas-paper' takes at most {_MOST_ENTRIES:,} samples x (users + cells); "
            "use fewer samples, or 'ceas'"
        )
    feasible = make_feasible(problem, problem.current, greedy=True)
    if len(problem.links.cells) == 0:
        return Answer(feasible.chosen, history=np.zeros(1))
    rng = np.random.default_rng(seed)
    u = np.full(len(feasible.links.cells), 0.5)
    best, history = feasible.chosen, [-np.inf]
    for _ in range(options.iterations):
        samples = draw_feasible(feasible, u, options.samples, rng)
        objectives = objectives_of(problem, feasible, samples)
        elites = samples[np.argsort(-objectives, kind="stable")[: options.elites]]
        refitted = np.bincount(elites[elites >= 0], minlength=len(u)) / len(elites)
        u = options.smoothing * refitted + (1 - options.smoothing) * u
        if objectives.max() > history[-1]:
            best = elites[0]
        history.append(max(history[-1], objectives.max()))
        limit_s = options.time_limit_s
        if limit_s is not None and time.perf_counter() - began_s >= limit_s:
            break
    return Answer(feasible.cells_of(best), history=np.array(history[1:]))


def draw_feasible(
    feasible: FeasibleProblem, u: Floats, count: int, rng: np.random.Generator
) -> Ints:
    """Draw associations. One that breaks a cap is drawn again, and in the end repaired."""
    u = u.clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
    odds, starts = u / (1 - u), feasible.links.starts
    samples = np.empty((count, len(starts) - 1), np.int64)
    over_cap = np.arange(count)
    for _ in range(1 + _MOST_REDRAWS):
        drawn = np.empty((len(over_cap), samples.shape[1]), np.int64)
        _draw(starts, odds, rng.random(drawn.shape), drawn)
        samples[over_cap] = drawn
        over_cap = over_cap[(loads_of(feasible, drawn) > feasible.caps).any(axis=1)]
        if len(over_cap) == 0:
            break
    log_odds = np.log(odds)
    for sample in over_cap:
        # With Gumbel noise, a user who must give way picks its next cell by the same odds.
        samples[sample] = feasible.repair(samples[sample], log_odds + rng.gumbel(size=len(odds)))
    return samples


@kernel
def _draw(starts: Ints, odds: Floats, uniforms: Floats, drawn: Ints) -> None:
    """Turn `uniforms` into links, samples x users, each in proportion to its odds."""
    for user in range(drawn.shape[1]):
        start, end, total = starts[user], starts[user + 1], 0.0
        for link in range(start, end):
            total += odds[link]
        for sample in range(drawn.shape[0]):
            left, chosen = uniforms[sample, user] * total, start
            for link in range(start, end - 1):
                left -= odds[link]
                chosen += left >= 0
            drawn[sample, user] = chosen if start < end else -1
