"""`tune`: check what is asked, do the runs that the contest calls for, and gather the result."""

import json
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic_core import to_jsonable_python

from ceas.policy import Policy
from netsim.engine.simulation import open_world
from netsim.errors import InputError
from netsim.progress import RunsDone, following_runs
from netsim.report import write_tuning_report
from netsim.report.tuning_text import pasteable
from netsim.results.distributions import table_of_samples
from netsim.results.metrics import METRICS, leading_metrics
from netsim.scenario import Scenario
from netsim.studies.design import check_design
from netsim.studies.dispatch import Dispatcher
from netsim.studies.folder import Journal
from netsim.studies.grid import Grid
from netsim.studies.lock import locked
from netsim.studies.runner import Location, Progress, package_versions, tell_of_failures
from netsim.tuning import budget as budgets
from netsim.tuning import folder as folders
from netsim.tuning.contest import FRONTIER_SETTINGS, Contest
from netsim.tuning.entrants import Entrant, enter
from netsim.tuning.findings import Findings
from netsim.tuning.goal import Score, read_limits, read_objective
from netsim.tuning.search import Trial

Named = str | type[Policy]
Run = tuple[Entrant, Trial, int]


def tune(
    scenario: Scenario | Location,
    policies: Sequence[Named] | Mapping[str, Named] = ("a3", "ceas"),
    *,
    objective: str | None = None,
    limits: Mapping[str, float | str | None] | None = None,
    ranges: Mapping[str, Mapping[str, Any]] | None = None,
    budget: int = budgets.USUAL_BUDGET,
    search_duration_s: float | None = None,
    seeds: int | Sequence[int] = 6,
    first_seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: Location | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    report: bool = True,
    engine: str | None = None,
) -> folders.Tuning:
    """Search each policy's settings with `budget` runs, then compare them on `seeds`.

    The first policy is the baseline. `objective` is a key of the summary, by default the one that
    fits the traffic. `limits` gives summary keys their worst value, "baseline" or None; blocking
    and outage are held to the baseline's. `ranges` gives a policy's parameters a tuple
    `(low, high)`, a list of choices or one value. The rest is as in `compare`.
    """
    tables = {"scenario": scenario, "policies": policies, "seeds": seeds, "first_seed": first_seed}
    grid = Grid(
        check_design(tables | {"set": overrides or {}, "engine": engine or "netsim"}), Path.cwd()
    )
    leading = [metric.key for metric in leading_metrics(grid.scenario)]
    score = read_objective(objective or leading[0])
    held = read_limits(limits or {}, _safeguards(score, leading))
    plan = budgets.Budget.of(budget, set(grid.seeds))
    with warnings.catch_warnings(action="ignore"):  # the runs give them
        world, _ = open_world(grid.scenario, plan.seeds[0])
    entrants, notes = enter(grid, ranges or {}, world.network(), plan)
    if search_duration_s is None:
        # A count grows with the run, so a number that limits it fits only the whole scenario.
        counts = [m for m, worst in held.items() if not (METRICS[m.key].unit or type(worst) is str)]
        shortened_s = budgets.search_duration_s(grid.scenario, world.usual_users())
        search_duration_s = grid.scenario.duration_s if counts else shortened_s
    elif not grid.scenario.warmup_s < search_duration_s <= grid.scenario.duration_s:
        raise InputError(
            f"search_duration_s: should be over warmup_s ({grid.scenario.warmup_s:g}) and at most "
            f"duration_s ({grid.scenario.duration_s:g}), not {search_duration_s:g}"
        )

    name = tuning_name(grid.scenario)
    folder = None if out is None else Path(out).expanduser()
    journal, ns3 = Journal(folder.absolute()) if folder else None, grid.prepare_engine()
    dispatcher = Dispatcher(jobs, scheduler, journal, ns3)
    notes += [f"All runs were done in ns-{ns3.version}."] if ns3 else []
    expected = len(entrants) * (budget + (FRONTIER_SETTINGS + 1) * len(grid.seeds))
    with locked(folder) if folder else nullcontext():
        if folder:
            folders.claim(folder, name)
        with closing(dispatcher), following_runs(progress, name) as show:
            runs = _Runs(dispatcher, float(search_duration_s), show, expected)
            contest = Contest(entrants, score, held, runs.search)
            runs.search(entrants)
            _check_starts(contest, plan.seeds)
            contest.search(plan)
            runs.report(entrants, grid.seeds, grid.scenario.duration_s)
        findings, table = Findings(contest, grid.seeds), runs.table(grid.seeds)
        failed = table.loc[table["status"] == "failed", ["policy", "setting", "seed", "error"]]
        summary = {
            "format": folders.FORMAT,
            "name": name,
            "scenario": grid.scenario.name,
            "complete": failed.empty,
            "objective": score.key,
            "better": "more" if score.sign > 0 else "less",
            "limits": {metric.key: worst for metric, worst in held.items()},
            "baseline": contest.baseline.label,
            "budget": budget,
            "search_seeds": plan.seeds,
            "search_duration_s": float(search_duration_s),
            "seeds": grid.seeds,
            "duration_s": grid.scenario.duration_s,
            "best": findings.best,
            "starts": findings.starts,
            "frontiers": findings.frontiers,
            "comparisons": findings.comparisons,
            "notes": [*notes, *findings.notes()],
            "failed": failed.to_dict("records"),
            "versions": package_versions(ns3),
        }
        distributions = table_of_samples(
            (entrant.label, seed, entrant.reported[-1].outcomes[seed].samples)
            for entrant in entrants
            for seed in grid.seeds
        )
        tuning = folders.Tuning(to_jsonable_python(summary), table, distributions)
        if folder:
            folders.save(tuning, _tuned(grid.scenario, tuning).to_toml(), folder)
            if report:
                write_tuning_report(tuning.summary, tuning.runs, folder, distributions)
    return tuning


