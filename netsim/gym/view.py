"""Reports as arrays of a fixed size, in which a user keeps its slot for as long as it is served."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from ceas.arrays import Floats, Ints, find_rows
from ceas.network import Reports
from netsim.world.world import World

Observation = dict[str, Any]

# Gymnasium wants finite bounds. These lie beyond any real link or load.
LEAST_DBM, MOST_DBM = -200.0, 100.0
MOST_MBPS = 1e6
MOST_LOAD = 1e6
# Only sizes the slots. Several times a usual transfer, since too few slots would hide users.
_ASSUMED_TRANSFER_S = 10.0


class View:
    """Each slot lists `candidates` cells: the serving cell, then the strongest others."""

    def __init__(self, max_users: int, max_cells: int, candidates: int) -> None:
        self.max_users, self.max_cells, self.candidates = max_users, max_cells, candidates
        self.clear()

    def space(self) -> spaces.Dict:
        cells, links = (self.max_cells,), (self.max_users, self.candidates)
        return spaces.Dict(
            cell_mask=spaces.MultiBinary(self.max_cells),
            power_dbm=spaces.Box(LEAST_DBM, MOST_DBM, cells),
            loads=spaces.Box(0, MOST_LOAD, cells),
            room=spaces.Box(0, MOST_LOAD, cells),
            user_mask=spaces.MultiBinary(self.max_users),
            user_is_new=spaces.MultiBinary(self.max_users),
            cells=spaces.Box(-1, self.max_cells - 1, links, np.int64),
            rsrp_dbm=spaces.Box(LEAST_DBM, MOST_DBM, links),
            rates_mbps=spaces.Box(0, MOST_MBPS, links),
            action_mask=spaces.MultiBinary(links),
        )

    def clear(self) -> None:
        self.users: Ints = np.full(self.max_users, -1)
        """The id in each slot, or -1."""
        self.cells: Ints = np.full((self.max_users, self.candidates), -1)
        self.allowed = np.zeros(self.cells.shape, np.bool_)

    def observe(self, reports: Reports) -> Observation:
        rows, is_new = self._assign_slots(reports.users)
        used = rows >= 0
        rows = rows[used]
        self.cells = np.full(self.cells.shape, -1)
        rsrp_dbm = np.full(self.cells.shape, LEAST_DBM, np.float32)
        rates_mbps = np.zeros(self.cells.shape, np.float32)
        if len(rows):
            self.cells[used], rsrp_dbm[used], rates_mbps[used] = self._links(reports, rows)
        caps = reports.network.caps
        self.allowed = (self.cells >= 0) & (caps[self.cells] > 0)
        self.allowed[used] &= reports.movable[rows, None]
        self.allowed[:, 0] = True
        return {
            "cell_mask": self._padded(caps > 0, 0).astype(np.int8),
            "power_dbm": self._padded(reports.network.power_dbm, LEAST_DBM),
            "loads": self._padded(reports.loads, 0),
            "room": self._padded(np.clip(caps - reports.loads, 0, MOST_LOAD), 0),
            "user_mask": used.astype(np.int8),
            "user_is_new": is_new.astype(np.int8),
            "cells": self.cells.astype(np.int64),
            "rsrp_dbm": rsrp_dbm,
            "rates_mbps": rates_mbps,
            "action_mask": self.allowed.astype(np.int8),
        }

    def wanted_cells(self, reports: Reports, action: Ints) -> Ints:
        """Return the cell that an action picks for each row of `reports`, or -1 for no move."""
        slots = np.flatnonzero(self.allowed[np.arange(self.max_users), action] & (action > 0))
        wanted = np.full(len(reports.users), -1)
        wanted[find_rows(reports.users, self.users[slots])] = self.cells[slots, action[slots]]
        return wanted

    def _assign_slots(self, users: Ints) -> tuple[Ints, Any]:
        """Give free slots to newcomers; return each slot's row, and whether it is new."""
        rows = find_rows(users, self.users)
        waiting = np.setdiff1d(np.arange(len(users)), rows)
        free = np.flatnonzero(rows < 0)[: len(waiting)]
        rows[free] = waiting[: len(free)]
        self.users = np.append(users, -1)[rows]
        return rows, np.isin(np.arange(self.max_users), free)

    def _links(self, reports: Reports, rows: Ints) -> tuple[Ints, Floats, Floats]:
        def padded(values: Any, blank: float) -> Any:
            return np.pad(values[rows], ((0, 0), (0, self.candidates)), constant_values=blank)

        cells, rsrp_dbm = padded(reports.cells, -1), padded(reports.rsrp_dbm(), -np.inf)
        is_serving = cells == reports.serving[rows, None]
        others = np.argsort(np.where(is_serving, np.inf, -rsrp_dbm), axis=1, kind="stable")
        # A serving cell that was not reported takes the last column, which is padding.
        first = np.where(is_serving.any(axis=1), is_serving.argmax(axis=1), -1)
        columns = np.column_stack([first, others[:, : self.candidates - 1]])
        cells, rsrp_dbm, rates_mbps, is_serving = (
            np.take_along_axis(values, columns, axis=1)
            for values in (cells, rsrp_dbm, padded(reports.rates_mbps(), 0), is_serving)
        )
        unused = rsrp_dbm == -np.inf
        unused[:, 1:] |= is_serving[:, 1:]
        cells[unused], rsrp_dbm[unused], rates_mbps[unused] = -1, LEAST_DBM, 0
        cells[:, 0] = reports.serving[rows]
        return cells, rsrp_dbm.clip(LEAST_DBM, MOST_DBM), rates_mbps.clip(0, MOST_MBPS)

    def _padded(self, values: Any, blank: float) -> Floats:
        padding = 0, self.max_cells - len(values)
        return np.pad(np.asarray(values, np.float32), padding, constant_values=blank)


def enough_cells(world: World) -> int:
    """Return a number of cells that no seed of this world's scenario is likely to exceed."""
    tiers = world.scenario.tiers
    densities = {name: tier.per_km2 for name, tier in tiers.items() if tier.per_km2 is not None}
    total = int((~world.cells["tier"].isin(list(densities))).sum())
    for name, per_km2 in densities.items():
        around = sum((t.per_macro or 0) * t.sectors for t in tiers.values() if name == "macro")
        total += _with_margin(per_km2 * world.region.area_m2 / 1e6) * (tiers[name].sectors + around)
    return total


def enough_users(world: World) -> int:
    """Return a number of users that no seed is likely to serve at once."""
    changes = []
    for user in world.users():
        has_file = math.isfinite(user.file_mbit) and not user.scheduled
        leave_s = user.arrival_s + _ASSUMED_TRANSFER_S if has_file else user.leave_s
        changes += [(user.arrival_s, -1), (leave_s, 1)]
    peak = -int(np.cumsum([0, *(step for _, step in sorted(changes))]).min())
    has_arrivals = any(group.arrivals_per_s for group in world.scenario.users.values())
    return max(_with_margin(peak) if has_arrivals else peak, 1)


def _with_margin(mean: float) -> int:
    """Add six standard deviations of a Poisson count, and more where it is small."""
    return math.ceil(mean + 6 * math.sqrt(mean) + 8)
