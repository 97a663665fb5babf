"""The optimum for the log utility, as a min-cost flow.

The objective is sum ln c - sum K ln K over the lone rates c and the loads K, so the k-th slot of a
cell costs k ln k - (k - 1) ln (k - 1), which rises with k. Users are added one at a time along the
cheapest chain of moves (successive shortest paths). Cell prices are the potentials that keep the
cost of each move, from cell a to cell b, from being negative, so that Dijkstra's search applies:

    (ln c_a - price_a) - (ln c_b - price_b)

Where users outnumber the slots, the overflow cells take any number, at a price that is raised until
no more stay there than must. A cap on them would send each search through the whole network.
"""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import ZERO, Records, in_place_kernel, kernel_step
from ceas.problem import Problem
from ceas.solvers.chains import Matching, empty_matching, shift_chain
from ceas.solvers.feasibility import FeasibleProblem, make_feasible
from ceas.solvers.method import Answer, NoOptions, log_gains, log_slot_costs

Options = NoOptions

# In units of utility: how far a search looks at first, and the overflow cells' first price.
_FIRST_REACH, _FIRST_OVERFLOW_PRICE = 0.25, 2.0


class _Costs(NamedTuple):
    """In units of utility."""

    link_gains: Floats
    """ln c of each link, plus the handover cost that it saves."""
    slot_costs: Floats
    """The cost of one more user, by load. It is 0 in the overflow cells, from `real_cells` on."""
    real_cells: int
    prices: Floats
    temptations: Floats
    """For each slot: at least its user's best other gain less price, less its own gain. Prices only
    rise, so this stays a bound, by which a search passes over most users."""


class _Mover(NamedTuple):
    """A user that the search tries in its other cells."""

    user: int
    slot: int
    """-1 for the new user."""
    distance: float
    """That of its cell, or -inf."""
    leaving_cost: float
    """The distance, plus the gain less price that it gives up."""


class _Progress(NamedTuple):
    """The best cell with a free slot so far, and how many cells are queued and were reached."""

    end: int
    end_distance: float
    heap_size: int
    reached_count: int


def solve(problem: Problem, options: Options, seed: int) -> Answer:
    """Return an optimal association, and prices at which no user would choose another cell."""
    if not problem.is_plain_log:
        raise ValueError(
            "'exact' solves only the log utility without weights, demands or backhaul limits; "
            "use 'ceas', or 'exhaustive' for a tiny problem"
        )
    feasible = make_feasible(problem, problem.current, greedy=True, by_rate=False)
    real, caps = problem.cell_count, feasible.caps.copy()
    caps[real:] = problem.user_count
    matching, prices = empty_matching(feasible.links, caps), np.zeros(len(caps))
    gains, slot_costs = log_gains(problem, feasible), log_slot_costs(problem.user_count)
    costs = _Costs(gains, slot_costs, real, prices, np.empty(len(matching.slots)))
    heap, reached = np.empty((2, len(prices)), np.int64)
    prices[real:] = _FIRST_OVERFLOW_PRICE
    _add_users(matching, costs, heap, reached)
    if len(caps) > real:
        while _turn_out_of_overflow(matching, feasible, prices):
            _add_users(matching, costs, heap, reached)
        _lower_prices(matching, costs, heap, reached)
    return Answer(feasible.cells_of(matching.chosen), prices)


def _turn_out_of_overflow(matching: Matching, feasible: FeasibleProblem, prices: Floats) -> bool:
    """If the two overflow cells hold too many, raise their prices and empty them."""
    new_excess, kept_excess = matching.cells["load"][-2:] - feasible.caps[-2:]
    if new_excess + kept_excess == 0 and kept_excess == 0:
        return False
    price, surcharge = prices[-2], prices[-1] - prices[-2]
    price *= 2 if new_excess + kept_excess > 0 else 1
    surcharge += surcharge + _FIRST_OVERFLOW_PRICE if kept_excess > 0 else 0
    prices[-2:], matching.cells["load"][-2:] = (price, price + surcharge), 0
    matching.chosen[feasible.cells_of(matching.chosen) >= len(prices) - 2] = -1
    return True


@in_place_kernel
def _add_users(matching: Matching, costs: _Costs, heap: Ints, reached: Ints) -> None:
    """Add each user who has no cell, in turn. `heap` and `reached` are working space over cells."""
    for user in range(len(matching.chosen)):
        reach = _FIRST_REACH
        while matching.chosen[user] < 0 and matching.starts[user] < matching.starts[user + 1]:
            nearest = np.inf
            for link in range(matching.starts[user], matching.starts[user + 1]):
                cost = costs.prices[matching.link_cells[link]] - costs.link_gains[link]
                nearest = min(nearest, cost)
            found = _Progress(ZERO - 1, nearest + reach, ZERO, ZERO)
            newcomer = _Mover(user, ZERO - 1, -np.inf, 0.0)
            found = _try_moves(matching, costs, newcomer, found, heap, reached)
            found = _search(matching, costs, found, heap, reached)
            _raise_prices(matching.cells, costs.prices, reached, found)
            if found.end >= 0:
                _forget_temptations(matching, costs.temptations, found.end)
                shift_chain(matching, user, found.end)
            reach *= 2


