"""Getting jobs done, on this machine or a cluster, and none of them twice."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack
from typing import Any

from netsim.errors import InputError, InputWarning
from netsim.studies.engines import Ns3Build
from netsim.studies.folder import Journal
from netsim.studies.jobs import Job, JobInputs, Outcome, Workers
from netsim.studies.pool import local_cores, local_workers


class Dispatcher:
    """Takes batches of jobs. Workers start with the first job that the journal lacks.

    They are sent `inputs` as it is then, so make a job of each policy before that.
    """

    def __init__(
        self,
        processes: int | None,
        scheduler: Any,
        journal: Journal | None,
        ns3: Ns3Build | None = None,
    ) -> None:
        if processes is not None and processes < 1:
            raise InputError(f"jobs: should be at least 1, not {processes}")
        if processes is not None and scheduler is not None:
            raise InputError("give jobs for local processes or a scheduler for Dask, not both")
        self.inputs = JobInputs(ns3)
        self.outcomes: dict[str, Outcome] = {}
        """By the job's id."""
        self._journal = journal
        self._place = self._choose_workers(processes, scheduler)
        self._workers: Workers | None = None
        self._stack = ExitStack()
        self._warned: set[str] = set()

    def missing(self, jobs: Iterable[Job]) -> list[Job]:
        """Take what outcomes the journal has, and return the other jobs, each once."""
        unknown = {job.id: job for job in jobs if job.id not in self.outcomes}
        if journal := self._journal:
            self.outcomes |= {key: done for key in unknown if (done := journal.finished(key))}
        return [job for job in unknown.values() if job.id not in self.outcomes]

    def run(self, jobs: list[Job]) -> Iterator[int]:
        """Do jobs. As each is finished and saved, yield how many outcomes there are."""
        if not jobs:
            return
        self._workers = self._workers or self._stack.enter_context(self._place)
        for job, outcome in self._workers(jobs):
            if self._journal and not outcome.error:
                self._journal.record(job.id, outcome)
            self.outcomes[job.id] = outcome
            for message, is_of_input in outcome.warnings:
                if message not in self._warned:
                    self._warned.add(message)
                    warnings.warn(message, InputWarning if is_of_input else None, stacklevel=5)
            yield len(self.outcomes)

    def close(self) -> None:
        """End the workers, in mid-run too."""
        self._stack.close()

    def _choose_workers(
        self, processes: int | None, scheduler: Any
    ) -> AbstractContextManager[Workers]:
        if scheduler is None:
            return local_workers(self.inputs, processes or local_cores())
        try:
            from netsim.studies.cluster import cluster_workers
        except ImportError as error:
            raise InputError(
                f"a scheduler needs Dask ({error}); pip install 'ceas-netsim[cluster]'"
            ) from None
        return cluster_workers(self.inputs, scheduler)
