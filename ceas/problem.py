"""One snapshot of the association problem."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ceas.antennas import LEAST_RATE_MBPS, ArrayLinks
from ceas.arrays import Floats, Ints
from ceas.checks import as_caps, as_cells, as_numbers, one_each, require, spell
from ceas.jit import in_place_kernel
from ceas.link import LINKS, Link, spectral_efficiency
from ceas.parameters import suggest
from ceas.utilities import UtilityFunction, make_utility

_RATE_RULE = "a rate must be finite and not negative, and 0 means out of reach"
_MOST_ANTENNAS = 4096


class Links(NamedTuple):
    """The usable pairs of user and cell. Those of user i are `starts[i]` to `starts[i + 1]`."""

    starts: Ints
    users: Ints
    cells: Ints
    rates_mbps: Floats

    def find(self, cells: Ints) -> Ints:
        """Return each user's link to the given cell, or -1 if it has none."""
        _find_links(self.starts, self.cells, cells, found := np.empty(len(cells), np.int64))
        return found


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

    One number may stand for all users or all cells. `from_sinr` poses a problem with arrays.
    """

    _arrays: ArrayLinks | None = None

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

    @classmethod
    def from_sinr(
        cls,
        sinr: ArrayLike,
        bandwidth_mhz: ArrayLike,
        antennas: ArrayLike = 1,
        streams: ArrayLike = 0,
        *,
        link: Link = "shannon",
        cells: ArrayLike | None = None,
        cell_count: int | None = None,
        **keywords: Any,
    ) -> Self:
        """Build a problem whose cells may serve several users at once, by zero forcing.

        Rates are those of `ceas.scheduler` for full buffers and equal shares of time.

        Args:
            sinr: users x cells, linear and of a single antenna; 0 means out of reach.
            bandwidth_mhz: of each cell.
            antennas: of each cell; 1 is an ordinary cell.
            streams: most users that a cell serves at once. With 0 it takes the number that gives
                its users the largest sum of ln(rate).
            link: "shannon", "attenuated", "cqi" or "ns3-lte".
            cells: each user's candidates, as in `from_candidates`. `sinr` then has their shape.
            cell_count: goes with `cells`.
            keywords: those of `Problem`.
        """
        sinr = as_numbers(sinr, "sinr")
        if sinr.ndim != 2 or (cells is not None and np.shape(cells) != sinr.shape):
            wanted = "users x cells" if cells is None else "users x columns, like cells"
            raise ValueError(f"sinr has shape {sinr.shape}; it must be {wanted}")
        if (cells is None) != (cell_count is None):
            raise ValueError("cells and cell_count go together; give both or neither")
        if link not in LINKS:
            raise ValueError(f"unknown link {link!r}; {suggest(str(link), LINKS)}")
        unused = False if cells is None else np.equal(cells, -1)
        rule = "a SINR must be finite and linear, not in dB, and 0 means out of reach"
        require(((sinr >= 0) & (sinr < np.inf)) | unused, sinr, "sinr", rule)
        if cells is None or cell_count is None:
            problem = cls(sinr, **keywords)
        else:
            problem = cls.from_candidates(cells, sinr, cell_count, **keywords)
        starts, users, link_cells, sinr = problem.links
        widths_mhz, sizes, most = _array_cells(bandwidth_mhz, antennas, streams, problem.cell_count)
        bits = spectral_efficiency(sizes[link_cells] * sinr, link)
        usable = bits > 0
        starts = np.append(0, usable.cumsum())[starts]
        rates_mbps = widths_mhz[link_cells] * bits
        problem.links = Links(starts, users[usable], link_cells[usable], rates_mbps[usable])
        if (sizes > 1).any():
            radio = widths_mhz, sizes, most, problem.backhaul_mbps, link
            problem._arrays = ArrayLinks(*radio, link_cells, sinr, np.ones(len(sinr))).only(usable)
        return problem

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
        if self._arrays is not None:
            objective = self._array_values(chosen[None]).sum()
            return self._arrays.share(chosen[None])[0][0], float(objective) + 0.0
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

    def _array_values(self, chosen: Ints) -> Floats:
        """Return each user's utility less its handover cost, for samples x users of links."""
        assert self._arrays is not None
        rates_mbps = self._arrays.share(chosen)[0]
        values = self.utility(np.where(rates_mbps > 0, rates_mbps, LEAST_RATE_MBPS))
        leaving = (self.current >= 0) & (np.append(self.links.cells, -1)[chosen] != self.current)
        return np.asarray(np.where(chosen >= 0, values, 0.0) - leaving * self.handover_cost)

    def _with_rates(self, rates_mbps: Floats) -> Self:
        """Return the single-antenna problem that has these lone rates on the same links."""
        problem = copy.copy(self)
        problem.links, problem._arrays = self.links._replace(rates_mbps=rates_mbps), None
        return problem

    def __repr__(self) -> str:
        return f"<Problem of {self.user_count} users x {self.cell_count} cells>"


