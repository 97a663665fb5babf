"""The arguments and options that several commands share."""

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netsim.errors import InputError

if TYPE_CHECKING:
    from netsim.scenario import Scenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A bundled name (see `netsim list`) or a file.")
]
Seed = Annotated[int | None, typer.Option(min=0, help="In place of the scenario's seed.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key; `none` removes it."),
]
Out = Annotated[
    Path | None, typer.Option(help="The result folder. By default a new one under results/.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result there.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Csv = Annotated[bool, typer.Option("--csv", help="Write the tables as CSV too.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out the page and figures.")]


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    from netsim.scenario import parse_setting

    return dict(parse_setting(setting) for setting in settings or [])


def open_scenario(
    name: str, settings: list[str] | None, seed: int | None = None, policy: str | None = None
) -> "Scenario":
    from netsim.scenario import load_scenario

    overrides = parse_settings(settings) | ({} if seed is None else {"seed": seed})
    if policy is not None and overrides.setdefault("policy.name", policy) != policy:
        raise InputError("--policy and --set policy.name name different policies; remove one")
    return load_scenario(name, overrides)


def peek_at_scenario(name: str, settings: list[str] | None) -> "Scenario":
    """Read a study's scenario without warnings, which depend on all of its variants."""
    from netsim.scenario.loader import read_scenario

    return read_scenario(name, parse_settings(settings))


def choose_folder(out: Path | None, overwrite: bool, scenario: "Scenario") -> Path:
    """Check the result folder before a run, so that no run is wasted, or find a free name."""
    from netsim.runs.folder import check_destination

    if out is None:
        out = free_folder(f"{scenario.name}-{scenario.policy_name}-seed{scenario.seed}")
    check_destination(out, overwrite)
    return out


def free_folder(name: str) -> Path:
    name = "".join(c if c.isalnum() or c in "-_" else "_" for c in name)[-120:]
    paths = (Path("results", name if n == 1 else f"{name}-{n}") for n in count(1))
    return next(path for path in paths if not path.exists())
