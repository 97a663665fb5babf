"""The cross-entropy method, on one block of neighbouring users at a time.

One ranking of samples can steer about a dozen choices, not hundreds. So the other users are held
fixed, and the association changes only when a block's best sample is at least as good.

Each user of a block has a categorical distribution p over a few options. One refit is the loop of
Algorithm 1 of Huang et al., 2018 (see `ceas_paper`): sample, score, pick the elites, and set

    p = smoothing * (frequency among the elites) + (1 - smoothing) * p

Gains and regrets are in units of utility. The constants were chosen by trial.
"""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import ZERO, Records, in_place_kernel, kernel_step, record
from ceas.solvers.incremental_objective import (
    LEAST_GAIN,
    IncrementalObjective,
    apply_move,
    gain_of,
    uniform,
)

_SETTINGS = record("samples refits block_count", "smoothing")
# `regret` is the least that a user loses by moving alone, and `block` the last block it was in.
_USER = record("block", "regret")
_OPTION = record("link", "gain probability")

# Links that a user may draw. Option 0 is the one that it holds.
_OPTIONS = 4
# The part of a block's first distribution that is inherited; the rest favours cheap moves.
_INHERITED = 0.2
# How often a block grows from any of its cells, and not from the end of its chain of moves.
_BRANCHING = 0.4
# These bound the time to gather a block: cells that gave no user, and users compared in a cell.
_MOST_MISSES = 8
_MOST_LOOKED_AT = 64
# Regrets are compared after a random factor from this to 1 more, so that blocks vary.
_LEAST_REGRET_FACTOR = 0.1
# A block's temperature is its typical regret times e^x, for x uniform within this of 0.
_TEMPERATURE_SPREAD = 1.5
# In units of utility. It keeps the softmax finite in a block of ties.
_LEAST_TEMPERATURE = 1e-6


class Search(NamedTuple):
    """The distribution, the settings, and working space with a row for each user of a block."""

    distribution: Floats
    """A probability for each link."""
    shadow_prices: Floats
    """For each cell, the price of its cap."""
    settings: Records
    users: Records
    options: Records
    draws: Ints
    """Samples x rows: the option drawn. The last sample is the best so far."""
    gains: Floats
    elites: Ints
    moves: Ints


def make_search(
    objective: IncrementalObjective,
    samples: int,
    elites: int,
    refits: int,
    smoothing: float,
    block_users: int,
) -> Search:
    """Return a search whose distribution and shadow prices are still to be set."""
    return Search(
        np.zeros(len(objective.links)),
        np.zeros(len(objective.cells)),
        np.array([(samples, refits, 0, smoothing)], _SETTINGS),
        np.zeros(len(objective.users), _USER),
        np.zeros((block_users, _OPTIONS), _OPTION),
        np.zeros((samples + 1, block_users), np.int64),
        np.zeros(samples),
        np.zeros(elites, np.int64),
        np.zeros(block_users, np.int64),
    )


@in_place_kernel
def find_regrets(objective: IncrementalObjective, search: Search) -> None:
    """Work out every user's regret, and begin a sweep."""
    search.settings[0]["block_count"] = 0
    for user in range(len(objective.users)):
        search.users[user]["block"], search.users[user]["regret"] = 0, np.inf
        if objective.users[user]["link"] >= 0:
            _list_options(objective, search, user, ZERO)


@in_place_kernel
def sample_around(objective: IncrementalObjective, search: Search, users: Ints) -> None:
    """Search a block around each of these users that has a gain to make or was in no block yet."""
    for user in users:
        if search.users[user]["block"] == 0 or search.users[user]["regret"] < 0:
            size = _gather_block(objective, search, user)
            _first_distribution(objective, search, size)
            _cross_entropy(objective, search, size)


