"""The channel of the radio model: path loss, antennas, shadowing, line of sight and fading."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.link import NEPERS_PER_DB
from netsim.radio.channel import Links, Listeners
from netsim.radio.fading import Fading
from netsim.radio.neighbours import list_neighbours
from netsim.radio.shadowing_fields import Autocorrelation, GaussianField
from netsim.radio.site_gains import SiteGroup, UserPositions
from netsim.world.indoor import FLOOR_M, MOST_FLOORS
from netsim.world.streams import stream
from netsim.world.traffic import User
from netsim.world.world import World

# Columns of the traits; one column of loss for each site group follows.
_HEIGHT, _DEPTH, _FIRST_LOSS = range(3)
# Each height has tables of its own, so those of traces are rounded to this many.
MOST_TRACE_HEIGHTS = 32
# For the users' memory of the shadowing. A larger network does without, and is slower.
MOST_MEMORY_BYTES = 128_000_000


class ModelledChannel:
    """Computes the gains of a world's cells at any position.

    gain = antenna gain - pattern loss - path loss - penetration + shadowing + fading, in dB.
    """

    def __init__(self, world: World) -> None:
        scenario = world.scenario
        groups = scenario.users.values()
        self._any_indoors = any(group.indoor.ratio for group in groups)
        self._any_loss = self._any_indoors or any(group.penetration_db for group in groups)
        self._heights_m = _user_heights_m(world)
        self._between_heights_m = (self._heights_m[1:] + self._heights_m[:-1]) / 2
        self._climbs: dict[int, tuple[Floats, Floats]] = {}
        self._site_groups = _make_site_groups(world, self._heights_m)
        self._grid, far_mw = list_neighbours(world, self._site_groups, len(self._heights_m))
        far = self._site_groups if far_mw else []
        # A term of the far power is one condition of one group.
        self._term_groups = np.repeat(np.arange(len(far)), [len(terms) for terms in far_mw] or 0)
        self._first_terms = self._term_groups.searchsorted(np.arange(len(far)))
        self._far_mw = np.concatenate(far_mw).transpose(1, 2, 0).copy() if far else None
        """User heights x tiles x terms."""
        tiers, carriers_ghz = world.cells["tier"].to_numpy(), world.cells["carrier_ghz"].to_numpy()
        self.far_cells = np.array(
            [(tiers == sites.tier_name) & (carriers_ghz == sites.carrier_ghz) for sites in far],
            bool,
        ).reshape(len(far), len(tiers))
        self.cell_lists: Ints = np.concatenate(
            [sites.cell_lists for sites in self._site_groups], axis=1
        )
        self.memory_width = 0
        for sites in self._site_groups:
            self.memory_width = sites.claim_memory(self.memory_width)
        if 4 * self.memory_width * world.usual_users() > MOST_MEMORY_BYTES:
            self.memory_width = 0
        self._fading = None
        if branches := scenario.radio.fading_branches:
            self._fading = Fading(branches, carriers_ghz, stream(world.seed, "fading"))

    def traits(self, users: Sequence[User]) -> Floats:
        traits = np.empty((len(users), _FIRST_LOSS + len(self._site_groups)))
        traits[:, _HEIGHT] = self._nearest_height([user.height_m for user in users])
        self._climbs.update((user.key, user.climb) for user in users if user.climb)
        traits[:, _DEPTH] = [user.building.depth_ratio if user.building else -1 for user in users]
        for column, sites in enumerate(self._site_groups, _FIRST_LOSS):
            carrier_ghz, walls = sites.carrier_ghz, sites.tables.outdoor_to_indoor
            traits[:, column] = [
                user.penetration_db
                + (user.building.loss_db(carrier_ghz, walls) if user.building and walls else 0)
                for user in users
            ]
        return traits

    def links(self, time_s: float, listeners: Listeners) -> Links:
        points, traits = listeners.points, listeners.traits
        lists = (
            np.zeros(len(points), np.int64) if self._grid is None else self._grid.tile_of(points)
        )
        depth_ratio = traits[:, _DEPTH] if self._any_indoors else None
        users = UserPositions(points, lists, traits[:, _HEIGHT].astype(np.int64), depth_ratio)
        users.memory = listeners.memory if self.memory_width else None
        if self._climbs:
            self._follow_climbs(time_s, listeners.keys.tolist(), users.height_index)
        parts, commons_db = [], []
        for column, sites in enumerate(self._site_groups, _FIRST_LOSS):
            gain_db, common_db = sites.gains_db(users)
            if self._any_loss:
                gain_db -= traits[:, column, None].astype(np.float32)
            parts.append(gain_db)
            commons_db += common_db
        gain_db = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        if self._fading is not None:
            self._fading.add(gain_db, listeners, lists, self.cell_lists)
        return Links(lists, gain_db, self._far_power_mw(users, traits, commons_db))

    def _far_power_mw(
        self, users: UserPositions, traits: Floats, commons_db: list[Floats | float]
    ) -> Floats:
        """Return each tile's mean, less the user's own loss and with its common shadowing."""
        if self._far_mw is None:
            return np.empty((len(traits), 0))
        change_db = -traits.take(_FIRST_LOSS + self._term_groups, axis=1)
        for term, common_db in enumerate(commons_db):
            change_db[:, term] += common_db
        terms_mw = self._far_mw[users.height_index, users.lists] * np.exp(NEPERS_PER_DB * change_db)
        if len(commons_db) == len(self._first_terms):
            return np.asarray(terms_mw)
        return np.add.reduceat(terms_mw, self._first_terms, axis=1)

    def _nearest_height(self, heights_m: Sequence[float]) -> Ints:
        return self._between_heights_m.searchsorted(heights_m)

    def _follow_climbs(self, time_s: float, keys: list[int], height_index: Ints) -> None:
        rows = [row for row, key in enumerate(keys) if key in self._climbs]
        heights_m = [float(np.interp(time_s, *self._climbs[keys[row]])) for row in rows]
        height_index[rows] = self._nearest_height(heights_m)


def _user_heights_m(world: World) -> Floats:
    """Return the heights for which the tables are made, rising."""
    traced = [trace["height_m"].dropna().unique() for trace in world.traces if "height_m" in trace]
    traced_m = np.unique(np.concatenate([[], *traced]))
    climbs = (
        t.groupby("user")["height_m"].nunique().max() > 1 for t in world.traces if "height_m" in t
    )
    if len(traced_m) > MOST_TRACE_HEIGHTS or any(climbs):
        # Even in the square root: the laws are steep near the ground, and patterns higher up.
        traced_m = np.linspace(traced_m[0] ** 0.5, traced_m[-1] ** 0.5, MOST_TRACE_HEIGHTS) ** 2
    heights_m = [
        group.height_m + FLOOR_M * floor
        for group in world.scenario.users.values()
        for floor in range(MOST_FLOORS if group.indoor.ratio and group.indoor.upper_floors else 1)
    ]
    return np.unique([*(heights_m or [1.5]), *traced_m])


def _make_site_groups(world: World, user_heights_m: Floats) -> list[SiteGroup]:
    scenario = world.scenario

    @cache
    def field(name: str, autocorrelation: Autocorrelation) -> GaussianField:
        correlation = 0.0 if name == "sight" else scenario.radio.shadowing_correlation
        rng = stream(world.seed, "field", name, f"{autocorrelation.distance_m:g}")
        resolution = scenario.radio.shadowing_resolution
        return GaussianField(world.region, autocorrelation, resolution, correlation, rng)

    # Cells at one position share their shadowing, whatever their sector or tier.
    positions = world.cells.groupby(["x_m", "y_m"], sort=False).ngroup()
    cells = world.cells.assign(position=positions)
    patterns = [cells[angle].isna() for angle in ("azimuth_deg", "tilt_deg")]
    kinds = cells.groupby(["tier", "sectors", "carrier_ghz", *patterns], sort=False)
    return [SiteGroup(scenario, world.region, rows, user_heights_m, field) for _, rows in kinds]
