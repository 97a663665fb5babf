"""Who arrives when, for how long, and along which path."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from ceas.arrays import Floats
from netsim.errors import InputError
from netsim.mobility import mobility_class
from netsim.mobility.base import Waypoint
from netsim.regions import Disc, Points, Polygon, Region
from netsim.scenario.model import Scenario
from netsim.scenario.users import Group
from netsim.world.indoor import Building, draw_building
from netsim.world.streams import stream, stream_key

KMH_PER_M_PER_S = 3.6
# Draws of a position before `least_user_distance_m` is taken to cover the whole region.
MOST_DROP_TRIES = 1000


@dataclass(slots=True, eq=False)
class User:
    """One user, as the world makes it. Nothing here depends on the policy."""

    name: str
    group: str
    key: int
    """64 bits that key this user's measurement errors and fading."""
    arrival_s: float
    leave_s: float
    """The end of its session or trace; inf if it has none."""
    waypoints: Iterator[Waypoint]
    """Its path, from `arrival_s` on, in the run's time."""
    file_mbit: float = math.inf
    demand_mbps: float = math.inf
    height_m: float = 1.5
    penetration_db: float = 0.0
    building: Building | None = None
    scheduled: bool = True
    """Its presence is given by a count or a trace, and not by random arrivals."""
    id: int = -1
    """Its number in the order of arrival."""
    climb: tuple[Floats, Floats] | None = None
    """Times in s and heights in m, if its trace changes height. `height_m` is then the first."""


def trace_users(name: str, group: Group, trace: pd.DataFrame, seed: int) -> Iterator[User]:
    """Yield the users of a trace (sorted by user, then time) in the order of their arrival."""
    ids, times_s = trace["user"].to_numpy(), trace["time_s"].to_numpy(float)
    points = trace["x_m"].to_numpy(float) + 1j * trace["y_m"].to_numpy(float)
    heights_m = trace["height_m"].to_numpy(float) if "height_m" in trace else None
    starts = np.flatnonzero(np.r_[len(ids) > 0, ids[1:] != ids[:-1]])
    ends = np.r_[starts[1:], len(ids)]
    for index in np.argsort(times_s[starts], kind="stable"):
        rows = slice(starts[index], ends[index])
        path = zip(map(float, times_s[rows]), map(complex, points[rows]), strict=True)
        span_s = float(times_s[rows][0]), float(times_s[rows][-1])
        user = _make_user(name, group, str(ids[rows.start]), span_s, path, seed)
        if heights_m is not None and (known := ~np.isnan(heights_m[rows])).any():
            own_m = heights_m[rows][known]
            user.height_m = float(own_m[0])
            user.climb = (times_s[rows][known], own_m) if np.ptp(own_m) else None
        yield user


