"""Where users are: each is on one straight leg, and draws the next when that ends."""

import cmath
import math

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import kernel
from netsim.engine.crowd import Crowd
from netsim.errors import InputError
from netsim.regions import Points

MOST_WAYPOINTS_AT_ONE_TIME = 100_000


class Paths:
    def __init__(self, crowd: Crowd) -> None:
        self._crowd = crowd
        for name in ("leg_start_s", "leg_end_s", "leg_odometer_m"):
            crowd.add_column(name, np.float64)
        for name in ("leg_from", "leg_velocity"):
            crowd.add_column(name, np.complex128)

    def begin(self, rows: Ints) -> None:
        """Put new users at their first waypoints."""
        crowd = self._crowd
        for row in rows.tolist():
            time_s, crowd.leg_from[row] = next(crowd.users[row].waypoints)
            crowd.leg_start_s[row] = crowd.leg_end_s[row] = time_s

    def at(self, time_s: float, rows: Ints) -> tuple[Points, Floats]:
        """Return where users are, and how far they have come. Time must not go back."""
        crowd = self._crowd
        points, travelled_m = np.empty(len(rows), np.complex128), np.empty(len(rows))
        legs = crowd.leg_start_s, crowd.leg_end_s, crowd.leg_from, crowd.leg_velocity
        while _along_legs(time_s, rows, *legs, crowd.leg_odometer_m, points, travelled_m):
            for row in rows[crowd.leg_end_s[rows] < time_s].tolist():
                self._next_leg(row, time_s)
        return points, travelled_m

    def halt(self, time_s: float, rows: Ints) -> None:
        """End the paths of users who are leaving."""
        crowd = self._crowd
        crowd.leg_from[rows], crowd.leg_odometer_m[rows] = self.at(time_s, rows)
        crowd.leg_velocity[rows], crowd.leg_end_s[rows] = 0, math.inf

    def _next_leg(self, row: int, time_s: float) -> None:
        crowd, user = self._crowd, self._crowd.users[row]
        end_s: float = crowd.leg_end_s.item(row)
        covered: complex = crowd.leg_velocity.item(row) * (end_s - crowd.leg_start_s.item(row))
        end: complex = crowd.leg_from.item(row) + covered
        odometer_m, covered, stalls = crowd.leg_odometer_m.item(row) + abs(covered), 0j, 0
        start_s, start = end_s, end
        while end_s < time_s:
            start_s, start, odometer_m = end_s, end, odometer_m + abs(covered)
            end_s, end = next(user.waypoints, (math.inf, start))
            stalls = stalls + 1 if end_s == start_s else 0
            if (
                not (end_s >= start_s and cmath.isfinite(end))
                or stalls > MOST_WAYPOINTS_AT_ONE_TIME
            ):
                raise InputError(
                    f"users.{user.group}.mobility: gave the waypoint {end_s}, {end} after "
                    f"{start_s} s; times must rise and points must be finite"
                )
            covered = end - start if end_s > start_s else 0j  # a jump is no distance travelled
        crowd.leg_start_s[row], crowd.leg_end_s[row] = start_s, end_s
        crowd.leg_from[row], crowd.leg_odometer_m[row] = start, odometer_m
        crowd.leg_velocity[row] = covered / (end_s - start_s)


@kernel
def _along_legs(
    time_s: float,
    rows: Ints,
    start_s: Floats,
    end_s: Floats,
    starts: Points,
    velocities: Points,
    odometer_m: Floats,
    points: Points,
    travelled_m: Floats,
) -> bool:
    """Fill in `points` and `travelled_m`, and say whether any user has run out of leg."""
    any_ended = False
    for index, row in enumerate(rows):
        covered = velocities[row] * (time_s - start_s[row])
        points[index] = starts[row] + covered
        travelled_m[index] = odometer_m[row] + np.sqrt(covered.real**2 + covered.imag**2)
        any_ended |= end_s[row] < time_s
    return any_ended
