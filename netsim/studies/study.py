"""The result of a comparison or sweep."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import pandas as pd

from netsim.report import terminal
from netsim.report.variants import Names, Variants
from netsim.results.hindsight import as_records
from netsim.results.study_tables import StudyTables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Study(StudyTables):
    """Every variant (a policy at a grid point) on every seed."""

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
            **({"ns3_version": self.versions["ns-3"]} if "ns-3" in self.versions else {}),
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
        } | self._standings()

    def plot(
        self,
        kind: str = "frontier",
        ax: Any = None,
        *,
        x: str | None = None,
        metrics: Names = None,
        variants: Names = None,
        where: Mapping[str, Any] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> "Figure":
        """Draw a figure of the report, such as "rate-cdf", or the metric whose key is `kind`.

        `x` is a key of the grid or a metric, and `metrics` chooses the panels. `variants` keeps
        some policies or variants, and `where` some values of grid keys. `labels` gives your own
        words for policies, variants and grid keys. An unknown kind lists the kinds.
        """
        from netsim.report import plots

        choice = {"metrics": metrics, "variants": variants, "where": where, "labels": labels}
        return plots.of_study(self, kind, ax, x, **choice)

    def to_latex(
        self,
        metrics: Names = None,
        *,
        differences: bool = False,
        variants: Names = None,
        where: Mapping[str, Any] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> str:
        """Return a booktabs table of means or paired differences. The rest is as in `plot`."""
        from netsim.report import latex

        return latex.of_study(Variants(self, metrics, variants, where, labels), differences)

    def __str__(self) -> str:
        return terminal.study_text(Variants(self))

    def _repr_html_(self) -> str:
        return terminal.study_html(Variants(self))

    def _standings(self) -> dict[str, Any]:
        if self.hindsight is None:
            return {}
        return {"hindsight": {row.pop("variant"): row for row in as_records(self.hindsight)}}


_TABLES = ("runs", "bounds", "distributions")
MANIFEST_KEYS = [item.name for item in fields(Study) if item.name not in _TABLES]


def _nested(table: pd.DataFrame) -> dict[str, dict[str, dict[str, float | None]]]:
    columns = list(table.columns[table.columns.get_loc("mean") :])
    nested: dict[str, dict[str, dict[str, float | None]]] = {}
    for row in table.to_dict("records"):
        figures = {key: row[key] if math.isfinite(row[key]) else None for key in columns}
        nested.setdefault(row["variant"], {})[row["metric"]] = figures
    return nested
