"""When the policy is asked: on reports, at its ticks, and when it wants to be woken."""

import math

from ceas.admission import checked_orders
from ceas.policy import Policy, PolicyError
from netsim.engine.clock import RESOLUTION_S, Priority, Process, rounded
from netsim.engine.link_monitor import LinkMonitor
from netsim.engine.order_delivery import OrderDelivery
from netsim.engine.ran import Ran

# As short as a radio step can be. A shorter period is a slip of units, and would never end.
LEAST_PERIOD_S = 1e-4


class Control:
    def __init__(
        self, ran: Ran, policy: Policy, delivery: OrderDelivery, monitor: LinkMonitor
    ) -> None:
        self._ran, self._policy = ran, policy
        self._delivery, self._monitor = delivery, monitor
        self._next_tick_s = math.inf
        self._calls = 0
        if (period_s := policy.period_s) is not None:
            if not period_s >= LEAST_PERIOD_S:
                raise PolicyError(f"period_s must be at least {LEAST_PERIOD_S}, not {period_s}")
            ran.clock.start(self._ticks(period_s))

    def on_reports(self) -> None:
        if self._ran.clock.now != self._next_tick_s:
            self._ask(tick=False)

    def _ticks(self, period_s: float) -> Process:
        # Ticks lag by the reports' delay, so that they see the newest measurement.
        scenario, count = self._ran.scenario, 0
        while (
            time_s := scenario.measurement.delay_s + count * period_s
        ) < scenario.duration_s - 1e-9:
            self._next_tick_s = rounded(time_s)
            yield self._ran.clock.at(time_s, Priority.TICK)
            self._ask(tick=True)
            count += 1

    def _wake(self, time_s: float, calls: int) -> Process:
        clock = self._ran.clock
        yield clock.at(max(time_s, clock.now + RESOLUTION_S), Priority.WAKE)
        if calls == self._calls:
            self.on_reports()

    def _ask(self, tick: bool) -> None:
        ran, reports = self._ran, self._ran.reports()
        ran.failures.clear()
        orders = checked_orders(self._policy, reports, tick=tick)
        self._calls += 1
        self._monitor.triggered = orders.triggered
        if tick:
            ran.recorder.tick(reports.time_s, len(reports.users), len(orders.users), orders.notes)
        if orders.preparations:
            ran.recorder.churn.prepared_ahead(reports.time_s, orders.preparations)
        if orders.wake_s is not None and orders.wake_s < ran.scenario.duration_s:
            ran.clock.start(self._wake(orders.wake_s, self._calls))
        if tick:
            self._delivery.send(orders, ran.scenario.handover.order_latency_s, "tick")
        else:
            self._delivery.send(orders, 0.0, "report")
