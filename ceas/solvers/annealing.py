"""Simulated annealing over moves and swaps, as a baseline.

By the Metropolis rule, a proposal is accepted with probability min(1, exp(gain / temperature)).
"""

import math
import time

import numpy as np
from pydantic import Field

from ceas.arrays import Ints
from ceas.jit import ZERO, in_place_kernel
from ceas.parameters import Parameters
from ceas.problem import Problem
from ceas.solvers.incremental_objective import (
    IncrementalObjective,
    apply_move,
    gain_of,
    make_objective,
    uniform,
)
from ceas.solvers.max_sinr import associate_by_strength
from ceas.solvers.method import Answer

# The temperature, the clock and the best association are looked at between batches of proposals.
# A batch is at most this long, and short enough for this many temperatures, unless users are more.
_MOST_BATCH_STEPS, _LEAST_BATCHES = 2048, 50
# In temperatures. A larger loss would pass 3 times in 10 million, which is not worth a draw.
_MOST_LOSS = 15


class Options(Parameters):
    """The temperature falls geometrically over the iterations, or over the time if it is given."""

    iterations: int = Field(200, ge=0)
    """Proposals for each link. Ignored if there is a time limit."""
    time_limit_s: float | None = Field(None, ge=0)
    """Wall time to spend."""
    first_temperature: float = Field(0.3, gt=0)
    """Relative to what a factor of e in rate is worth to a typical user."""
    last_temperature: float = Field(0.005, gt=0)
    """Likewise."""
    swap_share: float = Field(0.2, ge=0, le=1)
    """How often a move to a cell with room is proposed as a swap. One to a full cell always is."""


def solve(problem: Problem, options: Options, seed: int) -> Answer:
    """Start from max-SINR, and return the best association seen between batches of proposals."""
    began_s = time.perf_counter()
    feasible = associate_by_strength(problem)
    objective = make_objective(problem, feasible, seed)
    best, history = objective.chosen, [objective.total]
    moves = np.zeros(2, np.int64)
    steps = options.iterations * len(objective.links)
    batch = max(min(_MOST_BATCH_STEPS, steps // _LEAST_BATCHES), problem.user_count)
    cooling = options.last_temperature / options.first_temperature
    first_temperature = objective.unit * options.first_temperature
    done = 0
    while len(objective.links):
        if options.time_limit_s is None:
            progress = (done + 1) / (steps + 1e-9)
        else:
            progress = (time.perf_counter() - began_s) / (options.time_limit_s + 1e-12)
        if progress >= 1:
            break
        temperature = first_temperature * cooling**progress
        total = _anneal(objective, moves, done, batch, temperature, options.swap_share)
        done += batch
        if total > history[-1]:
            best = objective.chosen
        history.append(max(total, history[-1]))
    return Answer(feasible.cells_of(best), history=np.array(history))


@in_place_kernel
def _anneal(
    objective: IncrementalObjective,
    moves: Ints,
    first: int,
    steps: int,
    temperature: float,
    swap_share: float,
) -> float:
    """Propose `steps` links in turn, after link `first`, and return the total.

    A swap's partner is a random user of the target cell. `moves` is working space for two links.
    """
    links, users, cells = objective.links, objective.users, objective.cells
    index = first % len(links)
    for _ in range(steps):
        # Taking links in turn is kinder to the cache than drawing them, and mixes no worse.
        index = index + 1 if index + 1 < len(links) else 0
        held = users[links[index]["user"]]["link"]
        if index == held:
            continue
        moves[0], count = index, ZERO + 1
        target = cells[links[index]["cell"]]
        if target["load"] >= target["cap"] or (
            target["load"] and uniform(objective.model) < swap_share
        ):
            partner = target["first"]
            for _ in range(int(uniform(objective.model) * target["load"])):
                partner = users[partner]["after"]
            for back in range(users[partner]["start"], users[partner]["end"]):
                if links[back]["cell"] == links[held]["cell"]:
                    moves[1], count = back, ZERO + 2
            if count == 1 and target["load"] >= target["cap"]:
                continue
        gain = gain_of(objective, moves, count) / temperature
        if gain >= 0 or (gain > -_MOST_LOSS and uniform(objective.model) < math.exp(gain)):
            for move in range(count):
                apply_move(objective, moves[move])
    total: float = objective.model[0]["total"]
    return total