def _array_cells(
    bandwidth_mhz: ArrayLike, antennas: ArrayLike, streams: ArrayLike, cell_count: int
) -> tuple[Floats, Ints, Ints]:
    widths_mhz = one_each(bandwidth_mhz, "bandwidth_mhz", cell_count, "cell")
    rule = "a bandwidth must be finite and positive"
    require((widths_mhz > 0) & (widths_mhz < np.inf), widths_mhz, "bandwidth_mhz", rule)
    sizes = one_each(antennas, "antennas", cell_count, "cell")
    valid = (sizes >= 1) & (sizes <= _MOST_ANTENNAS) & (sizes == np.floor(sizes))
    require(valid, sizes, "antennas", f"it must be a whole number from 1 to {_MOST_ANTENNAS}")
    most = one_each(streams, "streams", cell_count, "cell", none_means=0)
    rule = "it must be a whole number up to the cell's antennas, or 0 to let the cell choose"
    require((most >= 0) & (most <= sizes) & (most == np.floor(most)), most, "streams", rule)
    return widths_mhz, sizes.astype(np.int64), most.astype(np.int64)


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
    starts, users = np.zeros(len(rows.starts), np.int64), np.empty(len(rows.cells), np.int64)
    fault = _compact(*rows[:3], caps, starts, users, np.zeros(len(caps), np.int64))
    if fault < 0:
        count = starts[-1]
        return Links(starts, users[:count], rows.cells[:count], rows.rates_mbps[:count])
    user = rows.starts.searchsorted(fault, side="right") - 1
    cell, rate = rows.cells[fault], rows.rates_mbps[fault]
    if not 0 <= cell < len(caps):
        raise ValueError(f"user {user} lists cell {cell}; cells are 0 to {len(caps) - 1}, or -1")
    if 0 <= rate < np.inf:
        raise ValueError(f"user {user} lists cell {cell} twice")
    raise ValueError(f"rates_mbps is {spell(rate)} for user {user}, cell {cell}; {_RATE_RULE}")


@in_place_kernel
def _compact(
    starts: Ints,
    cells: Ints,
    rates: Floats,
    caps: Ints,
    kept_starts: Ints,
    users: Ints,
    listed_by: Ints,
) -> int:
    """Drop unusable entries, in place. Return the first faulty entry, or -1."""
    count = 0
    for user in range(len(starts) - 1):
        for entry in range(starts[user], starts[user + 1]):
            cell, rate = cells[entry], rates[entry]
            if cell == -1 or rate == 0:
                continue
            if not (0 <= cell < len(caps) and 0 < rate < np.inf) or listed_by[cell] == user + 1:
                return entry
            listed_by[cell] = user + 1
            if caps[cell] > 0:
                users[count], cells[count], rates[count] = user, cell, rate
                count += 1
        kept_starts[user + 1] = count
    return -1


@in_place_kernel
def _find_links(starts: Ints, link_cells: Ints, cells: Ints, found: Ints) -> None:
    """See `Links.find`. `cells` and `found` are over users."""
    for user in range(len(cells)):
        found[user] = -1
        for link in range(starts[user], starts[user + 1]):
            if link_cells[link] == cells[user]:
                found[user] = link
