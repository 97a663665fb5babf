"""A3, with cells put to sleep by load thresholds: the usual energy saving of TS 36.300 22.4.4.

At a tick, a cell whose load is under `sleep_load_ratio` hands its users to the cells that cover it
and sleeps. It is woken when one of those is over `wake_load_ratio`. A load is a running mean of the
greater of the utilisation and the share of slots in use. 3GPP leaves the rule open, and these
safeguards are the project's own:

- every user of the cell must have a safe fallback with room (`coverage`);
- the covering cells must stay well under `wake_load_ratio` with those users added;
- a cell that covers a sleeping one stays awake, and wakes it if it fails or meets a coverage hole;
- a cell that has to be woken soon waits twice as long before its next sleep.
"""

from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ceas.admission import orders_within_caps
from ceas.arrays import Bools, Floats, Ints
from ceas.network import Network, Reports
from ceas.policies.a3 import A3, check_tiers, expired_orders
from ceas.policies.base import SAME_TIME_S
from ceas.policies.coverage import Coverage, Fallbacks, best_snr_db, find_fallbacks
from ceas.policies.delayed import with_local
from ceas.policies.report_columns import only_where
from ceas.policies.safeguards import QIN_OVER_QOUT_DB
from ceas.policy import Orders

# The share of `wake_load_ratio` that a covering cell may be filled to.
_HEADROOM = 0.8
# A sleep that is shorter than this many times the wait before it was not worth it.
_WORTHWHILE_WAITS = 3
_MOST_WAIT_FACTOR = 16
# The usual Qin, for a network whose links cannot fail.
_USUAL_FLOOR_DB = -6.0


