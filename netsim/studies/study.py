"""The result of a comparison or sweep."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import pandas as pd

from netsim.studies.statistics import Samples

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Study:
    """Every variant (a policy at a grid point) on every seed."""

    name: str
    description: str = field(repr=False)
    scenario: str
    """The scenario's name."""
    policies: list[str]
    """The first is the baseline."""
    seeds: list[int]
    grid: dict[str, list[Any]]
    """The values of each key that was varied."""
    shared_axes: list[str] = field(repr=False)
    """The keys of the grid that apply to every policy."""
    policy_axes: dict[str, list[str]] = field(repr=False)
    """Each policy's own keys of the grid."""
    metrics: list[str] = field(repr=False)
    """The numeric keys of a run's summary."""
    versions: dict[str, str] = field(repr=False)
    runs: pd.DataFrame = field(repr=False)
    """One row a run: variant, policy, the grid's keys, seed, status, error, metrics, run_id."""

    @property
    def complete(self) -> bool:
        """Whether every run has finished without an error."""
        return bool((self.runs["status"] == "ok").all())

    @cached_property
    def means(self) -> pd.DataFrame:
        """One row a variant and metric: `mean`, its 95% interval `low` to `high`, and `seeds`."""
        return self._samples().means()

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Like `means`, of each variant less its `baseline` on the same seed."""
        return self._samples().differences(self.shared_axes, self.policy_axes)

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints. Whatever is undefined is None."""
        variants = self.runs.drop_duplicates("variant").to_dict("records")
        baselines = self.differences.drop_duplicates("variant")
        failed = self.runs[self.runs["status"] == "failed"]
        return {
            "format": FORMAT,
            "name": self.name,
            "scenario": self.scenario,
            "seeds": self.seeds,
            "complete": self.complete,
            "policies": _nested(self.means),
            "differences": _nested(self.differences),
            "baselines": dict(zip(baselines["variant"], baselines["baseline"], strict=True)),
            "points": {
                row["variant"]: {
                    key: row[key]
                    for key in ["policy", *self.policy_axes[row["policy"]], *self.shared_axes]
                }
                for row in variants
            },
            "failed": failed[["variant", "seed", "error"]].to_dict("records"),
        }

    def _samples(self) -> Samples:
        return Samples(self.runs, list(self.grid), self.metrics)


MANIFEST_KEYS = [item.name for item in fields(Study) if item.name != "runs"]


def _nested(table: pd.DataFrame) -> dict[str, dict[str, dict[str, float | None]]]:
    columns = list(table.columns[table.columns.get_loc("mean") :])
    nested: dict[str, dict[str, dict[str, float | None]]] = {}
    for row in table.to_dict("records"):
        figures = {key: row[key] if math.isfinite(row[key]) else None for key in columns}
        nested.setdefault(row["variant"], {})[row["metric"]] = figures
    return nested
