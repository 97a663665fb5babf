"""What a run shows on the terminal."""

import json
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netsim.progress import ShareDone, following_share
from netsim.results.metric import Metric
from netsim.results.metrics import TOPICS, headline, leading_of_run

if TYPE_CHECKING:
    from netsim.results.run_tables import RunTables

WIDTH = 100
_INDENT = 12


def print_summary(result: "RunTables", folder: Path, as_json: bool) -> None:
    summary = result.summary
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
        print(f"Results: {folder}", file=sys.stderr)
        return
    partial = " (PARTIAL: stopped early)" if summary["partial"] else ""
    print("{scenario} under {policy}, seed {seed}, {simulated_s:g} s".format(**summary) + partial)
    first = headline(
        leading_of_run(result.scenario, summary), lambda metric: metric.value(summary) is not None
    )
    topic_of = {metric: topic for topic, metrics in TOPICS.items() for metric in metrics}
    for topic in dict.fromkeys(topic_of[metric] for metric in first):
        shown = (m for m in TOPICS[topic] if m in first or m.shown == "with-topic")
        print(_wrapped(topic, [_phrase(metric, summary, topic) for metric in shown]))
    report = folder / "report.html"
    print(f"Results: {folder}" + (f"\nReport:  {report}" if report.exists() else ""))


def _wrapped(topic: str, phrases: list[str]) -> str:
    lines = [f"  {topic}".ljust(_INDENT)]
    for phrase in phrases:
        if len(lines[-1]) + len(phrase) + 2 > WIDTH:
            lines.append(" " * _INDENT)
        lines[-1] += f" {phrase},"
    return "\n".join(lines).removesuffix(",")


def _phrase(metric: Metric, summary: dict[str, Any], topic: str) -> str:
    """Write a value and its label, unless the line's topic has said that already."""
    value = metric.show_with_unit(summary)
    if metric.title == topic and metric.unit:
        return value if metric.value(summary) is not None else f"{value} {metric.unit}"
    return f"{value} {metric.short_label}"


def progress_bar(title: str) -> AbstractContextManager[ShareDone]:
    return following_share(True, title)
