"""The ranges that a policy brings, fitted to a scenario's tiers, carriers, timers and Qout.

A subclass of a built-in policy has them too. A safeguard has one range for every policy.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ceas.network import Network
from ceas.policies import BUILT_IN
from ceas.policies.controller.parameters import ControllerParameters
from ceas.policy import Policy
from netsim.scenario import Scenario
from netsim.tuning.ranges import Interval, Range

# Where links never fail, the floors are sought around the usual Qout all the same.
_USUAL_QOUT_DB = -8.0
# The most that a move may be made to cost, in units of the utility.
_MOST_HANDOVER_COST, _MOST_COST_OF = 3.0, {"sum-rate": 20.0, "demands-met": 2.0, "least-power": 2.0}
# About where each utility's default cost lies in its range.
_DEFAULT_COST_SHARE = 0.35
_OTHER_CARRIER_BIAS = Interval(-40, 40)
# For a threshold of `a5`: from near Qout to where hardly any user reaches it.
_THRESHOLDS = {"rsrq": Interval(-22, -10), "rsrp": Interval(-125, -75)}
_FIXED: dict[str, dict[str, Range]] = {
    "max-sinr": {"min_stay_s": Interval(0, 30, "square")},
    "mlb": {"slope_db": Interval(0, 6), "max_offset_db": Interval(0, 15)},
    "mro": {"step_db": Interval(0, 3), "ping_pong_weight": Interval(0, 1, "square")},
    "cho": {"prepare_ahead_db": Interval(0, 12)},
    "ltm": {"prepare_ahead_db": Interval(0, 12), "switch_filter_k": Interval(0, 8)},
    "sleep": {"sleep_load_ratio": Interval(0, 0.4), "wake_load_ratio": Interval(0.4, 1)},
}


def usual_ranges(
    policy: type[Policy], given: Mapping[str, Any], scenario: Scenario, network: Network
) -> dict[str, Range]:
    """Return the ranges of the built-in parameters that a policy has."""
    ancestors = {f"{kind.__module__}:{kind.__name__}" for kind in policy.__mro__}
    kin = [name for name, path in BUILT_IN.items() if path in ancestors]
    start = policy(**given).parameters
    ranges: dict[str, Range] = {}
    if "a3" in kin:
        biases = _biases(scenario, network)
        ranges |= {"hysteresis_db": Interval(0, 12, "square")}
        ranges |= {"time_to_trigger_s": _timer(scenario), **biases}
        # The floor only withdraws a bias or an offset. `stay_sinr_db` follows it by default.
        if biases or {"mlb", "mro"} & {*kin}:
            ranges["min_sinr_db"] = _floor(scenario, network)
        # The back-off follows a link failure, and pays where a bias would invite the next.
        if biases and scenario.handover.qout_db is not None:
            ranges["backoff_s"] = Interval(0, 20, "square")
    if "a5" in kin and np.ptp(network.carriers):
        # Thresholds choose among the carriers, in place of a bias.
        ranges = {key: own for key, own in ranges.items() if own is not _OTHER_CARRIER_BIAS}
        for event in ("a2", "a4", "a5_serving", "a5_neighbour"):
            ranges[f"{event}_threshold_db"] = _THRESHOLDS[start.quantity]
    if isinstance(start, ControllerParameters):
        most = _MOST_COST_OF.get(getattr(start, "utility", "log"), _MOST_HANDOVER_COST)
        ranges["handover_cost"] = Interval(0, most, "square", unset_share=_DEFAULT_COST_SHARE)
    for name in kin:
        ranges |= _FIXED.get(name, {})
    return ranges


def _timer(scenario: Scenario) -> Interval:
    """Up to several reports, and past T310, beyond which waiting only loses links."""
    longest_s = max(1.28, 4 * scenario.measurement.period_s, scenario.handover.t310_s)
    return Interval(0, min(longest_s, 5.12), "square")


def _floor(scenario: Scenario, network: Network) -> Interval:
    """From just under Qout. Another carrier can be worth leaving at a far higher SINR."""
    qout_db = scenario.handover.qout_db
    qout_db = _USUAL_QOUT_DB if qout_db is None else qout_db
    return Interval(qout_db - 1, qout_db + (20 if np.ptp(network.carriers) else 8), "square")


def _biases(scenario: Scenario, network: Network) -> dict[str, Range]:
    """A bias for each tier but the one with the strongest cells.

    On a shared carrier, a user drawn in by x dB has an SINR under -x dB, so a bias far past
    -Qout adds nothing, unless blank subframes protect it. A carrier of its own has no such end.
    """
    tiers = np.array(network.tiers)
    members = {name: tiers == name for name in sorted(set(network.tiers))}
    strongest = max(members, key=lambda name: np.median(network.power_dbm[members[name]]))
    shared = network.carriers[members.pop(strongest)]
    qout_db = scenario.handover.qout_db
    is_protected = qout_db is None or any(tier.blank_ratio for tier in scenario.tiers.values())
    co_channel = Interval(-3, 24 if is_protected else max(10 - (qout_db or 0), 10))
    return {
        f"bias_db.{name}": co_channel
        if np.isin(network.carriers[own], shared).all()
        else _OTHER_CARRIER_BIAS
        for name, own in members.items()
    }
