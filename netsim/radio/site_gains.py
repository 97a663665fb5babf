"""The links from one site group: the sites of a tier that share a carrier and a kind of antenna."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ceas.arrays import Floats, Indices, Ints
from ceas.jit import kernel
from ceas.link import NEPERS_PER_DB
from netsim.radio.antenna import SectorPattern, sector_gains_db, vertical_loss_db
from netsim.radio.geometry import Sites, bearings_deg, displace, look_up
from netsim.radio.shadowing_fields import Autocorrelation, GaussianField, memory_width
from netsim.radio.tables import Condition, TierTables
from netsim.regions import Points, Region, Torus
from netsim.scenario.model import Scenario

# More distinct site heights than this are rounded to it, to bound the tables.
MOST_SITE_HEIGHTS = 200


@dataclass(slots=True)
class UserPositions:
    """Where gains are wanted, one row per user."""

    points: Points
    lists: Ints
    """Each user's neighbour list."""
    height_index: Ints
    """Index into the user heights of the tables."""
    depth_ratio: Floats | None = None
    """A building's `depth_ratio`, or -1 outdoors. None when nobody is ever indoors."""
    memory: Indices | None = None
    """See `Listeners.memory`."""


@dataclass(slots=True)
class _LinkGeometry:
    """The geometry of the links from the listed sites to some users."""

    users: UserPositions
    site_heights: Ints
    squared_m2: Floats
    vectors: Floats
    """As `displace` gives them."""

    def read(self, table: Floats, squared_m2: Floats | None = None) -> Floats:
        """Return a table's value on each link, or at other distances: users x sites."""
        users, squared_m2 = self.users, self.squared_m2 if squared_m2 is None else squared_m2
        return look_up(table, users.height_index, users.lists, self.site_heights, squared_m2)


