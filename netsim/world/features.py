"""The optional fields of `ceas.Network`, from a scenario's tables."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from netsim.scenario.model import Scenario
from netsim.scenario.network import Tier

# For each array over cells: a tier's value, or None; and the value of a cell whose tier has none.
_OF_TIERS: dict[str, tuple[Callable[[Tier], float | None], float]] = {
    "subcarrier_khz": (lambda tier: tier.subcarrier_khz, math.nan),
    "blank_ratios": (lambda tier: tier.blank_ratio or None, 0.0),
    "backhaul_mbps": (lambda tier: tier.backhaul_mbps, math.inf),
    "antennas": (lambda tier: tier.mimo.antennas if tier.mimo else None, 1),
    "streams": (lambda tier: (tier.mimo.streams or 0) if tier.mimo else None, 1),
    "idle_w": (lambda tier: tier.energy.idle_w if tier.energy else None, math.nan),
    "full_w": (lambda tier: tier.energy.full_w if tier.energy else None, math.nan),
    "sleep_w": (lambda tier: tier.energy.sleep_w if tier.energy else None, math.nan),
    "wake_s": (lambda tier: tier.energy.wake_s if tier.energy else None, 0.0),
}


def cell_features(scenario: Scenario, tiers: Sequence[str]) -> dict[str, Any]:
    """Return the arrays over cells for the features that any of them has."""
    radio, features = scenario.radio, {}
    readers = _OF_TIERS | {"noise_figures_db": (lambda t: t.noise_figure_db, radio.noise_figure_db)}
    for name, (read, default) in readers.items():
        given = {tier: read(scenario.tiers[tier]) for tier in set(tiers)}
        if any(value is not None for value in given.values()):
            values = [default if given[tier] is None else given[tier] for tier in tiers]
            features[name] = np.array(values, type(default))
    if "sleep_w" in features:
        features["asleep"] = np.zeros(len(tiers), np.bool_)
    if radio.scheduler == "proportional-fair":
        features["diversity_branches"] = np.full(len(tiers), max(radio.fading_branches, 1))
    return features
