"""The tables of a result, and how they grow during a run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ceas.garbage import collector_paused
from netsim.regions import Region

# Rows wait as Python tuples, a few MB of them, and then become one row group of Parquet.
ROWS_PER_CHUNK = 20_000

EVENT_KINDS = (
    "arrived", "blocked", "completed", "dropped", "handover-started", "handover-completed",
    "handover-failed", "handover-refused", "handover-aborted", "order-stale", "link-failed",
    "reestablished",
)  # fmt: skip

_INT, _FLOAT, _TEXT = pa.int32(), pa.float64(), pa.string()


def _schema(**types: Any) -> pa.Schema:
    return pa.schema(types.items())


SCHEMAS = {
    "stays": _schema(
        user=_INT, cell=_INT, start_s=_FLOAT, end_s=_FLOAT, mbit=_FLOAT, began=_TEXT, ended=_TEXT
    ),
    "events": _schema(
        time_s=_FLOAT, user=_INT, kind=_TEXT, cell=_INT, target=_INT, cause=_TEXT,
        x_m=_FLOAT, y_m=_FLOAT, reason=_TEXT, rsrp_dbm=_FLOAT, target_rsrp_dbm=_FLOAT,
        expected_gain=_FLOAT,
    ),
    "users": _schema(
        user=_INT, name=_TEXT, group=_TEXT, arrival_s=_FLOAT, end_s=_FLOAT, outcome=_TEXT,
        mbit=_FLOAT, distance_m=_FLOAT,
    ),
    "timeline": _schema(
        start_s=_FLOAT, end_s=_FLOAT, users=_FLOAT, rate_geomean_mbps=_FLOAT, rate_mean_mbps=_FLOAT
    ),
    "tracks": _schema(
        time_s=_FLOAT, user=_INT, x_m=_FLOAT, y_m=_FLOAT, cell=_INT, rate_mbps=_FLOAT,
        sinr_db=_FLOAT, rsrp_dbm=_FLOAT, neighbour=_INT, neighbour_rsrp_dbm=_FLOAT,
    ),
    "files": _schema(
        user=_INT, cell=_INT, start_s=_FLOAT, end_s=_FLOAT, size_mbit=_FLOAT, mbit=_FLOAT,
        outcome=_TEXT, upt_mbps=_FLOAT,
    ),
    "cell_timeline": _schema(
        start_s=_FLOAT, end_s=_FLOAT, cell=_INT, users=_FLOAT, utilisation_ratio=_FLOAT,
        carried_mbps=_FLOAT, power_w=_FLOAT, asleep_ratio=_FLOAT,
    ),
}  # fmt: skip

_MAIN_METRICS = dict.fromkeys(
    ("rate_geomean_mbps", "rate_mean_mbps", "rate_p5_mbps", "demand_met_ratio", "upt_mean_mbps",
     "upt_p5_mbps", "carried_mbps", "outage_ratio"), _FLOAT,
) | {"handovers": _INT, "link_failures": _INT}  # fmt: skip
BREAKDOWNS = {
    "groups": _schema(
        group=_TEXT, arrivals=_INT, blocking_ratio=_FLOAT, dropped=_INT, **_MAIN_METRICS
    ),
    "tiers": _schema(
        tier=_TEXT, cells=_INT, users_mean=_FLOAT, utilisation_ratio=_FLOAT, power_mean_w=_FLOAT,
        asleep_ratio=_FLOAT, **_MAIN_METRICS,
    ),
}  # fmt: skip
# Results that were stored before these tables existed open with them empty.
LATER_TABLES = {
    **{name: SCHEMAS[name] for name in ("files", "cell_timeline")},
    **BREAKDOWNS,
    "sinrs": _schema(share=_FLOAT, sinr_db=_FLOAT, user_s=_FLOAT),
}


class GrowingTable:
    """Takes rows one by one and packs them into columns, in memory or in a Parquet file.

    Positions are wrapped into the region on the way.
    """

    def __init__(self, name: str, region: Region, folder: Path | None) -> None:
        self._schema, self._region = SCHEMAS[name], region
        self._rows: list[Sequence[Any]] = []
        self._chunks: list[pa.Table] = []
        self._path = None if folder is None else folder / f"{name}.parquet"
        if self._path is not None:
            from pyarrow import parquet

            self._writer = parquet.ParquetWriter(self._path, self._schema)

    def add(self, *row: Any) -> None:
        """Add a row, with its values in the order of the table's columns."""
        self._rows.append(row)
        if len(self._rows) >= ROWS_PER_CHUNK:
            self._pack_rows()

    def add_columns(self, columns: Sequence[Any]) -> None:
        """Add many rows, as one array for each of the table's columns."""
        named = dict(zip(self._schema.names, columns, strict=True))
        if "x_m" in named:
            points = self._region.wrap(np.asarray(named["x_m"]) + 1j * np.asarray(named["y_m"]))
            named["x_m"], named["y_m"] = points.real, points.imag
        chunk = pa.Table.from_pydict(named, schema=self._schema)
        if self._path is None:
            self._chunks.append(chunk)
        else:
            self._writer.write_table(chunk)

    def finish(self) -> pa.Table | Path:
        self._pack_rows()
        if self._path is None:
            return pa.concat_tables([self._schema.empty_table(), *self._chunks])
        self._writer.close()
        return self._path

    def _pack_rows(self) -> None:
        if self._rows:
            with collector_paused():
                self.add_columns(list(zip(*self._rows, strict=True)))
            self._rows.clear()
