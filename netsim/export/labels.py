"""What followed each report, from the run's events.

The chunks are labelled from the last to the first, so that only each user's next few events have to
be remembered. "Next" goes by the order in which things happened, which also settles a tie in time.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from netsim.export.features import EVENTS_BEFORE
from netsim.results.churn import HANDOVER_FAILURES

_READ = ["time_s", "user", "kind", "target", "cause", "reason"]
_OUTCOMES = {f"handover-{name}": name for name in ("completed", "failed", "refused", "aborted")}
_ENDS = "completed", "blocked", "dropped"


class Labeller:
    def __init__(self, events: Path, end_s: float, cells: int) -> None:
        self._path, self._end_s, self._cells = events, end_s, cells
        layout = parquet.read_metadata(events)
        sizes = (layout.row_group(group).num_rows for group in range(layout.num_row_groups))
        self._group_starts = np.cumsum([0, *sizes])
        self._unread = layout.num_rows
        self._later = self._read_back_to(self._unread)

    def label(self, chunk: pa.Table) -> pa.Table:
        """Add the labels to the chunk that comes before all those labelled so far."""
        rows = chunk.select([EVENTS_BEFORE, "time_s", "user"]).to_pandas()
        events = self._events_from(rows[EVENTS_BEFORE].iloc[0] if len(rows) else 0)
        kind, cause = events["kind"], events["cause"]

        def following(which: pd.Series) -> pd.DataFrame:
            return pd.merge_asof(
                rows, events[which], left_on=EVENTS_BEFORE, right_on="number", by="user",
                direction="forward", suffixes=("_now", ""),
            )  # fmt: skip

        def wait_s(times_s: pd.Series) -> pa.Array:
            return pa.array((times_s - rows["time_s"]).round(9), pa.float64())

        handover, rlf = following(kind == "handover-started"), following(kind == "link-failed")
        # As `handover_failures` counts them.
        hof = following(
            ((kind == "link-failed") & cause.isin(HANDOVER_FAILURES))
            | ((kind == "handover-failed") & (cause == "command-lost"))
        )
        end = following(kind.isin(_ENDS))
        targets = handover["target"].fillna(-1).to_numpy(np.int32)
        labels = {
            "handover_in_s": wait_s(handover["time_s"]),
            "handover_target": pa.array(targets),
            "handover_rank": pa.array(self._ranks(chunk, targets)),
            "handover_reason": _texts(handover["reason"]),
            "handover_outcome": _texts(handover["outcome"]),
            "hof_in_s": wait_s(hof["time_s"]),
            "rlf_in_s": wait_s(rlf["time_s"]),
            "rlf_cause": _texts(rlf["cause"]),
            "end_in_s": wait_s(end["time_s"].fillna(self._end_s)),
            "end": _texts(end["kind"]).fill_null("active"),
        }
        for name, values in labels.items():
            chunk = chunk.append_column(f"label_{name}", values)
        return chunk.drop_columns(EVENTS_BEFORE)

    def _ranks(self, chunk: pa.Table, targets: Any) -> Any:
        ranks = np.zeros(len(targets), np.int32)
        for rank in range(1, self._cells + 1):
            ranks[chunk[f"top{rank}_cell"].to_numpy() == targets] = rank
        ranks[targets < 0] = -1
        return ranks

    def _events_from(self, first: int) -> pd.DataFrame:
        """Return all events from this number to the chunk after, and the later ones that matter."""
        events = pd.concat([self._read_back_to(first), self._later], ignore_index=True)
        # A handover's start is followed by exactly one outcome, before the user's next start.
        next_outcomes = events["outcome"].groupby(events["user"]).bfill()
        events["outcome"] = next_outcomes.where(events["kind"].str.startswith("handover-"))
        newcomers = events["user"][events["kind"] == "arrived"]
        earlier_users = events[~events["user"].isin(newcomers)]
        self._later = earlier_users.drop_duplicates(["user", "kind", "cause"])
        return events

    def _read_back_to(self, first: int) -> pd.DataFrame:
        starts, last = self._group_starts, self._unread
        groups = np.flatnonzero((starts[1:] > first) & (starts[:-1] < last))
        with parquet.ParquetFile(self._path) as file:
            table = file.read_row_groups(groups.tolist(), _READ)
        events = table.slice(first - starts[groups[0]] if len(groups) else 0, last - first)
        self._unread = first
        frame = events.to_pandas().assign(number=np.arange(first, last, dtype=np.int64))
        return frame.assign(outcome=frame["kind"].map(_OUTCOMES).astype("string"))


def _texts(values: pd.Series) -> pa.Array:
    return pa.array(values.to_numpy(object, na_value=None), pa.string())
