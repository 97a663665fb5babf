"""Gaussian fields over space with autocorrelation exp(-d / D), for shadowing and line of sight.

All sites share one small periodic map and read it at offsets far apart. Under wrap-around the map
repeats with the network, so that a field is continuous across the edges.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from ceas.arrays import Floats, Indices, Ints
from ceas.jit import in_place_kernel, kernel_step
from netsim.radio.prefetch import prefetch
from netsim.regions import Points, Region, Torus

# The map is this many decorrelation distances wide, so that hundreds of sites find offsets at which
# they are uncorrelated.
MAP_DISTANCES = 64
# The map holds 16-bit integers, so that more of it stays in the processor's cache.
_STEPS_PER_SIGMA = 4096
# Multiples of these two (from the plastic number) spread over a square evenly, however many.
_SPREAD = np.array([0.7548776662466927, 0.5698402909980532])
# A user's memory of a field: its list + 1, its pixel's row and column, and then the corners.
_LIST, _ROW, _COLUMN, _CORNERS = range(4)


@dataclass(frozen=True)
class Autocorrelation:
    """exp(-d / D), rounded off within `smooth_m` so that the field has no finer detail."""

    distance_m: float
    smooth_m: float = 0.0

    def at(self, lag_m: Floats | float) -> Floats:
        return np.asarray(
            np.exp((self.smooth_m - np.hypot(lag_m, self.smooth_m)) / self.distance_m)
        )


class _PixelMap(NamedTuple):
    values: Ints
    """Layers x rows x columns. The last row and column repeat the first. Each int32 holds a pixel
    and the one below it, so that the four of a sample lie side by side."""
    to_pixels: Floats
    """2 x 2: from x and y in m to row and column."""
    corner_covariance: Floats
    """4 x 4, between the corners of a pixel."""


class GaussianField:
    """Unit-variance values at each point for each site (Gudmundson, 1991; TR 38.901 7.4.4).

    S_site(p) = sqrt(rho) C(p) + sqrt(1 - rho) Z_site(p), where rho is the `correlation` between
    sites. C and each Z are white noise, filtered by the root of the autocorrelation's spectrum.
    """

    def __init__(
        self,
        region: Region,
        autocorrelation: Autocorrelation,
        pixels_per_distance: int,
        correlation: float,
        rng: np.random.Generator,
    ) -> None:
        side = MAP_DISTANCES * pixels_per_distance
        pixels, self._shape = _grid(region, autocorrelation.distance_m / pixels_per_distance, side)
        to_pixels = np.linalg.inv([[p.real for p in pixels], [p.imag for p in pixels]])
        self._correlation = float(correlation)
        covariance = _grid_covariance(pixels, self._shape, autocorrelation)
        corners = [(0, 0), (0, 1), (1, 0), (1, 1)]
        corner_covariance = np.array(
            [[covariance[a - c, b - d] for c, d in corners] for a, b in corners]
        )
        layers = max(1, side**2 // covariance.size)
        spectrum = np.sqrt(np.maximum(fft.rfft2(covariance).real, 0)).astype(np.float32)
        white = rng.standard_normal((layers, *self._shape), np.float32)
        values = fft.irfft2(fft.rfft2(white) * spectrum, self._shape)
        values = np.rint((values - values.mean()) * (_STEPS_PER_SIGMA / values.std())).astype(
            np.int16
        )
        values = np.pad(values, ((0, 0), (0, 1), (0, 1)), mode="wrap")
        pairs = (np.roll(values, -1, axis=1).astype(np.int32) << 16) | values.view(np.uint16)
        self._map, self._pairs = _PixelMap(pairs, to_pixels, corner_covariance), pairs.ravel()

    def offsets(self, sites: Ints) -> Ints:
        """Return where each numbered site reads the map: (layer, row, column) x sites."""
        turn, layer = np.divmod(sites + 1, len(self._map.values))  # 0 is the common part
        shift = np.multiply.outer(turn, _SPREAD) % 1 * self._shape
        return np.vstack([layer, shift.T]).astype(np.uint16)

    def at(
        self,
        points: Points,
        lists: Ints,
        offsets: Ints,
        sigma: float = 1.0,
        memory: Indices | None = None,
        first: int = 0,
    ) -> tuple[Floats, Floats]:
        """Return sigma S, users x sites, and the part that each user has in all its links.

        `offsets` is 3 x lists x sites. A user stays in one pixel for many steps, and fetching
        its corners from all over the map is most of the work. So they are kept in each user's row
        of `memory`, in the `memory_width` columns from `first`, which start as zeros.
        """
        users, sites = len(points), offsets.shape[2]
        samples, common = np.empty((users, sites), np.float32), np.empty(users, np.float32)
        if memory is None:
            memory, first = np.zeros((1, memory_width(sites)), np.uint32), 0
        scales, kept = (self._correlation, float(sigma)), (memory, first)
        _sample(*self._map, self._pairs, scales, points, lists, offsets, *kept, samples, common)
        return samples, common


def memory_width(sites: int) -> int:
    return _CORNERS + 2 * (sites + 1)


def _grid(
    region: Region, pixel_m: float, most: int
) -> tuple[tuple[complex, complex], tuple[int, int]]:
    """Return the two steps between pixels, and how many of each the map has."""
    if not isinstance(region, Torus):
        return (complex(pixel_m), 1j * pixel_m), (most, most)

    def divide(side: complex) -> tuple[complex, int]:
        repeats = math.ceil(abs(side) / pixel_m / most)
        count = fft.next_fast_len(max(math.ceil(abs(side) / pixel_m / repeats), 4), real=True)
        return side / (repeats * count), count

    (step_a, count_a), (step_b, count_b) = divide(region.side_a), divide(region.side_b)
    return (step_a, step_b), (count_a, count_b)


def _grid_covariance(
    pixels: tuple[complex, complex], shape: tuple[int, int], autocorrelation: Autocorrelation
) -> Floats:
    """Return the covariance of the first pixel with each other, on a map that repeats."""
    lags = np.add.outer(pixels[0] * np.arange(shape[0]), pixels[1] * np.arange(shape[1]))
    tile = Torus(0j, pixels[0] * shape[0], pixels[1] * shape[1])
    covariance = autocorrelation.at(abs(tile.shortest(lags)))
    if autocorrelation.smooth_m:
        return covariance
    # Interpolation smooths away the finest detail, which would raise the correlation at every
    # distance. A little white noise on the pixels puts that share of the variance back.
    sides = covariance[0, 1] + covariance[1, 0]
    kept = 4 / 9 + 2 / 9 * sides + (covariance[1, 1] + covariance[1, -1]) / 18
    covariance *= (4 / 9) / (1 - kept + 4 / 9)
    covariance[0, 0] = 1
    return covariance


@in_place_kernel
def _sample(
    values: Ints,
    to_pixels: Floats,
    corner_covariance: Floats,
    pairs: Ints,
    scales: tuple[float, float],
    points: Points,
    lists: Ints,
    offsets: Ints,
    memory: Indices,
    first: int,
    samples: Floats,
    common: Floats,
) -> None:
    """Fill in sigma S and sigma sqrt(rho) C. `pairs` is the map's `values` in one row."""
    f, u32, sites = np.float32, np.uint32, samples.shape[1]
    common_share, own_share = f(math.sqrt(scales[0])), f(math.sqrt(1 - scales[0]))
    sigma, rows, columns = f(scales[1]), values.shape[1] - 1, values.shape[2] - 1
    for user in range(len(points)):
        x, y, own_list = points[user].real, points[user].imag, lists[user]
        u, v = to_pixels[0, 0] * x + to_pixels[0, 1] * y, to_pixels[1, 0] * x + to_pixels[1, 1] * y
        row, column = np.int64(math.floor(u)), np.int64(math.floor(v))
        weights = _unit_variance_weights(float(u - row), float(v - column), corner_covariance)
        prefetch(memory[min(user + 4, len(memory) - 1), first : first + _CORNERS + 2 * sites + 2])
        kept = memory[min(user, len(memory) - 1), first:]
        lefts, rights = kept[_CORNERS:], kept[_CORNERS + sites + 1 :]
        if kept[_LIST] != own_list + 1 or kept[_ROW] != u32(row) or kept[_COLUMN] != u32(column):
            kept[_LIST], kept[_ROW], kept[_COLUMN] = own_list + 1, u32(row), u32(column)
            pixel = u32(row % rows), u32(column % columns)
            _fetch_corners(pairs, (rows, columns), pixel, offsets, own_list, lefts, rights)
        shared = common_share * _bilinear(u32(lefts[sites]), u32(rights[sites]), weights)
        common[user], out = shared * sigma, samples[user]
        for site in range(sites):
            out[site] = (shared + own_share * _bilinear(lefts[site], rights[site], weights)) * sigma


