"""From received powers to SINR, and from SINR to rate."""

from typing import Literal

import numpy as np

from ceas.arrays import Floats

Link = Literal["shannon", "attenuated", "cqi"]

THERMAL_NOISE_DBM_PER_HZ = -174.0
NEPERS_PER_DB = float(np.log(10) / 10)
_BITS_PER_NAT = float(1 / np.log(2))

# TR 36.942 annex A.1, downlink.
ATTENUATION = 0.6
ATTENUATED_LEAST_SINR = 0.1
ATTENUATED_MOST_BITS = 4.4

# Efficiencies: TS 38.214 table 5.2.2.1-2. The thresholds are not 3GPP's, but a common list for
# 10% block errors.
CQI_THRESHOLD_DB = np.array(
    [-6.7, -4.7, -2.3, 0.2, 2.4, 4.3, 5.9, 8.1, 10.3, 11.7, 14.1, 16.3, 18.7, 21.0, 22.7]
)
CQI_BITS = np.array(
    [0, 0.1523, 0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766,
     1.9141, 2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547]
)  # fmt: skip
_CQI_THRESHOLD = 10 ** (CQI_THRESHOLD_DB / 10)


def spectral_efficiency(sinr: Floats, link: Link) -> Floats:
    """Return bit/s/Hz for a linear SINR of any shape."""
    if link == "cqi":
        return np.asarray(CQI_BITS[_CQI_THRESHOLD.searchsorted(sinr, side="right")])
    shannon: Floats = np.log1p(sinr) * _BITS_PER_NAT
    if link == "shannon":
        return shannon
    attenuated = np.minimum(ATTENUATION * shannon, ATTENUATED_MOST_BITS)
    return np.where(sinr < ATTENUATED_LEAST_SINR, 0.0, attenuated)


def noise_mw(bandwidth_mhz: Floats, noise_figure_db: float) -> Floats:
    """Return the receiver's noise power over the whole bandwidth."""
    density_mw_per_hz: float = 10 ** ((THERMAL_NOISE_DBM_PER_HZ + noise_figure_db) / 10)
    return density_mw_per_hz * bandwidth_mhz * 1e6


def subcarrier_power_dbm(power_dbm: Floats, bandwidth_mhz: Floats) -> Floats:
    """Return the power per LTE subcarrier, so that RSRP is this plus the gain."""
    resource_blocks = np.where(np.isclose(bandwidth_mhz, 1.4), 6, 5 * bandwidth_mhz)
    return np.asarray(power_dbm - 10 * np.log10(12 * resource_blocks))
