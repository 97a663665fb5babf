"""Parabolic antenna patterns, as in TR 36.814 table A.2.1.1-2 and TR 38.901 table 7.3-1."""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import in_place_kernel
from netsim.path_loss.base import Geometry
from netsim.scenario.network import Antenna

# An ideal column has true nulls; this keeps their depth finite.
LEAST_ARRAY_GAIN = 1e-6


def depression_rad(links: Geometry) -> Floats:
    """Return the angle below the horizon at which the site sees each user."""
    return np.arctan2(links.site_height_m - links.user_height_m, links.ground_m)


def vertical_loss_db(antenna: Antenna, off_tilt_deg: Floats) -> Floats:
    """Return A_V = min(12 ((depression - tilt) / vertical beamwidth)^2, floor) for each link."""
    off_axis = off_tilt_deg / antenna.vertical_beamwidth_deg
    floor_db = min(antenna.vertical_floor_db, antenna.floor_db)
    return np.asarray(np.minimum(12 * off_axis**2, floor_db))


def column_gain_db(antenna: Antenna, links: Geometry) -> Floats:
    """Return the gain in dBi of a column of N elements, half a wavelength apart, for each link.

    G = element gain + 10 log10(|sum_n exp(j pi n (sin depression - sin steer))|^2 / N),
    with the weights of TR 38.901 equation 7.3-1.
    """
    phase = np.pi * (np.sin(depression_rad(links)) - np.sin(np.radians(antenna.steer_deg)))
    field = np.exp(1j * np.multiply.outer(phase, np.arange(antenna.elements))).sum(axis=-1)
    power = np.maximum(abs(field) ** 2 / antenna.elements, LEAST_ARRAY_GAIN)
    return np.asarray(antenna.gain_dbi + 10 * np.log10(power))


class SectorPattern(NamedTuple):
    """The horizontal pattern of the sectors in each neighbour list."""

    azimuth_deg: Floats
    """float32, lists x sectors x sites, anticlockwise from +x. One list may stand for all."""
    beamwidth_deg: float
    """Full width at -3 dB."""
    floor_db: float
    """The front-to-back ratio, which bounds the loss of both planes together."""


def sector_gains_db(
    boresight_db: Floats,
    bearing_deg: Floats,
    vertical_db: Floats,
    lists: Ints,
    pattern: SectorPattern,
) -> Floats:
    """Return G - min(12 ((bearing - azimuth) / beamwidth)^2 + A_V, floor): users x sectors x sites.

    G (`boresight_db`), the bearings and A_V (`vertical_db`) are users x sites. The 12 makes the
    loss 3 dB at half the beamwidth.
    """
    azimuth_deg, beamwidth_deg, floor_db = pattern
    gains_db = np.empty((len(lists), *azimuth_deg.shape[1:]), np.float32)
    shape = 12 / beamwidth_deg**2, float(floor_db)
    _fill_sectors(boresight_db, bearing_deg, vertical_db, lists, azimuth_deg, shape, gains_db)
    return gains_db


@in_place_kernel
def _fill_sectors(
    boresight_db: Floats,
    bearing_deg: Floats,
    vertical_db: Floats,
    lists: Ints,
    azimuth_deg: Floats,
    shape: tuple[float, float],
    gains_db: Floats,
) -> None:
    f = np.float32
    db_per_deg2, floor_db = f(shape[0]), f(shape[1])
    for user in range(len(lists)):
        own_list = lists[user] if len(azimuth_deg) > 1 else 0
        for sector in range(gains_db.shape[1]):
            for site in range(gains_db.shape[2]):
                off_deg = bearing_deg[user, site] - azimuth_deg[own_list, sector, site]
                off_deg -= f(360) * np.rint(off_deg * f(1 / 360))
                loss_db = db_per_deg2 * off_deg * off_deg + vertical_db[user, site]
                gains_db[user, sector, site] = boresight_db[user, site] - min(loss_db, floor_db)
