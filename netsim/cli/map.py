"""`netsim map`."""

import json
import sys
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer

from netsim.cli import options
from netsim.errors import InputError
from netsim.results.metric import MINUS, MISSING

TABLE = "coverage.csv"


def coverage_map(
    scenario_name: options.ScenarioName,
    seed: options.Seed = None,
    settings: options.Settings = None,
    bias: Annotated[
        list[str] | None,
        typer.Option(
            "--bias-db",
            metavar="TIER=DB",
            help="Add to a tier's RSRP when choosing. A bare number is for all but the strongest.",
        ),
    ] = None,
    carrier_ghz: Annotated[
        float | None, typer.Option(metavar="GHZ", help="Let only this carrier's cells serve.")
    ] = None,
    group: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Whose height and penetration loss. By default the first."
        ),
    ] = None,
    step_m: Annotated[
        float | None, typer.Option(metavar="M", help="Of the grid. By default 60,000 points.")
    ] = None,
    area_m: Annotated[
        str | None, typer.Option(metavar="X0,Y0,X1,Y1", help="Map only this part.")
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out the figures.")] = False,
) -> None:
    """Map the best server, RSRP, SINR and tier over the area, without a run."""
    from netsim.coverage_map import survey
    from netsim.report.coverage_maps import KINDS
    from netsim.report.page import pictures_of, write_pictures
    from netsim.results.csv import write_csv
    from netsim.studies.folder import replacing

    with redirect_stdout(sys.stderr):  # what a plug-in prints is no result
        scenario = options.open_scenario(scenario_name, settings, seed)
        folder = out or options.free_folder(f"map-{scenario.name}-seed{scenario.seed}")
        files = [TABLE, *(f"{kind}.{end}" for kind in KINDS for end in ("png", "pdf"))]
        if not overwrite and (taken := [name for name in files if (folder / name).exists()]):
            raise InputError(
                f"{folder}: holds {taken[0]}; name another folder, or pass --overwrite"
            )
        box = None if area_m is None else [_number("--area-m", x) for x in area_m.split(",")]
        found = survey(scenario, None, _read_bias(bias or []), carrier_ghz, group, step_m, box)
        with replacing(folder / TABLE) as file:
            write_csv(found.table.round(3), file)
        kinds = [kind for kind in KINDS if kind != "tier" or found.cells["tier"].nunique() > 1]
        write_pictures(
            folder, dict.fromkeys(KINDS) | pictures_of(found, KINDS, kinds * (not no_report))
        )
    summary = {"scenario": scenario.name, "seed": scenario.seed, **found.summary}
    print(json.dumps(summary, indent=2, allow_nan=False) if as_json else _as_text(summary))
    for title, name in (("Table: ", TABLE), ("Figure:", "coverage.png"))[: 2 - no_report]:
        print(title, folder / name, file=sys.stderr if as_json else sys.stdout)


def _number(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option}: {text!r} is not a number") from None


def _read_bias(stated: list[str]) -> dict[str, float] | float:
    parts = [bias.rpartition("=") for bias in stated]
    by_tier = {tier.strip(): _number("--bias-db", value) for tier, _, value in parts}
    if len(by_tier) < len(parts) or ("" in by_tier and len(parts) > 1):
        raise InputError("--bias-db: give one bare number, or each tier once, as in small=6")
    return by_tier.get("", by_tier)


def _level(value_db: float | None) -> str:
    return MISSING if value_db is None else f"{value_db:.1f}".replace("-", MINUS)


def _as_text(summary: dict[str, Any]) -> str:
    from netsim.report.terminal import aligned
    from netsim.results.survey import PERCENTILES

    rows = [["", "5%", "median", "95%"]] + [
        [title, *(_level(summary[key.format(name)]) for name in PERCENTILES)]
        for title, key in (("RSRP (dBm)", "rsrp_{}_dbm"), ("SINR (dB)", "sinr_{}_db"))
    ]
    shares = [f"{tier} {ratio:.1%}" for tier, ratio in summary["tier_ratios"].items()]
    shares += [f"no cell {summary['unserved_ratio']:.1%}"] * bool(summary["unserved_ratio"])
    title = "{scenario}, seed {seed}: {points:,} points, {step_m:g} m apart, at full load"
    lines = [*aligned(rows), f"Area served: {', '.join(shares)}"]
    return "\n  ".join([title.format(**summary), *lines])
