"""What cross-entropy sampling adds to the same controller without it, for each objective.

In a run, the controller without sampling spends the time that it saves on more frequent ticks. On
frozen snapshots, both are set against brute force.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import ceas
import netsim
from benchmarks.controller_cases import Case, named_cases
from benchmarks.measuring import cpu_s, print_table
from benchmarks.snapshots import OBJECTIVES, Snapshot
from netsim.report.tuning_text import percent
from netsim.results.metric import number
from netsim.tuning.comparison import side_by_side
from netsim.tuning.search import CHURN

SCORES = {
    "walking": "rate_geomean_mbps",
    "video": "demand_met_ratio",
    "ftp": "upt_mean_mbps",
    "night": "power_mean_w",
}
PERIODS_S = (1.0, 0.8, 0.6, 0.4, 0.2)
FIRST_SNAPSHOT = 1000


def run(case: Case, seed: int, **parameters: Any) -> dict[str, Any]:
    """Return the run's summary, with its `cpu_s`."""
    policy, summary = ceas.make_policy("ceas", utility=case.utility, **parameters), {}
    spent_s = cpu_s(lambda: summary.update(netsim.run(case.scenario, seed, policy=policy).summary))
    return summary | {"cpu_s": spent_s}


def run_row(case: Case, score: str) -> list[str]:
    def table(seeds: list[int], **parameters: Any) -> pd.DataFrame:
        runs = pd.DataFrame([run(case, seed, **parameters) for seed in seeds])
        return runs[[score, CHURN.key, "cpu_s"]]

    seeds = case.reported_seeds
    run(case, seeds[0])  # loads the kernels
    sampled = table(seeds)
    for period_s in PERIODS_S:
        if run(case, seeds[0], iterations=0, period_s=period_s)["cpu_s"] >= sampled["cpu_s"][0]:
            break
    both = side_by_side(sampled, table(seeds, iterations=0, period_s=period_s))
    handovers = " / ".join(number(both[CHURN.key][side]) for side in ("policy", "baseline"))
    cpu = f"{both['cpu_s']['policy'] / both['cpu_s']['baseline']:.2f}"
    return [
        f"{case.title}, `{score}`",
        percent(both[score]["change"]),
        handovers,
        f"{period_s}",
        cpu,
    ]


def snapshot_rows(count: int) -> Iterator[list[str]]:
    for objective in OBJECTIVES:
        snapshots = [Snapshot(objective, FIRST_SNAPSHOT + n) for n in range(count)]
        cells = [f"`{objective}`"]
        for settings in ({"iterations": 0}, {}):
            short = np.array([x.shortfall(x.settled_cells(**settings)) for x in snapshots])
            cells.append(f"{short.mean():.2%}, {short.max():.1%}, {(short > 0.02).sum()}")
        yield cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--snapshots", type=int, default=50)
    count, cases = parser.parse_args().snapshots, named_cases()
    title = f"Short of brute force on {count} snapshots: mean, worst, how many by over 2%"
    print_table(title, ["Objective", "Without sampling", "With"], snapshot_rows(count))
    header = ["Network and score", "Change", "Handovers", "Period without, s", "CPU time, ratio"]
    rows = (run_row(cases[key], score) for key, score in SCORES.items())
    print_table("With sampling / without", header, rows)


if __name__ == "__main__":
    main()
