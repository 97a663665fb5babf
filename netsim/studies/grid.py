"""From a study's design to its variants: one checked scenario for each policy and grid point."""

import itertools
import json
import math
import sys
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ceas.policy import Policy
from netsim.errors import InputError, InputWarning
from netsim.scenario import Scenario
from netsim.scenario.cautions import warn_of_other_policies, warn_of_variants
from netsim.scenario.loader import read_scenario
from netsim.scenario.overrides import apply_overrides
from netsim.studies.design import MOST_RUNS, Design
from netsim.studies.engines import Ns3Build, class_of_policy, prepare_ns3

Value = bool | int | float | str


@dataclass(frozen=True, eq=False)
class Variant:
    """One policy at one point of the grid."""

    label: str
    policy: str
    point: dict[str, Value]
    """The value of each grid key that concerns this policy."""
    scenario: Scenario
    policy_object: Policy | None
    """Runs in place of the scenario's policy."""


class Grid:
    """A design whose scenario has been read. Its paths start from `folder`."""

    def __init__(self, design: Design, folder: Path) -> None:
        self.design = design
        self._folder = folder
        self._steps = design.axes()
        self._keys = {axis: set().union(*steps) for axis, steps in self._steps.items()}
        self._source = self._locate_scenario()
        self._given = self._load({})
        self._settings = self._overrides(design.set, policy_name=None)
        self.scenario = self._load(self._settings)
        self.seeds = design.seed_list(self.scenario)
        named = design.policies or {self.scenario.policy_name: self.scenario.policy_name}
        self.policies = {label: _name_or_object(label, policy) for label, policy in named.items()}
        self.axes: dict[str, list[Value]] = {name: [*cases] for name, cases in design.cases.items()}
        self.axes |= {key: _shown(values) for key, values in design.grid.items()}
        self.shared_axes = [
            axis
            for axis, keys in self._keys.items()
            if not all(key.startswith("policy.") for key in keys)
        ]
        self.policy_axes = {label: self._own_axes(p) for label, p in self.policies.items()}
        self._check()

    def variants(self) -> list[Variant]:
        """Cross each policy with the shared keys and its own, never with another policy's."""
        short_names = _short_names(list(self.axes))
        variants = []
        for label, policy in self.policies.items():
            keys = [*self.policy_axes[label], *self.shared_axes]
            name = policy if isinstance(policy, str) else None
            for indices in itertools.product(*(range(len(self.axes[key])) for key in keys)):
                chosen = list(zip(keys, indices, strict=True))
                point = {key: self.axes[key][index] for key, index in chosen}
                values = dict(self.design.set)
                for key, index in chosen:
                    values |= self._steps[key][index]
                overrides = self._overrides(values, name)
                words = [f"{short_names[key]}={_text(value)}" for key, value in point.items()]
                variants.append(
                    Variant(
                        label=" ".join([label, *words]),
                        policy=label,
                        point=point,
                        scenario=self._load(overrides | ({"policy.name": name} if name else {})),
                        policy_object=None if isinstance(policy, str) else policy,
                    )
                )
        names = [policy for policy in self.policies.values() if isinstance(policy, str)]
        warn_of_other_policies(self.scenario, list(dict.fromkeys(names)))
        # A policy object reads no table of the scenario.
        warn_of_variants(
            [v.scenario.under("", {}) if v.policy_object else v.scenario for v in variants]
        )
        return variants

    def prepare_engine(self) -> Ns3Build | None:
        """Return the ns-3 that will do the runs, or None for our own engine."""
        if self.design.engine != "ns3":
            return None
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # they come later
            return prepare_ns3([(v.scenario, v.policy_object) for v in self.variants()])

    def _locate_scenario(self) -> Scenario | Path | str:
        scenario = self.design.scenario
        if isinstance(scenario, Scenario):
            return scenario
        beside = self._folder / Path(scenario).expanduser()
        is_there = beside.is_file() or (beside / "scenario.toml").is_file()
        source = beside if is_there else str(scenario)
        # Plug-ins may lie beside either file, though only the study names them.
        policies = [*(self.design.policies or {}).values()]
        values = [value for table in self._tables() for value in table.values()]
        if any(isinstance(value, str) and ":" in value for value in [*policies, *values]):
            for folder in [self._folder, beside.parent] if is_there else [self._folder]:
                if str(folder.resolve()) not in sys.path:
                    sys.path.append(str(folder.resolve()))
        return source

    def _tables(self) -> list[dict[str, Any]]:
        return [self.design.set, *itertools.chain(*self._steps.values())]

    def _load(self, overrides: Mapping[str, Any]) -> Scenario:
        if isinstance(self._source, Scenario):
            return self._source.with_overrides(overrides)
        return read_scenario(self._source, overrides)

    def _overrides(self, values: Mapping[str, Any], policy_name: str | None) -> dict[str, Any]:
        overrides = {}
        for pattern, value in values.items():
            for key in self._expand(pattern, policy_name):
                if value is not None:
                    overrides[key] = self._beside_study(key, value)
                elif self._is_set(key):
                    overrides[key] = None
        return overrides

    def _expand(self, key: str, policy_name: str | None) -> list[str]:
        """Replace the * of `users.*.KEY`, `tiers.*.KEY` and `policy.*.KEY`."""
        table, star, rest = key.partition(".*.")
        if not star:
            return [key]
        if table in ("users", "tiers"):
            return [f'{table}."{name}".{rest}' for name in getattr(self._given, table)]
        if table != "policy":
            raise InputError(f"{key}: * stands only for a name under users, tiers or policy")
        if policy_name is None or not _has_parameter(policy_name, rest):
            return []
        return [f'policy."{policy_name}".{rest}']

    def _beside_study(self, key: str, value: Any) -> Any:
        names_file = key.endswith((".file", ".trace")) and isinstance(value, str)
        return self._folder / value if names_file and (self._folder / value).is_file() else value

    def _is_set(self, key: str) -> bool:
        try:
            apply_overrides(self._given.model_dump(exclude_defaults=True), {key: None})
        except InputError:
            return False
        return True

    def _own_axes(self, policy: str | Policy) -> list[str]:
        return [
            axis
            for axis, keys in self._keys.items()
            if axis not in self.shared_axes and any(self._concerns(key, policy) for key in keys)
        ]

    def _concerns(self, key: str, policy: str | Policy) -> bool:
        if not isinstance(policy, str):
            return False
        if key.startswith("policy.*."):
            return bool(self._expand(key, policy))
        return f"{key}.".replace('"', "").startswith(f"policy.{policy}.")

    def _check(self) -> None:
        varied = sorted(key for keys in self._keys.values() for key in keys)
        idle = [
            key
            for key in [*varied, *(key for key in self.design.set if ".*." in key)]
            if key.startswith("policy.")
            and not any(self._concerns(key, policy) for policy in self.policies.values())
        ]
        if empty := [axis for axis, keys in self._keys.items() if not keys]:
            raise InputError(f"cases.{empty[0]}: none of its cases sets a key")
        if idle:
            raise InputError(
                f"{idle[0]}: is a key of none of the study's policies ({', '.join(self.policies)})"
                "; write policy.NAME.KEY, and list NAME among the policies"
            )
        runs = len(self.seeds) * sum(
            math.prod(len(self.axes[key]) for key in [*own, *self.shared_axes])
            for own in self.policy_axes.values()
        )
        if runs > MOST_RUNS:
            raise InputError(
                f"the study has {runs} runs, and the limit is {MOST_RUNS}; use fewer seeds or "
                "values, or split it"
            )


