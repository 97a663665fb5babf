"""Path-loss models, by name."""

from ceas.plugins import find_class
from netsim.path_loss.base import PathLoss

BUILT_IN = {
    "36814-macro": f"{__name__}.tr36814:Macro",
    "36814-pico": f"{__name__}.tr36814:Pico",
    "38901-uma": f"{__name__}.tr38901:UrbanMacro",
    "38901-umi": f"{__name__}.tr38901:UrbanMicro",
    "38901-rma": f"{__name__}.tr38901:RuralMacro",
    "38901-inh": f"{__name__}.tr38901:IndoorOffice",
    "power-law": f"{__name__}.power_law:PowerLaw",
}


def path_loss_class(name: str) -> type[PathLoss]:
    """Return the class of a built-in name or of `module:Class`."""
    return find_class(name, BUILT_IN, PathLoss, "path-loss model")  # type: ignore[type-abstract]
