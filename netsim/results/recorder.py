"""Turns what happens in a run into a result, for either engine."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ceas.arrays import Floats, Ints
from netsim.results.breakdown import Breakdown
from netsim.results.cell_usage import CellStatistics
from netsim.results.churn import Churn
from netsim.results.files import File, FileStatistics
from netsim.results.instant import InstantRate
from netsim.results.rates import FLOOR_MBPS, RateStatistics, Window, log_utility
from netsim.results.run_tables import FORMAT, RunTables
from netsim.results.sinr import SinrStatistics
from netsim.results.tables import SCHEMAS, GrowingTable
from netsim.world.traffic import User
from netsim.world.world import World

NOWHERE = complex(math.nan, math.nan)
_PACKAGES = ("ceas-netsim", "numba", "numpy", "pandas", "scipy", "simpy")


@dataclass(slots=True)
class Exposure:
    """Sums over all admitted users in one window."""

    outage_s: float = 0.0
    """Time without a usable link, dropped users' included."""
    interrupted_s: float = 0.0
    """Time in the execution of handovers."""
    dropped_s: float = 0.0
    """Time for which dropped users would have stayed."""
    distance_m: float = 0.0
    log_rate_s: float = 0.0
    """The integral of ln(max(rate / floor, 1)), from an engine that knows each instant's rates."""
    silent_s: float = 0.0
    """Time for which users were present between files."""


class UserDetail(NamedTuple):
    """Arrays over the users of a window, from which the groups' and tiers' figures come."""

    groups: Ints
    """As `Recorder.group_number` gives them."""
    cells: Ints
    """The last in which each held a slot, or -1."""
    outage_s: Floats
    sinr: Floats
    """Of data, linear, as the window ends; 0 for a user without a link or without data."""


class Grounds(NamedTuple):
    """Why a handover was started, and the levels that were known then."""

    reason: str = ""
    rsrp_dbm: float = math.nan
    target_rsrp_dbm: float = math.nan
    expected_gain: float = math.nan


NO_GROUNDS = Grounds()


