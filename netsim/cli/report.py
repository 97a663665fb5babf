"""`netsim report`."""

from pathlib import Path
from typing import Annotated

import typer

from netsim.cli import study_output
from netsim.errors import InputError


def report(
    folder: Annotated[
        Path, typer.Argument(help="The folder of a run, comparison, sweep or tuning.")
    ],
    metrics: study_output.Metrics = None,
) -> None:
    """Draw the page and figures of a run or a study again, from its folder."""
    from netsim.report import write_run_report, write_study_report, write_tuning_report
    from netsim.report.variants import Variants
    from netsim.runs.folder import SUMMARY
    from netsim.runs.result import load_result
    from netsim.studies import is_study, load_study
    from netsim.tuning import is_tuning, load_tuning

    if is_study(folder):
        study = load_study(folder)
        Variants(study, metrics).check_measured()  # or an empty report would replace a good one
        page = write_study_report(study, folder, metrics)
    elif is_tuning(folder):
        tuning = load_tuning(folder)
        page = write_tuning_report(
            tuning.summary, tuning.runs, folder, tuning.distributions, metrics
        )
    elif (folder / SUMMARY).is_file():
        if metrics:
            raise InputError(
                f"--metrics: goes with a study or a tuning, and {folder} holds one run"
            )
        page = write_run_report(load_result(folder), folder)
    else:
        fault = "holds neither a run nor a study" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder}: {fault}; name a folder written by run, ns3, compare or sweep")
    print(f"Report: {page}")
