"""Who holds a place in which cell, and the rates and bits that follow."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.link import spectral_efficiency
from ceas.network import Network
from netsim.engine.air import Air
from netsim.engine.clock import Clock
from netsim.engine.crowd import Crowd
from netsim.engine.sharing import share_time, share_with_blanks, tally
from netsim.results.recorder import Exposure, Recorder
from netsim.scenario.model import Scenario


class Service:
    """Rates are constant between events. Whoever changes places or states then calls `refresh`."""

    def __init__(
        self,
        scenario: Scenario,
        clock: Clock,
        crowd: Crowd,
        air: Air,
        network: Network,
        recorder: Recorder,
    ) -> None:
        self._clock, self._crowd, self._air, self._recorder = clock, crowd, air, recorder
        self.network = self._intact = network
        self.loads: Ints = np.zeros(len(network.caps), np.int64)
        self.exposure = Exposure()
        """Sums since the meter last took them."""
        self.on_file_due: Callable[[float], None] = lambda delay_s: None
        """Is told, after each change of rates, how soon the first file will be done."""
        qout_db = scenario.handover.qout_db
        self._least_sinr = 0.0 if qout_db is None else 10 ** (qout_db / 10)
        self._blank_ratio = max((tier.blank_ratio for tier in scenario.tiers.values()), default=0.0)
        blanking = {name for name, tier in scenario.tiers.items() if tier.blank_ratio}
        self._blanks = np.array([tier in blanking for tier in network.tiers])
        self._open_stays: dict[int, tuple[float, float, str]] = {}
        self._settled_s, self._counts = 0.0, (0, 0, 0)
        self._choose_interferers(np.full(len(self.loads), network.interference == "full"))
        for name in ("sinr", "bits_per_hz", "blank_bits_per_hz", "rate_mbps", "mbit"):
            crowd.add_column(name, np.float64)
        for name in ("demand_mbps", "file_mbit"):
            crowd.add_column(name, np.float64, math.inf)
        crowd.add_column("expanded", np.bool_)

    def settle(self) -> None:
        """Deliver the bits that are owed up to now."""
        now_s = self._clock.now_s
        if (elapsed_s := now_s - self._settled_s) > 0:
            self._crowd.mbit += self._crowd.rate_mbps * elapsed_s
            outage, interrupted, dropped = self._counts
            self.exposure.outage_s += outage * elapsed_s
            self.exposure.interrupted_s += interrupted * elapsed_s
            self.exposure.dropped_s += dropped * elapsed_s
            self._settled_s = now_s

    def mbit_now(self) -> Floats:
        """Return each user's bits. Unlike `settle`, looking leaves even the rounding as it was."""
        return self._crowd.mbit + self._crowd.rate_mbps * (self._clock.now_s - self._settled_s)

    def attach(self, rows: Ints, cells: Ints, began: str) -> None:
        """Begin a stay for each user. The caller has made sure of room."""
        self.settle()
        crowd, now_s = self._crowd, self._settled_s
        crowd.serving[rows] = cells
        self.loads += np.bincount(cells, minlength=len(self.loads))
        for user, mbit in zip(crowd.ids[rows].tolist(), crowd.mbit[rows].tolist(), strict=True):
            self._open_stays[user] = now_s, mbit, began

    def detach(self, rows: Ints, ended: str) -> None:
        """End the stay of each user that has one."""
        self.settle()
        crowd = self._crowd
        columns = crowd.ids[rows].tolist(), crowd.serving[rows].tolist(), crowd.mbit[rows].tolist()
        for user, cell, mbit in zip(*columns, strict=True):
            if cell >= 0:
                start_s, start_mbit, began = self._open_stays.pop(user)
                self.loads[cell] -= 1
                stay_mbit = mbit - start_mbit
                self._recorder.stay(user, cell, start_s, self._settled_s, stay_mbit, began, ended)
        crowd.serving[rows] = -1

    def set_cells_up(self, up: Bools) -> None:
        """Switch cells off and on. A cell that is off has a cap of 0."""
        self._air.up, self._air.all_up = up, bool(up.all())
        self.network = replace(self._intact, caps=self._intact.caps * up)
        self._choose_interferers(self._sending)

    def refresh(self, rows: Ints | None = None) -> None:
        """Work out new rates, after the links of `rows`, or of everyone, have changed."""
        self.settle()
        crowd, bandwidth_mhz = self._crowd, self.network.bandwidth_mhz
        if self.network.interference == "active" and (self._sending != (self.loads > 0)).any():
            self._choose_interferers(self.loads > 0)
            rows = None
        if rows is None or len(rows):
            self._rate_links(crowd.all_rows if rows is None else rows)
        if self._blank_ratio:
            crowd.rate_mbps[:] = share_with_blanks(crowd, bandwidth_mhz, self._blank_ratio)
        else:
            links = crowd.state, crowd.serving, crowd.bits_per_hz, crowd.demand_mbps
            share_time(*links, bandwidth_mhz, crowd.rate_mbps)
        totals = tally(crowd.state, crowd.rate_mbps, crowd.mbit, crowd.file_mbit)
        self._counts = totals[:3]
        self.on_file_due(totals[3])

    def sinr_from(self, rows: Ints, cells: Ints) -> Floats:
        """Return the SINR by which each of `cells` (rows x any) would be monitored."""
        cells = np.ascontiguousarray(cells, np.int64)
        sinr = self._air.sinr(rows, cells, self._interferers)
        if not self._blank_ratio:
            return sinr
        blank_sinr = self._air.sinr(rows, cells, self._blank_interferers)
        return np.where(self._expanded(rows, cells), blank_sinr, sinr)

    def _rate_links(self, rows: Ints) -> None:
        crowd = self._crowd
        cells = crowd.serving[rows][:, None]
        crowd.sinr[rows] = sinr = self._air.sinr(rows, cells, self._interferers)[:, 0]
        crowd.bits_per_hz[rows] = self._bits_per_hz(sinr)
        if self._blank_ratio:
            blank_sinr = self._air.sinr(rows, cells, self._blank_interferers)[:, 0]
            crowd.expanded[rows] = expanded = self._expanded(rows, cells)[:, 0]
            crowd.sinr[rows] = np.where(expanded, blank_sinr, sinr)
            crowd.blank_bits_per_hz[rows] = (
                self._bits_per_hz(blank_sinr) * ~self._blanks[cells[:, 0]]
            )

    def _bits_per_hz(self, sinr: Floats) -> Floats:
        bits_per_hz = spectral_efficiency(sinr, self.network.link)
        return bits_per_hz * (sinr >= self._least_sinr) if self._least_sinr else bits_per_hz

    def _expanded(self, rows: Ints, cells: Ints) -> Bools:
        """Say for which of `cells` a blanking cell on the same carrier is the stronger."""
        network, heard = self.network, self._air.cell_lists[self._crowd.lists[rows]]
        received_mw = self._crowd.gain[rows] * (network.power_mw * self._air.up)[heard]
        expanded = np.zeros(cells.shape, np.bool_)
        for column, cell in enumerate(cells.T[:, :, None]):
            rivals = self._blanks[heard] & (network.carriers[heard] == network.carriers[cell])
            own_mw = (received_mw * (heard == cell)).sum(axis=1)
            expanded[:, column] = (received_mw * rivals).max(axis=1) > own_mw
        return np.asarray(expanded & ~self._blanks[cells])

    def _choose_interferers(self, sending: Bools) -> None:
        self._sending = sending
        self._interferers = self._air.interferers(sending)
        if self._blank_ratio:
            self._blank_interferers = self._air.interferers(sending & ~self._blanks)
