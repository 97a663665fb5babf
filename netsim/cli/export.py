"""`netsim export`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from netsim.cli import options


def export(
    scenario_name: options.ScenarioName,
    out: Annotated[Path, typer.Option(help="The Parquet file.")] = Path("reports.parquet"),
    cells: Annotated[int, typer.Option(help="How many of the strongest cells a row has.")] = 8,
    policy: Annotated[str | None, typer.Option(metavar="NAME", help="In place of its own.")] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write every measurement report, with the handovers and failures that followed."""
    from pyarrow import parquet

    from netsim.export.reports import export_reports

    with redirect_stdout(sys.stderr):  # what a plug-in prints is no result
        scenario = options.open_scenario(scenario_name, settings, seed, policy)
        summary = export_reports(scenario, out, cells=cells, overwrite=overwrite, progress=True)
    print("{scenario} under {policy}, seed {seed}, {simulated_s:g} s".format(**summary))
    print(f"{parquet.read_metadata(out).num_rows:,} reports: {out}")
