"""The controller against the best of A3 and of load balancing, on paired worlds.

`python -m benchmarks.controller --out DIR` keeps every run in DIR, and so resumes.
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ceas
import netsim
from benchmarks.measuring import print_table
from netsim.results.statistics import interval

RATE, CHURN = "rate_geomean_mbps", "handovers_per_user_min"
METRICS = [
    RATE,
    CHURN,
    "rate_p5_mbps",
    "outage_ratio",
    "blocking_ratio",
    "link_failures",
    "users_mean",
]


@dataclass(frozen=True)
class Case:
    """A scenario, and the baselines' settings on and next to their envelopes in tuning."""

    name: str
    scenario: str
    overrides: dict[str, Any]
    a3: list[tuple[float, float, float]]
    """Bias in dB, hysteresis in dB, time-to-trigger in s."""
    mlb: list[tuple[float, float, float, float]]
    """Bias, hysteresis, slope and largest offset, in dB."""
    variants: dict[str, dict[str, Any]]
    """Changes to the scenario's own controller."""


def hetnet(speed_kmh: int, duration_s: int, *settings: Any) -> Case:
    overrides = {"users.walkers.speed_kmh": speed_kmh, "duration_s": duration_s}
    return Case(f"hetnet, {speed_kmh} km/h", "hetnet", overrides, *settings)


ABLATIONS: dict[str, dict[str, Any]] = {
    "no warm start": {"warm_start": False},
    "no handover cost": {"handover_cost": 0},
    "purely periodic": {"between_ticks": False, "admit_by_price": False},
    "no forecast": {"forecast_s": 0},
    "defaults": ceas.make_policy("ceas").parameters.model_dump(),
}
WALKING_A3 = [
    (4, 1, 0.2),
    (5, 0, 0.2),
    (5, 0, 0.64),
    (6, 0, 0),
    (6, 1, 0),
    (6, 1, 0.2),
    (6, 2, 0.2),
    (7, 1, 0.2),
]
DRIVING_A3 = [(4, 0, 0), (4, 1, 0), (6, 0, 0), (6, 1, 0), (6, 2, 0), (6, 0, 0.2), (8, 1, 0)]
DRIVING_MLB = [(1, 1, 2, 6), (1, 2, 2, 6), (2, 1.5, 1.5, 5)]
CASES = [
    hetnet(3, 100, WALKING_A3, [(1, 2, 2, 6), (1, 3, 2, 6)], ABLATIONS),
    hetnet(30, 60, DRIVING_A3, DRIVING_MLB, {}),
    hetnet(60, 60, DRIVING_A3, DRIVING_MLB, ABLATIONS),
    Case(
        "hotspot",
        "hotspot",
        {},
        [(3, 1, 0.2), (4, 0, 0), (4, 1, 0.2), (4, 2, 0), (5, 2, 0.2)],
        [(3, 2, 1, 4), (1, 3, 2, 6)],
        {"no guard": {"guard_ratio": 0}},
    ),
]
# What no association can beat by much: true gains at once, and handovers that cost nothing.
IDEAL = {
    **dict.fromkeys(["measurement.error_db", "measurement.filter_k", "measurement.delay_s"], 0),
    **dict.fromkeys(
        ["handover.order_latency_s", "handover.preparation_s", "handover.execution_s"], 0
    ),
}
IDEAL_POLICY = {
    "period_s": 0.2,
    "handover_cost": 0,
    "forecast_s": 0,
    "entry_floor_db": -8,
    "stay_floor_db": -8,
}


def policies(case: Case) -> dict[str, ceas.Policy]:
    shipped = netsim.load_scenario(case.scenario).policy
    found = {name: ceas.make_policy(name, **shipped[name]) for name in ("ceas", "cho")}
    for label, changes in case.variants.items():
        found[label] = ceas.make_policy("ceas", **(shipped["ceas"] | changes))
    for bias_db, hysteresis_db, wait_s in case.a3:
        found[f"a3 {bias_db}/{hysteresis_db}/{wait_s}"] = ceas.make_policy(
            "a3", bias_db={"small": bias_db}, hysteresis_db=hysteresis_db, time_to_trigger_s=wait_s
        )
    for bias_db, hysteresis_db, slope_db, most_db in case.mlb:
        found[f"mlb {bias_db}/{hysteresis_db}/{slope_db}/{most_db}"] = ceas.make_policy(
            "mlb",
            bias_db={"small": bias_db},
            hysteresis_db=hysteresis_db,
            time_to_trigger_s=0,
            slope_db=slope_db,
            max_offset_db=most_db,
        )
    return found


