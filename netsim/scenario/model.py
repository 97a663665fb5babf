"""A whole scenario."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import Field, NonNegativeFloat, PrivateAttr, model_validator

from ceas.parameters import Parameters, suggest
from ceas.policies import policy_class
from ceas.policy import Policy
from netsim.errors import InputError
from netsim.html_table import html_table
from netsim.scenario import checks
from netsim.scenario.checks import NS3_POLICY as NS3_POLICY
from netsim.scenario.network import Gains, Layout, Outage, Radio, Tier
from netsim.scenario.ns3 import Ns3
from netsim.scenario.overrides import apply_overrides, describe_tables
from netsim.scenario.procedures import Handover, Measurement, Output
from netsim.scenario.users import Group

FORMAT = 1
# The largest integer of TOML, and of an int64 column.
MOST_SEED = 2**63 - 1


@dataclass(frozen=True)
class Origin:
    """What the warnings need to know of how a scenario was made. It is no part of its value."""

    overridden: tuple[str, ...] = field(default=(), compare=False)
    """The dotted keys that overrides have set."""
    told: frozenset[str] = field(default=frozenset(), compare=False)
    """The warnings that have been given."""


class Scenario(Parameters):
    """Everything that defines a run. Make one with `load_scenario`."""

    format: Literal[1] = 1
    """Version of the scenario format."""
    name: str = "scenario"
    """Shown in results. By default the name of the file."""
    description: str = ""
    """One line on what the scenario is for."""
    seed: Annotated[int, Field(ge=0, le=MOST_SEED)] = 1
    """Fixes the world and the policy's draws, unless a run is given another."""
    duration_s: Annotated[float, Field(ge=1e-3, le=1e7)]
    """Simulated time."""
    warmup_s: NonNegativeFloat = 0.0
    """The first part of the duration, left out of the summary but kept in the tables."""
    layout: Layout | None = None
    """Required unless gains come from a file."""
    tiers: dict[str, Tier] = Field(default_factory=dict)
    """Kinds of cell, by name."""
    radio: Radio = Field(default_factory=Radio)
    gains: Gains | None = None
    users: dict[str, Group] = Field(default_factory=dict)
    """Groups of users, by name."""
    measurement: Measurement = Field(default_factory=Measurement)
    handover: Handover = Field(default_factory=Handover)
    outages: list[Outage] = Field(default_factory=list)
    policy: dict[str, Any] = Field(default_factory=dict)
    """`name` (by default "ceas"), and a table of parameters for each policy."""
    output: Output = Field(default_factory=Output)
    ns3: Ns3 = Field(default_factory=Ns3)
    _origin: Origin = PrivateAttr(Origin())

    @property
    def origin(self) -> Origin:
        return self._origin

    def with_origin(self, origin: Origin) -> "Scenario":
        copy = self.model_copy()
        copy._origin = origin
        return copy

    @property
    def policy_name(self) -> str:
        return str(self.policy.get("name", "ceas"))

    @property
    def step_s(self) -> float:
        return self.radio.step_s or self.measurement.period_s

    def band(self, tier: str) -> tuple[float, float]:
        """Return a tier's carrier in GHz and bandwidth in MHz."""
        own = self.tiers[tier]
        return (
            own.carrier_ghz or self.radio.carrier_ghz,
            own.bandwidth_mhz or self.radio.bandwidth_mhz,
        )

    def policy_parameters(self) -> dict[str, Any]:
        """Return the table of the chosen policy."""
        return dict(self.policy.get(self.policy_name, {}))

    def make_policy(self) -> Policy:
        """Build the chosen policy."""
        if self.policy_name == NS3_POLICY:
            raise InputError(f"{NS3_POLICY} runs only under `netsim ns3`; here, use a3")
        return policy_class(self.policy_name)(**self.policy_parameters())

    def under(self, name: str, parameters: Mapping[str, Any]) -> "Scenario":
        """Return a copy that names a policy and its parameters, unchecked."""
        return self.model_copy(update={"policy": self.policy | {"name": name, name: parameters}})

    def with_overrides(self, overrides: Mapping[str, Any]) -> "Scenario":
        """Return a copy with dotted keys replaced. A value of None removes its key."""
        tables = self.model_dump(exclude_defaults=True)
        changed = build_scenario(tables, overrides, folder=Path(), source=self.name)
        kept = (key for key in self.origin.overridden if key not in overrides)
        return changed.with_origin(
            replace(self.origin, overridden=(*kept, *changed.origin.overridden))
        )

    def input_files(self) -> dict[str, Path]:
        """Return the files that the scenario reads, by dotted key."""
        files = {
            "layout.file": self.layout and self.layout.file,
            "gains.file": self.gains and self.gains.file,
            **{f"users.{name}.trace": group.trace for name, group in self.users.items()},
        }
        return {key: path for key, path in files.items() if path}

    def to_toml(self) -> str:
        """Write out every value, so that a later change of defaults cannot alter a rerun."""
        return tomli_w.dumps(self.model_dump(mode="json", exclude_none=True))

    def _repr_html_(self) -> str:
        """Show what differs from the defaults, by the dotted keys that overrides take."""
        tables = self.model_dump(
            mode="json", exclude_defaults=True, exclude={"name", "description"}
        )
        return html_table(self.name, list(describe_tables(tables)), note=self.description)

    @model_validator(mode="after")
    def _times_fit(self) -> Self:
        if self.warmup_s >= self.duration_s:
            raise ValueError(
                f"warmup_s ({self.warmup_s:g}) is part of duration_s ({self.duration_s:g}), "
                "so it must be shorter"
            )
        steps = self.measurement.period_s / self.step_s
        if abs(steps - round(steps)) > 1e-6 or round(steps) < 1:
            raise ValueError(
                "radio.step_s must go a whole number of times into measurement.period_s"
            )
        return self

    @model_validator(mode="after")
    def _tiers_fit(self) -> Self:
        if self.gains is None:
            if self.layout is None:
                raise ValueError('layout: is required, such as [layout] with kind = "hex"')
            if not self.tiers or (
                self.layout.kind in ("hex", "disc") and "macro" not in self.tiers
            ):
                raise ValueError("tiers.macro: is required, with power_dbm and path_loss")
        references = {
            f"users.{name}.hotspot_tier": g.hotspot_tier for name, g in self.users.items()
        }
        for name, tier in self.tiers.items():
            if self.gains is None and tier.path_loss is None:
                raise ValueError(f'tiers.{name}.path_loss: is required, such as "36814-macro"')
            references[f"tiers.{name}.sites_of"] = tier.sites_of
            if tier.sites_of in self.tiers and (
                name == "macro" or self.tiers[tier.sites_of].sites_of
            ):
                raise ValueError(
                    f"tiers.{name}.sites_of: name a tier that has sites of its own, as macro must"
                )
            references |= {
                f"tiers.{name}.least_distance_m.{to}": to for to in tier.least_distance_m
            }
        for key, wanted in references.items():
            if wanted is not None and wanted not in self.tiers:
                raise ValueError(f"{key}: no tier {wanted!r}; {suggest(wanted, self.tiers)}")
        return self

    @model_validator(mode="after")
    def _bands_fit(self) -> Self:
        bands = sorted({self.band(name) for name in self.tiers})
        for (low_ghz, low_mhz), (high_ghz, high_mhz) in pairwise(bands):
            if (high_ghz - low_ghz) * 1e3 < (low_mhz + high_mhz) / 2 - 1e-6:
                raise ValueError(
                    f"tiers: the bands of {low_mhz:g} MHz at {low_ghz:g} GHz and {high_mhz:g} MHz "
                    f"at {high_ghz:g} GHz overlap in part; give them the same carrier_ghz and "
                    "bandwidth_mhz, or move them apart"
                )
        blank_ratios = {tier.blank_ratio for tier in self.tiers.values()} - {0.0}
        if len(blank_ratios) > 1:
            raise ValueError("tiers: all that leave subframes blank need the same blank_ratio")
        return self


