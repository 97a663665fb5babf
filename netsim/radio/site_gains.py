"""The links from one kind of mast: the sites of a tier that have the same number of sectors."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ceas.arrays import Floats, Ints
from ceas.jit import kernel
from ceas.link import NEPERS_PER_DB
from netsim.radio.antenna import sector_gains_db
from netsim.radio.geometry import bearings_deg, displace, look_up
from netsim.radio.shadowing_fields import Autocorrelation, Field
from netsim.radio.tables import Law, TierTables
from netsim.regions import Points, Region, Torus
from netsim.scenario.model import Scenario

# More distinct site heights than this are rounded to it, to bound the tables.
MOST_SITE_HEIGHTS = 200


@dataclass(slots=True)
class Viewpoints:
    """Where gains are wanted, one row per user."""

    points: Points
    lists: Ints
    heights: Ints
    """Index into the user heights of the tables."""
    depth_m: Floats | None = None
    """Distance from the outer wall, or -1 outdoors. None when nobody is ever indoors."""


@dataclass(slots=True)
class _Sight:
    """The geometry of the links from some masts to some viewpoints."""

    view: Viewpoints
    site_heights: Ints
    ways: Floats
    """x, y and squared length, as from `displace`."""

    def read(self, table: Floats, squared_m2: Floats | None = None) -> Floats:
        squared_m2 = self.ways[2] if squared_m2 is None else squared_m2
        return look_up(table, self.view.heights, self.view.lists, self.site_heights, squared_m2)


class Masts:
    """Gains from these masts. After `keep`, each list of viewpoints sees only some of them."""

    def __init__(
        self,
        scenario: Scenario,
        region: Region,
        cells: pd.DataFrame,
        user_heights_m: Floats,
        field: Callable[[str, Autocorrelation], Field],
    ) -> None:
        """`cells` has the sectors of each mast in a row, and numbers each distinct `place`."""
        sectors = int(cells["sectors"].iloc[0])
        masts = cells.iloc[::sectors]
        self.tier_name = str(masts["tier"].iloc[0])
        self._tier = scenario.tiers[self.tier_name]
        self._correlation = scenario.radio.shadowing_correlation
        self.points: Points = masts["x_m"].to_numpy() + 1j * masts["y_m"].to_numpy()
        self._turn, self._period, self._hexagonal = _wrapping(region)
        self._all_cells = cells["cell"].to_numpy(np.int32).reshape(-1, sectors)
        self._all_azimuths_deg = cells["azimuth_deg"].to_numpy(float).reshape(-1, sectors)
        self._all_places = masts["place"].to_numpy(np.int64)
        self._power_mw = 10 ** (masts["power_dbm"].to_numpy(np.float32) / 10)
        self._directional = not np.isnan(self._all_azimuths_deg).any()
        heights_m = masts["height_m"].to_numpy(float)
        if len(np.unique(heights_m)) > MOST_SITE_HEIGHTS:
            heights_m = np.maximum(heights_m.round(), 1)
        heights_m, self._all_heights = np.unique(heights_m, return_inverse=True)
        self.tables = TierTables(scenario, self.tier_name, user_heights_m, heights_m)
        laws = self._field_laws(scenario)
        self._fields = {name: field(name, law) for name, law in laws.items()}
        if "sight" in laws:
            # Over the transition distance the field changes by about this much.
            change = 2 - 2 * laws["sight"].at(self._tier.los_transition_m)
            self._transition = max(math.sqrt(change), 1e-9)
        self.keep(np.arange(len(masts))[None])

    def _field_laws(self, scenario: Scenario) -> dict[str, Autocorrelation]:
        tables = self.tables
        shadowed = (law for law in tables.laws if np.any(law.sigma_db))
        laws = {law.name: Autocorrelation(law.distance_m) for law in shadowed}
        if tables.los_threshold is not None:
            laws["sight"] = Autocorrelation(tables.los_distance_m, self._tier.los_transition_m)
        if tables.indoor_shadowing and any(g.indoor.ratio for g in scenario.users.values()):
            laws["indoor"] = Autocorrelation(tables.indoor_shadowing[1])
        return laws

    def keep(self, masts: Ints) -> None:
        """Choose the masts of each list: lists x masts."""
        turned = self.points[masts] / self._turn
        self._x_m, self._y_m = np.ascontiguousarray(turned.real), np.ascontiguousarray(turned.imag)
        self._heights = self._all_heights[masts].astype(np.int16)
        azimuths_deg = self._all_azimuths_deg[masts] - np.angle(self._turn, deg=True)
        self._azimuths_deg = np.ascontiguousarray(azimuths_deg.swapaxes(1, 2), np.float32)
        self._offsets = {
            name: field.offsets(self._all_places)[masts] for name, field in self._fields.items()
        }
        self.cell_lists: Ints = self._all_cells[masts].swapaxes(1, 2).reshape(len(masts), -1)

    def gains_db(self, view: Viewpoints) -> tuple[Floats, list[Floats | float]]:
        """Return the gain of each listed cell, and by law the shadowing common to all sites."""
        sight = self._sight(view)
        by_law = [self._shadowed(law, sight) for law in self.tables.laws]
        gain_db = by_law[0][0]
        if self.tables.los_threshold is not None:
            self._blend_in_sight(gain_db, by_law[1][0], self.tables.los_threshold, sight)
        return self._through_antenna(gain_db, sight), [common_db for _, common_db in by_law]

    def mean_power_mw(self, view: Viewpoints) -> Floats:
        """Return what each mast's sectors deliver together on average: laws x users x masts.

        The average is over line of sight and over all but the common part of the shadowing.
        """
        sight, tables = self._sight(view), self.tables
        chances: list[Floats | float] = [1.0]
        if tables.los_threshold is not None:
            los_chance = special.ndtr(sight.read(tables.los_threshold))
            chances = [1 - los_chance, los_chance]
        powers = []
        for law, chance in zip(tables.laws, chances, strict=True):
            gain_db = self._through_antenna(sight.read(law.gain_db), sight)
            gain = np.exp(gain_db * np.float32(NEPERS_PER_DB))
            gain = gain.reshape(len(gain), -1, len(self.points)).sum(axis=1)
            variance = (NEPERS_PER_DB * np.max(law.sigma_db)) ** 2 * (1 - self._correlation)
            powers.append(gain * self._power_mw * chance * math.exp(variance / 2))
        return np.array(powers)

    def _sight(self, view: Viewpoints) -> _Sight:
        points = view.points if self._turn == 1 else view.points / self._turn
        ways = displace(points, view.lists, self._x_m, self._y_m, self._period, self._hexagonal)
        return _Sight(view, self._heights, ways)

    def _shadowed(self, law: Law, sight: _Sight) -> tuple[Floats, Floats | float]:
        gain_db = sight.read(law.gain_db)
        if law.name not in self._fields:
            return gain_db, 0.0
        view = sight.view
        shadow, common = self._sample(law.name, view.points, view.lists)
        if isinstance(law.sigma_db, np.ndarray):
            shadow *= sight.read(law.sigma_db)
            common *= law.sigma_db.max()
        else:
            shadow *= law.sigma_db
            common *= law.sigma_db
        if view.depth_m is not None and self.tables.indoor_shadowing:
            inside, sigma_db = view.depth_m >= 0, self.tables.indoor_shadowing[0]
            indoor, indoor_common = self._sample("indoor", view.points[inside], view.lists[inside])
            shadow[inside], common[inside] = sigma_db * indoor, sigma_db * indoor_common
        gain_db += shadow
        return gain_db, common

    def _sample(self, name: str, points: Points, lists: Ints) -> tuple[Floats, Floats]:
        return self._fields[name].at(points, lists, self._offsets[name])

    def _blend_in_sight(
        self, gain_db: Floats, los_gain_db: Floats, threshold: Floats, sight: _Sight
    ) -> None:
        view, outdoor_m2 = sight.view, None
        if view.depth_m is not None and self.tables.outdoors:
            depth_m = np.maximum(view.depth_m, 0).astype(np.float32)[:, None]
            outdoor_m2 = np.maximum(np.sqrt(sight.ways[2]) - depth_m, 0) ** 2
        state, _ = self._sample("sight", view.points, view.lists)
        _blend(gain_db, los_gain_db, sight.read(threshold, outdoor_m2), state, self._transition)

    def _through_antenna(self, gain_db: Floats, sight: _Sight) -> Floats:
        antenna = self._tier.antenna
        tilted = antenna.tilt_deg is not None
        if not self._directional:
            return gain_db - sight.read(self.tables.vertical_db) if tilted else gain_db
        gains_db = sector_gains_db(
            gain_db,
            bearings_deg(sight.ways[0], sight.ways[1]),
            sight.read(self.tables.vertical_db) if tilted else np.zeros_like(gain_db),
            sight.view.lists,
            self._azimuths_deg,
            antenna.beamwidth_deg,
            antenna.floor_db,
        )
        return gains_db.reshape(len(gains_db), self.cell_lists.shape[1])


@kernel
def _blend(
    gain_db: Floats, los_gain_db: Floats, threshold: Floats, state: Floats, width: float
) -> None:
    """Move each gain towards its value with line of sight, linearly across the threshold."""
    f = np.float32
    gains, los_gains = gain_db.ravel(), los_gain_db.ravel()
    thresholds, states, slope = threshold.ravel(), state.ravel(), f(1 / width)
    for link in range(len(gains)):
        weight = min(max(f(0.5) + (thresholds[link] - states[link]) * slope, f(0)), f(1))
        gains[link] += weight * (los_gains[link] - gains[link])


def _wrapping(region: Region) -> tuple[complex, complex, bool]:
    """Return the turn that lays a torus along x, its period after that, and if it is hexagonal."""
    if not isinstance(region, Torus):
        return 1 + 0j, 0j, False
    return region.turn, region.period_m, region.hexagonal
