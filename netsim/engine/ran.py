"""The radio access network of one run: the parts that hold its state."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.interference import column_of
from ceas.jit import in_place_kernel
from ceas.network import LinkFailure, Network, Reports
from ceas.policy import Orders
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
from netsim.results.recorder import Grounds, Recorder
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

    def rsrp_dbm(self, measured: Measured, rows: Ints, cells: Ints) -> Floats:
        """Return the level of one cell for each of `rows`, or -inf if it is not listed."""
        rsrp_dbm, reference_dbm = np.empty(len(rows)), self.cells.network.subcarrier_power_dbm
        _fill_rsrp(measured.cells, measured.gain_db, rows, cells, reference_dbm, rsrp_dbm)
        return rsrp_dbm

    def grounds(self, orders: Orders, rows: Ints, of_user: bool) -> list[Grounds]:
        """Return why these orders were given, with the levels that their giver saw."""
        measured = self.measurements.own if of_user else self.measurements.latest
        reasons, gains, count = orders.reasons, orders.expected_gains, len(rows)
        columns = (
            [reasons] * count if isinstance(reasons, str) else map(str, reasons),
            self.rsrp_dbm(measured, rows, self.connections.serving[rows]).tolist(),
            self.rsrp_dbm(measured, rows, orders.cells).tolist(),
            [math.nan] * count if gains is None else map(float, gains),
        )
        return list(map(Grounds, *columns))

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


@in_place_kernel
def _fill_rsrp(
    listed: Ints, gain_db: Floats, rows: Ints, cells: Ints, reference_dbm: Floats, rsrp_dbm: Floats
) -> None:
    for index in range(len(rows)):
        row, cell = rows[index], cells[index]
        column = column_of(cell, listed[row]) if cell >= 0 else -1
        rsrp_dbm[index] = gain_db[row, column] + reference_dbm[cell] if column >= 0 else -np.inf
