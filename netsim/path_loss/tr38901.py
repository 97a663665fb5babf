"""TR 38.901: path loss (table 7.4.1-1), line of sight (7.4.2-1), distances (7.5-6, 7.6.3.1-2).

UMa and UMi are stated for one height of site. Their ranges run from half of it to twice it.
"""

from math import log10, pi
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from ceas.arrays import Floats
from netsim.path_loss.base import Geometry, LineOfSightPathLoss, OutdoorToIndoor, Range

WAVES_PER_M_PER_GHZ = 1e9 / 3e8
# The report draws a greater height at random for UMa users above 13 m; that is left out.
ENVIRONMENT_HEIGHT_M = 1.0


def _urban_los_db(links: Geometry, base_db: float, near_slope: float) -> Floats:
    """Return base + slope log10(d) + 20 log10(f), steepening to 40 log10(d) at the breakpoint.

    d is the direct distance in m and f in GHz. The breakpoint is 4 h_site h_user / wavelength, with
    heights above the environment.
    """
    site_m = max(links.site_height_m - ENVIRONMENT_HEIGHT_M, 0.1)
    user_m = max(links.user_height_m - ENVIRONMENT_HEIGHT_M, 0.1)
    breakpoint_m = 4 * site_m * user_m * links.carrier_ghz * WAVES_PER_M_PER_GHZ
    at_break_m2 = breakpoint_m**2 + (links.site_height_m - links.user_height_m) ** 2
    near_db = near_slope * np.log10(links.direct_m)
    far_db = 40 * np.log10(links.direct_m) - (40 - near_slope) / 2 * log10(at_break_m2)
    distance_db = np.where(links.ground_m <= breakpoint_m, near_db, far_db)
    return base_db + 20 * log10(links.carrier_ghz) + distance_db


def _urban_los_probability(ground_m: Floats, decay_m: float) -> Floats:
    """Return 18 / d + (1 - 18 / d) exp(-d / decay) at a ground distance d over 18 m, else 1."""
    near = np.minimum(18 / ground_m, 1)
    return np.asarray(near + (1 - near) * np.exp(-ground_m / decay_m))


class UrbanMacro(LineOfSightPathLoss):
    """UMa, stated for 10 m to 5 km and users up to 22.5 m high."""

    carrier_range_ghz: ClassVar[Range] = (0.5, 100.0)
    distance_range_m: ClassVar[Range] = (10.0, 5000.0)
    site_height_range_m: ClassVar[Range] = (12.5, 50.0)
    user_height_range_m: ClassVar[Range] = (1.5, 22.5)
    site_height_m: ClassVar[float] = 25.0
    shadowing_db: ClassVar[float | None] = 6.0
    shadowing_distance_m: ClassVar[float] = 50.0
    los_shadowing_distance_m: ClassVar[float] = 37.0
    los_distance_m: ClassVar[float] = 50.0
    indoor_shadowing: ClassVar[tuple[float, float] | None] = (7.0, 7.0)

    def los_loss_db(self, links: Geometry) -> Floats:
        return _urban_los_db(links, 28.0, 22.0)

    def loss_db(self, links: Geometry) -> Floats:
        fixed_db = 13.54 + 20 * log10(links.carrier_ghz) - 0.6 * (links.user_height_m - 1.5)
        return np.maximum(self.los_loss_db(links), fixed_db + 39.08 * np.log10(links.direct_m))

    def los_probability(self, links: Geometry) -> Floats:
        ground_m = links.ground_m
        height = (max(links.user_height_m - 13, 0) / 10) ** 1.5
        lift = 1 + 1.25 * height * (ground_m / 100) ** 3 * np.exp(-ground_m / 150)
        return np.asarray(np.minimum(_urban_los_probability(ground_m, 63) * lift, 1))


class UrbanMicro(LineOfSightPathLoss):
    """UMi street canyon, stated for 10 m to 5 km and users up to 22.5 m high."""

    carrier_range_ghz: ClassVar[Range] = (0.5, 100.0)
    distance_range_m: ClassVar[Range] = (10.0, 5000.0)
    site_height_range_m: ClassVar[Range] = (5.0, 20.0)
    user_height_range_m: ClassVar[Range] = (1.5, 22.5)
    site_height_m: ClassVar[float] = 10.0
    shadowing_db: ClassVar[float | None] = 7.82
    shadowing_distance_m: ClassVar[float] = 13.0
    los_shadowing_distance_m: ClassVar[float] = 10.0
    los_distance_m: ClassVar[float] = 50.0
    indoor_shadowing: ClassVar[tuple[float, float] | None] = (7.0, 7.0)

    def los_loss_db(self, links: Geometry) -> Floats:
        return _urban_los_db(links, 32.4, 21.0)

    def loss_db(self, links: Geometry) -> Floats:
        fixed_db = 22.4 + 21.3 * log10(links.carrier_ghz) - 0.3 * (links.user_height_m - 1.5)
        return np.maximum(self.los_loss_db(links), fixed_db + 35.3 * np.log10(links.direct_m))

    def los_probability(self, links: Geometry) -> Floats:
        return _urban_los_probability(links.ground_m, 36)