class SiteGroup:
    """Gains from these sites. After `keep`, each neighbour list holds only some of them."""

    def __init__(
        self,
        scenario: Scenario,
        region: Region,
        cells: pd.DataFrame,
        user_heights_m: Floats,
        field: Callable[[str, Autocorrelation], GaussianField],
    ) -> None:
        """`cells` has the sectors of each site in a row, and numbers each distinct `position`."""
        sectors = int(cells["sectors"].iloc[0])
        sites = cells.iloc[::sectors]
        self.tier_name = str(sites["tier"].iloc[0])
        self._tier = scenario.tiers[self.tier_name]
        self._correlation = scenario.radio.shadowing_correlation
        self.points: Points = sites["x_m"].to_numpy() + 1j * sites["y_m"].to_numpy()
        self._turn, self._period, self._hexagonal = _wrapping(region)
        self._all_cells = cells["cell"].to_numpy(np.int32).reshape(-1, sectors)
        self._all_azimuths_deg = cells["azimuth_deg"].to_numpy(float).reshape(-1, sectors)
        self._all_positions = sites["position"].to_numpy(np.int64)
        self.carrier_ghz = float(sites["carrier_ghz"].iloc[0])
        self._all_powers_mw = 10 ** (sites["power_dbm"].to_numpy(np.float32) / 10)
        self._directional = not np.isnan(self._all_azimuths_deg).any()
        heights_m = sites["height_m"].to_numpy(float)
        if len(np.unique(heights_m)) > MOST_SITE_HEIGHTS:
            heights_m = np.maximum(heights_m.round(), 1)
        heights_m, self._all_heights = np.unique(heights_m, return_inverse=True)
        self.tables = TierTables(
            scenario, self.tier_name, self.carrier_ghz, user_heights_m, heights_m
        )
        self._all_tilts_deg = sites["tilt_deg"].to_numpy(np.float32)
        self._vertical_db = self._depression_deg = None
        if sites["tilt_deg"].nunique() > 1:
            self._depression_deg = self.tables.depression_deg()
        elif sites["tilt_deg"].notna().all():
            self._vertical_db = self.tables.vertical_db(float(sites["tilt_deg"].iloc[0]))
        fields = self._autocorrelations(scenario)
        self._fields = {name: field(name, shape) for name, shape in fields.items()}
        if "sight" in fields:
            # Over the transition distance the field changes by about this much.
            change = 2 - 2 * fields["sight"].at(self._tier.los_transition_m)
            self._transition = max(math.sqrt(change), 1e-9)
        self._memory_starts: dict[str, int] = {}
        self.keep(np.arange(len(sites))[None])

    def _autocorrelations(self, scenario: Scenario) -> dict[str, Autocorrelation]:
        tables = self.tables
        shadowed = (condition for condition in tables.conditions if np.any(condition.sigma_db))
        fields = {condition.name: Autocorrelation(condition.distance_m) for condition in shadowed}
        if tables.los_threshold is not None:
            fields["sight"] = Autocorrelation(tables.los_distance_m, self._tier.los_transition_m)
        if tables.indoor_shadowing and any(g.indoor.ratio for g in scenario.users.values()):
            fields["indoor"] = Autocorrelation(tables.indoor_shadowing[1])
        return fields

    def keep(self, sites: Ints) -> None:
        """Choose the sites of each list: lists x sites."""
        self.look_at(sites)
        self._offsets = {
            name: field.offsets(self._all_positions).take(sites, axis=1)
            for name, field in self._fields.items()
        }
        self.cell_lists: Ints = self._all_cells[sites].swapaxes(1, 2).reshape(len(sites), -1)

    def claim_memory(self, first: int) -> int:
        """Take the columns of the users' memory from `first` on, and return where they end."""
        # Only some users read the indoor field, and picking out their rows would undo the gain.
        for name in (name for name in self._fields if name != "indoor"):
            self._memory_starts[name], first = (
                first,
                first + memory_width(self._sites.listed.shape[1]),
            )
        return first

    def look_at(self, sites: Ints) -> None:
        """Choose the sites of each list for `mean_power_mw` alone: lists x sites."""
        listed = np.ascontiguousarray(sites, np.uint32)
        self._sites = Sites(self.points / self._turn, listed, self._period, self._hexagonal)
        self._tilts_deg = self._all_tilts_deg[sites]
        self._heights = self._all_heights[sites].astype(np.int16)
        alike = not self._directional or not np.ptp(self._all_azimuths_deg, axis=0).any()
        azimuths_deg = self._all_azimuths_deg[sites[:1] if alike else sites] - np.angle(
            self._turn, deg=True
        )
        self._pattern = SectorPattern(
            np.ascontiguousarray(azimuths_deg.swapaxes(1, 2), np.float32),
            self._tier.antenna.beamwidth_deg,
            self._tier.antenna.floor_db,
        )

    def gains_db(self, users: UserPositions) -> tuple[Floats, list[Floats | float]]:
        """Return the gains, users x slots, and by condition the shadowing common to all sites."""
        links = self._geometry(users)
        by_condition = [self._shadowed(condition, links) for condition in self.tables.conditions]
        gain_db = by_condition[0][0]
        if self.tables.los_threshold is not None:
            self._blend_in_los(gain_db, by_condition[1][0], self.tables.los_threshold, links)
        return self._through_antenna(gain_db, links), [common_db for _, common_db in by_condition]

    def mean_power_mw(self, users: UserPositions) -> Floats:
        """Return the mean power of each site's sectors together: conditions x users x sites.

        The average is over line of sight and over all but the common part of the shadowing:
        P(condition) x median power x exp(s^2 (1 - rho) / 2), with s the shadowing in nepers.
        """
        links, tables = self._geometry(users), self.tables
        chances: list[Floats | float] = [1.0]
        if tables.los_threshold is not None:
            los_chance = special.ndtr(links.read(tables.los_threshold))
            chances = [1 - los_chance, los_chance]
        powers, sent_mw = [], self._all_powers_mw[self._sites.listed[users.lists]]
        for condition, chance in zip(tables.conditions, chances, strict=True):
            gain_db = self._through_antenna(links.read(condition.gain_db), links)
            gain = np.exp(gain_db * np.float32(NEPERS_PER_DB))
            gain = gain.reshape(len(gain), -1, sent_mw.shape[1]).sum(axis=1)
            variance = (NEPERS_PER_DB * np.max(condition.sigma_db)) ** 2 * (1 - self._correlation)
            powers.append(gain * sent_mw * chance * math.exp(variance / 2))
        return np.array(powers)

    def _geometry(self, users: UserPositions) -> _LinkGeometry:
        points = users.points if self._turn == 1 else users.points / self._turn
        return _LinkGeometry(
            users, self._heights, *displace(points, users.lists, self._sites, self._directional)
        )

    def _shadowed(
        self, condition: Condition, links: _LinkGeometry
    ) -> tuple[Floats, Floats | float]:
        """Return median gain + sigma x field, users x sites, and each user's common part."""
        gain_db = links.read(condition.gain_db)
        if condition.name not in self._fields:
            return gain_db, 0.0
        users = links.users
        if isinstance(condition.sigma_db, np.ndarray):
            shadow, common = self._sample(condition.name, users)
            shadow *= links.read(condition.sigma_db)
            common *= condition.sigma_db.max()
        else:
            shadow, common = self._sample(condition.name, users, condition.sigma_db)
        if users.depth_ratio is not None and self.tables.indoor_shadowing:
            inside, sigma_db = users.depth_ratio >= 0, self.tables.indoor_shadowing[0]
            shadow[inside], common[inside] = self._fields["indoor"].at(
                users.points[inside], users.lists[inside], self._offsets["indoor"], sigma_db
            )
        gain_db += shadow
        return gain_db, common

    def _sample(self, name: str, users: UserPositions, sigma: float = 1.0) -> tuple[Floats, Floats]:
        memory = users.memory, self._memory_starts.get(name, 0)
        return self._fields[name].at(users.points, users.lists, self._offsets[name], sigma, *memory)

    def _blend_in_los(
        self, gain_db: Floats, los_gain_db: Floats, threshold: Floats, links: _LinkGeometry
    ) -> None:
        """Indoors, the chance of line of sight is that at the outer wall (TR 38.901 7.4.2)."""
        users, outdoor_m2 = links.users, None
        if users.depth_ratio is not None and (walls := self.tables.outdoor_to_indoor):
            depth_m = np.maximum(walls.most_depth_m * users.depth_ratio, 0).astype(np.float32)[
                :, None
            ]
            outdoor_m2 = np.maximum(np.sqrt(links.squared_m2) - depth_m, 0) ** 2
        state, _ = self._sample("sight", users)
        _blend_los(gain_db, los_gain_db, links.read(threshold, outdoor_m2), state, self._transition)

    def _through_antenna(self, gain_db: Floats, links: _LinkGeometry) -> Floats:
        """Take the pattern loss off gains on boresight: users x sites in, users x slots out."""
        vertical_db = self._vertical_loss_db(links)
        if not self._directional:
            return gain_db if vertical_db is None else gain_db - vertical_db
        gains_db = sector_gains_db(
            gain_db,
            bearings_deg(links.vectors[0], links.vectors[1]),
            np.zeros_like(gain_db) if vertical_db is None else vertical_db,
            links.users.lists,
            self._pattern,
        )
        return gains_db.reshape(len(gains_db), gains_db.shape[1] * gains_db.shape[2])

    def _vertical_loss_db(self, links: _LinkGeometry) -> Floats | None:
        if self._depression_deg is None:
            return None if self._vertical_db is None else links.read(self._vertical_db)
        off_tilt_deg = links.read(self._depression_deg) - self._tilts_deg[links.users.lists]
        return vertical_loss_db(self._tier.antenna, off_tilt_deg)


@kernel
def _blend_los(
    gain_db: Floats, los_gain_db: Floats, threshold: Floats, state: Floats, width: float
) -> None:
    """Move each gain towards its value with line of sight, linearly across the threshold.

    G += clip(1/2 + (threshold - state) / width, 0, 1) (G_los - G), all users x sites. The threshold
    is the normal quantile of the chance of line of sight, and the state a unit Gaussian field.
    """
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
