"""A tier's path loss, antenna and line of sight, tabulated over distance and heights."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ceas.arrays import Floats
from netsim.errors import InputError
from netsim.path_loss import path_loss_class
from netsim.path_loss.base import Geometry, LineOfSightPathLoss
from netsim.radio.antenna import column_gain_db, depression_rad, vertical_loss_db
from netsim.radio.geometry import TABLE_GROUND_M
from netsim.scenario.model import Scenario

# Stands for certainty in a threshold on a standard normal field.
CERTAIN = 50.0


@dataclass(frozen=True)
class Condition:
    """A propagation condition, LOS or NLOS. Tables are user height x site height x distance."""

    name: str
    gain_db: Floats
    """The median: antenna gain on boresight - path loss - the tier's penetration loss."""
    sigma_db: float | Floats
    """Of the shadowing. A table only where it changes with distance."""
    distance_m: float
    """Decorrelation distance of the shadowing."""


class TierTables:
    """Everything about a tier's links that depends on distance and heights alone."""

    def __init__(
        self,
        scenario: Scenario,
        name: str,
        carrier_ghz: float,
        user_heights_m: Floats,
        site_heights_m: Floats,
    ) -> None:
        self._name = name
        self._tier = tier = scenario.tiers[name]
        self._model = model = path_loss_class(str(tier.path_loss))(**tier.path_loss_parameters)
        ground_m = np.maximum(TABLE_GROUND_M, tier.least_user_distance_m)
        self._links = [
            [Geometry(ground_m, site_m, user_m, carrier_ghz) for site_m in site_heights_m.tolist()]
            for user_m in user_heights_m.tolist()
        ]
        self._boresight_db = self._table(lambda links: column_gain_db(tier.antenna, links))
        self._boresight_db -= tier.penetration_db

        if tier.shadowing_db == "model" and model.shadowing_db is None:
            raise InputError(f"tiers.{name}.shadowing_db: {tier.path_loss} has none; give a number")
        self.conditions = [
            self._condition("nlos", model.loss_db, model.shadowing_db, model.shadowing_distance_m)
        ]
        self.los_threshold: Floats | None = None
        """With two conditions, a link has line of sight where its field lies under this."""
        self.los_distance_m = 0.0
        self.indoor_shadowing: tuple[float, float] | None = None
        self.outdoor_to_indoor = model.outdoor_to_indoor
        if isinstance(model, LineOfSightPathLoss):
            self._add_line_of_sight(model)

    def depression_deg(self) -> Floats:
        """Return the table of angles below the horizon, for cells that differ in tilt."""
        return self._table(lambda links: np.degrees(depression_rad(links)))

    def vertical_db(self, tilt_deg: float) -> Floats:
        """Return the table of the vertical pattern's loss, for cells of one tilt."""
        antenna = self._tier.antenna
        return self._table(
            lambda links: vertical_loss_db(antenna, np.degrees(depression_rad(links)) - tilt_deg)
        )

    def _add_line_of_sight(self, model: LineOfSightPathLoss) -> None:
        tier = self._tier
        if tier.shadowing_db == "model" and model.indoor_shadowing:
            sigma_db, distance_m = model.indoor_shadowing
            self.indoor_shadowing = sigma_db, tier.shadowing_distance_m or distance_m
        if tier.los == "never":
            return
        table_db = self._table(model.los_shadowing_db)
        sigma = table_db if np.ptp(table_db) else float(table_db.max())
        los = self._condition("los", model.los_loss_db, sigma, model.los_shadowing_distance_m)
        self.conditions = [los] if tier.los == "always" else [*self.conditions, los]
        if tier.los == "field":
            chance = self._table(model.los_probability)
            self.los_threshold = np.clip(special.ndtri(chance), -CERTAIN, CERTAIN)
            self.los_distance_m = model.los_distance_m

    def _condition(
        self,
        name: str,
        loss_db: Callable[[Geometry], Floats],
        own_sigma_db: float | Floats | None,
        own_distance_m: float,
    ) -> Condition:
        tier = self._tier
        sigma_db = own_sigma_db if tier.shadowing_db == "model" else tier.shadowing_db
        assert sigma_db is not None
        gain_db = self._boresight_db - self._table(loss_db)
        return Condition(name, gain_db, sigma_db, tier.shadowing_distance_m or own_distance_m)

    def _table(self, function: Callable[[Geometry], Floats]) -> Floats:
        table = np.array([[function(links) for links in row] for row in self._links], np.float32)
        if table.shape[2:] != TABLE_GROUND_M.shape or not np.isfinite(table).all():
            raise InputError(
                f"tiers.{self._name}.path_loss: {type(self._model).__name__} must give one finite "
                "value for each distance in links.ground_m, which run from 1 m to 4,000 km"
            )
        return table
