"""A study's variants, with their figures side by side."""

import pandas as pd

from netsim.report.wording import setting
from netsim.results.metric import Metric
from netsim.results.metrics import HANDOVERS, service_pair
from netsim.results.study_tables import StudyTables


class Variants:
    """`points` has a row for each variant: its policy and its place on the grid."""

    def __init__(self, study: StudyTables) -> None:
        self.study = study
        self.goal, self.second_goal = service_pair(study.leading_metrics)
        runs = study.runs.drop_duplicates("variant").set_index("variant")
        self.points = runs[["policy", *study.grid]]
        self.baselines = study.differences.drop_duplicates("variant").set_index("variant")[
            "baseline"
        ]
        self.has_intervals = bool(self.seeds().max() > 1)
        self._short = _short_keys(list(study.grid))

    def has(self, metric: Metric) -> bool:
        return bool(self.means(metric)["mean"].notna().any())

    def means(self, metric: Metric) -> pd.DataFrame:
        """Return each variant's `mean`, `low` and `high`, in the metric's unit."""
        return self._of(self.study.means, metric)[["mean", "low", "high"]] * metric.scale

    def paired_means(self, metric: Metric) -> pd.DataFrame:
        """Like `means`, with the interval of the difference from the baseline, if there is one.

        Worlds differ far more than policies do, so the means' own intervals would hide the result.
        """
        means = self.means(metric)
        if self.baselines.empty:
            return means
        changes = self._of(self.study.differences, metric)
        reach = (changes["high"] - changes["mean"]) * metric.scale
        return means.assign(low=means["mean"] - reach, high=means["mean"] + reach)

    def changes(self, metric: Metric) -> pd.DataFrame:
        """Like `means`, of the paired differences, in the unit that `change_unit` names."""
        table = self._of(self.study.differences, metric).loc[self.baselines.index]
        figures = table[["mean", "low", "high"]]
        if not self._in_percent(metric):
            return figures * metric.scale
        return figures.div(table["baseline_mean"], axis=0) * 100

    def change_unit(self, metric: Metric) -> str:
        if metric.is_ratio:
            return "% points"
        return "%" if self._in_percent(metric) else metric.unit

    def seeds(self) -> "pd.Series[int]":
        """Return how many runs of each variant finished."""
        runs = self.study.runs
        return (runs["status"] == "ok").groupby(runs["variant"], sort=False).sum()

    def varied(self, keys: list[str]) -> list[str]:
        return [key for key in keys if len(self.study.grid[key]) > 1]

    def short(self, key: str) -> str:
        return self._short[key]

    def settings(self, variant: str, keys: list[str]) -> str:
        """Write a variant's values of some keys."""
        return ", ".join(f"{self.short(k)} = {setting(self.points.at[variant, k])}" for k in keys)

    def frontier(self, variants: pd.Index) -> list[str]:
        """Return those that none beats in both `goal` and handovers, fewest handovers first."""
        gain = self.goal.sign * self.means(self.goal)["mean"]
        table = pd.DataFrame({"cost": self.means(HANDOVERS)["mean"], "gain": gain})
        table = table.loc[variants].dropna().sort_values(["cost", "gain"], ascending=[True, False])
        return list(table.index[~(table["gain"] <= table["gain"].cummax().shift())])

    def _in_percent(self, metric: Metric) -> bool:
        baselines = self._of(self.study.differences, metric)["baseline_mean"]
        return not metric.is_ratio and not (baselines <= 0).any()

    def _of(self, table: pd.DataFrame, metric: Metric) -> pd.DataFrame:
        return table[table["metric"] == metric.key].set_index("variant").reindex(self.points.index)


def _short_keys(keys: list[str]) -> dict[str, str]:
    """Drop `policy.NAME.` and `users.NAME.` from each key, unless that would confuse two."""

    def tail(key: str) -> str:
        return key.split(".", 2)[-1] if key.startswith(("policy.", "users.")) else key

    def clash(a: str, b: str) -> bool:
        of_two_policies = a.startswith("policy.") and b.startswith("policy.")
        return a != b and tail(a) == tail(b) and not of_two_policies

    return {key: key if any(clash(key, other) for other in keys) else tail(key) for key in keys}