class RuralMacro(LineOfSightPathLoss):
    """RMa, stated for 10 m to 10 km with line of sight and to 5 km without."""

    building_height_m: Annotated[float, Field(ge=5, le=50)] = 5.0
    """Mean height of the buildings."""
    street_width_m: Annotated[float, Field(ge=5, le=50)] = 20.0
    """Mean width of the streets."""

    carrier_range_ghz: ClassVar[Range] = (0.5, 30.0)
    distance_range_m: ClassVar[Range] = (10.0, 5000.0)
    site_height_range_m: ClassVar[Range] = (10.0, 150.0)
    user_height_range_m: ClassVar[Range] = (1.0, 10.0)
    los_distance_range_m: ClassVar[Range | None] = (10.0, 10_000.0)
    site_height_m: ClassVar[float] = 35.0
    shadowing_db: ClassVar[float | None] = 8.0
    shadowing_distance_m: ClassVar[float] = 120.0
    los_shadowing_distance_m: ClassVar[float] = 37.0
    los_distance_m: ClassVar[float] = 60.0
    outdoor_to_indoor: ClassVar[OutdoorToIndoor | None] = OutdoorToIndoor(10.0, False)

    def los_loss_db(self, links: Geometry) -> Floats:
        breakpoint_m, building = self._breakpoint_m(links), self.building_height_m**1.72
        near_m = np.where(links.ground_m <= breakpoint_m, links.direct_m, breakpoint_m)
        return np.asarray(
            20 * np.log10(40 * pi * near_m * links.carrier_ghz / 3)
            + min(0.03 * building, 10) * np.log10(near_m)
            - min(0.044 * building, 14.77)
            + 0.002 * near_m * log10(self.building_height_m)
            + 40 * np.log10(links.direct_m / near_m)
        )

    def loss_db(self, links: Geometry) -> Floats:
        site_m, building_m = links.site_height_m, self.building_height_m
        blocked_db = (
            161.04
            - 7.1 * log10(self.street_width_m)
            + 7.5 * log10(building_m)
            - (24.37 - 3.7 * (building_m / site_m) ** 2) * log10(site_m)
            + (43.42 - 3.1 * log10(site_m)) * (np.log10(links.direct_m) - 3)
            + 20 * log10(links.carrier_ghz)
            - (3.2 * log10(11.75 * links.user_height_m) ** 2 - 4.97)
        )
        return np.asarray(np.maximum(self.los_loss_db(links), blocked_db))

    def los_probability(self, links: Geometry) -> Floats:
        return np.minimum(np.exp(-(links.ground_m - 10) / 1000), 1)

    def los_shadowing_db(self, links: Geometry) -> Floats:
        return np.where(links.ground_m <= self._breakpoint_m(links), 4.0, 6.0)

    @staticmethod
    def _breakpoint_m(links: Geometry) -> float:
        heights_m2 = links.site_height_m * links.user_height_m
        return 2 * pi * heights_m2 * links.carrier_ghz * WAVES_PER_M_PER_GHZ


class IndoorOffice(LineOfSightPathLoss):
    """InH, stated for 1 to 150 m. No outer wall lies between these sites and any user."""

    office: Literal["mixed", "open"] = "mixed"
    """Which law of line of sight applies."""

    carrier_range_ghz: ClassVar[Range] = (0.5, 100.0)
    distance_range_m: ClassVar[Range] = (1.0, 150.0)
    site_height_m: ClassVar[float] = 3.0
    shadowing_db: ClassVar[float | None] = 8.03
    shadowing_distance_m: ClassVar[float] = 6.0
    los_shadowing_distance_m: ClassVar[float] = 10.0
    los_distance_m: ClassVar[float] = 10.0
    outdoor_to_indoor: ClassVar[OutdoorToIndoor | None] = None

    def los_loss_db(self, links: Geometry) -> Floats:
        return 32.4 + 17.3 * np.log10(links.direct_m) + 20 * log10(links.carrier_ghz)

    def loss_db(self, links: Geometry) -> Floats:
        blocked_db = 17.3 + 38.3 * np.log10(links.direct_m) + 24.9 * log10(links.carrier_ghz)
        return np.maximum(self.los_loss_db(links), blocked_db)

    def los_probability(self, links: Geometry) -> Floats:
        ground_m = links.ground_m
        if self.office == "mixed":
            near, far = np.exp(-(ground_m - 1.2) / 4.7), 0.32 * np.exp(-(ground_m - 6.5) / 32.6)
            return np.where(ground_m < 6.5, np.minimum(near, 1), far)
        near, far = np.exp(-(ground_m - 5) / 70.8), 0.54 * np.exp(-(ground_m - 49) / 211.7)
        return np.asarray(np.where(ground_m <= 49, np.minimum(near, 1), far))

    def los_shadowing_db(self, links: Geometry) -> Floats:
        return np.full_like(links.ground_m, 3.0)
