"""Users on a grid of streets."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from netsim.errors import InputError
from netsim.mobility.base import Mobility, Waypoint
from netsim.regions import Polygon, Region, Torus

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
            heading = self._turned(heading, rng)
            # Bouncing off a missing street and choosing again keeps all streets equally busy.
            while not region.contains(crossing + heading * self.block_m):
                heading = self._turned(-heading, rng)
            crossing += heading * self.block_m
            time_s += self.block_m / speed_m_per_s

    def _turned(self, heading: complex, rng: np.random.Generator) -> complex:
        draw = rng.random()
        if draw >= self.turn_ratio:
            return heading
        return heading * (1j if draw < self.turn_ratio / 2 else -1j)

    def _random_street(self, region: Region, rng: np.random.Generator) -> tuple[complex, complex]:
        x0, y0, x1, y1 = region.bounds_m
        middle = complex(x0 + x1, y0 + y1) / 2
        around = region
        if not isinstance(region, Torus):  # a margin gives border crossings their full chance
            around = Polygon.box(
                x0 - self.block_m, y0 - self.block_m, x1 + self.block_m, y1 + self.block_m
            )
        for _ in range(10_000):
            blocks = (around.random_point(rng) - middle) / self.block_m
            crossing = middle + self.block_m * complex(round(blocks.real), round(blocks.imag))
            heading = _HEADINGS[rng.integers(4)]
            if region.contains(crossing) and region.contains(crossing + heading * self.block_m):
                return crossing, heading
        raise InputError(
            f"mobility_parameters.block_m: no street of {self.block_m:g} m fits where these users "
            "move; make it smaller"
        )
