"""Study files: which scenario, policies, seeds and grid to run."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from ceas.parameters import Parameters, explain, suggest
from netsim.errors import InputError
from netsim.scenario import Scenario
from netsim.scenario.bundled import bundled_studies
from netsim.scenario.loader import read_toml
from netsim.scenario.model import MOST_SEED
from netsim.studies.engines import Engine

# The plan and the table of runs are held in memory. A larger study is most likely a slip.
MOST_RUNS = 100_000
# The columns of a study's tables, whose names no axis may take.
_COLUMNS = {"variant", "policy", "seed", "status", "error", "run_id", "metric", "mean", "low"}
_COLUMNS |= {"high", "seeds", "baseline", "baseline_mean"}


class Design(Parameters):
    """The content of a study file."""

    format: Literal[1] = 1
    """Version of the study format."""
    name: str = "study"
    """Shown in results, and checked before a folder is reused. By default the file's name."""
    description: str = ""
    """One line on what the study asks."""
    scenario: Any
    """A bundled scenario's name, or a path relative to the study file."""
    policies: dict[str, Any] | None = None
    """The policies to run. The first is the baseline. By default the scenario's own."""
    seeds: Any = 10
    """How many worlds each variant runs on, or a list of their seeds."""
    first_seed: int | None = Field(None, ge=0, le=MOST_SEED - MOST_RUNS)
    """Where a count of seeds starts. By default at the scenario's seed."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Scenario keys to replace in every run."""
    grid: dict[str, Any] = Field(default_factory=dict)
    """Scenario keys, each with a list of values."""
    cases: dict[str, Any] = Field(default_factory=dict)
    """Axes on which several keys change together: by axis and by case, the keys to set."""
    engine: Engine = "netsim"
    """What does the runs: our own simulator, or "ns3"."""
    bound: bool = False
    """Also bound every world with hindsight, and set each variant against that."""

    def axes(self) -> dict[str, list[dict[str, Any]]]:
        """Return the keys that each step of each axis sets."""
        grid = {key: [{key: value} for value in values] for key, values in self.grid.items()}
        return {name: list(cases.values()) for name, cases in self.cases.items()} | grid

    def seed_list(self, scenario: Scenario) -> list[int]:
        if isinstance(self.seeds, list):
            return self.seeds
        first = scenario.seed if self.first_seed is None else self.first_seed
        return list(range(first, first + self.seeds))

    @model_validator(mode="before")
    @classmethod
    def _lift_policies_and_seeds(cls, tables: dict[str, Any]) -> dict[str, Any]:
        """Accept `policy.name` and `seed` in the grid, as they are scenario keys too."""
        if not isinstance(tables.get("grid"), Mapping):
            return tables
        grid = dict(_dotted(tables["grid"]))
        tables = tables | {"grid": grid}
        for key, own_key in (
            ("policy.name", "policies"),
            ("policy", "policies"),
            ("seed", "seeds"),
        ):
            if key in grid:
                if tables.get(own_key) is not None:
                    raise ValueError(f"{key} in the grid says the same as {own_key}; remove one")
                tables[own_key] = _values(key, grid.pop(key))
        return tables

    @field_validator("scenario")
    @classmethod
    def _one_scenario(cls, scenario: Any) -> Any:
        if not isinstance(scenario, str | PathLike | Scenario):
            raise ValueError('should be the name or path of one scenario, such as "hetnet"')
        return scenario

    @field_validator("policies", mode="before")
    @classmethod
    def _labelled(cls, policies: Any) -> Any:
        if isinstance(policies, str):
            policies = [name.strip() for name in policies.split(",") if name.strip()]
        if isinstance(policies, list | tuple):
            labels = [_label(policy) for policy in policies]
            if (twice := _repeated(labels)) is not None:
                raise ValueError(
                    f"{twice} is listed twice. For several settings of one policy use a grid, "
                    "or in Python a dict from labels to policy objects"
                )
            policies = dict(zip(labels, policies, strict=True))
        if policies is not None and not (isinstance(policies, Mapping) and policies):
            raise ValueError('should be a list of at least one, such as ["a3", "ceas"]')
        return policies

    @field_validator("seeds")
    @classmethod
    def _count_or_list(cls, seeds: Any) -> int | list[int]:
        seeds = _plain(seeds[: MOST_RUNS + 1] if isinstance(seeds, range) else seeds)
        if type(seeds) is int and 1 <= seeds <= MOST_RUNS:
            return seeds
        listed = isinstance(seeds, list) and seeds
        if not (listed and all(type(seed) is int and 0 <= seed <= MOST_SEED for seed in seeds)):
            raise ValueError(f"should be a count from 1 to {MOST_RUNS}, or a list of seeds from 0")
        if (twice := _repeated(seeds)) is not None:
            raise ValueError(f"{twice} is listed twice, which would narrow the intervals falsely")
        return list(seeds)

    @field_validator("set")
    @classmethod
    def _flat(cls, settings: dict[str, Any]) -> dict[str, Any]:
        return {key: _plain(value) for key, value in _dotted(settings)}

    @field_validator("grid")
    @classmethod
    def _lists(cls, grid: dict[str, Any]) -> dict[str, list[Any]]:
        return {key: _values(key, values) for key, values in grid.items()}

    @field_validator("cases")
    @classmethod
    def _tables(cls, axes: dict[str, Any]) -> dict[str, dict[str, dict[str, Any]]]:
        for name, cases in axes.items():
            if name in _COLUMNS or "." in name:
                raise ValueError(f"{name!r} cannot name an axis, as it names a column or key")
            is_table = isinstance(cases, Mapping) and cases
            if not (is_table and all(isinstance(case, Mapping) for case in cases.values())):
                raise ValueError(f"{name} needs a table for each case, as in [cases.{name}.low]")
        return {
            name: {str(label): cls._flat(case) for label, case in cases.items()}
            for name, cases in axes.items()
        }

    @model_validator(mode="after")
    def _nothing_idle(self) -> Self:
        if self.bound and self.engine == "ns3":
            raise ValueError("bound holds for our own engine's rates, so it cannot go with ns3")
        if isinstance(self.seeds, list) and self.first_seed is not None:
            raise ValueError("first_seed goes with a count of seeds, not with a list; remove it")
        if "seed" in self.set and (isinstance(self.seeds, list) or self.first_seed is not None):
            raise ValueError("setting seed has no effect beside the study's own seeds; remove it")
        if self.policies and "policy.name" in self.set:
            raise ValueError("setting policy.name has no effect; list the policy among policies")
        if both := sorted(self.set.keys() & self.grid.keys()):
            raise ValueError(f"{both[0]} is both set and in the grid; remove one")
        varied = [key for steps in self.axes().values() for key in set().union(*steps)]
        if (twice := _repeated([*varied, *self.cases])) is not None:
            raise ValueError(f"{twice} is on two axes; remove one")
        if fixed := sorted({"seed", "policy.name"} & set(varied)):
            raise ValueError(f"a case cannot set {fixed[0]}; use seeds and policies")
        return self