@in_place_kernel
def _lower_prices(matching: Matching, costs: _Costs, heap: Ints, reached: Ints) -> None:
    """Lower the prices to the least that support the association: the overflow's have overshot.

    A price can fall to the cost of its cell's last slot, unless that would draw a user from
    another cell. So its fall is a shortest distance, in a search that starts from all cells.
    """
    count = len(costs.prices)
    for cell_id in range(count):
        cell = matching.cells[cell_id]
        has_cost = cell["load"] > 0 and cell_id < costs.real_cells
        least = costs.slot_costs[cell["load"] - 1] if has_cost else 0.0
        cell["distance"], cell["queued"], cell["cap"] = costs.prices[cell_id] - least, cell_id, 0
        _sift_up(heap, matching.cells, cell_id)
    _search(matching, costs, _Progress(ZERO - 1, np.inf, count, count), heap, reached)
    for cell_id in range(count):
        costs.prices[cell_id] -= matching.cells[cell_id]["distance"]


@kernel_step
def _search(
    matching: Matching, costs: _Costs, found: _Progress, heap: Ints, reached: Ints
) -> _Progress:
    """Run Dijkstra's search over cells, until none is nearer than the best free slot."""
    while found.heap_size and matching.cells[heap[0]]["distance"] < found.end_distance:
        cell, price = matching.cells[heap[0]], costs.prices[heap[0]]
        found = _Progress(found.end, found.end_distance, found.heap_size - 1, found.reached_count)
        _sift_down(heap, matching.cells, found.heap_size)
        distance = cell["distance"]
        for slot in range(cell["first_slot"], cell["first_slot"] + cell["load"]):
            if distance - price - costs.temptations[np.uint64(slot)] < found.end_distance:
                holder = matching.slots[slot]
                leaving_cost = distance + costs.link_gains[matching.chosen[holder]] - price
                mover = _Mover(holder, slot, distance, leaving_cost)
                found = _try_moves(matching, costs, mover, found, heap, reached)
    return found


@kernel_step
def _try_moves(
    matching: Matching, costs: _Costs, mover: _Mover, found: _Progress, heap: Ints, reached: Ints
) -> _Progress:
    """Shorten the distance of each cell that this user's move reaches more cheaply."""
    end, end_distance, heap_size, reached_count = found
    held, best_other = matching.chosen[mover.user], -np.inf
    for link in range(matching.starts[mover.user], matching.starts[mover.user + 1]):
        cell_id = matching.link_cells[np.uint64(link)]
        price, gain = costs.prices[np.uint64(cell_id)], costs.link_gains[np.uint64(link)]
        best_other = max(best_other, gain - price if link != held else -np.inf)
        # Only rounding could make a move's cost negative.
        distance = max(mover.leaving_cost + price - gain, mover.distance)
        cell = matching.cells[np.uint64(cell_id)]
        if distance >= end_distance or distance >= cell["distance"]:
            continue
        if cell["distance"] == np.inf:
            reached[reached_count], cell["queued"] = cell_id, heap_size
            reached_count, heap_size = reached_count + 1, heap_size + 1
        cell["distance"], cell["by_link"], cell["by_slot"] = distance, link, mover.slot
        _sift_up(heap, matching.cells, cell_id)
        if cell["load"] < cell["cap"]:
            slot_cost = costs.slot_costs[cell["load"]] if cell_id < costs.real_cells else 0.0
            distance += max(slot_cost - price, 0.0)
            if distance < end_distance:
                end, end_distance = cell_id, distance
    if mover.slot >= 0:
        costs.temptations[mover.slot] = best_other - costs.link_gains[held]
    return _Progress(end, end_distance, heap_size, reached_count)


@kernel_step
def _forget_temptations(matching: Matching, temptations: Floats, end: int) -> None:
    """Do so for the slots that change hands in the chain to `end`."""
    cell = matching.cells[end]
    temptations[cell["first_slot"] + cell["load"]] = np.inf
    while cell["by_slot"] >= 0:
        temptations[cell["by_slot"]] = np.inf
        cell = matching.cells[matching.link_cells[matching.chosen[matching.slots[cell["by_slot"]]]]]


@kernel_step
def _raise_prices(cells: Records, prices: Floats, reached: Ints, found: _Progress) -> None:
    """Add to each cell's price how much nearer it was than the end, and clear its distance."""
    for index in range(found.reached_count):
        cell = cells[reached[index]]
        prices[reached[index]] += max(found.end_distance - cell["distance"], 0.0)
        cell["distance"] = np.inf


@kernel_step
def _sift_up(heap: Ints, cells: Records, item: int) -> None:
    """Restore the heap after a cell's distance fell. `queued` is a cell's position in the heap."""
    position = cells[item]["queued"]
    while position > 0 and cells[heap[(position - 1) >> 1]]["distance"] > cells[item]["distance"]:
        heap[position] = heap[(position - 1) >> 1]
        cells[heap[position]]["queued"] = position
        position = (position - 1) >> 1
    heap[position], cells[item]["queued"] = item, position


@kernel_step
def _sift_down(heap: Ints, cells: Records, size: int) -> None:
    """Replace the top by the item just past the new `size`."""
    item, position = heap[size], 0
    while 2 * position + 1 < size:
        child = 2 * position + 1
        if child + 1 < size and cells[heap[child + 1]]["distance"] < cells[heap[child]]["distance"]:
            child += 1
        if cells[heap[child]]["distance"] >= cells[item]["distance"]:
            break
        heap[position], cells[heap[child]]["queued"] = heap[child], position
        position = child
    heap[position], cells[item]["queued"] = item, position
