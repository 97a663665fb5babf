"""What `compare`, `sweep` and `tune` share on the terminal: options, progress and tables."""

import json
import math
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netsim.cli import bound_output
from netsim.cli.output import WIDTH
from netsim.progress import following_runs
from netsim.results.metric import MISSING, Metric
from netsim.results.metrics import CHURN, headline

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

EXIT_RUNS_FAILED = 1
EXIT_INTERRUPTED = 130
MOST_COLUMNS = 5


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


def run_study(start: Callable[..., "Study"], name: str, out: Path | None, as_json: bool) -> None:
    """Call `start(out=, progress=)`, and show its study."""
    from netsim.studies.folder import default_folder

    with resumable(name, out, default_folder) as (folder, progress):
        study = start(out=folder, progress=progress)
    print(json.dumps(study.summary, indent=2, allow_nan=False) if as_json else as_text(study))
    files = {"Table: ": folder / "runs.csv", "Report:": folder / "report.html"}
    finish(files, as_json, study.complete)


def finish(files: dict[str, Path], as_json: bool, is_complete: bool) -> None:
    """Name the files that were written, and exit with a code if runs failed."""
    for title, path in files.items():
        if path.exists():
            print(title, path, file=sys.stderr if as_json else sys.stdout)
    if not is_complete:
        raise typer.Exit(EXIT_RUNS_FAILED)


def as_text(study: "Study") -> str:
    summary, seeds = study.summary, len(study.seeds)
    means = summary["policies"]
    if not means:
        return f"{study.scenario}: no run finished"
    shown = headline(
        study.leading_metrics,
        lambda m: any(row.get(m.key, {}).get("seeds") for row in means.values()),
    )
    service = [metric for metric in shown if metric not in CHURN]
    each = math.ceil(len(service) / math.ceil(len(service) / MOST_COLUMNS))
    parts = [*(service[start : start + each] for start in range(0, len(service), each)), CHURN]
    tables = [_rows(summary, columns, seeds) for columns in parts]
    how = f"means over {seeds} seeds ± the 95% interval"
    lines = [f"{study.scenario}: {how if seeds > 1 else 'one seed, so there are no intervals'}"]
    for rows in tables:
        lines += ["", *_within_width(rows)]
    cells_shown = "".join(cell for rows in tables for row in rows[2:] for cell in row[1:])
    notes = {
        "*": "* The interval of this difference leaves out zero.",
        "[": "[n] Only n seeds gave this figure; the others failed or left it undefined.",
    }
    lines += [note for mark, note in notes.items() if mark in cells_shown]
    if standings := summary.get("hindsight"):
        lines += ["", *aligned(bound_output.standing_rows(standings)), bound_output.NOTE]
    text = "\n".join(lines)
    # A terminal that cannot show a character must not lose the whole table.
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "replace").decode(encoding)


def _rows(summary: dict[str, Any], columns: Sequence[Metric], seeds: int) -> list[list[str]]:
    rows = [["", *(m.short_label for m in columns)], ["", *(m.unit for m in columns)]]
    for variant, figures in summary["policies"].items():
        rows.append([variant, *(_cell(figures.get(m.key), m.scale, seeds, "") for m in columns)])
    for baseline in dict.fromkeys(summary["baselines"].values()):
        rows.append([f"Less {baseline}, seed by seed:"])
        for variant, figures in summary["differences"].items():
            if summary["baselines"][variant] == baseline:
                cells = (_cell(figures.get(m.key), m.scale, seeds, "+") for m in columns)
                rows.append([variant, *cells])
    return rows


def _within_width(rows: list[list[str]]) -> list[str]:
    """Align a table. A variant whose name leaves no room for its figures gets a line of its own."""
    room = WIDTH - max(map(len, aligned([["", *row[1:]] for row in rows if row[1:]])))
    split: list[list[str]] = []
    for row in rows:
        split += [row[:1], ["  ", *row[1:]]] if row[1:] and len(row[0]) > max(room, 2) else [row]
    return aligned(split)


def _cell(figure: dict[str, Any] | None, scale: float, seeds: int, sign: str) -> str:
    if figure is None or figure["mean"] is None:
        return MISSING
    mean = figure["mean"] * scale
    half = None if figure["high"] is None else figure["high"] * scale - mean
    size = max(abs(mean), half or 0.0)
    digits = min(max(2 - math.floor(math.log10(size)), 0), 4) if size else 0
    text = f"{mean:{sign if mean else ''}.{digits}f}"
    if half is not None:
        text += f" ±{half:.{digits}f}" + "*" * bool(sign and abs(mean) > half)
    return text + (f" [{figure['seeds']}]" if figure["seeds"] < seeds else "")


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*(r for r in rows if r[1:]), strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
