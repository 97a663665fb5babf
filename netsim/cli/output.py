"""What a run shows on the terminal."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from netsim.results.metric import Metric
from netsim.results.metrics import TOPICS, headline


def print_summary(summary: dict[str, Any], folder: Path, as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
        print(f"Results: {folder}", file=sys.stderr)
        return
    partial = " (PARTIAL: stopped early)" if summary["partial"] else ""
    print("{scenario} under {policy}, seed {seed}, {simulated_s:g} s".format(**summary) + partial)
    leading = headline(lambda metric: metric.value(summary) is not None)
    for topic, metrics in TOPICS.items():
        if any(metric in leading for metric in metrics):
            shown = (m for m in metrics if m in leading or m.shown == "with-topic")
            print(f"  {topic:<10}", ", ".join(_phrase(m, summary, topic) for m in shown))
    report = folder / "report.html"
    print(f"Results: {folder}" + (f"\nReport:  {report}" if report.exists() else ""))


def _phrase(metric: Metric, summary: dict[str, Any], topic: str) -> str:
    """Write a value and its label, unless the line's topic has said that already."""
    value = metric.show_with_unit(summary)
    if metric.title == topic and metric.unit:
        return value if metric.value(summary) is not None else f"{value} {metric.unit}"
    return f"{value} {metric.short_label}"


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. In a log it writes a line at each quarter."""
    if not sys.stderr.isatty():
        quarters = 0

        def log(share: float) -> None:
            nonlocal quarters
            if int(4 * share) > quarters:
                quarters = int(4 * share)
                print(f"{title}: {share:.0%}", file=sys.stderr)

        yield log
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(title), total=1)
        yield lambda share: bar.update(task, completed=share)
