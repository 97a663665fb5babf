"""The controller. `policy` has its course, and each other module states its rule."""

from ceas.policies.controller.policy import Ceas, CeasPaper, Controller, Dual, Exact

__all__ = ["Ceas", "CeasPaper", "Controller", "Dual", "Exact"]