@kernel_step
def _cross_entropy(objective: IncrementalObjective, search: Search, size: int) -> None:
    """Sample, score, pick the elites, refit and smooth; then adopt the best sample."""
    settings, draws = search.settings[0], search.draws
    caps_bind = _may_break_a_cap(objective, search, size)
    # An equal sample is taken too, so that the search can cross a plateau.
    best_gain, best, found = -LEAST_GAIN * objective.model[0]["unit"], settings["samples"], False
    for refit in range(settings["refits"]):
        for sample in range(settings["samples"]):
            for row in range(size):
                draws[sample, row] = _draw(objective, search, row, ZERO - 1)
                if refit == sample == 0:
                    draws[sample, row] = row == 0  # the move that the block was built around
            fits = not caps_bind or _make_room(objective, search, size, sample)
            search.gains[sample] = _score(objective, search, size, sample) if fits else -np.inf
            if search.gains[sample] > best_gain:
                best_gain, found = search.gains[sample], True
                for row in range(size):
                    draws[best, row] = draws[sample, row]
        _pick_elites(search)
        _refit_and_smooth(search, size)
    if found:
        _adopt(objective, search, size, best)


@kernel_step
def _draw(objective: IncrementalObjective, search: Search, row: int, barred: int) -> int:
    """Draw one of a user's options other than `barred`, which may be -1."""
    options = search.options
    left = uniform(objective.model) * (
        1 - options[row, barred]["probability"] if barred >= 0 else 1.0
    )
    drawn, total = 0, 0.0
    for option in range(_OPTIONS - 1):
        total += options[row, option]["probability"] if option != barred else 0.0
        drawn += total <= left
    return drawn


@kernel_step
def _score(objective: IncrementalObjective, search: Search, size: int, sample: int) -> float:
    """Return a sample's gain. One that changes nothing teaches nothing, so it ranks last."""
    count = ZERO
    for row in range(size):
        search.moves[count] = search.options[row, search.draws[sample, row]]["link"]
        count += search.moves[count] != search.options[row, 0]["link"]
    return gain_of(objective, search.moves, count) if count else -np.inf


@kernel_step
def _pick_elites(search: Search) -> None:
    """List the best samples. Where too few are feasible, the last that is counts again."""
    gains, elite = search.gains, 0
    for rank in range(len(search.elites)):
        for sample in range(len(gains)):
            if gains[sample] > gains[elite]:
                elite = sample
        search.elites[rank], gains[elite] = elite, -np.inf


@kernel_step
def _refit_and_smooth(search: Search, size: int) -> None:
    """Set p = smoothing * (frequency among the elites) + (1 - smoothing) * p."""
    smoothing, options = search.settings[0]["smoothing"], search.options
    for row in range(size):
        for option in range(_OPTIONS):
            options[row, option]["probability"] *= 1 - smoothing
        for elite in search.elites:
            options[row, search.draws[elite, row]]["probability"] += smoothing / len(search.elites)


@kernel_step
def _adopt(objective: IncrementalObjective, search: Search, size: int, sample: int) -> None:
    """Make a sample's moves, and keep the distribution that found it."""
    for row in range(size):
        held = search.options[row, 0]["link"]
        user = objective.users[objective.links[held]["user"]]
        for index in range(user["start"], user["end"]):
            search.distribution[index] = 0.0
        for column in range(_OPTIONS):
            option = search.options[row, column]
            search.distribution[option["link"]] += option["probability"]
        drawn = search.options[row, search.draws[sample, row]]["link"]
        if drawn != held:
            apply_move(objective, drawn)


@kernel_step
def _cell_of(objective: IncrementalObjective, search: Search, row: int, option: int) -> int:
    """Return the cell of one option of a block's user."""
    cell: int = objective.links[search.options[row, option]["link"]]["cell"]
    return cell


@kernel_step
def _may_break_a_cap(objective: IncrementalObjective, search: Search, size: int) -> bool:
    """Whether some cell among the options could not take the whole block."""
    for row in range(size):
        for option in range(1, _OPTIONS):
            cell = objective.cells[_cell_of(objective, search, row, option)]
            if cell["load"] + size > cell["cap"]:
                return True
    return False


