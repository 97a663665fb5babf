"""An association with running totals per cell, so that a few moves are valued in a few steps.

    total = sum over cells of (utility of its users at its divisor + their links' fixed parts)

A move changes two terms of this sum. See `utility_forms` for the divisor and the forms of utility.
`ceas`, `local-search` and `annealing` all value their moves here. A move is the link that a user
would take. Rates are in Mbit/s, and values in units of utility.
"""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import Records, in_place_kernel, kernel_step, record
from ceas.problem import Problem
from ceas.solvers import utility_forms
from ceas.solvers.feasibility import FeasibleProblem
from ceas.solvers.utility_forms import BY_LOAD, CAPPED, SEPARABLE, THRESHOLD

# `fixed` is the part of a link's value that no load changes, such as a handover cost. `scale`,
# `offset` and `limit` are the coefficients of the utility's form.
_LINK = record("user cell", "rate scale offset limit fixed")
# `before` and `after` chain the users of one cell.
_USER = record("start end link before after", "")
# `scale`, `rate` and `fixed` are sums over the cell's users, and `per_backhaul` is 1 / backhaul.
# `pending`, the changes and `new_divisor` are the working space of `gain_of`.
_CELL = record(
    "load cap first pending load_change",
    "per_backhaul scale rate fixed value scale_change rate_change new_divisor",
)
_MODEL = record("form random", "alpha unit total")

# A cell's value is cached at loads this far from its own, since a few moves change its load little.
_CACHED_LOADS = 3
# In units of utility: a smaller gain is rounding, and staying put is preferred by a little more.
LEAST_GAIN = 1e-10
_TIE_BONUS = 1e-9
# A sum is added up anew when a term this many times as large is taken from it, since what is left
# is then mostly rounding.
_RECOUNT_RATIO = 8


class IncrementalObjective(NamedTuple):
    """Records rather than many arrays, since each array slows every call between kernels."""

    model: Records
    links: Records
    users: Records
    cells: Records
    load_terms: Floats
    """load_term(load) for whole loads."""
    table: Floats
    cached: Floats
    """The utility of each cell's users at nearby loads; NaN until needed."""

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
        return bool(self.model["form"][0] != utility_forms.BY_RATE)

    @property
    def unit(self) -> float:
        """See `utility_forms.utility_unit`."""
        return float(self.model["unit"][0])


def make_objective(
    problem: Problem, feasible: FeasibleProblem, seed: int, preferred: Ints | None = None
) -> IncrementalObjective:
    """Return an objective that holds the association `feasible.chosen`.

    Ties go to a user's current cell, and then to its `preferred` link.
    """
    form, unit = utility_forms.utility_form(problem, feasible), utility_forms.utility_unit(problem)
    links = np.zeros(len(feasible.links.cells), _LINK)
    links["user"], links["cell"], links["rate"] = feasible.links[1:]
    links["scale"], links["limit"] = form.scale, form.limit
    links["fixed" if form.form == SEPARABLE else "offset"] = form.offset
    staying = feasible.links.find(problem.current)
    # Charged to moves and not credited to stays, so that a huge cost drowns no other term.
    # The factor makes staying outweigh the bonus of a preferred link.
    costs = np.where(staying >= 0, problem.handover_cost + 2.5 * _TIE_BONUS * unit, 0.0)
    costs = costs[feasible.links.users]
    costs[staying[staying >= 0]] = 0.0
    links["fixed"] -= costs
    if preferred is not None:
        links["fixed"][preferred[preferred >= 0]] += _TIE_BONUS * unit
    users = np.zeros(problem.user_count, _USER)
    users["start"], users["end"] = feasible.links.starts[:-1], feasible.links.starts[1:]
    cells = np.zeros(len(feasible.caps), _CELL)
    cells["cap"] = feasible.caps
    if problem.backhaul_mbps is not None:
        cells["per_backhaul"][: problem.cell_count] = 1 / problem.backhaul_mbps
    alpha = 1.0 if problem.utility.alpha is None else problem.utility.alpha
    loads = np.maximum(np.arange(problem.user_count + 2.0), 1)
    load_terms = -np.log(loads) if alpha == 1 else loads ** (alpha - 1)
    model = np.zeros(1, _MODEL)
    model["form"], model["random"], model["alpha"], model["unit"] = (
        form.form,
        hash(seed),
        alpha,
        unit,
    )
    cached = np.empty((len(cells), 2 * _CACHED_LOADS + 1))
    objective = IncrementalObjective(model, links, users, cells, load_terms, form.table, cached)
    reset(objective, feasible.chosen)
    return objective


