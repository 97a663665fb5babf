"""Users who stand still."""

from collections.abc import Iterator

import numpy as np

from netsim.mobility.base import Mobility, Waypoint
from netsim.regions import Region


class Static(Mobility):
    """Each user stays at a uniformly drawn point, whatever the group's speed."""

    def waypoints(
        self, region: Region, speeds_m_per_s: tuple[float, float], rng: np.random.Generator
    ) -> Iterator[Waypoint]:
        yield 0.0, region.random_point(rng)
