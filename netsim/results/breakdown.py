"""The main metrics of each group of users and of each tier of cells."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from netsim.results.cell_usage import CellStatistics
from netsim.results.files import FileStatistics
from netsim.results.rates import RateStatistics
from netsim.results.tables import BREAKDOWNS

_COUNTED_EVENTS = {"handover-completed": "handovers", "link-failed": "link_failures"}


class Breakdown:
    """Numbers the parts for `RateStatistics`: 0 is everyone, then come tiers, then groups."""

    def __init__(self, cell_tiers: list[str], warmup_s: float) -> None:
        self._warmup_s = warmup_s
        self._tiers = list(dict.fromkeys(cell_tiers))
        numbers = {tier: number for number, tier in enumerate(self._tiers, 1)}
        self.part_of_cell = np.array([*(numbers[tier] for tier in cell_tiers), -1])
        """With a last entry for cell -1, which is in no part."""
        self._groups: dict[str, int] = {}
        self._by_user: dict[int, dict[str, int]] = defaultdict(partial(defaultdict, int))
        self._by_part: dict[int, dict[str, int]] = defaultdict(partial(defaultdict, int))

    def group_number(self, name: str) -> int:
        return self._groups.setdefault(name, 1 + len(self._tiers) + len(self._groups))

    def event(self, time_s: float, user: int, kind: str, cell: int) -> None:
        if kind in _COUNTED_EVENTS and time_s >= self._warmup_s:
            self._by_user[user][_COUNTED_EVENTS[kind]] += 1
            self._by_part[self.part_of_cell.item(cell)][_COUNTED_EVENTS[kind]] += 1

    def user(self, user: int, group: str, counted_as: tuple[str, ...]) -> None:
        counts = self._by_part[self.group_number(group)]
        for name in counted_as:
            counts[name] += 1
        for name, count in self._by_user.pop(user, {}).items():
            counts[name] += count

    def groups(self, rates: RateStatistics, files: FileStatistics, time_s: float) -> pa.Table:
        rows = []
        for name, part in sorted(self._groups.items()):
            counts = self._by_part[part]
            row = {"group": name, "blocking_ratio": counts["blocked"] / max(counts["arrivals"], 1)}
            row |= {"carried_mbps": rates.mbit(part) / time_s if rates.knows(part) else None}
            row |= files.throughput(files.groups == part)
            rows.append(row | self._common(part, rates))
        return _table("groups", rows)

    def tiers(
        self, rates: RateStatistics, files: FileStatistics, usage: CellStatistics
    ) -> pa.Table:
        rows, by_cell = [], usage.by_cell()
        for part, name in enumerate(self._tiers, 1):
            cells = self.part_of_cell[:-1] == part
            row = {"tier": name, "cells": cells.sum(), **by_cell[cells].sum(skipna=False)}
            row |= usage.figures(cells) | files.throughput(self.part_of_cell[files.cells] == part)
            rows.append(row | self._common(part, rates))
        return _table("tiers", rows)

    def _common(self, part: int, rates: RateStatistics) -> dict[str, Any]:
        counts = self._by_part[part]
        names = ("arrivals", "dropped", *_COUNTED_EVENTS.values())
        return rates.summary(part) | {name: counts[name] for name in names}


def _table(name: str, rows: list[dict[str, Any]]) -> pa.Table:
    return pa.Table.from_pylist(rows, BREAKDOWNS[name])
