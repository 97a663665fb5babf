"""What every path-loss model is."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ceas.arrays import Floats
from ceas.parameters import Parameters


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


class PathLoss(Parameters):
    """A path-loss model. Its fields are the scenario's `path_loss_parameters`.

    The simulator tabulates it over distance once, so it may be slow but must not draw at random.
    """

    site_height_m: ClassVar[float] = 25.0
    """For a tier that states no height."""
    shadowing_db: ClassVar[float | None] = None
    """For `shadowing_db = "model"`."""
    shadowing_distance_m: ClassVar[float] = 50.0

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
    outdoors: ClassVar[bool] = True
    """The sites stand outside, so their signal crosses a wall to reach users in buildings."""

    @abstractmethod
    def los_loss_db(self, links: Geometry) -> Floats:
        """Return the loss of each link with line of sight."""

    @abstractmethod
    def los_probability(self, links: Geometry) -> Floats:
        """Return the chance of line of sight on each link."""

    def los_shadowing_db(self, links: Geometry) -> Floats:
        """Return the standard deviation of shadowing with line of sight."""
        return np.full_like(links.ground_m, 4.0)
