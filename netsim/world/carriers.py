"""Which cells interfere, where a file gives each its own carrier and bandwidth."""

import warnings

import numpy as np
import pandas as pd

from ceas.arrays import Floats, Ints
from netsim.errors import InputWarning
from netsim.scenario.model import Scenario

# LTE fills 90% of a channel, and operators pack neighbours into each other's guard bands.
_OCCUPIED_RATIO = 0.85


def number_carriers(carrier_ghz: Floats, bandwidth_mhz: Floats) -> Ints:
    """Number each cell's carrier from 0, by rising frequency. Bands that overlap are one."""
    half_mhz = _OCCUPIED_RATIO * bandwidth_mhz / 2
    low_mhz, high_mhz = 1e3 * carrier_ghz - half_mhz, 1e3 * carrier_ghz + half_mhz
    order = np.argsort(low_mhz)
    apart = low_mhz[order][1:] >= np.maximum.accumulate(high_mhz[order])[:-1]
    numbers = np.zeros(len(order), np.int64)
    numbers[order[1:]] = apart.cumsum()
    return numbers


def check_carriers(scenario: Scenario, cells: pd.DataFrame) -> None:
    """Warn where the bands that a file gave are simulated only roughly."""
    bands = cells[["carrier_ghz", "bandwidth_mhz"]].drop_duplicates()
    shared = pd.Series(number_carriers(*bands.to_numpy(float).T), bands.index)
    if len(mixed := bands[shared.duplicated(keep=False)].sort_values("carrier_ghz")):
        first, second = (f"{mhz:g} MHz at {ghz:g} GHz" for ghz, mhz in mixed.to_numpy()[:2])
        warnings.warn(
            f"{scenario.name}: {len(mixed)} bands overlap in part, such as {first} and {second}; "
            "their cells interfere in full",
            InputWarning,
            stacklevel=2,
        )
