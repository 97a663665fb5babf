"""The letter's network and its published results, with what we had to assume."""

import numpy as np

from ceas.arrays import Floats
from ceas.link import noise_mw, spectral_efficiency

# Section IV of the letter. Cell 0 is the macro cell.
USERS = 30
RADIUS_M = 500.0
POWER_DBM = np.array([43.0, 23.0, 23.0, 23.0])
BANDWIDTH_MHZ = 10.0

# Table II: mean utility, and mean rate in Mbit/s.
PUBLISHED = {
    "CEAS": (37.153, 4.7632),
    "Max-SINR": (32.575, 5.0843),
    "Dual-1": (37.105, 4.7394),
    "Dual-2": (36.679, 4.6807),
    "Dual-3": (35.684, 4.6535),
}

RING_M = 400.0
SHADOWING_DB = 8.0
LEAST_DISTANCE_M = 10.0
ASSUMPTIONS = (
    f"The letter does not say where its small cells stand, or give the noise, shadowing or caps. "
    f"We assume three cells evenly on a {RING_M:g} m ring, {SHADOWING_DB:g} dB shadowing, "
    f"-174 dBm/Hz, a least distance of {LEAST_DISTANCE_M:g} m and no caps. These were chosen to "
    "fit its table, so agreement is not an independent confirmation. The smoothing factor and the "
    "dual method's steps are ours too."
)


def drop_rates_mbps(rng: np.random.Generator) -> Floats:
    """Place the users uniformly in the disc, and return their rates alone, users x cells."""
    cells_m = np.append(0, RING_M * np.exp(2j * np.pi * np.arange(3) / 3))
    users_m = RADIUS_M * np.sqrt(rng.random(USERS)) * np.exp(2j * np.pi * rng.random(USERS))
    distance_m = np.abs(users_m[:, None] - cells_m)
    return rates_mbps(distance_m, rng.normal(0, SHADOWING_DB, distance_m.shape))


def rates_mbps(distance_m: Floats, shadowing_db: Floats) -> Floats:
    """Apply the letter's path loss and its equations 1 and 2. All arrays are users x cells.

    loss = 128.1 + 37.6 log10(d / km) + shadowing, in dB
    rate = W log2(1 + received / (the other cells' received + noise)), with W in MHz
    """
    distance_km = np.maximum(distance_m, LEAST_DISTANCE_M) / 1000
    received_mw = 10 ** ((POWER_DBM - 128.1 - 37.6 * np.log10(distance_km) - shadowing_db) / 10)
    others_mw = received_mw @ (1 - np.eye(len(POWER_DBM)))
    sinr = received_mw / (others_mw + noise_mw(np.array(BANDWIDTH_MHZ), 0.0))
    return BANDWIDTH_MHZ * spectral_efficiency(sinr, "shannon")
