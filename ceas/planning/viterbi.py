"""One user's best way through the cells, given a price for each step and cell."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import kernel_step
from ceas.planning.horizon import Horizon, Routes

_SEAMLESS, _AFTER_EARLY_END, _LATE_START = range(3)


class Trellis(NamedTuple):
    """Working space, which one visit after another uses."""

    cell_values: Floats
    """The value of the best route so far whose latest service was by this cell."""
    cell_links: Ints
    """The link of that service."""
    links_before: Ints
    """For each link of the visit, the one before it on the best route through it, or -1."""
    entries: Ints
    """How that route enters the link."""

    @classmethod
    def of(cls, horizon: Horizon) -> "Trellis":
        cells = len(horizon.caps)
        links = np.diff(horizon.first_links[horizon.first_rows]).max(initial=0)
        return cls(np.empty(cells), *(np.empty(size, np.int64) for size in (cells, links, links)))


@kernel_step
def present_s(horizon: Horizon, visit: int, step: int) -> float:
    start_s = max(horizon.edges_s[step], horizon.arrival_s[visit])
    span_s: float = min(horizon.edges_s[step + 1], horizon.leave_s[visit]) - start_s
    return span_s


@kernel_step
def best_route(
    horizon: Horizon, visit: int, prices: Floats, cost: float, trellis: Trellis, routes: Routes
) -> float:
    """Write the route with the most (utility - price) x time - cost x moves, and return that.

    The value is linear in the time of a move within a step, so the best moves lie at the steps'
    edges, with the interruption on the cheaper side. A user may wait unserved in any cell, which
    leaves that cell's value as it is: so a pass takes time in the candidates, not in the cells.
    """
    cell_values, cell_links, links_before, entries = trellis
    cells, utilities, first_links = horizon.cells, horizon.utilities, horizon.first_links
    first_row = horizon.first_rows[visit]
    base = first_links[first_row]
    cell_values[:], cell_links[:] = 0.0, -1  # the first service is free
    best, best_link = 0.0, -1
    left, left_link = 0.0, -1  # the best route that has sat out an interruption already
    for row in range(first_row, horizon.first_rows[visit + 1]):
        step = horizon.first_steps[visit] + row - first_row
        span_s = present_s(horizon, visit, step)
        pause_s = min(horizon.interruption_s, span_s / 2)
        moved, moved_link, waited, waited_link = best - cost, best_link, left - cost, left_link
        left, left_link = best, best_link
        for link in range(first_links[row], first_links[row + 1]):
            cell = np.uint32(cells[link])
            gain = utilities[link] - prices[step, cell]
            if gain <= 0:
                continue
            value, before, entry = cell_values[cell], cell_links[cell], _SEAMLESS
            if moved - pause_s * gain > value:
                value, before, entry = moved - pause_s * gain, moved_link, _LATE_START
            if waited > value:
                value, before, entry = waited, waited_link, _AFTER_EARLY_END
            value += span_s * gain
            cell_values[cell], cell_links[cell] = value, link
            links_before[link - base], entries[link - base] = before, entry
            if value > best:
                best, best_link = value, link
            if value - pause_s * gain > left:
                left, left_link = value - pause_s * gain, link
    _trace_back(horizon, visit, best_link, trellis, routes)
    return best


@kernel_step
def _trace_back(horizon: Horizon, visit: int, link: int, trellis: Trellis, routes: Routes) -> None:
    first_row = horizon.first_rows[visit]
    base, next_entry = horizon.first_links[first_row], _SEAMLESS
    for row in range(horizon.first_rows[visit + 1] - 1, first_row - 1, -1):
        served = link >= horizon.first_links[row]
        entry = trellis.entries[link - base] if served else _SEAMLESS
        routes.links[row] = link if served else -1
        routes.starts_late[row] = entry == _LATE_START
        routes.ends_early[row] = served and next_entry == _AFTER_EARLY_END
        if served:
            link = trellis.links_before[link - base]
        next_entry = entry
