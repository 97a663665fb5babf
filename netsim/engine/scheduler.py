"""The rates that follow from the association, by the rule of `ceas.scheduler`."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.interference import Gains, Transmitters, fill_serving_sinr, sinr_of
from ceas.jit import in_place_kernel
from ceas.scheduler import BLANK, NORMAL, Links, TimeSharing
from netsim.engine.cells import Cells
from netsim.engine.clock import Clock
from netsim.engine.interference import interference_model
from netsim.engine.sinr import Sinr
from netsim.engine.usage import Service, Usage
from netsim.engine.user_table import UserTable, per_user
from netsim.world.world import World


class _Flows(NamedTuple):
    stale: Bools
    """The link has changed since its SINR was worked out."""
    monitored_sinr: Floats
    own_demand_mbps: Floats
    """The most that the user takes when it has data."""
    file_end_mbit: Floats
    """The user's total of bits at which its file will be done; inf without one."""
    backlog_end_mbit: Floats
    """Likewise for all the files that it has asked for; inf for a user who fetches none."""


class Scheduler:
    """Rates are constant between events.

    It hears of each change beforehand, delivers the bits that are owed, and works out the new
    rates when they are next needed.
    """

    def __init__(
        self, world: World, clock: Clock, table: UserTable, cells: Cells, sinr: Sinr
    ) -> None:
        self._clock, self._table, self._sinr = clock, table, sinr
        self._groups, self._qout = world.scenario.users, world.scenario.handover.qout
        self.on_change: list[Callable[[], None]] = []
        """Called when the rates are about to change."""
        self._sharing = TimeSharing(cells.network)
        self._interference = interference_model(world, cells, sinr, self._sharing)
        self._usage = Usage(table, cells)
        real, one, endless = per_user(float), per_user(float, 1), per_user(float, math.inf)
        flag, by_subframe = per_user(np.bool_), (per_user(t, width=2) for t in (float, np.bool_))
        self._links = table.add_columns(
            Links._make([per_user(np.int64, -1), *by_subframe, flag, endless, one, one, real])
        )
        self._flows = table.add_columns(_Flows(flag, real, endless, endless, endless))
        self._changed: Bools = np.ones(len(cells.on) + 1, np.bool_)
        """The cells whose rates are out of date, and a last entry for cell -1."""
        self._rates_stale, self._settled_s = True, 0.0

    # What changes the rates

    def begin(self, rows: Ints) -> None:
        """Note the traffic of new users."""
        links, flows = self._links.now, self._flows.now
        for row in rows.tolist():
            user = self._table.users[row]
            links.demand_mbps[row] = flows.own_demand_mbps[row] = user.demand_mbps
            flows.file_end_mbit[row] = flows.backlog_end_mbit[row] = user.file_mbit
            if group := self._groups.get(user.group):
                links.weights[row] = group.weight
                if group.files_per_s:
                    links.demand_mbps[row] = flows.backlog_end_mbit[row] = 0.0

    def assign(self, rows: Ints, cells: Ints | int, service: Service) -> None:
        """Take a change of connections."""
        self._before_change()
        serving = self._links.now.cells
        self._changed[serving[rows]] = self._changed[cells] = self._flows.now.stale[rows] = True
        serving[rows], self._usage.users.service[rows] = cells, service.value

    def before_all_links_change(self) -> None:
        """Take a radio step, or a switch of cells."""
        self._before_change()
        self._changed[:] = self._flows.now.stale[:] = True

    def set_backlog(self, row: int, first_mbit: float, all_mbit: float) -> None:
        """Say what is left of a user's first file and of all its files; 0 makes it silent."""
        self._before_change()
        links, flows, mbit = self._links.now, self._flows.now, self._usage.users.mbit[row]
        flows.file_end_mbit[row] = mbit + first_mbit if all_mbit else math.inf
        flows.backlog_end_mbit[row] = mbit + all_mbit
        links.demand_mbps[row] = flows.own_demand_mbps[row] if all_mbit else 0.0
        self._changed[links.cells[row]] = True

    def set_gaps(self, rows: Ints, gap_ratio: float) -> None:
        """Say which share of the time these users spend on other carriers."""
        self._before_change()
        links = self._links.now
        links.most_share[rows], self._changed[links.cells[rows]] = 1 - gap_ratio, True

    def complete_files(self, within_s: float) -> Ints:
        """Deliver the last bits of the files that are done within this time. Return their rows."""
        mbit, end_mbit = self.usage.users.mbit, self._flows.now.file_end_mbit
        rest_mbit = self.rate_mbps * within_s
        rows = ((end_mbit - mbit <= rest_mbit) & (rest_mbit > 0)).nonzero()[0]
        mbit[rows] = end_mbit[rows]
        return rows

    # What follows

    @property
    def rate_mbps(self) -> Floats:
        self._share()
        return self._links.now.rate_mbps

    @property
    def utilisations(self) -> Floats:
        self._share()
        return self._sharing.utilisations

    @property
    def monitored_sinr(self) -> Floats:
        """Of the serving cell; linear, and 0 for a user without one."""
        self._share()
        return self._flows.now.monitored_sinr

    def data_sinr(self, rows: Ints) -> Floats:
        """Likewise that of data, before any gain of antennas or scheduling."""
        self._share()
        links = self._links.now
        blanks = self._sinr.blanking is not None
        sinr = links.sinr[
            rows, np.where(links.range_expanded[rows], BLANK, NORMAL) if blanks else NORMAL
        ]
        return np.asarray(sinr * (links.cells[rows] >= 0))

    @property
    def demand_mbps(self) -> Floats:
        """0 for a user between files."""
        return self._links.now.demand_mbps

    @property
    def own_demand_mbps(self) -> Floats:
        return self._flows.now.own_demand_mbps

    @property
    def weights(self) -> Floats:
        return self._links.now.weights

    @property
    def usage(self) -> Usage:
        """All that was delivered up to now."""
        self._settle()
        return self._usage

    def peek_mbit(self, rows: Ints) -> Floats:
        """Return users' bits so far. Unlike `usage`, it leaves even the rounding as it was."""
        elapsed_s = self._clock.now - self._settled_s
        return self._usage.users.mbit[rows] + self.rate_mbps[rows] * elapsed_s

    def backlog_mbit(self, rows: Ints) -> Floats:
        """Return what is left of users' files; inf for those who fetch none."""
        return np.maximum(self._flows.now.backlog_end_mbit[rows] - self.peek_mbit(rows), 0.0)

    def first_file_s(self) -> float:
        """Return when the first file will be done, if nothing changes."""
        end_mbit, mbit = self._flows.now.file_end_mbit, self._usage.users.mbit
        return self._settled_s + _least_time_s(end_mbit, mbit, self.rate_mbps)

    def _before_change(self) -> None:
        self._settle()
        self._rates_stale = True
        for listener in self.on_change:
            listener()

    def _settle(self) -> None:
        """Deliver the bits that are owed up to now."""
        now_s = self._clock.now
        if now_s > self._settled_s:
            self._usage.add(self._links.now, self.utilisations, now_s - self._settled_s)
            self._settled_s = now_s

    def _share(self) -> None:
        if self._rates_stale:
            rows = self._flows.now.stale.nonzero()[0]
            if len(rows):
                self._monitor_links(rows)
            self._interference.share(self._links.now, rows, self._changed[:-1])
            self._rates_stale = False

    def _monitor_links(self, rows: Ints) -> None:
        """Give these links the SINR of the reference signals, and see which carry data at all."""
        links, sinr = self._links.now, self._sinr
        gains, cell_lists, sent = sinr.gains.now, sinr.gains.cell_lists, sinr.reference_signals
        if sinr.blanking is not None:
            links.range_expanded[rows] = sinr.range_expanded(rows, links.cells[rows, None])[:, 0]
            fill_serving_sinr(rows, links.cells, gains, cell_lists, sent[1], links.sinr[:, BLANK])
        flows, service = self._flows.now, self._usage.users.service
        _monitor(rows, links, gains, cell_lists, sent[0], service, self._qout, flows.monitored_sinr)
        flows.stale[rows] = False


@in_place_kernel
def _monitor(
    rows: Ints,
    links: Links,
    gains: Gains,
    cell_lists: Ints,
    sent: Transmitters,
    service: Ints,
    qout: float,
    monitored_sinr: Floats,
) -> None:
    for row in rows:
        cell = links.cells[row]
        links.sinr[row, NORMAL] = 0.0 if cell < 0 else sinr_of(row, cell, gains, cell_lists, sent)
        for subframe in (NORMAL, BLANK):
            usable = links.sinr[row, subframe] >= qout and links.sinr[row, subframe] > 0
            links.receives[row, subframe] = usable and service[row] == Service.RECEIVING.value
        monitored_sinr[row] = links.sinr[row, BLANK if links.range_expanded[row] else NORMAL]


@in_place_kernel
def _least_time_s(end_mbit: Floats, mbit: Floats, rate_mbps: Floats) -> float:
    least_s = np.inf
    for row in range(len(mbit)):
        if rate_mbps[row] > 0:
            least_s = min(least_s, (end_mbit[row] - mbit[row]) / rate_mbps[row])
    return least_s
