"""What a run shows on the terminal."""

import json
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from netsim.progress import ShareDone, following_share
from netsim.report.terminal import run_text

if TYPE_CHECKING:
    from netsim.results.run_tables import RunTables


def print_summary(result: "RunTables", folder: Path, as_json: bool) -> None:
    summary = result.summary
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
        print(f"Results: {folder}", file=sys.stderr)
        return
    print(run_text(result))
    report = folder / "report.html"
    print(f"Results: {folder}" + (f"\nReport:  {report}" if report.exists() else ""))


def progress_bar(title: str) -> AbstractContextManager[ShareDone]:
    return following_share(True, title)
