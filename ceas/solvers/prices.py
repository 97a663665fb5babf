"""Where CEAS starts: a soft association, under which users' choices and cells' prices agree.

Users take turns. Each scores its links, in units of utility, and spreads its probability by a
softmax, whose temperature T the caller lowers from round to round:

    score = own utility - loss to the cell's expected users - handover cost - shadow price
    probability ~ exp(score / T)

After a round, each cap's shadow price takes a subgradient step:

    shadow price = max(shadow price + step * T * (expected load - cap), 0)

The method is this project's own, and its constants were chosen by trial.
"""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import Records, in_place_kernel, kernel_step, record
from ceas.problem import Links
from ceas.solution import Memory
from ceas.solvers.incremental_objective import (
    IncrementalObjective,
    cell_utility,
    link_utility,
    load_term,
)
from ceas.solvers.utility_forms import SEPARABLE

# `first` and `next` chain the links to one cell. `before` is the probability before this round.
_LINK = record("next", "probability before score odds")
# `load`, `scale` and `rate` are expected sums, `variance` is the load's, and `bias` a bonus in
# temperatures. A cell that `fills` is known to end at its cap.
_CELL = record("first fills", "load scale rate shadow_price bias variance step_factor excess")
# By how much the user's best link led its second.
_USER = record("", "lead")
_POINT = record("divisor", "utility")

# Whole divisors at which a cell's expected utility is kept, where the utility is not separable.
_POINTS = 4
# In temperatures: a link this far behind the best has no probability.
_NEGLIGIBLE = 7.0
# In temperatures: a user whose best link leads by this much need not be asked in every round.
SETTLED = 7.0
# In temperatures for each user over the cap: the shadow price's rise at once, and per round.
_CAP_STIFFNESS, _SHADOW_STEP = 1.5, 1.2
# The step grows while a cell stays on one side of its cap, and shrinks when it crosses.
_SPEED_UP, _SLOW_DOWN, _MOST_STEP_FACTOR = 1.35, 0.3, 30.0
# How much of its own demand a user counts against a cap. With none, early choices set hard.
_OWN_DEMAND = 0.6
# The more undecided users a cell has, the less its price must move to shed one.
_VARIANCE_DAMPING = 0.7


class SoftAssociation(NamedTuple):
    """The distribution over links, and the cells' expected totals under it."""

    links: Records
    users: Records
    cells: Records
    curves: Records


def make_soft_association(
    objective: IncrementalObjective,
    probabilities: Floats,
    shadow_prices: Floats | float,
    fills: Bools | bool,
) -> SoftAssociation:
    """Hold this probability for each link. Those of a user may be all zero."""
    soft = SoftAssociation(
        np.zeros(len(objective.links), _LINK),
        np.zeros(len(objective.users), _USER),
        np.zeros(len(objective.cells), _CELL),
        np.zeros((len(objective.cells), _POINTS), _POINT),
    )
    soft.cells["first"], soft.cells["shadow_price"] = -1, shadow_prices
    soft.cells["fills"] = fills
    _hold_distribution(objective, soft, probabilities)
    return soft


def inherit(memory: Memory, rows: Ints, links: Links, distribution: Floats) -> None:
    """Copy the probability of every pair of user and cell that the earlier problem had too."""
    _inherit(memory.links, memory.distribution, rows, links, distribution)


@in_place_kernel
def _inherit(old_links: Links, old: Floats, rows: Ints, links: Links, new: Floats) -> None:
    """`old` and `new` are over links. `rows` has each user's earlier row, or -1."""
    for link in range(len(new)):
        row = rows[links.users[link]]
        if row >= 0:
            for old_link in range(old_links.starts[row], old_links.starts[row + 1]):
                if old_links.cells[old_link] == links.cells[link]:
                    new[link] = old[old_link]


def congestion_costs(objective: IncrementalObjective) -> Floats:
    """Return what each cell's users would lose if one more like them joined."""
    costs = np.zeros(len(objective.cells))
    _fill_congestion_costs(objective, costs)
    return costs