@kernel_step
def uniform(model: Records) -> float:
    """Return the next number in [0, 1) of the objective's own stream (SplitMix64)."""
    bits = np.uint64(model[0]["random"]) + np.uint64(0x9E3779B97F4A7C15)
    model[0]["random"] = np.int64(bits)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@kernel_step
def load_term(alpha: float, divisor: float) -> float:
    """Return how an alpha-fair utility depends on the divisor d: -ln d, or d^(alpha - 1)."""
    if alpha == 1:
        return -math.log(divisor)
    if alpha == 2:
        return divisor
    return 1 / divisor if alpha == 0 else math.pow(divisor, alpha - 1)


@kernel_step
def link_utility(objective: IncrementalObjective, index: int, divisor: float) -> float:
    """Return the utility of a link's user at this divisor, without the link's fixed part."""
    link, model, table = objective.links[index], objective.model[0], objective.table
    value: float
    if model["form"] in (SEPARABLE, CAPPED):
        whole = divisor == int(divisor) and divisor < len(objective.load_terms)
        value = objective.load_terms[int(divisor)] if whole else load_term(model["alpha"], divisor)
        value = link["offset"] + link["scale"] * value
        if model["form"] == CAPPED:
            value = min(value, link["limit"])
        return float(value)
    if model["form"] == THRESHOLD:
        value = link["scale"] if divisor <= link["limit"] else 0.0
        return value
    if model["form"] == BY_LOAD:
        row, position = index, divisor - 1
    else:
        row, position = link["user"], link["offset"] - link["limit"] * math.log(divisor)
    position = min(max(position, 0.0), table.shape[1] - 1.0)
    below = int(position)
    value = table[row, below]
    if position > below:
        value += (position - below) * (table[row, below + 1] - value)
    return value if link["scale"] else 0.0


@kernel_step
def cell_utility(objective: IncrementalObjective, cell: int, divisor: float) -> float:
    """Return the utility of a cell's users at this divisor."""
    total, user = 0.0, objective.cells[cell]["first"]
    while user >= 0:
        total += link_utility(objective, objective.users[user]["link"], divisor)
        user = objective.users[user]["after"]
    return total


@kernel_step
def gain_of(objective: IncrementalObjective, moves: Ints, count: int) -> float:
    """Return what the first `count` moves, of distinct users, would gain. Caps are not checked."""
    links, users, cells = objective.links, objective.users, objective.cells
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

    # Each move has two ends: the link taken (even), and the link given up (odd).
    for end in range(2 * count):
        index = moves[end >> 1]
        if end & 1:
            index = users[links[index]["user"]]["link"]
        cell = cells[links[index]["cell"]]
        if cell["pending"]:
            gain += _value_after_changes(objective, links[index]["cell"]) - cell["value"]
            cell["pending"] = cell["load_change"] = 0
            cell["scale_change"] = cell["rate_change"] = 0.0
        if objective.model[0]["form"] != SEPARABLE:
            gain += (1 - 2 * (end & 1)) * link_utility(objective, index, cell["new_divisor"])
    return gain


@kernel_step
def _value_after_changes(objective: IncrementalObjective, cell_id: int) -> float:
    """Set a cell's new divisor, and return its value there.

    Unless the form is separable, that is the value of its present users, without the moves' own.
    """
    cell = objective.cells[cell_id]
    change = cell["load_change"]
    load = max(cell["load"] + change, 1)
    divisor = max(float(load), (cell["rate"] + cell["rate_change"]) * cell["per_backhaul"])
    cell["new_divisor"] = divisor
    if objective.model[0]["form"] == SEPARABLE:
        value = (cell["scale"] + cell["scale_change"]) * _load_term_at(objective, load, divisor)
        return float(value)
    cacheable = divisor == load and abs(change) <= _CACHED_LOADS
    value = objective.cached[cell_id, _CACHED_LOADS + change] if cacheable else np.nan
    if math.isnan(value):
        value = cell_utility(objective, cell_id, divisor)
        if cacheable:
            objective.cached[cell_id, _CACHED_LOADS + change] = value
    return float(value)


