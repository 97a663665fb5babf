"""Cells that fail and return at set times."""

import numpy as np

from netsim.engine.clock import Priority, Process
from netsim.engine.ran import Ran
from netsim.engine.reestablishment import Reestablishment
from netsim.world.layout import named_cells


def start_outages(ran: Ran, reestablishment: Reestablishment) -> None:
    """Check the scenario's outages and set their process going."""
    outages = ran.scenario.outages
    struck = [named_cells(ran.world.cells, outage.cells) for outage in outages]

    def process() -> Process:
        times_s = {time_s for o in outages for time_s in (o.start_s, o.end_s) if time_s is not None}
        for time_s in sorted(times_s):
            yield ran.clock.at(time_s, Priority.OUTAGE)
            down = np.zeros(len(ran.world.cells), np.bool_)
            for outage, cells in zip(outages, struck, strict=True):
                down |= cells & (outage.start_s <= time_s < (outage.end_s or np.inf))
            reestablishment.after_outage(ran.connections.switch_cells(~down))

    ran.clock.start(process())
