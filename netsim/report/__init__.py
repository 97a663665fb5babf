"""The page and figures of a run or a study. Matplotlib is imported only when one is written."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from netsim.results.run_tables import RunTables
    from netsim.results.study_tables import StudyTables

__all__ = ["write_run_report", "write_study_report"]


def write_run_report(result: "RunTables", folder: str | PathLike[str]) -> Path:
    """Write `report.html` and `figures/NAME.{png,pdf}` into a folder, and return the page.

    NAME is each of `RUN_FIGURES` that has something to show. An earlier report is replaced.
    """
    from netsim.report import run_page

    return run_page.write(result, Path(folder))


def write_study_report(
    study: "StudyTables", folder: str | PathLike[str], metrics: str | Sequence[str] | None = None
) -> Path:
    """Write a study's page, figures and `table.tex` likewise. `metrics` are summary keys."""
    from netsim.report import study_page
    from netsim.report.variants import Variants

    return study_page.write(Variants(study, metrics), Path(folder))


def write_tuning_report(
    summary: Mapping[str, Any],
    runs: "pd.DataFrame",
    folder: str | PathLike[str],
    distributions: "pd.DataFrame | None" = None,
    metrics: str | Sequence[str] | None = None,
) -> Path:
    """Do the same for a tuning, with `TUNING_FIGURES`."""
    from netsim.report import tuning_figures, tuning_page
    from netsim.results.metrics import metrics_named

    view = tuning_figures.TuningView(summary, runs, distributions, metrics_named(metrics))
    return tuning_page.write(view, Path(folder))
