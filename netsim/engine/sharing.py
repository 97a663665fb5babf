"""How a cell shares its time among its users."""

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import kernel
from netsim.engine.crowd import DROPPED, EXECUTING, GONE, PREPARING, Crowd


@kernel
def share_time(
    state: Ints,
    serving: Ints,
    bits_per_hz: Floats,
    demand_mbps: Floats,
    bandwidth_mhz: Floats,
    rate_mbps: Floats,
) -> None:
    """Fill in the rates: equal time for all who can receive, and what one leaves to the rest."""
    peak_mbps = np.zeros(len(state))
    sharers = np.zeros(len(bandwidth_mhz))
    any_demand = False
    for row in range(len(state)):
        if state[row] <= PREPARING and bits_per_hz[row] > 0:
            peak_mbps[row] = bits_per_hz[row] * bandwidth_mhz[serving[row]]
            sharers[serving[row]] += 1
            any_demand |= demand_mbps[row] < np.inf
    spare = np.ones(len(bandwidth_mhz))
    rate_mbps[:] = 0.0
    while any_demand:
        any_demand = False
        for row in range(len(state)):
            cell, peak = serving[row], peak_mbps[row]
            if peak > 0 and demand_mbps[row] * sharers[cell] <= peak * spare[cell]:
                spare[cell] -= demand_mbps[row] / peak
                sharers[cell] -= 1
                rate_mbps[row], peak_mbps[row], any_demand = demand_mbps[row], 0.0, True
    for row in range(len(state)):
        if peak_mbps[row] > 0:
            rate_mbps[row] = peak_mbps[row] * spare[serving[row]] / sharers[serving[row]]


def share_with_blanks(crowd: Crowd, bandwidth_mhz: Floats, blank_ratio: float) -> Floats:
    """Give range-expanded users the blank subframes, and the others the rest.

    Where a cell has users of only one kind, they get both.
    """

    def rates(bits_per_hz: Floats, first: Bools) -> Floats:
        claiming = first & (crowd.state <= PREPARING) & (bits_per_hz > 0)
        claimed = np.bincount(crowd.serving[claiming], minlength=len(bandwidth_mhz)) > 0
        allowed = bits_per_hz * (first | ~claimed[crowd.serving])
        rate_mbps = np.empty(len(crowd))
        share_time(crowd.state, crowd.serving, allowed, crowd.demand_mbps, bandwidth_mhz, rate_mbps)
        return rate_mbps

    normal_mbps = rates(crowd.bits_per_hz, ~crowd.expanded)
    blank_mbps = rates(crowd.blank_bits_per_hz, crowd.expanded)
    return (1 - blank_ratio) * normal_mbps + blank_ratio * blank_mbps


@kernel
def tally(
    state: Ints, rate_mbps: Floats, mbit: Floats, file_mbit: Floats
) -> tuple[int, int, int, float]:
    """Count the users in outage, interrupted and dropped, and time the first file to finish."""
    outage = interrupted = dropped = 0
    first_file_s = np.inf
    for row in range(len(state)):
        if rate_mbps[row] > 0:
            if file_mbit[row] < np.inf:
                first_file_s = min(first_file_s, (file_mbit[row] - mbit[row]) / rate_mbps[row])
        elif state[row] == EXECUTING:
            interrupted += 1
        elif state[row] != GONE:
            outage += 1
            dropped += state[row] == DROPPED
    return outage, interrupted, dropped, first_file_s
