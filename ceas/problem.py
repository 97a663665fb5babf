"""One snapshot of the association problem."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ceas.arrays import Floats, Ints
from ceas.checks import as_caps, as_cells, as_numbers, one_each, require, spell
from ceas.jit import kernel
from ceas.utilities import UtilityFunction, make_utility

_RATE_RULE = "a rate must be finite and not negative, and 0 means out of reach"


class Links(NamedTuple):
    """The usable pairs of user and cell. Those of user i are `starts[i]` to `starts[i + 1]`."""

    starts: Ints
    users: Ints
    cells: Ints
    rates_mbps: Floats

    def find(self, cells: Ints) -> Ints:
        """Return each user's link to the given cell, or -1 if it has none."""
        return _find_links(self.starts, self.cells, cells)


class Problem:
    """Give each user one cell, within the caps, for the most utility less handover costs.

    A cell with K users gives each 1/K of the rate it would have alone. Where not everyone fits,
    first keep the users who have a current cell, then serve as many as possible, then maximise

        sum over served users of U(c / K) - sum over users who leave their cell of handover_cost

    where c is the user's lone rate in Mbit/s.

    Args:
        rates_mbps: users x cells, dense or SciPy sparse. What each user would get from each cell
            alone; 0 means out of reach.
        caps: most users in each cell. None or inf is no cap.
        current: each user's cell now, or -1. It may be out of reach or over its cap.
        handover_cost: utility lost by a user who leaves its current cell, for another or for none.
        utility: "log", "sum-rate", "alpha-fair", "demands-met", or a function that turns an array
            of one rate per user, in Mbit/s, into their utilities, element by element.
        alpha: the fairness of "alpha-fair".
        weights: factors on the users' utilities.
        demands_mbps: the rate beyond which a user gains nothing.
        backhaul_mbps: most total rate of a cell. Past it, the cell's rates shrink by one factor.

    One number may stand for all users or all cells.
    """

    def __init__(
        self,
        rates_mbps: Any,
        caps: ArrayLike | None = None,
        current: ArrayLike | None = None,
        handover_cost: ArrayLike = 0.0,
        utility: str | UtilityFunction = "log",
        *,
        alpha: float | None = None,
        weights: ArrayLike | None = None,
        demands_mbps: ArrayLike | None = None,
        backhaul_mbps: ArrayLike | None = None,
    ) -> None:
        rows = rates_mbps if isinstance(rates_mbps, _Rows) else _rows_of(rates_mbps)
        self.user_count = len(rows.starts) - 1
        self.cell_count = rows.cell_count
        self.caps = as_caps(caps, self.cell_count)
        self.links = _usable_links(rows, self.caps)
        self.current: Ints = np.full(self.user_count, -1, np.int64)
        if current is not None:
            self.current = as_cells(current, "current", self.user_count, self.cell_count)
        costs = one_each(handover_cost, "handover_cost", self.user_count, "user")
        rule = "a cost must be finite and not negative"
        require((costs >= 0) & (costs < np.inf), costs, "handover_cost", rule)
        self.handover_cost = costs
        self.utility = make_utility(utility, alpha, weights, demands_mbps, self.user_count)
        self.backhaul_mbps: Floats | None = None
        if backhaul_mbps is not None:
            limits = one_each(backhaul_mbps, "backhaul_mbps", self.cell_count, "cell", np.inf)
            rule = "a limit must be positive, or inf for none; a cap of 0 closes a cell"
            require(limits > 0, limits, "backhaul_mbps", rule)
            self.backhaul_mbps = limits

    @classmethod
    def from_candidates(
        cls, cells: ArrayLike, rates_mbps: ArrayLike, cell_count: int, **keywords: Any
    ) -> Self:
        """Build a problem from each user's candidates: two arrays of users x columns.

        An entry whose cell is -1 or whose rate is 0 is unused. Keywords are those of `Problem`.
        """
        cells, rates = np.asarray(cells), as_numbers(rates_mbps, "rates_mbps")
        if cells.ndim != 2 or cells.shape != rates.shape:
            raise ValueError(
                f"cells has shape {cells.shape} and rates_mbps {rates.shape}; "
                "both must be users x columns"
            )
        if cells.dtype.kind not in "iu" and cells.size:
            raise ValueError(f"cells must hold integers, not {cells.dtype}")
        starts = np.arange(len(cells) + 1, dtype=np.int64) * cells.shape[1]
        return cls(
            _Rows(starts, cells.astype(np.int64).ravel(), rates.ravel(), cell_count), **keywords
        )

    @property
    def is_plain_log(self) -> bool:
        """Whether the utility is the log with no weights, demands or backhaul, as `exact` needs."""
        utility = self.utility
        return (
            utility.alpha == 1
            and (utility.weights is None or bool((utility.weights == 1).all()))
            and (utility.demands_mbps is None or bool(np.isinf(utility.demands_mbps).all()))
            and (self.backhaul_mbps is None or bool(np.isinf(self.backhaul_mbps).all()))
        )

    def objective(self, cells: ArrayLike) -> float:
        """Return the served users' utility less the handover costs, for a feasible association."""
        cells = as_cells(cells, "cells", self.user_count, self.cell_count)
        chosen = self.links.find(cells)
        rule = "that cell is out of the user's reach or has a cap of 0"
        require((chosen >= 0) | (cells < 0), cells, "cells", rule)
        loads = np.bincount(cells[cells >= 0], minlength=self.cell_count)
        require(loads <= self.caps, loads, "loads", "that is over the cell's cap")
        return self._evaluate(cells, chosen)[1]

    def _evaluate(self, cells: Ints, chosen: Ints) -> tuple[Floats, float]:
        """Return the users' rates and the objective, given their cells and links."""
        served = cells >= 0
        serving = cells[served]
        alone_mbps = self.links.rates_mbps[chosen[served]]
        divisors: Floats | Ints = np.bincount(serving, minlength=self.cell_count)
        if self.backhaul_mbps is not None:
            offered_mbps = np.bincount(serving, alone_mbps, self.cell_count)
            divisors = np.maximum(divisors, offered_mbps / self.backhaul_mbps)
        rates_mbps = np.zeros(self.user_count)
        rates_mbps[served] = alone_mbps / divisors[serving]
        objective = -self.handover_cost[(self.current >= 0) & (cells != self.current)].sum()
        if len(serving):
            objective += self.utility(np.where(served, rates_mbps, alone_mbps[0]))[served].sum()
        return rates_mbps, float(objective) + 0.0

    def __repr__(self) -> str:
        return f"<Problem of {self.user_count} users x {self.cell_count} cells>"


