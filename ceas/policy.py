"""The interface through which the simulator and the bridge drive every policy."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from pydantic import ValidationError

from ceas import parameters as settings
from ceas.arrays import Bools, Floats, Ints
from ceas.network import Network, Reports

# What `Orders.local`, `reasons` and `expected_gains` are when one value stands for all moves.
ONE_FOR_ALL = (bool, np.bool_, str, type(None))


class PolicyError(ValueError):
    """A policy gave an answer that the network cannot carry out."""


_NOBODY: Ints = np.empty(0, np.int64)


def _nobody() -> Ints:
    return _NOBODY


@dataclass(eq=False)
class Candidates:
    """All the targets that a policy wants prepared, as pairs of user (id) and cell.

    The network prepares the new pairs, sends each user its configuration, and releases the pairs
    that are no longer listed. A handover to a prepared target skips the preparation. It reserves
    no slot, so the target can be full when the time comes.
    """

    users: Ints = field(default_factory=_nobody)
    cells: Ints = field(default_factory=_nobody)
    margins_db: Floats | None = None
    """Conditional handover: the user leaves by itself, with no report and no command, once its own
    RSRP of the cell has exceeded that of its serving cell by this for `time_to_trigger_s`.
    With inf or None it waits for an order."""
    _: KW_ONLY
    time_to_trigger_s: float = 0.0
    preparation_s: float | None = None
    """In place of the network's own time for a preparation."""
    recovery: bool = False
    """After a link failure, a user whose best cell is prepared hands over to it at once."""
    synchronised: bool = False
    """As in LTM: users keep in step with their candidates, so a switch to one interrupts less, and
    the others stay prepared after it."""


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
    """The targets were prepared ahead, as in conditional handover, so execution starts at once.
    This is taken on trust. With `candidates`, the network itself knows what is prepared."""
    preparations: int = 0
    """How many targets were prepared ahead in this call. It counts as signalling."""
    prices: Floats | None = None
    """Each cell's load price, in units of utility."""
    notes: Mapping[str, float] = field(default_factory=dict)
    """Figures about a tick, which become columns of a result's `ticks` table."""
    _: KW_ONLY
    local: Bools | bool = False
    """In the answer to a tick: the serving cell decided this order, so it has no latency."""
    reasons: Sequence[str] | str = ""
    """Why each order is given, or why all are, in a word such as "a3" or "rescue"."""
    expected_gains: Floats | None = None
    """What each order is expected to gain, in units of utility."""
    candidates: Candidates | None = None
    """The targets to keep prepared from now on. None changes nothing."""
    gap_users: Ints | None = None
    """The users who measure other carriers from now on. Until it is first given, all do."""
    sleep_cells: Ints = field(default_factory=_nobody)
    """Cells that take no more users, and fall asleep as soon as they are empty."""
    wake_cells: Ints = field(default_factory=_nobody)

    def only(self, kept: Bools) -> "Orders":
        """Return these orders with some of their moves left out."""
        moves = {"users": self.users, "cells": self.cells}
        for name in ("local", "reasons", "expected_gains"):
            if not isinstance(values := getattr(self, name), ONE_FOR_ALL):
                moves[name] = values
        cut: dict[str, Any] = {name: np.asarray(values)[kept] for name, values in moves.items()}
        return self._with(**cut)

    def _with(self, **changes: Any) -> "Orders":
        """As `dataclasses.replace`, in a fifth of the time."""
        if type(self) is not Orders:
            return replace(self, **changes)
        changed = object.__new__(Orders)
        changed.__dict__ = self.__dict__ | changes
        return changed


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

    @property
    def layer1_reports(self) -> bool:
        """Ask for unfiltered reports at every radio step, as LTM does, in place of the usual."""
        return False

    def start(self, network: Network, seed: int) -> None:
        """Begin a run. Set up all state here, so that the object can be run again."""

    def admit(self, reports: Reports) -> Floats:
        """Score each reported cell of users who have none, users x columns.

        Each user gets its best-scored cell that has room. A score of -inf rules a cell out.
        """
        return reports.rsrp_dbm()

    def on_reports(self, reports: Reports) -> Orders:
        """Answer new reports that arrive between ticks."""
        return Orders()

    def on_tick(self, reports: Reports) -> Orders:
        """Answer a tick. Reports that arrive at this instant come here and not to `on_reports`."""
        orders = self.on_reports(reports)
        return orders._with(local=True) if isinstance(orders, Orders) else orders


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
