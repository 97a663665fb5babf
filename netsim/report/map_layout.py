"""What the drawn maps and the replay share: the extent, and each cell's position and colour."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ceas.arrays import Bools, Floats, Ints
from netsim.regions import Points
from netsim.report.style import COLOURS
from netsim.results.run_tables import RunTables

Bounds = tuple[float, float, float, float]
# With more, markers overlap in a figure one column wide.
MOST_CELLS_IN_VIEW = 400
_CLOSE_UP_CELLS = 100
# On a torus nothing is further than half the width away. The map is padded, so a little less.
_LONGEST_LINK_RATIO = 0.4


@dataclass(frozen=True)
class MapLayout:
    bounds_m: Bounds
    """x0, y0, x1, y1 around all that has a position."""
    close_up_m: Bounds
    """The same, unless there are too many cells to make out: then a part in the middle."""
    cells: Points
    """NaN where unknown."""
    colours: Ints
    """Each cell's index into `COLOURS`."""
    tiers: list[str]
    """From the strongest to the weakest."""
    longest_link_m: float
    """A longer line from a user to its cell really crosses the wrapped border."""

    @property
    def size_m(self) -> tuple[float, float]:
        x0, y0, x1, y1 = self.bounds_m
        return x1 - x0, y1 - y0

    def holds(self, points: Points) -> Bools:
        x0, y0, x1, y1 = self.bounds_m
        return (points.real >= x0) & (points.real <= x1) & (points.imag >= y0) & (points.imag <= y1)


def lay_out_map(result: RunTables) -> MapLayout:
    """Fit a map around the cells, tracks and events of a run."""
    cells = points_of(result.cells)
    positions = np.concatenate([cells, points_of(result.tracks), points_of(result.events)])
    bounds_m = _bounds_m(positions[np.isfinite(positions)])
    across_m = max(bounds_m[2] - bounds_m[0], bounds_m[3] - bounds_m[1])
    layout = result.scenario.layout
    return MapLayout(
        bounds_m,
        _close_up_m(cells, points_of(result.tracks)) or bounds_m,
        cells,
        _colours(cells, result.cells["azimuth_deg"].to_numpy(float), across_m),
        tiers_by_power(result.cells),
        _LONGEST_LINK_RATIO * across_m if layout and layout.wrap_around else math.inf,
    )


def tiers_by_power(cells: pd.DataFrame) -> list[str]:
    power_dbm = cells.groupby("tier", sort=False)["power_dbm"].max()
    return list(power_dbm.sort_values(ascending=False, kind="stable").index)


def points_of(table: pd.DataFrame) -> Points:
    return np.asarray(table["x_m"].to_numpy(float) + 1j * table["y_m"].to_numpy(float))


def _bounds_m(positions: Points) -> Bounds:
    if len(positions) == 0:
        positions = np.zeros(1, np.complex128)
    x0, y0, x1, y1 = (
        positions.real.min(),
        positions.imag.min(),
        positions.real.max(),
        positions.imag.max(),
    )
    # A road or a single site still gets a map with some height and width.
    across_m = max(x1 - x0, y1 - y0) or 100.0
    pad_x, pad_y = (max(0.06 * across_m, (0.25 * across_m - d) / 2) for d in (x1 - x0, y1 - y0))
    return float(x0 - pad_x), float(y0 - pad_y), float(x1 + pad_x), float(y1 + pad_y)


def _close_up_m(cells: Points, users: Points) -> Bounds | None:
    cells, users = cells[np.isfinite(cells)], users[np.isfinite(users)]
    if len(cells) <= MOST_CELLS_IN_VIEW:
        return None
    points = users if len(users) else cells
    middle = complex(np.median(points.real), np.median(points.imag))
    middle = complex(points[abs(points - middle).argmin()])
    apart_m = np.maximum(abs((cells - middle).real), abs((cells - middle).imag))
    half_m = max(float(np.sort(apart_m)[_CLOSE_UP_CELLS]), 1.0)
    return middle.real - half_m, middle.imag - half_m, middle.real + half_m, middle.imag + half_m


def _colours(cells: Points, azimuth_deg: Floats, across_m: float) -> Ints:
    """Give each cell in turn the colour that is least used near the area which it serves.

    A cell's area is taken to lie half a mean cell spacing along its azimuth. Each coloured cell
    adds 1 / (0.01 + d²)² to its colour's use at a distance of d such half spacings.
    """
    colours = np.arange(len(cells)) % len(COLOURS)
    known = np.flatnonzero(np.isfinite(cells))
    if len(known) <= len(COLOURS):
        return colours
    reach_m = 0.5 * across_m / math.sqrt(len(known))
    area_centres = (cells + np.nan_to_num(reach_m * np.exp(1j * np.radians(azimuth_deg))))[known]
    colour_use = np.zeros((len(COLOURS), len(known)))
    for rank, cell in enumerate(known):
        colours[cell] = colour_use[:, rank].argmin()
        distances = abs(area_centres[rank:] - area_centres[rank]) / reach_m
        colour_use[colours[cell], rank:] += 1 / (0.01 + distances**2) ** 2
    return colours
