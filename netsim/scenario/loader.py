"""Finding, reading and checking scenario files."""

import sys
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ceas.parameters import Parameters, explain, suggest
from ceas.policies import policy_class
from netsim.errors import InputError
from netsim.importers.text import read_text
from netsim.radio.path_loss import path_loss_class
from netsim.scenario.model import FORMAT, NS3_POLICY, Scenario
from netsim.scenario.overrides import apply_overrides
from netsim.world.mobility import mobility_class

MOST_SCENARIO_BYTES = 10**6
_KEYWORDS = (("layout", "kind"), ("radio", "link"), ("radio", "interference"), ("policy", "name"))
_KEYWORDS_OF_NAMED_TABLES = (("tiers", "path_loss"), ("tiers", "los"), ("users", "mobility"))


def bundled_scenarios() -> dict[str, Path]:
    """Return the files of the bundled scenarios, by name."""
    folder = Path(str(resources.files("scenarios")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_scenario(
    scenario: str | PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a bundled scenario by name, or a TOML file, and replace the dotted keys given."""
    path = _locate(scenario)
    tables = {"name": path.stem} | read_toml(path)
    return build_scenario(tables, overrides or {}, path.parent, source=str(scenario))


def read_toml(path: Path) -> dict[str, Any]:
    """Read a scenario or study file, whatever its encoding, and refuse a later format."""
    if path.stat().st_size > MOST_SCENARIO_BYTES:
        raise InputError(f"{path}: is over 1 MB, so it is no scenario; name a TOML file")
    try:
        tables = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. Text needs quotes, and decimals a point"
        ) from None
    if isinstance(version := tables.get("format"), int) and version > FORMAT:
        raise InputError(
            f"{path}: has format {version}, but this release reads up to format {FORMAT}; "
            "upgrade ceas-netsim"
        )
    return tables


def build_scenario(
    tables: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path, source: str
) -> Scenario:
    """Check raw tables whose paths are relative to `folder`. Errors begin with `source`."""
    try:
        changed = apply_overrides(tables, overrides)
        _fold_keywords(changed)
        _resolve_files(changed, folder, overrides)
        with _explained(Scenario, ""):
            scenario = Scenario.model_validate(changed)
        _check_models(scenario, folder)
    except InputError as error:
        raise InputError(
            "\n".join(f"{source}: {line}" for line in str(error).split("\n"))
        ) from None
    return scenario


def _locate(scenario: str | PathLike[str]) -> Path:
    path, bundled = Path(scenario), bundled_scenarios()
    if path.is_file():
        return path
    if str(scenario) in bundled:
        return bundled[str(scenario)]
    if (path / "scenario.toml").is_file():
        return path / "scenario.toml"
    raise InputError(f"{scenario}: no such file or bundled scenario; {suggest(path.stem, bundled)}")


def _fold_keywords(tables: dict[str, Any]) -> None:
    """Put the values that name a built-in choice in lower case."""
    places = [(tables.get(name), key) for name, key in _KEYWORDS]
    for name, key in _KEYWORDS_OF_NAMED_TABLES:
        if isinstance(named := tables.get(name), dict):
            places += [(table, key) for table in named.values()]
    for table, key in places:
        if isinstance(table, dict) and isinstance(table.get(key), str) and ":" not in table[key]:
            table[key] = table[key].strip().lower()


def _resolve_files(tables: dict[str, Any], folder: Path, overrides: Mapping[str, Any]) -> None:
    groups = tables["users"] if isinstance(tables.get("users"), dict) else {}
    places = [(name, tables.get(name), "file") for name in ("layout", "gains")]
    places += [(f"users.{name}", group, "trace") for name, group in groups.items()]
    for name, table, key in places:
        if isinstance(table, dict) and isinstance(table.get(key), str | PathLike):
            given = Path(table[key]).expanduser()
            paths = [folder / given, folder / str(given).replace("\\", "/")]
            if name in overrides or f"{name}.{key}" in overrides:
                paths.append(given)  # what is typed in a shell is often relative to its folder
            found = next((path for path in paths if path.is_file()), None)
            if found is None:
                raise InputError(
                    f"{name}.{key}: no file {paths[0]}; paths are relative to the scenario file"
                )
            table[key] = found.resolve()


def _check_models(scenario: Scenario, folder: Path) -> None:
    """Check the names and parameters of policies, mobility models and path-loss models."""
    names = [scenario.policy_name, *scenario.policy]
    names += [group.mobility_name for group in scenario.users.values()]
    names += [tier.path_loss or "" for tier in scenario.tiers.values()]
    if any(":" in name for name in names) and str(folder.resolve()) not in sys.path:
        sys.path.append(str(folder.resolve()))
    for name, group in scenario.users.items():
        with _explained(Scenario, f"users.{name}.mobility"):
            mobility = mobility_class(group.mobility_name)
        with _explained(mobility, f"users.{name}.mobility_parameters"):
            mobility(**group.mobility_parameters)
    for name, tier in scenario.tiers.items():
        if tier.path_loss is not None:
            with _explained(Scenario, f"tiers.{name}.path_loss"):
                path_loss = path_loss_class(tier.path_loss)
            with _explained(path_loss, f"tiers.{name}.path_loss_parameters"):
                path_loss(**tier.path_loss_parameters)
    _check_policies(scenario)


def _check_policies(scenario: Scenario) -> None:
    chosen = scenario.policy_name
    tables: dict[str, Any] = {chosen: {}, **scenario.policy}
    for name, table in tables.items():
        if name == "name":
            continue
        if not isinstance(table, dict):
            raise InputError(
                f"policy.{name}: unknown key; [policy] holds only name, and a policy's "
                f"parameters go in its own table, as in policy.{chosen}.{name}"
            )
        if name != chosen and name.casefold() == chosen.casefold():
            raise InputError(f"policy.{name}: is not the chosen policy; did you mean {chosen!r}?")
        # Someone's own policy is imported only when it is to run.
        if name != NS3_POLICY and (name == chosen or ":" not in name):
            with _explained(Scenario, f"policy.{name if name in scenario.policy else 'name'}"):
                parameters = policy_class(name).Parameters
            with _explained(parameters, f"policy.{name}"):
                parameters(**table)


@contextmanager
def _explained(model: type[Parameters], key: str) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise InputError(explain(error, model, key)) from None
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None