def measure(case: Case, seed: int, out: Path, jobs: int | None) -> pd.DataFrame:
    """Return one row for each labelled policy."""
    folder = out / case.name.replace(", ", "-").replace(" km/h", "") / str(seed)
    overrides = case.overrides | {"output.track_rows": 0}
    groups = [("real", policies(case), overrides)]
    if case.scenario == "hetnet":
        groups.append(
            ("ideal", {"ideal": ceas.make_policy("exact", **IDEAL_POLICY)}, overrides | IDEAL)
        )
    frames = []
    for name, labelled, settings in groups:
        study = netsim.compare(
            case.scenario,
            labelled,
            [seed],
            overrides=settings,
            out=folder / name,
            jobs=jobs,
            report=False,
        )
        if not study.complete:
            raise RuntimeError(f"{case.name}, seed {seed}: {study.runs['error'].dropna().iloc[0]}")
        frames.append(study.runs[["policy", "seed", *METRICS]])
    return pd.concat(frames)


def envelope_at(runs: pd.DataFrame, family: str, churn: float) -> pd.DataFrame:
    """Return, by seed, the blend of two settings with the most rate within a handover rate.

    Where every setting has more handovers, this is the one with the fewest.
    """
    means = runs.groupby("policy")[METRICS].mean()
    means = means[means.index.str.startswith(f"{family} ")]
    rates, churns = means[RATE], means[CHURN]
    churn = max(churn, churns.min())
    blends = []
    for low in means.index[churns <= churn]:
        blends.append((rates[low], low, low, 0.0))
        for high in means.index[churns > churn]:
            share = (churn - churns[low]) / (churns[high] - churns[low])
            blends.append((rates[low] + share * (rates[high] - rates[low]), low, high, share))
    _, low, high, share = max(blends)
    return (1 - share) * of(runs, low) + share * of(runs, high)


def of(runs: pd.DataFrame, label: str) -> pd.DataFrame:
    return runs[runs["policy"] == label].set_index("seed")[METRICS]


def change(ours: pd.DataFrame, theirs: pd.DataFrame, metric: str, digits: int = 1) -> str:
    """Return the paired difference as a percentage of their mean, with its 95% interval."""
    found = interval(100 * (ours[metric] - theirs[metric]).to_numpy() / theirs[metric].mean())
    mean, low, high = (f"{float(found[key]):+.{digits}f}" for key in ("mean", "low", "high"))
    return f"{mean}% ({low} to {high})"


def beside(ours: pd.DataFrame, theirs: pd.DataFrame) -> list[str]:
    a, b = ours.mean(), theirs.mean()
    return [
        change(ours, theirs, RATE),
        f"{a[CHURN]:.2f} / {b[CHURN]:.2f}",
        f"{100 * a['outage_ratio']:.2f} / {100 * b['outage_ratio']:.2f}",
        f"{100 * a['blocking_ratio']:.2f} / {100 * b['blocking_ratio']:.2f}",
        f"{a['link_failures']:.0f} / {b['link_failures']:.0f}",
        change(ours, theirs, "rate_p5_mbps", 0),
    ]


def against(results: dict[str, pd.DataFrame], family: str, best: bool) -> Iterator[list[str]]:
    for name, runs in results.items():
        for label in ("ceas", "no guard"):
            if len(ours := of(runs, label)):
                theirs = envelope_at(runs, family, np.inf if best else ours[CHURN].mean())
                title = name if label == "ceas" else f"{name}, {label}"
                fewer = [change(ours, theirs, CHURN, 0)] if best else []
                yield [title, *beside(ours, theirs), *fewer]


def report(results: dict[str, pd.DataFrame]) -> None:
    columns = [
        "Rate",
        "Handovers a minute",
        "Outage, %",
        "Blocking, %",
        "Link failures",
        "5th percentile",
    ]
    header = ["Case", *columns]
    print_table("Against A3 at the same handover rate", header, against(results, "a3", False))
    print_table("Against A3 at its best rate", [*header, "Handovers"], against(results, "a3", True))
    print_table("Against mlb at the same handover rate", header, against(results, "mlb", False))
    print_table(
        "Against cho as shipped",
        header,
        ([name, *beside(of(runs, "ceas"), of(runs, "cho"))] for name, runs in results.items()),
    )
    print_table(
        "The ideal controller against A3 at its best rate",
        header,
        (
            [name, *beside(of(runs, "ideal"), envelope_at(runs, "a3", np.inf))]
            for name, runs in results.items()
            if len(of(runs, "ideal"))
        ),
    )
    print_table(
        "Variants against the controller as shipped",
        ["Case", "Variant", *columns],
        (
            [
                case.name,
                label,
                *beside(of(results[case.name], label), of(results[case.name], "ceas")),
            ]
            for case in CASES
            for label in case.variants
        ),
    )
    for name, runs in results.items():
        means = runs.groupby("policy", sort=False)[METRICS].mean()
        rows = ([label, *(f"{value:.4g}" for value in row)] for label, row in means.iterrows())
        print_table(f"Means: {name}", ["policy", *METRICS], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="how many")
    parser.add_argument("--first-seed", type=int, default=101, help="1 to 20 were for tuning")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path)
    options = parser.parse_args()
    frames: dict[str, list[pd.DataFrame]] = {case.name: [] for case in CASES}
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            for case in CASES:
                frames[case.name].append(
                    measure(case, seed, options.out or Path(scratch), options.jobs)
                )
    report({name: pd.concat(parts) for name, parts in frames.items()})


if __name__ == "__main__":
    main()
