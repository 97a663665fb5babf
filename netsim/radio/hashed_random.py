"""Random values keyed by user, cell and time, so that they do not depend on who else is active."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from ceas.arrays import Floats, Ints
from ceas.jit import inline_kernel, kernel

Keys = NDArray[np.uint64]

_NORMAL_BITS = 13
_NORMAL = special.ndtri((np.arange(2**_NORMAL_BITS) + 0.5) / 2**_NORMAL_BITS).astype(np.float32)
_FADING_BITS = 19
_SAMPLES_PER_WAVELENGTH = 16
_LIGHT_M_PER_NS = 0.299792458


@inline_kernel
def _mix(key: np.uint64, index: int) -> np.uint64:
    """Return the `index`-th output of the SplitMix64 generator that `key` seeds."""
    u = np.uint64
    bits = key + u(index + 1) * u(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> u(30))) * u(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> u(27))) * u(0x94D049BB133111EB)
    return bits ^ (bits >> u(31))


def add_errors(
    gain_db: Floats, keys: Keys, lists: Ints, cell_lists: Ints, step: int, sigma_db: float
) -> None:
    """Add a Gaussian error, independent between users, cells and steps."""
    _add_errors(gain_db, keys, lists, cell_lists, step, np.float32(sigma_db) * _NORMAL)


@kernel
def _add_errors(
    gain_db: Floats, keys: Keys, lists: Ints, cell_lists: Ints, step: int, quantiles: Floats
) -> None:
    for row in range(len(keys)):
        key, cells = _mix(keys[row], step), cell_lists[lists[row]]
        for place in range(len(cells)):
            gain_db[row, place] += quantiles[
                _mix(key, cells[place]) >> np.uint64(64 - _NORMAL_BITS)
            ]


@kernel
def uniform(keys: Keys, step: int) -> Floats:
    """Return a value in [0, 1) for each user at this step."""
    values = np.empty(len(keys))
    for row in range(len(keys)):
        values[row] = (_mix(_mix(~keys[row], step), 0) >> np.uint64(11)) * 0.5**53
    return values


class Fading:
    """Rayleigh fading with Clarke's correlation J0(2 pi d / wavelength) over the distance moved.

    Every link reads one long sequence from a start of its own. A user at rest keeps its fade.
    """

    def __init__(self, branches: int, carrier_ghz: Floats, rng: np.random.Generator) -> None:
        length = 2**_FADING_BITS
        doppler = fft.fftfreq(length) * _SAMPLES_PER_WAVELENGTH
        edges = np.clip(doppler + np.array([[-0.5], [0.5]]) * doppler[1], -1, 1)
        amplitude = np.sqrt(np.diff(np.arcsin(edges), axis=0)[0])
        power = abs(fft.ifft(amplitude * np.exp(2j * np.pi * rng.random(length)))) ** 2
        power = sum(np.roll(power, branch * length // branches) for branch in range(branches))
        self._fade_db = (10 * np.log10(power / np.mean(power))).astype(np.float32)
        self._samples_per_m = _SAMPLES_PER_WAVELENGTH * carrier_ghz / _LIGHT_M_PER_NS

    def add(
        self, gain_db: Floats, keys: Keys, travelled_m: Floats, lists: Ints, cell_lists: Ints
    ) -> None:
        _add_fades(
            gain_db, keys, travelled_m, lists, cell_lists, self._samples_per_m, self._fade_db
        )


@kernel
def _add_fades(
    gain_db: Floats,
    keys: Keys,
    travelled_m: Floats,
    lists: Ints,
    cell_lists: Ints,
    samples_per_m: Floats,
    fade_db: Floats,
) -> None:
    last = np.uint64(len(fade_db) - 1)
    for row in range(len(keys)):
        key, cells = _mix(keys[row], -1), cell_lists[lists[row]]
        for place in range(len(cells)):
            # In 65536ths of a sample, so that links do not all start on a sample's edge.
            moved = np.uint64(travelled_m[row] * samples_per_m[cells[place]] * 65536)
            sample = ((_mix(key, cells[place]) + moved) >> np.uint64(16)) & last
            gain_db[row, place] += fade_db[sample]
