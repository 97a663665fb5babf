"""Straight lines in random directions."""

import cmath
import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from netsim.mobility.base import LONGEST_LEG_S, Mobility, Waypoint, random_heading, walk
from netsim.regions import Region


class RandomDirection(Mobility):
    """Each user keeps one speed and goes straight, bouncing off the border. Users stay uniform."""

    turn_s: Annotated[float, Field(ge=0.01)] | None = None
    """Mean of the exponential time between changes of heading. Left out, there are none."""
    heading_deg: float | None = None
    """Go along this line only, either way, as on a road. Anticlockwise from +x."""

    def waypoints(
        self, region: Region, speeds_m_per_s: tuple[float, float], rng: np.random.Generator
    ) -> Iterator[Waypoint]:
        here = 0.0, region.random_point(rng)
        speed_m_per_s = rng.uniform(*speeds_m_per_s)
        heading = self._heading(rng)
        yield here
        while True:
            leg_s = LONGEST_LEG_S if self.turn_s is None else rng.exponential(self.turn_s)
            here, heading = yield from walk(region, here, heading, speed_m_per_s, leg_s)
            if self.turn_s is not None:
                heading = self._heading(rng)

    def _heading(self, rng: np.random.Generator) -> complex:
        if self.heading_deg is None:
            return random_heading(rng)
        return cmath.rect(1.0 if rng.random() < 0.5 else -1.0, math.radians(self.heading_deg))
