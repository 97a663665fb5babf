"""Cells that fail and return at set times."""

import numpy as np

from ceas.arrays import Bools
from netsim.engine.clock import Priority, Process
from netsim.engine.ran import Ran
from netsim.engine.reestablishment import Reestablishment
from netsim.world.layout import named_cells
from netsim.world.world import World


def start_outages(ran: Ran, reestablishment: Reestablishment) -> None:
    """Check the scenario's outages and set their process going."""
    switches = cells_on(ran.world)

    def process() -> Process:
        for time_s, on in switches:
            yield ran.clock.at(time_s, Priority.OUTAGE)
            reestablishment.after_outage(ran.connections.switch_cells(on))

    ran.clock.start(process())


def cells_on(world: World) -> list[tuple[float, Bools]]:
    """Return each time at which an outage starts or ends, with the cells that work from then."""
    outages = world.scenario.outages
    struck = [named_cells(world.cells, outage.cells) for outage in outages]

    def on(time_s: float) -> Bools:
        down = np.zeros(len(world.cells), np.bool_)
        for outage, cells in zip(outages, struck, strict=True):
            down |= cells & (outage.start_s <= time_s < (outage.end_s or np.inf))
        return ~down

    times_s = {time_s for o in outages for time_s in (o.start_s, o.end_s) if time_s is not None}
    return [(time_s, on(time_s)) for time_s in sorted(times_s)]
