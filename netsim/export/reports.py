"""Running a scenario, and writing its reports with their labels to one Parquet file."""

import json
import operator
import shutil
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from ceas.network import Reports
from ceas.policy import Policy
from netsim.engine.simulation import PROGRESS_STEPS, Simulation, overridden
from netsim.errors import InputError, InputWarning
from netsim.export.features import FeatureChunks, Watched, write_scratch
from netsim.export.labels import Labeller
from netsim.progress import ShareDone, following_share
from netsim.results.tables import EVENT_KINDS
from netsim.runs.folder import draft_beside
from netsim.runs.result import Result
from netsim.scenario import Scenario
from netsim.tracebacks import OwnFramesFirst

FORMAT = 1
# Each cell takes six columns.
MOST_CELLS = 256


def export_reports(
    scenario: Scenario | str | PathLike[str],
    path: str | PathLike[str],
    seed: int | None = None,
    *,
    cells: int = 8,
    policy: Policy | str | None = None,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: ShareDone | bool | None = None,
) -> dict[str, Any]:
    """Simulate as `run` does, write a row for each report to Parquet, and return the summary.

    A row has the serving cell and the `cells` strongest, with RSRP, RSRQ and SINR. Its `label_`
    columns, and no others, tell the future: the user's next handover, HOF and RLF, and its end.
    """
    path, cells = Path(path), operator.index(cells)
    if not 1 <= cells <= MOST_CELLS:
        raise InputError(f"cells: must lie between 1 and {MOST_CELLS}, not {cells}")
    _check_destination(path, overwrite)
    scenario = overridden(scenario, overrides)
    if isinstance(policy, str):
        scenario, policy = scenario.with_overrides({"policy.name": policy}), None
    scratch = draft_beside(path)
    try:
        chunks = FeatureChunks(cells, scratch)
        with OwnFramesFirst(), following_share(progress, f"Simulating {scenario.name}") as show:
            result = _simulate(scenario, seed, policy, chunks, scratch / "run", show)
        labeller = Labeller(scratch / "run" / "events.parquet", scenario.duration_s, cells)
        for chunk in reversed(chunks.paths):
            write_scratch(labeller.label(parquet.read_table(chunk)), chunk)
        _join(chunks.paths, result, scratch / "whole")
        _check_destination(path, overwrite)
        (scratch / "whole").replace(path.resolve())
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    if 0 < chunks.most_listed < min(cells, len(result.cells)):
        warnings.warn(
            f"cells: no report listed more than {chunks.most_listed}, so the other columns are "
            "empty; see measurement.report_cells and detection_db",
            InputWarning,
            stacklevel=2,
        )
    return result.summary


def _simulate(
    scenario: Scenario,
    seed: int | None,
    policy: Policy | None,
    chunks: FeatureChunks,
    folder: Path,
    show: ShareDone,
) -> Result:
    def note(reports: Reports) -> None:
        totals = simulation.totals()
        chunks.add(reports, round(sum(totals[kind] for kind in EVENT_KINDS)))

    watched = Watched(scenario.make_policy() if policy is None else policy, note)
    if policy is None:
        watched.stands_for = scenario.policy_name, watched.stands_for[1]
    simulation = Simulation(scenario, seed, policy=watched, stream_to=folder)
    for step in range(1, PROGRESS_STEPS + 1):
        simulation.run_until(scenario.duration_s * (step / PROGRESS_STEPS))
        show(step / PROGRESS_STEPS)
    chunks.finish(simulation.reports().network)
    return simulation.finish()


def _join(chunks: list[Path], result: Result, path: Path) -> None:
    """Put the chunks in one file, which also says how to make it again."""
    about = {"format": FORMAT, "scenario": result.scenario.to_toml(), "summary": result.summary}
    schema = parquet.read_schema(chunks[0]).insert(0, pa.field("seed", pa.int64()))
    schema = schema.with_metadata({"netsim": json.dumps(about)})
    # Measured levels never repeat, so a dictionary of them would only cost time.
    repeating = [field.name for field in schema if field.type != pa.float32()]
    with parquet.ParquetWriter(path, schema, use_dictionary=repeating) as writer:
        for chunk in chunks:
            table = parquet.read_table(chunk)
            seeds = np.full(len(table), result.summary["seed"], np.int64)
            writer.write_table(table.add_column(0, "seed", pa.array(seeds)))
            chunk.unlink()


def _check_destination(path: Path, overwrite: bool) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is no ordinary file; name a file such as reports.parquet")
    if path.exists() and not overwrite:
        raise InputError(
            f"{path}: exists; name another file, or pass --overwrite (overwrite=True in Python)"
        )
