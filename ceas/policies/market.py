"""Load prices, and the moves that cells make on them without waiting for the controller."""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import inline_kernel, kernel
from ceas.network import Reports
from ceas.policies.choices import Choices
from ceas.utilities import Utility


class Offers(NamedTuple):
    """What each link is worth to the whole network, at the present loads."""

    values: Floats
    scales: Floats
    """For each cell, the factor on the log utility's rise in price as the cell fills."""


def place_price(loads: Ints) -> Floats:
    """Return what the last of `loads` users costs under the log utility: the rise in K ln K."""
    prices: Floats = _place_prices(loads)
    return prices


def log_offers(reports: Reports, choices: Choices, premiums: Floats) -> Offers:
    """Return ln(rate) less the price of the place. `premiums` are paid on top, for each cell."""
    values = _less_prices(
        np.log(choices.rates_mbps),
        choices.rows,
        choices.cells,
        reports.serving,
        reports.loads,
        premiums,
    )
    return Offers(values, np.ones(len(premiums)))


def crowding_losses(reports: Reports, choices: Choices, utility: Utility) -> Floats:
    """Return what one more user would cost each cell's present users."""
    held = choices.cells == reports.serving[choices.rows]
    cells, rates_mbps = choices.cells[held], choices.rates_mbps[held]
    loads = np.maximum(reports.loads[cells], 1)
    losses = utility(rates_mbps / loads) - utility(rates_mbps / (loads + 1))
    return np.bincount(cells, losses, len(reports.loads)).astype(np.float64)


def general_offers(
    reports: Reports, choices: Choices, premiums: Floats, utility: Utility, losses: Floats
) -> Offers:
    """Like `log_offers` for any utility, given the `crowding_losses`."""
    cells, rates_mbps = choices.cells, choices.rates_mbps
    held = cells == reports.serving[choices.rows]
    sharers = np.maximum(reports.loads[cells] + ~held, 1)
    own = utility(rates_mbps / sharers)
    relief = (utility(rates_mbps / np.maximum(sharers - 1, 1)) - own) * held
    others = np.where(held, np.bincount(cells, relief, len(losses))[cells] - relief, losses[cells])
    scales = np.where(reports.loads > 0, losses, max(losses.max(), np.abs(own).max(initial=0)))
    return Offers(own - others - premiums[cells], scales)


def surpluses(reports: Reports, choices: Choices, offers: Offers, costs: Floats) -> Floats:
    """Return what each user's best move would gain by itself, if there were room."""
    return _surpluses(choices.starts, reports.serving, offers.values, costs)


def respond(
    reports: Reports, choices: Choices, offers: Offers, costs: Floats, most_moves: int
) -> tuple[Ints, Ints]:
    """Return the rows and targets of the moves that pay, best first, at prices that follow them."""
    gains = surpluses(reports, choices, offers, costs)
    rows = (gains > 0).nonzero()[0]
    if len(rows) == 0:
        return rows, rows
    rows = rows[(-gains[rows]).argsort(kind="stable")]
    targets = _take_turns(
        rows,
        choices.starts,
        choices.cells,
        offers.values,
        offers.scales,
        reports.serving,
        reports.loads,
        reports.network.caps,
        costs,
        most_moves,
    )
    return rows[targets >= 0], targets[targets >= 0]


@inline_kernel
def _place_price(load: int) -> float:
    return math.log(load) + (load - 1) * math.log1p(1 / (load - 1)) if load > 1 else 0.0


@kernel
def _place_prices(loads: Ints) -> Floats:
    prices = np.empty(len(loads))
    for cell in range(len(loads)):
        prices[cell] = _place_price(loads[cell])
    return prices


@kernel
def _less_prices(
    values: Floats, rows: Ints, cells: Ints, serving: Ints, loads: Ints, premiums: Floats
) -> Floats:
    prices = np.empty((len(loads), 2))
    for cell in range(len(loads)):
        prices[cell, 0], prices[cell, 1] = _place_price(loads[cell]), _place_price(loads[cell] + 1)
    for link in range(len(values)):
        cell = cells[link]
        values[link] -= prices[cell, int(cell != serving[rows[link]])] + premiums[cell]
    return values


@kernel
def _surpluses(starts: Ints, serving: Ints, values: Floats, costs: Floats) -> Floats:
    gains = np.empty(len(serving))
    for row in range(len(serving)):
        served = int(serving[row] >= 0)
        gains[row] = -np.inf
        for link in range(starts[row] + served, starts[row + 1]):
            gain = values[link] - values[starts[row]] - costs[row] if served else np.inf
            gains[row] = max(gains[row], gain)
    return gains


@kernel
def _take_turns(
    rows: Ints,
    starts: Ints,
    cells: Ints,
    values: Floats,
    scales: Floats,
    serving: Ints,
    old_loads: Ints,
    caps: Ints,
    costs: Floats,
    most_moves: int,
) -> Ints:
    loads, targets = old_loads.copy(), np.empty(len(rows), np.int64)
    for turn, row in enumerate(rows):
        source, target, best = serving[row], -1, -np.inf
        for link in range(starts[row], starts[row + 1]):
            cell = cells[link]
            joins = int(cell != source)
            rise = _place_price(loads[cell] + joins) - _place_price(old_loads[cell] + joins)
            value = values[link] - scales[cell] * rise - costs[row] * joins
            if value > best and (not joins or loads[cell] < caps[cell]):
                target, best = cell, value
        if target == source or (source >= 0 and most_moves <= 0):
            target = -1
        targets[turn] = target
        if target >= 0:
            loads[target] += 1
            if source >= 0:
                loads[source] -= 1
                most_moves -= 1
    return targets
