"""The tiles that give each position its neighbour list."""

import math

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import in_place_kernel
from netsim.regions import Points, Region, Torus
from netsim.world.world import World

# A split tile lies within 0.35 of its list's reach, so each user has its nearest 40% of the list.
SPLIT_TILE_PER_REACH = 1 / 2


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
        return self._locate(points)[0]

    def _locate(self, points: Points) -> tuple[Ints, Floats]:
        """Also return where in its tile each point lies: points x 2, from 0 to 1."""
        tiles, within = np.empty(len(points), np.int64), np.empty((len(points), 2))
        _fill_tiles(points - self._origin, self._to_tiles, self._counts, self._wraps, tiles, within)
        return tiles, within


@in_place_kernel
def _fill_tiles(
    offsets: Points, to_tiles: Floats, counts: Ints, wraps: bool, tiles: Ints, within: Floats
) -> None:
    for row in range(len(offsets)):
        tiles[row] = 0
        for axis in range(2):
            along = to_tiles[axis, 0] * offsets[row].real + to_tiles[axis, 1] * offsets[row].imag
            floor = math.floor(along) if wraps else min(max(math.floor(along), 0), counts[axis] - 1)
            tiles[row] = tiles[row] * counts[axis] + floor % counts[axis]
            within[row, axis] = along - floor


class NearestSites:
    """Finds a group's sites by distance, across the edges under wrap-around."""

    def __init__(self, points: Points, region: Region) -> None:
        from scipy.spatial import KDTree

        self.size, self.region, self._box_m = len(points), region, None
        if isinstance(region, Torus):
            self._box_m = np.array([region.period_m.real, region.period_m.imag])
            if region.hexagonal:  # its repeating rectangle holds each site twice
                points = np.r_[points, points + region.side_b]
        self._tree = KDTree(self._coordinates(points), boxsize=self._box_m)

    def _coordinates(self, points: Points) -> Floats:
        if isinstance(self.region, Torus) and self._box_m is not None:
            turned = points / self.region.turn
            # The first remainder of a tiny negative number rounds to the period itself.
            return np.asarray(
                np.column_stack([turned.real, turned.imag]) % self._box_m % self._box_m
            )
        return np.column_stack([points.real, points.imag])

    def near(self, points: Points, ranks: range) -> tuple[Floats, Ints]:
        """Return the distances in m and the sites of these ranks, from 1: points x ranks."""
        distances_m, found = self._tree.query(self._coordinates(points), ranks)
        return distances_m, found % self.size

    def sample(self, stride: int) -> Ints:
        """Return one site of every `stride`, spread evenly over the plane."""
        order = self._tree.indices[self._tree.indices < self.size]
        starts = np.arange(0, self.size - stride + 1, stride)
        # The same offset each time would pick the same sector of every site.
        offsets = (np.arange(len(starts)) * 0.6180339887 % 1 * stride).astype(np.int64)
        return np.asarray(order[starts + offsets])


class SplitGrid(NeighbourGrid):
    """A quadtree: tiles are quartered until each is small beside the reach of its lists."""

    def __init__(self, world: World, listed: list[tuple[NearestSites, int]]) -> None:
        x0, y0, x1, y1 = world.extent_m()
        super().__init__(world, max(min(x1 - x0, y1 - y0), max(x1 - x0, y1 - y0) / 1000))
        centres, steps = super().centres(), self._steps
        self._levels: list[tuple[Bools, Ints]] = []
        """For each level's tiles: whether it is split, and its first quarter or its list."""
        leaves: list[Points] = []
        while len(centres):
            reaches_m = [s.near(centres, range(n, n + 1))[0][:, 0] for s, n in listed if s.size > n]
            split = abs(steps).max() > np.maximum(SPLIT_TILE_PER_REACH * np.min(reaches_m, 0), 1)
            leaf = sum(map(len, leaves)) + (~split).cumsum() - 1
            self._levels.append((split, np.where(split, 4 * (split.cumsum() - 1), leaf)))
            leaves.append(centres[~split])
            steps = steps / 2
            quarters = [i * steps[0] + j * steps[1] for i in (-0.5, 0.5) for j in (-0.5, 0.5)]
            centres = np.add.outer(centres[split], quarters).ravel()
        self._centres = np.concatenate(leaves)

    def __len__(self) -> int:
        return len(self._centres)

    def centres(self) -> Points:
        return self._centres

    def tile_of(self, points: Points) -> Ints:
        tile, within = self._locate(points)
        lists, rows = np.empty(len(points), np.int64), np.arange(len(points))
        for split, onward in self._levels:
            lists[rows], deeper = onward[tile], split[tile]
            rows, within = rows[deeper], 2 * within[deeper]
            half = within >= 1
            tile, within = lists[rows] + 2 * half[:, 0] + half[:, 1], within - half
        return lists
