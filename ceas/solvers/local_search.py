"""Greedy local search over moves and swaps, as a baseline."""

import numpy as np

from ceas.arrays import Ints
from ceas.jit import in_place_kernel
from ceas.problem import Problem
from ceas.solvers.incremental_objective import (
    LEAST_GAIN,
    IncrementalObjective,
    apply_move,
    gain_of,
    make_objective,
)
from ceas.solvers.max_sinr import associate_by_strength
from ceas.solvers.method import Answer, NoOptions

Options = NoOptions


def solve(problem: Problem, options: Options, seed: int) -> Answer:
    """Start from max-SINR, and stop when no move of one user and no swap of two gains anything."""
    feasible = associate_by_strength(problem)
    objective = make_objective(problem, feasible, seed)
    moves = np.zeros(2, np.int64)
    history = [objective.total]
    for swaps in (False, True):
        while True:
            _improve(objective, moves, swaps)
            if objective.total <= history[-1]:
                break
            history.append(objective.total)
    return Answer(feasible.cells_of(objective.chosen), history=np.array(history))


@in_place_kernel
def _improve(objective: IncrementalObjective, moves: Ints, swaps: bool) -> None:
    """Give each user in turn its best move or swap."""
    links, users, cells = objective.links, objective.users, objective.cells
    for user in range(len(users)):
        held = users[user]["link"]
        best_gain, best, best_back = LEAST_GAIN * objective.model[0]["unit"], -1, -1
        for index in range(users[user]["start"], users[user]["end"]):
            target = cells[links[index]["cell"]]
            # Partner -1 stands for the move alone.
            partner, moves[0] = -1, index
            while index != held:
                count = int(partner < 0 and target["load"] < target["cap"])
                if partner >= 0:
                    for back in range(users[partner]["start"], users[partner]["end"]):
                        if links[back]["cell"] == links[held]["cell"]:
                            moves[1], count = back, 2
                gain = gain_of(objective, moves, count)
                if gain > best_gain:
                    best_gain, best, best_back = gain, index, moves[1] if count == 2 else -1
                partner = target["first"] if partner < 0 else users[partner]["after"]
                if partner < 0 or not swaps:
                    break
        for index in (best, best_back):
            if index >= 0:
                apply_move(objective, index)
