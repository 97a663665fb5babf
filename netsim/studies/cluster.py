"""Running jobs on a Dask cluster whose workers need not share the user's disk.

Files and plug-ins travel in a worker plugin. The scheduler keeps it and hands it to workers that
join later, whereas scattered data would be lost with the worker that held it.
"""

import asyncio
import tempfile
import time
import uuid
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import distributed
from distributed.comm.core import CommClosedError

from netsim.errors import InputError
from netsim.studies.jobs import Job, JobInputs, Outcome, Workers
from netsim.studies.pool import Pool, WorkerDied, as_finished
from netsim.studies.sources import simulator_digest
from netsim.studies.worker import Setup

# Long enough for a busy scheduler, and short enough to learn soon of a mistyped address.
CONNECT_TIMEOUT_S = 10
SAME_RELEASE = "install the same release of ceas-netsim on the scheduler and on every worker"


@contextmanager
def cluster_workers(inputs: JobInputs, scheduler: Any) -> Iterator[Workers]:
    """Keep a study's files on the workers for any number of batches. Leaving clears the cluster."""
    name = f"netsim-{uuid.uuid4().hex}"
    futures: list[Any] = []

    def run_batch(jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        # A batch system may end a run's process just before its Dask worker, hence the retry.
        keys = [f"{name}-{job.id}" for job in jobs]
        wrapped = [_Opaque(job) for job in jobs]
        futures[:] = client.map(_run, wrapped, key=keys, study=name, retries=1)
        job_of_key = dict(zip(keys, jobs, strict=True))
        for future in as_finished(futures, _WorkerWatch(client)):
            outcome = _outcome(future)
            # Otherwise Dask would repeat this run if the worker holding its result died.
            future.release()
            yield job_of_key[future.key], outcome

    with _connected(scheduler) as client, _delivered(client, inputs, name):
        try:
            yield run_batch
        finally:
            if client.status == "running":
                client.cancel(futures)


class _Opaque:
    """Keeps Dask from taking a job apart in search of futures, as it does with dataclasses."""

    def __init__(self, job: Job) -> None:
        self.job = job


def _run(wrapped: _Opaque, study: str) -> Outcome:
    plugin: Any = distributed.get_worker().plugins.get(study)
    if plugin is None or plugin.pool is None:
        raise RuntimeError("the study's files did not reach this worker; see its log")
    if plugin.mismatch:
        return Outcome(
            error=f"a worker has other code than this machine; {SAME_RELEASE}", is_mistake=True
        )
    try:
        outcome: Outcome = plugin.pool.run(wrapped.job)
    except WorkerDied:
        if plugin.pool.closed:
            raise distributed.Reschedule from None
        raise
    return outcome


def _outcome(future: Any) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except (CancelledError, CommClosedError):
        raise _lost() from None
    except distributed.KilledWorker:
        return Outcome(error="Dask gave up, as several workers died while they held this run")
    except Exception as error:
        return Outcome(error=str(error))
    return outcome


def _lost() -> InputError:
    return InputError("the Dask scheduler went away or cancelled the study; start it again")


class _WorkerWatch:
    """Says once that there are no workers. Waiting is right, as they may be in a batch queue."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._calls = 0
        self._warned = False

    def __call__(self) -> None:
        self._calls += 1
        if self._client.status != "running":
            raise _lost()
        # Calls come a second apart, and workers that are starting need a few to register.
        if self._calls % 5 == 0 and not self._warned:
            with suppress(OSError):
                if not self._client.nthreads():
                    self._warned = True
                    warnings.warn("the Dask scheduler has no workers; waiting", stacklevel=1)


@contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} ({error}); give the address that "
            "`dask scheduler` prints, such as tcp://10.0.0.1:8786"
        ) from None
    try:
        yield client
    finally:
        # Closing a client while it tries to reconnect makes Dask log a traceback.
        deadline = time.monotonic() + 2 * CONNECT_TIMEOUT_S
        while client.status == "connecting" and time.monotonic() < deadline:
            time.sleep(0.2)
        client.close()


@contextmanager
def _delivered(client: Any, inputs: JobInputs, name: str) -> Iterator[None]:
    def withdraw(unregister: Any) -> None:
        with suppress(OSError, ValueError):
            if client.status == "running":
                unregister(name)

    plugin = _WorkerInputs(inputs)
    with ExitStack() as stack:
        stack.callback(withdraw, client.unregister_scheduler_plugin)
        stack.callback(withdraw, client.unregister_worker_plugin)
        try:
            client.register_plugin(_CleanupOnDisconnect(name, client.id), name=name)
            client.register_plugin(plugin, name=name)
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"the cluster cannot load the study ({error}); {SAME_RELEASE}"
            ) from None
        yield


class _WorkerInputs(distributed.WorkerPlugin):
    """Unpacks a study's files on a Dask worker, and keeps the processes that do its runs."""

    def __init__(self, inputs: JobInputs) -> None:
        self._simulator = inputs.simulator
        self._sources = inputs.sources
        self._files = [(path, Path(path).name, Path(path).read_bytes()) for path in inputs.files]
        if path := inputs.changed_file(inputs.files):
            raise InputError(f"{path} changed as the study began; start it again")
        self.pool: Pool | None = None
        self.mismatch = False

    def setup(self, worker: Any) -> None:
        self._folder = tempfile.TemporaryDirectory(
            prefix="netsim-", dir=worker.local_directory, ignore_cleanup_errors=True
        )
        moved = {
            path: self._write(Path(f"input-{number}", name), content)
            for number, (path, name, content) in enumerate(self._files)
        }
        sources = {}
        for module, source in self._sources.items():
            # Tracebacks and numba's cache need the code on disk as well.
            stem = Path("code", *module.split("."), *["__init__"] * source.is_package)
            sources[module] = replace(
                source, path=self._write(stem.with_suffix(".py"), source.code)
            )
        self._files = []
        self.mismatch = simulator_digest() != self._simulator
        self.pool = Pool(Setup(sources, moved))

    def teardown(self, worker: Any) -> None:
        if self.pool is not None:
            self.pool.close()
            self._folder.cleanup()

    def _write(self, relative: Path, content: bytes) -> str:
        path = Path(self._folder.name, relative)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return str(path)


class _CleanupOnDisconnect(distributed.SchedulerPlugin):
    """Takes a study off the workers if its client is killed."""

    def __init__(self, study: str, client_id: str) -> None:
        self._study = study
        self._client_id = client_id

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client_id:
            scheduler.remove_plugin(self._study)
            self._removal = asyncio.ensure_future(self._clear_workers(scheduler))

    async def _clear_workers(self, scheduler: Any) -> None:
        """Dask lets only a client unregister a worker plugin, so be one for a moment."""
        security = None
        if (own := scheduler.security).tls_scheduler_cert:
            security = distributed.Security(
                tls_ca_file=own.tls_ca_file,
                tls_client_cert=own.tls_scheduler_cert,
                tls_client_key=own.tls_scheduler_key,
            )
        async with distributed.Client(
            scheduler.address, security=security, asynchronous=True, set_as_default=False
        ) as client:
            with suppress(ValueError):  # it is gone already
                await client.unregister_worker_plugin(self._study)
