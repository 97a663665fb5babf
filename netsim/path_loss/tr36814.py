"""TR 36.814 table A.2.1.1.2-3, model 1. These laws hold at 2 GHz and ignore the carrier."""

from typing import ClassVar

import numpy as np

from ceas.arrays import Floats
from netsim.path_loss.base import Geometry, PathLoss


class Macro(PathLoss):
    """128.1 + 37.6 log10(ground distance in km), for 2 GHz."""

    site_height_m: ClassVar[float] = 32.0
    shadowing_db: ClassVar[float | None] = 8.0

    def loss_db(self, links: Geometry) -> Floats:
        return 128.1 + 37.6 * np.log10(links.ground_m / 1000)


class Pico(PathLoss):
    """140.7 + 36.7 log10(ground distance in km), for 2 GHz."""

    site_height_m: ClassVar[float] = 10.0
    shadowing_db: ClassVar[float | None] = 10.0

    def loss_db(self, links: Geometry) -> Floats:
        return 140.7 + 36.7 * np.log10(links.ground_m / 1000)
