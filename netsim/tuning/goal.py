"""What a search aims at: one metric to improve, and limits on others."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

from ceas.parameters import suggest
from netsim.errors import InputError
from netsim.results.metrics import BLOCKING, METRICS, OUTAGE

BASELINE = "baseline"
# "No worse than the baseline" allows this much, or one unlucky user would rule a setting out.
RATIO_ALLOWANCE = 0.001
RELATIVE_ALLOWANCE = 0.01
_SIGNS = {"more": 1, "less": -1}


class Score(NamedTuple):
    """A metric, times `sign`, is better where it is higher."""

    key: str
    sign: int


@dataclass(frozen=True)
class Goal:
    score: Score
    limits: Mapping[Score, float]
    """The worst value that each metric may have."""

    def within(self, metric: Score, value: float) -> "Goal":
        """Return this goal with one more limit, unless it has a tighter one."""
        tightest = metric.sign * max(
            metric.sign * value, metric.sign * self.limits.get(metric, value)
        )
        return Goal(self.score, {**self.limits, metric: tightest})

    def broken(self, means: Mapping[str, float]) -> list[str]:
        """Return the keys of the limits that these means do not meet."""
        return [
            key
            for (key, sign), worst in self.limits.items()
            if sign * (means.get(key, math.nan) - worst) < 0
        ]


def read_objective(text: str) -> Score:
    """Read a summary key, which `max:` or `min:` may precede."""
    way, _, key = str(text).rpartition(":")
    _check_key("objective", key)
    sign = {"max": 1, "min": -1}.get(way) if way else _SIGNS.get(METRICS[key].better)
    if sign is None:
        raise InputError(f"objective: say which way is better, as max:{key} or min:{key}")
    return Score(key, sign)


def read_limits(stated: Mapping[str, Any], usual: list[str]) -> dict[Score, float | str]:
    """Return each limit as a number or BASELINE. None lifts one of the `usual` limits."""
    limits: dict[Score, float | str] = {}
    defaults = dict.fromkeys([BLOCKING.key, OUTAGE.key, *usual], BASELINE)
    for key, worst in {**defaults, **stated}.items():
        _check_key("limits", key)
        if worst is None:
            continue
        if not METRICS[key].better:
            raise InputError(f"limits: {key} is neither better high nor low, so it has no limit")
        if worst != BASELINE:
            worst = _checked_limit(key, worst)
        limits[Score(key, _SIGNS[METRICS[key].better])] = worst
    return limits


def allowance(key: str, baseline: float) -> float:
    """Return by how much a metric may be worse than the baseline's, noise apart."""
    return RATIO_ALLOWANCE if METRICS[key].is_ratio else RELATIVE_ALLOWANCE * abs(baseline)


def _checked_limit(key: str, worst: Any) -> float:
    if isinstance(worst, bool) or not isinstance(worst, Real) or not 0 <= float(worst) < math.inf:
        raise InputError(f'limits: {key} should be a number, "baseline" or none, not {worst!r}')
    if METRICS[key].is_ratio and float(worst) > 1:
        raise InputError(f"limits: {key} is a share from 0 to 1; write 0.02 for 2%")
    return float(worst)


def _check_key(option: str, key: str) -> None:
    if key not in METRICS:
        raise InputError(f"{option}: {key!r} is no metric of a summary; {suggest(key, METRICS)}")
