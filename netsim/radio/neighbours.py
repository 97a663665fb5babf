"""Neighbour lists for large networks: the strongest sites of each tile, and the rest as a mean."""

import logging
import math
from collections.abc import Iterator

import numpy as np

from ceas.arrays import Floats, Ints
from netsim.radio.neighbour_grids import NearestSites, NeighbourGrid, SplitGrid
from netsim.radio.site_gains import SiteGroup, UserPositions
from netsim.regions import Points
from netsim.world.world import World

# Up to here every link is computed. docs/benchmarks.md gives the error of lists of these lengths.
LARGE_NETWORK_CELLS = 400
USUAL_NEIGHBOUR_SITES = 64
# A far site in line of sight can outweigh a near one without, so such tiers list more.
LINE_OF_SIGHT_NEIGHBOUR_SITES = 256
# Bounds the memory of the lists, about 2 kB each.
MOST_TILES = 40_000
# A tile is this small beside the reach of its list, so that the list fits all over the tile.
TILE_PER_REACH = 1 / 6
# Keeps the working arrays of the set-up within the processor's cache.
_LINKS_AT_ONCE = 250_000
# Up to here, a few seconds' work, every site is weighed from every tile. That grows with the
# square of the sites, so larger networks get tiles of varying size and a sample of the far sites.
MOST_WEIGHED_LINKS = 20_000_000
MOST_UNLISTED_SITES = 5_000
# The sites just beyond a list give most of the far power, so this many lists' worth are all summed.
_SUMMED_LISTS = 3
# Each further ring reaches four times as many sites, through a sample of this size.
_RING_SAMPLE = 48

_log = logging.getLogger("netsim.progress")


def list_neighbours(
    world: World, groups: list[SiteGroup], user_heights: int
) -> tuple[NeighbourGrid | None, list[Floats]]:
    """Shorten each group's lists, unless the network is small.

    Return the grid, and for each group the mean power in mW of the sites that its lists leave
    out: conditions x user heights x tiles.
    """
    wanted = world.scenario.radio.neighbour_sites
    counts = [_listed_sites(group, wanted) for group in groups]
    small = wanted is None and len(world.cells) <= LARGE_NETWORK_CELLS
    if small or all(len(g.points) <= count for g, count in zip(groups, counts, strict=True)):
        return None, []
    sites, plan = sum(len(group.points) for group in groups), _even_grid(world, groups, counts)
    if plan is None and sites <= MOST_UNLISTED_SITES:
        return None, []
    if plan and len(plan[0]) * sites <= MOST_WEIGHED_LINKS:
        pairs = zip(groups, plan[1], strict=True)
        return plan[0], [_keep_strongest(g, plan[0], count, user_heights) for g, count in pairs]
    _log.info("Listing the neighbours of %s cells", f"{len(world.cells):,}")
    listed = [
        (NearestSites(g.points, world.region), n) for g, n in zip(groups, counts, strict=True)
    ]
    grid, far_mw, done = SplitGrid(world, listed), [], 0.0
    for group, (nearest, count) in zip(groups, listed, strict=True):
        parts = []
        for part in _keep_nearest(group, nearest, count, grid.centres(), user_heights):
            parts.append(part)
            before, done = done, done + part.shape[-1] / len(grid) / len(groups)
            if int(10 * done + 1e-6) > int(10 * before + 1e-6):
                _log.info("Listing neighbours: %.0f%%", 100 * done)
        far_mw.append(np.concatenate(parts, axis=-1))
    return grid, far_mw


def _even_grid(
    world: World, groups: list[SiteGroup], counts: list[int]
) -> tuple[NeighbourGrid, list[int]] | None:
    """Return equal tiles and how many sites of each group a list has, or None for every link."""
    while reaches_m := [
        _least_reach_m(group.points, count)
        for group, count in zip(groups, counts, strict=True)
        if len(group.points) > count
    ]:
        tiles = NeighbourGrid(world, max(TILE_PER_REACH * min(reaches_m), 1.0))
        if len(tiles) <= MOST_TILES:
            return tiles, counts
        # A dense centre in a wide area: longer lists allow larger tiles.
        counts = [2 * count for count in counts]
        if sum(len(g.points) for g in groups) > MOST_UNLISTED_SITES:
            break
    return None


