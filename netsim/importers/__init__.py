"""Readers of researchers' own files: traces, site lists and measured gains.

Importing this package loads nothing heavy; `read_sites` and `read_trace` load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from netsim.importers.sites import read_sites
    from netsim.importers.traces import read_trace

__all__ = ["read_sites", "read_trace"]

_MODULES = {"read_sites": "sites", "read_trace": "traces"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
