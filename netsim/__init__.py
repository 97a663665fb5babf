"""A simulator of user association and handover churn in heterogeneous cellular networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from netsim.bounds.curve import Bound, bound
    from netsim.coverage_map import coverage, plot_coverage
    from netsim.engine.simulation import Simulation, run
    from netsim.errors import InputError, InputWarning
    from netsim.export.reports import export_reports
    from netsim.importers import read_sites, read_trace
    from netsim.mobility.base import Mobility
    from netsim.path_loss.base import Geometry, PathLoss
    from netsim.regions import Region
    from netsim.runs.result import Result, load_result
    from netsim.scenario import Scenario, load_scenario
    from netsim.studies import Study, compare, load_study, sweep
    from netsim.tuning import Tuning, load_tuning, tune

# Names are imported on first use, so that `netsim --help` loads no heavy library.
_MODULES = {
    "bounds.curve": ("Bound", "bound"),
    "coverage_map": ("coverage", "plot_coverage"),
    "engine.simulation": ("Simulation", "run"),
    "errors": ("InputError", "InputWarning"),
    "export.reports": ("export_reports",),
    "importers": ("read_sites", "read_trace"),
    "path_loss.base": ("Geometry", "PathLoss"),
    "runs.result": ("Result", "load_result"),
    "scenario": ("Scenario", "load_scenario"),
    "studies": ("Study", "compare", "load_study", "sweep"),
    "tuning": ("Tuning", "load_tuning", "tune"),
    "mobility.base": ("Mobility",),
    "regions": ("Region",),
}

__all__ = [
    "Bound",
    "Geometry",
    "InputError",
    "InputWarning",
    "Mobility",
    "PathLoss",
    "Region",
    "Result",
    "Scenario",
    "Simulation",
    "Study",
    "Tuning",
    "bound",
    "compare",
    "coverage",
    "export_reports",
    "load_result",
    "load_scenario",
    "load_study",
    "load_tuning",
    "plot_coverage",
    "read_sites",
    "read_trace",
    "run",
    "sweep",
    "tune",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"netsim.{module}"), name)
        raise AttributeError(f"module 'netsim' has no attribute {name!r}")
