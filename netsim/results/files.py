"""User-perceived throughput (UPT): for each file, the bits that arrived over the time they took.

That is the size over the time for a finished file (TR 36.814 A.2.1.3.2). An unfinished or dropped
one counts with what it got, and a blocked one as 0, so that neglecting a file never looks better.
"""

from array import array
from typing import NamedTuple

import numpy as np

from ceas.arrays import Bools, Ints


class File(NamedTuple):
    cell: int
    """The last that served it, or -1."""
    start_s: float
    """When it was asked for."""
    end_s: float
    size_mbit: float
    mbit: float
    outcome: str
    """completed, unfinished, dropped or blocked."""

    @property
    def upt_mbps(self) -> float:
        """NaN for a file that was asked for as the run or the session ended."""
        if self.end_s > self.start_s:
            return self.mbit / (self.end_s - self.start_s)
        return np.nan if self.outcome in ("unfinished", "completed") else 0.0


class FileStatistics:
    """Over the files that were asked for after the warm-up."""

    def __init__(self, warmup_s: float) -> None:
        self._warmup_s = warmup_s
        self._upt_mbps, self._groups, self._cells = array("d"), array("i"), array("i")
        self._done, self._done_s = 0, 0.0

    def add(self, file: File, group: int) -> None:
        if file.start_s < self._warmup_s:
            return
        if file.outcome == "completed":
            self._done += 1
            self._done_s += file.end_s - file.start_s
        if (upt_mbps := file.upt_mbps) >= 0:
            self._upt_mbps.append(upt_mbps)
            self._groups.append(group)
            self._cells.append(file.cell)

    @property
    def groups(self) -> Ints:
        return np.array(self._groups, np.int64)

    @property
    def cells(self) -> Ints:
        return np.array(self._cells, np.int64)

    def throughput(self, files: Bools | slice = slice(None)) -> dict[str, float | None]:
        upt_mbps = np.array(self._upt_mbps)[files]
        return {
            "upt_mean_mbps": float(upt_mbps.mean()) if len(upt_mbps) else None,
            "upt_p5_mbps": float(np.percentile(upt_mbps, 5)) if len(upt_mbps) else None,
        }

    def summary(self) -> dict[str, float | None]:
        mean_s = self._done_s / self._done if self._done else None
        return {"transfers": self._done, "transfer_mean_s": mean_s} | self.throughput()
