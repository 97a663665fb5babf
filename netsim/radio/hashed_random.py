"""Random values keyed by user, cell and time, so that they do not depend on who else is active."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ceas.arrays import Floats, Indices, Ints
from ceas.jit import ZERO, in_place_kernel, kernel_step
from netsim.radio.prefetch import prefetch

Keys = NDArray[np.uint64]

# 8,192 quantiles reach 3.8 sigma and fit in the processor's first cache.
_NORMAL_BITS = 13
_NORMAL = special.ndtri((np.arange(2**_NORMAL_BITS) + 0.5) / 2**_NORMAL_BITS).astype(np.float32)


@kernel_step
def splitmix64(key: np.uint64, index: int | np.int64) -> np.uint64:
    """Return the `index`-th output of the SplitMix64 generator that `key` seeds."""
    u = np.uint64
    bits = key + u(index + 1) * u(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> u(30))) * u(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> u(27))) * u(0x94D049BB133111EB)
    return bits ^ (bits >> u(31))


def add_errors(
    gain_db: Floats, keys: Keys, lists: Ints, cell_lists: Ints, step: int, sigma_db: float
) -> None:
    """Add a Gaussian error, independent between users, cells and steps, to users x slots."""
    draws = np.empty(cell_lists.shape[1], np.uint32)
    _add_errors(gain_db, keys, lists, cell_lists, step, float(sigma_db), _NORMAL, draws)


@in_place_kernel
def _add_errors(
    gain_db: Floats,
    keys: Keys,
    lists: Ints,
    cell_lists: Ints,
    step: int,
    sigma_db: float,
    quantiles: Floats,
    draws: Indices,
) -> None:
    for row in range(len(keys)):
        key, own_list = splitmix64(keys[row], step), lists[row]
        prefetch(cell_lists[lists[min(row + 1, len(lists) - 1)]])
        # With the fetches in a loop of their own, the hashes become vector code.
        for slot in range(len(draws)):
            bits = splitmix64(key, np.int64(cell_lists[own_list, slot]))
            draws[slot] = bits >> np.uint64(64 - _NORMAL_BITS)
        for slot in range(len(draws)):
            gain_db[row, slot] += np.float32(sigma_db) * quantiles[draws[slot]]


def uniform(keys: Keys, step: int) -> Floats:
    """Return a value in [0, 1) for each user at this step."""
    values = np.empty(len(keys))
    _fill_uniform(keys, step, values)
    return values


@in_place_kernel
def _fill_uniform(keys: Keys, step: int, values: Floats) -> None:
    for row in range(len(keys)):
        values[row] = (splitmix64(splitmix64(~keys[row], step), ZERO) >> np.uint64(11)) * 0.5**53
