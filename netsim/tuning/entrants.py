"""The policies of a tuning, each with its ranges and on the same terms."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ceas.network import Network
from ceas.parameters import suggest
from ceas.policy import Policy
from netsim.errors import InputError
from netsim.studies.engines import class_of_policy, parameters_of_policy
from netsim.studies.grid import Grid, Variant
from netsim.tuning.budget import Budget
from netsim.tuning.ranges import Space, stated_range
from netsim.tuning.search import Search, Trial
from netsim.tuning.usual_ranges import usual_ranges

GUARD, _TARGETS = "guard_ratio", "prepared_targets"
# Searched for every policy once any has a guard.
_GUARDS = (0.0, 0.4)


@dataclass(eq=False)
class Entrant:
    variant: Variant
    search: Search
    reported: list[Trial] = field(default_factory=list)
    """The settings of its frontier, the best last."""
    _objects: dict[int, Policy] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.variant.label

    @property
    def name(self) -> str:
        """As a scenario and `ceas.make_policy` know it."""
        kind = _class_of(self.variant)
        if self.variant.policy_object is None:
            return self.variant.scenario.policy_name
        return f"{kind.__module__}:{kind.__name__}"

    def variant_of(self, trial: Trial, duration_s: float) -> Variant:
        scenario = self.variant.scenario.model_copy(update={"duration_s": duration_s})
        if self.variant.policy_object is None:
            return replace(self.variant, scenario=scenario.under(self.name, trial.parameters))
        # Jobs know a policy object by its address, so each must stay alive.
        policy = self._objects.setdefault(trial.number, _class_of(self.variant)(**trial.parameters))
        return replace(self.variant, scenario=scenario, policy_object=policy)


def enter(
    grid: Grid, ranges: Mapping[str, Mapping[str, Any]], network: Network, budget: Budget
) -> tuple[list[Entrant], list[str]]:
    """Return the entrants, the baseline first, and what the user should know of their terms."""
    for label, policy in (grid.design.policies or {}).items():
        if isinstance(policy, Policy):
            raise InputError(
                f"policies: {label} is an object, and each setting needs a new one; give its "
                "name or class, and fix a parameter by a range of one value"
            )
    for label, table in ranges.items():
        if label not in grid.policies:
            raise InputError(f"ranges: {label!r} is not tuned; {suggest(label, grid.policies)}")
        if not isinstance(table, Mapping):
            raise InputError(f"ranges: {label} needs a dict from its parameters to their ranges")
    variants = grid.variants()
    unguarded = [v.label for v in variants if GUARD not in _class_of(v).Parameters.model_fields]
    starts = [{} if v.policy_object else parameters_of_policy(v.scenario) for v in variants]
    has_guard = any(table.get(GUARD) for table in (*starts, *ranges.values()))
    pairs = list(zip(variants, starts, strict=True))
    on_layer1 = [v.label for v, given in pairs if _class_of(v)(**given).layer1_reports]
    entrants, notes = [], []
    for variant, given in pairs:
        label, kind = variant.label, _class_of(variant)
        declared = getattr(kind, "tuning_ranges", {})
        declared = declared(variant.scenario) if callable(declared) else declared
        stated = {**declared, **ranges.get(label, {})}
        if unguarded and given.get(GUARD) and GUARD not in stated:
            given[GUARD] = 0.0
            notes.append(f"{label}: {GUARD} is set to 0, since {unguarded[0]} has no guard.")
        elif unguarded and GUARD in stated:
            notes.append(f"{label} may use {GUARD}, and {unguarded[0]} has no such guard.")
        elif has_guard and not unguarded:
            stated.setdefault(GUARD, _GUARDS)
        if on_layer1 and _TARGETS in kind.Parameters.model_fields.keys() - {*given, *stated}:
            stated[_TARGETS] = ["cho", "ltm"]
            notes.append(f"{label} may use layer 1 reports ({_TARGETS}), as {on_layer1[0]} does.")
        try:
            own = {key: stated_range(kind, key, value) for key, value in stated.items()}
            space = Space(kind, given, usual_ranges(kind, given, variant.scenario, network), own)
        except ValueError as error:
            raise InputError(f"ranges of {label}: {error}") from None
        if not space.free:
            notes.append(
                f"{label} has nothing to search, so it runs untuned. State its ranges with "
                "--range, or in its class as tuning_ranges."
            )
        entrants.append(Entrant(variant, Search(space, budget)))
    return entrants, notes


def _class_of(variant: Variant) -> type[Policy]:
    if variant.policy_object is not None:
        return type(variant.policy_object)
    try:
        return class_of_policy(variant.scenario.policy_name)
    except ValueError as error:
        raise InputError(f"policies: {error}") from None
