"""Distances and bearings from users to sites, and functions of distance as tables.

Arrays over sites are `lists x sites`; `lists` gives each user's row in them.
"""

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import inline_kernel, kernel
from netsim.regions import Points

# A table has 128 entries for each doubling of the squared distance, so the leading bits of a
# float32 are its index. Interpolation is then good to 1e-4 dB, from 1 m to 4,000 km.
_FRACTION_BITS = 16
_BITS_OF_ONE = 0x3F800000
_ENTRIES = 44 * 128
_TABLE_BITS = _BITS_OF_ONE + (np.arange(_ENTRIES + 1, dtype=np.int32) << _FRACTION_BITS)
TABLE_GROUND_M = np.sqrt(_TABLE_BITS.view(np.float32).astype(np.float64))


@kernel
def displace(
    points: Points, lists: Ints, site_x: Floats, site_y: Floats, period: complex, hexagonal: bool
) -> Floats:
    """Return x, y and the squared length of each site-to-user vector: 3 x users x sites, in m.

    A nonzero `period` holds the width and height after which the plane repeats.
    """
    vectors = np.empty((3, len(points), site_x.shape[1]), np.float32)
    for row in range(len(points)):
        x, y, squared = vectors[0, row], vectors[1, row], vectors[2, row]
        _subtract(points[row].real, site_x[lists[row]], period.real, x)
        _subtract(points[row].imag, site_y[lists[row]], period.imag, y)
        if hexagonal:
            _take_nearer_image(x, y, np.float32(period.real / 2), np.float32(period.imag / 2))
        for site in range(len(x)):
            squared[site] = x[site] * x[site] + y[site] * y[site]
    return vectors


@inline_kernel
def _subtract(user: float, sites: Floats, period: float, out: Floats) -> None:
    """Write user - site along one axis, taking the nearest image if the axis has a period."""
    per_period = 1 / period if period else 0.0
    for site in range(len(out)):
        gap = user - sites[site]
        out[site] = gap - period * np.rint(gap * per_period)


@inline_kernel
def _take_nearer_image(x: Floats, y: Floats, half_x: np.float32, half_y: np.float32) -> None:
    """A hexagonal lattice is a rectangular one with a second image in each middle: try that."""
    for site in range(len(x)):
        own_x, own_y = x[site], y[site]
        other_x, other_y = own_x - np.copysign(half_x, own_x), own_y - np.copysign(half_y, own_y)
        nearer = other_x * other_x + other_y * other_y < own_x * own_x + own_y * own_y
        x[site], y[site] = other_x if nearer else own_x, other_y if nearer else own_y


def look_up(
    tables: Floats, user_heights: Ints, lists: Ints, site_heights: Ints, squared_m2: Floats
) -> Floats:
    """Interpolate `tables[user height, site height]`, which hold values at `TABLE_GROUND_M`.

    `user_heights` (users) and `site_heights` (lists x sites) are indices into the tables. The
    squared ground distances and the result are float32, users x sites.
    """
    return _interpolate(tables, user_heights, lists, site_heights, squared_m2.view(np.int32))


@kernel
def _interpolate(
    tables: Floats, user_heights: Ints, lists: Ints, site_heights: Ints, bits: Ints
) -> Floats:
    """A float32's leading bits give the entry, and its last 16 the fraction towards the next."""
    values = np.empty(bits.shape, np.float32)
    entries, fractions = np.empty(bits.shape[1], np.uint32), np.empty(bits.shape[1], np.float32)
    flat, last, u = tables.ravel(), (_ENTRIES << _FRACTION_BITS) - 1, np.uint32
    # With the fetches in a loop of their own, the arithmetic before them becomes vector code.
    for row in range(len(bits)):
        first_table, own_list = user_heights[row] * tables.shape[1], lists[row]
        for site in range(len(entries)):
            past_one: int = bits[row, site] - _BITS_OF_ONE
            offset = u(min(max(past_one, 0), last))
            table = u(first_table + site_heights[own_list, site])
            entries[site] = table * u(_ENTRIES + 1) + (offset >> u(_FRACTION_BITS))
            fractions[site] = np.float32(np.uint16(offset)) * np.float32(0.5**_FRACTION_BITS)
        for site in range(len(entries)):
            low = flat[entries[site]]
            values[row, site] = low + fractions[site] * (flat[u(entries[site] + 1)] - low)
    return values


@kernel
def bearings_deg(x: Floats, y: Floats) -> Floats:
    """Return arctan2(y, x) to 0.001 degree (Abramowitz and Stegun 4.4.47), in vector code."""
    f = np.float32
    bearings = np.empty(x.shape, np.float32)
    flat_x, flat_y, flat = x.ravel(), y.ravel(), bearings.ravel()
    for link in range(len(flat)):
        across, up = abs(flat_x[link]), abs(flat_y[link])
        slope = min(across, up) / max(across, up, f(1e-20))
        s = slope * slope
        series = f(0.9998660) + s * (
            f(-0.3302995) + s * (f(0.1801410) + s * (f(-0.0851330) + s * f(0.0208351)))
        )
        angle = slope * series * f(180 / np.pi)
        angle = f(90) - angle if up > across else angle
        angle = f(180) - angle if flat_x[link] < 0 else angle
        flat[link] = np.copysign(angle, flat_y[link])
    return bearings
