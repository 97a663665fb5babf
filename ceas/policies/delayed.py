"""What a tick decides reaches the cells `Network.order_latency_s` later."""

from collections import deque
from typing import Generic, TypeVar

import numpy as np

from ceas.network import Reports
from ceas.policies.base import SAME_TIME_S
from ceas.policy import Orders

Value = TypeVar("Value")


class Delayed(Generic[Value]):
    """A setting of the cells, such as offsets or prices, and the updates on their way to them."""

    def __init__(self, first: Value) -> None:
        self._in_force = first
        self._travelling: deque[tuple[float, Value]] = deque()

    def send(self, reports: Reports, value: Value) -> None:
        """Send an update now. The value must not be changed afterwards."""
        self.in_force(reports)
        if latency_s := reports.network.order_latency_s:
            self._travelling.append((reports.time_s + latency_s, value))
        else:
            self._in_force = value

    def in_force(self, reports: Reports) -> Value:
        """Return the last value that has arrived."""
        while self._travelling and self._travelling[0][0] <= reports.time_s + SAME_TIME_S:
            self._in_force = self._travelling.popleft()[1]
        return self._in_force


def with_local(central: Orders, local: Orders) -> Orders:
    """Put the moves that the cells decided themselves before those of a tick, for other users."""
    both = local, central
    gains = [orders.expected_gains for orders in both if orders.expected_gains is not None]
    return central._with(
        users=np.concatenate((local.users, central.users)),
        cells=np.concatenate((local.cells, central.cells)),
        local=np.array([True] * len(local.users) + [False] * len(central.users), np.bool_),
        reasons=[*_each_reason(local), *_each_reason(central)],
        expected_gains=np.concatenate(gains) if gains else None,
    )


def _each_reason(orders: Orders) -> list[str]:
    reasons = orders.reasons
    return [reasons] * len(orders.users) if isinstance(reasons, str) else list(reasons)
