"""What a solver returns, and what the next solve may start from."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ceas.arrays import Floats, Ints
from ceas.checks import require
from ceas.problem import Links


class Memory(NamedTuple):
    """What `ceas` has learnt: a probability for each link, and the caps' shadow prices."""

    links: Links
    distribution: Floats
    shadow_prices: Floats
    cell_count: int


@dataclass(frozen=True, eq=False)
class Solution:
    """An association. Pass it as `warm_start` to solve a problem with the same users again."""

    cells: Ints
    """Each user's cell, or -1 if it is unserved."""
    objective: float
    """The served users' utility less the handover costs."""
    rates_mbps: Floats = field(repr=False)
    """Each user's rate after sharing; 0 if it is unserved."""
    prices: Floats | None = field(repr=False)
    """What a user's slot in each cell costs the others, with the shadow price of a full cell.

    In units of utility. Only `ceas`, `exact` and `dual` have prices.
    """
    history: Floats = field(repr=False)
    """The best objective as the search went on. Empty for a method that does not search."""
    _memory: Memory | None = field(repr=False)
    streams: Ints | None = field(default=None, repr=False)
    """How many users each cell serves at once; 0 if it is empty. None if no cell has an array."""

    def for_users(self, rows: ArrayLike) -> "WarmStart":
        """Return a warm start for other users: `rows[i]` is user i's row here, or -1 if new."""
        rows = np.asarray(rows)
        if rows.ndim != 1 or (rows.dtype.kind not in "iu" and rows.size):
            raise ValueError("rows must hold one integer for each user of the new problem")
        rule = f"the solution has rows 0 to {len(self.cells) - 1}, and -1 is a new user"
        require((rows >= -1) & (rows < len(self.cells)), rows, "rows", rule)
        return WarmStart(self, rows.astype(np.int64))

    def quality(self, optimum: "Solution") -> float:
        """Return exp((objective - optimal objective) / served users).

        For the log utility this is the ratio of geometric-mean rates, net of handover costs.
        """
        served = max(int((optimum.cells >= 0).sum()), 1)
        return math.exp((self.objective - optimum.objective) / served)


class WarmStart(NamedTuple):
    """An earlier solution, and the row in it of each user of the new problem, or -1."""

    solution: Solution
    rows: Ints
