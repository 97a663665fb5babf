"""Parabolic antenna patterns, as in TR 36.814 table A.2.1.1-2 and TR 38.901 table 7.3-1."""

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import kernel
from netsim.path_loss.base import Geometry
from netsim.scenario.network import Antenna

# An ideal column has true nulls; this keeps their depth finite.
LEAST_ARRAY_GAIN = 1e-6


def _depression_rad(links: Geometry) -> Floats:
    return np.arctan2(links.site_height_m - links.user_height_m, links.ground_m)


def vertical_loss_db(antenna: Antenna, links: Geometry) -> Floats:
    """Return min(12 (angle off the tilt / beamwidth)^2, floor)."""
    if antenna.tilt_deg is None:
        return np.zeros_like(links.ground_m)
    off_axis = (
        np.degrees(_depression_rad(links)) - antenna.tilt_deg
    ) / antenna.vertical_beamwidth_deg
    return np.minimum(12 * off_axis**2, min(antenna.vertical_floor_db, antenna.floor_db))


def column_gain_db(antenna: Antenna, links: Geometry) -> Floats:
    """Return the gain of an element on boresight plus the array factor of the steered column."""
    phase = np.pi * (np.sin(_depression_rad(links)) - np.sin(np.radians(antenna.steer_deg)))
    field = np.exp(1j * np.multiply.outer(phase, np.arange(antenna.elements))).sum(axis=-1)
    power = np.maximum(abs(field) ** 2 / antenna.elements, LEAST_ARRAY_GAIN)
    return np.asarray(antenna.gain_dbi + 10 * np.log10(power))


@kernel
def sector_gains_db(
    site_gain_db: Floats,
    bearing_deg: Floats,
    vertical_db: Floats,
    lists: Ints,
    azimuth_deg: Floats,
    beamwidth_deg: float,
    floor_db: float,
) -> Floats:
    """Apply the pattern of each sector: users x sectors x sites, as `azimuth_deg` is by list."""
    f = np.float32
    gains = np.empty((len(lists), azimuth_deg.shape[1], azimuth_deg.shape[2]), np.float32)
    steepness = f(12 / beamwidth_deg**2)
    for row in range(len(lists)):
        base, bearing, vertical = site_gain_db[row], bearing_deg[row], vertical_db[row]
        for sector in range(gains.shape[1]):
            azimuth, out = azimuth_deg[lists[row], sector], gains[row, sector]
            for site in range(len(out)):
                off = bearing[site] - azimuth[site]
                off -= f(360) * np.rint(off * f(1 / 360))
                out[site] = base[site] - min(steepness * off * off + vertical[site], f(floor_db))
    return gains
