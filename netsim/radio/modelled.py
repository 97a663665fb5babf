"""The channel of the radio model: path loss, antennas, shadowing, line of sight and fading."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.link import NEPERS_PER_DB
from netsim.radio.channel import Links, Listeners
from netsim.radio.hashed_random import Fading
from netsim.radio.neighbours import plan_tiles, shorten_lists
from netsim.radio.shadowing_fields import Autocorrelation, Field
from netsim.radio.site_gains import Masts, Viewpoints
from netsim.scenario.model import Scenario
from netsim.world.indoor import FLOOR_M, MOST_FLOORS
from netsim.world.streams import stream
from netsim.world.traffic import User
from netsim.world.world import World

# Columns of the traits; one column of loss for each kind of mast follows.
_HEIGHT, _DEPTH, _FIRST_LOSS = range(3)


class ModelledChannel:
    """Computes the gains of a world's cells at any place."""

    def __init__(self, world: World) -> None:
        self._scenario = scenario = world.scenario
        groups = scenario.users.values()
        self._any_indoors = any(group.indoor.ratio for group in groups)
        self._any_loss = self._any_indoors or any(group.penetration_db for group in groups)
        self._heights_m = _user_heights_m(scenario)
        self._masts = _make_masts(world, self._heights_m)
        self._tiles, self._far_mw = None, []
        if plan := plan_tiles(world, self._masts):
            self._tiles, counts = plan
            self._far_mw = [
                shorten_lists(masts, self._tiles, count, len(self._heights_m))
                for masts, count in zip(self._masts, counts, strict=True)
            ]
        self.far_tiers: Sequence[str] = [masts.tier_name for masts in self._masts if plan]
        self.cell_lists: Ints = np.concatenate([masts.cell_lists for masts in self._masts], axis=1)
        self._fading = None
        if branches := scenario.radio.fading_branches:
            carrier_ghz = np.array([scenario.band(tier)[0] for tier in world.cells["tier"]])
            self._fading = Fading(branches, carrier_ghz, stream(world.seed, "fading"))

    def traits(self, users: Sequence[User]) -> Floats:
        traits = np.empty((len(users), _FIRST_LOSS + len(self._masts)))
        traits[:, _HEIGHT] = self._heights_m.searchsorted([user.height_m for user in users])
        traits[:, _DEPTH] = [user.building.depth_m if user.building else -1 for user in users]
        for column, masts in enumerate(self._masts, _FIRST_LOSS):
            carrier_ghz, outdoors = self._scenario.band(masts.tier_name)[0], masts.tables.outdoors
            traits[:, column] = [
                user.penetration_db
                + (user.building.loss_db(carrier_ghz) if user.building and outdoors else 0)
                for user in users
            ]
        return traits

    def links(self, time_s: float, listeners: Listeners) -> Links:
        points, traits = listeners.points, listeners.traits
        lists = np.zeros(len(points), np.int64) if self._tiles is None else self._tiles.of(points)
        depth_m = traits[:, _DEPTH] if self._any_indoors else None
        view = Viewpoints(points, lists, traits[:, _HEIGHT].astype(np.int64), depth_m)
        parts, far_mw = [], np.zeros((len(points), len(self.far_tiers)))
        for kind, masts in enumerate(self._masts):
            gain_db, common_db = masts.gains_db(view)
            if self._any_loss:
                gain_db -= traits[:, _FIRST_LOSS + kind, None].astype(np.float32)
            parts.append(gain_db)
            if self._far_mw:
                for mean_mw, shadow_db in zip(self._far_mw[kind], common_db, strict=True):
                    factor = np.exp(NEPERS_PER_DB * (shadow_db - traits[:, _FIRST_LOSS + kind]))
                    far_mw[:, kind] += mean_mw[view.heights, lists] * factor
        gain_db = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        if self._fading is not None:
            self._fading.add(gain_db, listeners.keys, listeners.travelled_m, lists, self.cell_lists)
        return Links(lists, gain_db, far_mw)


def _user_heights_m(scenario: Scenario) -> Floats:
    heights_m = [
        group.height_m + FLOOR_M * floor
        for group in scenario.users.values()
        for floor in range(MOST_FLOORS if group.indoor.ratio and group.indoor.upper_floors else 1)
    ]
    return np.unique(heights_m or [1.5])


def _make_masts(world: World, user_heights_m: Floats) -> list[Masts]:
    scenario = world.scenario

    @cache
    def field(name: str, law: Autocorrelation) -> Field:
        correlation = 0.0 if name == "sight" else scenario.radio.shadowing_correlation
        rng = stream(world.seed, "field", name, f"{law.distance_m:g}")
        return Field(world.region, law, scenario.radio.shadowing_resolution, correlation, rng)

    # Cells at one place share their shadowing, whatever their sector or tier.
    cells = world.cells.assign(place=world.cells.groupby(["x_m", "y_m"], sort=False).ngroup())
    kinds = cells.groupby(["tier", "sectors", cells["azimuth_deg"].isna()], sort=False)
    return [Masts(scenario, world.region, rows, user_heights_m, field) for _, rows in kinds]
