"""Neighbour lists for large networks: the strongest sites of each tile, and the rest as a mean."""

import math

import numpy as np

from ceas.arrays import Floats, Ints
from netsim.radio.site_gains import SiteGroup, UserPositions
from netsim.regions import Points, Torus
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


class NeighbourGrid:
    """A grid over everywhere that users go, with one list of neighbours for each tile."""

    def __init__(self, world: World, tile_m: float) -> None:
        region = world.region
        self._wraps = isinstance(region, Torus)
        if isinstance(region, Torus):
            self._origin, sides = region.centre, (region.side_a, region.side_b)
        else:
            x0, y0, x1, y1 = world.extent_m()
            self._origin, sides = complex(x0, y0), (complex(x1 - x0), 1j * (y1 - y0))
        self._counts = np.array([math.ceil(abs(side) / tile_m) for side in sides])
        self._steps = np.array(sides) / self._counts
        self._to_tiles = np.linalg.inv([self._steps.real, self._steps.imag])

    def __len__(self) -> int:
        return math.prod(self._counts.tolist())

    def centres(self) -> Points:
        first, second = (
            s * (np.arange(n) + 0.5) for s, n in zip(self._steps, self._counts, strict=True)
        )
        return np.asarray(self._origin + np.add.outer(first, second).ravel())

    def tile_of(self, points: Points) -> Ints:
        """Return the tile, and so the neighbour list, of each point."""
        offsets = (points - self._origin).view(np.float64).reshape(-1, 2)
        index = np.floor(np.einsum("ij,nj->ni", self._to_tiles, offsets)).astype(np.int64)
        index = index % self._counts if self._wraps else index.clip(0, self._counts - 1)
        return np.asarray(index[:, 0] * self._counts[1] + index[:, 1])


def plan_grid(world: World, groups: list[SiteGroup]) -> tuple[NeighbourGrid, list[int]] | None:
    """Return the tiles and how many sites of each group a list has, or None for every link."""
    sites = world.scenario.radio.neighbour_sites
    if sites is None and len(world.cells) <= LARGE_NETWORK_CELLS:
        return None
    counts = [_listed_sites(group, sites) for group in groups]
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


def shorten_lists(sites: SiteGroup, tiles: NeighbourGrid, count: int, user_heights: int) -> Floats:
    """Keep each tile's `count` strongest sites by mean power at its centre.

    Return the others' power in mW: conditions x user heights x tiles.
    """
    kept, far_mw = [], []
    count = min(count, len(sites.points))
    pieces = math.ceil(len(tiles) * len(sites.points) / _LINKS_AT_ONCE)
    for centres in np.array_split(tiles.centres(), min(pieces, len(tiles))):
        first = np.zeros(len(centres), np.int64)
        floors = [UserPositions(centres, first, first + height) for height in range(user_heights)]
        power_mw = np.stack([sites.mean_power_mw(users) for users in floors], axis=1)
        strongest = np.argpartition(-power_mw.sum(axis=(0, 1)), count - 1)[:, :count]
        np.put_along_axis(power_mw, strongest[None, None], 0, axis=-1)
        kept.append(np.sort(strongest))
        far_mw.append(power_mw.sum(axis=-1, dtype=np.float64))
    sites.keep(np.concatenate(kept))
    return np.concatenate(far_mw, axis=-1)