def read_study_file(study: str | PathLike[str]) -> tuple[dict[str, Any], Path]:
    """Return the tables of a study file or bundled study, and the folder that paths start from."""
    path, bundled = Path(study), bundled_studies()
    if not path.is_file():
        if str(study) not in bundled:
            raise InputError(
                f"{study}: no such file or bundled study; {suggest(path.stem, bundled)}"
            )
        path = bundled[str(study)]
    tables = read_toml(path)
    if "scenario" not in tables and "duration_s" in tables:
        raise InputError(
            f'{study}: is a scenario; write a study file with scenario = "{path.name}" and a '
            "[grid], or use `netsim compare`"
        )
    return {"name": path.stem} | tables, path.parent.resolve()


def check_design(tables: Mapping[str, Any], source: str = "") -> Design:
    """Check a study's tables. Errors begin with `source`."""
    try:
        return Design.model_validate(dict(tables))
    except ValidationError as error:
        lines = explain(error, Design).split("\n")
        raise InputError("\n".join(f"{source}: {x}" if source else x for x in lines)) from None


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Flatten nested tables, since TOML nests a dotted key that has no quotes."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _values(key: str, values: Any) -> list[Any]:
    values = _plain(values)
    if not (isinstance(values, list) and values):
        raise ValueError(f"{key} needs a list of values, such as [1, 2]; one value goes in [set]")
    if (twice := _repeated([repr(value) for value in values])) is not None:
        raise ValueError(f"{key} lists {twice} twice")
    return values


def _plain(value: Any) -> Any:
    """Turn NumPy values, ranges, tuples and paths into what a TOML file would hold."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, PathLike):
        return str(value)
    return None if isinstance(value, str) and value == "none" else value


def _label(policy: Any) -> str:
    if isinstance(policy, str):
        return policy
    return (policy if isinstance(policy, type) else type(policy)).__name__


def _repeated(items: list[Any]) -> Any:
    seen = set()
    for item in items:
        if item in seen:
            return item
        seen.add(item)
    return None
