"""The two engines under A3, on the same shadowed gains and errors. About 6 minutes of CPU."""

from pathlib import Path
from typing import Any

import pandas as pd

import netsim
from benchmarks.measuring import print_table
from benchmarks.ns3_runs import (
    NOISY,
    SHADOWED,
    T310_RULE,
    kept_summary,
    parser_with_folder,
    scenario_of,
)

SEEDS = (21, 22, 23, 24)  # Neither the link model nor `T310_RULE` was chosen on these.
DRIVERS = {
    "users": {"all": {"count": 12, "speed_kmh": 60}},
    "policy": {"a3": {"hysteresis_db": 1, "time_to_trigger_s": 0.1}},
}
GRID = {
    "layout": {"kind": "hex", "rings": 1, "site_distance_m": 300, "wrap_around": True},
    "tiers": {
        "macro": {"power_dbm": 40, "path_loss": "38901-uma", "los": "never", "shadowing_db": 6}
    },
    "radio.bandwidth_mhz": 5,
}
LAYOUTS = {
    "small cells": SHADOWED | DRIVERS | {"duration_s": 22},
    "grid": NOISY | DRIVERS | GRID | {"duration_s": 17},
}
FADING = SHADOWED | DRIVERS | {"duration_s": 7, "radio.fading_branches": 4, "radio.step_s": 0.01}
RATES = ["rate_geomean_mbps", "rate_mean_mbps", "rate_p5_mbps"]


def summaries(folder: Path | None, tables: dict[str, Any], policy: str) -> pd.DataFrame:
    """Return a row for each seed, from ns-3 if there is a folder, and else from our engine."""
    tables = tables | {"policy.name": policy}
    if folder:
        return pd.DataFrame(kept_summary(folder, tables, seed) for seed in SEEDS)
    return pd.DataFrame(netsim.run(scenario_of(tables), seed).summary for seed in SEEDS)


def counts(runs: pd.DataFrame) -> list[Any]:
    totals = runs[["handovers", "ping_pongs", "handover_failures", "link_failures"]].sum()
    return [*totals, f"{100 * runs['outage_ratio'].mean():.1f}"]


def print_counts(folder: Path) -> None:
    rows = []
    for signalling in ("ideal", "radio"):
        for layout, tables in LAYOUTS.items():
            tables = tables | {"handover.signalling": signalling}
            runs = {"ours": summaries(None, tables, "a3")}
            if signalling == "radio":
                runs["ours, T310 rule"] = summaries(None, tables | T310_RULE, "a3")
            else:
                runs["ours, no RLF"] = summaries(None, tables | {"handover.qout_db": -30}, "a3")
            runs["ns-3, `ns3-a3`"] = summaries(folder, tables, "ns3-a3")
            if (signalling, layout) == ("radio", "small cells"):
                runs["ns-3, `a3`"] = summaries(folder, tables, "a3")
            rows += [(signalling, layout, engine, *counts(each)) for engine, each in runs.items()]
    header = ["signalling", "layout", "engine", "handovers", "ping-pongs", "HOFs", "RLFs"]
    print_table("Totals over the seeds", [*header, "outage, %"], rows)


def print_rates(folder: Path) -> None:
    rows = []
    for layout, tables in (LAYOUTS | {"small cells, fading": FADING}).items():
        tables = tables | {"handover.signalling": "ideal"}
        theirs = summaries(folder, tables, "ns3-a3")[RATES]
        for link in ("attenuated", "ns3-lte"):
            ours = summaries(None, tables | {"radio.link": link}, "a3")[RATES]
            means, each = theirs.mean() / ours.mean(), theirs / ours
            cells = [f"{means[k]:.2f} ({each[k].min():.2f} to {each[k].max():.2f})" for k in RATES]
            rows.append((layout, f"`{link}`", *cells))
    header = ["layout", "our link", "geometric mean", "mean", "5th percentile"]
    print_table("ns-3 over ours, with the range of the seeds", header, rows)


def main() -> None:
    folder = parser_with_folder(__doc__).parse_args().keep / "engines"
    print_rates(folder)
    print_counts(folder)


if __name__ == "__main__":
    main()
