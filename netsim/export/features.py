"""The reports that a policy is shown, as rows. Nothing here can know the future."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from ceas.admission import checked_orders
from ceas.arrays import Floats, Ints
from ceas.network import Network, Reports
from ceas.policies.report_columns import serving_columns
from ceas.policy import Orders, Policy, check_form
from netsim.engine.simulation import name_of_policy, parameters_in_use

# Rows wait in memory until there are this many values, and then become one row group.
VALUES_PER_CHUNK = 2_000_000
# Each arrival is a piece of its own, which costs more memory than its values.
_PIECES_PER_CHUNK = 5_000
EVENTS_BEFORE = "events_before"
"""A column for `labels` alone: how many events had been recorded when the policy saw the row."""


class Watched(Policy):
    """Stands for a policy, and passes on all that it is shown before it answers."""

    def __init__(self, policy: Policy, watcher: Callable[[Reports], None]) -> None:
        name = name_of_policy(policy)
        check_form(policy)
        self.stands_for, self.parameters = (name, parameters_in_use(policy)), policy.parameters
        self._policy, self._watcher = policy, watcher

    @property
    def period_s(self) -> float | None:
        return self._policy.period_s

    @property
    def layer1_reports(self) -> bool:
        return self._policy.layer1_reports

    def start(self, network: Network, seed: int) -> None:
        self._policy.start(network, seed)

    def admit(self, reports: Reports) -> Floats:
        self._watcher(reports)
        return self._policy.admit(reports)

    # Checked here too, so that an error names the real policy.

    def on_reports(self, reports: Reports) -> Orders:
        self._watcher(reports)
        return checked_orders(self._policy, reports, tick=False)

    def on_tick(self, reports: Reports) -> Orders:
        self._watcher(reports)
        return checked_orders(self._policy, reports, tick=True)


class FeatureChunks:
    """Writes each report once, as it is first shown, into numbered files in a folder."""

    def __init__(self, cells: int, folder: Path) -> None:
        self._cells, self._folder = cells, folder
        self.paths: list[Path] = []
        self.most_listed = 0
        """The most cells that any report had."""
        self._measured_s: Floats = np.empty(0)
        """Of each user's last row, by id."""
        self._pieces: list[list[Any]] = []
        self._values = 0

    def add(self, reports: Reports, events_before: int) -> None:
        self._tiers = reports.network.tiers
        rows = self._unseen(reports)
        if len(rows) == 0:
            return
        levels = reports.rsrp_dbm(), reports.rsrq_db(), reports.sinr_db()
        columns = self._columns(reports, rows, levels[0][rows])

        def chosen(values: Any, blank: float, dtype: type) -> Any:
            """Return rows x (the serving cell, then the strongest)."""
            return np.where(columns >= 0, values[rows[:, None], columns], blank).astype(dtype)

        cells = chosen(reports.cells, -1, np.int32)
        cells[:, 0] = reports.serving[rows]
        piece = [
            np.full(len(rows), events_before),
            np.full(len(rows), reports.time_s),
            *(values[rows] for values in (reports.measured_s, reports.users, reports.movable)),
            cells,
            np.where(cells >= 0, reports.loads[cells], -1).astype(np.int32),
            *(chosen(values, np.nan, np.float32) for values in levels),
        ]
        self._pieces.append(piece)
        self._values += sum(values.size for values in piece)
        if self._values >= VALUES_PER_CHUNK or len(self._pieces) >= _PIECES_PER_CHUNK:
            self._write(self._pieces)

    def finish(self, network: Network) -> None:
        """Write what is waiting. A run without reports gets a chunk without rows."""
        self._tiers = network.tiers
        if self._pieces:
            self._write(self._pieces)
        elif not self.paths:
            flat = [np.empty(0, dtype) for dtype in (np.int64, float, float, np.int64, bool)]
            wide = [np.empty((0, self._cells + 1), d) for d in [np.int32] * 2 + [np.float32] * 3]
            self._write([flat + wide])

    def _unseen(self, reports: Reports) -> Ints:
        users = reports.users
        if len(users) and users[-1] >= len(self._measured_s):
            self._measured_s = np.r_[self._measured_s, np.full(users[-1] + 1, -np.inf)]
        rows = np.flatnonzero(reports.measured_s > self._measured_s[users])
        self._measured_s[users[rows]] = reports.measured_s[rows]
        return rows

    def _columns(self, reports: Reports, rows: Ints, rsrp_dbm: Floats) -> Ints:
        """Return where the serving cell and the strongest stand in each report, or -1."""
        heard, is_serving = rsrp_dbm > -np.inf, serving_columns(reports)[rows]
        self.most_listed = max(self.most_listed, int(heard.sum(axis=1).max()))
        order = np.argsort(-rsrp_dbm, axis=1, kind="stable")[:, : self._cells]
        columns = np.full((len(rows), self._cells + 1), -1)
        columns[:, 0] = np.where(is_serving.any(axis=1), is_serving.argmax(axis=1), -1)
        columns[:, 1 : order.shape[1] + 1] = np.where(
            np.take_along_axis(heard, order, 1), order, -1
        )
        return columns

    def _write(self, pieces: list[list[Any]]) -> None:
        events, time_s, measured_s, users, movable, cells, loads, *levels = (
            np.concatenate(parts) for parts in zip(*pieces, strict=True)
        )
        table = {EVENTS_BEFORE: events, "time_s": time_s, "measured_s": measured_s}
        table |= {"user": users.astype(np.int32), "movable": movable}
        tiers = pa.array(self._tiers, pa.string())
        for rank in range(self._cells + 1):
            prefix, cell = f"top{rank}" if rank else "serving", cells[:, rank]
            table[f"{prefix}_cell"] = cell
            table[f"{prefix}_tier"] = tiers.take(pa.array(cell, mask=cell < 0))
            table[f"{prefix}_load"] = loads[:, rank]
            for name, values in zip(("rsrp_dbm", "rsrq_db", "sinr_db"), levels, strict=True):
                table[f"{prefix}_{name}"] = pa.array(values[:, rank], from_pandas=True)
        self.paths.append(self._folder / f"{len(self.paths)}.parquet")
        write_scratch(pa.table(table), self.paths[-1])
        self._pieces, self._values = [], 0


def write_scratch(table: pa.Table, path: Path) -> None:
    """Write a file that is soon read again, and not worth packing well."""
    texts = [field.name for field in table.schema if field.type == pa.string()]
    parquet.write_table(table, path, use_dictionary=texts, write_statistics=False)
