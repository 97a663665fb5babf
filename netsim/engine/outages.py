"""Cells that fail and return at set times."""

import numpy as np

from netsim.engine.clock import Due, Story
from netsim.engine.link_monitor import LinkMonitor
from netsim.engine.state import State
from netsim.world.layout import named_cells


def start_outages(state: State, monitor: LinkMonitor) -> None:
    """Check the scenario's outages and set their process going."""
    outages = state.scenario.outages
    struck = [named_cells(state.world.cells, outage.cells) for outage in outages]

    def story() -> Story:
        times_s = {time_s for o in outages for time_s in (o.start_s, o.end_s) if time_s is not None}
        for time_s in sorted(times_s):
            yield state.clock.at(time_s, Due.OUTAGE)
            down = np.zeros(len(state.world.cells), np.bool_)
            for outage, cells in zip(outages, struck, strict=True):
                down |= cells & (outage.start_s <= time_s < (outage.end_s or np.inf))
            state.service.set_cells_up(~down)
            serving = state.crowd.serving
            monitor.fail(((serving >= 0) & down[serving]).nonzero()[0], "cell-outage")
            state.service.refresh()

    state.clock.start(story())
