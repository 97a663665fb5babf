"""Statistics of the users' rates over windows, in memory that does not grow with time."""

import math

import numpy as np
import pandas as pd

from ceas.arrays import Floats
from ceas.jit import kernel

WINDOW_S = 1.0
FLOOR_MBPS = 0.01
DEMAND_MET_SHARE = 0.99
# The histogram has bins 0.1% wide, from 1e-4 to 1e6 Mbit/s, and knows the mean of each.
_LEAST_MBPS = 1e-4
_BINS_PER_NEPER = 1000
_BINS = int(math.log(1e10) * _BINS_PER_NEPER)


def window_edges_s(warmup_s: float, duration_s: float) -> Floats:
    """Return the edges of a run's windows. One of them is the end of the warm-up."""
    steps = np.arange(-math.ceil(warmup_s / WINDOW_S), (duration_s - warmup_s) / WINDOW_S)
    inner = (warmup_s + WINDOW_S * steps).round(9)
    return np.array([0.0, *inner[(inner > 0) & (inner < duration_s)], duration_s])


class RateStatistics:
    """Each user's mean rate in a window counts with the time for which it was present."""

    def __init__(self) -> None:
        self._histogram = np.zeros((_BINS, 2))
        self._sums = np.zeros(5)

    def add(
        self, mbit: Floats, present_s: Floats, demand_mbps: Floats, counted: bool
    ) -> tuple[float, float, float]:
        """Take one window; return its user-seconds, and its geometric and plain mean rates."""
        sums = _add_window(mbit, present_s, demand_mbps, self._histogram, counted)
        if counted:
            self._sums += sums
        time_s, total_mbit, log_sum = sums[:3]
        if time_s == 0:
            return 0.0, math.nan, math.nan
        return time_s, math.exp(log_sum / time_s), total_mbit / time_s

    @property
    def user_time_s(self) -> float:
        return float(self._sums[0])

    def summary(self) -> dict[str, float | None]:
        time_s, mbit, log_sum, demanding_s, met_s = self._sums.tolist()
        p5, median = self._quantiles(np.array([0.05, 0.5])).tolist() if time_s else (None, None)
        return {
            "rate_geomean_mbps": math.exp(log_sum / time_s) if time_s else None,
            "rate_mean_mbps": mbit / time_s if time_s else None,
            "rate_p5_mbps": p5,
            "rate_median_mbps": median,
            "demand_met_ratio": met_s / demanding_s if demanding_s else None,
        }

    def distribution(self) -> pd.DataFrame:
        """Return the rate at every 0.2% of user time."""
        shares = np.linspace(0, 1, 501 if self.user_time_s else 0)
        rates_mbps = self._quantiles(shares) if len(shares) else shares
        return pd.DataFrame({"share": shares, "rate_mbps": rates_mbps})

    def _quantiles(self, shares: Floats) -> Floats:
        time_s, mbit = self._histogram[self._histogram[:, 0] > 0].T
        below_s = time_s.cumsum()
        return np.asarray((mbit / time_s)[below_s.searchsorted(shares * below_s[-1] * (1 - 1e-12))])


@kernel
def log_utility(mbit: Floats, present_s: Floats) -> tuple[float, float]:
    """Return the sums over users of t, and of t ln(max(mbit / t, floor)), for their times t."""
    user_s = utility = 0.0
    for user in range(len(mbit)):
        time_s = present_s[user]
        if time_s > 0:
            user_s += time_s
            utility += time_s * np.log(max(mbit[user] / time_s, FLOOR_MBPS))
    return user_s, utility


@kernel
def _add_window(
    mbit: Floats, present_s: Floats, demand_mbps: Floats, histogram: Floats, counted: bool
) -> tuple[float, float, float, float, float]:
    time_s = total_mbit = log_sum = demanding_s = met_s = 0.0
    for user in range(len(mbit)):
        weight_s = present_s[user]
        if weight_s <= 0:
            continue
        rate_mbps = mbit[user] / weight_s
        time_s += weight_s
        total_mbit += mbit[user]
        log_sum += weight_s * np.log(max(rate_mbps, FLOOR_MBPS))
        demanding_s += weight_s * (demand_mbps[user] < np.inf)
        met_s += weight_s * (rate_mbps >= DEMAND_MET_SHARE * demand_mbps[user])
        if counted:
            bin_ = min(int(np.log(max(rate_mbps / _LEAST_MBPS, 1.0)) * _BINS_PER_NEPER), _BINS - 1)
            histogram[bin_, 0] += weight_s
            histogram[bin_, 1] += mbit[user]
    return time_s, total_mbit, log_sum, demanding_s, met_s
