"""The process in which runs happen. It reads jobs from its parent and answers with outcomes."""

import gc
import importlib.abc
import importlib.util
import itertools
import math
import numbers
import os
import pickle
import queue
import random
import sys
import threading
import traceback
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import IO, Any

import numpy as np

from ceas.policy import PolicyError
from netsim.errors import InputError, InputWarning
from netsim.results.distributions import Sample, samples_of_run
from netsim.scenario.cautions import as_variant
from netsim.scenario.model import build_scenario
from netsim.studies.engines import run_in_ns3
from netsim.studies.jobs import Job, Outcome, policy_table, replace_files
from netsim.studies.sources import Source
from netsim.tracebacks import own_line

# Numbers in a summary that are no measurement of the network.
_NOT_METRICS = {"format", "seed", "simulated_s"}


@dataclass(frozen=True)
class Setup:
    """The first message to a worker."""

    sources: dict[str, Source]
    moved_files: dict[str, str] = field(default_factory=dict)
    """Where this machine keeps its copy of each input file."""


def serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    """Run jobs until the parent closes the pipe or dies."""
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, messages), daemon=True).start()
    setup: Setup = messages.get()
    sys.meta_path.insert(0, _SentModules(setup.sources))
    for done in itertools.count():
        if done == 1:
            # What is alive now is mostly the libraries, which the collector need not search again.
            gc.collect()
            gc.freeze()
        outcome = execute(messages.get(), setup.moved_files)
        sys.stdout.flush()
        pickle.dump(outcome, replies)
        replies.flush()


def _listen(requests: IO[bytes], messages: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            messages.put(pickle.load(requests))
    except (EOFError, pickle.UnpicklingError):
        pass
    except Exception:
        traceback.print_exc()
    # A closed pipe is the one sign of a killed parent that every system gives, even in mid-run.
    os._exit(0)


def execute(job: Job, moved_files: Mapping[str, str]) -> Outcome:
    """Do one run. Whatever it raises becomes the outcome's error."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            summary, samples = _measure(job, moved_files)
        except (Exception, SystemExit) as error:
            is_mistake = isinstance(error, InputError | PolicyError)
            return Outcome(
                error=str(error) if is_mistake else _describe(error), is_mistake=is_mistake
            )
    metrics = {
        key: float(value) if value is not None and math.isfinite(value) else None
        for key, value in summary.items()
        if key not in _NOT_METRICS
        and (value is None or (isinstance(value, numbers.Real) and not isinstance(value, bool)))
    }
    told = dict.fromkeys((str(w.message), issubclass(w.category, InputWarning)) for w in caught)
    return Outcome(metrics, warnings=tuple(told), samples=samples)


def _measure(job: Job, moved_files: Mapping[str, str]) -> tuple[dict[str, Any], dict[str, Sample]]:
    from netsim.engine.repeated import run_in_world  # the parent process needs no engine
    from netsim.engine.simulation import run

    policy, script_classes = pickle.loads(job.objects)
    vars(sys.modules["__main__"]).update(script_classes)
    moved = {path: moved_files[path] for path in job.files if path in moved_files}
    if moved and (table := policy_table(policy)):
        policy.parameters = policy.parameters.model_copy(update=replace_files(table, moved.get))
    tables = replace_files(job.tables, moved.get)
    no_details = {"output.track_rows": 0, "output.cell_rows": 0}
    scenario = as_variant(build_scenario(tables, no_details, Path(), source=job.name))
    # A plug-in that draws from the global generators then repeats too, whichever worker runs it.
    random.seed(job.seed)
    np.random.seed(job.seed % 2**32)  # noqa: NPY002
    if job.handover_cost is not None:
        from netsim.bounds.curve import bound

        return dict(bound(scenario, job.seed, handover_costs=job.handover_cost).points.iloc[0]), {}
    if job.ns3:
        result = run_in_ns3(job.ns3, scenario, job.seed, policy)
    elif job.world:
        result = run_in_world(job.world, scenario, job.seed, policy)
    else:
        result = run(scenario, seed=job.seed, policy=policy)
    return result.summary, samples_of_run(result)


def _describe(error: BaseException) -> str:
    """Name an exception and the last line of the user's code that it passed, if there is one."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    line = own_line(error) or f"{Path(last.filename).name}, line {last.lineno}"
    return f"{type(error).__name__}: {error} ({line})"


class _SentModules(importlib.abc.MetaPathFinder):
    """Imports the user's modules as they were when the study began, whatever is on disk now."""

    def __init__(self, sources: Mapping[str, Source]) -> None:
        self._sources = sources

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        source = self._sources.get(name)
        if source is None or source.is_installed:
            return None
        folders = [str(Path(source.path).parent)] if source.is_package else None
        return importlib.util.spec_from_file_location(
            name, source.path, loader=_Loader(name, source), submodule_search_locations=folders
        )


class _Loader(SourceFileLoader):
    def __init__(self, name: str, source: Source) -> None:
        super().__init__(name, source.path)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._source.code, self._source.path, "exec", dont_inherit=True)
