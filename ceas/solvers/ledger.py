"""An association with running totals per cell, so that a few moves are valued in a few steps.

`ceas`, `local-search` and `annealing` all value their moves here. A move is the link that a user
would take.
"""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import Records, in_place_kernel, kernel_step, record
from ceas.problem import Problem
from ceas.solvers import worth
from ceas.solvers.seating import Seating
from ceas.solvers.worth import BY_LOAD, CAPPED, SEPARABLE, THRESHOLD

# `fixed` is the part of a link's value that no load changes, such as a handover cost.
_LINK = record("user cell", "rate scale offset limit fixed")
# `before` and `after` chain the users of one cell.
_USER = record("start end link before after", "")
_CELL = record(
    "load cap first pending load_change",
    "per_backhaul scale rate fixed value scale_change rate_change new_share",
)
_MODEL = record("form random", "alpha unit total")

# A cell's value is remembered at loads this far from its own.
_REMEMBERED = 3
# In units of utility: a smaller gain is rounding, and staying put is preferred by a little more.
LEAST_GAIN = 1e-10
_TIE_BONUS = 1e-9


class Ledger(NamedTuple):
    """Records rather than many arrays, since each array slows every call between kernels."""

    model: Records
    links: Records
    users: Records
    cells: Records
    shapes: Floats
    """shape(load) for whole loads."""
    table: Floats
    remembered: Floats
    """The worth of each cell's users at nearby loads; NaN until needed."""

    @property
    def chosen(self) -> Ints:
        """A copy of each user's link."""
        return self.users["link"].copy()

    @property
    def total(self) -> float:
        """The objective, up to a constant."""
        return float(self.model["total"][0])

    @property
    def is_exact(self) -> bool:
        """False where the utility is interpolated."""
        return bool(self.model["form"][0] != worth.BY_RATE)

    @property
    def unit(self) -> float:
        """See `worth.utility_unit`."""
        return float(self.model["unit"][0])


def make_ledger(
    problem: Problem, seating: Seating, seed: int, preferred: Ints | None = None
) -> Ledger:
    """Return a ledger that holds the seating's association.

    Ties go to a user's current cell, and then to its `preferred` link.
    """
    form, unit = worth.describe_worth(problem, seating), worth.utility_unit(problem)
    links = np.zeros(len(seating.links.cells), _LINK)
    links["user"], links["cell"], links["rate"] = seating.links[1:]
    links["scale"], links["limit"] = form.scale, form.limit
    links["fixed" if form.form == SEPARABLE else "offset"] = form.offset
    staying = seating.links.find(problem.current)
    # Charged to moves and not credited to stays, so that a huge cost drowns no other term.
    costs = np.where(staying >= 0, problem.handover_cost + 2.5 * _TIE_BONUS * unit, 0.0)
    costs = costs[seating.links.users]
    costs[staying[staying >= 0]] = 0.0
    links["fixed"] -= costs
    if preferred is not None:
        links["fixed"][preferred[preferred >= 0]] += _TIE_BONUS * unit
    users = np.zeros(problem.user_count, _USER)
    users["start"], users["end"] = seating.links.starts[:-1], seating.links.starts[1:]
    cells = np.zeros(len(seating.caps), _CELL)
    cells["cap"] = seating.caps
    if problem.backhaul_mbps is not None:
        cells["per_backhaul"][: problem.cell_count] = 1 / problem.backhaul_mbps
    alpha = 1.0 if problem.utility.alpha is None else problem.utility.alpha
    loads = np.maximum(np.arange(problem.user_count + 2.0), 1)
    shapes = -np.log(loads) if alpha == 1 else loads ** (alpha - 1)
    model = np.zeros(1, _MODEL)
    model["form"], model["random"], model["alpha"], model["unit"] = (
        form.form,
        hash(seed),
        alpha,
        unit,
    )
    remembered = np.empty((len(cells), 2 * _REMEMBERED + 1))
    ledger = Ledger(model, links, users, cells, shapes, form.table, remembered)
    reset(ledger, seating.chosen)
    return ledger


@kernel_step
def uniform(model: Records) -> float:
    """Return the next number in [0, 1) of the ledger's own stream (SplitMix64)."""
    bits = np.uint64(model[0]["random"]) + np.uint64(0x9E3779B97F4A7C15)
    model[0]["random"] = np.int64(bits)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@kernel_step
def shape(alpha: float, share: float) -> float:
    """Return how an alpha-fair utility depends on the share."""
    if alpha == 1:
        return -math.log(share)
    if alpha == 2:
        return share
    return 1 / share if alpha == 0 else math.pow(share, alpha - 1)


@kernel_step
def link_worth(ledger: Ledger, index: int, share: float) -> float:
    """Return the utility of a link's user at this share, without the link's fixed part."""
    link, model, table = ledger.links[index], ledger.model[0], ledger.table
    value: float
    if model["form"] <= CAPPED:
        whole = share == int(share) and share < len(ledger.shapes)
        value = ledger.shapes[int(share)] if whole else shape(model["alpha"], share)
        value = link["offset"] + link["scale"] * value
        if model["form"] == CAPPED:
            value = min(value, link["limit"])
        return float(value)
    if model["form"] == THRESHOLD:
        value = link["scale"] if share <= link["limit"] else 0.0
        return value
    if model["form"] == BY_LOAD:
        row, position = index, share - 1
    else:
        row, position = link["user"], link["offset"] - link["limit"] * math.log(share)
    position = min(max(position, 0.0), table.shape[1] - 1.0)
    below = int(position)
    value = table[row, below]
    if position > below:
        value += (position - below) * (table[row, below + 1] - value)
    return value if link["scale"] else 0.0


