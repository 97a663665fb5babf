"""Serving as many users as fit in each step, whatever their rates."""

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.planning.horizon import Horizon, Routes, slot_prices
from ceas.problem import Problem
from ceas.solve import solve

# A cost enters a step's problem as a factor on the rates, which must stay within float64.
_MOST_STEP_COST = 100.0


class FullService:
    """Adds a reward for service to every utility, and fills the slots that turns leave unused.

    All plans that serve the most earn the same rewards, so the gap to the bound is unchanged.
    """

    def __init__(self, horizon: Horizon, cost: float) -> None:
        utilities = horizon.utilities
        spread = float(np.ptp(utilities)) if len(utilities) else 0.0
        # Enough for a user to take any free slot, even if it must move there and back.
        reward = 2 * (spread + slot_prices(horizon)[-1] + 2 * cost)
        self.horizon = horizon._replace(utilities=utilities + (reward - utilities.min(initial=0.0)))
        self._utilities, self._cost = utilities, cost
        self._steps, self._visits = horizon.row_steps(), horizon.row_visits()
        self._step_count = len(horizon.edges_s) - 1
        ends = np.bincount(self._steps, minlength=self._step_count).cumsum()
        self._rows = np.split(self._steps.argsort(kind="stable"), ends[:-1])
        self._most = np.diff(ends, prepend=0)
        """No more can be served in each step."""

    def fill(self, routes: Routes) -> None:
        """Solve afresh, with the others held fixed, each step that might serve more users."""
        served = np.bincount(self._steps[routes.links >= 0], minlength=self._step_count)
        for step in (served < self._most).nonzero()[0]:
            rows = self._rows[step]
            links, listed = self._links_of(rows)
            cells = np.where(listed, self.horizon.cells[links], -1)
            stays = sum(cells == self._cells_beside(rows, side, routes) for side in (-1, 1))
            utilities = self._utilities[links] + min(self._cost, _MOST_STEP_COST) * stays
            caps = self.horizon.caps
            rates = np.exp(utilities.clip(-700, 700))
            problem = Problem.from_candidates(cells, rates, len(caps), caps=caps)
            chosen = solve(problem, "exact").cells
            columns = (cells == chosen[:, None]).argmax(axis=1)
            routes.links[rows] = np.where(chosen >= 0, links[:, 0] + columns, -1)
            self._most[step] = (chosen >= 0).sum()

    def raise_prices(self, routes: Routes, prices: Floats) -> None:
        """Add the reward to the price of the slots for which users must go unserved.

        The prices would need thousands of rounds to climb there by themselves.
        """
        horizon, cells = self.horizon, routes.cells(self.horizon)
        for step in np.unique(self._steps[cells < 0]):
            rows = self._rows[step]
            links, listed = self._links_of(rows)
            # The cells that the unserved (in cell -1) reach, those that their users reach, ...
            scarce, reached = np.zeros(len(horizon.caps) + 1, np.bool_), np.array([-1])
            while not scarce[reached].all():
                scarce[reached] = True
                reached = horizon.cells[links[listed & scarce[cells[rows], None]]]
            unserved = links[listed & (cells[rows, None] < 0)]
            prices[step, scarce[:-1]] = horizon.utilities[unserved].max()

    def _links_of(self, rows: Ints) -> tuple[Ints, Bools]:
        """Return the links of some rows, as rows x columns, and which of these are real."""
        first, end = self.horizon.first_links[rows, None], self.horizon.first_links[rows + 1, None]
        links = first + np.arange((end - first).max())
        return np.minimum(links, end - 1), links < end

    def _cells_beside(self, rows: Ints, side: int, routes: Routes) -> Ints:
        """Return the cell of each row's user a step earlier or later, as rows x 1, or -1."""
        beside = (rows + side).clip(0, len(self._visits) - 1)
        links = routes.links[beside]
        served = (beside != rows) & (self._visits[beside] == self._visits[rows]) & (links >= 0)
        return np.where(served, self.horizon.cells[links], -1)[:, None]
