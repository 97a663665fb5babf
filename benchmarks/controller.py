"""The controller against baselines that are tuned as hard, and all of them against hindsight.

`python -m benchmarks.controller --out DIR` prints the tables of docs/controller-results.md. It
keeps every run and report in DIR, and so resumes.
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ceas
import netsim
from benchmarks.measuring import print_table
from netsim.report.tuning_text import percent
from netsim.results.metric import number
from netsim.results.metrics import METRICS
from netsim.tuning.comparison import Pair, side_by_side
from netsim.tuning.goal import read_objective


@dataclass(frozen=True)
class Case:
    name: str
    scenario: str
    overrides: dict[str, Any]
    search_duration_s: float
    baselines: tuple[str, ...] = ("a3", "mlb")
    is_ablated: bool = False


def driving(speed_kmh: int, **rest: Any) -> Case:
    """At speed, link failures need a fine radio step, and associations settle in seconds."""
    overrides = {"users.walkers.speed_kmh": speed_kmh, "radio.step_s": 0.05}
    overrides |= {"duration_s": 35, "warmup_s": 5}
    return Case(f"hetnet, {speed_kmh} km/h", "hetnet", overrides, 15, **rest)


CASES = {
    "walking": Case("hetnet, 3 km/h", "hetnet", {"duration_s": 100}, 50, is_ablated=True),
    "driving": driving(30),
    "fast": driving(60, baselines=("a3", "mlb", "cho"), is_ablated=True),
    "hotspot": Case("hotspot", "hotspot", {"duration_s": 150}, 60),
}
ABLATIONS: dict[str, dict[str, Any]] = {
    "no warm start": {"warm_start": False},
    "no handover cost": {"handover_cost": 0},
    "purely periodic": {"between_ticks": False, "admit_by_price": False},
    "no forecast": {"forecast_s": 0},
}
CHANGES = ["rate_mean_mbps", "rate_p5_mbps"]
LEVELS = ["handovers_per_user_min", "outage_ratio", "blocking_ratio", "link_failures"]
COLUMNS = [*(METRICS[key].title for key in CHANGES), *(METRICS[key].label for key in LEVELS)]
BOUNDED_SEEDS = 2


@dataclass(frozen=True)
class Measured:
    tuning: netsim.Tuning
    bounded: netsim.Study | None
    ablated: netsim.Study | None


def measure(case: Case, out: Path, options: argparse.Namespace) -> Measured:
    overrides, search_duration_s = case.overrides, case.search_duration_s
    if options.duration_s:
        overrides = overrides | {"duration_s": options.duration_s, "warmup_s": 1}
        search_duration_s = options.duration_s
    seeds = list(range(options.first_seed, options.first_seed + options.seeds))
    common = {"overrides": overrides, "jobs": options.jobs}
    tuning = netsim.tune(
        case.scenario,
        [*case.baselines, "ceas"],
        budget=options.budget,
        search_duration_s=search_duration_s,
        seeds=seeds,
        out=out / "tuning",
        **common,
    )
    best = {name: found["parameters"] for name, found in tuning.best.items()}
    tuned = {name: ceas.make_policy(name, **parameters) for name, parameters in best.items()}
    bounded = ablated = None
    try:
        bounded = netsim.compare(
            case.scenario, tuned, seeds[:BOUNDED_SEEDS], bound=True, out=out / "bound", **common
        )
    except netsim.InputError as error:
        print(f"{case.name} has no bound: {error}")
    if case.is_ablated:
        changed = {"tuned": {}} | ABLATIONS
        variants = {x: ceas.make_policy("ceas", **best["ceas"] | changed[x]) for x in changed}
        variants["defaults"] = ceas.make_policy("ceas")
        ablated = netsim.compare(case.scenario, variants, seeds, out=out / "ablation", **common)
    if not all(found.complete for found in (tuning, bounded, ablated) if found):
        raise RuntimeError(f"{case.name}: some runs failed")
    return Measured(tuning, bounded, ablated)


def beside(metrics: dict[str, Any]) -> list[str]:
    """Return the cells of COLUMNS: paired changes, then levels as policy / baseline."""
    levels = (
        " / ".join(METRICS[key].show({key: metrics[key][side]}) for side in ("policy", "baseline"))
        for key in LEVELS
    )
    return [*(percent(metrics[key]["change"]) for key in CHANGES), *levels]


def pairs(results: dict[str, Measured]) -> Iterator[tuple[str, str, Pair]]:
    """Set the controller against each baseline, on the runs that the tuning reported."""
    for name, measured in results.items():
        summary, runs = measured.tuning.summary, measured.tuning.runs
        reported = runs[runs["stage"] == "report"].groupby(["policy", "setting"])
        tables = {
            policy: [
                reported.get_group((policy, point["setting"])).set_index("seed")[
                    [*point["metrics"]]
                ]
                for point in frontier
            ]
            for policy, frontier in summary["frontiers"].items()
        }
        for baseline in [*tables][:-1]:
            pair = Pair(tables["ceas"], tables[baseline], read_objective(summary["objective"]))
            meets = all(summary["best"][x]["meets_limits"] for x in ("ceas", baseline))
            yield name, baseline + " (one of the two misses the limits)" * (not meets), pair


def gain_row(place: dict[str, Any] | None) -> list[str]:
    if place is None:
        return ["the frontiers do not overlap", *[""] * len(COLUMNS)]
    return [percent(place["gain"]), *beside(place["metrics"])]


def saving_row(place: dict[str, Any] | None) -> list[str]:
    if place is None:
        return ["the frontiers do not overlap", ""]
    both = place["handovers_per_user_min"]
    return [percent(place["handovers_saved"]), " / ".join(map(number, both.values()))]


def bound_rows(results: dict[str, Measured]) -> Iterator[list[str]]:
    for name, measured in results.items():
        standings = measured.bounded.summary["hindsight"] if measured.bounded else {}
        for policy, row in standings.items():
            shares = (row[key] for key in ("shortfall_ratio", "unneeded_handover_ratio"))
            cells = ("n/a" if share is None else f"{share:.1%}" for share in shares)
            yield [name, policy, number(row["moves_per_user_min"]), *cells]


def ablation_rows(results: dict[str, Measured]) -> Iterator[list[str]]:
    for name, measured in results.items():
        if study := measured.ablated:
            runs = study.runs.set_index(["policy", "seed"])[study.metrics]
            for label in study.policies[1:]:
                metrics = side_by_side(runs.loc[label], runs.loc["tuned"])
                score = metrics[measured.tuning.summary["objective"]]
                yield [name, label, percent(score["change"]), *beside(metrics)]


def setting_rows(results: dict[str, Measured]) -> Iterator[list[str]]:
    for name, measured in results.items():
        for policy, best in measured.tuning.best.items():
            values = ", ".join(f"{key} = {value}" for key, value in best["parameters"].items())
            yield [name, policy, "yes" if best["meets_limits"] else "NO", f"`{values}`"]


def report(results: dict[str, Measured]) -> None:
    compared = list(pairs(results))
    gains = ["Geometric-mean rate", *COLUMNS]
    for title, header, cells in (
        ("At equal handovers", gains, lambda pair: gain_row(pair.at_equal_handovers())),
        ("Best against best", gains, lambda pair: gain_row(pair.at_best())),
        (
            "At equal rate",
            ["Handovers saved", METRICS[LEVELS[0]].label],
            lambda pair: saving_row(pair.at_equal_score()),
        ),
    ):
        rows = ([name, baseline, *cells(pair)] for name, baseline, pair in compared)
        print_table(f"## {title}: controller / baseline", ["Case", "Baseline", *header], rows)
    header = ["Moves (per user-minute)", "Short of the bound", "Moves that hindsight saves"]
    print_table("## Against hindsight", ["Case", "Policy", *header], bound_rows(results))
    print_table(
        "## What each part contributes: variant / tuned",
        ["Case", "Variant", *gains],
        ablation_rows(results),
    )
    header = ["Case", "Policy", "Within the limits", "Parameters"]
    print_table("## Best settings", header, setting_rows(results))
    print("\n## Notes of the tunings\n")
    for name, measured in results.items():
        for note in measured.tuning.summary["notes"]:
            print(f"- {name}: {note}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--budget", type=int, default=80, help="search runs for each policy")
    parser.add_argument("--seeds", type=int, default=6, help="how many to report on")
    parser.add_argument("--first-seed", type=int, default=201)
    parser.add_argument("--duration-s", type=float, help="of every run, for a quick check")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        out = options.out or Path(scratch)
        report({CASES[x].name: measure(CASES[x], out / x, options) for x in options.cases})


if __name__ == "__main__":
    main()
