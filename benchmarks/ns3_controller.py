"""The controller against tuned baselines in ns-3, with shadowing, noisy reports and real RRC.

About 18 minutes of CPU. Each policy's runs are kept in its own folder: delete it to run it again.
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import netsim
from benchmarks.measuring import print_table
from benchmarks.ns3_runs import (
    SHADOWED,
    T310_RULE,
    kept,
    kept_summary,
    parser_with_folder,
    scenario_of,
)
from netsim.ns3.support import OwnA3

FIRST_SEED, SEEDS = 101, 6
BUDGET = 120
# A search on worlds as short as those in ns-3 would fit their luck.
TUNING = {"duration_s": 42}
# Our engine loses fewer links than ns-3 under the first, and more under the second.
RULES = {"radio": {}, "T310": T310_RULE}
WORLD = SHADOWED | {
    "duration_s": 17,
    "users.roaming.count": 10,
    "users.hotspot.count": 10,
    "users.roaming.speed_kmh": [3, 30],
    "users.hotspot.speed_kmh": [3, 30],
}
CONTROLLER, BASELINES = "ceas", ("ns3-a3", "a3", "mlb")
# Our `a3` with no bias stands for ns-3's own.
AS_NS3_A3 = {**OwnA3.tuning_ranges, "bias_db.small": 0, "min_sinr_db": -200, "backoff_s": 0}
GEOMEAN, P5 = "rate_geomean_mbps", "rate_p5_mbps"


def tables_of(policy: str, parameters: dict[str, Any]) -> dict[str, Any]:
    """Replace the scenario's whole `[policy]`, so that a policy gets these parameters alone."""
    return WORLD | {"policy": {"name": policy, policy: parameters}}


def tune(policy: str, rule: dict[str, Any]) -> dict[str, Any]:
    """Return a baseline's best parameters in our engine, where no limit holds it back."""
    name, is_own = policy.removeprefix("ns3-"), policy == "ns3-a3"
    start = tables_of(name, {"hysteresis_db": 1, "time_to_trigger_s": 0.1})
    tuning = netsim.tune(
        scenario_of(start | TUNING | rule),
        [name],
        limits={"outage_ratio": None, "blocking_ratio": None},
        ranges={name: AS_NS3_A3} if is_own else None,
        budget=BUDGET,
        seeds=2,
        jobs=1,
        report=False,
    )
    best = tuning.best[name]["parameters"]
    return {key: best[key] for key in OwnA3.tuning_ranges} if is_own else best


def measure(folder: Path, policy: str, parameters: dict[str, Any], seeds: range) -> pd.DataFrame:
    tables = tables_of(policy, parameters)
    return pd.DataFrame(kept_summary(folder / policy, tables, seed) for seed in seeds)


def measure_baseline(folder: Path, policy: str, seeds: range) -> pd.DataFrame:
    """Tune under each rule, and return the runs of whichever setting does better in ns-3.

    That choice is made on the test seeds, which favours the baseline.
    """
    tried = []
    for name, rule in RULES.items():
        parameters = kept(
            folder / policy, [WORLD, TUNING, rule, BUDGET], partial(tune, policy, rule)
        )
        tried.append(runs := measure(folder, policy, parameters, seeds))
        print(f"{policy}, {name} rule: {runs[GEOMEAN].mean():.3f} with {parameters}", flush=True)
    return max(tried, key=lambda runs: runs[GEOMEAN].mean())


def change(values: pd.Series, base: pd.Series) -> str:
    """Return the change of the mean, with the 95% interval of the differences by seed."""
    shares = (values - base) / base.mean()
    half = stats.t.ppf(0.975, len(shares) - 1) * shares.sem()
    return f"{shares.mean():+.1%} ± {100 * half:.1f}"


def print_comparison(runs: dict[str, pd.DataFrame]) -> None:
    rows, own = [], runs[CONTROLLER]
    for policy, base in runs.items():
        rates = [f"{base[key].mean():.3f}" for key in (GEOMEAN, P5, "rate_mean_mbps")]
        counts = base[["handovers", "link_failures"]].sum()
        gains = [change(own[key], base[key]) for key in (GEOMEAN, P5)]
        gains.append(f"{np.sum(own[GEOMEAN] > base[GEOMEAN])} of {len(own)}")
        outage = f"{100 * base['outage_ratio'].mean():.1f}"
        rows.append((f"`{policy}`", *rates, *counts, outage, *([""] * 3 if base is own else gains)))
    header = [
        "policy",
        "geometric mean",
        "5th percentile",
        "mean",
        "handovers",
        "RLFs",
        "outage, %",
    ]
    header += [f"gain of `{CONTROLLER}`: geometric mean", "5th percentile", "seeds won"]
    print_table("Mbit/s, totals, and gains paired by seed", header, rows)


def main() -> None:
    parser = parser_with_folder(__doc__)
    parser.add_argument("--seeds", type=int, default=SEEDS)
    arguments = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.seeds)
    folder = arguments.keep / "controller"
    runs = {CONTROLLER: measure(folder, CONTROLLER, {}, seeds)}
    print_comparison(
        runs | {policy: measure_baseline(folder, policy, seeds) for policy in BASELINES}
    )


if __name__ == "__main__":
    main()
