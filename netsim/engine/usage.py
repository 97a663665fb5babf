"""What the rates add up to over time, for each user and each cell."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import Records, in_place_kernel, kernel_step, record
from ceas.scheduler import Links
from netsim.engine.cells import Cells
from netsim.engine.user_table import UserTable, per_user
from netsim.results.cell_usage import CellUsage
from netsim.results.rates import FLOOR_MBPS
from netsim.results.recorder import Exposure


class Service(IntEnum):
    """What the scheduler must know of a user's connection."""

    ABSENT = 0
    RECEIVING = 1
    INTERRUPTED = 2
    LOST = 3
    DROPPED = 4


# What has held since `since_s`, and the sums up to then. `mbit` counts from the user's arrival,
# and the other sums from the last `take`. `busy_s` is the time for which a user wanted data, and
# `outage_s` the part of that in which it got none, handovers apart.
_USER = record("cell service", "demand_mbps rate_mbps since_s mbit busy_s outage_s")
_CELL = record("", "utilisation supply_w asleep since_s " + " ".join(CellUsage._fields))
_TOTALS = record("", "interrupted_s dropped_s silent_s log_rate_s")


class _Accounts(NamedTuple):
    users: Records


class Usage:
    """Keeps each user's and cell's state with its start, so an event touches only its own cells."""

    def __init__(self, table: UserTable, cells: Cells) -> None:
        self._table, self._cells = table, cells
        self._accounts = table.add_columns(_Accounts(per_user(_USER)))
        self._by_cell, self._totals = np.zeros(len(cells.on), _CELL), np.zeros(1, _TOTALS)

    def follow(
        self, time_s: float, rows: Ints, links: Links, services: Ints, cells: Ints, used: Floats
    ) -> None:
        """Add up what these users and cells had until this time, and note what they have now."""
        flows = rows, links.cells, services, links.demand_mbps, links.rate_mbps
        states = cells, used, self._cells.base_w, self._cells.load_w, self._cells.asleep
        _follow(time_s, self._accounts.now.users, self._by_cell, self._totals, *flows, *states)

    def mbit(self, time_s: float) -> Floats:
        """Return each user's bits by a time up to which its rate holds."""
        users = self._accounts.now.users
        return np.asarray(users["mbit"] + users["rate_mbps"] * (time_s - users["since_s"]))

    def mbit_of(self, time_s: float, row: int) -> float:
        _, _, _, rate_mbps, since_s, mbit, _, _ = self._accounts.now.users.item(row)
        return float(mbit + rate_mbps * (time_s - since_s))

    def top_up(self, rows: Ints, mbit: Floats) -> None:
        """Set the bits of users who have just been followed."""
        self._accounts.now.users["mbit"][rows] = mbit

    def first_time_s(self, mbit: Floats) -> float:
        """Return when the first user will have its one of these totals, if the rates hold."""
        return _first_time_s(self._accounts.now.users, mbit)

    def take(self) -> tuple[Floats, Floats, Exposure, CellUsage]:
        """Return each user's `busy_s` and `outage_s`, their sums and the cells'; start afresh.

        All must just have been followed.
        """
        users, by_cell = self._accounts.now.users, self._by_cell
        busy_s, outage_s = users["busy_s"].copy(), users["outage_s"].copy()
        interrupted_s, dropped_s, silent_s, log_rate_s = self._totals.item(0)
        exposure = Exposure(math.fsum(outage_s[outage_s > 0]), interrupted_s, dropped_s)
        exposure.silent_s, exposure.log_rate_s = silent_s, log_rate_s
        usage = CellUsage._make([by_cell[name].copy() for name in CellUsage._fields])
        users["busy_s"] = users["outage_s"] = self._totals[0] = 0.0
        for name in CellUsage._fields:
            by_cell[name] = 0.0
        return busy_s, outage_s, exposure, usage


@in_place_kernel
def _follow(
    time_s: float,
    users: Records,
    by_cell: Records,
    totals: Records,
    rows: Ints,
    serving: Ints,
    services: Ints,
    demand_mbps: Floats,
    rate_mbps: Floats,
    cells: Ints,
    utilisations: Floats,
    base_w: Floats,
    load_w: Floats,
    asleep: Bools,
) -> None:
    for row in rows:
        user = users[row]
        if user["service"] != Service.ABSENT.value and time_s > user["since_s"]:
            _add_user(user, time_s - user["since_s"], by_cell, totals[0])
        user["cell"], user["service"], user["since_s"] = serving[row], services[row], time_s
        user["demand_mbps"], user["rate_mbps"] = demand_mbps[row], rate_mbps[row]
    for index in cells:
        cell, used = by_cell[index], utilisations[index]
        elapsed_s = time_s - cell["since_s"]
        cell["used_s"] += cell["utilisation"] * elapsed_s
        cell["energy_j"] += cell["supply_w"] * elapsed_s
        cell["asleep_s"] += cell["asleep"] * elapsed_s
        cell["utilisation"], cell["supply_w"] = used, base_w[index] + load_w[index] * used
        cell["asleep"], cell["since_s"] = asleep[index], time_s


@kernel_step
def _add_user(user: Records, elapsed_s: float, by_cell: Records, totals: Records) -> None:
    service, mbit = user["service"], user["rate_mbps"] * elapsed_s
    if user["cell"] >= 0:
        by_cell[user["cell"]]["user_s"] += elapsed_s
        by_cell[user["cell"]]["mbit"] += mbit
    if user["demand_mbps"] == 0:
        totals["silent_s"] += elapsed_s * (service != Service.DROPPED.value)
        return
    user["mbit"] += mbit
    user["busy_s"] += elapsed_s
    if user["rate_mbps"] > FLOOR_MBPS:
        totals["log_rate_s"] += math.log(user["rate_mbps"] * (1 / FLOOR_MBPS)) * elapsed_s
    if service == Service.INTERRUPTED.value:
        totals["interrupted_s"] += elapsed_s
    elif mbit == 0:
        user["outage_s"] += elapsed_s
        totals["dropped_s"] += elapsed_s * (service == Service.DROPPED.value)


@in_place_kernel
def _first_time_s(users: Records, mbit: Floats) -> float:
    first_s = np.inf
    for row in range(len(mbit)):
        user = users[row]
        if user["rate_mbps"] > 0:
            first_s = min(first_s, user["since_s"] + (mbit[row] - user["mbit"]) / user["rate_mbps"])
    return first_s
