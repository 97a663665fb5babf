"""Which cells are on the air."""

from dataclasses import replace

import numpy as np

from ceas.arrays import Bools
from ceas.network import Network


class Cells:
    """Is switched by `Connections` alone, which has to move the users out."""

    def __init__(self, network: Network) -> None:
        self._intact = network
        self.network = network
        """As policies see it: a cell that is off has a cap of 0."""
        self.on: Bools = np.ones(len(network.caps), np.bool_)
        self.all_on = True

    def switch(self, on: Bools) -> None:
        self.on, self.all_on = on, bool(on.all())
        self.network = replace(self._intact, caps=self._intact.caps * on)
