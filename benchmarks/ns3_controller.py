"""The controller against A3 in real ns-3, seed by seed. About 25 minutes of CPU.

python -m benchmarks.ns3_controller [--seeds 6] [--keep runs.jsonl]
python -m benchmarks.ns3_controller --tune     # A3's best setting, in our own simulator
"""

import argparse
import json
import sys
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import netsim
import netsim.ns3

TUNING_SEEDS = range(1, 21)
FIRST_SEED = 101
COMMON = {
    "duration_s": 17,
    "ns3.own_models": True,
    "handover.signalling": "ideal",
    "radio.step_s": 0.2,
    "users.roaming.speed_kmh": [3, 30],
    "users.hotspot.speed_kmh": [3, 30],
    "output.track_rows": 0,
}
LAYOUTS = {
    "uniform": {"users.roaming.count": 30, "users.hotspot.count": 0},
    "clustered": {"users.roaming.count": 10, "users.hotspot.count": 20},
}
# (bias_db, hysteresis_db), as --tune finds them.
BEST_A3 = {"uniform": (4, 0), "clustered": (1, 0)}
POLICIES = ("ns3-a3", "ceas", "a3")
RATES = ["rate_geomean_mbps", "rate_p5_mbps"]
COUNTS = ["link_failures", "handovers"]


def scenario_of(layout: str, policy: str, a3: tuple[float, float]) -> netsim.Scenario:
    overrides: dict[str, Any] = COMMON | LAYOUTS[layout] | {"policy.name": policy}
    if policy == "a3":
        overrides |= {"policy.a3.bias_db": {"small": a3[0]}, "policy.a3.hysteresis_db": a3[1]}
    return netsim.load_scenario("ns3-small", overrides)


def tune() -> None:
    """Print A3's settings, best first. One that loses links here would starve them in ns-3."""
    print("| layout | bias, dB | hysteresis, dB | geometric mean, Mbit/s | link failures |")
    print("| --- " * 5 + "|")
    for layout in LAYOUTS:
        rows = []
        for setting in product(range(6), (0, 1, 3)):
            scenario = scenario_of(layout, "a3", setting)
            runs = pd.DataFrame(netsim.run(scenario, seed).summary for seed in TUNING_SEEDS)
            rows.append((runs["link_failures"].sum(), runs[RATES[0]].mean(), *setting))
        for failures, mbps, bias, hysteresis in sorted(rows, key=lambda r: (r[0] > 0, -r[1])):
            print(f"| {layout} | {bias} | {hysteresis} | {mbps:.3f} | {failures} |")


def measure(seeds: range, keep: Path | None) -> pd.DataFrame:
    lines = keep.read_text().splitlines() if keep and keep.exists() else []
    runs = {(run["seed"], run["layout"], run["policy"]): run for run in map(json.loads, lines)}
    wanted = list(product(seeds, LAYOUTS, POLICIES))
    for seed, layout, policy in (key for key in wanted if key not in runs):
        print(seed, layout, policy, file=sys.stderr)
        summary = netsim.ns3.run(scenario_of(layout, policy, BEST_A3[layout]), seed).summary
        run = runs[seed, layout, policy] = summary | {"layout": layout}
        if keep:
            with keep.open("a") as file:
                print(json.dumps(run), file=file)
    return pd.DataFrame(runs[key] for key in wanted).set_index(["layout", "policy", "seed"])


def mean_with_interval(gains: pd.Series) -> str:
    half = stats.t.ppf(0.975, len(gains) - 1) * gains.sem() if len(gains) > 1 else np.nan
    return f"{gains.mean():+.1%} ± {100 * half:.1f}"


def print_table(layout: str, runs: pd.DataFrame) -> None:
    """Print ns3-a3's rates, and the others' change from them."""
    base, others = runs.loc[POLICIES[0]], POLICIES[1:]
    columns = {}
    for key, title in zip(RATES, ("geometric mean", "5th percentile"), strict=True):
        mbps = [*base[key], base[key].mean()]
        columns[f"{title}: `ns3-a3`, Mbit/s"] = [f"{value:.3f}" for value in mbps]
        for policy in others:
            gains = runs.loc[policy, key] / base[key] - 1
            cells = [*(f"{gain:+.1%}" for gain in gains), mean_with_interval(gains)]
            columns[f"`{policy}`" + " " * len(columns)] = cells
    for key in COUNTS:
        counts = np.array([runs.loc[policy, key] for policy in POLICIES]).T
        cells = [
            " / ".join(f"{n:g}" for n in row) for row in [*counts, counts.mean(axis=0).round(1)]
        ]
        columns[key.replace("_", " ")] = cells
    print(f"\n| {layout}, seed | {' | '.join(map(str.strip, columns))} |")
    print("| --- " * (len(columns) + 1) + "|")
    for row in zip([*map(str, base.index), "mean"], *columns.values(), strict=True):
        print(f"| {' | '.join(row)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--keep", type=Path, help="a file of finished runs, to resume from")
    parser.add_argument("--tune", action="store_true")
    arguments = parser.parse_args()
    if arguments.tune:
        return tune()
    runs = measure(range(FIRST_SEED, FIRST_SEED + arguments.seeds), arguments.keep).sort_index()
    for layout in LAYOUTS:
        print_table(layout, runs.loc[layout])
    return None


if __name__ == "__main__":
    main()
