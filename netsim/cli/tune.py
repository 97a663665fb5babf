"""`netsim tune`."""

import json
import sys
from contextlib import redirect_stdout
from functools import partial
from typing import Annotated, Any

import typer

from netsim.cli import options, study_output
from netsim.errors import InputError


def tune(
    scenario_name: options.ScenarioName,
    policies: study_output.Policies = "a3,ceas",
    objective: Annotated[
        str | None,
        typer.Option(
            metavar="KEY", help="A summary key. By default the one that fits the traffic."
        ),
    ] = None,
    limits: Annotated[
        list[str] | None,
        typer.Option(
            "--limit",
            metavar="KEY=VALUE",
            help="A summary key's worst value: a number, `baseline` or `none`. Blocking and "
            "outage are held to the baseline's.",
        ),
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="POLICY.KEY=LOW:HIGH",
            help="A parameter's range; or A,B,C for choices, or one value to fix it.",
        ),
    ] = None,
    budget: Annotated[int, typer.Option(metavar="N", help="Search runs for each policy.")] = 120,
    search_duration_s: Annotated[
        float | None,
        typer.Option(metavar="S", help="Of a search run. By default a steady scenario is cut."),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Worlds to report on.")] = 6,
    first_seed: study_output.FirstSeed = None,
    settings: options.Settings = None,
    out: study_output.Out = None,
    jobs: study_output.Jobs = None,
    scheduler: study_output.Scheduler = None,
    engine: study_output.Engine = None,
    as_json: options.AsJson = False,
    no_report: options.NoReport = False,
) -> None:
    """Tune each policy with the same effort, and compare them on fresh seeds."""
    from netsim.studies.folder import default_folder
    from netsim.tuning import folder as folders
    from netsim.tuning import runner

    with redirect_stdout(sys.stderr):
        name = runner.tuning_name(options.peek_at_scenario(scenario_name, settings))
    free_folder = partial(default_folder, is_unfinished=folders.is_unfinished_tuning)
    with study_output.resumable(name, out, free_folder) as (folder, progress):
        tuning = runner.tune(
            scenario_name,
            [policy.strip() for policy in policies.split(",") if policy.strip()],
            objective=objective,
            limits=dict(map(_read_limit, limits or [])),
            ranges=_read_ranges(ranges or []),
            budget=budget,
            search_duration_s=search_duration_s,
            seeds=seeds,
            first_seed=first_seed,
            overrides=options.parse_settings(settings),
            out=folder,
            jobs=jobs,
            scheduler=scheduler,
            engine=engine,
            progress=progress,
            report=not no_report,
        )
    summary = tuning.summary
    print(json.dumps(summary, indent=2, allow_nan=False) if as_json else tuning)
    files = {"Scenario:": folder / folders.SCENARIO, "Report:  ": folder / "report.html"}
    study_output.finish(files, as_json, tuning.complete)


def _value(text: str) -> Any:
    from netsim.scenario import parse_setting

    return parse_setting(f"value={text}")[1]


def _read_limit(limit: str) -> tuple[str, Any]:
    key, _, text = (part.strip() for part in limit.partition("="))
    if not (key and text):
        raise InputError(f"--limit {limit!r}: write key=value, such as handovers_per_user_min=2")
    return key, _value(text)


def _read_ranges(ranges: list[str]) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for stated in ranges:
        path, _, text = (part.strip() for part in stated.partition("="))
        # The name of a plug-in may hold dots before its colon.
        module, colon, rest = path.rpartition(":")
        policy, _, key = rest.partition(".")
        parts = [part.strip() for part in text.split(":" if ":" in text else ",")]
        if not (policy and key and all(parts)):
            raise InputError(
                f"--range {stated!r}: write policy.key=low:high, such as a3.hysteresis_db=0:6"
            )
        values = [*map(_value, parts)]
        own = found.setdefault(module + colon + policy, {})
        own[key] = tuple(values) if ":" in text else values
    return found
