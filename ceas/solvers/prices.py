"""Where CEAS starts: a distribution under which users' choices and cells' prices agree.

Users take turns. Each weighs a cell by its own utility there, less the loss that it would cause
the cell's expected users, less a shadow price that rises while the cell is over its cap. It then
spreads its probability by a softmax, which the caller sharpens from round to round.
"""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import Records, in_place_kernel, kernel_step, record
from ceas.problem import Links
from ceas.solution import Memory
from ceas.solvers.ledger import Ledger, link_worth, members_worth, shape
from ceas.solvers.worth import SEPARABLE

# `first` and `next` chain the links to one cell. `spread` is the variance of its load, and `lean`
# a bonus in temperatures. A cell that `fills` is known to end at its cap.
_LINK = record("next", "probability before score odds")
_CELL = record("first fills", "load scale rate shadow lean spread pace excess")
_USER = record("", "lead")
_POINT = record("share", "worth")

# Whole shares at which a cell's expected worth is kept, where the utility is not separable.
_POINTS = 4
# In temperatures: a link this far behind the best has no probability.
_NEGLIGIBLE = 7.0
# In temperatures: a user whose best link leads by this much need not be asked in every round.
SETTLED = 7.0
# In temperatures for each user over the cap: the shadow price's rise at once, and per round.
_CAP_STIFFNESS, _SHADOW_STEP = 1.5, 1.2
# The step grows while a cell stays on one side of its cap, and shrinks when it crosses.
_SPEED_UP, _SLOW_DOWN, _MOST_PACE = 1.35, 0.3, 30.0
# How much of its own demand a user counts against a cap. With none, early choices set hard.
_OWN_DEMAND = 0.6


class Market(NamedTuple):
    """The distribution over links, and the cells' expected totals under it."""

    links: Records
    users: Records
    cells: Records
    curves: Records


def make_market(
    ledger: Ledger, probabilities: Floats, shadows: Floats | float, fills: Bools | bool
) -> Market:
    """Return a market that holds this distribution. A user's share of it may be all zero."""
    market = Market(
        np.zeros(len(ledger.links), _LINK),
        np.zeros(len(ledger.users), _USER),
        np.zeros(len(ledger.cells), _CELL),
        np.zeros((len(ledger.cells), _POINTS), _POINT),
    )
    market.cells["first"], market.cells["shadow"] = -1, shadows
    market.cells["fills"] = fills
    _enter(ledger, market, probabilities)
    return market


def inherit(memory: Memory, rows: Ints, links: Links, distribution: Floats) -> None:
    """Copy the probability of every pair of user and cell that the earlier problem had too."""
    old = memory.links
    _inherit(
        old.starts, old.cells, memory.distribution, rows, links.users, links.cells, distribution
    )


@in_place_kernel
def _inherit(
    old_starts: Ints,
    old_cells: Ints,
    old: Floats,
    rows: Ints,
    users: Ints,
    cells: Ints,
    new: Floats,
) -> None:
    for index in range(len(new)):
        row = rows[users[index]]
        if row >= 0:
            for old_index in range(old_starts[row], old_starts[row + 1]):
                if old_cells[old_index] == cells[index]:
                    new[index] = old[old_index]


def harm_of_one_more(ledger: Ledger) -> Floats:
    """Return what each cell's users would lose if one more like them joined."""
    harms = np.zeros(len(ledger.cells))
    _find_harms(ledger, harms)
    return harms


@in_place_kernel
def _find_harms(ledger: Ledger, harms: Floats) -> None:
    for at in range(len(harms)):
        cell = ledger.cells[at]
        if cell["load"] > 0:
            share = max(float(cell["load"]), cell["rate"] * cell["per_backhaul"])
            harms[at] = members_worth(ledger, at, share)
            harms[at] -= members_worth(ledger, at, share + share / cell["load"])


@in_place_kernel
def _enter(ledger: Ledger, market: Market, probabilities: Floats) -> None:
    for index in range(len(probabilities)):
        cell = market.cells[ledger.links[index]["cell"]]
        market.links[index]["next"], cell["first"] = cell["first"], index
        _set_probability(ledger, market, index, probabilities[index])


@kernel_step
def _set_probability(ledger: Ledger, market: Market, index: int, probability: float) -> None:
    change = probability - market.links[index]["probability"]
    if change == 0:
        return
    link = ledger.links[index]
    cell = market.cells[link["cell"]]
    cell["spread"] += change * (1 - probability - market.links[index]["probability"])
    market.links[index]["probability"] = probability
    cell["load"] += change
    cell["scale"] += change * link["scale"]
    cell["rate"] += change * link["rate"]
    for slot in range(0 if ledger.model[0]["form"] == SEPARABLE else _POINTS):
        point = market.curves[link["cell"], slot]
        if point["share"]:
            point["worth"] += change * link_worth(ledger, index, float(point["share"]))


