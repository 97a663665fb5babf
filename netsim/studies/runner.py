"""`compare` and `sweep`: plan the runs, do those not yet done, and gather one table."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import closing, nullcontext
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ceas.policy import Policy
from netsim.errors import InputError
from netsim.progress import RunsDone, following_runs
from netsim.report import write_study_report
from netsim.report.variants import Names
from netsim.results.distributions import table_of_samples
from netsim.results.metrics import leading_metrics, metrics_named
from netsim.scenario import Scenario
from netsim.studies.bound_jobs import plan_bounds, table_of_bounds
from netsim.studies.design import check_design, read_study_file
from netsim.studies.dispatch import Dispatcher
from netsim.studies.engines import Ns3Build
from netsim.studies.folder import Folder, Journal
from netsim.studies.grid import Grid
from netsim.studies.jobs import Outcome
from netsim.studies.lock import locked
from netsim.studies.study import Study

Progress = RunsDone | bool
Location = str | PathLike[str]
MOST_FAILURES_SHOWN = 5


def compare(
    scenario: Scenario | Location,
    policies: Sequence[str | Policy] | Mapping[str, str | Policy],
    seeds: int | Sequence[int] = 10,
    *,
    first_seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: Location | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    report: bool = True,
    bound: bool = False,
    engine: str | None = None,
    metrics: Names = None,
) -> Study:
    """Run policies on the same worlds. The first is the baseline of the paired differences.

    A policy is a built-in name, `module:Class` or an object; a dict gives them labels. `seeds` is
    a count, from `first_seed` or the scenario's seed, or a list. The rest is as in `sweep`.
    """
    tables = {"scenario": scenario, "policies": policies, "seeds": seeds, "first_seed": first_seed}
    grid = Grid(
        check_design(
            tables | {"set": overrides or {}, "bound": bound, "engine": engine or "netsim"}
        ),
        Path.cwd(),
    )
    runner = _Runner(comparison_name(grid.scenario), grid, out, jobs, scheduler)
    return runner.run(progress, report, metrics)


def comparison_name(scenario: Scenario) -> str:
    return f"compare-{scenario.name}"


def sweep(
    study: Location | Mapping[str, Any],
    *,
    seeds: int | Sequence[int] | None = None,
    first_seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: Location | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    report: bool = True,
    bound: bool = False,
    engine: str | None = None,
    metrics: Names = None,
) -> Study:
    """Run a study file, a bundled study by name, or a dict with the keys of a study file.

    `seeds` and `first_seed` replace the study's own, and `overrides` adds to its `[set]`. With
    `out`, tables and a `report` go to that folder, and runs that it already holds are not repeated.
    Runs take `jobs` local processes (by default one a core), or a Dask `scheduler`: an address, a
    cluster or a client. `progress=True` draws a bar; a function is called with the runs done and
    the runs in all. With `bound`, each world is also bounded with hindsight. `engine="ns3"` does
    the runs in ns-3. `metrics` chooses the summary keys that the report shows.

    A run that fails gives a warning and a row whose `status` is "failed"; the others go on.
    """
    if isinstance(study, Mapping):
        design, folder = check_design(study), Path.cwd()
    else:
        tables, folder = read_study_file(study)
        design = check_design(tables, source=str(study))
    changes: dict[str, Any] = {"set": design.set | dict(overrides or {})}
    changes["bound"] = design.bound or bound
    changes["engine"] = engine or design.engine
    if seeds is not None:
        changes |= {"seeds": seeds, "first_seed": design.first_seed if type(seeds) is int else None}
    if first_seed is not None:
        changes["first_seed"] = first_seed
    grid = Grid(check_design(dict(design) | changes), folder)
    return _Runner(design.name, grid, out, jobs, scheduler).run(progress, report, metrics)


class _Runner:
    def __init__(
        self, name: str, grid: Grid, out: Location | None, processes: int | None, scheduler: Any
    ) -> None:
        self._name = name
        self._grid = grid
        self._folder = None if out is None else Folder(out, name)
        journal = Journal(self._folder.path) if self._folder else None
        self._dispatcher = Dispatcher(processes, scheduler, journal, grid.prepare_engine())
        self._plan = [
            (variant, job)
            for variant in grid.variants()
            for job in self._dispatcher.inputs.jobs(variant, grid.seeds)
        ]
        self._bounds = plan_bounds(grid, self._dispatcher.inputs) if grid.design.bound else []
        variants = dict.fromkeys(variant for variant, _ in self._plan)
        self._leading = list({m.key: None for v in variants for m in leading_metrics(v.scenario)})
        self._groups = list({name: None for v in variants for name in v.scenario.users})
        self._outcomes = self._dispatcher.outcomes

    def run(self, progress: Progress | None, report: bool, metrics: Names) -> Study:
        metrics_named(metrics)  # a slip is found before the runs
        with locked(self._folder.path) if self._folder else nullcontext():
            with following_runs(progress, self._name) as show:
                study = self._complete(show)
            tell_of_failures(
                [
                    (variant.label, job.seed, self._outcomes[job.id])
                    for variant, job in self._plan + self._bounds
                ]
            )
            if self._folder and report and study.metrics:
                write_study_report(study, self._folder.path, metrics)
        return study

    def _complete(self, progress: RunsDone) -> Study:
        folder = self._folder
        # Seed by seed, so that a study cut short is still paired.
        rank = {seed: rank for rank, seed in enumerate(self._grid.seeds)}
        jobs = sorted((job for _, job in self._plan + self._bounds), key=lambda job: rank[job.seed])
        missing = self._dispatcher.missing(jobs)
        total = len(self._outcomes) + len(missing)
        if folder:
            folder.begin(self._study(), self._grid.scenario)
        try:
            with closing(self._dispatcher):
                progress(len(self._outcomes), total)
                for done in self._dispatcher.run(missing):
                    progress(done, total)
        finally:
            study = self._study()
            if folder:
                folder.save(study)
        return study

    def _study(self) -> Study:
        grid = self._grid
        outcomes = [self._outcomes.get(job.id) for _, job in self._plan]
        named = dict.fromkeys(key for outcome in outcomes if outcome for key in outcome.metrics)
        metrics = [key for key in named if key not in grid.axes]
        rows = [
            {"variant": variant.label, "policy": variant.policy, **variant.point, "seed": job.seed}
            | {"status": _status(outcome), "error": outcome.error if outcome else ""}
            | {key: outcome.metrics.get(key) for key in metrics if outcome}
            | {"run_id": job.id}
            for (variant, job), outcome in zip(self._plan, outcomes, strict=True)
        ]
        columns = ["variant", "policy", *grid.axes, "seed", "status", "error", *metrics, "run_id"]
        return Study(
            name=self._name,
            description=grid.design.description,
            scenario=grid.scenario.name,
            policies=list(grid.policies),
            seeds=grid.seeds,
            grid=grid.axes,
            shared_axes=grid.shared_axes,
            policy_axes=grid.policy_axes,
            metrics=metrics,
            versions=package_versions(self._dispatcher.inputs.ns3),
            leading=self._leading,
            groups=self._groups,
            runs=pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(metrics, "float64")),
            bounds=table_of_bounds(self._bounds, self._outcomes),
            distributions=table_of_samples(
                (variant.label, job.seed, outcome.samples)
                for (variant, job), outcome in zip(self._plan, outcomes, strict=True)
                if outcome
            ),
        )


def package_versions(ns3: Ns3Build | None = None) -> dict[str, str]:
    versions = {name: version(name) for name in ("ceas-netsim", "numpy", "numba", "simpy")}
    return versions | ({"ns-3": ns3.version} if ns3 else {})


def tell_of_failures(runs: Sequence[tuple[str, int, Outcome]]) -> None:
    """Warn of failed runs (label, seed, outcome), or raise if the input made them all fail."""
    runs_of_error = defaultdict(list)
    for label, seed, outcome in runs:
        if outcome.error:
            runs_of_error[outcome.error].append(f"{label}, seed {seed}")
    if all(outcome.is_mistake for *_, outcome in runs):
        raise InputError(next(iter(runs_of_error)))
    lines = [
        f"  {names[0]}{f' and {len(names) - 1} more' if names[1:] else ''}: {error}"
        for error, names in runs_of_error.items()
    ]
    if lines[MOST_FAILURES_SHOWN:]:
        lines[MOST_FAILURES_SHOWN:] = ["  the other errors are in the table of runs"]
    if lines:
        failed = sum(map(len, runs_of_error.values()))
        head = f"{failed} of {len(runs)} runs failed, and are left out of the means"
        warnings.warn("\n".join([head, *lines]), stacklevel=4)


def _status(outcome: Outcome | None) -> str:
    if outcome is None:
        return "pending"
    return "failed" if outcome.error else "ok"
