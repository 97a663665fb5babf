"""TR 36.814 table A.2.1.1.2-3, model 1. These laws hold at 2 GHz and ignore the carrier."""

from typing import ClassVar

import numpy as np

from ceas.arrays import Floats
from netsim.path_loss.base import Geometry, PathLoss, Range


class _Model1(PathLoss):
    """The report gives one carrier and users at 1.5 m. The margins around them are ours."""

    # Free-space loss is within 2 dB of that at 2 GHz.
    carrier_range_ghz: ClassVar[Range] = (1.6, 2.5)
    # The highest floor of TR 38.901. Above the roofs, links are no longer obstructed.
    user_height_range_m: ClassVar[Range] = (0.0, 22.5)


class Macro(_Model1):
    """128.1 + 37.6 log10(ground distance in km), for 2 GHz."""

    site_height_m: ClassVar[float] = 32.0
    shadowing_db: ClassVar[float | None] = 8.0

    def loss_db(self, links: Geometry) -> Floats:
        return 128.1 + 37.6 * np.log10(links.ground_m / 1000)


class Pico(_Model1):
    """140.7 + 36.7 log10(ground distance in km), for 2 GHz."""

    site_height_m: ClassVar[float] = 10.0
    shadowing_db: ClassVar[float | None] = 10.0

    def loss_db(self, links: Geometry) -> Floats:
        return 140.7 + 36.7 * np.log10(links.ground_m / 1000)
