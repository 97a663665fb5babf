"""Where users are: each is on one straight leg, and draws the next when that ends."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import in_place_kernel
from netsim.engine.user_table import UserTable, per_user
from netsim.errors import InputError
from netsim.regions import Points

# A mobility model that yields more has stopped advancing time, and would never return.
MOST_WAYPOINTS_AT_ONE_TIME = 100_000


class _Legs(NamedTuple):
    start_s: Floats
    end_s: Floats
    start: Points
    velocity_m_per_s: Points
    odometer_m: Floats
    """Distance travelled before this leg."""


class Paths:
    def __init__(self, table: UserTable) -> None:
        self._table = table
        real, point = per_user(np.float64), per_user(np.complex128)
        self._legs = table.add_columns(_Legs(real, real, point, point, real))

    def begin(self, rows: Ints) -> None:
        """Put new users at their first waypoints."""
        legs = self._legs.now
        for row in rows.tolist():
            time_s, legs.start[row] = next(self._table.users[row].waypoints)
            legs.start_s[row] = legs.end_s[row] = time_s

    def at(self, time_s: float, rows: Ints) -> tuple[Points, Floats]:
        """Return where users are, and how far they have come. Time must not go back."""
        legs = self._legs.now
        points, travelled_m = np.empty(len(rows), np.complex128), np.empty(len(rows))
        while _along_legs(time_s, rows, *legs, points, travelled_m):
            for row in rows[legs.end_s[rows] < time_s].tolist():
                self._next_leg(row, time_s)
        return points, travelled_m

    def point(self, time_s: float, row: int) -> complex:
        """As `at`, for one user."""
        moved = self._moved(time_s, row)
        start: complex = self._legs.now.start.item(row)
        return start + moved

    def halt(self, time_s: float, row: int) -> float:
        """End the path of a user who is leaving, and return its length in metres."""
        legs, moved = self._legs.now, self._moved(time_s, row)
        length_m: float = legs.odometer_m.item(row) + abs(moved)
        legs.start[row], legs.odometer_m[row] = legs.start.item(row) + moved, length_m
        legs.velocity_m_per_s[row], legs.end_s[row] = 0, math.inf
        return length_m

    def _moved(self, time_s: float, row: int) -> complex:
        """Return the way from the start of the leg that the user is on."""
        legs = self._legs.now
        if legs.end_s.item(row) < time_s:
            self._next_leg(row, time_s)
        moved: complex = legs.velocity_m_per_s.item(row) * (time_s - legs.start_s.item(row))
        return moved

    def _next_leg(self, row: int, time_s: float) -> None:
        legs, user = self._legs.now, self._table.users[row]
        end_s: float = legs.end_s.item(row)
        covered: complex = legs.velocity_m_per_s.item(row) * (end_s - legs.start_s.item(row))
        end: complex = legs.start.item(row) + covered
        odometer_m, covered, stalls = legs.odometer_m.item(row) + abs(covered), 0j, 0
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
        legs.start_s[row], legs.end_s[row] = start_s, end_s
        legs.start[row], legs.odometer_m[row] = start, odometer_m
        legs.velocity_m_per_s[row] = covered / (end_s - start_s)


@in_place_kernel
def _along_legs(
    time_s: float,
    rows: Ints,
    start_s: Floats,
    end_s: Floats,
    start: Points,
    velocity_m_per_s: Points,
    odometer_m: Floats,
    points: Points,
    travelled_m: Floats,
) -> bool:
    """Fill in start + velocity x (time - start time), and say whether any leg has run out."""
    any_ended = False
    for index in range(len(rows)):
        row = np.uint64(rows[index])
        velocity, elapsed_s = velocity_m_per_s[row], time_s - start_s[row]
        x_m, y_m = velocity.real * elapsed_s, velocity.imag * elapsed_s
        points[index] = complex(start[row].real + x_m, start[row].imag + y_m)
        travelled_m[index] = odometer_m[row] + math.sqrt(x_m * x_m + y_m * y_m)
        any_ended |= end_s[row] < time_s
    return any_ended
