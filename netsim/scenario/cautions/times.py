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
_STEPS_PER_SHADOWING_DISTANCE = 10
_USUAL_STEPS_S = (0.1, 0.05, 0.04, 0.02, 0.01, 0.005, 0.002, 0.001)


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
    speeds_kmh = {name: _speed_kmh(facts, name) for name in scenario.users}
    if scenario.handover.qout_db is None or not any(speeds_kmh.values()):
        return
    name = max(speeds_kmh, key=speeds_kmh.__getitem__)
    passing_s = _shadowing_distance_m(facts) * _KMH_PER_M_PER_S / speeds_kmh[name]
    most_s = passing_s / _STEPS_PER_SHADOWING_DISTANCE
    if scenario.step_s > most_s * (1 + 1e-9):
        yield Caution(
            "radio.step_s",
            f"{scenario.step_s:g} s is too long for users.{name} at {speeds_kmh[name]:.0f} km/h, "
            "so outage and failures come out too low; set radio.step_s = "
            f"{_step_within(most_s, scenario.measurement.period_s):.10g}",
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


def _step_within(most_s: float, period_s: float) -> float:
    """Return a step that divides the period, and a round one if that costs little more."""
    longest_s = period_s / math.ceil(period_s / most_s - 1e-9)
    for step_s in _USUAL_STEPS_S:
        steps = period_s / step_s
        if longest_s / 2 <= step_s <= longest_s * (1 + 1e-9) and abs(steps - round(steps)) < 1e-6:
            return step_s
    return longest_s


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
