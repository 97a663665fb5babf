"""What a run shows on the terminal."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def print_summary(summary: dict[str, Any], folder: Path, as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
        print(f"Results: {folder}", file=sys.stderr)
        return
    partial = " (PARTIAL: stopped early)" if summary["partial"] else ""
    print("{scenario} under {policy}, seed {seed}, {simulated_s:g} s".format(**summary) + partial)
    shown = {key: _figure(key, value) for key, value in summary.items()}
    lines = {
        "Users": "{users_mean} present on average; {arrivals} arrived, "
        "{blocked} blocked ({blocking_ratio}), {dropped} dropped",
        "Rate": "{rate_geomean_mbps} Mbit/s geometric mean, {rate_mean_mbps} mean, "
        "{rate_p5_mbps} at the 5th percentile",
        "Handovers": "{handovers} ({handovers_per_user_min} per user-minute, "
        "{handovers_per_km} per km); {ping_pong_ratio} ping-pong, {handover_failure_ratio} failed",
        "Links": "{link_failures} failures; {outage_ratio} of user time in outage",
    }
    if summary["transfers"]:
        lines["Files"] = "{transfers} done, in {transfer_mean_s} s on average"
    if summary["demand_met_ratio"] is not None:
        lines["Demand"] = "met for {demand_met_ratio} of user time"
    for title, line in lines.items():
        print(f"  {title:<10} {line.format(**shown)}")
    report = folder / "report.html"
    print(f"Results: {folder}" + (f"\nReport:  {report}" if report.exists() else ""))


def _figure(key: str, value: Any) -> str:
    if value is None:
        return "n/a"
    if not isinstance(value, float):
        return str(value)
    if key.endswith("_ratio"):
        return f"{value:.2%}" if 0 < value < 0.01 else f"{value:.1%}"
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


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
