"""The controller. `policy` has its course, and docs/policies.md a map of the other modules."""

from ceas.policies.controller.policy import Ceas, CeasPaper, Controller, Dual, Exact

__all__ = ["Ceas", "CeasPaper", "Controller", "Dual", "Exact"]
