"""Users on a grid of streets."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from netsim.errors import InputError
from netsim.world.mobility.base import Mobility, Waypoint
from netsim.world.regions import Region

_HEADINGS = (1 + 0j, 1j, -1 + 0j, -1j)


class Manhattan(Mobility):
    """Each user keeps one speed on a square grid, and stays within the region."""

    block_m: Annotated[float, Field(ge=1)] = 100.0
    """Distance between streets. One crossing lies in the middle of the region."""
    turn_ratio: Annotated[float, Field(ge=0, le=1)] = 0.5
    """Share of crossings at which a user turns, left and right alike."""

    def waypoints(
        self, region: Region, speeds_m_per_s: tuple[float, float], rng: np.random.Generator
    ) -> Iterator[Waypoint]:
        crossing, heading = self._random_street(region, rng)
        speed_m_per_s, left_m = rng.uniform(*speeds_m_per_s), self.block_m * rng.random()
        crossing += heading * self.block_m
        yield 0.0, crossing - heading * left_m
        if speed_m_per_s == 0:
            return
        time_s = left_m / speed_m_per_s
        while True:
            yield time_s, crossing
            turns = [1j, -1j] if rng.random() < 0.5 else [-1j, 1j]
            choices = [*turns, 1] if rng.random() < self.turn_ratio else [1, *turns]
            ahead = (t for t in choices if region.contains(crossing + heading * t * self.block_m))
            heading *= next(ahead, -1)
            crossing += heading * self.block_m
            time_s += self.block_m / speed_m_per_s

    def _random_street(self, region: Region, rng: np.random.Generator) -> tuple[complex, complex]:
        x0, y0, x1, y1 = region.bounds_m
        middle = complex(x0 + x1, y0 + y1) / 2
        for _ in range(1000):
            blocks = (region.random_point(rng) - middle) / self.block_m
            crossing = middle + self.block_m * complex(round(blocks.real), round(blocks.imag))
            heading = _HEADINGS[rng.integers(4)]
            if region.contains(crossing) and region.contains(crossing + heading * self.block_m):
                return crossing, heading
        raise InputError(
            f"mobility_parameters.block_m: no street of {self.block_m:g} m fits where these users "
            "move; make it smaller"
        )
