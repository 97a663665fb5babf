"""What a policy knows: the cells, and the users' latest reports."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ceas import link as link_model
from ceas.arrays import Bools, Floats, Ints
from ceas.jit import kernel

NO_CAP = 2**31 - 1


@dataclass(frozen=True, eq=False)
class Network:
    """The cells, as arrays over cells. A cell keeps its index for a whole run."""

    power_dbm: Floats
    caps: Ints
    """Most users at once: 2**31 - 1 for no cap, and 0 while the cell is down."""
    tiers: tuple[str, ...]
    carriers: Ints
    """Numbered from 0. Cells on the same carrier interfere."""
    bandwidth_mhz: Floats
    noise_figure_db: float = 0.0
    link: link_model.Link = "shannon"
    interference: Literal["full", "active"] = "full"
    """With "active", a cell without users does not interfere."""
    vacant_tiers: tuple[str, ...] = ()
    """Tiers that the scenario has, but that got no cell. A setting for them is no mistake."""

    def __post_init__(self) -> None:
        # A policy that wrote to these would change the network for everyone.
        for name in ("power_dbm", "caps", "carriers", "bandwidth_mhz"):
            object.__setattr__(self, name, _read_only(getattr(self, name)))

    @cached_property
    def power_mw(self) -> Floats:
        return _read_only(10 ** (self.power_dbm / 10))

    @cached_property
    def noise_mw(self) -> Floats:
        return _read_only(link_model.noise_mw(self.bandwidth_mhz, self.noise_figure_db))

    @cached_property
    def subcarrier_power_dbm(self) -> Floats:
        """RSRP is this plus the gain."""
        return _read_only(link_model.subcarrier_power_dbm(self.power_dbm, self.bandwidth_mhz))


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


@dataclass(eq=False)
class Reports:
    """The latest report of every user, with the state of the network now. Read it, never write.

    Arrays have one row per user. Each row of `cells` and `gain_db` lists the cells that the user
    reported, in any order. A place with a gain of -inf is unused, and its cell may be -1.
    """

    time_s: float
    network: Network
    users: Ints
    """Ids, ascending. An id is never used again for another user."""
    serving: Ints
    """The cell where the user holds a place, or -1. It need not be among those reported."""
    movable: Bools
    """False while a handover of this user is under way."""
    measured_s: Floats
    """When the report was measured."""
    cells: Ints
    """int32, users x places."""
    gain_db: Floats
    """float32, users x places. Received power less transmitted power."""
    loads: Ints
    """Users in each cell."""

    def rsrp_dbm(self) -> Floats:
        """Return the RSRP of each reported cell, users x places."""
        return self.gain_db + self.network.subcarrier_power_dbm[self.cells]

    def sinr(self, active: Bools | None = None) -> Floats:
        """Return the linear SINR that each reported cell would give, users x places.

        Only reported cells interfere, and of those only the `active` ones. By default these are
        all cells, or the loaded ones where the network's interference is "active".
        """
        network = self.network
        if active is None:
            active = self.loads >= (1 if network.interference == "active" else 0)
        gain = np.exp(self.gain_db * np.float32(link_model.NEPERS_PER_DB))
        return _sinr(gain, self.cells, network.power_mw, network.carriers, network.noise_mw, active)

    def rates_mbps(self, active: Bools | None = None) -> Floats:
        """Return the rate that each reported cell would give a lone user, users x places."""
        bits = link_model.spectral_efficiency(self.sinr(active), self.network.link)
        return bits * self.network.bandwidth_mhz[self.cells]


@kernel
def _sinr(
    gain: Floats, cells: Ints, power_mw: Floats, carriers: Ints, noise_mw: Floats, active: Bools
) -> Floats:
    sinr = np.zeros(gain.shape)
    total_mw = np.zeros(carriers.max() + 1)
    for row in range(gain.shape[0]):
        total_mw[:] = 0.0
        for place in range(gain.shape[1]):
            cell = cells[row, place]
            if active[cell]:
                total_mw[carriers[cell]] += gain[row, place] * power_mw[cell]
        for place in range(gain.shape[1]):
            cell = cells[row, place]
            # In float32 this difference would cancel next to a site.
            own_mw = gain[row, place] * power_mw[cell]
            others_mw = total_mw[carriers[cell]] - (own_mw if active[cell] else 0.0)
            sinr[row, place] = own_mw / (max(others_mw, 0.0) + noise_mw[cell])
    return sinr
