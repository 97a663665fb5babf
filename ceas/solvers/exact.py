"""The optimum for the log utility, as a min-cost flow.

The objective is sum ln c - sum K ln K over the lone rates c and the loads K, so the k-th slot of a
cell costs k ln k - (k - 1) ln (k - 1), which rises with k. Users are added one at a time along the
cheapest chain of moves (successive shortest paths). Cell prices are the potentials that keep the
cost of each move, from cell a to cell b, from being negative, so that Dijkstra's search applies:

    (ln c_a - price_a) - (ln c_b - price_b)
"""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import ZERO, Records, in_place_kernel, kernel_step
from ceas.problem import Problem
from ceas.solvers.chains import Matching, empty_matching, shift_chain
from ceas.solvers.feasibility import make_feasible
from ceas.solvers.method import Answer, NoOptions, log_gains, log_slot_costs

Options = NoOptions


class _Costs(NamedTuple):
    """In units of utility."""

    link_gains: Floats
    """ln c of each link, plus the handover cost that it saves."""
    slot_costs: Floats
    """The cost of one more user, by load. It is 0 in the overflow cells, from `real_cells` on."""
    real_cells: int
    prices: Floats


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
    feasible = make_feasible(problem, problem.current, greedy=True)
    matching, prices = empty_matching(feasible.links, feasible.caps), np.zeros(len(feasible.caps))
    gains, slot_costs = log_gains(problem, feasible), log_slot_costs(problem.user_count)
    heap, reached = np.empty((2, len(prices)), np.int64)
    _add_users(matching, _Costs(gains, slot_costs, problem.cell_count, prices), heap, reached)
    return Answer(feasible.cells_of(matching.chosen), prices)


@in_place_kernel
def _add_users(matching: Matching, costs: _Costs, heap: Ints, reached: Ints) -> None:
    """Add each user in turn. `heap` and `reached` are working space over cells."""
    for user in range(len(matching.chosen)):
        found = _cheapest_chain(matching, costs, user, heap, reached)
        _raise_prices(matching.cells, costs.prices, reached, found)
        if found.end >= 0:
            shift_chain(matching, user, found.end)


@kernel_step
def _cheapest_chain(
    matching: Matching, costs: _Costs, user: int, heap: Ints, reached: Ints
) -> _Progress:
    """Run Dijkstra's search over cells, until none is nearer than the best free slot."""
    newcomer = _Mover(user, ZERO - 1, -np.inf, 0.0)
    found = _Progress(ZERO - 1, np.inf, ZERO, ZERO)
    found = _try_moves(matching, costs, newcomer, found, heap, reached)
    while found.heap_size and matching.cells[heap[0]]["distance"] < found.end_distance:
        cell, price = matching.cells[heap[0]], costs.prices[heap[0]]
        found = _Progress(found.end, found.end_distance, found.heap_size - 1, found.reached_count)
        _sift_down(heap, matching.cells, found.heap_size)
        distance = cell["distance"]
        for slot in range(cell["first_slot"], cell["first_slot"] + cell["load"]):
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
    for link in range(matching.starts[mover.user], matching.starts[mover.user + 1]):
        cell_id = matching.link_cells[link]
        cell, price = matching.cells[cell_id], costs.prices[cell_id]
        # Only rounding could make a move's cost negative.
        distance = max(mover.leaving_cost + price - costs.link_gains[link], mover.distance)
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
    return _Progress(end, end_distance, heap_size, reached_count)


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