@in_place_kernel
def _fill_congestion_costs(objective: IncrementalObjective, costs: Floats) -> None:
    """Write U(users at divisor d) - U(users at d + d / load) for each cell that has users."""
    for cell_id in range(len(costs)):
        cell = objective.cells[cell_id]
        if cell["load"] > 0:
            divisor = max(float(cell["load"]), cell["rate"] * cell["per_backhaul"])
            costs[cell_id] = cell_utility(objective, cell_id, divisor)
            costs[cell_id] -= cell_utility(objective, cell_id, divisor + divisor / cell["load"])


@in_place_kernel
def _hold_distribution(
    objective: IncrementalObjective, soft: SoftAssociation, probabilities: Floats
) -> None:
    """Chain each cell's links, and add up its expected sums."""
    for index in range(len(probabilities)):
        cell = soft.cells[objective.links[index]["cell"]]
        soft.links[index]["next"], cell["first"] = cell["first"], index
        _set_probability(objective, soft, index, probabilities[index])


@kernel_step
def _set_probability(
    objective: IncrementalObjective, soft: SoftAssociation, index: int, probability: float
) -> None:
    """Set a link's probability, and update its cell's expected sums."""
    change = probability - soft.links[index]["probability"]
    if change == 0:
        return
    link = objective.links[index]
    cell = soft.cells[link["cell"]]
    cell["variance"] += change * (1 - probability - soft.links[index]["probability"])
    soft.links[index]["probability"] = probability
    cell["load"] += change
    cell["scale"] += change * link["scale"]
    cell["rate"] += change * link["rate"]
    for column in range(0 if objective.model[0]["form"] == SEPARABLE else _POINTS):
        point = soft.curves[link["cell"], column]
        if point["divisor"]:
            point["utility"] += change * link_utility(objective, index, float(point["divisor"]))


@kernel_step
def _load_term(objective: IncrementalObjective, divisor: float) -> float:
    """Like `load_term`, interpolated between whole divisors."""
    if divisor + 1 >= len(objective.load_terms):
        return load_term(objective.model[0]["alpha"], divisor)
    whole = int(divisor)
    value: float = objective.load_terms[whole]
    value += (divisor - whole) * (objective.load_terms[whole + 1] - value)
    return float(value)


@kernel_step
def _expected_utility(
    objective: IncrementalObjective, soft: SoftAssociation, cell_id: int, divisor: float
) -> float:
    """Return the utility of a cell's expected users, interpolated between whole divisors."""
    total = 0.0
    for whole in range(int(divisor), int(divisor) + 2):
        point = soft.curves[cell_id, whole % _POINTS]
        if point["divisor"] != whole:
            point["divisor"], point["utility"], index = whole, 0.0, soft.cells[cell_id]["first"]
            while index >= 0:
                link = soft.links[index]
                if link["probability"] > 0:
                    point["utility"] += link["probability"] * link_utility(
                        objective, index, float(whole)
                    )
                index = link["next"]
        total += (1 - abs(divisor - whole)) * point["utility"]
    return total


@kernel_step
def _shadow_price_after(soft: SoftAssociation, cell_id: int, rise: float) -> float:
    """Return a cell's shadow price after a damped rise, and not below 0."""
    cell = soft.cells[cell_id]
    price: float = max(
        cell["shadow_price"] + rise / (1 + _VARIANCE_DAMPING * cell["variance"]), 0.0
    )
    return price


