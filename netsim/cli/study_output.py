"""What `compare`, `sweep` and `tune` share on the terminal: options, progress and tables."""

import json
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from netsim.progress import following_runs
from netsim.report.terminal import study_text

if TYPE_CHECKING:
    from netsim.studies import Study

Policies = Annotated[
    str, typer.Option(metavar="A,B", help="Built-in names or MODULE:CLASS, the baseline first.")
]
FirstSeed = Annotated[
    int | None,
    typer.Option("--first-seed", "--seed", min=0, metavar="N", help="Where the seeds start."),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder to write or resume. By default under results/."),
]
Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes. By default one a core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Bound = Annotated[
    bool, typer.Option("--bound", help="Also set the policies against the best with hindsight.")
]
Engine = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="What does the runs: netsim, our own simulator, or ns3."),
]
Metrics = Annotated[
    str | None,
    typer.Option(metavar="KEY,KEY", help="The summary keys to print and draw. All are kept."),
]

EXIT_RUNS_FAILED = 1
EXIT_INTERRUPTED = 130


@contextmanager
def resumable(
    name: str, out: Path | None, default_folder: Callable[[str], AbstractContextManager[Path]]
) -> Iterator[tuple[Path, Callable[[int, int], None]]]:
    """Yield a folder and a function for progress. After Ctrl-C, say how to resume."""
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))  # what a plug-in prints is no result
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, before)
        folder = out or stack.enter_context(default_folder(name))
        try:
            with following_runs(True, name) as progress:
                yield folder, progress
        except KeyboardInterrupt:
            print(f"Stopped. Finished runs are in {folder}; the same command resumes.")
            raise typer.Exit(EXIT_INTERRUPTED) from None


def run_study(
    start: Callable[..., "Study"], name: str, out: Path | None, as_json: bool, metrics: str | None
) -> None:
    """Call `start(out=, progress=, metrics=)`, and show its study."""
    from netsim.report.variants import Variants
    from netsim.results.metrics import metrics_named
    from netsim.studies.folder import default_folder

    metrics_named(metrics, "--metrics")
    with resumable(name, out, default_folder) as (folder, progress):
        study = start(out=folder, progress=progress, metrics=metrics)
    if as_json:
        print(json.dumps(study.summary, indent=2, allow_nan=False))
    else:
        print(study_text(Variants(study, metrics)))
    files = {"Table: ": folder / "runs.csv", "Report:": folder / "report.html"}
    finish(files, as_json, study.complete)


def finish(files: dict[str, Path], as_json: bool, is_complete: bool) -> None:
    """Name the files that were written, and exit with a code if runs failed."""
    for title, path in files.items():
        if path.exists():
            print(title, path, file=sys.stderr if as_json else sys.stdout)
    if not is_complete:
        raise typer.Exit(EXIT_RUNS_FAILED)
