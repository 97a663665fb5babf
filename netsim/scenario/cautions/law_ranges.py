"""Path-loss laws that are used beyond the ranges which they state."""

from collections.abc import Iterator

import numpy as np

from netsim.path_loss.base import ANY, LineOfSightPathLoss, Range
from netsim.regions import Disc, Points, Polygon, Region
from netsim.scenario.cautions.facts import Caution, Facts, World

# The top of TR 38.901's eight floors of 3 m.
_TOP_FLOOR_M = 21.0
_POINTS_PER_GROUP = 64
# Some users always pass under a mast or stand in a far corner.
_MOST_FAR_RATIO, _MOST_NEAR_RATIO = 0.05, 0.25


def of_carriers_and_heights(facts: Facts) -> Iterator[Caution]:
    scenario = facts.scenario
    for name, law in facts.laws.items():
        tier, cells = scenario.tiers[name], facts.cells.get(name)
        if cells is None:
            continue
        carrier_key = f"tiers.{name}.carrier_ghz" if tier.carrier_ghz else "radio.carrier_ghz"
        of_cells = [
            (carrier_key, scenario.band(name)[0], cells.carriers_ghz, law.carrier_range_ghz),
            (f"tiers.{name}.height_m", tier.height_m, cells.heights_m, law.site_height_range_m),
        ]
        for key, own, values, stated in of_cells:
            if (worst := _farthest_outside(values, stated)) is not None:
                source = key if worst == own else f"the site list's {key.rpartition('.')[2]}"
                yield _beyond(facts, name, stated, key, source, worst)
        for key, source, heights_m in _user_heights_m(facts):
            if (worst := _farthest_outside(heights_m, law.user_height_range_m)) is not None:
                yield _beyond(facts, name, law.user_height_range_m, key, source, worst)


def _user_heights_m(facts: Facts) -> Iterator[tuple[str, str, list[float]]]:
    for name, group in facts.scenario.users.items():
        key, trace = f"users.{name}.height_m", facts.traces.get(name)
        if group.trace and trace is None:
            continue
        if trace is not None and "height_m" in trace and trace["height_m"].notna().any():
            heights_m = trace["height_m"]
            yield key, f"a height in users.{name}.trace", [heights_m.min(), heights_m.max()]
        elif group.indoor.ratio and group.indoor.upper_floors:
            source = f"{key} with indoor.upper_floors"
            yield key, source, [group.height_m, group.height_m + _TOP_FLOOR_M]
        else:
            yield key, key, [group.height_m]


def _farthest_outside(values: list[float], stated: Range) -> float | None:
    outside = [value for value in values if not stated[0] <= value <= stated[1]]
    return max(outside, key=lambda value: max(stated[0] - value, value - stated[1]), default=None)


def _beyond(facts: Facts, tier: str, stated: Range, key: str, source: str, value: float) -> Caution:
    unit = "GHz" if key.endswith("ghz") else "m"
    what = "carriers" if unit == "GHz" else "heights of " + ("users" if key[0] == "u" else "sites")
    span = f"from {stated[0]:g} to {stated[1]:g}" if stated[0] else f"up to {stated[1]:g}"
    return Caution(
        f"tiers.{tier}.path_loss",
        f"{facts.scenario.tiers[tier].path_loss} holds for {what} {span} {unit}, "
        f"but {source} is {value:g} {unit}",
    )


def of_distances(facts: Facts) -> Iterator[Caution]:
    """Judge the links to the nearest sites. Far interferers lie beyond the range in any network."""
    tiers, world = facts.scenario.tiers, facts.world
    ranges_m = {name: law.distance_range_m for name, law in facts.laws.items()}
    for name, law in facts.laws.items():
        if issubclass(law, LineOfSightPathLoss) and tiers[name].los == "always":
            ranges_m[name] = law.los_distance_range_m or ranges_m[name]
    if world is None or set(ranges_m.values()) <= {ANY}:
        return
    sites = (world.cells["x_m"].to_numpy() + 1j * world.cells["y_m"].to_numpy()).astype(complex)
    tier_of_site = world.cells["tier"].to_numpy()
    for group in facts.scenario.users:
        nearest, distances_m = _nearest(world.region, sites, _points_of(facts, world, group, sites))
        for name in dict.fromkeys(tier_of_site) if len(nearest) else ():
            tier, (least_m, most_m) = tiers[name], ranges_m[name]
            start = (
                f"{tier.path_loss} holds from {least_m:g} to {most_m:g} m, but users.{group} are"
            )
            covered = any(
                other.power_dbm > tier.power_dbm and ranges_m[other_name][1] > most_m
                for other_name, other in tiers.items()
            )
            if not covered and (distances_m > most_m).mean() > _MOST_FAR_RATIO:
                yield Caution(f"tiers.{name}.path_loss", f"{start} often farther from every site")
            near = (tier_of_site[nearest] == name) & (distances_m < least_m)
            if tier.least_user_distance_m < least_m and near.mean() > _MOST_NEAR_RATIO:
                text = f"{start} often nearer; set least_user_distance_m"
                yield Caution(f"tiers.{name}.path_loss", text)


def _nearest(region: Region, sites: Points, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of the nearest site to each point, and its distance."""
    distinct, first = np.unique(sites, return_index=True)
    distances_m = abs(region.shortest(points[:, None] - distinct))
    return first[distances_m.argmin(axis=1)], distances_m.min(axis=1)


def _points_of(facts: Facts, world: World, name: str, sites: Points) -> Points:
    """Return a sample of where a group's users are."""
    group, rng = facts.scenario.users[name], np.random.default_rng(0)
    if (trace := facts.traces.get(name)) is not None:
        rows = trace[:: len(trace) // _POINTS_PER_GROUP + 1]
        return np.asarray(rows["x_m"].to_numpy(float) + 1j * rows["y_m"].to_numpy(float))
    places = [*(group.hotspots_m or []), *(point[1:] for point in group.crowd_path_m or [])]
    centres = [complex(x, y) for x, y in places]
    centres = centres or sites[world.cells["tier"] == group.hotspot_tier][:100].tolist()
    regions: list[Region] = [Disc(centre, group.hotspot_radius_m) for centre in centres]
    regions = regions or [Polygon.box(*group.area_m) if group.area_m else world.region]
    return np.array([regions[i % len(regions)].random_point(rng) for i in range(_POINTS_PER_GROUP)])
