"""Times that look like milliseconds, and steps that are too long for what they sample."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from netsim.path_loss.base import LineOfSightPathLoss
from netsim.scenario.cautions.facts import Caution, Facts
from netsim.scenario.network import changed_keys

# From here on, a value is far likelier to be milliseconds than seconds.
_MEASUREMENT_S = {"period_s": 20, "delay_s": 5}
_HANDOVER_S = {
    "order_latency_s": 10, "preparation_s": 5, "execution_s": 5, "switch_s": 2, "retry_s": 1,
    "t304_s": 20, "t310_s": 50, "reestablish_s": 20, "give_up_s": 1000, "t311_s": 1000,
    "short_stay_s": 500,
}  # fmt: skip
_POLICY_S = {
    "time_to_trigger_s": 10, "preparation_s": 5, "period_s": 100, "min_stay_s": 100,
    "backoff_s": 500, "short_stay_s": 500, "search_period_s": 200,
}  # fmt: skip
# A longer one is a way to say "never".
_MOST_MS = 30_000

_KMH_PER_M_PER_S = 3.6
# Measured on `hetnet`: this step gives 96% of the true outage at 30 and at 120 km/h.
_FINE_STEP_S = 0.05
# A longer step does no harm while it spans a hundredth of the shadowing distance, within these.
_HARMLESS_M = (0.2, 0.5)


def in_milliseconds(facts: Facts) -> Iterator[Caution]:
    scenario = facts.scenario
    tables: list[tuple[str, Mapping[str, Any], Mapping[str, int]]] = [
        ("measurement", vars(scenario.measurement), _MEASUREMENT_S),
        ("handover", vars(scenario.handover), _HANDOVER_S),
        (f"policy.{scenario.policy_name}", scenario.policy_parameters(), _POLICY_S),
    ]
    for name, tier in scenario.tiers.items():
        if tier.energy:
            tables.append((f"tiers.{name}.energy", vars(tier.energy), {"wake_s": 500}))
    for name, table, limits_s in tables:
        for key, limit_s in limits_s.items():
            if isinstance(value := table.get(key), int | float) and limit_s <= value <= _MOST_MS:
                yield Caution(
                    f"{name}.{key}",
                    f"is in seconds, and {value:g} looks like milliseconds; "
                    f"did you mean {value / 1000:g}?",
                )


def of_radio_step(facts: Facts) -> Iterator[Caution]:
    """Gains are held over a step, so a fast user misses the dips that make its link fail."""
    scenario = facts.scenario
    handover, period_s = scenario.handover, scenario.measurement.period_s
    is_timed = handover.qout_db is not None or handover.preparation_s or handover.execution_s
    if not (is_timed and scenario.users) or scenario.step_s <= _FINE_STEP_S * (1 + 1e-9):
        return
    speed_kmh, name = max((_speed_kmh(facts, name), name) for name in scenario.users)
    harmless_m = np.clip(_shadowing_distance_m(facts) / 100, *_HARMLESS_M)
    if speed_kmh / _KMH_PER_M_PER_S * scenario.step_s > harmless_m:
        yield Caution(
            "radio.step_s",
            f"{scenario.step_s:g} s is too long for users.{name} at {speed_kmh:.0f} km/h, "
            "so outage and failures come out too low; set radio.step_s = "
            f"{period_s / math.ceil(period_s / _FINE_STEP_S - 1e-9):.10g}",
        )


def _speed_kmh(facts: Facts, name: str) -> float:
    """Return a group's highest speed. Of a trace, that which a tenth of its time exceeds."""
    group = facts.scenario.users[name]
    if (trace := facts.traces.get(name)) is not None:
        users = trace["user"].factorize()[0]
        span_s, x_m, y_m = np.diff(trace[["time_s", "x_m", "y_m"]].to_numpy(float), axis=0).T
        legs = (users[1:] == users[:-1]) & (span_s > 0)
        speeds_kmh = _KMH_PER_M_PER_S * np.hypot(x_m, y_m)[legs] / span_s[legs]
        order = np.argsort(speeds_kmh)
        time_s = span_s[legs][order].cumsum()
        return float(speeds_kmh[order[time_s.searchsorted(0.9 * time_s[-1])]]) if legs.any() else 0
    own_kmh = 0.0 if group.mobility_name == "static" else float(np.max(group.speed_kmh or 0))
    legs_of_crowd = np.diff(np.reshape(group.crowd_path_m or [], (-1, 3)), axis=0)
    crowd = (math.hypot(x_m, y_m) / span_s for span_s, x_m, y_m in legs_of_crowd)
    return own_kmh + _KMH_PER_M_PER_S * max(crowd, default=0.0)


def _shadowing_distance_m(facts: Facts) -> float:
    """Return the shortest over the tiers, or inf where none has shadowing."""
    distances_m = [math.inf]
    for name, law in facts.laws.items():
        tier, own_m = facts.scenario.tiers[name], law.shadowing_distance_m
        if issubclass(law, LineOfSightPathLoss) and tier.los != "never":
            own_m = min(law.los_shadowing_distance_m, math.inf if tier.los == "always" else own_m)
        if tier.shadowing_db:
            distances_m.append(tier.shadowing_distance_m or own_m)
    return min(distances_m)


def of_tracks(facts: Facts) -> Iterator[Caution]:
    scenario, output = facts.scenario, facts.scenario.output
    asked = "track_step_s" in changed_keys(output) or facts.is_overridden("output.track_step_s")
    if not (asked and output.track_rows):
        return
    if facts.world is not None:
        users = facts.world.usual_users()
    elif scenario.gains or any(group.trace for group in scenario.users.values()):
        return
    else:
        users = sum(group.usual_users(scenario.duration_s) for group in scenario.users.values())
    if (step_s := output.thinned_step_s(scenario.duration_s, users)) > output.track_step_s:
        rows = math.ceil(max(users, 1) * scenario.duration_s / output.track_step_s) + 1
        yield Caution(
            "output.track_step_s",
            f"tracks get a sample every {step_s:g} s, not every {output.track_step_s:g} s, to fit "
            f"output.track_rows; raise that to {rows}",
        )