class CellSleep(A3):
    """Empties lightly loaded cells and puts them to sleep, until their cover gets busy."""

    class Parameters(A3.Parameters):
        period_s: float = Field(1.0, gt=0)
        """Time between decisions to sleep and to wake."""
        sleep_load_ratio: float = Field(0.1, ge=0, le=1)
        """A cell whose load is under this may sleep."""
        wake_load_ratio: float = Field(0.6, gt=0, le=1)
        """A sleeping cell is woken when a cell that covers it has this load."""
        averaging_s: float = Field(3.0, ge=0)
        """Time constant of the running mean of a load."""
        min_awake_s: float = Field(5.0, ge=0)
        """Least time awake before a sleep, at the start too. It doubles after a short sleep."""
        users_at_full_load: float | None = Field(None, gt=0)
        """Count users over this in place of the utilisation, which one full buffer makes 1."""
        tiers: list[str] | None = None
        """The tiers that may sleep. By default all with an energy model but the coverage layer,
        which is the tier of most power per MHz."""

        @model_validator(mode="after")
        def _thresholds_are_apart(self) -> Self:
            if self.sleep_load_ratio >= self.wake_load_ratio:
                raise ValueError("sleep_load_ratio must be under wake_load_ratio")
            return self

    # For each cell:
    _loads: Floats  # the running mean
    _resting: Bools  # ordered to sleep, and not yet to wake
    _changed_s: Floats  # when it was ordered to sleep, or came on the air
    _last_s: float

    def start(self, network: Network, seed: int) -> None:
        super().start(network, seed)
        check_tiers("tiers", self.parameters.tiers or (), network)
        self._reset_cells(network)

    def on_reports(self, reports: Reports) -> Orders:
        self._follow_loads(reports)
        return self._a3_orders(reports, self.free_to_move(reports))

    def on_tick(self, reports: Reports) -> Orders:
        self._follow_loads(reports)
        free = self.free_to_move(reports)
        if not self._may_sleep.any():
            return replace(self._a3_orders(reports, free), local=True)
        network = reports.network
        may_cover = (network.caps > 0) & ~self._resting & self._covering_layer
        floor_db = self._floor_db(network)
        fallbacks = find_fallbacks(reports, may_cover, floor_db)
        alone = best_snr_db(reports, may_cover) < floor_db
        self._coverage.learn(reports, fallbacks, may_cover, alone)
        in_hole = best_snr_db(reports, network.caps > 0) < floor_db

        woken = self._wake(reports, fallbacks, in_hole)
        sleepers = self._choose_sleepers(reports, fallbacks, free)
        local = self._a3_orders(reports, free)
        # The cells' own moves come first, and take their slots.
        taken = np.bincount(local.cells, minlength=len(reports.loads))
        leaving = np.append(self._resting, False)[reports.serving]
        moves = orders_within_caps(
            replace(reports, loads=reports.loads + taken), np.where(leaving, fallbacks.cells, -1)
        )
        return replace(
            with_local(replace(moves, reasons="sleep"), local),
            wake_s=local.wake_s,
            triggered=local.triggered,
            sleep_cells=sleepers,
            wake_cells=woken,
            notes={"cells_asleep": int(self._resting.sum())},
        )

    def _a3_orders(self, reports: Reports, free: Bools) -> Orders:
        """Run A3 among the cells that stay awake. The ticks alone empty the others."""
        gain_db = self._gain_with_cio_db(reports)
        if self._resting.any():
            gain_db = only_where(reports, gain_db, ~self._resting[reports.cells])
            free = free & ~np.append(self._resting, False)[reports.serving]
        timers = self._timers.update(reports, gain_db, self._offsets_db(reports.network))
        return expired_orders(reports, timers, free, "a3")

    def _wake(self, reports: Reports, fallbacks: Fallbacks, in_hole: Bools) -> Ints:
        """Wake the cells whose cover is in trouble, and those that cannot be emptied after all."""
        caps, serving, now_s = reports.network.caps, reports.serving, reports.time_s
        troubled = (self._loads >= self.parameters.wake_load_ratio) | (reports.loads >= caps)
        troubled[serving[in_hole & (serving >= 0)]] = True
        no_room = np.append(reports.loads >= caps, True)[fallbacks.cells]
        stuck = np.isin(np.arange(len(caps)), serving[no_room & reports.movable])
        anywhere = troubled[self._covering_layer & ~self._resting].any()
        woken = []
        for cell in np.flatnonzero(self._resting).tolist():
            covers = self._covers.get(cell, [])
            if stuck[cell] or (troubled[covers].any() if covers else anywhere):
                woken.append(cell)
        cells = np.array(woken, np.int64)
        factors, least_s = self._wait_factors[cells], self.parameters.min_awake_s
        too_soon = now_s - self._changed_s[cells] < _WORTHWHILE_WAITS * least_s * factors
        self._wait_factors[cells] = np.where(too_soon, 2 * factors, 1).clip(max=_MOST_WAIT_FACTOR)
        self._resting[cells], self._changed_s[cells] = False, now_s
        return cells

    def _choose_sleepers(self, reports: Reports, fallbacks: Fallbacks, free: Bools) -> Ints:
        """Take the cells that may sleep, the least loaded first, while their covers have room."""
        settings, caps, now_s = self.parameters, reports.network.caps, reports.time_s
        waits_s = settings.min_awake_s * self._wait_factors
        ready = self._may_sleep & ~self._resting & (caps > 0) & ~self._coverage.needed(now_s)
        ready &= self._loads < settings.sleep_load_ratio
        ready &= now_s - self._changed_s >= waits_s - SAME_TIME_S
        for cell in np.flatnonzero(self._resting).tolist():
            ready[self._covers.get(cell, [])] = False
        loads, users, sleepers = self._loads.copy(), reports.loads.copy(), []
        for cell in sorted(np.flatnonzero(ready).tolist(), key=self._loads.__getitem__):
            rows = np.flatnonzero(reports.serving == cell)
            targets = fallbacks.cells[rows]
            if not ready[cell] or (targets < 0).any() or not free[rows].all():
                continue
            covers = self._coverage.covers(cell, now_s)
            if not covers and self._covering_layer[cell]:
                continue
            # A cell that nobody has ever reported could be anywhere.
            watched = covers or self._covering_layer & ~self._resting
            new_users = users + np.bincount(targets, minlength=len(caps))
            new_loads = loads + np.bincount(targets, self._shares(fallbacks, cell, rows), len(caps))
            fits = np.maximum(new_loads, new_users / np.maximum(caps, 1))
            fits = (fits < _HEADROOM * settings.wake_load_ratio) & (caps > 0) & ~self._resting
            if fits[watched].all():
                loads, users, ready[covers] = new_loads, new_users, False
                self._resting[cell], self._changed_s[cell] = True, now_s
                self._covers[cell] = covers
                sleepers.append(cell)
        return np.array(sleepers, np.int64)

    def _shares(self, fallbacks: Fallbacks, cell: int, rows: Ints) -> Floats:
        """Return the load that each user of a cell would bring to its fallback."""
        if (full := self.parameters.users_at_full_load) is not None:
            return np.full(len(rows), 1 / full)
        if self._loads[cell] == 0:
            return np.zeros(len(rows))
        return np.asarray(self._loads[cell] / max(len(rows), 1) * fallbacks.time_factors[rows])

    def _follow_loads(self, reports: Reports) -> None:
        network, settings = reports.network, self.parameters
        if len(self._loads) != len(reports.loads):
            self._reset_cells(network)
        if settings.users_at_full_load is not None:
            used = reports.loads / settings.users_at_full_load
        else:
            used = reports.loads > 0 if reports.utilisations is None else reports.utilisations
        loads = np.maximum(used, reports.loads / np.maximum(network.caps, 1) * (network.caps > 0))
        elapsed_s = max(reports.time_s - self._last_s, 0.0)
        memory = np.exp(-elapsed_s / settings.averaging_s) if settings.averaging_s else 0.0
        self._loads, self._last_s = loads + memory * (self._loads - loads), reports.time_s
        # The time awake counts from the first report in which the cell is on the air.
        off_air = (network.caps == 0) & ~self._resting
        self._changed_s[off_air | np.isnan(self._changed_s)] = reports.time_s

    def _floor_db(self, network: Network) -> float:
        if self.parameters.min_sinr_db is not None:
            return float(self.parameters.min_sinr_db)
        return _USUAL_FLOOR_DB if network.qout_db is None else network.qout_db + QIN_OVER_QOUT_DB

    def _reset_cells(self, network: Network) -> None:
        count = len(network.caps)
        coverage_layer = _coverage_layer(network)
        self._may_sleep = _may_sleep(network, self.parameters.tiers, coverage_layer)
        self._covering_layer = ~self._may_sleep | coverage_layer
        self._resting = self._may_sleep & (False if network.asleep is None else network.asleep)
        self._coverage = Coverage(count)
        self._covers: dict[int, list[int]] = {}
        self._loads = np.zeros(count)
        self._last_s = -np.inf
        self._changed_s, self._wait_factors = np.full(count, np.nan), np.ones(count)


def _coverage_layer(network: Network) -> Bools:
    """Mark the tier of most power per MHz; of several, the first."""
    tiers = np.array(network.tiers)
    density_db = network.power_dbm - 10 * np.log10(network.bandwidth_mhz)
    medians_db = {tier: np.median(density_db[tiers == tier]) for tier in dict.fromkeys(tiers)}
    return np.asarray(tiers == max(medians_db, key=medians_db.__getitem__))


def _may_sleep(network: Network, named: list[str] | None, coverage_layer: Bools) -> Bools:
    tiers = np.array(network.tiers)
    able = np.zeros(len(tiers), np.bool_) if network.sleep_w is None else ~np.isnan(network.sleep_w)
    if named is None:
        return able & ~coverage_layer
    chosen = np.isin(tiers, named)
    if (unable := chosen & ~able).any():
        raise ValueError(
            f"tiers: {network.tiers[unable.argmax()]!r} cannot sleep without an energy model"
        )
    return chosen
