"""The choices of `radio.interference`: how much a cell disturbs the data of the others."""

import numpy as np

from ceas.arrays import Bools, Ints
from ceas.interference import fill_serving_sinr
from ceas.load_coupling import LoadCoupling
from ceas.network import Network
from ceas.scheduler import Links, TimeSharing
from netsim.engine.cells import Cells
from netsim.engine.sinr import Sinr
from netsim.world.world import World

# Relative changes of a utilisation that are followed: at a radio step, and until the next.
STEP_TOLERANCE = 1e-4
EVENT_TOLERANCE = 3e-3
# In a larger network an event reaches only the nearest cells at once, and the others at the next
# radio step. Else each event would cost as much as a step.
MOST_CELLS_COUPLED_AT_ONCE = 100
NEAREST_CELLS = 32


class FullInterference:
    """Every cell sends all the time, so data have the SINR of the reference signals."""

    couples_cells = False
    """A change in one cell can change the rates in others."""

    def __init__(self, world: World, cells: Cells, sinr: Sinr, sharing: TimeSharing) -> None:
        self._cells, self._sinr, self._sharing = cells, sinr, sharing
        self._known: Network | None = None

    def share(self, links: Links, new_rows: Ints, rows: Ints, changed: Bools) -> None:
        """Bring SINRs and rates up to date, and clear the marks of the `changed` cells.

        The links of `new_rows` hold the SINR of the reference signals. `rows` are all the users
        whose rates can have changed.
        """
        self._sharing.share(links, changed, rows)

    def _cells_were_switched(self) -> bool:
        known, self._known = self._known, self._cells.network
        return known is not self._known


class ActiveInterference(FullInterference):
    """A cell sends all the time for as long as it holds a user."""

    couples_cells = True
    _sending: Bools

    def share(self, links: Links, new_rows: Ints, rows: Ints, changed: Bools) -> None:
        sending = np.bincount(links.cells + 1, minlength=len(changed) + 1)[1:] > 0
        if self._cells_were_switched() or (sending != self._sending).any():
            self._sending, self._sent = sending, self._sinr.by_subframe(sending)
            new_rows, changed[:] = rows, True
        gains = self._sinr.gains
        for subframe, sent in enumerate(self._sent):
            fill_serving_sinr(
                new_rows, links.cells, gains.now, gains.cell_lists, sent, links.sinr[:, subframe]
            )
        self._sharing.share(links, changed)


class LoadInterference(FullInterference):
    """A cell sends for the share of the time that it uses: see `ceas.load_coupling`."""

    couples_cells = True

    def __init__(self, world: World, cells: Cells, sinr: Sinr, sharing: TimeSharing) -> None:
        super().__init__(world, cells, sinr, sharing)
        self._coupling = LoadCoupling(sharing, sinr.gains.cell_lists, sinr.far_weights)
        self._nearest = _nearest_cells(world, cells.network.carriers)

    def share(self, links: Links, new_rows: Ints, rows: Ints, changed: Bools) -> None:
        if self._cells_were_switched():
            self._coupling.set_cells(self._cells.network, self._cells.on)
        gains = self._sinr.gains.now
        # Not by `new_rows`: users who are just arriving have a row already, but no link yet.
        if changed.all():
            self._coupling.solve(links, gains, changed, STEP_TOLERANCE)
        else:
            self._coupling.solve(links, gains, changed, EVENT_TOLERANCE, self._nearest)


def interference_model(
    world: World, cells: Cells, sinr: Sinr, sharing: TimeSharing
) -> FullInterference:
    models = {"full": FullInterference, "active": ActiveInterference, "load": LoadInterference}
    return models[cells.network.interference](world, cells, sinr, sharing)


def _nearest_cells(world: World, carriers: Ints) -> Ints | None:
    """Return cells x the nearest on its carrier, or None where all cells are coupled at once."""
    points = world.cells["x_m"].to_numpy() + 1j * world.cells["y_m"].to_numpy()
    if len(points) <= MOST_CELLS_COUPLED_AT_ONCE or np.isnan(points).any():
        return None
    nearest = np.empty((len(points), NEAREST_CELLS), np.int64)
    for cell, point in enumerate(points):
        distances_m = abs(world.region.shortest(points - point))
        distances_m[carriers != carriers[cell]] = np.inf
        nearest[cell] = distances_m.argpartition(NEAREST_CELLS)[:NEAREST_CELLS]
    return nearest
