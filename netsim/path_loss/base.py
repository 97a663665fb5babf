"""What every path-loss model is."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ceas.arrays import Floats
from ceas.parameters import Parameters

Range = tuple[float, float]
ANY: Range = (0.0, math.inf)


@dataclass(frozen=True)
class Geometry:
    """Links from one site to users at one height."""

    ground_m: Floats
    """Distances along the ground."""
    site_height_m: float
    user_height_m: float
    carrier_ghz: float

    @property
    def direct_m(self) -> Floats:
        """Distances from antenna to antenna."""
        return np.hypot(self.ground_m, self.site_height_m - self.user_height_m)


@dataclass(frozen=True)
class OutdoorToIndoor:
    """The buildings that a law assumes (TR 38.901 7.4.3.1). The default is UMa's and UMi's."""

    most_depth_m: float = 25.0
    """A user's distance from the outer wall is the lesser of two uniform draws up to this."""
    high_loss_walls: bool = True


class PathLoss(Parameters):
    """A path-loss model. Its fields are the scenario's `path_loss_parameters`.

    The simulator tabulates it over distance once, so it may be slow but must not draw at random.
    """

    site_height_m: ClassVar[float] = 25.0
    """For a tier that states no height."""
    shadowing_db: ClassVar[float | None] = None
    """For `shadowing_db = "model"`."""
    shadowing_distance_m: ClassVar[float] = 50.0
    outdoor_to_indoor: ClassVar[OutdoorToIndoor | None] = OutdoorToIndoor()
    """None if the sites stand inside, so that no outer wall lies on the way to any user."""
    carrier_range_ghz: ClassVar[Range] = ANY
    """The least and the most for which the law holds. A scenario beyond a range gets a warning."""
    distance_range_m: ClassVar[Range] = ANY
    site_height_range_m: ClassVar[Range] = ANY
    user_height_range_m: ClassVar[Range] = ANY

    @abstractmethod
    def loss_db(self, links: Geometry) -> Floats:
        """Return the loss of each link."""


class LineOfSightPathLoss(PathLoss):
    """A model with a second law for line of sight. `loss_db` is then the law without it."""

    los_shadowing_distance_m: ClassVar[float]
    los_distance_m: ClassVar[float]
    """Decorrelation distance of the line-of-sight state."""
    indoor_shadowing: ClassVar[tuple[float, float] | None] = None
    """Standard deviation in dB and decorrelation distance in m for users in buildings."""
    los_distance_range_m: ClassVar[Range | None] = None
    """Where the law with line of sight holds, if that is not `distance_range_m`."""

    @abstractmethod
    def los_loss_db(self, links: Geometry) -> Floats:
        """Return the loss of each link with line of sight."""

    @abstractmethod
    def los_probability(self, links: Geometry) -> Floats:
        """Return the chance of line of sight on each link."""

    def los_shadowing_db(self, links: Geometry) -> Floats:
        """Return the standard deviation of shadowing with line of sight."""
        return np.full_like(links.ground_m, 4.0)
