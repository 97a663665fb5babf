"""How metrics, numbers and users' names are written, in pages and figures alike."""

import math
import unicodedata
from dataclasses import dataclass
from typing import Any

MISSING = "n/a"
MINUS = "\N{MINUS SIGN}"
TIMES = "\N{MULTIPLICATION SIGN}"


@dataclass(frozen=True)
class Metric:
    """A key of a run's summary, as a reader sees it."""

    key: str
    title: str
    unit: str = ""

    @property
    def is_ratio(self) -> bool:
        return self.unit == "%"

    @property
    def scale(self) -> float:
        return 100.0 if self.is_ratio else 1.0

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def show(self, value: float | None) -> str:
        return MISSING if value is None else number(value * self.scale if self.is_ratio else value)


RATE = Metric("rate_geomean_mbps", "Geometric-mean rate", "Mbit/s")
EDGE_RATE = Metric("rate_p5_mbps", "5th-percentile rate", "Mbit/s")
BLOCKING = Metric("blocking_ratio", "Blocking", "%")
OUTAGE = Metric("outage_ratio", "Outage", "%")
HANDOVERS = Metric("handovers_per_user_min", "Handovers", "per user-minute")
PING_PONGS = Metric("ping_pong_ratio", "Ping-pongs", "%")
FAILURES = Metric("handover_failure_ratio", "Failed handovers", "%")
USERS = Metric("users_mean", "Users present", "on average")
HEADLINE = (RATE, EDGE_RATE, BLOCKING, OUTAGE, HANDOVERS, PING_PONGS, FAILURES)
# These are shown only where a scenario has files or demands.
OCCASIONAL = (
    Metric("transfer_mean_s", "Time for a file", "s"),
    Metric("demand_met_ratio", "Demand met", "%"),
)


def number(value: float | None, signed: bool = False) -> str:
    """Write three significant digits, or all those before the point."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    decimals = 0 if isinstance(value, int) else max(2 - int(f"{value:.2e}".split("e")[1]), 0)
    form = f",.{decimals}f" if decimals <= 6 else ".1e"
    return format(value, "+" * signed + form).replace("-", MINUS)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def setting(value: Any) -> str:
    """Write the value of a scenario key as a file would."""
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def one_line(name: object, most: int) -> str:
    """Shorten a name in its middle, since names often differ only at the end."""
    text = "".join(
        " " if unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") else letter
        for letter in str(name)
    )
    return text if len(text) <= most else text[: (most - 1) // 2] + "…" + text[-(most // 2) :]