def build_scenario(
    tables: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path, source: str
) -> Scenario:
    """Check raw tables whose paths are relative to `folder`. Errors begin with `source`."""
    try:
        changed = apply_overrides(tables, overrides)
        checks.fold_keywords(changed)
        checks.resolve_files(changed, folder, overrides)
        with checks.explained(Scenario, ""):
            scenario = Scenario.model_validate(changed)
        if plug_in_modules(scenario) and str(folder.resolve()) not in sys.path:
            sys.path.append(str(folder.resolve()))  # they may lie beside the scenario file
        checks.check_models(scenario.users, scenario.tiers)
        checks.check_policies(scenario.policy, scenario.policy_name)
    except InputError as error:
        raise InputError(
            "\n".join(f"{source}: {line}" for line in str(error).split("\n"))
        ) from None
    return scenario.with_origin(Origin(tuple(k for k in overrides if overrides[k] is not None)))


def plug_in_modules(scenario: Scenario) -> set[str]:
    """Return the module of each `module:Class` or `module:function` that a scenario names."""
    names = [scenario.policy_name, *scenario.policy]
    tables = (table for table in scenario.policy.values() if isinstance(table, Mapping))
    names += [str(table.get("utility", "")) for table in tables]
    names += [group.mobility_name for group in scenario.users.values()]
    names += [tier.path_loss or "" for tier in scenario.tiers.values()]
    return {name.rpartition(":")[0].removesuffix(".py") for name in names if ":" in name}
