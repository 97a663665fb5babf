"""The search for a better association on the true model: single moves, groups, and cross-entropy.

The cross-entropy method runs on one block at a time: the users who are in a cell or could enter it.
It draws a cell for each, scores the draws by `scoring`, and refits the distribution to the best.
That finds swaps, chains, and groups that pay only together, such as those that empty a cell.
"""

# ruff: noqa: NPY002 - in a kernel, np.random is Numba's own generator
import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import ZERO, in_place_kernel, kernel, kernel_step
from ceas.policies.controller.objective import Association
from ceas.policies.controller.scoring import SERVED_BONUS, Trial, try_moves

BLOCK_USERS = 12
# Under this a gain is rounding.
_LEAST_GAIN = 1e-7
_MOST_PASSES = 12


class Sampling(NamedTuple):
    samples: int = 10
    elites: int = 2
    refits: int = 3
    smoothing: float = 0.6


def best_responses(model: Association, trial: Trial, gains: Floats, most_moves: int) -> int:
    """Make the single moves that pay, best first, and count them. See `single_gains`."""
    best = single_gains(model, trial, gains)
    rows = (best > _LEAST_GAIN).nonzero()[0]
    if len(rows) == 0:
        return 0
    return _move_in_turn(rows[(-best[rows]).argsort(kind="stable")], most_moves, model, trial)


def descend(model: Association, trial: Trial, gains: Floats) -> None:
    """Make single moves until none pays."""
    for _ in range(_MOST_PASSES):
        if not best_responses(model, trial, gains, len(gains)):
            return


@kernel
def single_gains(model: Association, trial: Trial, gains: Floats) -> Floats:
    """Fill in what taking each link alone would gain, and return each user's best."""
    best = np.full(len(model.chosen), -np.inf)
    for row in range(len(best)):
        for link in range(model.starts[row], model.starts[row + 1]):
            gains[link] = 0.0
            if link != model.chosen[row]:
                gains[link] = _try_one(row, link, np.inf, model, trial)
                best[row] = max(best[row], gains[link])
    return best


@kernel_step
def _try_one(row: int, link: int, least_gain: float, model: Association, trial: Trial) -> float:
    trial.moves[0]["row"], trial.moves[0]["link"] = row, link
    return try_moves(ZERO + 1, least_gain, model, trial)


@in_place_kernel
def _move_in_turn(rows: Ints, most_moves: int, model: Association, trial: Trial) -> int:
    """Only served users count against `most_moves`."""
    moves = 0
    for row in rows:
        best, best_gain, is_served = -1, _LEAST_GAIN, model.chosen[row] >= 0
        for link in range(model.starts[row], model.starts[row + 1]):
            if link != model.chosen[row] and (most_moves > 0 or not is_served):
                gain = _try_one(row, link, np.inf, model, trial)
                best, best_gain = (link, gain) if gain > best_gain else (best, best_gain)
        if best >= 0:
            _try_one(row, best, -np.inf, model, trial)
            moves, most_moves = moves + 1, most_moves - is_served
    return moves


@kernel
def undoing_losses(rows: Ints, before: Ints, model: Association, trial: Trial) -> Floats:
    """Return what would be lost if each of these users alone went back to its link of `before`."""
    losses = np.empty(len(rows))
    for index, row in enumerate(rows):
        if before[row] < 0:  # it would count as a user lost, which is not valued
            link = model.chosen[row]
            losses[index] = -_try_one(row, ZERO - 1, -np.inf, model, trial) - SERVED_BONUS
            _try_one(row, link, -np.inf, model, trial)
        else:
            losses[index] = -_try_one(row, before[row], np.inf, model, trial)
    return losses


@in_place_kernel
def switch_cells(cells: Ints, gains: Floats, model: Association, trial: Trial) -> int:
    """Try to empty each of these cells, or to fill it if it is empty. Count the successes."""
    successes = 0
    for cell in cells:
        if model.cells[cell]["users"]:
            count = _list_leavers(cell, gains, model, trial)
            successes += count > 1 and try_moves(count, _LEAST_GAIN, model, trial) > _LEAST_GAIN
            continue
        best_count, best_gain = 0, _LEAST_GAIN
        for count in range(2, _list_entrants(cell, gains, model, trial) + 1):
            gain = try_moves(count, np.inf, model, trial)
            best_count, best_gain = (count, gain) if gain > best_gain else (best_count, best_gain)
        successes += best_count > 0 and try_moves(best_count, -np.inf, model, trial) > 0
    return successes


