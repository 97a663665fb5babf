"""Warnings about settings that are accepted, but do nothing or are out of range.

Loading a scenario gives those that it alone shows. The start of a run adds those that need its
files, its sites or the policy that really runs. A scenario remembers what has been said of it.
"""

import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from netsim.errors import InputWarning
from netsim.scenario.cautions import idle_keys, law_ranges, times
from netsim.scenario.cautions.facts import Caution, Facts, World
from netsim.scenario.model import NS3_POLICY, Scenario
from netsim.scenario.overrides import split_key

_CHECKS = (
    idle_keys.of_tiers,
    idle_keys.of_radio,
    idle_keys.of_users,
    idle_keys.of_procedures,
    idle_keys.of_policy,
    law_ranges.of_carriers_and_heights,
    law_ranges.of_distances,
    times.in_milliseconds,
    times.of_radio_step,
    times.of_tracks,
)


def find_cautions(scenario: Scenario, world: World | None = None) -> list[Caution]:
    facts = Facts(scenario, world)
    return list(dict.fromkeys(caution for check in _CHECKS for caution in check(facts)))


def warn_on_loading(scenario: Scenario) -> Scenario:
    """Warn of what a scenario alone shows, and return it so that a run does not repeat that."""
    cautions = find_cautions(scenario)
    _warn(scenario, cautions)
    return _having_told(scenario, cautions)


def warn_at_start(scenario: Scenario, world: World) -> None:
    """Warn of all that has not been said yet. The scenario names the policy that runs."""
    # The bound's replay and the Gymnasium agent stand beside the scenario's policies.
    if not scenario.policy_name.startswith("netsim."):
        warn_of_other_policies(scenario, [scenario.policy_name])
    _warn(scenario, find_cautions(scenario, world))


def warn_of_other_policies(scenario: Scenario, running: Collection[str]) -> Scenario:
    """Warn of overrides for policies that do not run, and return a scenario that will not again."""
    cautions, others = [], []
    for key in scenario.origin.overridden:
        table, *rest = split_key(key)
        if table != "policy" or rest[:1] in ([], ["name"]):
            others.append(key)
        # ns-3's own A3 takes its parameters from the table of ours.
        elif rest[0] not in running and not (rest[0] == "a3" and NS3_POLICY in running):
            names = ", ".join(running) or "a policy object"
            cautions.append(Caution(key, f"has no effect, as {rest[0]} does not run, only {names}"))
    _warn(scenario, cautions)
    return scenario.with_origin(replace(scenario.origin, overridden=tuple(others)))


def warn_of_variants(variants: Sequence[Scenario]) -> None:
    """Warn once for a whole study. A key is idle only if it is so wherever it may apply."""
    found = [
        {caution: None for caution in find_cautions(variant) if caution.table != "output"}
        for variant in variants
    ]
    idle_keys_of = [{caution.key for caution in own if caution.is_idle} for own in found]

    def acts_somewhere(key: str) -> bool:
        table, *rest = split_key(key)
        return any(
            key not in idle and (table != "policy" or variant.policy_name == rest[0])
            for variant, idle in zip(variants, idle_keys_of, strict=True)
        )

    cautions = dict.fromkeys(caution for own in found for caution in own)
    _warn(variants[0], [c for c in cautions if not (c.is_idle and acts_somewhere(c.key))])


def as_variant(scenario: Scenario) -> Scenario:
    """Return a study's scenario whose run warns only of what `warn_of_variants` cannot see."""
    return _having_told(scenario, find_cautions(scenario))


def _having_told(scenario: Scenario, cautions: Iterable[Caution]) -> Scenario:
    told = scenario.origin.told | {str(caution) for caution in cautions}
    return scenario.with_origin(replace(scenario.origin, told=told))


def _warn(scenario: Scenario, cautions: Iterable[Caution]) -> None:
    for text in map(str, cautions):
        if text not in scenario.origin.told:
            warnings.warn(f"{scenario.name}: {text}", InputWarning, stacklevel=4)
