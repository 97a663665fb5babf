"""What every mobility model is, and the walk that most of them share."""

import cmath
import math
from abc import abstractmethod
from collections.abc import Generator, Iterator

import numpy as np

from ceas.parameters import Parameters
from netsim.regions import Region

Waypoint = tuple[float, complex]

# Bounds a leg where there are no walls, and so keeps every waypoint finite.
LONGEST_LEG_S = 3600.0


class Mobility(Parameters):
    """A mobility model. Its fields are the scenario's `mobility_parameters`."""

    @abstractmethod
    def waypoints(
        self, region: Region, speeds_m_per_s: tuple[float, float], rng: np.random.Generator
    ) -> Iterator[Waypoint]:
        """Yield one user's `(time_s, complex(x_m, y_m))`, with time from 0 at its arrival.

        The user moves in straight lines between waypoints and stays at the last, if there is one.
        `speeds_m_per_s` holds the group's least and most speed. Draw only from `rng`.
        """


def random_heading(rng: np.random.Generator) -> complex:
    return cmath.rect(1.0, math.tau * rng.random())


def walk(
    region: Region, start: Waypoint, heading: complex, speed_m_per_s: float, duration_s: float
) -> Generator[Waypoint, None, tuple[Waypoint, complex]]:
    """Go straight on, bouncing off walls, and return the last waypoint and heading."""
    time_s, point = start
    end_s = time_s + duration_s
    while True:
        wall_m, bounced = region.next_wall(point, heading)
        if wall_m >= speed_m_per_s * (end_s - time_s):
            last = end_s, point + heading * speed_m_per_s * (end_s - time_s)
            yield last
            return last, heading
        time_s, point, heading = time_s + wall_m / speed_m_per_s, point + heading * wall_m, bounced
        yield time_s, point
