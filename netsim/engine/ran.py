"""The radio access network of one run: the parts that hold its state."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ceas.arrays import Bools, Ints
from ceas.network import LinkFailure, Network, Reports
from netsim.engine.cells import Cells
from netsim.engine.clock import Clock
from netsim.engine.connections import MOVABLE, Connections
from netsim.engine.event_log import EventLog
from netsim.engine.link_gains import LinkGains
from netsim.engine.measurement import Measured, Measurements
from netsim.engine.paths import Paths
from netsim.engine.prepared_targets import PreparedTargets
from netsim.engine.scheduler import Scheduler
from netsim.engine.signalling import Signalling
from netsim.engine.sinr import Sinr
from netsim.engine.user_table import UserTable
from netsim.radio.channel import Channel
from netsim.results.recorder import Recorder
from netsim.world.traffic import User
from netsim.world.world import World


def simulated_network(world: World) -> Network:
    """Return the cells as a policy knows them, with the procedures of this engine."""
    network, scenario = world.network(), world.scenario
    return replace(
        network,
        qout_db=scenario.handover.qout_db,
        order_latency_s=scenario.handover.order_latency_s,
        prepares_targets=True,
        links_never_fail=scenario.handover.qout_db is None
        and scenario.handover.signalling == "ideal",
        gap_ratio=scenario.measurement.gap_ratio if network.carriers.any() else 0.0,
    )


class Ran:
    """Each part writes only its own state. The processes that act on them have their own files."""

    def __init__(
        self, world: World, channel: Channel, stream_to: Path | None, layer1_reports: bool
    ) -> None:
        self.world = world
        self.scenario = scenario = world.scenario
        self.has_files = any(group.file_mb for group in scenario.users.values())
        self._has_weights = any(group.weight != 1 for group in scenario.users.values())
        self.clock = clock = Clock(scenario.duration_s)
        self.recorder = Recorder(world, stream_to)
        self.table = table = UserTable()
        self.cells = cells = Cells(simulated_network(world))
        self.paths = Paths(table)
        self.gains = LinkGains(table, self.paths, channel)
        self.sinr = sinr = Sinr(self.gains, cells)
        self.signalling = Signalling(scenario.handover, clock, table)
        self.log = EventLog(clock, table, self.paths, self.recorder)
        self.scheduler = Scheduler(world, clock, table, cells, sinr)
        self.connections = connections = Connections(clock, table, cells, self.scheduler, self.log)
        self.prepared = PreparedTargets(table, connections)
        settings = scenario.measurement
        if layer1_reports:
            unfiltered = {"period_s": scenario.step_s, "filter_k": 0, "average_steps": False}
            settings = settings.model_copy(update=unfiltered)
        self.measurements = Measurements(settings, table, sinr, cells, connections)
        self.failures: list[LinkFailure] = []
        """Those that the policy has not been told of."""

    def add_users(self, users: Sequence[User]) -> Ints:
        """Give new users their rows in every part, and return these."""
        rows = self.table.append(users)
        for part in (self.paths, self.gains, self.scheduler):
            part.begin(rows)
        if gap_ratio := self.cells.network.gap_ratio:
            self.scheduler.set_gaps(rows, gap_ratio)
        return rows

    def give_gaps(self, users: Ints) -> None:
        """Let only these users measure other carriers, where that has a cost."""
        if gap_ratio := self.cells.network.gap_ratio:
            for rows, ratio in zip(self.measurements.give_gaps(users), (gap_ratio, 0), strict=True):
                if len(rows):
                    self.scheduler.set_gaps(rows, ratio)

    def reports(self, rows: Ints | None = None) -> Reports:
        """Return a copy of what the network knows of `rows`, or of all who hold a slot."""
        scheduler = self.scheduler
        if rows is None:
            rows = (self.connections.serving >= 0).nonzero()[0]
        reports = self._as_reports(self.measurements.latest, rows)
        reports.failures = tuple(self.failures)
        reports.utilisations = scheduler.utilisations.copy()
        reports.demands_mbps = scheduler.demand_mbps[rows]
        if self.signalling.is_lossy:
            reports.movable &= ~self.awaits_report(rows)
        if len(self.prepared):
            reports.prepared = self.prepared.ready_columns(reports.users, reports.cells)
        if self._has_weights:
            reports.weights = scheduler.weights[rows]
        if self.has_files:
            reports.backlogs_mbit = scheduler.backlog_mbit(rows)
        return reports

    def own_measurements(self, rows: Ints) -> Reports:
        """Return what these users' devices know."""
        return self._as_reports(self.measurements.own, rows)

    def awaits_report(self, rows: Ints) -> Bools:
        """After a lost command, a cell tries again only when it has heard from the user."""
        return self.measurements.latest.measured_s[rows] <= self.connections.missed_command_s[rows]

    def rsrp_dbm(self, measured: Measured, row: int, cell: int) -> float:
        """Return the level at which a user measured a cell, or -inf."""
        reference_dbm: float = self.cells.network.subcarrier_power_dbm.item(cell)
        return measured.gain_db_of(row, cell) + reference_dbm

    def _as_reports(self, measured: Measured, rows: Ints) -> Reports:
        connections, unlisted_mw = self.connections, measured.unlisted_mw
        return Reports(
            self.clock.now,
            self.cells.network,
            self.table.ids[rows],
            connections.serving[rows],
            connections.are(MOVABLE, rows),
            measured.measured_s[rows],
            measured.cells.take(rows, axis=0),
            measured.gain_db.take(rows, axis=0),
            connections.loads.copy(),
            unlisted_mw=unlisted_mw.take(rows, axis=0) if unlisted_mw.shape[1] else None,
        )
