"""Which cells to mute, by leaving them empty, in a network where an empty cell does not interfere.

Muting a cell changes every rate, so this is a cross-entropy search around the association
problem: each cell's use is a Bernoulli variable, and each sample is scored by solving for it.
"""

from collections.abc import Callable

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.link import NEPERS_PER_DB, spectral_efficiency
from ceas.network import Reports
from ceas.policies.candidates import Candidates
from ceas.utilities import Utility

Score = tuple[float, ...]
"""Compared in order, like the problem's aims: users kept, users served, objective."""

# Each new sample costs a solve, so the search is small. The sizes were chosen by trial.
_BLOCK_CELLS = 5
_SAMPLES = 16
_ELITES = 3
_REFITS = 3
_SMOOTHING = 0.5
# How many cells of a block a first sample switches, on average.
_MEAN_SWITCHES = 1.5
# Keeps the utility finite where the link model gives no rate.
_LEAST_RATE_MBPS = 1e-3


def switchable_cells(reports: Reports, candidates: Candidates) -> Ints:
    """Return the empty cells that someone could enter, and the others that everyone could leave."""
    cell_count = len(reports.loads)
    wanted = np.bincount(candidates.cells, minlength=cell_count) > 0
    stuck = (np.diff(candidates.starts) == 1) & (reports.serving >= 0)
    needed = np.bincount(reports.serving[stuck], minlength=cell_count) > 0
    return np.flatnonzero(wanted & ~needed & ~candidates.is_fallback)


def search_active_cells(
    score_of: Callable[[Bools], Score],
    active: Bools,
    switchable: Ints,
    most_sets: int,
    rng: np.random.Generator,
) -> Bools:
    """Return the best set found by changing `switchable` cells. The given set wins ties."""
    scores: dict[bytes, Score] = {}

    def score(cells: Bools) -> Score:
        key = cells.tobytes()
        if key not in scores and len(scores) < most_sets:
            scores[key] = score_of(cells)
        return scores.get(key, (-np.inf,))

    score(active)
    switchable = rng.permutation(switchable)
    # One ranking of samples cannot steer many candidates, so cells are searched a few at a time.
    for first in range(0, len(switchable), _BLOCK_CELLS):
        block = switchable[first : first + _BLOCK_CELLS]
        change = min(0.5, _MEAN_SWITCHES / len(block))
        probabilities = np.where(active[block], 1 - change, change)
        for _ in range(_REFITS):
            samples = np.tile(active, (_SAMPLES, 1))
            samples[:, block] = rng.random((_SAMPLES, len(block))) < probabilities
            elites = np.array(sorted([active, *samples], key=score, reverse=True)[:_ELITES])
            probabilities += _SMOOTHING * (elites[:, block].mean(axis=0) - probabilities)
            active = elites[0]
        if len(scores) == most_sets:
            break
    return active


def unmuting_costs(
    reports: Reports, active: Bools, utility: Utility, streams: Ints | None = None
) -> Floats:
    """Return the utility that the served users would lose to each muted cell's interference.

    For cell m it is the sum over users of U(rate at S / (I + N)) - U(rate at S / (I + N + P_m)),
    where P_m is the power that the user would receive from m. It is 0 for an `active` cell.
    `streams` are those of each cell, where there are arrays.
    """
    network, cells, serving = reports.network, reports.cells, reports.serving[:, None]
    received_mw = np.exp(reports.gain_db * NEPERS_PER_DB) * network.power_mw[cells]
    received_mw *= (network.carriers[cells] == network.carriers[serving]) & (serving >= 0)
    others_mw = received_mw * (cells != serving)
    signal_mw = (received_mw * (cells == serving)).sum(axis=1, keepdims=True)
    noise_mw = (others_mw * active[cells]).sum(axis=1, keepdims=True) + network.noise_mw[serving]
    unlisted_mw = reports.unlisted_interference_mw(active)
    noise_mw += np.take_along_axis(unlisted_mw, network.carriers[serving], axis=1)
    share_mhz = network.bandwidth_mhz[serving] / np.maximum(reports.loads[serving], 1)
    if streams is not None and network.antennas is not None:
        own = np.maximum(streams[serving], 1)
        signal_mw, share_mhz = (
            signal_mw * (network.antennas[serving] - own + 1) / own,
            share_mhz * own,
        )

    def utility_with(added_mw: Floats | float) -> Floats:
        bits = spectral_efficiency(signal_mw / (noise_mw + added_mw), network.link)
        return utility(np.maximum(bits * share_mhz, _LEAST_RATE_MBPS))

    losses = utility_with(0.0) - utility_with(others_mw * ~active[cells])
    return np.bincount(np.maximum(cells, 0).ravel(), losses.ravel(), len(active)).astype(np.float64)
