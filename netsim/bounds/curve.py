"""`netsim.bound`: for each handover cost a plan, its certificate and its replay."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ceas.planning.hindsight import checked_cost
from ceas.planning.search import search
from netsim.bounds.candidates import periods
from netsim.bounds.replay import Replay, wishes_of
from netsim.bounds.support import refuse_too_many_steps, refuse_unsupported
from netsim.engine.simulation import checked_seed, open_world, run
from netsim.engine.size import refuse_if_too_large
from netsim.errors import InputError
from netsim.results import hindsight
from netsim.results.metrics import INSTANT_RATE
from netsim.results.rates import FLOOR_MBPS
from netsim.runs.result import Result
from netsim.scenario import Scenario, load_scenario

FORMAT = 1
HANDOVER_COSTS = (0.0, 0.3, 1.0, 3.0, 10.0)
REPLAY_KEYS = (
    "rate_instant_geomean_mbps", "rate_geomean_mbps", "handovers_per_user_min", "link_failures",
    "blocking_ratio", "outage_ratio",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Bound:
    """What hindsight can do in the world of one scenario and seed."""

    scenario: Scenario
    """With that seed."""
    points: pd.DataFrame
    """One row for each handover cost."""

    @property
    def gap(self) -> float:
        """The largest share of rate by which a plan may fall short of the best."""
        return float(self.points["gap"].max())

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "scenario": self.scenario.name,
            "seed": self.scenario.seed,
            "metric": INSTANT_RATE.key,
            "gap": self.gap,
            "points": self.points.to_dict("records"),
        }

    def ceiling_mbps(self, moves_per_user_min: float) -> float:
        """Return the `rate_instant_geomean_mbps` that no run with so few moves can exceed."""
        return float(hindsight.ceiling_mbps(self.points, np.array([moves_per_user_min]))[0])

    def against(self, result: Result) -> dict[str, float | None]:
        """Set a whole run in the same world against the bound."""
        ours, theirs = (
            scenario.model_dump(exclude={"name", "description", "policy", "output"})
            for scenario in (self.scenario, result.scenario)
        )
        if others := [key for key in ours if ours[key] != theirs[key]]:
            raise InputError(f"the run differs from the bound's scenario in {', '.join(others)}")
        if result.summary.get(INSTANT_RATE.key) is None:
            raise InputError(f"the run has no {INSTANT_RATE.key}; it must be whole, and netsim's")
        moves = hindsight.moves_per_user_min(result.summary, self.points["user_s"].iloc[0])
        return hindsight.standing(self.points, result.summary[INSTANT_RATE.key], moves)


def bound(
    scenario: Scenario | str | PathLike[str],
    seed: int | None = None,
    *,
    handover_costs: Sequence[float] | float = HANDOVER_COSTS,
    replay: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Bound:
    """Plan a scenario's associations with every future gain known, and bound every policy.

    A handover cost is in seconds of ln(rate): at 1, a move must win a factor of e for one second.
    With `replay`, each plan is also simulated. `progress` is called with the share that is done.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    scenario = scenario.model_copy(update={"seed": checked_seed(scenario, seed)})
    costs, rows = checked_costs(handover_costs), []
    for point in points(scenario, costs, replay):
        rows.append(point)
        if progress:
            progress(len(rows) / len(costs))
    return Bound(scenario, pd.DataFrame(rows))


def checked_costs(handover_costs: Sequence[float] | float) -> list[float]:
    try:
        costs = sorted({checked_cost(cost) for cost in np.atleast_1d(handover_costs)})
    except ValueError as error:
        raise InputError(str(error)) from None
    if not costs:
        raise InputError("handover_costs is empty; give at least one, such as 1")
    return costs


def points(scenario: Scenario, costs: list[float], replay: bool) -> Iterator[dict[str, float]]:
    """Yield the row of each cost."""
    refuse_unsupported(scenario)
    refuse_if_too_large(scenario, streaming=False)
    world, channel = open_world(scenario, scenario.seed)
    refuse_too_many_steps(world)
    *warm_up, measured = periods(world, channel)
    if not (user_s := measured.offered_s):
        raise InputError(f"{scenario.name}: has no users after the warm-up, so nothing to bound")
    untracked = scenario.with_overrides({"output.track_rows": 0})
    for cost in costs:
        plan = search(measured.horizon, cost)
        point = {
            "handover_cost": cost,
            "user_s": user_s,
            "bound_mbps": FLOOR_MBPS * math.exp(plan.bound / user_s),
            "objective_mbps": FLOOR_MBPS * math.exp(plan.objective / user_s),
            "gap": math.expm1((plan.bound - plan.objective) / user_s),
            "plan_rate_mbps": FLOOR_MBPS * math.exp(plan.utility / user_s),
            "plan_moves_per_user_min": 60 * plan.moves / user_s,
        }
        if replay:
            wishes = [wishes_of(scenario, p, search(p.horizon, cost).routes) for p in warm_up]
            wishes.append(wishes_of(scenario, measured, plan.routes))
            summary = run(untracked, policy=Replay(wishes)).summary
            point[hindsight.REPLAY_MOVES] = hindsight.moves_per_user_min(summary, user_s)
            point |= {f"replay_{key}": summary[key] for key in REPLAY_KEYS}
        yield point
