"""Load prices, and the handovers that cells make on them without waiting for a tick.

With equal shares of time, the log utility is sum ln c - sum K ln K over the lone rates c in Mbit/s
and the loads K. So the k-th user of a cell costs

    price(k) = k ln k - (k - 1) ln(k - 1)

and a link's net utility is ln c - price(k) - surcharge. A user moves when another link's net
utility exceeds that of its serving link by more than its handover cost. Prices, surcharges and
costs are in units of utility.
"""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import kernel, kernel_step
from ceas.network import Reports
from ceas.policies.candidates import Candidates
from ceas.utilities import Utility


class NetUtilities(NamedTuple):
    """What each candidate link adds to the whole network's utility, at the present loads."""

    values: Floats
    price_scales: Floats
    """For each cell, the factor on the log utility's rise in price as the cell fills."""


class _Occupancy(NamedTuple):
    """Each user's cell before its turn, and each cell's load and cap."""

    serving: Ints
    loads: Ints
    caps: Ints


def log_net_utilities(reports: Reports, candidates: Candidates, surcharges: Floats) -> NetUtilities:
    """Return ln(rate) less the load price and the cell's surcharge, for each link."""
    values = _less_prices(
        np.log(candidates.rates_mbps),
        candidates.rows,
        candidates.cells,
        reports.serving,
        reports.loads,
        surcharges,
    )
    return NetUtilities(_credited(values, candidates), np.ones(len(surcharges)))


def congestion_costs(reports: Reports, candidates: Candidates, utility: Utility) -> Floats:
    """Return what one more user would cost each cell's users: sum U(c / K) - U(c / (K + 1))."""
    held = candidates.cells == reports.serving[candidates.rows]
    cells, rates_mbps = candidates.cells[held], candidates.rates_mbps[held]
    loads = np.maximum(reports.loads[cells], 1)
    losses = utility(rates_mbps / loads) - utility(rates_mbps / (loads + 1))
    return np.bincount(cells, losses, len(reports.loads)).astype(np.float64)


def net_utilities(
    reports: Reports, candidates: Candidates, surcharges: Floats, utility: Utility, costs: Floats
) -> NetUtilities:
    """Like `log_net_utilities` for any utility, given the `congestion_costs`.

    The price of a serving link is what the cell's other users would gain if the user left.
    """
    cells, rates_mbps = candidates.cells, candidates.rates_mbps
    held = cells == reports.serving[candidates.rows]
    sharers = np.maximum(reports.loads[cells] + ~held, 1)
    own = utility(rates_mbps / sharers)
    relief = (utility(rates_mbps / np.maximum(sharers - 1, 1)) - own) * held
    others = np.where(held, np.bincount(cells, relief, len(costs))[cells] - relief, costs[cells])
    scales = np.where(reports.loads > 0, costs, max(costs.max(), np.abs(own).max(initial=0)))
    return NetUtilities(_credited(own - others - surcharges[cells], candidates), scales)


def _credited(values: Floats, candidates: Candidates) -> Floats:
    return values + candidates.credits if len(candidates.credits) else values


def handover_gains(
    reports: Reports, candidates: Candidates, net: NetUtilities, handover_costs: Floats
) -> Floats:
    """Return what each user's best move would gain by itself, if there were room.

    It is inf for an unserved user that has a candidate, and -inf for a user with nowhere to go.
    """
    return _handover_gains(candidates.starts, reports.serving, net.values, handover_costs)


def move_gains(
    reports: Reports, candidates: Candidates, net: NetUtilities, rows: Ints, targets: Ints
) -> Floats:
    """Return the net utility of each target less that of the serving link, if there is one."""
    return _move_gains(
        candidates.starts, candidates.cells, net.values, reports.serving, rows, targets
    )


def best_responses(
    reports: Reports,
    candidates: Candidates,
    net: NetUtilities,
    handover_costs: Floats,
    most_moves: int,
) -> tuple[Ints, Ints]:
    """Return the rows and targets of the moves that pay, best first, at prices that follow them."""
    gains = handover_gains(reports, candidates, net, handover_costs)
    rows = (gains > 0).nonzero()[0]
    if len(rows) == 0:
        return rows, rows
    rows = rows[(-gains[rows]).argsort(kind="stable")]
    before = _Occupancy(reports.serving, reports.loads, reports.network.caps)
    targets = _move_in_turn(rows, candidates, net, before, handover_costs, most_moves)
    return rows[targets >= 0], targets[targets >= 0]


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
def _less_prices(
    values: Floats, rows: Ints, cells: Ints, serving: Ints, loads: Ints, surcharges: Floats
) -> Floats:
    """Charge each link, in place: price(K) to stay in a cell, and price(K + 1) to join it."""
    prices = np.empty((len(loads), 2))
    for cell in range(len(loads)):
        prices[cell, 0], prices[cell, 1] = _log_price(loads[cell]), _log_price(loads[cell] + 1)
    for link in range(len(values)):
        cell = cells[link]
        values[link] -= prices[cell, int(cell != serving[rows[link]])] + surcharges[cell]
    return values


@kernel
def _handover_gains(starts: Ints, serving: Ints, values: Floats, costs: Floats) -> Floats:
    """See `handover_gains`. A served user's first link is its serving one."""
    gains = np.empty(len(serving))
    for row in range(len(serving)):
        served = int(serving[row] >= 0)
        gains[row] = -np.inf
        for link in range(starts[row] + served, starts[row + 1]):
            gain = values[link] - values[starts[row]] - costs[row] if served else np.inf
            gains[row] = max(gains[row], gain)
    return gains


@kernel
def _move_gains(
    starts: Ints, cells: Ints, values: Floats, serving: Ints, rows: Ints, targets: Ints
) -> Floats:
    gains = np.zeros(len(rows))
    for move, row in enumerate(rows):
        for link in range(starts[row], starts[row + 1]):
            if cells[link] == targets[move]:
                gains[move] += values[link]
            elif cells[link] == serving[row]:
                gains[move] -= values[link]
    return gains


@kernel
def _move_in_turn(
    rows: Ints,
    candidates: Candidates,
    net: NetUtilities,
    before: _Occupancy,
    handover_costs: Floats,
    most_moves: int,
) -> Ints:
    """Return the target of each of `rows`, or -1. Only served users count against `most_moves`."""
    now = _Occupancy(before.serving, before.loads.copy(), before.caps)
    targets = np.empty(len(rows), np.int64)
    for turn, row in enumerate(rows):
        source = before.serving[row]
        target = _best_cell(row, candidates, net, before.loads, now, handover_costs[row])
        if target == source or (source >= 0 and most_moves <= 0):
            target = -1
        targets[turn] = target
        if target >= 0:
            now.loads[target] += 1
            if source >= 0:
                now.loads[source] -= 1
                most_moves -= 1
    return targets


@kernel_step
def _best_cell(
    row: int,
    candidates: Candidates,
    net: NetUtilities,
    priced_loads: Ints,
    now: _Occupancy,
    handover_cost: float,
) -> int:
    """Return a user's best cell with room, or -1, with prices moved on from `priced_loads`."""
    target, best = -1, -np.inf
    for link in range(candidates.starts[row], candidates.starts[row + 1]):
        cell = candidates.cells[link]
        joins = int(cell != now.serving[row])
        rise = _log_price(now.loads[cell] + joins) - _log_price(priced_loads[cell] + joins)
        value = net.values[link] - net.price_scales[cell] * rise - handover_cost * joins
        if value > best and (not joins or now.loads[cell] < now.caps[cell]):
            target, best = cell, value
    return target
