"""The optimum for the log utility, as a min-cost flow.

The objective is sum ln c - sum K ln K over the loads K, so the k-th place in a cell costs
k ln k - (k - 1) ln (k - 1), which rises with k. Users are added one at a time along the cheapest
chain of moves. Cell prices are the potentials that keep every step's cost from being negative.
"""

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import Records, in_place_kernel, kernel_step
from ceas.problem import Problem
from ceas.solvers.chains import Room, empty_room, shift_chain
from ceas.solvers.method import Answer, NoOptions, log_gains, log_place_costs
from ceas.solvers.seating import make_seating

Options = NoOptions


def solve(problem: Problem, options: Options, seed: int) -> Answer:
    """Return an optimal association, and prices at which no user would choose another cell."""
    if not problem.is_plain_log:
        raise ValueError(
            "'exact' solves only the log utility without weights, demands or backhaul limits; "
            "use 'ceas', or 'exhaustive' for a tiny problem"
        )
    seating = make_seating(problem, problem.current, greedy=True)
    room, prices = empty_room(seating.links, seating.caps), np.zeros(len(seating.caps))
    gains, place_costs = log_gains(problem, seating), log_place_costs(problem.user_count)
    heap, reached = np.empty((2, len(prices)), np.int64)
    _add_users(room, gains, place_costs, problem.cell_count, prices, heap, reached)
    return Answer(seating.cells_of(room.chosen), prices)


@in_place_kernel
def _add_users(
    room: Room,
    gains: Floats,
    place_costs: Floats,
    real_cells: int,
    prices: Floats,
    heap: Ints,
    reached: Ints,
) -> None:
    """Add each user by Dijkstra's search over cells. Places in a waiting room cost nothing."""
    for user in range(len(room.chosen)):
        end, end_distance = -1, np.inf
        heap_size = reached_count = 0
        # Seat -1 is the new user.
        seat, last_seat, distance_here, price_here = -1, -1, -np.inf, 0.0
        while True:
            mover = user if seat < 0 else room.seats[seat]
            base = 0.0 if seat < 0 else distance_here + gains[room.chosen[mover]] - price_here
            for link in range(room.starts[mover], room.starts[mover + 1]):
                at = room.link_cells[link]
                cell, distance = room.cells[at], max(base + prices[at] - gains[link], distance_here)
                if distance >= end_distance or distance >= cell["distance"]:
                    continue
                if cell["distance"] == np.inf:
                    reached[reached_count], cell["queued"] = at, heap_size
                    reached_count, heap_size = reached_count + 1, heap_size + 1
                cell["distance"], cell["by_link"], cell["by_seat"] = distance, link, seat
                _sift_up(heap, room.cells, at)
                if cell["load"] < cell["cap"]:
                    cost = place_costs[cell["load"]] if at < real_cells else 0.0
                    distance += max(cost - prices[at], 0.0)
                    if distance < end_distance:
                        end, end_distance = at, distance
            seat += 1
            while seat > last_seat and heap_size and room.cells[heap[0]]["distance"] < end_distance:
                cell = room.cells[heap[0]]
                seat, last_seat = cell["first_seat"], cell["first_seat"] + cell["load"] - 1
                distance_here, price_here = cell["distance"], prices[heap[0]]
                heap_size -= 1
                _sift_down(heap, room.cells, heap_size)
            if seat > last_seat:
                break

        for number in range(reached_count):
            cell = room.cells[reached[number]]
            prices[reached[number]] += max(end_distance - cell["distance"], 0.0)
            cell["distance"] = np.inf
        if end >= 0:
            shift_chain(room, user, end)


@kernel_step
def _sift_up(heap: Ints, cells: Records, item: int) -> None:
    """Restore the heap after a cell's distance fell. `queued` is a cell's place in the heap."""
    place = cells[item]["queued"]
    while place > 0 and cells[heap[(place - 1) >> 1]]["distance"] > cells[item]["distance"]:
        heap[place] = heap[(place - 1) >> 1]
        cells[heap[place]]["queued"] = place
        place = (place - 1) >> 1
    heap[place], cells[item]["queued"] = item, place


@kernel_step
def _sift_down(heap: Ints, cells: Records, size: int) -> None:
    """Replace the top by the item just past the new `size`."""
    item, place = heap[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and cells[heap[child + 1]]["distance"] < cells[heap[child]]["distance"]:
            child += 1
        if cells[heap[child]]["distance"] >= cells[item]["distance"]:
            break
        heap[place], cells[heap[child]]["queued"] = heap[child], place
        place = child
    heap[place], cells[item]["queued"] = item, place
