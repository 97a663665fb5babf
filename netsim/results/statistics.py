"""Means over seeds, their 95% intervals, and differences paired by seed."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ceas.arrays import Floats, Ints
from netsim.results.metric import Metric
from netsim.results.metrics import RATE


def interval(samples: Floats) -> dict[str, Floats]:
    """Return the mean and Student's 95% interval along the last axis, leaving out NaN.

    mean ± t(0.975, n - 1) s / √n, with s² the unbiased variance of the n values.
    One value has no interval and none has no mean; what is missing is NaN.
    """
    count = np.isfinite(samples).sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(samples, axis=-1) / count
        variance = np.nansum((samples - mean[..., None]) ** 2, axis=-1) / (count - 1)
        half_width = stdtrit(np.maximum(count - 1, 1), 0.975) * np.sqrt(variance / count)
    half_width = np.where(count > 1, half_width, np.nan)
    return {"mean": mean, "low": mean - half_width, "high": mean + half_width, "seeds": count}


class Samples:
    """A table of runs, which lists the same seeds for each variant, as an array."""

    def __init__(self, runs: pd.DataFrame, axes: Sequence[str], metrics: Sequence[str]) -> None:
        self._metrics = list(metrics)
        self._variants = runs.drop_duplicates("variant")[["variant", "policy", *axes]]
        shape = len(self._variants), len(runs) // len(self._variants), len(metrics)
        # variants x metrics x seeds
        self._values = runs[self._metrics].to_numpy(np.float64).reshape(shape).transpose(0, 2, 1)

    def means(self) -> pd.DataFrame:
        return self._long(self._variants, interval(self._values))

    def differences(
        self,
        shared_axes: Sequence[str],
        policy_axes: Mapping[str, Sequence[str]],
        goal: Metric = RATE,
    ) -> pd.DataFrame:
        """Return the `interval` of variant - baseline over the seeds that both have: paired t."""
        baselines = self._baselines(shared_axes, policy_axes, goal)
        rows = np.flatnonzero(baselines != np.arange(len(baselines)))
        theirs = self._values[baselines[rows]]
        change = self._values[rows] - theirs
        columns = interval(change)
        columns["baseline_mean"] = interval(np.where(np.isnan(change), np.nan, theirs))["mean"]
        names = self._variants["variant"].to_numpy()[baselines[rows]]
        return self._long(self._variants.iloc[rows].assign(baseline=names), columns)

    def _baselines(
        self, shared_axes: Sequence[str], policy_axes: Mapping[str, Sequence[str]], goal: Metric
    ) -> Ints:
        """Return the row of the first policy's best variant among those comparable to each."""
        variants = self._variants.to_dict("records")
        first = variants[0]["policy"]
        means: Floats = np.zeros(len(variants))
        if goal.key in self._metrics:
            means = interval(self._values[:, self._metrics.index(goal.key)])["mean"]
        ranking = np.argsort(-goal.sign * means, kind="stable")  # NaN comes last
        candidates = [row for row in ranking.tolist() if variants[row]["policy"] == first]
        baselines: list[int] = []
        for policy, own_axes in policy_axes.items():
            common = [key for key in own_axes if policy != first and key in policy_axes[first]]
            keys = [*shared_axes, *common]
            best = {tuple(variants[row][key] for key in keys): row for row in candidates[::-1]}
            members = (variant for variant in variants if variant["policy"] == policy)
            baselines += [best[tuple(variant[key] for key in keys)] for variant in members]
        return np.array(baselines, np.int64)

    def _long(self, variants: pd.DataFrame, columns: Mapping[str, Floats]) -> pd.DataFrame:
        table = variants.iloc[np.repeat(np.arange(len(variants)), len(self._metrics))]
        metric = pd.array(self._metrics * len(variants), dtype="str")
        flat = {name: values.ravel() for name, values in columns.items()}
        return table.assign(metric=metric, **flat).reset_index(drop=True)
