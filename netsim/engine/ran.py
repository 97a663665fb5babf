"""The radio access network of one run: the parts that hold its state."""

from collections.abc import Sequence
from pathlib import Path

from ceas.arrays import Ints
from ceas.network import Reports
from netsim.engine.cells import Cells
from netsim.engine.clock import Clock
from netsim.engine.connections import MOVABLE, Connections
from netsim.engine.event_log import EventLog
from netsim.engine.link_gains import LinkGains
from netsim.engine.measurement import Measurements
from netsim.engine.paths import Paths
from netsim.engine.scheduler import Scheduler
from netsim.engine.sinr import Sinr
from netsim.engine.user_table import UserTable
from netsim.radio.channel import Channel
from netsim.results.recorder import Recorder
from netsim.world.traffic import User
from netsim.world.world import World


class Ran:
    """Each part writes only its own state. The processes that act on them have their own files."""

    def __init__(self, world: World, channel: Channel, stream_to: Path | None) -> None:
        self.world = world
        self.scenario = scenario = world.scenario
        self.clock = clock = Clock(scenario.duration_s)
        self.recorder = Recorder(world, stream_to)
        self.table = table = UserTable()
        self.cells = cells = Cells(world.network())
        self.paths = Paths(table)
        self.gains = gains = LinkGains(table, self.paths, channel)
        self.log = EventLog(clock, table, self.paths, self.recorder)
        self.scheduler = Scheduler(scenario, clock, table, cells, Sinr(gains, cells))
        self.connections = Connections(clock, table, cells, self.scheduler, self.log)
        self.measurements = Measurements(scenario, table, gains, cells, self.connections)

    def add_users(self, users: Sequence[User]) -> Ints:
        """Give new users their rows in every part, and return these."""
        rows = self.table.append(users)
        for part in (self.paths, self.gains, self.scheduler, self.connections):
            part.begin(rows)
        return rows

    def reports(self, rows: Ints | None = None) -> Reports:
        """Return a copy of what the network knows of `rows`, or of all who hold a slot."""
        connections, latest = self.connections, self.measurements.latest
        if rows is None:
            rows = (connections.serving >= 0).nonzero()[0]
        return Reports(
            self.clock.now,
            self.cells.network,
            self.table.ids[rows],
            connections.serving[rows],
            connections.are(MOVABLE, rows),
            latest.measured_s[rows],
            latest.cells.take(rows, axis=0),
            latest.gain_db.take(rows, axis=0),
            connections.loads.copy(),
        )
