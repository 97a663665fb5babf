"""Which cells are on the air, and what they cost."""

from dataclasses import replace

import numpy as np

from ceas.arrays import Bools, Floats
from ceas.network import Network


class Cells:
    """Is switched by `Connections` alone, which has to move the users out."""

    def __init__(self, network: Network) -> None:
        self._intact, nobody = network, np.zeros(len(network.caps), np.bool_)
        self.working: Bools = ~nobody
        """False during a cell's outage."""
        self.closed: Bools = nobody
        """It is ordered to sleep, or still waking, so it takes no users."""
        self.asleep: Bools = nobody
        self.waking: Bools = nobody
        self.switch()
        self.network = network
        """As policies see it: a cell that is off or closed has a cap of 0."""

    def switch(self, working: Bools | None = None, **sleep: Bools) -> None:
        """Replace `working`, and any of `closed`, `asleep` and `waking`."""
        self.working = self.working if working is None else working
        self.closed = sleep.get("closed", self.closed)
        self.asleep = sleep.get("asleep", self.asleep)
        self.waking = sleep.get("waking", self.waking)
        self.on: Bools = self.working & ~self.asleep
        self.all_on = bool(self.on.all())
        intact = self._intact
        asleep = None if intact.asleep is None else self.asleep
        self.network = replace(intact, caps=intact.caps * (self.on & ~self.closed), asleep=asleep)
        self.base_w, self.load_w = self._supply_w()
        """A cell's supply power is base_w + load_w x its utilisation."""

    def _supply_w(self) -> tuple[Floats, Floats]:
        """P = idle + (full - idle) u when awake (the EARTH model), and 0 in an outage."""
        network = self._intact
        if network.idle_w is None or network.full_w is None or network.sleep_w is None:
            return np.full(len(self.on), np.nan), np.zeros(len(self.on))
        base_w = np.where(self.asleep & ~self.waking, network.sleep_w, network.idle_w)
        return base_w * self.working, network.full_w - network.idle_w