@kernel_step
def _make_room(objective: IncrementalObjective, search: Search, size: int, sample: int) -> bool:
    """Let users in overfull cells draw again, a bounded number of times. Say if all then fit."""
    cells, draws, held = objective.cells, search.draws, ZERO
    for row in range(size):
        cells[_cell_of(objective, search, row, draws[sample, row])]["load_change"] += 1
        cells[_cell_of(objective, search, row, held)]["load_change"] -= 1
    row, fitting, redraws = int(uniform(objective.model) * size), 0, 0
    while fitting < size and redraws <= size:
        cell = cells[_cell_of(objective, search, row, draws[sample, row])]
        fitting += 1
        if cell["load"] + cell["load_change"] > cell["cap"]:
            draws[sample, row] = _draw(objective, search, row, draws[sample, row])
            cell["load_change"] -= 1
            cells[_cell_of(objective, search, row, draws[sample, row])]["load_change"] += 1
            fitting, redraws = 0, redraws + 1
        row = row + 1 if row + 1 < size else 0
    for row in range(size):
        cells[_cell_of(objective, search, row, draws[sample, row])]["load_change"] = 0
        cells[_cell_of(objective, search, row, held)]["load_change"] = 0
    return fitting == size


@kernel_step
def _list_options(objective: IncrementalObjective, search: Search, user: int, row: int) -> None:
    """Fill a row with the user's link and its best others. Spare options repeat the first."""
    held, options = objective.users[user]["link"], search.options
    for column in range(_OPTIONS):
        options[row, column]["link"] = held
        options[row, column]["gain"] = -np.inf if column else 0.0
    for index in range(objective.users[user]["start"], objective.users[user]["end"]):
        if index == held:
            continue
        search.moves[0] = index
        gain, cell_id = gain_of(objective, search.moves, ZERO + 1), objective.links[index]["cell"]
        if gain <= 0 or objective.cells[cell_id]["load"] >= objective.cells[cell_id]["cap"]:
            # As one step in a chain, the move frees one scarce slot and takes another.
            gain += (
                search.shadow_prices[objective.links[held]["cell"]] - search.shadow_prices[cell_id]
            )
        link = index
        for column in range(1, _OPTIONS):
            option = options[row, column]
            if gain > option["gain"]:
                gain, option["gain"] = option["gain"], gain
                link, option["link"] = option["link"], link
    search.users[user]["regret"] = -options[row, 1]["gain"]


@kernel_step
def _gather_block(objective: IncrementalObjective, search: Search, user: int) -> int:
    """Follow cheap moves from cell to cell, taking a contested user from each. Return how many."""
    settings, model = search.settings[0], objective.model
    settings["block_count"] += 1
    size = misses = ZERO
    while size < len(search.options) and misses < _MOST_MISSES:
        row, option = size, 1
        if user >= 0:
            search.users[user]["block"] = settings["block_count"]
            _list_options(objective, search, user, size)
            size += 1
        else:
            misses += 1
        if user < 0 or uniform(model) < _BRANCHING:
            row = int(uniform(model) * size)
            option = int(uniform(model) * min(2 + misses // 2, _OPTIONS))
        user, least = -1, np.inf
        other = objective.cells[_cell_of(objective, search, row, option)]["first"]
        for _ in range(_MOST_LOOKED_AT):
            if other < 0:
                break
            if search.users[other]["block"] != settings["block_count"]:
                regret = max(search.users[other]["regret"], 0.0) * (
                    _LEAST_REGRET_FACTOR + uniform(model)
                )
                if regret < least:
                    user, least = other, regret
            other = objective.users[other]["after"]
    return size


@kernel_step
def _first_distribution(objective: IncrementalObjective, search: Search, size: int) -> None:
    """Mix the inherited distribution with a softmax of gains, at about the block's regret."""
    options = search.options
    typical = 0.0
    for row in range(size):
        typical += math.sqrt(abs(options[row, 1]["gain"])) / size
    temperature = max(typical * typical, _LEAST_TEMPERATURE * objective.model[0]["unit"])
    temperature *= math.exp(
        2 * _TEMPERATURE_SPREAD * uniform(objective.model) - _TEMPERATURE_SPREAD
    )
    for row in range(size):
        odds = 0.0
        for column in range(_OPTIONS):
            option = options[row, column]
            option["probability"] = math.exp(min(option["gain"] / temperature, 1.0))
            odds += option["probability"]
        total = 0.0
        for column in range(_OPTIONS):
            option = options[row, column]
            option["probability"] *= (1 - _INHERITED) / odds
            if option["gain"] > -np.inf:
                option["probability"] += _INHERITED * search.distribution[option["link"]]
            total += option["probability"]
        for column in range(_OPTIONS):
            options[row, column]["probability"] /= total
