"""`ceas.hindsight`: a plan from a table of rates over steps, users and cells."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ceas.arrays import Floats, Ints
from ceas.checks import as_caps, as_numbers, require, spell
from ceas.planning.full_service import FullService
from ceas.planning.horizon import Horizon, utility_and_moves
from ceas.planning.search import search

# Beyond this, rounding in sums of the cost would swamp the logarithms of the rates.
MOST_HANDOVER_COST = 1e9


@dataclass(frozen=True, eq=False)
class Plan:
    """An association over time, and a proof of how good it is."""

    cells: Ints
    """Steps x users: the serving cell, or -1."""
    objective: float
    """The sum over steps and served users of ln(Mbit/s), less the cost of each move."""
    bound: float
    """No plan that serves as many users has a higher objective."""
    moves: int

    @property
    def gap(self) -> float:
        """The most that any plan could gain, as a share of the geometric-mean rate."""
        return float(np.expm1((self.bound - self.objective) / max((self.cells >= 0).sum(), 1)))


def hindsight(rates_mbps: ArrayLike, handover_cost: float, caps: ArrayLike | None = None) -> Plan:
    """Find the best association over time, knowing every rate ahead, and bound its objective.

    A cell with K users gives each 1/K of the rate it would have alone. In each step the plan
    serves as many users as the caps allow, and among such plans it seeks the highest

        sum over steps and served users of ln(c / K) - handover_cost x moves

    Args:
        rates_mbps: steps x users x cells. What each user would get from each cell alone; 0 means
            out of reach. A user who reaches no cell is absent in that step.
        handover_cost: what it costs to serve a user by another cell than the one before. Its
            first cell is free, at the start and after each absence.
        caps: most users in each cell, or one number for all. None or inf is no cap.
    """
    rates = _checked_rates(rates_mbps)
    cost = checked_cost(handover_cost)
    horizon, visit_users = _horizon(rates, as_caps(caps, rates.shape[2]))
    service = FullService(horizon, cost)
    best = search(service.horizon, cost, service)
    cells = np.full(rates.shape[:2], -1)
    cells[horizon.row_steps(), visit_users[horizon.row_visits()]] = best.routes.cells(horizon)
    objective = utility_and_moves(horizon, best.routes)[0] - cost * best.moves
    return Plan(cells, objective, objective + (best.bound - best.objective), best.moves)


def checked_cost(handover_cost: float) -> float:
    cost = as_numbers(handover_cost, "handover_cost")
    if cost.ndim:
        raise ValueError(f"handover_cost must be one number, not an array of shape {cost.shape}")
    if not 0 <= cost <= MOST_HANDOVER_COST:
        raise ValueError(
            f"handover_cost is {spell(float(cost))}; it must be from 0 to {MOST_HANDOVER_COST:g}"
        )
    return float(cost)


def _checked_rates(rates_mbps: ArrayLike) -> Floats:
    if isinstance(rates_mbps, np.ndarray) and rates_mbps.dtype.kind == "f":
        rates = np.asarray(rates_mbps)  # no copy of what may be large
    else:
        rates = as_numbers(rates_mbps, "rates_mbps")
    if rates.ndim != 3:
        raise ValueError(f"rates_mbps has shape {rates.shape}; it must be steps x users x cells")
    rule = "a rate must be finite and not negative, and 0 means out of reach or absent"
    require((rates >= 0) & (rates < np.inf), rates, "rates_mbps", rule)
    return rates


def _horizon(rates_mbps: Floats, caps: Ints) -> tuple[Horizon, Ints]:
    """Return the problem with steps of 1 s and utilities of ln(Mbit/s), and each visit's user."""
    by_user = rates_mbps.transpose(1, 0, 2)
    usable = (by_user > 0) & (caps > 0)
    link_counts = usable.sum(axis=2)
    changes = np.diff((link_counts > 0).astype(np.int8), prepend=0, append=0)
    (users, first_steps), end_steps = (changes > 0).nonzero(), (changes < 0).nonzero()[1]
    utilities = by_user[usable].astype(np.float64, copy=False)
    horizon = Horizon(
        edges_s=np.arange(len(rates_mbps) + 1.0),
        caps=caps,
        interruption_s=0.0,
        arrival_s=first_steps.astype(np.float64),
        leave_s=end_steps.astype(np.float64),
        first_steps=first_steps.copy(),
        first_rows=np.r_[0, (end_steps - first_steps).cumsum()],
        first_links=np.r_[0, link_counts[link_counts > 0].cumsum()],
        cells=np.broadcast_to(np.arange(len(caps), dtype=np.int32), usable.shape)[usable],
        utilities=np.log(utilities, out=utilities),
    )
    return horizon, users