class Recorder:
    """Is told of events, stays, windows and users, each user's in the order of time."""

    def __init__(self, world: World, stream_to: Path | None = None) -> None:
        self._world = world
        self._warmup_s = world.scenario.warmup_s
        self._tables = {name: GrowingTable(name, world.region, stream_to) for name in SCHEMAS}
        self.tracks = self._tables["tracks"]
        short_stay_s = world.scenario.handover.short_stay_s
        self.churn = Churn(world.cells["tier"].tolist(), self._warmup_s, short_stay_s)
        self._rates = RateStatistics()
        self.instant_rate = InstantRate(world.scenario)
        self._exposure = Exposure()
        self._ticks: list[dict[str, float]] = []
        self._counts: Counter[str] = Counter()
        self._files, self._sinrs = FileStatistics(self._warmup_s), SinrStatistics()
        self._breakdown = Breakdown(world.cells["tier"].tolist(), self._warmup_s)
        self.group_number = self._breakdown.group_number
        timeline = self._tables["cell_timeline"]
        self.cell_usage = CellStatistics(world.scenario, len(world.cells), timeline)
        self._last_cells: dict[int, int] = {}
        self.totals: defaultdict[str, float] = defaultdict(float)
        """Sums from time 0: events by kind, and whatever the engine adds."""

    def event(
        self,
        time_s: float,
        user: int,
        kind: str,
        cell: int = -1,
        target: int = -1,
        cause: str = "",
        point: complex = NOWHERE,
        grounds: Grounds = NO_GROUNDS,
    ) -> None:
        """Record an event. In those about a handover, `cell` is its source."""
        row = time_s, user, kind, cell, target, cause, point.real, point.imag
        self._tables["events"].add(*row, *grounds)
        self._breakdown.event(time_s, user, kind, cell)
        self.totals[kind] += 1
        self.churn.event(time_s, user, kind, cell, target, cause)

    def stay(
        self,
        user: int,
        cell: int,
        start_s: float,
        end_s: float,
        mbit: float,
        began: str,
        ended: str,
    ) -> None:
        """Record a stay as it ends."""
        self._tables["stays"].add(user, cell, start_s, end_s, mbit, began, ended)
        self._last_cells[user] = cell
        if ended == "handover":
            self.churn.command(end_s, user)

    def tick(self, time_s: float, users: int, orders: int, notes: Mapping[str, float]) -> None:
        self._ticks.append({**notes, "time_s": time_s, "users": users, "orders": orders})

    def window(
        self,
        start_s: float,
        end_s: float,
        mbit: Floats,
        busy_s: Floats,
        demand_mbps: Floats,
        exposure: Exposure,
        detail: UserDetail | None = None,
    ) -> None:
        """Record one of `window_edges_s`, with arrays over the admitted users, dropped or not."""
        counted = start_s >= self._warmup_s - 1e-9
        outage_s: Floats = np.zeros(len(mbit))
        parts = np.empty((len(mbit), 0), np.int64)
        if detail is not None:
            tiers = self._breakdown.part_of_cell[detail.cells]
            outage_s, parts = detail.outage_s, np.array([detail.groups, tiers]).T.copy()
            if counted:
                self._sinrs.add(detail.sinr, end_s - start_s)
        window = Window(mbit, busy_s, demand_mbps, outage_s, parts)
        time_s, geomean_mbps, mean_mbps = self._rates.add(window, counted)
        users = max(time_s + exposure.silent_s - exposure.dropped_s, 0.0) / (end_s - start_s)
        self._tables["timeline"].add(start_s, end_s, users, geomean_mbps, mean_mbps)
        if counted:
            self._exposure.outage_s += exposure.outage_s
            self._exposure.interrupted_s += exposure.interrupted_s
            self._exposure.dropped_s += exposure.dropped_s
            self._exposure.silent_s += exposure.silent_s
            self._exposure.distance_m += exposure.distance_m

    def add_utility(self, mbit: Floats, present_s: Floats) -> None:
        """Add a window to the `totals` of time and of its integral of ln(Mbit/s)."""
        user_s, utility = log_utility(mbit, present_s)
        self.totals["user_s"] += user_s
        self.totals["utility"] += utility

    def user(self, user: User, end_s: float, outcome: str, mbit: float, distance_m: float) -> None:
        """Record how a user ended: blocked, completed, dropped or still active."""
        row = user.id, user.name, user.group, user.arrival_s, end_s, outcome, mbit, distance_m
        self._tables["users"].add(*row)
        self.instant_rate.add_user(user)
        cell = self._last_cells.pop(user.id, -1)
        if user.file_mbit < math.inf:
            done = outcome == "completed" and mbit >= user.file_mbit
            fate = outcome if done or outcome in ("blocked", "dropped") else "unfinished"
            self.file(user, File(cell, user.arrival_s, end_s, user.file_mbit, mbit, fate))
        # One of those who are there from the start, if blocked or dropped in the warm-up, is
        # missing for all the rest.
        due_s = end_s if outcome == "completed" else user.leave_s
        expected = (user.scheduled or user.arrival_s == 0) and due_s >= self._warmup_s
        counted_as: tuple[str, ...] = ()
        if user.arrival_s >= self._warmup_s or expected:
            counted_as = "arrivals", outcome
        elif end_s >= self._warmup_s:
            counted_as = "carried_over", outcome
        for name in counted_as:
            self._counts[name] += 1
        self._breakdown.user(user.id, user.group, counted_as)

    def file(self, user: User, file: File) -> None:
        """Record how a file ended. `user` does so itself for a user who fetches only one."""
        self._tables["files"].add(user.id, *file, file.upt_mbps)
        self._files.add(file, self.group_number(user.group))
        if file.outcome == "completed":
            self.totals["transfers"] += 1
            rate_mbps = file.mbit / max(file.end_s - file.start_s, 1e-9)
            self.totals["transfer_utility"] += math.log(max(rate_mbps, FLOOR_MBPS))

    def finish(self, end_s: float, policy_name: str, **extra: Any) -> RunTables:
        """Close the tables and work out the summary, to which `extra` is added."""
        world, measured_s = self._world, end_s - self._warmup_s
        self.cell_usage.finish()
        ticks = pd.DataFrame(self._ticks)
        first = ["time_s", "users", "orders"]
        ticks = ticks.reindex(columns=[*first, *(name for name in ticks if name not in first)])
        summary = {
            "format": FORMAT,
            "scenario": world.scenario.name,
            "policy": policy_name,
            "seed": world.seed,
            "simulated_s": end_s,
            "partial": end_s < world.scenario.duration_s - 1e-9,
            **self._population(end_s),
            **self._service(),
            "carried_mbps": self._rates.mbit() / measured_s if measured_s > 0 else None,
            **self.cell_usage.figures(),
            **self._sinrs.summary(),
            "rate_instant_geomean_mbps": self.instant_rate.geomean_mbps(end_s),
            **self._handovers(),
            "quality_mean": self._mean_quality(ticks),
            "versions": dict(_versions()),
            **extra,
        }
        tables = {name: table.finish() for name, table in self._tables.items()} | {
            "ticks": ticks.astype({"time_s": float, "users": np.int64, "orders": np.int64}),
            "cells": world.cells,
            "rates": self._rates.distribution(),
            "sinrs": self._sinrs.distribution(),
            "groups": self._breakdown.groups(self._rates, self._files, measured_s),
            "tiers": self._breakdown.tiers(self._rates, self._files, self.cell_usage),
            "churn": self.churn.by_tier_pair(),
        }
        return RunTables(summary, world.scenario.model_copy(update={"seed": world.seed}), tables)

    @property
    def _present_s(self) -> float:
        return max(
            self._rates.user_time_s + self._exposure.silent_s - self._exposure.dropped_s, 0.0
        )

    def _population(self, end_s: float) -> dict[str, float | None]:
        counts, measured_s = self._counts, end_s - self._warmup_s
        names = ("arrivals", "carried_over", "blocked", "completed", "dropped", "active")
        return {name: counts[name] for name in names} | {
            "blocking_ratio": counts["blocked"] / max(counts["arrivals"], 1),
            "users_mean": self._present_s / measured_s if measured_s > 0 else None,
        }

    def _service(self) -> dict[str, float | None]:
        time_s = self._rates.user_time_s
        return self._rates.summary() | {
            "outage_ratio": min(self._exposure.outage_s / time_s, 1.0) if time_s else 0.0,
            "interruption_ratio": self._exposure.interrupted_s / time_s if time_s else 0.0,
            **self._files.summary(),
        }

    def _handovers(self) -> dict[str, float | None]:
        figures = self.churn.summary()
        handovers, distance_m = figures["handovers"] or 0, self._exposure.distance_m
        return figures | {
            "handovers_per_user_min": 60 * handovers / self._present_s if self._present_s else 0.0,
            "handovers_per_km": 1000 * handovers / distance_m if distance_m > 0 else None,
        }

    def _mean_quality(self, ticks: pd.DataFrame) -> float | None:
        if "quality" not in ticks:
            return None
        mean = float(ticks["quality"][ticks["time_s"] >= self._warmup_s].mean())
        return mean if math.isfinite(mean) else None


@cache
def _versions() -> tuple[tuple[str, str], ...]:
    def version(package: str) -> str:
        try:
            return metadata.version(package)
        except metadata.PackageNotFoundError:
            return "unknown"

    return (("python", python_version()), *((name, version(name)) for name in _PACKAGES))