class ModelledGroup:
    """The users of a group that has a count or an arrival rate."""

    def __init__(
        self, scenario: Scenario, name: str, region: Region, cells: pd.DataFrame, seed: int
    ) -> None:
        self._name, self._seed, self._duration_s = name, seed, scenario.duration_s
        self._group = group = scenario.users[name]
        self._mobility = mobility_class(group.mobility_name)(**group.mobility_parameters)
        speed = group.speed_kmh or 0.0
        least_kmh, most_kmh = speed if isinstance(speed, tuple) else (speed, speed)
        self._speeds_m_per_s = least_kmh / KMH_PER_M_PER_S, most_kmh / KMH_PER_M_PER_S
        sites = cells.drop_duplicates(["tier", "x_m", "y_m"])
        points = sites["x_m"].to_numpy() + 1j * sites["y_m"].to_numpy()
        self._world = region
        self._regions = self._home_regions(region, points[sites["tier"] == group.hotspot_tier])
        gaps_m = np.array([scenario.tiers[t].least_user_distance_m for t in sites["tier"]])
        avoided = (gaps_m > 1) & (group.mobility_name == "static")
        self._avoided_sites, self._gaps_m = points[avoided], gaps_m[avoided]

    def __iter__(self) -> Iterator[User]:
        group = self._group
        for index, arrival_s in enumerate(self._arrival_times()):
            rng = stream(self._seed, "user", self._name, index)
            stay_s = rng.standard_exponential() * group.session_s if group.session_s else math.inf
            span_s, path = (arrival_s, arrival_s + stay_s), self._path(arrival_s, rng)
            yield _make_user(self._name, group, f"{self._name}-{index}", span_s, path, self._seed)

    def _home_regions(self, region: Region, hotspot_sites: Points) -> list[Region]:
        group = self._group
        if group.area_m is not None:
            return [Polygon.box(*group.area_m)]
        if group.crowd_path_m is not None:
            return [Disc(0j, group.hotspot_radius_m)]
        if group.hotspot_tier is not None and len(hotspot_sites) == 0:
            raise InputError(f"users.{self._name}.hotspot_tier: that tier has no sites")
        centres = [complex(x, y) for x, y in group.hotspots_m or []] or hotspot_sites.tolist()
        return [Disc(centre, group.hotspot_radius_m) for centre in centres] or [region]

    def _arrival_times(self) -> Iterator[float]:
        """Yield a Poisson process of varying rate, by thinning (Lewis and Shedler, 1979)."""
        group, rng = self._group, stream(self._seed, "arrivals", self._name)
        rate = group.arrivals_per_s
        if rate is None:
            yield from [0.0] * (group.count or 0)
            return
        times_s, rates_per_s = np.array(rate if isinstance(rate, list) else [(0, rate)]).T
        if group.start_full and group.session_s:
            # Sessions are memoryless, so those under way look just like new ones.
            yield from [0.0] * rng.poisson(np.interp(0, times_s, rates_per_s) * group.session_s)
        peak_per_s, time_s = float(rates_per_s.max()), 0.0
        while peak_per_s > 0:
            time_s += rng.exponential(1 / peak_per_s)
            if time_s >= self._duration_s:
                return
            if rng.random() * peak_per_s < np.interp(time_s, times_s, rates_per_s):
                yield time_s

    def _path(self, arrival_s: float, rng: np.random.Generator) -> Iterator[Waypoint]:
        region = self._regions[int(rng.random() * len(self._regions))]
        for _ in range(MOST_DROP_TRIES):
            own = self._mobility.waypoints(region, self._speeds_m_per_s, rng)
            first = next(own, None)
            if first is None or len(first) != 2 or first[0] != 0:
                raise InputError(
                    f"{self._group.mobility_name}.waypoints must first yield (0, complex(x, y))"
                )
            if not len(self._gaps_m) or self._clear_of_sites(first[1]):
                path = ((arrival_s + time_s, point) for time_s, point in chain([first], own))
                crowd = self._group.crowd_path_m
                return path if crowd is None else _carried_along(path, crowd)
        raise InputError(f"users.{self._name}: least_user_distance_m leaves no place to stand")

    def _clear_of_sites(self, point: complex) -> bool:
        if self._group.crowd_path_m is not None:
            return True
        return bool((abs(self._world.shortest(self._avoided_sites - point)) >= self._gaps_m).all())


def _make_user(
    group_name: str,
    group: Group,
    name: str,
    span_s: tuple[float, float],
    waypoints: Iterator[Waypoint],
    seed: int,
) -> User:
    building = None
    if group.indoor.ratio > 0:
        building = draw_building(group.indoor, stream(seed, "indoor", group_name, name))
    return User(
        name,
        group_name,
        stream_key(seed, "key", group_name, name),
        *span_s,
        waypoints,
        file_mbit=math.inf if group.files_per_s else 8 * (group.file_mb or math.inf),
        demand_mbps=group.demand_mbps or math.inf,
        height_m=group.height_m + (building.floor_m if building else 0.0),
        penetration_db=group.penetration_db,
        building=building,
        scheduled=group.arrivals_per_s is None,
    )


def _carried_along(
    own: Iterator[Waypoint], crowd_path_m: list[tuple[float, float, float]]
) -> Iterator[Waypoint]:
    """Add the crowd's movement to a user's own, with a waypoint wherever either has one."""
    times_s = np.array([time_s for time_s, _, _ in crowd_path_m])
    centres = np.array([complex(x, y) for _, x, y in crowd_path_m])
    before = next(own)
    yield before[0], before[1] + complex(np.interp(before[0], times_s, centres))
    while before[0] < math.inf:
        after = next(own, (math.inf, before[1]))
        turns_s = times_s[(times_s > before[0]) & (times_s < after[0])].tolist()
        for time_s in [*turns_s, after[0]] if after[0] < math.inf else turns_s:
            done = (time_s - before[0]) / (after[0] - before[0]) if after[0] > before[0] else 1.0
            offset = before[1] + (after[1] - before[1]) * done
            yield time_s, offset + complex(np.interp(time_s, times_s, centres))
        before = after
