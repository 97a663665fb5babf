"""Statistics of the users' rates over windows, in memory that does not grow with time."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ceas.arrays import Floats, Ints
from ceas.jit import Fields, in_place_kernel

WINDOW_S = 1.0
FLOOR_MBPS = 0.01
DEMAND_MET_SHARE = 0.99
# The histogram has bins 0.1% wide, from 1e-4 to 1e6 Mbit/s, and knows the mean of each.
_LEAST_MBPS = 1e-4
_BINS_PER_NEPER = 1000
_BINS = int(math.log(1e10) * _BINS_PER_NEPER)
_SUMS = 7


def window_edges_s(warmup_s: float, duration_s: float) -> Floats:
    """Return the edges of a run's windows. One of them is the end of the warm-up."""
    steps = np.arange(-math.ceil(warmup_s / WINDOW_S), (duration_s - warmup_s) / WINDOW_S)
    inner = (warmup_s + WINDOW_S * steps).round(9)
    return np.array([0.0, *inner[(inner > 0) & (inner < duration_s)], duration_s])


class Window(NamedTuple):
    """Arrays over the users who were admitted, dropped or not."""

    mbit: Floats
    busy_s: Floats
    """The time for which the user was present and wanted data."""
    demand_mbps: Floats
    outage_s: Floats
    parts: Ints
    """Users x any: the parts of the whole in which each user counts too, or -1."""


class RateStatistics:
    """Each user's mean rate r in a window counts with the time t for which it wanted data.

    They are kept for everyone, which is part 0, and for numbered parts such as groups.
    """

    def __init__(self) -> None:
        self._histograms = np.zeros((1, _BINS, 2))
        self._sums = np.zeros((1, _SUMS))

    def add(self, window: Window, counted: bool) -> tuple[float, float, float]:
        """Take one window; return its user-seconds, and its geometric and plain mean rates."""
        if (more := window.parts.max(initial=0) + 1 - len(self._sums)) > 0:
            self._histograms = np.concatenate([self._histograms, np.zeros((more, _BINS, 2))])
            self._sums = np.concatenate([self._sums, np.zeros((more, _SUMS))])
        sums = np.zeros(self._sums.shape)
        _add_window(window[:], sums, self._histograms, counted)
        if counted:
            self._sums += sums
        time_s, total_mbit, log_sum = sums[0, :3].tolist()
        if time_s == 0:
            return 0.0, math.nan, math.nan
        return time_s, math.exp(log_sum / time_s), total_mbit / time_s

    @property
    def user_time_s(self) -> float:
        return float(self._sums[0, 0])

    def knows(self, part: int) -> bool:
        return part < len(self._sums) and bool(self._sums[part, 0] > 0)

    def mbit(self, part: int = 0) -> float:
        return float(self._sums[part, 1])

    def summary(self, part: int = 0) -> dict[str, float | None]:
        """Jain's index is (sum of t r)^2 / (sum of t x sum of t r^2)."""
        sums = self._sums[part].tolist() if self.knows(part) else [0.0] * _SUMS
        time_s, mbit, log_sum, square_sum, demanding_s, met_s, outage_s = sums
        p5, median = self._quantiles(part, np.array([0.05, 0.5])).tolist() if time_s else [None] * 2
        return {
            "rate_geomean_mbps": math.exp(log_sum / time_s) if time_s else None,
            "rate_mean_mbps": mbit / time_s if time_s else None,
            "rate_p5_mbps": p5,
            "rate_median_mbps": median,
            "jain_index": mbit**2 / (time_s * square_sum) if square_sum else None,
            "demand_met_ratio": met_s / demanding_s if demanding_s else None,
            "outage_ratio": min(outage_s / time_s, 1.0) if time_s else None,
        }

    def distribution(self) -> pd.DataFrame:
        """Return the rate at every 0.2% of user time, and the time that is spent up to it."""
        shares = np.linspace(0, 1, 501 if self.user_time_s else 0)
        rates_mbps = self._quantiles(0, shares) if len(shares) else shares
        user_s = shares * self.user_time_s
        return pd.DataFrame({"share": shares, "rate_mbps": rates_mbps, "user_s": user_s})

    def _quantiles(self, part: int, shares: Floats) -> Floats:
        return histogram_quantiles(self._histograms[part], shares)


def histogram_quantiles(histogram: Floats, shares: Floats) -> Floats:
    """`histogram` is bins x (weight, sum of weight x value). Return the means of the bins hit."""
    weights, sums = histogram[histogram[:, 0] > 0].T
    below = weights.cumsum()
    return np.asarray((sums / weights)[below.searchsorted(shares * below[-1] * (1 - 1e-12))])


@in_place_kernel
def log_utility(mbit: Floats, present_s: Floats) -> tuple[float, float]:
    """Return the sums over users of t, and of t ln(max(mbit / t, floor)), for their times t."""
    user_s = utility = 0.0
    for user in range(len(mbit)):
        time_s = present_s[user]
        if time_s > 0:
            user_s += time_s
            utility += time_s * np.log(max(mbit[user] / time_s, FLOOR_MBPS))
    return user_s, utility


@in_place_kernel
def _add_window(window: Fields, sums: Floats, histograms: Floats, counted: bool) -> None:
    """Add a `Window` to each part's sums, in the order in which `summary` reads them."""
    mbit, busy_s, demand_mbps, outage_s, parts = window
    for user in range(len(mbit)):
        time_s = busy_s[user]
        if time_s <= 0:
            continue
        rate_mbps = mbit[user] / time_s
        log_rate = np.log(max(rate_mbps, FLOOR_MBPS))
        bin_ = min(int(np.log(max(rate_mbps / _LEAST_MBPS, 1.0)) * _BINS_PER_NEPER), _BINS - 1)
        for index in range(-1, parts.shape[1]):
            part = 0 if index < 0 else parts[user, index]
            if part < 0:
                continue
            sums[part, 0] += time_s
            sums[part, 1] += mbit[user]
            sums[part, 2] += time_s * log_rate
            sums[part, 3] += time_s * rate_mbps**2
            sums[part, 4] += time_s * (demand_mbps[user] < np.inf)
            sums[part, 5] += time_s * (rate_mbps >= DEMAND_MET_SHARE * demand_mbps[user])
            sums[part, 6] += outage_s[user]
            if counted:
                histograms[part, bin_, 0] += time_s
                histograms[part, bin_, 1] += mbit[user]
