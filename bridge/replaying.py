"""Running another policy over the measurements of a recording."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bridge.decision import decide
from bridge.recording import Recording
from bridge.snapshot import loads_of
from ceas.arrays import Ints, find_rows
from ceas.network import Reports
from ceas.policy import Policy

_LEAST_RATE_MBPS = 0.01  # Keeps the geometric mean finite; `netsim run` has the same floor.
_SAME_TIME_S = 1e-7  # Clients round their clocks, so a step may come just before its period.


def replay(recording: Recording, policy: Policy, seed: int | None = None) -> dict[str, Any]:
    """Let `policy` control the recorded users, and compare that with what the client reported.

    The loop is closed: a user begins where the recording has it, and then follows the policy's
    orders at once. On both sides, rates come from the reported gains and the link model.
    """
    recorded, replayed = _RateTotals(), _RateTotals()
    period_s = None if policy.period_s == recording.period_s else policy.period_s
    steps, first_s, ticks_due = 0, 0.0, 0
    cells: Ints = np.empty(0, np.int64)
    recorded_network = None
    for step in recording.steps():
        last = replayed.last
        # Nothing here prepares targets, or fails.
        if step.reports.network is not recorded_network:
            recorded_network = step.reports.network
            network = replace(recorded_network, prepares_targets=False)
        seen = replace(step.reports, network=network, prepared=None, failures=())
        if last is None or len(last.loads) != len(step.reports.loads):
            policy.start(network, recording.seed if seed is None else seed)
        if last is None:
            first_s = step.reports.time_s
        reports = _with_cells(seen, last.users if last else cells, cells)
        tick = step.tick
        if period_s is not None:
            due = math.floor((reports.time_s - first_s + _SAME_TIME_S) / period_s) + 1
            tick, ticks_due = due > ticks_due, due
        cells, _ = decide(policy, reports, tick=tick)
        recorded.add(step.reports)
        replayed.add(reports)
        steps += 1
    return {
        "steps": steps,
        "duration_s": replayed.last.time_s - first_s if replayed.last else 0.0,
        "recorded": recorded.summary(),
        "replayed": replayed.summary(),
    }


def _with_cells(reports: Reports, users: Ints, cells: Ints) -> Reports:
    """Return `reports` as they would be if those of `users` who remain were in `cells`."""
    rows = find_rows(users, reports.users)
    serving = np.where(rows >= 0, np.append(cells, -1)[rows], reports.serving)
    loads = loads_of(serving, len(reports.loads))
    return replace(reports, serving=serving, loads=loads, movable=np.ones(len(rows), np.bool_))


@dataclass(eq=False)
class _RateTotals:
    """Time integrals of rate = the lone user's rate / the cell's load, in Mbit/s.

    Each snapshot stands for the time since the last, for the users who are in both.
    """

    last: Reports | None = None
    handovers: int = 0
    user_s: float = 0.0
    unserved_s: float = 0.0
    mbit: float = 0.0
    log_rate_s: float = 0.0

    def add(self, reports: Reports) -> None:
        last, self.last = self.last, reports
        if last is None:
            return
        rows = find_rows(last.users, reports.users)
        stayed = rows >= 0
        before, now = last.serving[rows[stayed]], reports.serving[stayed]
        own = reports.cells[stayed] == now[:, None]
        alone_mbps = (reports.rates_mbps()[stayed] * own).sum(axis=1)
        rates_mbps = alone_mbps / np.maximum(reports.loads[now], 1)
        duration_s = reports.time_s - last.time_s
        self.handovers += int(((before >= 0) & (now >= 0) & (before != now)).sum())
        self.user_s += duration_s * len(now)
        self.unserved_s += duration_s * int((now < 0).sum())
        self.mbit += duration_s * float(rates_mbps.sum())
        self.log_rate_s += duration_s * float(np.log(rates_mbps.clip(_LEAST_RATE_MBPS)).sum())

    def summary(self) -> dict[str, Any]:
        user_s = self.user_s or math.nan
        ratios = {
            "handovers_per_user_min": 60 * self.handovers / user_s,
            "rate_geomean_mbps": math.exp(self.log_rate_s / user_s),
            "rate_mean_mbps": self.mbit / user_s,
            "unserved_ratio": self.unserved_s / user_s,
        }
        return {"handovers": self.handovers, **(ratios if self.user_s else dict.fromkeys(ratios))}