def tuning_name(scenario: Scenario) -> str:
    return f"tune-{scenario.name}"


def _safeguards(score: Score, leading: list[str]) -> list[str]:
    """Power is least with every cell asleep, so it needs a limit on what the users get."""
    if score.key != "power_mean_w":
        return []
    return [key for key in leading if METRICS[key].better == "more"][:1]


def _check_starts(contest: Contest, seeds: list[int]) -> None:
    """Refuse, before the budget is spent, a policy that cannot run or a metric with no value."""
    for entrant in contest.entrants:
        start = entrant.search.trials[0]
        if all(errors := [start.outcomes[seed].error for seed in seeds]):
            raise InputError(f"{entrant.label} fails with the settings it starts from: {errors[0]}")
    stated = [metric.key for metric, worst in contest.limits.items() if type(worst) is not str]
    outcomes = [run for e in contest.entrants for run in e.search.trials[0].outcomes.values()]
    for key in (contest.score.key, *stated):
        if all(outcome.metrics.get(key) is None for outcome in outcomes):
            raise InputError(f"{key} has no value in this scenario; choose another metric")


def _tuned(scenario: Scenario, tuning: folders.Tuning) -> Scenario:
    tables = {best["name"]: pasteable(best["parameters"]) for best in tuning.best.values()}
    return scenario.model_copy(update={"policy": scenario.policy | tables})


class _Runs:
    """Does the runs of a contest's trials, as the jobs of any study."""

    def __init__(
        self, dispatcher: Dispatcher, duration_s: float, progress: RunsDone, expected: int
    ) -> None:
        self._dispatcher = dispatcher
        self._search_duration_s = duration_s
        self._progress = progress
        self._total = expected
        self._has_begun = False
        self._done: list[Run] = []

    def search(self, entrants: Sequence[Entrant]) -> None:
        due = [(entrant, *run) for entrant in entrants for run in entrant.search.due()]
        self._do(due, self._search_duration_s, is_last=False)
        for entrant in entrants:
            entrant.search.update()

    def report(self, entrants: Sequence[Entrant], seeds: list[int], duration_s: float) -> None:
        due = [
            (entrant, trial, seed)
            for seed in seeds
            for entrant in entrants
            for trial in dict.fromkeys([*entrant.reported, entrant.search.trials[0]])
        ]
        self._do(due, duration_s, is_last=True)
        tell_of_failures(
            [(f"{e.label} setting {t.number}", seed, t.outcomes[seed]) for e, t, seed in self._done]
        )

    def table(self, reported_seeds: list[int]) -> pd.DataFrame:
        rows = [
            {
                "stage": "report" if seed in reported_seeds else "search",
                "policy": entrant.label,
                "setting": trial.number,
                "seed": seed,
                "status": "failed" if trial.outcomes[seed].error else "ok",
                "error": trial.outcomes[seed].error,
                "parameters": json.dumps(to_jsonable_python(trial.parameters)),
            }
            for entrant, trial, seed in self._done
        ]
        metrics = [trial.outcomes[seed].metrics for _, trial, seed in self._done]
        return pd.concat([pd.DataFrame(rows), pd.DataFrame(metrics, dtype=float)], axis=1)

    def _do(self, due: list[Run], duration_s: float, is_last: bool) -> None:
        dispatcher = self._dispatcher
        jobs = [
            dispatcher.inputs.jobs(entrant.variant_of(trial, duration_s), [seed])[0]
            for entrant, trial, seed in due
        ]
        missing = dispatcher.missing(jobs)
        known = len(dispatcher.outcomes) + len(missing)
        self._total = known if is_last else max(self._total, known)
        if not self._has_begun and (missing or is_last):
            self._has_begun = True
            self._progress(len(dispatcher.outcomes), self._total)
        for done in dispatcher.run(missing):
            self._progress(done, self._total)
        for (_, trial, seed), job in zip(due, jobs, strict=True):
            trial.outcomes[seed] = dispatcher.outcomes[job.id]
        self._done += due