@kernel_step
def _shape(ledger: Ledger, share: float) -> float:
    """Like `shape`, as if the share were a neighbouring whole number."""
    if share + 1 >= len(ledger.shapes):
        return shape(ledger.model[0]["alpha"], share)
    whole = int(share)
    value: float = ledger.shapes[whole]
    value += (share - whole) * (ledger.shapes[whole + 1] - value)
    return float(value)


@kernel_step
def _curve(ledger: Ledger, market: Market, at: int, share: float) -> float:
    """Return the worth of a cell's expected users, as if the share were a neighbouring whole."""
    total = 0.0
    for whole in range(int(share), int(share) + 2):
        point = market.curves[at, whole % _POINTS]
        if point["share"] != whole:
            point["share"], point["worth"], index = whole, 0.0, market.cells[at]["first"]
            while index >= 0:
                link = market.links[index]
                if link["probability"] > 0:
                    point["worth"] += link["probability"] * link_worth(ledger, index, float(whole))
                index = link["next"]
        total += (1 - abs(share - whole)) * point["worth"]
    return total


@kernel_step
def _shadow_after(market: Market, at: int, rise: float) -> float:
    # The more undecided users a cell has, the less its price must move to shed one.
    cell = market.cells[at]
    shadow: float = max(cell["shadow"] + rise / (1 + 0.7 * cell["spread"]), 0.0)
    return shadow


@kernel_step
def _score(ledger: Ledger, market: Market, index: int, temperature: float) -> float:
    """Return what this link would add to the market, which must be without the link's user."""
    link = ledger.links[index]
    at = link["cell"]
    cell, limits = market.cells[at], ledger.cells[at]
    load, offered = cell["load"], cell["rate"] * limits["per_backhaul"]
    added = link["rate"] * limits["per_backhaul"]
    share = max(load + 1, offered + added, 1.0)
    if load < 1:
        # The others lose only if they are there, and then the load is at least 1.
        offered /= max(load, 1e-6)
        load = 1.0
    before, after = max(load, offered), max(load + 1, offered + added)
    if cell["fills"]:
        own, harm = link_worth(ledger, index, float(limits["cap"])), 0.0
    elif ledger.model[0]["form"] == SEPARABLE:
        own = link["scale"] * _shape(ledger, share)
        harm = cell["scale"] * (_shape(ledger, before) - _shape(ledger, after))
    else:
        whole = float(int(share))
        own = link_worth(ledger, index, whole)
        own += (share - whole) * (link_worth(ledger, index, whole + 1) - own)
        harm = _curve(ledger, market, at, before) - _curve(ledger, market, at, after)
    excess = (
        cell["load"] + 0.5 + _OWN_DEMAND * (market.links[index]["before"] - 0.5) - limits["cap"]
    )
    shadow = _shadow_after(market, at, _CAP_STIFFNESS * temperature * excess)
    score: float = link["fixed"] + own - harm - shadow + cell["lean"] * temperature
    return score


@in_place_kernel
def trade(
    ledger: Ledger,
    market: Market,
    temperature: float,
    settled_lead: float,
    firm: bool,
    wishes: Ints,
) -> float:
    """Run one round, and return how many users' worth of probability moved.

    Users whose best link led by more than `settled_lead` are passed over. `wishes` receives the
    best link of the others. With `firm`, that link gets all of a user's probability.
    """
    moved = 0.0
    for user in range(len(ledger.users)):
        start, end = ledger.users[user]["start"], ledger.users[user]["end"]
        if market.users[user]["lead"] > settled_lead or start == end:
            continue
        best = second = -np.inf
        for index in range(start, end):
            link = market.links[index]
            link["before"] = link["probability"]
            _set_probability(ledger, market, index, 0.0)
            link["score"] = _score(ledger, market, index, temperature)
            second = max(second, min(best, link["score"]))
            if link["score"] > best:
                best, wishes[user] = link["score"], index
        market.users[user]["lead"] = best - second
        moved += 1 - market.links[wishes[user]]["before"]
        total = 0.0
        for index in range(start, end):
            link = market.links[index]
            behind = (best - link["score"]) / temperature
            link["odds"] = 1.0 if index == wishes[user] else 0.0
            if not firm and behind < _NEGLIGIBLE and index != wishes[user]:
                link["odds"] = math.exp(-behind)
            total += link["odds"]
        for index in range(start, end):
            _set_probability(ledger, market, index, market.links[index]["odds"] / total)

    for at in range(len(market.cells)):
        cell = market.cells[at]
        excess = cell["load"] - ledger.cells[at]["cap"]
        same_side = excess * cell["excess"] > 0 and cell["shadow"] > 0
        pace = cell["pace"] * (_SPEED_UP if same_side else _SLOW_DOWN)
        cell["pace"], cell["excess"] = min(max(pace, 1.0), _MOST_PACE), excess
        cell["shadow"] = _shadow_after(
            market, at, cell["pace"] * _SHADOW_STEP * temperature * excess
        )
    return moved
