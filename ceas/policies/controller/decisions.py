"""What the controller asks of a planner, and the flow problem that both planners use."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.link import NEPERS_PER_DB, spectral_efficiency
from ceas.network import Network, Reports
from ceas.policies.controller.candidates import Candidates, Situation
from ceas.problem import Problem
from ceas.solution import Solution

# Bit/s/Hz for each unit of SINR. Links too weak for any rate must still be told apart, and must
# not count as out of reach.
_TIE_BREAK_BITS = 1e-9
# Three points with the spread of a normal distribution.
_ERROR_POINTS = np.array([[-1.2247], [0.0], [1.2247]])

Solver = Callable[[Problem, Reports], Solution]


class Decision(NamedTuple):
    rows: Ints
    targets: Ints
    gains: Floats
    """The utility that would be lost if that move alone were undone, before the handover cost."""
    candidates: Candidates
    prices: Floats | None = None
    notes: Mapping[str, float] = {}


class Planner(Protocol):
    def admit(self, arrivals: Situation) -> Ints:
        """Return each arrival's cell, or -1."""

    def respond(self, situation: Situation, most_moves: int) -> Decision:
        """Make the single moves that pay, as the cells can between ticks."""

    def plan(self, situation: Situation, most_moves: int) -> Decision:
        """Search the whole association, at a tick."""


def lone_rates_mbps(network: Network, candidates: Candidates, errors_db: Floats) -> Floats:
    """Return what each link would carry if its user were alone in the cell.

    A stepped table is averaged over the user's error, or each step would be a reason to move.
    """
    cells, sinr = candidates.cells, candidates.data_sinr
    if network.antennas is not None:
        sinr = sinr * network.antennas[cells]
    if network.link == "cqi":
        spread = np.exp(_ERROR_POINTS * NEPERS_PER_DB * errors_db[candidates.rows])
        bits = spectral_efficiency(sinr * spread, "cqi").mean(axis=0)
    else:
        bits = spectral_efficiency(sinr, network.link)
    rates_mbps = (bits + _TIE_BREAK_BITS * np.minimum(sinr, 1.0)) * network.bandwidth_mhz[cells]
    if network.backhaul_mbps is not None:
        rates_mbps = np.minimum(rates_mbps, network.backhaul_mbps[cells])
    return np.asarray(rates_mbps)


def equal_shares_problem(
    reports: Reports, candidates: Candidates, rates_mbps: Floats, **keywords: Any
) -> Problem:
    table, caps = candidates.as_table(rates_mbps), reports.network.caps
    return Problem.from_candidates(
        *table, len(caps), caps=caps, current=reports.serving, **keywords
    )


def after_moves(reports: Reports, rows: Ints, targets: Ints) -> Reports:
    """Return the reports with these users in their targets, and no longer movable."""
    if len(rows) == 0:
        return reports
    serving, movable, count = reports.serving.copy(), reports.movable.copy(), len(reports.loads)
    serving[rows], movable[rows] = targets, False
    loads = reports.loads + loads_of(targets, count) - loads_of(reports.serving[rows], count)
    return reports._with(serving=serving, movable=movable, loads=loads)


def loads_of(cells: Ints, cell_count: int) -> Ints:
    return np.bincount(cells + 1, minlength=cell_count + 1)[1:]