@kernel_step
def _score(
    objective: IncrementalObjective, soft: SoftAssociation, index: int, temperature: float
) -> float:
    """Return what this link would add to the objective. Its own probability must be 0."""
    link = objective.links[index]
    cell_id = link["cell"]
    cell, limits = soft.cells[cell_id], objective.cells[cell_id]
    load, offered = cell["load"], cell["rate"] * limits["per_backhaul"]
    added = link["rate"] * limits["per_backhaul"]
    divisor = max(load + 1, offered + added, 1.0)
    if load < 1:
        # The others lose only if they are there, and then the load is at least 1.
        offered /= max(load, 1e-6)
        load = 1.0
    before, after = max(load, offered), max(load + 1, offered + added)
    if cell["fills"]:
        own, congestion = link_utility(objective, index, float(limits["cap"])), 0.0
    elif objective.model[0]["form"] == SEPARABLE:
        own = link["scale"] * _load_term(objective, divisor)
        congestion = cell["scale"] * (_load_term(objective, before) - _load_term(objective, after))
    else:
        whole = float(int(divisor))
        own = link_utility(objective, index, whole)
        own += (divisor - whole) * (link_utility(objective, index, whole + 1) - own)
        congestion = _expected_utility(objective, soft, cell_id, before) - _expected_utility(
            objective, soft, cell_id, after
        )
    excess = cell["load"] + 0.5 + _OWN_DEMAND * (soft.links[index]["before"] - 0.5) - limits["cap"]
    shadow_price = _shadow_price_after(soft, cell_id, _CAP_STIFFNESS * temperature * excess)
    score: float = link["fixed"] + own - congestion - shadow_price + cell["bias"] * temperature
    return score


@in_place_kernel
def update_round(
    objective: IncrementalObjective,
    soft: SoftAssociation,
    temperature: float,
    settled_lead: float,
    firm: bool,
    wanted: Ints,
) -> float:
    """Run one round, and return how many users' worth of probability moved.

    Users whose best link led by more than `settled_lead` are passed over. `wanted` receives the
    best link of the others. With `firm`, that link gets all of a user's probability.
    """
    moved = 0.0
    for user in range(len(objective.users)):
        start, end = objective.users[user]["start"], objective.users[user]["end"]
        if soft.users[user]["lead"] > settled_lead or start == end:
            continue
        best = _score_links(objective, soft, user, temperature, wanted)
        moved += 1 - soft.links[wanted[user]]["before"]
        total = 0.0
        for index in range(start, end):
            link = soft.links[index]
            behind = (best - link["score"]) / temperature
            link["odds"] = 1.0 if index == wanted[user] else 0.0
            if not firm and behind < _NEGLIGIBLE and index != wanted[user]:
                link["odds"] = math.exp(-behind)
            total += link["odds"]
        for index in range(start, end):
            _set_probability(objective, soft, index, soft.links[index]["odds"] / total)
    _step_shadow_prices(objective, soft, temperature)
    return moved


@kernel_step
def _score_links(
    objective: IncrementalObjective,
    soft: SoftAssociation,
    user: int,
    temperature: float,
    wanted: Ints,
) -> float:
    """Take a user out of its cells, score its links, note the best one, and return its score."""
    best = second = -np.inf
    for index in range(objective.users[user]["start"], objective.users[user]["end"]):
        link = soft.links[index]
        link["before"] = link["probability"]
        _set_probability(objective, soft, index, 0.0)
        link["score"] = _score(objective, soft, index, temperature)
        second = max(second, min(best, link["score"]))
        if link["score"] > best:
            best, wanted[user] = link["score"], index
    soft.users[user]["lead"] = best - second
    return best


@kernel_step
def _step_shadow_prices(
    objective: IncrementalObjective, soft: SoftAssociation, temperature: float
) -> None:
    """Raise the price of each cell whose expected load is over its cap, and lower the others."""
    for cell_id in range(len(soft.cells)):
        cell = soft.cells[cell_id]
        excess = cell["load"] - objective.cells[cell_id]["cap"]
        same_side = excess * cell["excess"] > 0 and cell["shadow_price"] > 0
        factor = cell["step_factor"] * (_SPEED_UP if same_side else _SLOW_DOWN)
        cell["step_factor"], cell["excess"] = min(max(factor, 1.0), _MOST_STEP_FACTOR), excess
        rise = cell["step_factor"] * _SHADOW_STEP * temperature * excess
        cell["shadow_price"] = _shadow_price_after(soft, cell_id, rise)
