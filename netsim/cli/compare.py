"""`netsim compare`."""

import sys
from contextlib import redirect_stdout
from functools import partial
from typing import Annotated

import typer

from netsim.cli import options, study_output


def compare(
    scenario_name: options.ScenarioName,
    policies: study_output.Policies = "a3,ceas",
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="How many worlds.")] = 10,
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
    """Run policies on the same worlds; show means, 95% intervals and paired differences."""
    from netsim.studies import runner

    with redirect_stdout(sys.stderr):
        name = runner.comparison_name(options.peek_at_scenario(scenario_name, settings))
    start = partial(
        runner.compare,
        scenario_name,
        policies,
        seeds,
        first_seed=first_seed,
        overrides=options.parse_settings(settings),
        jobs=jobs,
        scheduler=scheduler,
        engine=engine,
        report=not no_report,
        bound=bound,
    )
    study_output.run_study(start, name, out, as_json, metrics)
