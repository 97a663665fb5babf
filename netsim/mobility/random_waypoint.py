"""Random waypoint, started in its steady state."""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import NonNegativeFloat

from netsim.mobility.base import Mobility, Waypoint
from netsim.regions import Region, Torus

# With speeds down to zero the model has no steady state: ever more users crawl.
LEAST_SPEED_RATIO = 0.01


class RandomWaypoint(Mobility):
    """Go to a uniform point at a uniform speed, pause, and repeat.

    The first leg is drawn in proportion to its duration (Navidi and Camp, 2004), so places and
    speeds are stationary from the start. The least speed is at least 1% of the most.
    """

    pause_s: NonNegativeFloat = 0.0
    """Time spent at each waypoint."""

    def waypoints(
        self, region: Region, speeds_m_per_s: tuple[float, float], rng: np.random.Generator
    ) -> Iterator[Waypoint]:
        fastest = speeds_m_per_s[1]
        slowest = max(speeds_m_per_s[0], LEAST_SPEED_RATIO * fastest)
        if fastest == 0:
            yield 0.0, region.random_point(rng)
            return
        point, target, speed, elapsed_s = self._leg_under_way(region, slowest, fastest, rng)
        time_s = abs(target - point) / speed - elapsed_s
        yield 0.0, point + (target - point) * elapsed_s / (elapsed_s + max(time_s, 0.0))
        while True:
            if time_s > 0:
                yield time_s, target
            time_s += self.pause_s
            if self.pause_s > 0:
                yield time_s, target
            point, target = target, _next_target(region, target, rng)
            time_s += abs(target - point) / rng.uniform(slowest, fastest)

    def _leg_under_way(
        self, region: Region, slowest: float, fastest: float, rng: np.random.Generator
    ) -> tuple[complex, complex, float, float]:
        """Draw the leg (with its pause) at a random instant, and the time since it began."""
        x0, y0, x1, y1 = region.bounds_m
        longest_m = 2 * math.hypot(x1 - x0, y1 - y0)
        while True:
            start = region.random_point(rng)
            target = _next_target(region, start, rng)
            # Proposing speeds in proportion to 1 / speed keeps the rejections few.
            speed = slowest * (fastest / slowest) ** rng.random()
            reach_m = abs(target - start) + self.pause_s * speed
            if rng.random() * (longest_m + self.pause_s * fastest) < reach_m:
                return start, target, speed, rng.random() * reach_m / speed


def _next_target(region: Region, start: complex, rng: np.random.Generator) -> complex:
    """Draw a uniform point, and under wrap-around take its nearest image."""
    target = region.random_point(rng)
    if isinstance(region, Torus):
        return start + complex(region.shortest(np.array(target - start)))
    return target
