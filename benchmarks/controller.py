"""The untuned controller against the best of all tuned baselines.

`python -m benchmarks.controller --out DIR` prints the tables of docs/controller-results.md. It
keeps every run in DIR, and so resumes.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.controller_cases import UNSEEN, all_cases
from benchmarks.controller_trials import Setting, Trial
from benchmarks.measuring import print_table
from netsim.report.tuning_text import percent
from netsim.results.metric import number
from netsim.results.metrics import METRICS
from netsim.tuning.comparison import side_by_side
from netsim.tuning.search import CHURN

BLOCKING = "blocking_ratio"
LEVELS = [CHURN.key, "outage_ratio", BLOCKING, "link_failures"]
HEADER = ["Network", "Baseline", "Gain", "Mean", "5th percentile"]
HEADER += [METRICS[key].label for key in LEVELS]
ONE_CARRIER = ("walking", "driving", "fast", "highway", "town")
Place = dict[str, Any]


def levels(metrics: dict[str, Any], key: str) -> str:
    return " / ".join(METRICS[key].show({key: metrics[key][x]}) for x in ("policy", "baseline"))


def row(title: str, baseline: str, place: Place, trial: Trial) -> list[str]:
    metrics = place["metrics"]
    rate = "upt" if trial.case.utility == "file-throughput" else "rate"
    changes = (f"{metrics[f'{rate}_{x}_mbps']['change']['mean']:+.1%}" for x in ("mean", "p5"))
    return [
        title,
        baseline,
        percent(place["gain"]),
        *changes,
        *(levels(metrics, x) for x in LEVELS),
    ]


def names(settings: list[Setting]) -> str:
    return ", ".join(dict.fromkeys(f"`{setting.policy}`" for setting in settings))


def at_equal_handovers(trial: Trial, ours: list[Setting], theirs: list[Setting]) -> Place:
    """Where the frontiers do not overlap, their nearest ends stand in, as the levels then show."""
    if place := trial.pair(ours, theirs).at_equal_handovers():
        return place
    ours, theirs = (sorted(x, key=lambda y: y.runs[CHURN.key].mean()) for x in (ours, theirs))
    if ours[0].runs[CHURN.key].mean() > theirs[-1].runs[CHURN.key].mean():
        return trial.pair(ours[:1], theirs).at_best()
    return trial.pair([trial.controller()], theirs[:1]).at_best()


def equal_handover_rows(trials: list[Trial]) -> Iterator[list[str]]:
    for trial in trials:
        place = at_equal_handovers(trial, trial.by_handover_cost(), trial.rivals())
        yield row(trial.case.title, names(trial.rivals()), place, trial)


def default_rows(trials: list[Trial]) -> Iterator[list[str]]:
    for trial in trials:
        place = trial.pair([trial.controller()], trial.rivals()).at_best()
        yield row(trial.case.title, names(trial.rivals()[-1:]), place, trial)


def unprepared_rows(trials: list[Trial]) -> Iterator[list[str]]:
    """Where no baseline prepares targets, take them from the controller too."""
    for trial in (x for x in trials if "cho" not in x.case.baselines):
        ours = trial.controller("unprepared", prepared_targets="none")
        place = trial.pair([ours], trial.rivals()).at_best()
        yield row(trial.case.title, names(trial.rivals()[-1:]), place, trial)


def ltm_rows(trials: list[Trial]) -> Iterator[list[str]]:
    for trial in trials:
        rivals = trial.rivals(with_ltm=True)
        if any(setting.policy == "ltm" for setting in rivals):
            with_ltm = trial.by_handover_cost("ltm", prepared_targets="ltm")
            for label, ours in (("default", trial.by_handover_cost()), ("LTM", with_ltm)):
                place = at_equal_handovers(trial, ours, rivals)
                yield row(f"{trial.case.title}, {label}", names(rivals), place, trial)


def saving_rows(trials: list[Trial]) -> Iterator[list[str]]:
    for trial in trials:
        best, ours = trial.rivals()[-1], trial.hull(trial.by_handover_cost())
        theirs, rate = best.runs[[CHURN.key, trial.score.key]].mean()
        handovers, rates = np.array([x.runs[[CHURN.key, trial.score.key]].mean() for x in ours]).T
        unneeded = trial.unneeded_share(best)
        start = [trial.case.title, names([best]), number(theirs)]
        if unneeded is None or rate > rates[-1]:
            yield [*start, "", "does not reach its rate" if unneeded else "no plan", ""]
            continue
        needed = float(np.interp(rate, rates, handovers))
        saved = f"{(theirs - needed) / (theirs * unneeded):.0%}" + " or more" * int(rate < rates[0])
        yield [*start, number(theirs * (1 - unneeded)), number(needed), saved]


def guard_row(trial: Trial) -> list[str]:
    """Set the best baseline against the blend of the controller's guards that blocks as many."""
    swap = {CHURN.key: BLOCKING, BLOCKING: CHURN.key}
    ours, theirs = (
        [x._replace(runs=x.runs.rename(columns=swap)) for x in side]
        for side in (trial.by_guard(), trial.rivals()[-1:])
    )
    place = trial.pair(ours, theirs).at_equal_handovers()
    if place is None:
        return [trial.case.title, names(theirs), "no guard blocks as many"]
    place["metrics"] = {swap.get(key, key): x for key, x in place["metrics"].items()}
    return row(trial.case.title, names(theirs), place, trial)


