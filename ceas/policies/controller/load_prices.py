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
from ceas.jit import kernel, kernel_step
from ceas.network import Reports
from ceas.policies.controller.candidates import Candidates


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
    targets = _move_in_turn(market, rows, most_moves)
    return rows[targets >= 0], targets[targets >= 0]


@kernel
def best_gains(market: Market) -> Floats:
    """Return what each user's best move would gain by itself, if there were room.

    It is inf for an unserved user that has a candidate, and -inf for a user with nowhere to go.
    """
    stay, join = log_prices(market.loads), log_prices(market.loads + 1)
    gains = np.empty(len(market.serving))
    for row, serving in enumerate(market.serving):
        first, best = market.starts[row], -np.inf
        for link in range(first + (serving >= 0), market.starts[row + 1]):
            best = max(best, market.values[link] - join[market.cells[link]])
        if serving >= 0:
            best -= market.values[first] - stay[serving] + market.move_costs[row]
        gains[row] = np.inf if serving < 0 and best > -np.inf else best
    return gains


@kernel
def move_gains(market: Market, rows: Ints, targets: Ints) -> Floats:
    """Return what would be lost if each move alone were undone, at the loads after them all."""
    gains = np.zeros(len(rows))
    for move, row in enumerate(rows):
        for link in range(market.starts[row], market.starts[row + 1]):
            cell = market.cells[link]
            if cell == targets[move]:
                gains[move] += market.values[link] - _log_price(market.loads[cell])
            elif cell == market.serving[row]:
                gains[move] -= market.values[link] - _log_price(market.loads[cell] + 1)
    return gains


@kernel
def log_prices(loads: Ints) -> Floats:
    """Return price(K) for each cell: what the last of its K users costs under the log utility."""
    prices = np.empty(len(loads))
    for cell in range(len(loads)):
        prices[cell] = _log_price(loads[cell])
    return prices


@kernel_step
def _log_price(load: int) -> float:
    """Return price(load), in a form that does not cancel at large loads."""
    return math.log(load) + (load - 1) * math.log1p(1 / (load - 1)) if load > 1 else 0.0


@kernel
def _move_in_turn(market: Market, rows: Ints, most_moves: int) -> Ints:
    """Return the target of each of `rows`, or -1. Only served users count against `most_moves`."""
    targets = np.empty(len(rows), np.int64)
    for turn, row in enumerate(rows):
        source, target = market.serving[row], _best_cell(market, row)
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
    return targets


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
