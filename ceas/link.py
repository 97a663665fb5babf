"""From received powers to SINR, and from SINR to rate."""

import math
from functools import cache
from typing import Literal, get_args

import numpy as np

from ceas.arrays import Floats
from ceas.jit import kernel_step

Link = Literal["shannon", "attenuated", "cqi", "ns3-lte"]
LINKS: tuple[Link, ...] = get_args(Link)
_SHANNON, _CQI, _NS3_LTE = LINKS.index("shannon"), LINKS.index("cqi"), LINKS.index("ns3-lte")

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

# What ns-3's LTE delivers to a lone UE in 10 MHz, in the middle of each of its 15 steps of
# modulation and coding (benchmarks/ns3_link.py). Straight lines join these, so that a small error
# in a report is a small error in a rate.
NS3_LTE_SINR_DB = np.array(
    [-3.9, -2.4, -0.5, 1.2, 3.2, 5.2, 6.9, 8.9, 10.8, 12.5, 14.5, 16.1, 17.9, 19.4, 20.9]
)
NS3_LTE_BITS = np.array(
    [0.125, 0.212, 0.350, 0.497, 0.671, 0.748, 0.953, 1.222,
     1.469, 1.584, 1.908, 2.215, 2.546, 2.930, 3.516]
)  # fmt: skip
NS3_LTE_LEAST_SINR = 10 ** (-4.4 / 10)
_NS3_LTE_SINR = 10 ** (NS3_LTE_SINR_DB / 10)

# By subcarrier spacing in kHz and bandwidth in MHz: table 5.3.2-1 of TS 38.101-1 and of -2.
# At 60 kHz, 50 and 100 MHz are in both; these are FR1's, within 0.1 dB of FR2's.
NR_RESOURCE_BLOCKS: dict[int, dict[float, int]] = {
    15: {5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 40: 216, 50: 270},
    30: {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 40: 106, 50: 133, 60: 162, 70: 189,
         80: 217, 90: 245, 100: 273},
    60: {10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 40: 51, 50: 65, 60: 79, 70: 93, 80: 107,
         90: 121, 100: 135, 200: 264},
    120: {50: 32, 100: 66, 200: 132, 400: 264},
}  # fmt: skip

# Beyond this many users the gain grows by under 0.5 dB for each doubling.
MOST_DIVERSITY_USERS = 256


def spectral_efficiency(sinr: Floats, link: Link) -> Floats:
    """Return bit/s/Hz for a linear SINR of any shape."""
    if link == "cqi":
        return np.asarray(CQI_BITS[_CQI_THRESHOLD.searchsorted(sinr, side="right")])
    if link == "ns3-lte":
        bits = np.interp(sinr, _NS3_LTE_SINR, NS3_LTE_BITS)
        return np.where(sinr < NS3_LTE_LEAST_SINR, 0.0, bits)
    shannon: Floats = np.log1p(sinr) * _BITS_PER_NAT
    if link == "shannon":
        return shannon
    attenuated = np.minimum(ATTENUATION * shannon, ATTENUATED_MOST_BITS)
    return np.where(sinr < ATTENUATED_LEAST_SINR, 0.0, attenuated)


def least_sinr_db(link: Link) -> float:
    """Return the SINR under which a link model gives no rate."""
    least = {
        "attenuated": ATTENUATED_LEAST_SINR,
        "cqi": _CQI_THRESHOLD[0],
        "ns3-lte": NS3_LTE_LEAST_SINR,
    }
    return 10 * math.log10(least[link]) if link in least else -math.inf


@kernel_step
def _ns3_lte_bits(sinr: float) -> float:
    if sinr < NS3_LTE_LEAST_SINR:
        return 0.0
    upper = 1
    while upper < len(_NS3_LTE_SINR) - 1 and sinr > _NS3_LTE_SINR[upper]:
        upper += 1
    low, high = _NS3_LTE_SINR[upper - 1], _NS3_LTE_SINR[upper]
    share = min(max((sinr - low) / (high - low), 0.0), 1.0)
    return float((1 - share) * NS3_LTE_BITS[upper - 1] + share * NS3_LTE_BITS[upper])


@kernel_step
def bits_per_hz(sinr: float, link: int) -> float:
    """`spectral_efficiency` of one link, inside a kernel. `link` is an index of `LINKS`."""
    if link == _CQI:
        cqi = 0
        for threshold in _CQI_THRESHOLD:
            cqi += sinr >= threshold
        return float(CQI_BITS[cqi])
    if link == _NS3_LTE:
        return _ns3_lte_bits(sinr)
    shannon = math.log1p(sinr) * _BITS_PER_NAT
    if link == _SHANNON:
        return shannon
    return 0.0 if sinr < ATTENUATED_LEAST_SINR else min(ATTENUATION * shannon, ATTENUATED_MOST_BITS)


@cache
def diversity_gains(branches: int) -> Floats:
    """Return the gain in SINR of proportional-fair scheduling among 1, 2, ... users.

    Each user is served when its fade is the best of the K, so the gain is the mean of the largest
    of K fades: the integral of 1 - F(x)^K, where F is the distribution of the mean of `branches`
    Rayleigh powers. For one branch that is 1 + 1/2 + ... + 1/K. With 0 there is no gain.
    """
    if branches == 0:
        return np.ones(MOST_DIVERSITY_USERS)
    from scipy import integrate, special

    fades = np.linspace(0, 1 + 30 / math.sqrt(branches), 2001)
    users = np.arange(1, MOST_DIVERSITY_USERS + 1)[:, None]
    return np.asarray(
        integrate.simpson(1 - special.gammainc(branches, branches * fades) ** users, x=fades)
    )


def noise_mw(bandwidth_mhz: Floats, noise_figure_db: float | Floats) -> Floats:
    """Return the receiver's noise power over the whole bandwidth."""
    density_mw_per_hz = 10 ** ((THERMAL_NOISE_DBM_PER_HZ + noise_figure_db) / 10)
    return np.asarray(density_mw_per_hz * bandwidth_mhz * 1e6)


def subcarrier_power_dbm(
    power_dbm: Floats, bandwidth_mhz: Floats, subcarrier_khz: Floats | None = None
) -> Floats:
    """Return P / (12 N_RB), the power of one subcarrier, so that RSRP is this plus the gain.

    A cell without a spacing (NaN) is LTE, which fills 90% of its band with subcarriers of 15 kHz.
    """
    blocks = np.where(np.isclose(bandwidth_mhz, 1.4), 6, 5 * bandwidth_mhz)
    if subcarrier_khz is not None:
        for cell in np.flatnonzero(~np.isnan(subcarrier_khz)):
            blocks[cell] = nr_resource_blocks(bandwidth_mhz[cell], subcarrier_khz[cell])
    return np.asarray(power_dbm - 10 * np.log10(12 * blocks))


def nr_resource_blocks(bandwidth_mhz: float, subcarrier_khz: float) -> float:
    """Return N_RB. A pair that the tables lack fills 95% of its band, as theirs roughly do."""
    listed = NR_RESOURCE_BLOCKS.get(round(subcarrier_khz), {}).get(bandwidth_mhz)
    return listed or 0.95 * bandwidth_mhz * 1e3 / (12 * subcarrier_khz)
