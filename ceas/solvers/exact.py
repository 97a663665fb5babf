"""The optimum for the log utility, as a min-cost flow.

The objective is sum ln c - sum K ln K over the loads K, so the k-th place in a cell costs
k ln k - (k - 1) ln (k - 1), which rises with k. Users are added one at a time along the cheapest
chain of moves. Cell prices are the potentials that keep every step's cost from being negative.
"""

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import inline_kernel, kernel
from ceas.problem import Problem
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
    links = seating.links
    gains = log_gains(problem, seating)
    place_costs = log_place_costs(problem.user_count)
    chosen, prices = _shortest_chains(
        links.starts, links.cells, gains, seating.caps, place_costs, problem.cell_count
    )
    return Answer(seating.cells_of(chosen), prices)


@kernel
def _shortest_chains(
    starts: Ints, cells: Ints, gains: Floats, caps: Ints, place_costs: Floats, real_cells: int
) -> tuple[Ints, Floats]:
    user_count, cell_count = len(starts) - 1, len(caps)
    chosen = np.empty(user_count, np.int64)
    prices = np.zeros(cell_count, np.float64)
    loads = np.zeros(cell_count, np.int64)
    # Each cell's users lie side by side in `seated`, from `offsets[cell]`.
    offsets = np.zeros(cell_count + 1, np.int64)
    for cell in cells:
        offsets[cell + 1] += 1
    for cell in range(cell_count):
        offsets[cell + 1] = offsets[cell] + min(offsets[cell + 1], caps[cell])
    seated = np.empty(offsets[cell_count], np.int64)
    search = np.zeros((5, cell_count), np.int64)
    by_link, by_seat, reached, heap, heap_place = (
        search[0],
        search[1],
        search[2],
        search[3],
        search[4],
    )
    distance = np.empty(cell_count, np.float64)
    distance[:] = np.inf

    for user in range(user_count):
        chosen[user] = -1
        if starts[user] == starts[user + 1]:
            continue
        # Dijkstra's search over cells. `cell` -1 is the new user itself.
        end, end_distance, cell, heap_size, reached_count = -1, np.inf, -1, 0, 0
        while True:
            seats = (-1, 0) if cell < 0 else (offsets[cell], offsets[cell] + loads[cell])
            for seat in range(seats[0], seats[1]):
                mover = user if cell < 0 else seated[seat]
                floor = -np.inf if cell < 0 else distance[cell]
                base = 0.0 if cell < 0 else floor + gains[chosen[mover]] - prices[cell]
                for link in range(starts[mover], starts[mover + 1]):
                    target = cells[link]
                    total = max(base + prices[target] - gains[link], floor)
                    if total >= end_distance or total >= distance[target]:
                        continue
                    if distance[target] == np.inf:
                        reached[reached_count], heap_place[target] = target, heap_size
                        reached_count += 1
                        heap_size += 1
                    distance[target], by_link[target], by_seat[target] = total, link, seat
                    _sift_up(heap, heap_place, distance, target)
                    if loads[target] < caps[target]:
                        cost = place_costs[loads[target]] if target < real_cells else 0.0
                        total += max(cost - prices[target], 0.0)
                        if total < end_distance:
                            end, end_distance = target, total
            if heap_size == 0 or distance[heap[0]] >= end_distance:
                break
            cell = heap[0]
            heap_size -= 1
            _sift_down(heap, heap_place, distance, heap_size)

        for cell in reached[:reached_count]:
            prices[cell] += max(end_distance - distance[cell], 0.0)
            distance[cell] = np.inf
        free_seat = offsets[end] + loads[end]
        loads[end] += 1
        while free_seat >= 0:
            mover = user if by_seat[end] < 0 else seated[by_seat[end]]
            seated[free_seat] = mover
            link, free_seat = by_link[end], by_seat[end]
            end = cells[chosen[mover]]
            chosen[mover] = link
    return chosen, prices


@inline_kernel
def _sift_up(heap: Ints, heap_place: Ints, keys: Floats, item: int) -> None:
    place = heap_place[item]
    while place > 0 and keys[heap[(place - 1) // 2]] > keys[item]:
        heap[place] = heap[(place - 1) // 2]
        heap_place[heap[place]] = place
        place = (place - 1) // 2
    heap[place], heap_place[item] = item, place


@inline_kernel
def _sift_down(heap: Ints, heap_place: Ints, keys: Floats, size: int) -> None:
    """Replace the top by the item just past the new `size`."""
    item, place = heap[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and keys[heap[child + 1]] < keys[heap[child]]:
            child += 1
        if keys[heap[child]] >= keys[item]:
            break
        heap[place], heap_place[heap[child]] = heap[child], place
        place = child
    heap[place], heap_place[item] = item, place
