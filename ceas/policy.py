"""The interface through which the simulator and the bridge drive every policy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from pydantic import ValidationError

from ceas import parameters as settings
from ceas.arrays import Floats, Ints
from ceas.network import Network, Reports


class PolicyError(ValueError):
    """A policy gave an answer that the network cannot carry out."""


def _nobody() -> Ints:
    return np.empty(0, np.int64)


@dataclass(eq=False)
class Orders:
    """A policy's answer: move each of `users` (ids) to the matching one of `cells`.

    Orders given together are admitted together, so two full cells can swap users.
    """

    users: Ints = field(default_factory=_nobody)
    cells: Ints = field(default_factory=_nobody)
    wake_s: float | None = None
    """Call `on_reports` at this later time, unless the policy has been called before then."""
    triggered: Ints = field(default_factory=_nobody)
    """Users whose handover condition holds but who are not ordered yet (TR 36.839 state 2)."""
    prepared: bool = False
    """The targets were prepared ahead, as in conditional handover, so execution starts at once."""
    preparations: int = 0
    """How many targets were prepared ahead in this call. It counts as signalling."""
    prices: Floats | None = None
    """Each cell's load price, in units of utility."""
    notes: Mapping[str, float] = field(default_factory=dict)
    """Figures about a tick, which become columns of a result's `ticks` table."""


class Policy:
    """Decides which cell serves each user. Override `on_reports`, `on_tick` or both."""

    Parameters: ClassVar[type[settings.Parameters]] = settings.Parameters
    """Declare a nested class of this name. A field `period_s` makes the policy tick."""

    parameters: Any

    def __init__(self, **parameters: Any) -> None:
        try:
            self.parameters = self.Parameters(**parameters)
        except ValidationError as error:
            raise ValueError(settings.explain(error, self.Parameters)) from None

    @property
    def period_s(self) -> float | None:
        """Time between ticks, or None for a policy that only answers reports."""
        return getattr(self.parameters, "period_s", None)

    def start(self, network: Network, seed: int) -> None:
        """Begin a run. Set up all state here, so that the object can be run again."""

    def admit(self, reports: Reports) -> Floats:
        """Score each reported cell of users who have none, users x places.

        Each user gets its best-scored cell that has room. A score of -inf rules a cell out.
        """
        return reports.rsrp_dbm()

    def on_reports(self, reports: Reports) -> Orders:
        """Answer new reports that arrive between ticks."""
        return Orders()

    def on_tick(self, reports: Reports) -> Orders:
        """Answer a tick. Reports that arrive at this instant come here and not to `on_reports`."""
        return self.on_reports(reports)


def check_form(policy: Policy) -> None:
    """Refuse a policy whose class is written so that it cannot work."""
    kind, name = type(policy), type(policy).__name__
    if not hasattr(policy, "parameters"):
        raise PolicyError(f"{name}.__init__ must call super().__init__(**parameters)")
    if not isinstance(policy.parameters, settings.Parameters):
        raise PolicyError(f"{name}.Parameters must be a subclass of ceas.Parameters")
    if policy.period_s is None:
        if kind.on_tick is not Policy.on_tick and kind.on_reports is Policy.on_reports:
            raise PolicyError(
                f"{name}.on_tick would never be called: its Parameters need a period_s"
            )
    elif not 0 < policy.period_s < np.inf:
        raise PolicyError(f"{name}.period_s must be positive or None, not {policy.period_s}")
