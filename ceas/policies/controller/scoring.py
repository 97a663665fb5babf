"""The change in the objective when some users move, from the cells that it touches alone.

The cells that users leave and enter are scheduled again. Where a cell is silent while it is empty,
and a move empties or fills it, so are the cells of all who hear it.
"""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import Records, in_place_kernel, kernel_step, record
from ceas.policies.controller.objective import Association, cell_value

# Far over any utility: first no cell over its cap, then as many users served as can be.
SERVED_BONUS, OVER_CAP_COST = 1e6, 1e7

MOVE = record("row link before", "")


class Hearers(NamedTuple):
    """Cell j reaches the users `rows[starts[j]:starts[j + 1]]` with these powers."""

    starts: Ints
    rows: Ints
    power_mw: Floats
    carriers: Ints


class Trial(NamedTuple):
    """Some moves, and working space for trying them."""

    moves: Records
    dirty: Ints
    """How many cells are to be scheduled again, and then which."""
    hearers: Hearers


@in_place_kernel
def try_moves(count: int, least_gain: float, model: Association, trial: Trial) -> float:
    """Return what the first `count` moves gain, and keep them if that is over the least."""
    trial.dirty[0], gain = 0, 0.0
    for index in range(count):
        move = trial.moves[index]
        move["before"] = model.chosen[move["row"]]
        gain += _assign(move["row"], move["link"], model, trial)
    moved = trial.dirty[0]
    if gain > -SERVED_BONUS / 2 or least_gain == -np.inf:
        _switch_cells(moved, model, trial)
        for index in range(1, trial.dirty[0] + 1):
            cell = model.cells[trial.dirty[index]]
            cell["trial_value"], cell["trial_utilisation"] = cell_value(trial.dirty[index], model)
            gain += cell["trial_value"] - cell["value"]
    if gain <= least_gain:
        for index in range(count - 1, -1, -1):
            _assign(trial.moves[index]["row"], trial.moves[index]["before"], model, trial)
        _switch_cells(moved, model, trial)
    for index in range(1, trial.dirty[0] + 1):
        cell = model.cells[trial.dirty[index]]
        cell["is_dirty"] = 0
        if gain > least_gain:
            cell["value"], cell["utilisation"] = cell["trial_value"], cell["trial_utilisation"]
    return gain


@kernel_step
def _assign(row: int, link: int, model: Association, trial: Trial) -> float:
    """Give a user a link, and return the change in what serving and the caps are worth."""
    gain, before = 0.0, model.chosen[row]
    model.chosen[row] = link
    if before >= 0:
        cell = model.cells[model.links[before]["cell"]]
        gain += OVER_CAP_COST * (cell["users"] > cell["slots"]) - SERVED_BONUS
        cell["users"] -= 1
        _mark(model.links[before]["cell"], model, trial)
    if link >= 0:
        cell = model.cells[model.links[link]["cell"]]
        cell["users"] += 1
        gain += SERVED_BONUS - OVER_CAP_COST * (cell["users"] > cell["slots"])
        _mark(model.links[link]["cell"], model, trial)
    return gain


@kernel_step
def _mark(cell: int, model: Association, trial: Trial) -> None:
    if not model.cells[cell]["is_dirty"]:
        model.cells[cell]["is_dirty"] = 1
        trial.dirty[0] += 1
        trial.dirty[trial.dirty[0]] = cell


@in_place_kernel
def _switch_cells(moved: int, model: Association, trial: Trial) -> None:
    """Silence those of the first dirty cells that are now empty, and let the filled ones send.

    `switches` is 1 for a cell that sends and could be silent, and -1 for one that is silent.
    """
    for index in range(1, moved + 1):
        number = trial.dirty[index]
        cell = model.cells[number]
        if cell["switches"] and (cell["switches"] > 0) != (cell["users"] > 0):
            cell["switches"] = -cell["switches"]
            _add_interference(number, cell["switches"] * cell["sending"], model, trial)
            cell["activity"] = cell["sending"] if cell["switches"] > 0 else 0.0


@kernel_step
def _add_interference(cell: int, activity: float, model: Association, trial: Trial) -> None:
    hearers, sinr = trial.hearers, model.scheduled.sinr
    for index in range(hearers.starts[cell], hearers.starts[cell + 1]):
        row, added_mw = hearers.rows[index], activity * hearers.power_mw[index]
        for number in range(model.starts[row], model.starts[row + 1]):
            link = model.links[number]
            if link["cell"] != cell and hearers.carriers[link["cell"]] == hearers.carriers[cell]:
                link["noise_mw"] += added_mw
                link["blank_noise_mw"] += 0.0 if model.rules.blanking[cell] else added_mw
                sinr[number, 0] = link["signal_mw"] / max(link["noise_mw"], 1e-30)
                sinr[number, 1] = link["signal_mw"] / max(link["blank_noise_mw"], 1e-30)
                if model.chosen[row] == number:
                    _mark(link["cell"], model, trial)


@in_place_kernel
def value_all_cells(model: Association) -> float:
    """Bring every cell's worth and its users' rates up to date, and return the whole."""
    total = 0.0
    for number in range(len(model.cells)):
        cell = model.cells[number]
        cell["value"], cell["utilisation"] = cell_value(number, model)
        total += cell["value"]
    return total
