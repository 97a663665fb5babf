"""The ranges that a policy brings, fitted to a scenario's tiers, carriers, timers and Qout.

They go by the name of a parameter, so that a subclass of a built-in policy has them too, and so
that a safeguard has one range for every policy.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ceas.network import Network
from ceas.policies.a3 import A3
from ceas.policies.controller_parameters import ControllerParameters
from ceas.policies.max_sinr import MaxSinr
from ceas.policies.mlb import LoadBalancing
from ceas.policy import Policy
from netsim.scenario import Scenario
from netsim.tuning.ranges import Choices, Interval, Range

# Where links never fail, the floors are sought around the usual Qout all the same.
_USUAL_QOUT_DB = -8.0
# The most that a move may be made to cost, in units of each utility.
_MOST_HANDOVER_COST = {"log": 3.0, "alpha-fair": 3.0, "demands-met": 1.0, "sum-rate": 20.0}


def usual_ranges(
    policy: type[Policy], given: Mapping[str, Any], scenario: Scenario, network: Network
) -> dict[str, Range]:
    """Return the ranges of the built-in parameters that a policy has."""
    ranges: dict[str, Range] = {}
    if issubclass(policy, A3):
        ranges |= _a3(scenario, network)
    if issubclass(policy, LoadBalancing):
        ranges |= {"slope_db": Interval(0, 6), "max_offset_db": Interval(0, 15)}
    if issubclass(policy, MaxSinr):
        ranges |= {"min_stay_s": Interval(0, 30, "square")}
    if issubclass(policy.Parameters, ControllerParameters):
        ranges |= _controller(policy, given, scenario, network)
    fields = policy.Parameters.model_fields
    return {key: own for key, own in ranges.items() if key.partition(".")[0] in fields}


def _a3(scenario: Scenario, network: Network) -> dict[str, Range]:
    biases = _biases(scenario, network)
    return {
        "hysteresis_db": Interval(0, 12, "square"),
        "time_to_trigger_s": _timer(scenario),
        **biases,
        "min_sinr_db": _floor(scenario, network),
    }


def _controller(
    policy: type[Policy], given: Mapping[str, Any], scenario: Scenario, network: Network
) -> dict[str, Range]:
    utility = getattr(policy(**given).parameters, "utility", "log")
    return {
        "handover_cost": Interval(0, _MOST_HANDOVER_COST.get(utility, 3.0), "square"),
        "entry_floor_db": _floor(scenario, network),
        "stay_floor_db": _floor(scenario, network),
        "forecast_s": _timer(scenario),
        "adapt_to_speed": Choices((False, True)),
    }


def _timer(scenario: Scenario) -> Interval:
    """Up to several reports, and past T310, beyond which waiting only loses links."""
    longest_s = max(1.28, 4 * scenario.measurement.period_s, scenario.handover.t310_s)
    return Interval(0, min(longest_s, 5.12), "square")


def _floor(scenario: Scenario, network: Network) -> Interval:
    """From just under Qout. Another carrier can be worth leaving at a far higher SINR."""
    qout_db = scenario.handover.qout_db
    qout_db = _USUAL_QOUT_DB if qout_db is None else qout_db
    return Interval(qout_db - 2, qout_db + (20 if np.ptp(network.carriers) else 8), "square")


def _biases(scenario: Scenario, network: Network) -> dict[str, Range]:
    """A bias for each tier but the one with the strongest cells.

    On a shared carrier, a user drawn in by x dB has an SINR under -x dB, so Qout bounds the useful
    bias, unless blank subframes protect it. On a carrier of its own nothing does.
    """
    tiers = np.array(network.tiers)
    members = {name: tiers == name for name in sorted(set(network.tiers))}
    strongest = max(members, key=lambda name: np.median(network.power_dbm[members[name]]))
    shared = network.carriers[members.pop(strongest)]
    qout_db = scenario.handover.qout_db
    is_protected = qout_db is None or any(tier.blank_ratio for tier in scenario.tiers.values())
    co_channel = Interval(-3, 24 if is_protected else max(6 - (qout_db or 0), 6))
    return {
        f"bias_db.{name}": co_channel
        if np.isin(network.carriers[own], shared).all()
        else Interval(-10, 40)
        for name, own in members.items()
    }
