"""The objective of many associations at once, in plain NumPy."""

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.problem import Problem
from ceas.solvers.feasibility import FeasibleProblem


def loads_of(feasible: FeasibleProblem, chosen: Ints, weights: Floats | None = None) -> Floats:
    """Count, or weigh, the users of each cell: samples x users of links to samples x cells.

    Link -1 is in no cell.
    """
    columns = len(feasible.caps) + 1
    bins = feasible.cells_of(chosen) + 1 + columns * np.arange(len(chosen))[:, None]
    flat_weights = None if weights is None else weights.ravel()
    totals = np.bincount(bins.ravel(), flat_weights, columns * len(chosen))
    return totals.reshape(len(chosen), columns)[:, 1:].astype(np.float64)


def objectives_of(problem: Problem, feasible: FeasibleProblem, chosen: Ints) -> Floats:
    """Return the objective of each row of links, samples x users. Caps are not checked."""
    if problem._arrays is not None:
        real_links = feasible.links.rates_mbps > 0  # the others lead to overflow cells
        own_links = np.append(np.where(real_links, real_links.cumsum() - 1, -1), -1)
        return np.asarray(problem._array_values(own_links[chosen]).sum(axis=1))
    cells = feasible.cells_of(chosen)
    alone_mbps = np.where(chosen >= 0, feasible.links.rates_mbps[chosen], 0.0)
    served = alone_mbps > 0
    divisors = np.maximum(loads_of(feasible, chosen), 1)
    if problem.backhaul_mbps is not None:
        offered_mbps = loads_of(feasible, chosen, alone_mbps)[:, : problem.cell_count]
        real = divisors[:, : problem.cell_count]
        np.maximum(real, offered_mbps / problem.backhaul_mbps, out=real)
    rates_mbps = alone_mbps / np.take_along_axis(divisors, cells, axis=1)
    utilities = problem.utility(np.where(served, rates_mbps, problem.links.rates_mbps[0]))
    leaving = (problem.current >= 0) & (cells != problem.current)
    objectives: Floats = (utilities * served - leaving * problem.handover_cost).sum(axis=1)
    return objectives
