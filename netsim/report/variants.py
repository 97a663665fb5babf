"""The variants of a study that are to be shown: their figures side by side, and their names."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ceas.parameters import suggest
from netsim.errors import InputError
from netsim.report import wording
from netsim.results.metric import Metric
from netsim.results.metrics import HANDOVERS, headline, metrics_named, service_pair
from netsim.results.study_tables import StudyTables
from netsim.scenario.overrides import split_key

Item = TypeVar("Item")
Names = str | Sequence[str] | None
# Up to here a reader can take in every variant.
MOST_AT_A_GLANCE = 16


class Variants:
    """`points` has a row for each variant: its policy and its place on the grid.

    The arguments after `study` are those of `Study.plot`.
    """

    def __init__(
        self,
        study: StudyTables,
        metrics: Names = None,
        variants: Names = None,
        where: Mapping[str, Any] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> None:
        self.study, self.metrics, self._labels = study, metrics_named(metrics), dict(labels or {})
        self.ranking, self.second_goal = service_pair(study.leading_metrics)
        self._words = _words_of_keys(list(study.grid), study.groups)
        runs = study.runs.drop_duplicates("variant").set_index("variant")
        self.points = runs[["policy", *study.grid]]
        names = [*study.policies, *self.points.index]
        self._labels = {
            name if name in names else self.axis(name, "labels", names): str(text)
            for name, text in self._labels.items()
        }
        wanted = [variants] if isinstance(variants, str) else list(variants or [])
        if unknown := [name for name in wanted if name not in names]:
            raise InputError(f"variants: no {unknown[0]!r}; {suggest(str(unknown[0]), names)}")
        self.is_named = bool(wanted) and all(name in self.points.index for name in wanted)
        """The caller listed them one by one, so none is to be left out."""
        self._narrow(wanted, where or {})
        differences = study.differences.drop_duplicates("variant").set_index("variant")
        self.baselines = differences["baseline"][differences.index.isin(self.points.index)]
        self.has_intervals = bool(self.seeds().max() > 1)
        self.shared = self.varied(study.shared_axes)
        self.is_tuned = len(self.varied(study.grid)) > len(self.shared)
        """Some policy has several settings."""

    def axis(self, name: str, option: str, others: Sequence[str] = ()) -> str:
        """Return the key of the grid that a name is, or is the end of."""
        grid = list(self.study.grid)
        keys = [name] if name in grid else [key for key in grid if key.endswith(f".{name}")]
        if len(keys) > 1:
            raise InputError(f"{option}: {name} could be {' or '.join(keys)}; write it in full")
        if not keys:
            known = [*grid, *others]
            hint = suggest(str(name), known) if known else "it has no grid"
            raise InputError(f"{option}: the study has no {name!r}; {hint}")
        return keys[0]

    def has(self, metric: Metric) -> bool:
        return bool(self.means(metric)["mean"].notna().any())

    def check_measured(self, *others: Metric) -> None:
        """Refuse a chosen metric, or one of the others, of which there is nothing to draw."""
        for metric in [*self.metrics, *others]:
            if not self.has(metric):
                raise InputError(f"no finished run of this study has a value of {metric.key}")

    def headline(self) -> list[Metric]:
        return self.metrics or headline(self.study.leading_metrics, self.has)

    def to_draw(
        self, shown: Iterable[str], *usual: Metric, as_changes: bool = False
    ) -> tuple[list[Metric], str]:
        """Return the chosen metrics or else the usual, and a note on those that are left out."""
        defined = [metric for metric in dict.fromkeys(self.metrics or usual) if self.has(metric)]
        figures, why = (self.changes, "unchanged") if as_changes else (self.means, "zero")
        rows, optional = list(shown), [] if self.metrics else defined[1:]
        zero = [m for m in optional if not figures(m).reindex(rows).any(axis=None)]
        note = f"Left out, as {why} throughout: {', '.join(m.title.lower() for m in zero)}."
        return [metric for metric in defined if metric not in zero], note * bool(zero)

    def means(self, metric: Metric) -> pd.DataFrame:
        """Return each variant's `mean`, `low` and `high`, in the metric's unit."""
        return self._of(self.study.means, metric)[["mean", "low", "high"]] * metric.scale

    @property
    def is_paired(self) -> bool:
        """Whether there are differences, and the baseline of each is shown too."""
        return bool(len(self.baselines) and self.baselines.isin(self.points.index).all())

    def paired_means(self, metric: Metric) -> pd.DataFrame:
        """Like `means`, with the interval of the difference from the baseline, if there is one.

        Worlds differ far more than policies do, so the means' own intervals would hide the result.
        """
        means = self.means(metric)
        if not self.is_paired:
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

    def change_title(self, metric: Metric) -> str:
        """A change in percent has lost the unit that tells the metrics of handovers apart."""
        is_lost = metric.unit.startswith("per ") and self._in_percent(metric)
        return f"{metric.title} {metric.unit}" if is_lost else metric.title

    def seeds(self) -> "pd.Series[int]":
        """Return how many runs of each variant finished."""
        runs = self.study.runs
        return (runs["status"] == "ok").groupby(runs["variant"]).sum()[self.points.index]

    def seeds_text(self) -> str:
        counts: list[int] = [count for count in self.seeds().tolist() if count]
        return f"{min(counts)} to " * (len({*counts}) > 1) + wording.counted(max(counts), "seed")

    def varied(self, keys: Iterable[str]) -> list[str]:
        return [key for key in keys if self.points[key].nunique() > 1]

    def facets(self) -> list[pd.Index]:
        """Return the variants at each point of the shared grid."""
        if not self.shared:
            return [self.points.index]
        return [rows.index for _, rows in self.points.groupby(self.shared, sort=False)]

    def by_policy(self, variants: pd.Index) -> list[tuple[str, pd.Index]]:
        policies = self.points["policy"][variants]
        return [(policy, own.index) for policy, own in policies.groupby(policies, sort=False)]

    def score(self) -> "pd.Series[float]":
        """Return the study's leading metric, signed so that more is better."""
        return (self.ranking.sign * self.means(self.ranking)["mean"]).fillna(-np.inf)

    def best(self, facet: pd.Index) -> pd.Index:
        score = self.score()
        return pd.Index([score[own].idxmax() for _, own in self.by_policy(facet)])

    def few(self) -> tuple[pd.Index, str]:
        """Return the variants that matter most, and a sentence on the choice if it is one."""
        everyone, facets = self.points.index, self.facets()
        if len(everyone) <= MOST_AT_A_GLANCE or self.is_named:
            return everyone, ""
        shown = evenly(facets, max(MOST_AT_A_GLANCE // self.points["policy"].nunique(), 2))
        best = [name for facet in shown for name in self.best(facet)]
        frugal = {name for facet in shown for name in self._frugal(facet)} - set(best)
        frugal = frugal if len(best) + len(frugal) <= MOST_AT_A_GLANCE else set()
        few = pd.Index([name for facet in shown for name in facet if name in {*best, *frugal}])
        note = f"{len(few)} of the {len(everyone):,} variants"
        if self.is_tuned:
            note += f": each policy's best in {self.ranking.title.lower()} on these same seeds"
            note += ", and its fewest handovers that match the baseline in that" * bool(frugal)
        if len(shown) < len(facets):
            note += f", at {len(shown)} of the {len(facets)} points of the shared grid"
        return few, f"{note}." * (len(few) < len(everyone))

    def frontier(self, variants: pd.Index, goal: Metric, cost: Metric) -> list[str]:
        """Return those that none beats in both metrics, from the best in `cost` on."""
        signed = {m.key: m.sign * self.means(m)["mean"] for m in (cost, goal)}
        table = pd.DataFrame(signed).loc[variants].dropna().sort_values([*signed], ascending=False)
        return list(table.index[~(table[goal.key] <= table[goal.key].cummax().shift())])

    def called(self, policy: str) -> str:
        return self._labels.get(policy, policy)

    def name(self, variant: str, without: Sequence[str] = ()) -> str:
        """Write a variant in words: its policy, and the settings that set it apart."""
        keys = [key for key in self.varied(self.study.grid) if key not in without]
        words = self.called(self.points.at[variant, "policy"]), self.settings(variant, keys)
        is_labelled = variant in self._labels and variant not in self.study.policies
        return self._labels[variant] if is_labelled else ", ".join(filter(None, words))

    def settings(self, variant: str, keys: Sequence[str], named: bool = True) -> str:
        """Write a variant's values of those keys that apply to it."""
        values = {key: self.points.at[variant, key] for key in keys}
        return ", ".join(
            f"{self.key_words(key)} " * named + wording.with_unit(value, key)
            for key, value in values.items()
            if not pd.isna(value)
        )

    def title(self, variant: str, keys: Sequence[str], letters: int) -> list[str]:
        """Write `settings` in lines of so many letters: in one, or else each in its own."""
        if len(whole := self.settings(variant, keys)) <= letters:
            return [whole]
        texts = (wording.one_line(self.settings(variant, [key]), 2 * letters) for key in keys)
        return [line for t in texts for line in textwrap.wrap(t, letters, break_on_hyphens=False)]

    def key_words(self, key: str) -> str:
        return self._labels.get(key) or self._words[key]

    def axis_label(self, key: str) -> str:
        words, unit = self.key_words(key), wording.unit_of(key)
        return words[:1].upper() + words[1:] + f" ({unit})" * bool(unit and "(" not in words)

    def _narrow(self, wanted: list[str], where: Mapping[str, Any]) -> None:
        points = self.points
        if wanted:
            points = points[points.index.isin(wanted) | points["policy"].isin(wanted)]
        for name, given in where.items():
            key = self.axis(name, "where")
            known = [wording.setting(value) for value in self.study.grid[key]]
            values = [wording.setting(value) for value in np.atleast_1d(np.array(given, object))]
            if unknown := [value for value in values if value not in known]:
                raise InputError(f"where: {key} is never {unknown[0]}, but {', '.join(known)}")
            points = points[points[key].isna() | points[key].map(wording.setting).isin(values)]
        if points.empty:
            raise InputError("variants and where leave no variant; widen one of them")
        self.points = points

    def _frugal(self, facet: pd.Index) -> list[str]:
        """Return each policy's fewest handovers among the settings as good as the baseline."""
        score, handovers = self.score(), self.means(HANDOVERS)["mean"].fillna(np.inf)
        enough = facet[score[facet] >= score[self.best(facet)[0]]]
        return [handovers[own].idxmin() for _, own in self.by_policy(enough)]

    def _in_percent(self, metric: Metric) -> bool:
        baselines = self._of(self.study.differences, metric)["baseline_mean"]
        return not (metric.is_ratio or metric.unit == "dB" or (baselines <= 0).any())

    def _of(self, table: pd.DataFrame, metric: Metric) -> pd.DataFrame:
        return table[table["metric"] == metric.key].set_index("variant").reindex(self.points.index)


def evenly(items: Sequence[Item], most: int) -> list[Item]:
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def _words_of_keys(keys: list[str], groups: list[str]) -> dict[str, str]:
    """Leave out a key's policy, and its group if it is the only one, unless that confuses two."""

    def short(key: str) -> str:
        table, *rest = split_key(key)
        is_implied = table == "policy" or (table == "users" and len(groups) < 2)
        return wording.key_words(key, with_owner=not (is_implied and rest[1:]))

    def clash(a: str, b: str) -> bool:
        of_two_policies = a.startswith("policy.") and b.startswith("policy.")
        return a != b and short(a) == short(b) and not of_two_policies

    return {
        key: wording.key_words(key) if any(clash(key, other) for other in keys) else short(key)
        for key in keys
    }