@kernel_step
def _list_leavers(cell: int, gains: Floats, model: Association, trial: Trial) -> int:
    """List each of a cell's users with its best other link. Return 0 if one has none."""
    count, own = 0, model.cells[cell]
    for index in range(own["first"], own["end"]):
        held = model.by_cell[index]
        row, best = model.links[held]["row"], -1
        if model.chosen[row] == held:
            for link in range(model.starts[row], model.starts[row + 1]):
                best = link if link != held and (best < 0 or gains[link] > gains[best]) else best
            if best < 0:
                return 0
            trial.moves[count]["row"], trial.moves[count]["link"] = row, best
            count += 1
    return count


@kernel_step
def _list_entrants(cell: int, gains: Floats, model: Association, trial: Trial) -> int:
    """List the users who would gain most by entering an empty cell, the best first."""
    count, own, moves = 0, model.cells[cell], trial.moves
    for index in range(own["first"], own["end"]):
        link, rank = model.by_cell[index], count
        while rank > 0 and gains[moves[rank - 1]["link"]] < gains[link]:
            moves[rank] = moves[rank - 1]
            rank -= 1
        moves[rank]["row"], moves[rank]["link"] = model.links[link]["row"], link
        count = min(count + 1, BLOCK_USERS)
    return count


@kernel
def cross_entropy(
    cells: Ints,
    distribution: Floats,
    sampling: Sampling,
    seed: int,
    model: Association,
    trial: Trial,
) -> int:
    """Search the block of each cell, and count those that improved.

    `distribution` has a weight for each link. It is refitted in place.
    """
    np.random.seed(seed)
    rows, improved = np.empty(BLOCK_USERS, np.int64), 0
    draws, scores = np.empty((sampling.samples, BLOCK_USERS), np.int64), np.empty(sampling.samples)
    best = np.empty(BLOCK_USERS, np.int64)
    for cell in cells:
        block = rows[: _pick_block(cell, model, rows)]
        best_score = _LEAST_GAIN
        for _ in range(sampling.refits if len(block) > 1 else 0):
            for sample in range(sampling.samples):
                _draw(block, distribution, model, draws[sample])
                scores[sample] = _score(block, draws[sample], np.inf, model, trial)
                if scores[sample] > best_score:
                    best_score = scores[sample]
                    for index in range(len(block)):
                        best[index] = draws[sample, index]
            _refit(block, draws, scores, sampling, model, distribution)
        if best_score > _LEAST_GAIN:
            _score(block, best, -np.inf, model, trial)
            improved += 1
    return improved


@kernel_step
def _pick_block(cell: int, model: Association, rows: Ints) -> int:
    """Pick at random among the users of a cell's links who have a choice."""
    seen, own = 0, model.cells[cell]
    for index in range(own["first"], own["end"]):
        row = model.links[model.by_cell[index]]["row"]
        if model.starts[row + 1] - model.starts[row] > 1 and model.chosen[row] >= 0:
            slot = seen if seen < len(rows) else math.floor(np.random.random() * (seen + 1))
            seen += 1
            if slot < len(rows):
                rows[slot] = row
    return min(seen, len(rows))


@kernel_step
def _draw(block: Ints, distribution: Floats, model: Association, links: Ints) -> None:
    for index, row in enumerate(block):
        total, link = 0.0, model.starts[row]
        for other in range(link, model.starts[row + 1]):
            total += distribution[other]
        left = np.random.random() * total - distribution[link]
        while left > 0 and link + 1 < model.starts[row + 1]:
            link += 1
            left -= distribution[link]
        links[index] = link


@kernel_step
def _score(block: Ints, links: Ints, least_gain: float, model: Association, trial: Trial) -> float:
    """Try a draw. One that moves nobody tells nothing, and so is ranked last."""
    count = 0
    for index, row in enumerate(block):
        if links[index] != model.chosen[row]:
            trial.moves[count]["row"], trial.moves[count]["link"] = row, links[index]
            count += 1
    return try_moves(count, least_gain, model, trial) if count else -SERVED_BONUS


@kernel_step
def _refit(
    block: Ints,
    draws: Ints,
    scores: Floats,
    sampling: Sampling,
    model: Association,
    distribution: Floats,
) -> None:
    """Move the distribution towards the elites' frequencies. This uses up `scores`."""
    for row in block:
        for link in range(model.starts[row], model.starts[row + 1]):
            distribution[link] *= 1 - sampling.smoothing
    for _ in range(sampling.elites):
        elite = 0
        for sample in range(len(scores)):
            elite = sample if scores[sample] > scores[elite] else elite
        scores[elite] = -np.inf
        for index in range(len(block)):
            distribution[draws[elite, index]] += sampling.smoothing / sampling.elites
