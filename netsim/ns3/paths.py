"""A user's path for a whole run."""

import cmath

import numpy as np

from ceas.arrays import Floats
from netsim.engine.paths import MOST_WAYPOINTS_AT_ONE_TIME
from netsim.errors import InputError
from netsim.regions import Points
from netsim.world.traffic import User

JUMP_S = 1e-8  # Stands for no time between two waypoints, which ns-3 does not allow.


class UserPath:
    """Straight legs between waypoints whose times rise strictly. It uses up `user.waypoints`."""

    def __init__(self, user: User, duration_s: float) -> None:
        times_s, points = zip(*_waypoints(user, min(user.leave_s, duration_s)), strict=True)
        self.times_s: Floats = np.array(times_s, float)
        self.points: Points = np.array(points, complex)
        travelled = np.diff(self.times_s) > 2 * JUMP_S
        self._odometer_m = np.r_[0, (abs(np.diff(self.points)) * travelled).cumsum()]

    def point(self, times_s: Floats | float) -> Points:
        return np.asarray(np.interp(times_s, self.times_s, self.points))

    def distance_m(self, times_s: Floats | float) -> Floats:
        """Return the distance travelled since the arrival, without jumps."""
        return np.asarray(np.interp(times_s, self.times_s, self._odometer_m))


def _waypoints(user: User, end_s: float) -> list[tuple[float, complex]]:
    path: list[tuple[float, complex]] = []
    before_s, stalls = 0.0, 0
    for time_s, point in user.waypoints:
        stalls = stalls + 1 if time_s == before_s else 0
        if not (
            time_s >= before_s and cmath.isfinite(point) and stalls < MOST_WAYPOINTS_AT_ONE_TIME
        ):
            raise InputError(
                f"users.{user.group}.mobility: gave the waypoint {time_s}, {point} after "
                f"{before_s} s; times must rise and points must be finite"
            )
        before_s = time_s
        if path and time_s > end_s + 1:  # The next waypoint may lie beyond ns-3's clock.
            last_s, last = path[-1]
            point = last + (point - last) * (end_s + 1 - last_s) / (time_s - last_s)
            time_s = end_s + 1
        path.append((max(time_s, path[-1][0] + JUMP_S) if path else time_s, point))
        if time_s >= end_s:
            break
    return path
