"""The runs of a comparison or sweep, and their statistics: what its report reads."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from netsim.results.distributions import pooled_cdfs
from netsim.results.hindsight import standings
from netsim.results.metric import Metric
from netsim.results.metrics import EDGE_RATE, METRICS, RATE
from netsim.results.statistics import Samples


@dataclass(frozen=True, eq=False)
class StudyTables:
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
    bounds: pd.DataFrame | None = field(default=None, repr=False, kw_only=True)
    """If asked for: one row for each point of the shared grid, seed and handover cost."""
    leading: list[str] = field(default_factory=list, repr=False, kw_only=True)
    """The keys of the metrics that fit the traffic. Older studies have none, and lead with rate."""
    groups: list[str] = field(default_factory=list, repr=False, kw_only=True)
    """The names of the groups of users. Older studies have none."""
    distributions: pd.DataFrame | None = field(default=None, repr=False, kw_only=True)
    """One row a run and quantity: the `values` and `weight` behind `cdf`. None in older studies."""

    def cdf(self, quantity: str) -> pd.DataFrame:
        """Return each variant's CDF of "rate", "upt", "sinr" or "stay", pooled over the seeds."""
        return pooled_cdfs(self.distributions, quantity)

    @property
    def leading_metrics(self) -> list[Metric]:
        return [METRICS[key] for key in self.leading if key in METRICS] or [RATE, EDGE_RATE]

    @property
    def complete(self) -> bool:
        """Whether every run has finished without an error."""
        is_bounded = self.bounds is None or self.bounds["bound_mbps"].notna().all()
        return bool(is_bounded and (self.runs["status"] == "ok").all())

    @cached_property
    def means(self) -> pd.DataFrame:
        """One row a variant and metric: `mean`, its 95% interval `low` to `high`, and `seeds`."""
        return self._samples().means()

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Like `means`, of each variant less its `baseline` on the same seed."""
        return self._samples().differences(
            self.shared_axes, self.policy_axes, self.leading_metrics[0]
        )

    @cached_property
    def hindsight(self) -> pd.DataFrame | None:
        """One row a variant: how it stands against the `bounds`, if there are any."""
        return None if self.bounds is None else standings(self.runs, self.bounds, self.shared_axes)

    def _samples(self) -> Samples:
        return Samples(self.runs, list(self.grid), self.metrics)