@kernel_step
def _load_term_at(objective: IncrementalObjective, load: int, divisor: float) -> float:
    """Return `load_term`, from its table unless the backhaul binds."""
    if divisor != load:
        return load_term(objective.model[0]["alpha"], divisor)
    term: float = objective.load_terms[load]
    return term


@kernel_step
def _recount(objective: IncrementalObjective, cell_id: int) -> None:
    """Add up a cell's scales anew."""
    cell = objective.cells[cell_id]
    cell["scale"], user = 0.0, cell["first"]
    while user >= 0:
        cell["scale"] += objective.links[objective.users[user]["link"]]["scale"]
        user = objective.users[user]["after"]


@kernel_step
def _revalue(objective: IncrementalObjective, cell_id: int) -> None:
    """Bring a cell's value, and the total, up to date with its users."""
    model, cell = objective.model[0], objective.cells[cell_id]
    load = max(cell["load"], 1)
    divisor = max(float(load), cell["rate"] * cell["per_backhaul"])
    model["total"] -= cell["value"]
    if model["form"] == SEPARABLE:
        cell["value"] = cell["scale"] * _load_term_at(objective, load, divisor)
    else:
        cell["value"] = cell_utility(objective, cell_id, divisor)
        for column in range(2 * _CACHED_LOADS + 1):
            objective.cached[cell_id, column] = np.nan
    model["total"] += cell["value"]


@kernel_step
def _join(objective: IncrementalObjective, index: int) -> None:
    """Add a link's user to its cell's chain and sums."""
    link = objective.links[index]
    user, cell = objective.users[link["user"]], objective.cells[link["cell"]]
    user["link"], user["before"], user["after"] = index, -1, cell["first"]
    if cell["first"] >= 0:
        objective.users[cell["first"]]["before"] = link["user"]
    cell["first"] = link["user"]
    cell["load"] += 1
    cell["scale"] += link["scale"]
    cell["rate"] += link["rate"]
    cell["fixed"] += link["fixed"]
    objective.model[0]["total"] += link["fixed"]


@kernel_step
def apply_move(objective: IncrementalObjective, index: int) -> None:
    """Move a user to this link. Caps are not checked."""
    user = objective.users[objective.links[index]["user"]]
    old = objective.links[user["link"]]
    cell = objective.cells[old["cell"]]
    if user["before"] >= 0:
        objective.users[user["before"]]["after"] = user["after"]
    else:
        cell["first"] = user["after"]
    if user["after"] >= 0:
        objective.users[user["after"]]["before"] = user["before"]
    cell["load"] -= 1
    cell["scale"] -= old["scale"]
    cell["rate"] -= old["rate"]
    cell["fixed"] -= old["fixed"]
    objective.model[0]["total"] -= old["fixed"]
    _join(objective, index)
    if abs(old["scale"]) > _RECOUNT_RATIO * abs(cell["scale"]):
        _recount(objective, old["cell"])
    _revalue(objective, old["cell"])
    _revalue(objective, objective.links[index]["cell"])


@in_place_kernel
def reset(objective: IncrementalObjective, chosen: Ints) -> float:
    """Hold this association instead, and return its total."""
    objective.model[0]["total"] = 0.0
    for cell_id in range(len(objective.cells)):
        cell = objective.cells[cell_id]
        cell["load"], cell["first"] = 0, -1
        cell["scale"] = cell["rate"] = cell["fixed"] = cell["value"] = 0.0
    for user in range(len(chosen)):
        objective.users[user]["link"] = -1
        if chosen[user] >= 0:
            _join(objective, chosen[user])
    for cell_id in range(len(objective.cells)):
        _revalue(objective, cell_id)
    total: float = objective.model[0]["total"]
    return total
