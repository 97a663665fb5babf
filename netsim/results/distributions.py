"""The distributions of a run, the compact samples of them that a study keeps, and their pooling.

The CDF of several runs is F(x) = sum of w_s F_s(x) / sum of w_s, where w_s is the user time, the
files or the stays of run s. That is the CDF of all their observations taken together.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ceas.arrays import Floats
from ceas.parameters import suggest
from netsim.errors import InputError
from netsim.results.churn import times_of_stay_s
from netsim.results.run_tables import RunTables

# A sample is then within 0.2% of the run's CDF, and takes 1 kB.
MOST_VALUES = 250
COLUMNS = {"rate": "rate_mbps", "upt": "upt_mbps", "sinr": "sinr_db", "stay": "stay_s"}
WHY_NONE = {
    "rate": "no user was present after the warm-up",
    "upt": "no file was asked for after the warm-up",
    "sinr": "no SINR of data was sampled, as in ns-3 or without users",
    "stay": "no stay both began and ended with a handover after the warm-up",
}
NOT_KEPT = (
    "its folder has no distributions.parquet, since an earlier release wrote it or the file was "
    "removed; run it again to get CDFs"
)


class Sample(NamedTuple):
    """Rising values, each of which stands for an equal part of `weight`."""

    weight: float
    values: Floats


def cdf_of_run(run: RunTables, quantity: str) -> pd.DataFrame:
    """Return rising values of a quantity, and the `share` of observations at or under each."""
    if quantity in ("rate", "sinr"):
        return (run.rates if quantity == "rate" else run.sinrs)[[COLUMNS[quantity], "share"]]
    values = _observations(run, quantity)
    shares = np.arange(1, len(values) + 1) / max(len(values), 1)
    return pd.DataFrame({COLUMNS[quantity]: values, "share": shares})


def samples_of_run(run: RunTables) -> dict[str, Sample]:
    """Return every observation if there are few, or else the middles of `MOST_VALUES` parts."""
    samples, middles = {}, (np.arange(MOST_VALUES) + 0.5) / MOST_VALUES
    for quantity, table in (("rate", run.rates), ("sinr", run.sinrs)):
        if len(table):
            values = np.interp(middles, table["share"], table[COLUMNS[quantity]])
            samples[quantity] = Sample(float(table["user_s"].iloc[-1]), values.astype(np.float32))
    for quantity in ("upt", "stay"):
        if count := len(values := _observations(run, quantity)):
            kept = values[(middles * count).astype(int)] if count > MOST_VALUES else values
            samples[quantity] = Sample(float(count), kept.astype(np.float32))
    return samples


def table_of_samples(runs: Iterable[tuple[str, int, Mapping[str, Sample]]]) -> pd.DataFrame:
    """Return a row for each sample of each run, which is given as variant, seed and samples."""
    rows = [
        (variant, seed, quantity, *sample)
        for variant, seed, samples in runs
        for quantity, sample in samples.items()
    ]
    return pd.DataFrame(rows, columns=["variant", "seed", "quantity", *Sample._fields])


def pooled_cdfs(samples: pd.DataFrame | None, quantity: str) -> pd.DataFrame:
    """Return `variant`, the quantity's column and `share`, from a `table_of_samples`."""
    if quantity not in COLUMNS:
        raise InputError(f"no distribution of {quantity!r}; {suggest(quantity, COLUMNS)}")
    if samples is None:
        raise InputError(f"this study has no CDF of {quantity}: {NOT_KEPT}")
    cdfs = []
    for variant, runs in samples[samples["quantity"] == quantity].groupby("variant", sort=False):
        sizes = runs["values"].map(len)
        values, index = np.unique(np.concatenate(runs["values"].tolist()), return_inverse=True)
        below = np.bincount(index, np.repeat(runs["weight"] / sizes, sizes)).cumsum()
        columns = {COLUMNS[quantity]: values.astype(float), "share": below / below[-1]}
        cdfs.append(pd.DataFrame({"variant": variant, **columns}))
    if not cdfs:
        return pd.DataFrame(columns=["variant", COLUMNS[quantity], "share"])
    return pd.concat(cdfs, ignore_index=True)


def _observations(run: RunTables, quantity: str) -> Floats:
    warmup_s = run.scenario.warmup_s
    if quantity == "stay":
        return np.sort(times_of_stay_s(run.events, warmup_s))
    files = run.files
    return np.sort(np.asarray(files["upt_mbps"][files["start_s"] >= warmup_s].dropna(), float))
