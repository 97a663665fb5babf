"""Every churn metric, from the events of each user in the order of time.

Definitions follow TR 36.839 5.2 for failures, stays and ping-pongs, and TS 36.300 22.4.2 for
handovers that are too early, too late or to the wrong cell.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ceas.arrays import Floats

COUNTS = (
    "handovers", "ping_pongs", "short_stays", "handover_failures", "link_failures", "too_late",
    "too_early", "wrong_cell", "preparations", "preparations_refused", "orders_stale",
    "reestablishments",
)  # fmt: skip
NO_TIER = ""
HANDOVER_FAILURES = ("state-2", "state-3")


@dataclass(slots=True)
class _UserHistory:
    """What the classification of a user's next event depends on."""

    command_s: float = math.nan
    entered_s: float = math.nan
    """When a handover brought it into its cell; NaN if it came otherwise."""
    came_from: int = -1
    failure: tuple[int, int] | None = None
    """Of a lost link: the last good cell, and the cell just entered or being entered, or -1."""


class Churn:
    """Counts by the tiers of source and target, over the events after the warm-up."""

    def __init__(self, tiers: Sequence[str], warmup_s: float, short_stay_s: float) -> None:
        self._tiers = [*tiers, NO_TIER]  # so that cell -1 has no tier
        self._warmup_s = warmup_s
        # Times are sums of floats, and a stay of exactly the limit is not short.
        self._short_s = short_stay_s - 1e-7
        self._history: defaultdict[int, _UserHistory] = defaultdict(_UserHistory)
        self._pairs: defaultdict[tuple[str, str], defaultdict[str, float]] = defaultdict(
            lambda: defaultdict(float)
        )

    def command(self, time_s: float, user: int) -> None:
        """Note that a user left its source, which begins the interruption."""
        self._history[user].command_s = time_s

    def prepared_ahead(self, time_s: float, count: int) -> None:
        self._counts(time_s, -1, -1)["preparations"] += count

    def event(
        self, time_s: float, user: int, kind: str, cell: int, target: int, cause: str
    ) -> None:
        if kind == "handover-started":
            self._counts(time_s, cell, target)["preparations"] += cause != "prepared"
        elif kind == "handover-completed":
            self._handed_over(time_s, self._history[user], cell, target)
        elif kind == "handover-refused":
            self._counts(time_s, cell, target)["preparations_refused"] += 1
        elif kind == "handover-failed" and cause == "command-lost":
            self._counts(time_s, cell, target)["handover_failures"] += 1
        elif kind == "order-stale":
            self._counts(time_s, cell, target)["orders_stale"] += 1
        elif kind == "link-failed":
            self._lost_link(time_s, self._history[user], cell, target, cause)
        elif kind == "reestablished":
            self._reestablished(time_s, self._history[user], cell)
        elif kind in ("completed", "dropped"):
            self._history.pop(user, None)

    def _handed_over(self, time_s: float, history: _UserHistory, source: int, target: int) -> None:
        """Time of stay = now - the handover into the source (TR 36.839 5.2).

        A stay under the limit is short, and a ping-pong if the target is the cell before.
        """
        counts = self._counts(time_s, source, target)
        counts["handovers"] += 1
        if not math.isnan(history.command_s):
            counts["interruption_s"] += time_s - history.command_s
        if not math.isnan(stay_s := time_s - history.entered_s):
            counts["timed_stays"] += 1
            counts["stay_s"] += stay_s
            counts["short_stays"] += stay_s < self._short_s
            counts["ping_pongs"] += stay_s < self._short_s and target == history.came_from
        history.command_s, history.entered_s, history.came_from = math.nan, time_s, source

    def _lost_link(
        self, time_s: float, history: _UserHistory, cell: int, target: int, cause: str
    ) -> None:
        counts = self._counts(time_s, cell, target)
        counts["link_failures"] += 1
        counts["handover_failures"] += cause in HANDOVER_FAILURES
        if cause == "cell-outage":
            history.failure = None
        elif cause == "state-3":
            history.failure = cell, target
        elif time_s - history.entered_s < self._short_s:
            history.failure = history.came_from, cell
        else:
            history.failure = cell, -1
        history.entered_s = math.nan

    def _reestablished(self, time_s: float, history: _UserHistory, cell: int) -> None:
        """Classify the failure by the cell of re-establishment (TS 36.300 22.4.2).

        In or soon after a handover from A to B: A is too early, a third cell is the wrong cell.
        After a long stay in A: any other cell is too late.
        """
        source, entered = history.failure or (-1, -1)
        counts = self._counts(time_s, source, cell if entered < 0 else entered)
        counts["reestablishments"] += 1
        if entered >= 0:
            counts["too_early"] += cell == source
            counts["wrong_cell"] += cell not in (source, entered)
        elif source >= 0:
            counts["too_late"] += cell != source
        history.failure = None

    def _counts(self, time_s: float, source: int, target: int) -> defaultdict[str, float]:
        if time_s < self._warmup_s:
            return defaultdict(float)
        return self._pairs[self._tiers[source], self._tiers[target]]

    def summary(self) -> dict[str, float | None]:
        total: Counter[str] = Counter()
        for counts in self._pairs.values():
            total.update(counts)
        return _figures(defaultdict(float, total))

    def by_tier_pair(self) -> pd.DataFrame:
        rows = [
            {"source_tier": source, "target_tier": target, **_figures(counts)}
            for (source, target), counts in sorted(self._pairs.items())
            if any(counts.values())
        ]
        columns = ["source_tier", "target_tier", *_figures(defaultdict(float))]
        return pd.DataFrame(rows, columns=columns).astype({"time_of_stay_mean_s": float})


def times_of_stay_s(events: pd.DataFrame, warmup_s: float) -> Floats:
    """Return each of the stays of which `Churn` keeps only the mean, shape (stays,)."""
    events = events[events["kind"].isin(("handover-completed", "link-failed"))]
    entered_s = events["time_s"].where(events["kind"] == "handover-completed")
    stays_s = entered_s.groupby(events["user"]).diff()
    return np.asarray(stays_s[entered_s >= warmup_s].dropna(), float)


def _figures(counts: defaultdict[str, float]) -> dict[str, float | None]:
    """Ping-pongs and short stays are shares of the completed handovers, and failures of the
    completed and the failed together (TR 36.839 5.2)."""
    handovers, failures = counts["handovers"], counts["handover_failures"]
    stays = counts["timed_stays"]
    return {name: int(counts[name]) for name in COUNTS} | {
        "ping_pong_ratio": counts["ping_pongs"] / max(handovers, 1),
        "short_stay_ratio": counts["short_stays"] / max(handovers, 1),
        "handover_failure_ratio": failures / max(handovers + failures, 1),
        "time_of_stay_mean_s": counts["stay_s"] / stays if stays else None,
        "handover_interruption_s": counts["interruption_s"],
    }
