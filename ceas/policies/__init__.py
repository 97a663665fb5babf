"""The built-in policies, by name."""

from typing import Any

from ceas.plugins import find_class
from ceas.policy import Policy

BUILT_IN = {
    "ceas": "ceas.policies.controller:Ceas",
    "ceas-paper": "ceas.policies.controller:CeasPaper",
    "exact": "ceas.policies.controller:Exact",
    "dual": "ceas.policies.controller:Dual",
    "max-sinr": "ceas.policies.max_sinr:MaxSinr",
    "a3": "ceas.policies.a3:A3",
    "cho": "ceas.policies.cho:ConditionalHandover",
    "mlb": "ceas.policies.mlb:LoadBalancing",
    "mro": "ceas.policies.mro:MobilityRobustness",
    "a5": "ceas.policies.a5:LayerPriorities",
    "ltm": "ceas.policies.ltm:LowerLayerMobility",
    "sleep": "ceas.policies.sleep:CellSleep",
}


def policy_class(name: str) -> type[Policy]:
    """Return the class of a built-in name or of `module:Class`."""
    return find_class(name, BUILT_IN, Policy, "policy")


def make_policy(name: str, /, **parameters: Any) -> Policy:
    """Build a policy from a built-in name or `module:Class`, and its parameters."""
    return policy_class(name)(**parameters)
