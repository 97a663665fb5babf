"""Finding and reading scenario files."""

import sys
import tomllib
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ceas.parameters import suggest
from netsim.errors import InputError, InputWarning
from netsim.importers.text import read_text
from netsim.scenario.bundled import bundled_scenarios
from netsim.scenario.cautions import warn_on_loading
from netsim.scenario.model import FORMAT, Scenario, build_scenario, plug_in_modules

# Scenarios take a few kB, so a larger file is a trace or gains that were named by mistake.
MOST_SCENARIO_BYTES = 10**6


def load_scenario(
    scenario: str | PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a bundled scenario by name, or a TOML file, and replace the dotted keys given.

    A setting that does nothing or is out of range gives an `InputWarning`.
    """
    return warn_on_loading(read_scenario(scenario, overrides))


def read_scenario(
    scenario: str | PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Like `load_scenario`, for a caller who will judge the settings later."""
    path = _locate(scenario)
    tables = {"name": path.stem} | read_toml(path)
    loaded = build_scenario(tables, overrides or {}, path.parent, source=str(scenario))
    _warn_of_hidden_plug_ins(loaded, path.parent)
    return loaded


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


def _warn_of_hidden_plug_ins(scenario: Scenario, folder: Path) -> None:
    """Python keeps one module of a name, which need not be the file beside the scenario."""
    for module in plug_in_modules(scenario):
        beside = folder.joinpath(*module.split(".")).with_suffix(".py")
        used = getattr(sys.modules.get(module), "__file__", None)
        if used and beside.is_file() and Path(used).resolve() != beside.resolve():
            warnings.warn(
                f"{module} means {used} in this process, and not {beside}; rename one of them",
                InputWarning,
                stacklevel=3,
            )


def _locate(scenario: str | PathLike[str]) -> Path:
    path, bundled = Path(scenario), bundled_scenarios()
    if path.is_file():
        return path
    if str(scenario) in bundled:
        return bundled[str(scenario)]
    if (path / "scenario.toml").is_file():
        return path / "scenario.toml"
    raise InputError(f"{scenario}: no such file or bundled scenario; {suggest(path.stem, bundled)}")
