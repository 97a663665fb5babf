"""`netsim sweep`."""

from functools import partial
from typing import Annotated

import typer

from netsim.cli import options, study_output


def sweep(
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="A bundled name (see `netsim list`) or a file.")
    ],
    seeds: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many worlds, in place of its own.")
    ] = None,
    first_seed: study_output.FirstSeed = None,
    settings: options.Settings = None,
    out: study_output.Out = None,
    jobs: study_output.Jobs = None,
    scheduler: study_output.Scheduler = None,
    engine: study_output.Engine = None,
    metrics: study_output.Metrics = None,
    as_json: options.AsJson = False,
    no_report: options.NoReport = False,
    bound: study_output.Bound = False,
) -> None:
    """Run a grid over scenario keys, for several policies. It resumes where it stopped."""
    from netsim.studies import runner
    from netsim.studies.design import read_study_file

    start = partial(
        runner.sweep,
        study,
        seeds=seeds,
        first_seed=first_seed,
        overrides=options.parse_settings(settings),
        jobs=jobs,
        scheduler=scheduler,
        engine=engine,
        report=not no_report,
        bound=bound,
    )
    study_output.run_study(start, str(read_study_file(study)[0]["name"]), out, as_json, metrics)
