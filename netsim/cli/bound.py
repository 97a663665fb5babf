"""`netsim bound`."""

import json
import sys
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer

from netsim.cli import options
from netsim.cli.output import progress_bar
from netsim.report.bound_text import NOTE, percent, rate, standing_rows
from netsim.report.terminal import aligned
from netsim.results.metric import number


def bound(
    scenario_name: options.ScenarioName,
    handover_costs: Annotated[
        list[float] | None,
        typer.Option(
            "--handover-cost",
            metavar="COST",
            help="In seconds of ln(rate); repeat it for a curve. By default 0, 0.3, 1, 3 and 10.",
        ),
    ] = None,
    policies: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Set these against it. By default the scenario's own."),
    ] = None,
    no_replay: Annotated[
        bool, typer.Option("--no-replay", help="Do not simulate the plans.")
    ] = False,
    seed: options.Seed = None,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the best association over time with hindsight, and a bound that no policy exceeds."""
    from netsim.bounds import curve
    from netsim.engine.simulation import run
    from netsim.scenario.cautions import warn_of_other_policies

    with redirect_stdout(sys.stderr):  # what a plug-in prints is no result
        scenario = options.open_scenario(scenario_name, settings, seed)
        names = [scenario.policy_name] if policies is None else policies.replace(",", " ").split()
        scenario = warn_of_other_policies(scenario, names)
        rivals = {name: scenario.with_overrides({"policy.name": name}) for name in names}
        for rival in rivals.values():
            rival.make_policy()  # so that a mistake shows before the long part
        costs = handover_costs or curve.HANDOVER_COSTS
        with progress_bar(f"Planning {scenario.name}") as show:
            found = curve.bound(scenario, handover_costs=costs, replay=not no_replay, progress=show)
        standings = {name: found.against(run(rival)) for name, rival in rivals.items()}
    summary = found.summary | {"policies": standings}
    print(json.dumps(summary, indent=2, allow_nan=False) if as_json else _as_text(summary))


def _as_text(summary: dict[str, Any]) -> str:
    rows = [
        ["handover", "plan", "", "gap to", "replay", "", "link"],
        ["cost", "Mbit/s", "moves", "the bound", "Mbit/s", "moves", "failures"],
    ]
    for point in summary["points"]:
        rows.append(
            [
                f"{point['handover_cost']:g}",
                rate(point["plan_rate_mbps"]),
                number(point["plan_moves_per_user_min"]),
                percent(point["gap"], 3),
            ]
        )
        if "replay_link_failures" in point:
            rows[-1].append(rate(point["replay_rate_instant_geomean_mbps"]))
            rows[-1].append(number(point["replay_moves_per_user_min"]))
            rows[-1].append(number(point["replay_link_failures"]))
    lines = [
        "{scenario} with hindsight, seed {seed}".format(**summary),
        *aligned([row[: len(rows[-1])] for row in rows]),
        "",
        *aligned(standing_rows(summary["policies"])),
        NOTE,
    ]
    return "\n".join(lines)
