"""Fast fading, flat over the band."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ceas.arrays import Floats, Indices, Ints
from ceas.jit import ZERO, in_place_kernel
from netsim.radio.channel import Listeners
from netsim.radio.hashed_random import Keys, splitmix64

# The sequence repeats after 32,768 wavelengths, 4.9 km at 2 GHz, and takes 2 MB.
_SEQUENCE_BITS = 19
# Neighbouring samples then correlate by 0.96, so none need be interpolated.
_SAMPLES_PER_WAVELENGTH = 16
_LIGHT_M_PER_NS = 0.299792458


class _FadeSequence(NamedTuple):
    fade_db: Floats
    """Periodic, with a mean power of 1. Its length is a power of two."""
    samples_per_m: Floats
    """For each cell, by its wavelength."""


class Fading:
    """Rayleigh fading with Clarke's correlation J0(2 pi d / wavelength) over the distance d moved.

    One long sequence is made from random phases on Clarke's Doppler spectrum,
    S(f) = 1 / (pi sqrt(1 - (f / f_max)^2)). Its power is averaged over `branches` distant copies.
    Every link reads it from a start of its own. A user at rest keeps its fade.
    """

    def __init__(self, branches: int, carrier_ghz: Floats, rng: np.random.Generator) -> None:
        length = 2**_SEQUENCE_BITS
        doppler = fft.fftfreq(length) * _SAMPLES_PER_WAVELENGTH
        # S is infinite at f_max, so each bin takes its integral, which is an arcsine.
        edges = np.clip(doppler + np.array([[-0.5], [0.5]]) * doppler[1], -1, 1)
        amplitude = np.sqrt(np.diff(np.arcsin(edges), axis=0)[0])
        power = abs(fft.ifft(amplitude * np.exp(2j * np.pi * rng.random(length)))) ** 2
        power = sum(np.roll(power, branch * length // branches) for branch in range(branches))
        self._sequence = _FadeSequence(
            fade_db=(10 * np.log10(power / np.mean(power))).astype(np.float32),
            samples_per_m=_SAMPLES_PER_WAVELENGTH * carrier_ghz / _LIGHT_M_PER_NS,
        )

    def add(self, gain_db: Floats, listeners: Listeners, lists: Ints, cell_lists: Ints) -> None:
        """Add each link's fade to `gain_db`, users x slots."""
        keys, travelled_m = listeners.keys, listeners.travelled_m
        samples = np.empty(cell_lists.shape[1], np.uint32)
        _add_fades(gain_db, keys, travelled_m, lists, cell_lists, self._sequence, samples)


@in_place_kernel
def _add_fades(
    gain_db: Floats,
    keys: Keys,
    travelled_m: Floats,
    lists: Ints,
    cell_lists: Ints,
    sequence: _FadeSequence,
    samples: Indices,
) -> None:
    """Read the sequence at hash(user, cell) + the samples that the user has travelled."""
    fade_db, samples_per_m = sequence
    last = np.uint64(len(fade_db) - 1)
    for user in range(len(keys)):
        key, own_list, moved_m = splitmix64(keys[user], ZERO - 1), lists[user], travelled_m[user]
        for slot in range(len(samples)):
            # In 65536ths of a sample, so that links do not all start on a sample's edge.
            cell = np.uint32(cell_lists[own_list, slot])
            start = splitmix64(key, np.int64(cell))
            moved = np.uint64(moved_m * samples_per_m[cell] * 65536)
            samples[slot] = ((start + moved) >> np.uint64(16)) & last
        # With the fetches in a loop of their own, many of them wait for memory at once.
        for slot in range(len(samples)):
            gain_db[user, slot] += fade_db[samples[slot]]