@kernel_step
def members_worth(ledger: Ledger, cell: int, share: float) -> float:
    """Return the utility of a cell's users at this share."""
    total, user = 0.0, ledger.cells[cell]["first"]
    while user >= 0:
        total += link_worth(ledger, ledger.users[user]["link"], share)
        user = ledger.users[user]["after"]
    return total


@kernel_step
def gain_of(ledger: Ledger, moves: Ints, count: int) -> float:
    """Return what the first `count` moves, of distinct users, would gain. Caps are not checked."""
    model, links, users, cells = ledger.model[0], ledger.links, ledger.users, ledger.cells
    gain = 0.0
    for move in range(count):
        new = links[moves[move]]
        old = links[users[new["user"]]["link"]]
        gain += new["fixed"] - old["fixed"]
        for link, sign in ((new, 1), (old, -1)):
            cell = cells[link["cell"]]
            cell["pending"] = 1
            cell["load_change"] += sign
            cell["scale_change"] += sign * link["scale"]
            cell["rate_change"] += sign * link["rate"]

    for end in range(2 * count):
        index = moves[end >> 1]
        if end & 1:
            index = users[links[index]["user"]]["link"]
        at = links[index]["cell"]
        cell = cells[at]
        if cell["pending"]:
            change = cell["load_change"]
            load = max(cell["load"] + change, 1)
            share = max(float(load), (cell["rate"] + cell["rate_change"]) * cell["per_backhaul"])
            if model["form"] == SEPARABLE:
                value = ledger.shapes[load] if share == load else shape(model["alpha"], share)
                value *= cell["scale"] + cell["scale_change"]
            else:
                memorable = share == load and abs(change) <= _REMEMBERED
                value = ledger.remembered[at, _REMEMBERED + change] if memorable else np.nan
                if math.isnan(value):
                    value = members_worth(ledger, at, share)
                    if memorable:
                        ledger.remembered[at, _REMEMBERED + change] = value
            gain += value - cell["value"]
            cell["new_share"] = share
            cell["pending"] = cell["load_change"] = 0
            cell["scale_change"] = cell["rate_change"] = 0.0
        if model["form"] != SEPARABLE:
            gain += (1 - 2 * (end & 1)) * link_worth(ledger, index, cell["new_share"])
    return gain


@kernel_step
def _recount(ledger: Ledger, at: int) -> None:
    cell = ledger.cells[at]
    cell["scale"], user = 0.0, cell["first"]
    while user >= 0:
        cell["scale"] += ledger.links[ledger.users[user]["link"]]["scale"]
        user = ledger.users[user]["after"]


@kernel_step
def _revalue(ledger: Ledger, at: int) -> None:
    model, cell = ledger.model[0], ledger.cells[at]
    load = max(cell["load"], 1)
    share = max(float(load), cell["rate"] * cell["per_backhaul"])
    model["total"] -= cell["value"]
    if model["form"] == SEPARABLE:
        value = ledger.shapes[load] if share == load else shape(model["alpha"], share)
        cell["value"] = cell["scale"] * value
    else:
        cell["value"] = members_worth(ledger, at, share)
        for column in range(2 * _REMEMBERED + 1):
            ledger.remembered[at, column] = np.nan
    model["total"] += cell["value"]


@kernel_step
def _join(ledger: Ledger, index: int) -> None:
    link = ledger.links[index]
    user, cell = ledger.users[link["user"]], ledger.cells[link["cell"]]
    user["link"], user["before"], user["after"] = index, -1, cell["first"]
    if cell["first"] >= 0:
        ledger.users[cell["first"]]["before"] = link["user"]
    cell["first"] = link["user"]
    cell["load"] += 1
    cell["scale"] += link["scale"]
    cell["rate"] += link["rate"]
    cell["fixed"] += link["fixed"]
    ledger.model[0]["total"] += link["fixed"]


@kernel_step
def apply_move(ledger: Ledger, index: int) -> None:
    """Move a user to this link. Caps are not checked."""
    user = ledger.users[ledger.links[index]["user"]]
    old = ledger.links[user["link"]]
    cell = ledger.cells[old["cell"]]
    if user["before"] >= 0:
        ledger.users[user["before"]]["after"] = user["after"]
    else:
        cell["first"] = user["after"]
    if user["after"] >= 0:
        ledger.users[user["after"]]["before"] = user["before"]
    cell["load"] -= 1
    cell["scale"] -= old["scale"]
    cell["rate"] -= old["rate"]
    cell["fixed"] -= old["fixed"]
    ledger.model[0]["total"] -= old["fixed"]
    _join(ledger, index)
    # Taking a large term from a sum leaves mostly rounding.
    if abs(old["scale"]) > 8 * abs(cell["scale"]):
        _recount(ledger, old["cell"])
    _revalue(ledger, old["cell"])
    _revalue(ledger, ledger.links[index]["cell"])


@in_place_kernel
def reset(ledger: Ledger, chosen: Ints) -> float:
    """Hold this association instead, and return its total."""
    ledger.model[0]["total"] = 0.0
    for at in range(len(ledger.cells)):
        cell = ledger.cells[at]
        cell["load"], cell["first"] = 0, -1
        cell["scale"] = cell["rate"] = cell["fixed"] = cell["value"] = 0.0
    for user in range(len(chosen)):
        ledger.users[user]["link"] = -1
        if chosen[user] >= 0:
            _join(ledger, chosen[user])
    for at in range(len(ledger.cells)):
        _revalue(ledger, at)
    total: float = ledger.model[0]["total"]
    return total
