"""Mobility models, by name."""

from ceas.plugins import find_class
from netsim.mobility.base import Mobility

BUILT_IN = {
    "static": f"{__name__}.static:Static",
    "random-direction": f"{__name__}.random_direction:RandomDirection",
    "random-waypoint": f"{__name__}.random_waypoint:RandomWaypoint",
    "gauss-markov": f"{__name__}.gauss_markov:GaussMarkov",
    "manhattan": f"{__name__}.manhattan:Manhattan",
}


def mobility_class(name: str) -> type[Mobility]:
    """Return the class of a built-in name or of `module:Class`."""
    return find_class(name, BUILT_IN, Mobility, "mobility model")  # type: ignore[type-abstract]
