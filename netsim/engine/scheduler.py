"""The rates that follow from the association, by the rule of `ceas.scheduler`."""

import math
from bisect import insort
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.interference import Gains, Transmitters, fill_serving_sinr, sinr_of
from ceas.jit import Fields, in_place_kernel
from ceas.scheduler import BLANK, NORMAL, Links, TimeSharing
from netsim.engine.cells import Cells
from netsim.engine.clock import Clock
from netsim.engine.interference import interference_model
from netsim.engine.sinr import Sinr
from netsim.engine.usage import Service, Usage
from netsim.engine.user_table import Rows, UserTable, per_user
from netsim.results.cell_usage import CellUsage
from netsim.results.recorder import Exposure
from netsim.world.world import World


class _Flows(NamedTuple):
    service: Ints
    monitored_sinr: Floats
    own_demand_mbps: Floats
    """The most that the user takes when it has data."""
    file_end_mbit: Floats
    """The user's total of bits at which its file will be done; inf without one."""
    backlog_end_mbit: Floats
    """Likewise for all the files that it has asked for; inf for a user who fetches none."""


class Scheduler:
    """Rates are constant between events.

    It hears of each change beforehand, and works out the new rates when they are next needed: at
    the latest before a change at a later time. Only the cells that changed are looked at.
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
        absent = per_user(np.int8, Service.ABSENT)
        self._flows = table.add_columns(_Flows(absent, real, endless, endless, endless))
        self._all_cells = np.arange(len(cells.on))
        self._members: list[Rows] = [[] for _ in cells.on]
        """Each cell's users, in order."""
        self._marks: Bools = np.zeros(len(cells.on), np.bool_)
        # What has changed since the rates were worked out, which all happened at one time:
        self._changed_s, self._all_changed = 0.0, True
        self._changed_cells: set[int] = set()
        self._new_links: set[int] = set()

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

    def assign(self, row: int, cell: int, service: Service) -> None:
        """Take a change of a connection."""
        links = self._links.now
        self._before_change(row)
        if (old := links.cells.item(row)) != cell:
            if old >= 0:
                self._members[old].remove(row)
            if cell >= 0:
                insort(self._members[cell], row)
                self._changed_cells.add(cell)
        links.cells[row], self._flows.now.service[row] = cell, int(service)
        self._new_links.add(row)

    def before_all_links_change(self) -> None:
        """Take a radio step, or a switch of cells."""
        self._before_change(None)

    def set_backlog(self, row: int, first_mbit: float, all_mbit: float) -> None:
        """Say what is left of a user's first file and of all its files; 0 makes it silent."""
        self._before_change(row)
        links, flows, mbit = self._links.now, self._flows.now, self.mbit_of(row)
        flows.file_end_mbit[row] = mbit + first_mbit if all_mbit else math.inf
        flows.backlog_end_mbit[row] = mbit + all_mbit
        links.demand_mbps[row] = flows.own_demand_mbps[row] if all_mbit else 0.0

    def set_gaps(self, rows: Ints, gap_ratio: float) -> None:
        """Say which share of the time these users spend on other carriers."""
        for row in rows.tolist():
            self._before_change(row)
        self._links.now.most_share[rows] = 1 - gap_ratio

    def complete_files(self, within_s: float) -> Rows:
        """Deliver the last bits of the files that are done within this time. Return their rows."""
        end_mbit, rest_mbit = self._flows.now.file_end_mbit, self.rate_mbps * within_s
        rows = ((end_mbit - self.mbit <= rest_mbit) & (rest_mbit > 0)).nonzero()[0]
        self._follow(self._clock.now, self._table.all_rows, self._all_cells[:0])
        self._usage.top_up(rows, end_mbit[rows])
        return list(rows.tolist())

    def keep(self, rows: Ints) -> None:
        """Have the table remove all other rows, which are those of users who have gone."""
        self._share()
        self._table.keep(rows)
        self._members = [[] for _ in self._members]
        for row, cell in enumerate(self._links.now.cells.tolist()):
            if cell >= 0:
                self._members[cell].append(row)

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
        sinr = links.sinr[:, NORMAL]
        if self._sinr.blanking is not None:
            sinr = np.where(links.range_expanded, links.sinr[:, BLANK], sinr)
        return np.asarray((sinr * (links.cells >= 0))[rows])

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
    def mbit(self) -> Floats:
        """Each user's bits so far."""
        self._share_earlier_changes()
        return self._usage.mbit(self._clock.now)

    def mbit_of(self, row: int) -> float:
        return self._usage.mbit_of(self._share_earlier_changes(), row)

    def take_usage(self) -> tuple[Floats, Floats, Exposure, CellUsage]:
        """See `Usage.take`."""
        self._share()
        self._follow(self._clock.now, self._table.all_rows, self._all_cells)
        return self._usage.take()

    def backlog_mbit(self, rows: Ints) -> Floats:
        """Return what is left of users' files; inf for those who fetch none."""
        return np.maximum((self._flows.now.backlog_end_mbit - self.mbit)[rows], 0.0)

    def first_file_s(self) -> float:
        """Return when the first file will be done, if nothing changes."""
        self._share()
        return self._usage.first_time_s(self._flows.now.file_end_mbit)

    def _before_change(self, row: int | None) -> None:
        """Mark a user's cell, or all."""
        self._changed_s = self._share_earlier_changes()
        if row is None:
            self._all_changed = True
        elif (cell := self._links.now.cells.item(row)) >= 0:
            self._changed_cells.add(cell)
        else:
            self._new_links.add(row)
        for listener in self.on_change:
            listener()

    def _share_earlier_changes(self) -> float:
        """Return the time now."""
        if self._changed_s < (now_s := self._clock.now):
            self._share()
        return now_s

    def _share(self) -> None:
        if self._changed_s == math.inf:
            return
        links, marks = self._links.now, self._marks
        new_rows = rows = self._table.all_rows
        cells = self._all_cells
        if self._all_changed:
            marks.fill(True)
        else:
            new_rows = np.array([*self._new_links], np.int64)
            for cell in self._changed_cells:
                marks[cell] = True
            if not self._interference.couples_cells:
                rows, cells = self._changed_rows(), np.array([*self._changed_cells], np.int64)
        if len(new_rows):
            self._monitor_links(new_rows)
        self._interference.share(links, new_rows, rows, marks)
        self._follow(self._changed_s, rows, cells)
        self._changed_s, self._all_changed = math.inf, False
        self._changed_cells.clear()
        self._new_links.clear()

    def _changed_rows(self) -> Ints:
        serving = self._links.now.cells
        rows = [row for row in sorted(self._new_links) if serving.item(row) < 0]
        for cell in sorted(self._changed_cells):
            rows += self._members[cell]
        return np.array(rows, np.int64)

    def _follow(self, time_s: float, rows: Ints, cells: Ints) -> None:
        links, services = self._links.now, self._flows.now.service
        self._usage.follow(time_s, rows, links, services, cells, self._sharing.utilisations)

    def _monitor_links(self, rows: Ints) -> None:
        """Give these links the SINR of the reference signals, and see which carry data at all."""
        links, sinr = self._links.now, self._sinr
        gains, cell_lists, sent = sinr.gains.now, sinr.gains.cell_lists, sinr.reference_signals
        if sinr.blanking is not None:
            links.range_expanded[rows] = sinr.range_expanded(rows, links.cells[rows, None])[:, 0]
            fill_serving_sinr(rows, links.cells, gains, cell_lists, sent[1], links.sinr[:, BLANK])
        flows, radio = self._flows.now, (gains[:], cell_lists, sent[0][:])
        _monitor(rows, links[:], *radio, flows.service, self._qout, flows.monitored_sinr)


@in_place_kernel
def _monitor(
    rows: Ints,
    of_links: Fields,
    of_gains: Fields,
    cell_lists: Ints,
    of_sent: Fields,
    service: Ints,
    qout: float,
    monitored_sinr: Floats,
) -> None:
    links, gains, sent = Links(*of_links), Gains(*of_gains), Transmitters(*of_sent)
    for row in rows:
        cell = links.cells[row]
        links.sinr[row, NORMAL] = 0.0 if cell < 0 else sinr_of(row, cell, gains, cell_lists, sent)
        for subframe in (NORMAL, BLANK):
            usable = links.sinr[row, subframe] >= qout and links.sinr[row, subframe] > 0
            links.receives[row, subframe] = usable and service[row] == Service.RECEIVING.value
        monitored_sinr[row] = links.sinr[row, BLANK if links.range_expanded[row] else NORMAL]
