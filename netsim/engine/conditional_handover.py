"""Conditional handover (TS 38.300 9.2.3.4): prepare ahead, configure, let the user decide."""

import math

import numpy as np

from ceas.policy import Candidates
from netsim.engine.clock import RESOLUTION_S, Priority, Process, rounded
from netsim.engine.connections import PRESENT
from netsim.engine.handovers import Handovers, Move
from netsim.engine.link_monitor import LinkMonitor
from netsim.engine.prepared_targets import Pair
from netsim.engine.ran import Ran
from netsim.engine.signalling import Message


class ConditionalHandover:
    def __init__(self, ran: Ran, handovers: Handovers, monitor: LinkMonitor) -> None:
        self._ran, self._handovers, self._monitor = ran, handovers, monitor
        self._settings, self._prepared = ran.scenario.handover, ran.prepared
        self._alarm_s = math.inf

    def prepare(self, wanted: Candidates) -> None:
        """Take a policy's list of targets."""
        ran = self._ran
        new = self._prepared.replace(wanted, ran.clock.now)
        if new:
            ran.recorder.churn.prepared_ahead(ran.clock.now, len(new))
            own_s = wanted.preparation_s
            delay_s = self._settings.preparation_s if own_s is None else own_s
            ran.clock.start(self._configure(new, delay_s))
        self.evaluate()

    def _configure(self, pending: list[Pair], preparation_s: float) -> Process:
        ran, settings = self._ran, self._settings

        # Source -> targets: handover requests.
        yield ran.clock.after(preparation_s, Priority.HANDOVER)

        # Source -> user: the configuration, for as long as it is wanted and has not arrived.
        for sent in range(1, 2**63):
            pending = self._send(pending)
            self.evaluate()
            if not pending:
                return
            again_soon = ran.signalling.is_lossy and sent % settings.transmissions
            wait_s = settings.retry_s if again_soon else ran.measurements.settings.period_s
            yield ran.clock.after(wait_s, Priority.HANDOVER)

    def _send(self, asked: list[Pair]) -> list[Pair]:
        """Send the configurations that are still wanted, and return those that do not arrive."""
        ran, prepared = self._ran, self._prepared
        found = (prepared.find(pair.user, pair.cell) for pair in asked)
        asked_s, row_of = asked[0].asked_s, ran.table.row_of
        pairs = [p for p in found if p and p.asked_s == asked_s and p.user in row_of]
        pairs = [pair for pair in pairs if PRESENT[ran.connections.states[row_of[pair.user]]]]
        rows, heard = [row_of[pair.user] for pair in pairs], [True] * len(pairs)
        if ran.signalling.is_lossy:
            sent = np.array(rows, np.int64)
            sinr = ran.scheduler.monitored_sinr[sent]
            heard = ran.signalling.arrives(Message.CONFIGURATION, sent, sinr).tolist()
        missed, too_late = [], set()
        for pair, row, is_heard in zip(pairs, rows, heard, strict=True):
            is_deaf = self._monitor.cannot_take_commands(row)
            if is_heard and not is_deaf and ran.connections.serving.item(row) >= 0:
                prepared.configure(pair)
            else:
                missed.append(pair)
            if is_deaf and self._is_due(pair):
                too_late.add(pair.key)
        if too_late:
            # A configuration that the user would act on at once is a command, and fails like one.
            met = [pair for pair in self._conditions_met() if pair.key in too_late]
            self._handovers.command(self._best_with_room(met))
        return missed

    def evaluate(self) -> None:
        """Let each user test its conditions on its own measurements, and act on them."""
        met = self._conditions_met()
        self._monitor.conditions_met = [pair.user for pair in met]
        configured = [pair for pair in met if pair.configured]
        if waiting := [pair.entered_s for pair in configured if not self._is_due(pair)]:
            self._set_alarm(rounded(min(waiting) + self._prepared.terms.time_to_trigger_s))
        if due := list(filter(self._is_due, configured)):
            self._handovers.execute_conditional(self._best_with_room(due))

    def _conditions_met(self) -> list[Pair]:
        ran = self._ran
        own, reference_dbm = ran.measurements.own, ran.cells.network.subcarrier_power_dbm
        return self._prepared.test_conditions(own, reference_dbm, ran.clock.now)

    def _is_due(self, pair: Pair) -> bool:
        due_s = pair.entered_s + self._prepared.terms.time_to_trigger_s
        return due_s <= self._ran.clock.now + RESOLUTION_S

    def _best_with_room(self, pairs: list[Pair]) -> list[Move]:
        """A target that has filled meanwhile is passed over, as if it had cancelled."""
        room, moves = self._ran.connections.room, {}
        for pair in sorted(pairs, key=lambda pair: (pair.user, -pair.excess_db)):
            if pair.user not in moves and room[pair.cell] > 0:
                moves[pair.user] = Move(pair.user, pair.cell, "cho")
                room[pair.cell] -= 1
        return list(moves.values())

    def _set_alarm(self, time_s: float) -> None:
        def alarm() -> Process:
            yield self._ran.clock.at(time_s, Priority.HANDOVER)
            if time_s == self._alarm_s:
                self._alarm_s = math.inf
                self.evaluate()

        if time_s < self._alarm_s:
            self._alarm_s = time_s
            self._ran.clock.start(alarm())
