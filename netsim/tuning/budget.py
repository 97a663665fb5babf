"""How a policy's runs are spent. It is the same for every policy."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import count, islice
from typing import NamedTuple

from netsim.errors import InputError
from netsim.scenario import Scenario
from netsim.studies.design import MOST_RUNS

LEAST_BUDGET, USUAL_BUDGET, MOST_BUDGET = 12, 120, MOST_RUNS // 10
# Far from the seeds that people count from, so that later studies are fresh too.
FIRST_SEARCH_SEED = 1_000_001
# A search run of a steady scenario measures for this long, or until it has this much user time.
_LEAST_MEASURED_S, _LEAST_USER_S = 40.0, 15_000.0


class Round(NamedTuple):
    """Settings that are run at once: new ones on the pilot seeds, and finalists on the rest."""

    new: int
    finalists: int


@dataclass(frozen=True)
class Budget:
    seeds: list[int]
    """Those of the search. A finalist is run on them all."""
    pilot_seeds: int
    """How many of them every setting is run on."""
    climbing: list[Round]
    """The rounds that look for the best score."""
    matching: list[Round]
    """Those that follow, along the frontier and where the rivals' best settings lie."""

    @classmethod
    def of(cls, runs: int, reported_seeds: Collection[int]) -> "Budget":
        """Split `runs`: 120 give 72 settings on one seed, and 12 of them on four more."""
        if type(runs) is not int or not LEAST_BUDGET <= runs <= MOST_BUDGET:
            raise InputError(f"budget: should be {LEAST_BUDGET} to {MOST_BUDGET} runs, not {runs}")
        seeds = max(round(5 * math.sqrt(runs / USUAL_BUDGET)), 2)
        pilots = max(seeds // 4, 1)
        finalists = int(0.4 * runs) // (seeds - pilots)
        settings = (runs - finalists * (seeds - pilots)) // pilots
        # The setting that a policy starts from is one of each.
        new = _split(settings - 1, [20, 12, 12, 11, 0, 8, 8, 0])
        confirmed = _split(finalists - 1, [0, 0, 1, 2, 3, 0, 2, 3])
        rounds = list(map(Round, new, confirmed))
        free = (seed for seed in count(FIRST_SEARCH_SEED) if seed not in reported_seeds)
        return cls(list(islice(free, seeds)), pilots, rounds[:5], rounds[5:])


def _split(total: int, weights: list[int]) -> list[int]:
    ends = [round(total * sum(weights[:n]) / sum(weights)) for n in range(len(weights) + 1)]
    return [ends[n + 1] - ends[n] for n in range(len(weights))]


def search_duration_s(scenario: Scenario, usual_users: float) -> float:
    """Return how long a search run lasts: less than the scenario, if its start is like its end.

    Many short worlds tell settings apart better than a few long ones.
    """
    is_steady = not (scenario.outages or scenario.gains) and all(
        not (group.trace or group.crowd_path_m or isinstance(group.arrivals_per_s, list))
        and ":" not in group.mobility_name
        and (group.start_full or group.count is not None)
        and group.file_mb is None
        for group in scenario.users.values()
    )
    if not is_steady:
        return scenario.duration_s
    measured_s = max(_LEAST_MEASURED_S, math.ceil(_LEAST_USER_S / max(usual_users, 1)))
    return min(scenario.duration_s, scenario.warmup_s + measured_s)
