"""Bounds on the work that one tick may ask of a built-in controller."""

from bridge import limits
from bridge.errors import BridgeError
from ceas.network import Reports
from ceas.policies.controller import Controller
from ceas.policy import Policy

# Charged when the solver chooses how long to go on.
_USUAL_ITERATIONS = 20


def check_parameters(policy: Policy) -> None:
    """Refuse parameters that would make a tick long however small the network."""
    if isinstance(policy, Controller):
        for name, most in limits.PARAMETERS.items():
            if (value := getattr(policy.parameters, name, None) or 0) > most:
                raise BridgeError(
                    "too-large", f"policy: {name} of {value:,} is past the limit of {most:,}"
                )


def check_tick(policy: Policy, reports: Reports) -> None:
    """Refuse a tick that is too large for the policy's parameters."""
    if not isinstance(policy, Controller):
        return
    samples = getattr(policy.parameters, "samples", 1)
    iterations = getattr(policy.parameters, "iterations", None) or _USUAL_ITERATIONS
    cells = len(reports.loads)
    limits.check("samples x (users + cells)", samples * (len(reports.users) + cells), limits.DRAWS)
    limits.check(
        "(gains + cells) x samples x iterations",
        (reports.gain_db.size + cells) * samples * iterations,
        limits.WORK,
    )
    # Each user too many costs a search of the whole network for a free slot.
    too_many = len(reports.users) - int(reports.network.caps.sum())
    limits.check("(users - sum of caps) x gains", too_many * reports.gain_db.size, limits.WORK)
