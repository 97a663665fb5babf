"""The distribution of the SINR of data, sampled at the end of each window."""

import numpy as np
import pandas as pd

from ceas.arrays import Floats
from ceas.jit import in_place_kernel
from netsim.results.rates import histogram_quantiles

# The histogram runs from -50 to 150 dB in bins of 0.05 dB, and knows the mean of each.
_LEAST_DB, _BINS_PER_DB, _BINS = -50.0, 20, 4000
_PERCENTILES = {"sinr_p5_db": 0.05, "sinr_median_db": 0.5, "sinr_p95_db": 0.95}


class SinrStatistics:
    def __init__(self) -> None:
        self._histogram = np.zeros((_BINS, 2))

    def add(self, sinr: Floats, window_s: float) -> None:
        """Take each user's linear SINR. Those with 0 have no link, and are left out."""
        _add_samples(sinr, window_s, self._histogram)

    def summary(self) -> dict[str, float | None]:
        if not self._histogram[:, 0].any():
            return dict.fromkeys(_PERCENTILES)
        levels_db = histogram_quantiles(self._histogram, np.array([*_PERCENTILES.values()]))
        return dict(zip(_PERCENTILES, levels_db.tolist(), strict=True))

    def distribution(self) -> pd.DataFrame:
        """Return the SINR at every 0.2% of the samples, and the time that they stand for."""
        shares = np.linspace(0, 1, 501 if self._histogram[:, 0].any() else 0)
        levels_db = histogram_quantiles(self._histogram, shares) if len(shares) else shares
        user_s = shares * self._histogram[:, 0].sum()
        return pd.DataFrame({"share": shares, "sinr_db": levels_db, "user_s": user_s})


@in_place_kernel
def _add_samples(sinr: Floats, weight: float, histogram: Floats) -> None:
    for value in sinr:
        if value > 0:
            level_db = 10 * np.log10(value)
            bin_ = min(max(int((level_db - _LEAST_DB) * _BINS_PER_DB), 0), _BINS - 1)
            histogram[bin_, 0] += weight
            histogram[bin_, 1] += weight * level_db
