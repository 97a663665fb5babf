"""Distances and bearings from users to sites, and functions of distance as tables.

Arrays over sites are `lists x sites`; `lists` gives each user's row in them.
"""

from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Indices, Ints
from ceas.jit import in_place_kernel, kernel_step
from netsim.radio.prefetch import prefetch
from netsim.regions import Points

# A table has 128 entries for each doubling of the squared distance, so the leading bits of a
# float32 are its index. Interpolation is then good to 1e-4 dB, from 1 m to 4,000 km.
_FRACTION_BITS = 16
_BITS_OF_ONE = 0x3F800000
_ENTRIES = 44 * 128
_TABLE_BITS = _BITS_OF_ONE + (np.arange(_ENTRIES + 1, dtype=np.int32) << _FRACTION_BITS)
TABLE_GROUND_M = np.sqrt(_TABLE_BITS.view(np.float32).astype(np.float64))


class Sites(NamedTuple):
    points: Points
    listed: Indices
    """Lists x sites: indices of `points`."""
    period: complex
    """The width and height after which the plane repeats, or 0."""
    hexagonal: bool


def displace(
    points: Points, lists: Ints, sites: Sites, with_directions: bool
) -> tuple[Floats, Floats]:
    """Return the squared length of each site-to-user vector, users x sites, and its x and y in m.

    Those are 2 x users x sites, and of no use unless they are asked for.
    """
    count = sites.listed.shape[1]
    squared_m2 = np.empty((len(points), count), np.float32)
    vectors = np.empty((2, len(points) if with_directions else 1, count), np.float32)
    _displace(points, lists, *sites, squared_m2, vectors, np.empty((2, count)))
    return squared_m2, vectors


@in_place_kernel
def _displace(
    points: Points,
    lists: Ints,
    sites: Points,
    listed: Indices,
    period: complex,
    hexagonal: bool,
    squared_m2: Floats,
    vectors: Floats,
    room: Floats,
) -> None:
    site_x, site_y, last_list = room[0], room[1], -1
    half_x, half_y = np.float32(period.real / 2), np.float32(period.imag / 2)
    for row in range(len(points)):
        user, own_list, coming = points[row], lists[row], lists[min(row + 2, len(lists) - 1)]
        if own_list != last_list:
            prefetch(listed[coming])
            last_list = own_list
            for site in range(len(site_x)):
                point = sites[listed[own_list, site]]
                site_x[site], site_y[site] = point.real, point.imag
        kept = min(row, vectors.shape[1] - 1)
        xs, ys, squares = vectors[0, kept], vectors[1, kept], squared_m2[row]
        if period == 0:
            for site in range(len(site_x)):
                x, y = np.float32(user.real - site_x[site]), np.float32(user.imag - site_y[site])
                xs[site], ys[site], squares[site] = x, y, x * x + y * y
            continue
        for site in range(len(site_x)):
            x = _nearest_image(user.real - site_x[site], period.real)
            y = _nearest_image(user.imag - site_y[site], period.imag)
            # A hexagonal lattice is a rectangular one with a second image in each middle.
            other_x, other_y = x - np.copysign(half_x, x), y - np.copysign(half_y, y)
            squared, other_squared = x * x + y * y, other_x * other_x + other_y * other_y
            nearer = hexagonal & (other_squared < squared)
            xs[site] = other_x if nearer else x
            ys[site] = other_y if nearer else y
            squares[site] = other_squared if nearer else squared


@kernel_step
def _nearest_image(gap: float, period: float) -> np.float32:
    """Return the shortest equivalent of a gap along an axis."""
    return np.float32(gap - period * np.rint(gap * (1 / period)))


def look_up(
    tables: Floats, user_heights: Ints, lists: Ints, site_heights: Ints, squared_m2: Floats
) -> Floats:
    """Interpolate `tables[user height, site height]`, which hold values at `TABLE_GROUND_M`.

    `user_heights` (users) and `site_heights` (lists x sites) are indices into the tables. The
    squared ground distances and the result are float32, users x sites.
    """
    values, entries = (
        np.empty(squared_m2.shape, np.float32),
        np.empty(squared_m2.shape[1], np.uint32),
    )
    bits, flat = squared_m2.view(np.int32), tables.ravel()
    _interpolate(flat, tables.shape[1], user_heights, lists, site_heights, bits, values, entries)
    return values


@in_place_kernel
def _interpolate(
    flat: Floats,
    site_height_count: int,
    user_heights: Ints,
    lists: Ints,
    site_heights: Ints,
    bits: Ints,
    values: Floats,
    entries: Indices,
) -> None:
    """A float32's leading bits give the entry, and its last 16 the fraction towards the next."""
    last, u = (_ENTRIES << _FRACTION_BITS) - 1, np.uint32
    # With the fetches in a loop of their own, the arithmetic before them becomes vector code.
    for row in range(len(bits)):
        first_table = user_heights[row] * site_height_count
        own_list = lists[row] if site_height_count > 1 else 0  # all alike, and this one is cached
        for site in range(len(entries)):
            past_one: int = bits[row, site] - _BITS_OF_ONE
            offset = u(min(max(past_one, 0), last))
            table = u(first_table + site_heights[own_list, site])
            entries[site] = table * u(_ENTRIES + 1) + (offset >> u(_FRACTION_BITS))
            values[row, site] = np.float32(np.uint16(offset)) * np.float32(
                1 / (1 << _FRACTION_BITS)
            )
        for site in range(len(entries)):
            low = flat[entries[site]]
            values[row, site] = low + values[row, site] * (flat[u(entries[site] + 1)] - low)


def bearings_deg(x: Floats, y: Floats) -> Floats:
    """Return arctan2(y, x) to 0.001 degree (Abramowitz and Stegun 4.4.47), in vector code."""
    bearings = np.empty(x.shape, np.float32)
    _fill_bearings(x.ravel(), y.ravel(), bearings.ravel())
    return bearings


@in_place_kernel
def _fill_bearings(x: Floats, y: Floats, bearings: Floats) -> None:
    f = np.float32
    for link in range(len(bearings)):
        across, up = abs(x[link]), abs(y[link])
        slope = min(across, up) / max(max(across, up), f(1e-20))
        s = slope * slope
        series = f(0.9998660) + s * (
            f(-0.3302995) + s * (f(0.1801410) + s * (f(-0.0851330) + s * f(0.0208351)))
        )
        angle = slope * series * f(180 / np.pi)
        angle = f(90) - angle if up > across else angle
        angle = f(180) - angle if x[link] < 0 else angle
        bearings[link] = np.copysign(angle, y[link])
