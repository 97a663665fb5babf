"""The geometric mean of the rates of each instant, which is what hindsight can bound.

A mean over a window rewards users who take turns within it, and a mean over admitted users
rewards blocking. This one does neither.
"""

import math

from netsim.results.rates import FLOOR_MBPS
from netsim.scenario.model import Scenario
from netsim.world.traffic import User


class InstantRate:
    """floor x exp(`Exposure.log_rate_s` / the time that all users meant to stay)."""

    def __init__(self, scenario: Scenario) -> None:
        self._start_s, self._end_s = scenario.warmup_s, scenario.duration_s
        self._has_files = any(group.file_mb for group in scenario.users.values())
        self._offered_s = 0.0
        self._log_rate_s: float | None = None

    def add_window(self, start_s: float, log_rate_s: float) -> None:
        if start_s >= self._start_s - 1e-9:
            self._log_rate_s = (self._log_rate_s or 0.0) + log_rate_s

    def add_user(self, user: User) -> None:
        stay_s = min(user.leave_s, self._end_s) - max(user.arrival_s, self._start_s)
        self._offered_s += max(stay_s, 0.0)

    def geomean_mbps(self, end_s: float) -> float | None:
        partial = end_s < self._end_s - 1e-9
        if self._log_rate_s is None or partial or self._has_files or not self._offered_s:
            return None
        return FLOOR_MBPS * math.exp(self._log_rate_s / self._offered_s)
