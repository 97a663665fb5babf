"""Named random streams, so that no draw depends on any other or on the policy."""

from hashlib import blake2b

import numpy as np


def stream_key(seed: int, *names: str | int) -> int:
    """Return 64 bits that stand for a seed and a path of names."""
    return int.from_bytes(blake2b(repr((seed, *names)).encode(), digest_size=8).digest(), "big")


def stream(seed: int, *names: str | int) -> np.random.Generator:
    """Return the generator that belongs to a seed and a path of names."""
    return np.random.Generator(np.random.PCG64(stream_key(seed, *names)))
