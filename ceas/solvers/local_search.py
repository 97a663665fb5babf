"""Greedy local search over moves and swaps, as a baseline."""

import numpy as np

from ceas.arrays import Ints
from ceas.jit import in_place_kernel
from ceas.problem import Problem
from ceas.solvers.ledger import LEAST_GAIN, Ledger, apply_move, gain_of, make_ledger
from ceas.solvers.max_sinr import seat_by_strength
from ceas.solvers.method import Answer, NoOptions

Options = NoOptions


def solve(problem: Problem, options: Options, seed: int) -> Answer:
    """Start from max-SINR, and stop when no move of one user and no swap of two gains anything."""
    seating = seat_by_strength(problem)
    ledger = make_ledger(problem, seating, seed)
    moves = np.zeros(2, np.int64)
    history = [ledger.total]
    for swaps in (False, True):
        while True:
            _improve(ledger, moves, swaps)
            if ledger.total <= history[-1]:
                break
            history.append(ledger.total)
    return Answer(seating.cells_of(ledger.chosen), history=np.array(history))


@in_place_kernel
def _improve(ledger: Ledger, moves: Ints, swaps: bool) -> None:
    """Give each user in turn its best move or swap."""
    links, users, cells = ledger.links, ledger.users, ledger.cells
    for user in range(len(users)):
        held = users[user]["link"]
        best_gain, best, best_back = LEAST_GAIN * ledger.model[0]["unit"], -1, -1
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
                gain = gain_of(ledger, moves, count)
                if gain > best_gain:
                    best_gain, best, best_back = gain, index, moves[1] if count == 2 else -1
                partner = target["first"] if partner < 0 else users[partner]["after"]
                if partner < 0 or not swaps:
                    break
        for index in (best, best_back):
            if index >= 0:
                apply_move(ledger, index)
