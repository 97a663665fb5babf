"""What is stated about a metric, and how its values are written."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

MISSING = "n/a"
MINUS = "\N{MINUS SIGN}"


@dataclass(frozen=True)
class Metric:
    """A key of a run's summary, as the terminal, the reports and the manual present it."""

    key: str
    title: str
    """Its label in pages and figures."""
    unit: str
    """As shown. The summary holds what is shown in "%" as a share from 0 to 1."""
    better: Literal["more", "less", ""]
    """Empty where neither is better in itself."""
    definition: str
    """One line, in which `backticks` mark keys."""
    _: KW_ONLY
    shown: Literal["always", "if-defined", "with-topic", "on-request"] = "on-request"
    """The first two follow the metrics that fit the traffic in a report or comparison, the second
    only where it has a value. The third joins their line in the terminal after one run."""
    short: str = ""
    """Its label in the terminal and in legends, if that is not the title in lower case."""

    @property
    def is_ratio(self) -> bool:
        return self.unit == "%"

    @property
    def scale(self) -> float:
        """The factor from the summary's value to that in `unit`."""
        return 100.0 if self.is_ratio else 1.0

    @property
    def sign(self) -> int:
        """The factor that makes more better."""
        return -1 if self.better == "less" else 1

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def short_label(self) -> str:
        return self.short or self.title.lower()

    @property
    def explanation(self) -> str:
        """The definition and which way is better, as plain text."""
        return self.definition.replace("`", "") + f". {self.better.title()} is better" * bool(
            self.better
        )

    def value(self, summary: Mapping[str, Any]) -> float | None:
        """Return None where it is undefined, or the result is older than the metric."""
        return summary.get(self.key)

    def show(self, summary: Mapping[str, Any]) -> str:
        """Write its value in `unit`."""
        value = self.value(summary)
        return number(value * self.scale if value and self.is_ratio else value)

    def show_with_unit(self, summary: Mapping[str, Any]) -> str:
        if self.value(summary) is None or not self.unit:
            return self.show(summary)
        return self.show(summary) + ("%" if self.is_ratio else f" {self.unit}")


def number(value: float | None, signed: bool = False) -> str:
    """Write three significant digits, or all those before the point."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    decimals = 0 if isinstance(value, int) else max(2 - int(f"{value:.2e}".split("e")[1]), 0)
    form = f",.{decimals}f" if decimals <= 6 else ".1e"
    return format(value, "+" * signed + form).replace("-", MINUS)