class _Rows(NamedTuple):
    """Unchecked rates in compressed rows."""

    starts: Ints
    cells: Ints
    rates_mbps: Floats
    cell_count: int


def _rows_of(rates_mbps: Any) -> _Rows:
    if hasattr(rates_mbps, "tocsr") and rates_mbps.ndim == 2:
        matrix = rates_mbps.tocsr(copy=True)
        matrix.sum_duplicates()
        starts, cells = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        return _Rows(starts, cells, as_numbers(matrix.data, "rates_mbps"), int(matrix.shape[1]))
    if np.ma.isMaskedArray(rates_mbps):
        rates_mbps = rates_mbps.filled(0)
    rates = as_numbers(rates_mbps, "rates_mbps")
    if rates.ndim != 2:
        raise ValueError(
            f"rates_mbps has shape {rates.shape}; it must be users x cells, "
            "as in np.zeros((0, cells)) for no users"
        )
    user_count, cell_count = rates.shape
    starts = np.arange(user_count + 1, dtype=np.int64) * cell_count
    cells = np.tile(np.arange(cell_count, dtype=np.int64), user_count)
    return _Rows(starts, cells, rates.ravel(), cell_count)


def _usable_links(rows: _Rows, caps: Ints) -> Links:
    starts, users, cells, rates, fault = _compact(rows.starts, rows.cells, rows.rates_mbps, caps)
    if fault < 0:
        return Links(starts, users, cells, rates)
    user = rows.starts.searchsorted(fault, side="right") - 1
    cell, rate = rows.cells[fault], rows.rates_mbps[fault]
    if not 0 <= cell < len(caps):
        raise ValueError(f"user {user} lists cell {cell}; cells are 0 to {len(caps) - 1}, or -1")
    if 0 <= rate < np.inf:
        raise ValueError(f"user {user} lists cell {cell} twice")
    raise ValueError(f"rates_mbps is {spell(rate)} for user {user}, cell {cell}; {_RATE_RULE}")


@kernel
def _compact(
    starts: Ints, cells: Ints, rates: Floats, caps: Ints
) -> tuple[Ints, Ints, Ints, Floats, int]:
    """Drop unusable entries, in place. The last result is the first faulty entry, or -1."""
    kept_starts = np.zeros(len(starts), np.int64)
    users = np.empty(len(cells), np.int64)
    listed_by = np.zeros(len(caps), np.int64)
    count = 0
    for user in range(len(starts) - 1):
        for entry in range(starts[user], starts[user + 1]):
            cell, rate = cells[entry], rates[entry]
            if cell == -1 or rate == 0:
                continue
            if not (0 <= cell < len(caps) and 0 < rate < np.inf) or listed_by[cell] == user + 1:
                return kept_starts, users, cells, rates, entry
            listed_by[cell] = user + 1
            if caps[cell] > 0:
                users[count], cells[count], rates[count] = user, cell, rate
                count += 1
        kept_starts[user + 1] = count
    return kept_starts, users[:count], cells[:count], rates[:count], -1


@kernel
def _find_links(starts: Ints, link_cells: Ints, cells: Ints) -> Ints:
    """See `Links.find`. `cells` and the result are over users."""
    found = np.empty(len(cells), np.int64)
    for user in range(len(cells)):
        found[user] = -1
        for link in range(starts[user], starts[user + 1]):
            if link_cells[link] == cells[user]:
                found[user] = link
    return found
