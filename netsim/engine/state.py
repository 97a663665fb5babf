"""What the processes of one simulation share."""

from pathlib import Path

from ceas.arrays import Ints
from ceas.network import Reports
from netsim.engine.air import Air
from netsim.engine.clock import Clock
from netsim.engine.crowd import CONNECTED, Crowd
from netsim.engine.measurement import Measurements
from netsim.engine.paths import Paths
from netsim.engine.service import Service
from netsim.radio.channel import Channel
from netsim.results.recorder import Recorder
from netsim.world.world import World


class State:
    """The parts that hold data. The processes that act on them are in their own modules."""

    def __init__(self, world: World, channel: Channel, stream_to: Path | None) -> None:
        self.world = world
        self.scenario = scenario = world.scenario
        network = world.network()
        self.clock = Clock()
        self.recorder = Recorder(world, stream_to)
        self.crowd = crowd = Crowd()
        self.paths = Paths(crowd)
        self.air = Air(crowd, self.paths, channel, network)
        self.measurements = Measurements(scenario, crowd, self.air, network)
        self.service = Service(scenario, self.clock, crowd, self.air, network, self.recorder)

    def reports(self, rows: Ints | None = None) -> Reports:
        """Return a copy of what the network knows of `rows`, or of all who hold a place."""
        crowd = self.crowd
        if rows is None:
            rows = (crowd.serving >= 0).nonzero()[0]
        return Reports(
            self.clock.now_s,
            self.service.network,
            crowd.ids[rows],
            crowd.serving[rows],
            crowd.state[rows] == CONNECTED,
            crowd.measured_s[rows],
            crowd.report_cells.take(rows, axis=0),
            crowd.report_db.take(rows, axis=0),
            self.service.loads.copy(),
        )

    def log(
        self, kind: str, rows: Ints, cells: Ints, targets: Ints | None = None, cause: str = ""
    ) -> None:
        """Record an event for each of `rows`, at the place where the user is now."""
        if len(rows) == 0:
            return
        now_s, event = self.clock.now_s, self.recorder.event
        users, points = self.crowd.ids[rows].tolist(), self.paths.at(now_s, rows)[0].tolist()
        others = [-1] * len(rows) if targets is None else targets.tolist()
        for user, cell, target, point in zip(users, cells.tolist(), others, points, strict=True):
            event(now_s, user, kind, cell, target, cause, point)
