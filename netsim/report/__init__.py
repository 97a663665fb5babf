"""The page and figures of a run or a study. Matplotlib is imported only when one is written."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from netsim.results.result import Result
    from netsim.studies import Study

__all__ = ["RUN_FIGURES", "STUDY_FIGURES", "write_run_report", "write_study_report"]

RUN_FIGURES = ("map", "timeline", "handover-map", "rate-cdf", "stay-cdf", "optimum-gap")
STUDY_FIGURES = ("frontier", "differences", "trends")


def write_run_report(result: "Result", folder: str | PathLike[str]) -> Path:
    """Write `report.html` and `figures/NAME.{png,pdf}` into a folder, and return the page.

    NAME is each of `RUN_FIGURES` that has something to show. An earlier report is replaced.
    """
    from netsim.report import run_page

    return run_page.write(result, Path(folder))


def write_study_report(study: "Study", folder: str | PathLike[str]) -> Path:
    """Do the same for a comparison or sweep, with `STUDY_FIGURES`."""
    from netsim.report import study_page

    return study_page.write(study, Path(folder))