def _name_or_object(label: str, policy: Any) -> str | Policy:
    if isinstance(policy, type) and issubclass(policy, Policy):
        return policy()
    if not isinstance(policy, str | Policy):
        raise InputError(
            f"policies: {label} should be a name, 'module:Class' or a ceas.Policy, "
            f"not {type(policy).__name__}"
        )
    return policy


def _has_parameter(policy_name: str, key: str) -> bool:
    try:
        return key.partition(".")[0] in class_of_policy(policy_name).Parameters.model_fields
    except ValueError as error:
        raise InputError(f"policies: {error}") from None


def _shown(values: list[Any]) -> list[Value]:
    """Return an axis as one column can hold it: all numbers, all booleans or all text."""
    kinds = {type(value) for value in values}
    shown = values if kinds <= {int, float} or kinds == {bool} else [*map(_text, values)]
    if repeated := [value for value, count in Counter(map(_text, shown)).items() if count > 1]:
        raise InputError(f"grid: {repeated[0]} is listed twice for one key")
    return shown


def _text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return "none" if value is None else value
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False, default=str)


def _short_names(keys: list[str]) -> dict[str, str]:
    """Name each key by its end, as long as that cannot be mistaken within one variant."""

    def split(key: str) -> tuple[str, str]:
        parts = key.split(".")
        if parts[0] != "policy":
            return "", parts[-1]
        start = next((index for index, part in enumerate(parts) if ":" in part), 1) + 1
        return ".".join(parts[1:start]).strip("*"), ".".join(parts[start:]) or key

    def is_clear(key: str) -> bool:
        owner, end = split(key)
        others = (split(other) for other in keys if other != key)
        return not any(e == end and (o == owner or "" in (o, owner)) for o, e in others)

    return {key: split(key)[1] if is_clear(key) else key for key in keys}
