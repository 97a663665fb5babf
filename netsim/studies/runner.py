"""`compare` and `sweep`: plan the runs, do those not yet done, and gather one table."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing, nullcontext
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ceas.policy import Policy
from netsim.errors import InputError
from netsim.report import write_study_report
from netsim.scenario import Scenario
from netsim.studies.design import check_design, read_study_file
from netsim.studies.folder import Folder
from netsim.studies.grid import Grid
from netsim.studies.jobs import Job, JobInputs, Outcome
from netsim.studies.lock import locked
from netsim.studies.pool import local_cores, run_locally
from netsim.studies.study import Study

Progress = Callable[[int, int], None]
Executor = Callable[[Sequence[Job], JobInputs], Generator[tuple[Job, Outcome], None, None]]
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
) -> Study:
    """Run policies on the same worlds. The first is the baseline of the paired differences.

    A policy is a built-in name, `module:Class` or an object; a dict gives them labels. `seeds` is
    a count, from `first_seed` or the scenario's seed, or a list. The rest is as in `sweep`.
    """
    tables = {"scenario": scenario, "policies": policies, "seeds": seeds, "first_seed": first_seed}
    grid = Grid(check_design(tables | {"set": overrides or {}}), Path.cwd())
    runner = _Runner(comparison_name(grid.scenario), grid, out)
    return runner.run(_executor(jobs, scheduler), progress, report)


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
) -> Study:
    """Run a study file, a bundled study by name, or a dict with the keys of a study file.

    `seeds` and `first_seed` replace the study's own, and `overrides` adds to its `[set]`. With
    `out`, tables and a `report` go to that folder, and runs that it already holds are not repeated.
    Runs take `jobs` local processes (by default one a core), or a Dask `scheduler`: an address, a
    cluster or a client. `progress` is called with the runs done and the runs in all.

    A run that fails gives a warning and a row whose `status` is "failed"; the others go on.
    """
    if isinstance(study, Mapping):
        design, folder = check_design(study), Path.cwd()
    else:
        tables, folder = read_study_file(study)
        design = check_design(tables, source=str(study))
    changes: dict[str, Any] = {"set": design.set | dict(overrides or {})}
    if seeds is not None:
        changes |= {"seeds": seeds, "first_seed": design.first_seed if type(seeds) is int else None}
    if first_seed is not None:
        changes["first_seed"] = first_seed
    grid = Grid(check_design(dict(design) | changes), folder)
    return _Runner(design.name, grid, out).run(_executor(jobs, scheduler), progress, report)


class _Runner:
    def __init__(self, name: str, grid: Grid, out: Location | None) -> None:
        self._name = name
        self._grid = grid
        self._folder = None if out is None else Folder(out, name)
        self._inputs = JobInputs()
        self._plan = [
            (variant, job)
            for variant in grid.variants()
            for job in self._inputs.jobs(variant, grid.seeds)
        ]
        self._outcomes: dict[str, Outcome] = {}

    def run(self, execute: Executor, progress: Progress | None, report: bool) -> Study:
        with locked(self._folder.path) if self._folder else nullcontext():
            study = self._complete(execute, progress or (lambda done, total: None))
            self._tell_of_failures()
            if self._folder and report and study.metrics:
                write_study_report(study, self._folder.path)
        return study

    def _complete(self, execute: Executor, progress: Progress) -> Study:
        folder = self._folder
        # Seed by seed, so that a study cut short is still paired.
        rank = {seed: rank for rank, seed in enumerate(self._grid.seeds)}
        jobs = {job.id: job for _, job in sorted(self._plan, key=lambda run: rank[run[1].seed])}
        if folder:
            self._outcomes = {key: done for key in jobs if (done := folder.finished(key))}
            folder.begin(self._study(), self._grid.scenario)
        try:
            self._do(execute, list(jobs.values()), progress)
        finally:
            study = self._study()
            if folder:
                folder.save(study)
        return study

    def _do(self, execute: Executor, jobs: list[Job], progress: Progress) -> None:
        progress(len(self._outcomes), len(jobs))
        waiting = [job for job in jobs if job.id not in self._outcomes]
        if not waiting:
            return
        warned: set[str] = set()
        with closing(execute(waiting, self._inputs)) as finishing:
            for job, outcome in finishing:
                if self._folder and not outcome.error:
                    self._folder.record(job.id, outcome)
                self._outcomes[job.id] = outcome
                for message in outcome.warnings:
                    if message not in warned:
                        warned.add(message)
                        warnings.warn(message, stacklevel=5)
                progress(len(self._outcomes), len(jobs))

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
            versions={name: version(name) for name in ("ceas-netsim", "numpy", "numba", "simpy")},
            runs=pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(metrics, "float64")),
        )

    def _tell_of_failures(self) -> None:
        runs_of_error = defaultdict(list)
        for variant, job in self._plan:
            if error := self._outcomes[job.id].error:
                runs_of_error[error].append(f"{variant.label}, seed {job.seed}")
        if all(outcome.is_mistake for outcome in self._outcomes.values()):
            raise InputError(next(iter(runs_of_error)))
        lines = [
            f"  {runs[0]}{f' and {len(runs) - 1} more' if runs[1:] else ''}: {error}"
            for error, runs in runs_of_error.items()
        ]
        if lines[MOST_FAILURES_SHOWN:]:
            lines[MOST_FAILURES_SHOWN:] = ["  the other errors are in the table of runs"]
        if lines:
            failed = sum(map(len, runs_of_error.values()))
            head = f"{failed} of {len(self._plan)} runs failed, and are left out of the means"
            warnings.warn("\n".join([head, *lines]), stacklevel=4)


def _executor(processes: int | None, scheduler: Any) -> Executor:
    if scheduler is None:
        if processes is not None and processes < 1:
            raise InputError(f"jobs: should be at least 1, not {processes}")
        return lambda jobs, inputs: run_locally(jobs, inputs, processes or local_cores())
    if processes is not None:
        raise InputError("give jobs for local processes or a scheduler for Dask, not both")
    try:
        from netsim.studies.cluster import run_on_cluster
    except ImportError as error:
        raise InputError(
            f"a scheduler needs Dask ({error}); pip install 'ceas-netsim[cluster]'"
        ) from None
    return lambda jobs, inputs: run_on_cluster(jobs, inputs, scheduler)


def _status(outcome: Outcome | None) -> str:
    if outcome is None:
        return "pending"
    return "failed" if outcome.error else "ok"
