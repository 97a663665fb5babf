"""Proportional-fair utility, of a run so far and of one snapshot."""

import math
from collections.abc import Mapping

import numpy as np

from ceas.arrays import Floats
from netsim.results.rates import FLOOR_MBPS


def utility_above_floor(totals: Mapping[str, float]) -> float:
    """Return ∫ Σ_users ln(r / floor) dt + Σ_files ln(r / floor), from `Simulation.totals()`.

    r is a user's rate in a window, or a file's size over its time, in Mbit/s and at least the
    floor. So no term is negative, and a user who is blocked, dropped or in outage earns the least
    there is. A file earns once, or a slow one would earn for longer.
    """
    utility = totals["utility"] + totals["transfer_utility"]
    return utility - math.log(FLOOR_MBPS) * (totals["user_s"] + totals["transfers"])


def snapshot_rates(rates_mbps: Floats) -> dict[str, float | None]:
    """Return exp(mean ln r) and mean r over the served users' rates, under the summary's keys."""
    served = len(rates_mbps) > 0
    return {
        "rate_geomean_mbps": float(np.exp(np.log(rates_mbps).mean())) if served else None,
        "rate_mean_mbps": float(rates_mbps.mean()) if served else None,
    }