@kernel_step
def _fetch_corners(
    pairs: Ints,
    shape: tuple[int, int],
    pixel: tuple[np.uint32, np.uint32],
    offsets: Ints,
    own_list: int,
    lefts: Indices,
    rights: Indices,
) -> None:
    """Read the pixel at each site's offset, and last the pixel itself, for the common part."""
    (rows, columns), (row, column), u32 = shape, pixel, np.uint32
    layers, downs, alongs = offsets[0, own_list], offsets[1, own_list], offsets[2, own_list]
    # With the fetches in a loop of their own, the one before becomes vector code.
    for site in range(len(layers)):
        down, along = u32(row + downs[site]), u32(column + alongs[site])
        # Unsigned, the difference is the smaller only where it wraps around the map.
        down, along = min(down, u32(down - rows)), min(along, u32(along - columns))
        lefts[site] = (layers[site] * (rows + 1) + down) * (columns + 1) + along
    lefts[len(layers)] = row * (columns + 1) + column
    for site in range(len(layers) + 1):
        at = np.uint64(lefts[site])
        lefts[site], rights[site] = pairs[at], pairs[at + np.uint64(1)]


_Weights = tuple[np.float32, np.float32, np.float32, np.float32]


@kernel_step
def _unit_variance_weights(down: float, along: float, covariance: Floats) -> _Weights:
    """Return bilinear weights w / sqrt(w' K w), so that the variance is 1 between pixels too."""
    w = ((1 - down) * (1 - along), (1 - down) * along, down * (1 - along), down * along)
    variance = 0.0
    for first in range(4):
        for second in range(4):
            variance += w[first] * w[second] * covariance[first, second]
    f, scale = np.float32, 1 / (_STEPS_PER_SIGMA * math.sqrt(variance))
    return f(w[0] * scale), f(w[1] * scale), f(w[2] * scale), f(w[3] * scale)


@kernel_step
def _bilinear(left: np.uint32, right: np.uint32, weights: _Weights) -> np.float32:
    f, i = np.float32, np.int16
    upper = weights[0] * f(i(left)) + weights[1] * f(i(right))
    lower = weights[2] * f(i(left >> np.uint32(16))) + weights[3] * f(i(right >> np.uint32(16)))
    return f(upper + lower)
