"""The rates that follow from the association, and the bits that they deliver over time."""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import kernel
from ceas.link import spectral_efficiency
from ceas.scheduler import AlmostBlankSubframes, Links, RoundRobin, SharingRule
from netsim.engine.cells import Cells
from netsim.engine.clock import Clock
from netsim.engine.sinr import Sinr
from netsim.engine.user_table import UserTable, per_user
from netsim.results.instant import sum_of_log_rates
from netsim.results.recorder import Exposure
from netsim.scenario.model import Scenario


class Service(IntEnum):
    """What the scheduler must know of a user's connection."""

    ABSENT = 0
    RECEIVING = 1
    INTERRUPTED = 2
    LOST = 3
    DROPPED = 4


class _Flows(NamedTuple):
    service: Ints
    stale: Bools
    """The link has changed since its SINR and peak rates were worked out."""
    sinr: Floats
    rate_mbps: Floats
    mbit: Floats
    file_mbit: Floats


class Scheduler:
    """Rates are constant between events.

    It hears of each change beforehand, delivers the bits that are owed, and works out the new
    rates when they are next needed.
    """

    def __init__(
        self, scenario: Scenario, clock: Clock, table: UserTable, cells: Cells, sinr: Sinr
    ) -> None:
        self._clock, self._table, self._cells, self._sinr = clock, table, cells, sinr
        self.on_change: list[Callable[[], None]] = []
        """Called when the rates are about to change."""
        self._qout = scenario.handover.qout
        tiers = cells.network.tiers
        blank_ratio = max((tier.blank_ratio for tier in scenario.tiers.values()), default=0.0)
        blanking = {name for name, tier in scenario.tiers.items() if tier.blank_ratio}
        self._blanking = np.array([tier in blanking for tier in tiers]) if blank_ratio else None
        self._rule: SharingRule = (
            AlmostBlankSubframes(len(tiers), blank_ratio) if blank_ratio else RoundRobin(len(tiers))
        )
        real, flag, endless = per_user(float), per_user(np.bool_), per_user(float, math.inf)
        self._links = table.add_columns(Links(per_user(np.int64, -1), real, real, flag, endless))
        self._flows = table.add_columns(
            _Flows(per_user(np.int8, Service.ABSENT), flag, real, real, real, endless)
        )
        self._sending: Bools = np.ones(len(tiers), np.bool_)
        self._senders_stale = self._rates_stale = True
        self._settled_s, self._exposure = 0.0, Exposure()
        self._counts, self._first_file_s = (0, 0, 0), math.inf

    # What changes the rates

    def begin(self, rows: Ints) -> None:
        """Note the traffic of new users."""
        users = self._table.users[rows[0] :]
        self._links.now.demand_mbps[rows] = [user.demand_mbps for user in users]
        self._flows.now.file_mbit[rows] = [user.file_mbit for user in users]

    def assign(self, rows: Ints, cells: Ints | int, service: Service) -> None:
        """Take a change of connections."""
        self._before_change()
        flows = self._flows.now
        self._links.now.cells[rows] = cells
        flows.service[rows], flows.stale[rows] = service, True

    def before_radio_step(self) -> None:
        self._before_change()
        self._flows.now.stale[:] = True

    def before_switching_cells(self) -> None:
        self._before_change()
        self._senders_stale = True

    def complete_files(self, within_s: float) -> Ints:
        """Deliver the last bits of the files that are done within this time. Return their rows."""
        self._settle()
        flows, rest_mbit = self._flows.now, self.rate_mbps * within_s
        rows = ((flows.file_mbit - flows.mbit <= rest_mbit) & (rest_mbit > 0)).nonzero()[0]
        flows.mbit[rows] = flows.file_mbit[rows]
        return rows

    # What follows

    @property
    def rate_mbps(self) -> Floats:
        self._share()
        return self._flows.now.rate_mbps

    @property
    def serving_sinr(self) -> Floats:
        """Linear, and 0 for a user without a cell."""
        self._share()
        return self._flows.now.sinr

    @property
    def demand_mbps(self) -> Floats:
        return self._links.now.demand_mbps

    @property
    def file_mbit(self) -> Floats:
        return self._flows.now.file_mbit

    @property
    def first_file_s(self) -> float:
        """When the first file will be done, if nothing changes."""
        self._share()
        return self._first_file_s

    def delivered_mbit(self) -> Floats:
        self._settle()
        return self._flows.now.mbit

    def peek_mbit(self) -> Floats:
        """Like `delivered_mbit`, but it leaves even the rounding of later sums as it was."""
        return self._flows.now.mbit + self.rate_mbps * (self._clock.now - self._settled_s)

    def take_exposure(self) -> Exposure:
        """Return the users' time without service since the last call."""
        self._settle()
        exposure, self._exposure = self._exposure, Exposure()
        return exposure

    def monitored_sinr(self, rows: Ints, cells: Ints) -> Floats:
        """Return the SINR by which each of `cells` (rows x any) would be monitored."""
        self._choose_senders()
        cells = np.ascontiguousarray(cells, np.int64)
        sinr = self._sinr.of(rows, cells, self._senders)
        if self._blanking is None:
            return sinr
        expanded = self._sinr.range_expanded(rows, cells, self._blanking)
        return np.where(expanded, self._sinr.of(rows, cells, self._blank_senders), sinr)

    def _before_change(self) -> None:
        self._settle()
        self._rates_stale = True
        for listener in self.on_change:
            listener()

    def _settle(self) -> None:
        """Deliver the bits that are owed up to now."""
        now_s = self._clock.now
        if (elapsed_s := now_s - self._settled_s) > 0:
            mbit = self._flows.now.mbit
            mbit += self.rate_mbps * elapsed_s
            outage, interrupted, dropped = self._counts
            self._exposure.outage_s += outage * elapsed_s
            self._exposure.interrupted_s += interrupted * elapsed_s
            self._exposure.dropped_s += dropped * elapsed_s
            self._exposure.log_rate_s += sum_of_log_rates(self.rate_mbps) * elapsed_s
            self._settled_s = now_s

    def _share(self) -> None:
        if not self._rates_stale:
            return
        self._choose_senders()
        flows = self._flows.now
        self._rate_links(flows.stale.nonzero()[0])
        flows.stale[:] = False
        flows.rate_mbps[:] = self._rule.rates_mbps(self._links.now)
        self._counts, first_file_s = _tally(flows)
        self._first_file_s, self._rates_stale = self._settled_s + first_file_s, False

    def _choose_senders(self) -> None:
        if self._cells.network.interference == "active":
            users = np.bincount(self._links.now.cells + 1, minlength=len(self._sending) + 1)[1:]
            self._senders_stale |= bool((self._sending != (users > 0)).any())
            self._sending = users > 0
        if self._senders_stale:
            self._senders = self._sinr.transmitters(self._sending)
            if self._blanking is not None:
                self._blank_senders = self._sinr.transmitters(self._sending & ~self._blanking)
            self._flows.now.stale[:], self._senders_stale = True, False

    def _rate_links(self, rows: Ints) -> None:
        links, flows = self._links.now, self._flows.now
        cells = links.cells[rows]
        usable_mhz = self._cells.network.bandwidth_mhz[cells]
        usable_mhz *= flows.service[rows] == Service.RECEIVING.value
        flows.sinr[rows] = sinr = self._sinr.of(rows, cells[:, None], self._senders)[:, 0]
        links.peak_mbps[rows] = self._bits_per_hz(sinr) * usable_mhz
        if (blanking := self._blanking) is not None:
            blank_sinr = self._sinr.of(rows, cells[:, None], self._blank_senders)[:, 0]
            expanded = self._sinr.range_expanded(rows, cells[:, None], blanking)[:, 0]
            links.range_expanded[rows] = expanded
            flows.sinr[rows] = np.where(expanded, blank_sinr, sinr)
            usable_mhz *= ~blanking[cells]
            links.blank_peak_mbps[rows] = self._bits_per_hz(blank_sinr) * usable_mhz

    def _bits_per_hz(self, sinr: Floats) -> Floats:
        bits_per_hz = spectral_efficiency(sinr, self._cells.network.link)
        return bits_per_hz * (sinr >= self._qout) if self._qout else bits_per_hz


@kernel
def _tally(flows: _Flows) -> tuple[tuple[int, int, int], float]:
    """Count the users in outage, interrupted and dropped, and time the first file to finish."""
    service, _, _, rate_mbps, mbit, file_mbit = flows
    outage = interrupted = dropped = 0
    first_file_s = np.inf
    for row in range(len(service)):
        if rate_mbps[row] > 0:
            if file_mbit[row] < np.inf:
                first_file_s = min(first_file_s, (file_mbit[row] - mbit[row]) / rate_mbps[row])
        elif service[row] == Service.INTERRUPTED.value:
            interrupted += 1
        elif service[row] != Service.ABSENT.value:
            outage += 1
            dropped += service[row] == Service.DROPPED.value
    return (outage, interrupted, dropped), first_file_s