def score_rows(trials: list[Trial]) -> Iterator[list[str]]:
    for trial in trials:
        metrics = side_by_side(trial.controller().runs, trial.rivals()[-1].runs)
        for key in dict.fromkeys((trial.score.key, "demand_met_ratio")):
            if key in metrics:
                change = percent(metrics[key]["change"])
                yield [trial.case.title, METRICS[key].label, levels(metrics, key), change]


def print_random(trials: dict[int, Trial]) -> None:
    places = {n: at_equal_handovers(x, x.by_handover_cost(), x.rivals()) for n, x in trials.items()}
    rows = (
        row(f"{x.case.title}, {x.case.utility}", names(x.rivals()), places[n], x)
        for n, x in trials.items()
    )
    print_table("## Random networks, at equal handovers", HEADER, rows)
    groups = {x.case.utility: [] for x in trials.values()} | {"all": [*trials], "unseen": []}
    for n, trial in trials.items():
        for name in (trial.case.utility, *["unseen"] * (n in UNSEEN)):
            groups[name].append(n)
    header = ["Networks", "Count", "Worst", "Median", "Best", "Behind"]
    header += [f"More of: {METRICS[key].title}" for key in LEVELS[1:]]
    spreads = ([name, *spread([places[n] for n in x])] for name, x in groups.items() if x)
    print_table("## Their spread", header, spreads)


def spread(places: list[Place]) -> list[object]:
    gains = np.array([place["gain"]["mean"] for place in places])
    more = (sum(x["metrics"][key]["difference"]["mean"] > 0 for x in places) for key in LEVELS[1:])
    ranks = (f"{gain:+.1%}" for gain in np.percentile(gains, [0, 50, 100]))
    return [len(gains), *ranks, np.count_nonzero(gains < 0), *more]


def report(trials: dict[str, Trial]) -> None:
    random = {int(key.split("-")[1]): x for key, x in trials.items() if key.startswith("random")}
    named = [x for key, x in trials.items() if not key.startswith(("random", "hotspot-"))]
    print_table("## At equal handovers: controller / baseline", HEADER, equal_handover_rows(named))
    print_table("## The default against the best baseline", HEADER, default_rows(named))
    print_table("## The same, without prepared targets", HEADER, unprepared_rows(named))
    scored = named + [x for key, x in trials.items() if key == "hotspot-blocking"]
    print_table("## Their scores", ["Network", "Metric", "Levels", "Change"], score_rows(scored))
    print_table("## Against LTM too, at equal handovers", HEADER, ltm_rows(named))
    header = ["Network", "Baseline", "Its handovers", "Hindsight's", "Controller's", "Excess saved"]
    one_carrier = [x for key, x in trials.items() if key in ONE_CARRIER]
    print_table("## At the best baseline's best rate", header, saving_rows(one_carrier))
    if "hotspot-guard" in trials:
        print_table("## At equal blocking", HEADER, [guard_row(trials["hotspot-guard"])])
    if random:
        print_random(random)
    best = ((x.case.title, x.rivals(with_ltm=True)[-1]) for x in trials.values())
    rows = ([title, x.policy, f"`{x.parameters}`"] for title, x in best)
    print_table("## The best baselines", ["Network", "Policy", "Parameters"], rows)


def main() -> None:
    cases = all_cases()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=cases, default=cases)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        out = options.out or Path(scratch)
        report({key: Trial.of(cases[key], out / key, options.jobs) for key in options.cases})


if __name__ == "__main__":
    main()
