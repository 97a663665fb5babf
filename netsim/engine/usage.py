"""What the rates add up to over time, for each user and each cell."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import in_place_kernel
from ceas.scheduler import Links
from netsim.engine.cells import Cells
from netsim.engine.user_table import UserTable, per_user
from netsim.results.cell_usage import CellUsage
from netsim.results.instant import sum_of_log_rates
from netsim.results.recorder import Exposure


class Service(IntEnum):
    """What the scheduler must know of a user's connection."""

    ABSENT = 0
    RECEIVING = 1
    INTERRUPTED = 2
    LOST = 3
    DROPPED = 4


class UserUsage(NamedTuple):
    service: Ints
    mbit: Floats
    """Since the user arrived. The others are since the last `take`."""
    busy_s: Floats
    """Time for which it wanted data."""
    outage_s: Floats
    """The part of that in which it got none, handovers apart."""


_INTERRUPTED_S, _DROPPED_S, _SILENT_S = range(3)


class Usage:
    """Is driven by the scheduler, which knows for how long the rates held."""

    def __init__(self, table: UserTable, cells: Cells) -> None:
        self._cells, real = cells, per_user(float)
        self._users = table.add_columns(
            UserUsage(per_user(np.int8, Service.ABSENT), real, real, real)
        )
        self._reset()

    @property
    def users(self) -> UserUsage:
        return self._users.now

    def add(self, links: Links, utilisations: Floats, elapsed_s: float) -> None:
        cells = self._cells
        flows, by_cell = (links.cells, links.rate_mbps, links.demand_mbps), self._by_cell
        service, mbit, busy_s, outage_s = self._users.now
        sums = mbit, busy_s, outage_s, by_cell.user_s, by_cell.mbit, self._times_s
        _add_users(*flows, service, *sums, elapsed_s)
        states = utilisations, cells.base_w, cells.load_w, cells.asleep
        _add_cells(*states, by_cell.used_s, by_cell.energy_j, by_cell.asleep_s, elapsed_s)
        self._log_rate_s += sum_of_log_rates(links.rate_mbps) * elapsed_s

    def take(self) -> tuple[Floats, Floats, Exposure, CellUsage]:
        """Return each user's `busy_s` and `outage_s`, their sums and the cells'; start afresh."""
        users, by_cell = self.users, self._by_cell
        busy_s, outage_s = users.busy_s.copy(), users.outage_s.copy()
        interrupted_s, dropped_s, silent_s = self._times_s.tolist()
        exposure = Exposure(math.fsum(outage_s[outage_s > 0]), interrupted_s, dropped_s)
        exposure.silent_s, exposure.log_rate_s = silent_s, self._log_rate_s
        users.busy_s[:] = users.outage_s[:] = 0.0
        self._reset()
        return busy_s, outage_s, exposure, by_cell

    def _reset(self) -> None:
        self._by_cell = CellUsage.zeros(len(self._cells.on))
        self._times_s, self._log_rate_s = np.zeros(3), 0.0


@in_place_kernel
def _add_users(
    cells: Ints,
    rate_mbps: Floats,
    demand_mbps: Floats,
    services: Ints,
    user_mbit: Floats,
    busy_s: Floats,
    outage_s: Floats,
    cell_user_s: Floats,
    cell_mbit: Floats,
    times_s: Floats,
    elapsed_s: float,
) -> None:
    for row in range(len(cells)):
        cell, service, mbit = cells[row], services[row], rate_mbps[row] * elapsed_s
        if cell >= 0:
            cell_user_s[cell] += elapsed_s
            cell_mbit[cell] += mbit
        if service == Service.ABSENT.value:
            continue
        if demand_mbps[row] == 0:
            times_s[_SILENT_S] += elapsed_s * (service != Service.DROPPED.value)
            continue
        user_mbit[row] += mbit
        busy_s[row] += elapsed_s
        if service == Service.INTERRUPTED.value:
            times_s[_INTERRUPTED_S] += elapsed_s
        elif mbit == 0:
            outage_s[row] += elapsed_s
            times_s[_DROPPED_S] += elapsed_s * (service == Service.DROPPED.value)


@in_place_kernel
def _add_cells(
    utilisations: Floats,
    base_w: Floats,
    load_w: Floats,
    asleep: Bools,
    used_s: Floats,
    energy_j: Floats,
    asleep_s: Floats,
    elapsed_s: float,
) -> None:
    for cell in range(len(utilisations)):
        used_s[cell] += utilisations[cell] * elapsed_s
        energy_j[cell] += (base_w[cell] + load_w[cell] * utilisations[cell]) * elapsed_s
        asleep_s[cell] += asleep[cell] * elapsed_s
