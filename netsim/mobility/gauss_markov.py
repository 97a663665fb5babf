"""Speed and heading that drift about their means."""

import cmath
import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from netsim.mobility.base import Mobility, Waypoint, random_heading, walk
from netsim.regions import Region


class GaussMarkov(Mobility):
    """Speed and heading are stationary Gauss-Markov processes about a user's own means.

    x' = a x + sqrt(1 - a^2) N(0, 1) at each update, with a = exp(-`update_s` / `memory_s`).
    At the border the user bounces, and its mean heading turns with it.
    """

    update_s: Annotated[float, Field(ge=0.01)] = 1.0
    """Time between changes."""
    memory_s: PositiveFloat = 10.0
    """Time over which the correlation of either falls to 1/e."""
    speed_spread_ratio: Annotated[float, Field(ge=0, le=0.5)] = 0.2
    """Standard deviation of the speed, as a share of its mean."""
    heading_spread_deg: NonNegativeFloat = 30.0
    """Standard deviation of the heading."""

    def waypoints(
        self, region: Region, speeds_m_per_s: tuple[float, float], rng: np.random.Generator
    ) -> Iterator[Waypoint]:
        here = 0.0, region.random_point(rng)
        mean_speed, heading = rng.uniform(*speeds_m_per_s), random_heading(rng)
        memory = math.exp(-self.update_s / self.memory_s)
        novelty = math.sqrt(1 - memory**2)
        speed_drift, heading_drift = rng.standard_normal(), rng.standard_normal()
        yield here
        while True:
            speed = mean_speed * max(1 + self.speed_spread_ratio * speed_drift, 0.0)
            here, heading = yield from walk(region, here, heading, speed, self.update_s)
            speed_drift = memory * speed_drift + novelty * rng.standard_normal()
            turn = (memory - 1) * heading_drift + novelty * rng.standard_normal()
            heading_drift += turn
            heading *= cmath.rect(1.0, math.radians(self.heading_spread_deg) * turn)
