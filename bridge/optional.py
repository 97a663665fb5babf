"""The optional arrays of `ceas.Network` and `ceas.Reports`, each described once for every op.

A new one needs a line here, a field in `bridge.requests`, and a row in docs/protocol.md.
"""

import math
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from bridge.errors import bad_request
from ceas.arrays import Ints
from ceas.network import Reports


class CellArray(NamedTuple):
    dtype: Any
    cell_field: str
    """Its name in a cell of `open`."""
    absent: Any
    """The value of a cell that says nothing. Some take the session's field of that name first."""


CELL_ARRAYS = {
    "noise_figures_db": CellArray(np.float64, "noise_figure_db", 0.0),
    "subcarrier_khz": CellArray(np.float64, "subcarrier_khz", math.nan),
    "blank_ratios": CellArray(np.float64, "blank_ratio", 0.0),
    "backhaul_mbps": CellArray(np.float64, "backhaul_mbps", math.inf),
    "antennas": CellArray(np.int64, "antennas", 1),
    "streams": CellArray(np.int64, "streams", 0),
    "diversity_branches": CellArray(np.int64, "diversity_branches", 0),
    "idle_w": CellArray(np.float64, "idle_w", math.nan),
    "full_w": CellArray(np.float64, "full_w", math.nan),
    "sleep_w": CellArray(np.float64, "sleep_w", math.nan),
    "wake_s": CellArray(np.float64, "wake_s", 0.0),
    "asleep": CellArray(np.bool_, "asleep", False),
}

Axis = Literal["users", "columns", "carriers", "cells"]


class ReportArray(NamedTuple):
    axes: tuple[Axis, ...]
    is_flag: bool = False
    least: float = 0.0
    most: float = math.inf
    null: float = math.inf
    """What null, or NaN in a frame, stands for in a `step`."""

    def check(self, name: str, values: np.ndarray) -> np.ndarray:
        """Return the values as `Reports` holds them, if they are in range."""
        if self.is_flag:
            return values > 0
        if not ((values >= self.least) & (values <= self.most)).all():
            raise bad_request(f"{name}: must be from {self.least:g} to {self.most:g}")
        return values


REPORT_ARRAYS = {
    "allowed": ReportArray(("users", "columns"), is_flag=True),
    "prepared": ReportArray(("users", "columns"), is_flag=True),
    "unlisted_mw": ReportArray(("users", "carriers"), most=1e25, null=0.0),
    "utilisations": ReportArray(("cells",), most=1 + 1e-6, null=0.0),
    "demands_mbps": ReportArray(("users",)),
    "weights": ReportArray(("users",), least=1e-12, most=1e12, null=1.0),
    "backlogs_mbit": ReportArray(("users",)),
}
_USER_ARRAYS = [
    *("users", "serving", "movable", "measured_s", "cells", "gain_db"),
    *(name for name, array in REPORT_ARRAYS.items() if array.axes[0] == "users"),
]


def axis_sizes(reports: Reports) -> dict[Axis, int]:
    return {
        "users": len(reports.users),
        "columns": reports.cells.shape[1],
        "carriers": int(reports.network.carriers.max()) + 1,
        "cells": len(reports.loads),
    }


def only_rows(reports: Reports, rows: Ints, **changes: Any) -> Reports:
    """Return the reports of some users, without the failures, which a policy hears only once."""
    arrays = {name: getattr(reports, name) for name in _USER_ARRAYS}
    cut = {name: values[rows] for name, values in arrays.items() if values is not None}
    return replace(reports, failures=(), **cut | changes)
