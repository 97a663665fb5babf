"""Worker processes on one machine.

They are fresh interpreters, not `multiprocessing` children. So a script needs no `__main__` guard,
a crash costs one run and not the pool, and a Dask worker, which is a daemon, may start them too.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from netsim.studies.jobs import Job, JobInputs, Outcome, Workers
from netsim.studies.shared_world import by_world
from netsim.studies.worker import Setup

# The pipes move to private descriptors first, so that a plug-in's print() cannot garble them.
_BOOTSTRAP = """
import os, sys
requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:] = sys.argv[1:]
del sys.argv[1:]
from netsim.studies.worker import serve
serve(requests, replies)
"""
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class WorkerDied(RuntimeError):
    """The process that was doing a run ended without an answer."""


class Pool:
    """Starts a process for each thread that calls `run` at once, and reuses it."""

    def __init__(self, setup: Setup) -> None:
        self.closed = False
        self._setup = setup
        self._lock = threading.Lock()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []

    def run(self, job: Job) -> Outcome:
        process, messages = self._take()
        assert process.stdin is not None and process.stdout is not None
        try:
            for message in (*messages, job):
                pickle.dump(message, process.stdin)
            process.stdin.flush()
            outcome: Outcome = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(timeout=2)
            _end(process)
            code = process.returncode
            cause = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
            raise WorkerDied(f"the worker process {cause}: a crash, or too little memory") from None
        with self._lock:
            self._idle.append(process)
        return outcome

    def close(self) -> None:
        """End every process, in mid-run too."""
        with self._lock:
            self.closed = True
        for process in self._processes:
            process.kill()
        for process in self._processes:
            _end(process)

    def _take(self) -> tuple["subprocess.Popen[bytes]", list[Setup]]:
        """Return a process and what it must be told before a job."""
        with self._lock:
            if self.closed:
                raise WorkerDied("the study has stopped")
            while self._idle:
                if (process := self._idle.pop()).poll() is None:
                    return process, []
            self._processes.append(_start())
            return self._processes[-1], [self._setup]


def _start() -> "subprocess.Popen[bytes]":
    environment = dict.fromkeys(_ONE_THREAD, "1") | dict(os.environ) | {"PYTHONHASHSEED": "0"}
    # In a group of its own it does not see Ctrl-C; the parent ends it.
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _BOOTSTRAP, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            assert pipe is not None
            pipe.close()


def local_cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def local_workers(inputs: JobInputs, processes: int) -> Iterator[Workers]:
    """Keep worker processes for any number of batches. Leaving ends them, in mid-run too."""
    pool = Pool(Setup(inputs.sources))

    def run(job: Job) -> Outcome:
        try:
            outcome = pool.run(job)
        except WorkerDied as error:
            return Outcome(error=str(error))
        if path := inputs.changed_file(job.files):
            return Outcome(error=f"{path} changed while the study ran")
        return outcome

    def run_batch(jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        futures: dict[Future[Outcome], Job] = {
            threads.submit(run, sent): job for job, sent in by_world(jobs, processes)
        }
        for future in as_finished(list(futures)):
            yield futures[future], future.result()

    threads = ThreadPoolExecutor(processes)
    try:
        yield run_batch
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        pool.close()
        threads.shutdown()


def as_finished(futures: Sequence[Any], idle: Callable[[], None] = lambda: None) -> Iterator[Any]:
    """Yield futures as they finish. Waits are short, as Windows holds Ctrl-C until one ends."""
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    remaining = len(futures)
    while remaining:
        try:
            future = finished.get(timeout=1.0)
        except queue.Empty:
            idle()
        else:
            remaining -= 1
            yield future