def _listed_sites(group: SiteGroup, sites: int | None) -> int:
    has_los = group.tables.los_threshold is not None
    sites = sites or (LINE_OF_SIGHT_NEIGHBOUR_SITES if has_los else USUAL_NEIGHBOUR_SITES)
    # A site list may give each sector of a site as a site of its own.
    return round(sites * len(group.points) / len(np.unique(group.points)))


def _least_reach_m(points: Points, count: int) -> float:
    """Return the least distance from any site to the `count`-th nearest of the others."""
    from scipy.spatial import KDTree

    positions = np.column_stack([points.real, points.imag])
    return float(KDTree(positions).query(positions, k=[count + 1])[0].min())


def _keep_strongest(
    sites: SiteGroup, tiles: NeighbourGrid, count: int, user_heights: int
) -> Floats:
    """Keep each tile's `count` strongest sites by mean power at its centre."""
    kept, far_mw = [], []
    count = min(count, len(sites.points))
    pieces = math.ceil(len(tiles) * len(sites.points) / _LINKS_AT_ONCE)
    for centres in np.array_split(tiles.centres(), min(pieces, len(tiles))):
        power_mw = _mean_power_mw(sites, centres, np.zeros(len(centres), np.int64), user_heights)
        strongest = np.argpartition(-power_mw.sum(axis=(0, 1)), count - 1)[:, :count]
        np.put_along_axis(power_mw, strongest[None, None], 0, axis=-1)
        kept.append(np.sort(strongest))
        far_mw.append(power_mw.sum(axis=-1, dtype=np.float64))
    sites.keep(np.concatenate(kept))
    return np.concatenate(far_mw, axis=-1)


def _keep_nearest(
    sites: SiteGroup, nearest: NearestSites, count: int, centres: Points, user_heights: int
) -> Iterator[Floats]:
    """Keep each tile's `count` nearest sites, and yield the others' power, some tiles at a time.

    Beyond the nearest few, rings of growing radius are sampled ever more thinly, and each site of
    a sample stands for its share of the ring. The work is then tiles x log(sites).
    """
    if nearest.size <= 2 * count:  # so few are all listed
        sites.keep(np.tile(np.arange(nearest.size), (len(centres), 1)))
        yield np.zeros((len(sites.tables.conditions), user_heights, len(centres)))
        return
    kept = []
    reached = summed = min(_SUMMED_LISTS * count, nearest.size)
    rings = []
    while reached < nearest.size:
        reached = min(4 * reached, nearest.size)
        sample = nearest.sample(max(reached // _RING_SAMPLE, 1))
        ranks = range(1, (len(sample) if reached == nearest.size else _RING_SAMPLE) + 1)
        rings.append((sample, NearestSites(sites.points[sample], nearest.region), ranks))
    for part in np.array_split(centres, math.ceil(len(centres) * summed / _LINKS_AT_ONCE)):
        distances_m, found = nearest.near(part, range(1, summed + 1))
        kept.append(np.sort(found[:, :count]))
        chosen = [found]
        weights: list[Floats] = [np.ones(found.shape) * (np.arange(summed) >= count)]
        inner_m = distances_m[:, -1:]
        for sample, thinned, ranks in rings:
            distances_m, found = thinned.near(part, ranks)
            chosen.append(sample[found])
            weights.append((distances_m > inner_m) * (nearest.size / len(sample)))
            inner_m = np.maximum(inner_m, distances_m[:, -1:])
        sites.look_at(np.hstack(chosen))
        power_mw = _mean_power_mw(sites, part, np.arange(len(part)), user_heights)
        yield (power_mw * np.hstack(weights)).sum(axis=-1, dtype=np.float64)
    sites.keep(np.concatenate(kept))


def _mean_power_mw(sites: SiteGroup, centres: Points, lists: Ints, user_heights: int) -> Floats:
    """Return conditions x user heights x centres x sites."""
    floors = [UserPositions(centres, lists, np.full(len(lists), h)) for h in range(user_heights)]
    return np.stack([sites.mean_power_mw(users) for users in floors], axis=1)
