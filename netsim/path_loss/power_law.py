"""The power law of stochastic geometry."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ceas.arrays import Floats
from netsim.path_loss.base import Geometry, PathLoss


class PowerLaw(PathLoss):
    """`loss_at_1m_db` + 10 `exponent` log10(ground distance in m)."""

    exponent: Annotated[float, Field(gt=0, le=10)] = 4.0
    """The path-loss exponent."""
    loss_at_1m_db: Annotated[float, Field(ge=-50, le=200)] | None = None
    """By default, that of free space at the carrier frequency."""

    def loss_db(self, links: Geometry) -> Floats:
        free_space_db = 32.45 + 20 * np.log10(links.carrier_ghz)
        at_1m_db = free_space_db if self.loss_at_1m_db is None else self.loss_at_1m_db
        return np.asarray(at_1m_db + 10 * self.exponent * np.log10(links.ground_m))
