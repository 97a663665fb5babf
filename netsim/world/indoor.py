"""A user's position in a building (TR 38.901 7.4.3, with the floors of its calibration set-up)."""

import math
from dataclasses import dataclass

import numpy as np

from netsim.path_loss.base import OutdoorToIndoor
from netsim.scenario.users import Indoor

FLOOR_M = 3.0
MOST_FLOORS = 8
LEAST_FLOORS = 4
INSIDE_DB_PER_M = 0.5


@dataclass(frozen=True, slots=True)
class Building:
    """Where one user is indoors: its floor's height, and its distance from the outer wall."""

    floor_m: float
    depth_ratio: float
    """Of the greatest depth, which differs between path-loss laws."""
    high_loss: bool
    spread: float
    """A standard normal draw: how this building differs from the mean of its kind."""
    settings: Indoor

    def loss_db(self, carrier_ghz: float, model: OutdoorToIndoor) -> float:
        """Return the loss through the outer wall and the rooms behind it (table 7.4.3-2).

        L = 5 - 10 log10(sum of share x 10^(-material's loss / 10)) + 0.5 depth + sigma x spread
        """
        concrete_db = 5 + 4 * carrier_ghz
        if self.high_loss and model.high_loss_walls:
            glass_share, sigma_db, coated = 0.7, 6.5, self.settings
            glass_db = coated.coated_glass_db + coated.coated_glass_db_per_ghz * carrier_ghz
        else:
            glass_share, sigma_db, glass_db = 0.3, 4.4, 2 + 0.2 * carrier_ghz
        passed = glass_share * 10 ** (-glass_db / 10) + (1 - glass_share) * 10 ** (
            -concrete_db / 10
        )
        wall_db = 5 - 10 * math.log10(passed)
        depth_m = model.most_depth_m * self.depth_ratio
        return wall_db + INSIDE_DB_PER_M * depth_m + sigma_db * self.spread


def draw_building(settings: Indoor, rng: np.random.Generator) -> Building | None:
    """Draw whether a user is indoors, and if so where."""
    if rng.random() >= settings.ratio:
        return None
    floor = int(rng.integers(rng.integers(LEAST_FLOORS, MOST_FLOORS + 1)))
    return Building(
        floor_m=FLOOR_M * floor * settings.upper_floors,
        depth_ratio=min(rng.random(), rng.random()),
        high_loss=rng.random() < settings.high_loss_ratio,
        spread=rng.standard_normal(),
        settings=settings,
    )
