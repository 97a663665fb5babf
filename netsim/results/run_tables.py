"""The summary and tables of one run: what the recorder makes and the report reads."""

from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from netsim.errors import InputError
from netsim.results.tables import LATER_TABLES
from netsim.scenario.model import Scenario

FORMAT = 1
TABLES = (
    "stays",
    "events",
    "ticks",
    "users",
    "cells",
    "churn",
    "timeline",
    "rates",
    "tracks",
    *LATER_TABLES,
)


class _Table:
    """A table of a result, which becomes a DataFrame when it is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "RunTables", owner: type) -> pd.DataFrame:
        if result is None:
            return self
        table = result._tables[self._name]
        if isinstance(table, Path):
            table = read_table(table)
        elif isinstance(table, pa.Table):
            table = table.to_pandas()
        result._tables[self._name] = table
        return table


class RunTables:
    """A run's `summary` (a dict), its resolved `scenario`, and its tables as DataFrames."""

    stays = _Table()
    events = _Table()
    ticks = _Table()
    users = _Table()
    cells = _Table()
    churn = _Table()
    timeline = _Table()
    rates = _Table()
    tracks = _Table()
    files = _Table()
    cell_timeline = _Table()
    groups = _Table()
    tiers = _Table()
    sinrs = _Table()

    def __init__(self, summary: dict[str, Any], scenario: Scenario, tables: dict[str, Any]) -> None:
        self.summary = summary
        self.scenario = scenario
        self._tables = {name: kind.empty_table() for name, kind in LATER_TABLES.items()} | tables


def read_table(path: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: is missing or damaged: {error}") from None
