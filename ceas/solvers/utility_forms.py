"""Every utility in one form that compiled code can evaluate: a link's utility at a given divisor.

A cell's divisor is the number by which its users' lone rates are divided:

    divisor = max(load, sum of lone rates / backhaul)

For the alpha-fair family, U(c / divisor) splits into a part of the link and a load term, which is
-ln(divisor) for the log and divisor^(alpha - 1) otherwise.
"""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats
from ceas.problem import Problem
from ceas.solvers.feasibility import FeasibleProblem
from ceas.utilities import DEMAND_TOLERANCE, alpha_fair

SEPARABLE = 0
"""offset + scale * load_term(divisor), so that a whole cell is valued from its sum of scales."""
CAPPED = 1
"""The same, but at most `limit`."""
THRESHOLD = 2
"""`scale` while the divisor is at most `limit`, and then nothing."""
BY_LOAD = 3
"""table[link, divisor - 1]."""
BY_RATE = 4
"""table[user], interpolated at offset - limit * ln(divisor). The only form that is not exact."""

# Bounds on tabulating a user's own function: 32 MiB of table, and this many calls of it.
_TABLE_ENTRIES = 2**22
_MOST_CALLS = 2**14
# Where it is interpolated, the table's size decides the number of rates, within these limits.
_LEAST_RATE_STEPS, _MOST_RATE_STEPS = 256, 4096


class UtilityForm(NamedTuple):
    """One of the forms above, with its coefficients for each link."""

    form: int
    scale: Floats
    offset: Floats | float = 0.0
    limit: Floats | float = 0.0
    table: Floats = np.zeros((1, 1))


def utility_form(problem: Problem, feasible: FeasibleProblem) -> UtilityForm:
    """Return the form of the problem's utility. A link to an overflow cell is worth nothing."""
    utility, links = problem.utility, feasible.links
    real = links.rates_mbps > 0
    if utility.function is not None and real.any():
        return _tabulate(problem, feasible)
    rates = np.where(real, links.rates_mbps, 1.0)
    weights = real * (1.0 if utility.weights is None else utility.weights[links.users])
    demands = None if utility.demands_mbps is None else utility.demands_mbps[links.users]
    if utility.alpha is None:
        most_divisor = 0.0 if demands is None else rates / (demands * DEMAND_TOLERANCE)
        return UtilityForm(THRESHOLD, weights, limit=most_divisor)
    with np.errstate(over="ignore"):
        alone = weights * alpha_fair(rates, utility.alpha)
        most_load_term = max(problem.user_count, 2.0) ** utility.alpha
        if not np.isfinite(np.abs(alone).sum() * most_load_term):
            raise ValueError("the utility overflows; lower alpha, or set negligible rates to 0")
    scale, offset = (weights, alone) if utility.alpha == 1 else (alone, 0.0)
    if demands is None:
        return UtilityForm(SEPARABLE, scale, offset)
    most = weights * alpha_fair(np.minimum(demands, rates), utility.alpha)
    return UtilityForm(CAPPED, scale, offset, most)


def utility_unit(problem: Problem) -> float:
    """Return about what a factor of e in rate is worth to a typical user: 1 for the log."""
    links, utility = problem.links, problem.utility
    if problem.is_plain_log or len(links.cells) == 0:
        return 1.0
    reached = np.diff(links.starts) > 0
    best = np.full(problem.user_count, links.rates_mbps[0])
    best[reached] = np.maximum.reduceat(links.rates_mbps, links.starts[:-1][reached])
    load = max(reached.sum() / np.count_nonzero(np.bincount(links.cells)), 2.0)
    # A utility that is flat at the typical rate is probed more widely.
    for spread in (2.0, 2 * load):
        low, high = utility(best / np.array([[load * spread], [max(load / spread, 1)]]))
        unit = float(np.abs(high - low)[reached].mean() / np.log(spread * min(spread, load)))
        if unit > 0:
            return unit
    return 1.0


def _tabulate(problem: Problem, feasible: FeasibleProblem) -> UtilityForm:
    """Tabulate the user's function: by link and load if that fits, and else by user and rate."""
    links = feasible.links
    real = links.rates_mbps > 0
    reach = np.bincount(problem.links.cells, minlength=problem.cell_count)
    most_load = int(np.minimum(reach, problem.caps + 1).max())
    rates = np.where(real, links.rates_mbps, links.rates_mbps.max())
    columns = np.arange(len(rates)) - links.starts[links.users]
    calls = (columns.max() + 1) * most_load
    entries = len(rates) * most_load
    if problem.backhaul_mbps is None and entries <= _TABLE_ENTRIES and calls <= _MOST_CALLS:
        table = np.zeros((len(rates), most_load))
        for column in range(columns.max() + 1):
            in_column = real & (columns == column)
            alone = np.full(problem.user_count, rates[0])
            alone[links.users[in_column]] = rates[in_column]
            values = problem.utility(alone / np.arange(1, most_load + 1)[:, None])
            table[in_column] = values.T[links.users[in_column]]
        return UtilityForm(BY_LOAD, real * 1.0, table=table)

    most_divisor = float(most_load)
    if problem.backhaul_mbps is not None:
        offered = np.bincount(problem.links.cells, problem.links.rates_mbps, problem.cell_count)
        most_divisor = max(most_divisor, (offered / problem.backhaul_mbps).max())
    steps = min(max(_TABLE_ENTRIES // problem.user_count, _LEAST_RATE_STEPS), _MOST_RATE_STEPS)
    lowest = rates.min() / max(most_divisor, 2.0)
    grid = np.geomspace(lowest, rates.max(), steps)
    by_rate = problem.utility(np.broadcast_to(grid[:, None], (steps, problem.user_count))).T.copy()
    steps_per_neper = (steps - 1) / np.log(grid[-1] / lowest)
    return UtilityForm(
        BY_RATE, real * 1.0, np.log(rates / lowest) * steps_per_neper, steps_per_neper, by_rate
    )
