"""Load prices, and the handovers that cells make on them without waiting for a tick.

With equal shares of time, the log utility is sum ln c - sum K ln K over the lone rates c in Mbit/s
and the loads K. So the k-th user of a cell costs

    price(k) = k ln k - (k - 1) ln(k - 1)

and a link's net utility is its value, ln c less its charges, less price(k). A user moves when
another link's net utility exceeds that of its serving link by more than its handover cost.
"""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import Fields, in_place_kernel, kernel_step
from ceas.network import Reports
from ceas.policies.controller.candidates import Candidates

# In a form that does not cancel at large loads.
_PRICES = np.array(
    [0, 0] + [math.log(k) + (k - 1) * math.log1p(1 / (k - 1)) for k in range(2, 256)]
)


class Market(NamedTuple):
    """The links of `Candidates` with their values, and the users and cells as they are now."""

    starts: Ints
    cells: Ints
    values: Floats
    serving: Ints
    move_costs: Floats
    loads: Ints
    room: Ints


def market_of(
    reports: Reports, candidates: Candidates, values: Floats, move_costs: Floats
) -> Market:
    room = reports.network.caps - reports.loads
    links = candidates.starts, candidates.cells, values
    return Market(*links, reports.serving, move_costs, reports.loads.copy(), room)


def best_responses(market: Market, most_moves: int) -> tuple[Ints, Ints]:
    """Return the rows and targets of the moves that pay, best first. The loads follow them."""
    gains = best_gains(market)
    rows = (gains > 0).nonzero()[0]
    if len(rows) == 0:
        return rows, rows
    rows = rows[(-gains[rows]).argsort(kind="stable")]
    targets = move_in_turn(market, rows, most_moves)
    moving = targets >= 0
    return rows[moving], targets[moving]


def best_gains(market: Market) -> Floats:
    """Return what each user's best move would gain by itself, if there were room.

    It is inf for an unserved user that has a candidate, and -inf for a user with nowhere to go.
    """
    _fill_best_gains(market[:], gains := np.empty(len(market.serving)))
    return gains


@in_place_kernel
def _fill_best_gains(of_market: Fields, gains: Floats) -> None:
    market = Market(*of_market)
    for row in range(len(gains)):
        serving, first, best = market.serving[row], market.starts[row], -np.inf
        for link in range(first + (serving >= 0), market.starts[row + 1]):
            best = max(best, market.values[link] - _log_price(market.loads[market.cells[link]] + 1))
        if serving >= 0:
            best -= (
                market.values[first] - _log_price(market.loads[serving]) + market.move_costs[row]
            )
        gains[row] = np.inf if serving < 0 and best > -np.inf else best


def move_gains(market: Market, rows: Ints, targets: Ints) -> Floats:
    """Return what would be lost if each move alone were undone, at the loads after them all."""
    _add_move_gains(market[:], rows, targets, gains := np.zeros(len(rows)))
    return gains


@in_place_kernel
def _add_move_gains(of_market: Fields, rows: Ints, targets: Ints, gains: Floats) -> None:
    market = Market(*of_market)
    for move in range(len(rows)):
        row = rows[move]
        for link in range(market.starts[row], market.starts[row + 1]):
            cell = market.cells[link]
            if cell == targets[move]:
                gains[move] += market.values[link] - _log_price(market.loads[cell])
            elif cell == market.serving[row]:
                gains[move] -= market.values[link] - _log_price(market.loads[cell] + 1)


def log_prices(loads: Ints) -> Floats:
    """Return price(K) for each cell: what the last of its K users costs under the log utility."""
    _fill_prices(loads, prices := np.empty(len(loads)))
    return prices


@in_place_kernel
def _fill_prices(loads: Ints, prices: Floats) -> None:
    for cell in range(len(loads)):
        prices[cell] = _log_price(loads[cell])


@kernel_step
def _log_price(load: int) -> float:
    if load < len(_PRICES):
        return float(_PRICES[max(load, 0)])
    return math.log(load) + (load - 1) * math.log1p(1 / (load - 1))


def move_in_turn(market: Market, rows: Ints, most_moves: int) -> Ints:
    """Return the target of each of `rows`, or -1. Only served users count against `most_moves`."""
    _move_in_turn(market[:], rows, most_moves, targets := np.empty(len(rows), np.int64))
    return targets


@in_place_kernel
def _move_in_turn(of_market: Fields, rows: Ints, most_moves: int, targets: Ints) -> None:
    market = Market(*of_market)
    for turn in range(len(rows)):
        source, target = market.serving[rows[turn]], _best_cell(market, rows[turn])
        if target == source or (source >= 0 and most_moves <= 0):
            target = -1
        targets[turn] = target
        if target >= 0:
            market.loads[target] += 1
            market.room[target] -= 1
            if source >= 0:
                market.loads[source] -= 1
                market.room[source] += 1
                most_moves -= 1


@kernel_step
def _best_cell(market: Market, row: int) -> int:
    """Return a user's best cell with room, or -1."""
    target, best = -1, -np.inf
    for link in range(market.starts[row], market.starts[row + 1]):
        cell = market.cells[link]
        joins = int(cell != market.serving[row])
        value = market.values[link] - _log_price(market.loads[cell] + joins)
        value -= market.move_costs[row] * joins
        if value > best and (not joins or market.room[cell] > 0):
            target, best = cell, value
    return target
