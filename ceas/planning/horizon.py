"""The association problem over time, and what a choice of links is worth in it."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints


class Horizon(NamedTuple):
    """Serve each user by at most one cell at a time, within the caps, to maximise

        integral over time of the sum over served users of (utility - ln K) - handover_cost x moves

    K counts the users whom the cell serves, and an unserved user earns 0. A move is service by
    another cell than the one before. A visit is one user's unbroken presence. It has a row for
    each step that it touches, and a row has a link for each candidate cell.
    """

    edges_s: Floats
    """Steps + 1. Utilities are constant within a step."""
    caps: Ints
    interruption_s: float
    """The least time without service in a move."""
    # Of each visit:
    arrival_s: Floats
    leave_s: Floats
    first_steps: Ints
    first_rows: Ints
    """Visits + 1."""
    # Of each row:
    first_links: Ints
    """Rows + 1."""
    # Of each link:
    cells: Ints
    utilities: Floats
    """ln(lone rate / the rate that is worth as much as no service)."""

    def row_visits(self) -> Ints:
        return np.repeat(np.arange(len(self.first_steps)), np.diff(self.first_rows))

    def row_steps(self) -> Ints:
        shifts = np.repeat(self.first_steps - self.first_rows[:-1], np.diff(self.first_rows))
        return np.arange(len(shifts)) + shifts

    def user_s(self) -> float:
        return float((self.leave_s - self.arrival_s).sum())


class Routes(NamedTuple):
    """Every user's way through the cells, with one entry for each row."""

    links: Ints
    """-1 for no service."""
    starts_late: Bools
    """A move's interruption takes the start of this row."""
    ends_early: Bools
    """One takes its end."""

    @classmethod
    def unserved(cls, horizon: Horizon) -> "Routes":
        rows = horizon.first_rows[-1]
        return cls(np.full(rows, -1), np.zeros(rows, np.bool_), np.zeros(rows, np.bool_))

    def copy(self) -> "Routes":
        return Routes(self.links.copy(), self.starts_late.copy(), self.ends_early.copy())

    def cells(self, horizon: Horizon) -> Ints:
        cells, served = np.full(len(self.links), -1), self.links >= 0
        cells[served] = horizon.cells[self.links[served]]
        return cells


def utility_and_moves(horizon: Horizon, routes: Routes) -> tuple[float, int]:
    """Return the exact integral of the objective, and the number of moves."""
    rows = (routes.links >= 0).nonzero()[0]
    if len(rows) == 0:
        return 0.0, 0
    links, visits, steps = routes.links[rows], horizon.row_visits()[rows], horizon.row_steps()[rows]
    cells = horizon.cells[links]
    start_s = np.maximum(horizon.edges_s[steps], horizon.arrival_s[visits])
    end_s = np.minimum(horizon.edges_s[steps + 1], horizon.leave_s[visits])
    pause_s = np.minimum(horizon.interruption_s, (end_s - start_s) / 2)
    start_s += pause_s * routes.starts_late[rows]
    end_s -= pause_s * routes.ends_early[rows]
    alone = (horizon.utilities[links] * (end_s - start_s)).sum()
    moves = (cells[1:] != cells[:-1]) & (visits[1:] == visits[:-1])
    return float(alone - _sharing_loss(cells, start_s, end_s)), int(moves.sum())


def _sharing_loss(cells: Ints, start_s: Floats, end_s: Floats) -> float:
    """Return the integral of K ln K over time and cells, given every interval of service."""
    broken = (cells[1:] != cells[:-1]) | (start_s[1:] != end_s[:-1])
    opens, closes = np.r_[True, broken], np.r_[broken, True]
    times_s = np.r_[start_s[opens], end_s[closes]]
    order = np.lexsort((times_s, np.r_[cells[opens], cells[closes]]))
    loads = np.repeat([1, -1], opens.sum())[order].cumsum()[:-1].clip(0)
    return float((_k_ln_k(loads) * np.diff(times_s[order])).sum())


def _k_ln_k(loads: Ints) -> Floats:
    return np.asarray(loads * np.log(loads.clip(1)))


def slot_prices(horizon: Horizon) -> Floats:
    """Return what the k-th user adds to K ln K, at index k - 1, for more users than there are."""
    loads = np.arange(len(horizon.first_steps) + 3)
    return np.diff(_k_ln_k(loads))
