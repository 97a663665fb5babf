"""Conditional handover (TS 38.300 9.2.3.4): prepare ahead, configure, let the user decide."""

import math

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.policy import Candidates, Orders
from netsim.engine.clock import RESOLUTION_S, Priority, Process, rounded
from netsim.engine.connections import MOVABLE
from netsim.engine.handovers import Handovers
from netsim.engine.link_monitor import LinkMonitor
from netsim.engine.prepared_targets import Pairs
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
        if len(new.users):
            ran.recorder.churn.prepared_ahead(ran.clock.now, len(new.users))
            own_s = wanted.preparation_s
            delay_s = self._settings.preparation_s if own_s is None else own_s
            ran.clock.start(self._configure(new, delay_s))
        self.evaluate()

    def _configure(self, pending: Pairs, preparation_s: float) -> Process:
        ran, settings, prepared = self._ran, self._settings, self._prepared

        # Source -> targets: handover requests.
        yield ran.clock.after(preparation_s, Priority.HANDOVER)

        # Source -> user: the configuration, for as long as it is wanted and has not arrived.
        for sent in range(1, 2**63):
            found = prepared.find(pending.users, pending.cells)
            found = found[found >= 0]
            found = found[prepared.pairs.asked_s[found] == pending.asked_s[0]]
            rows = ran.table.rows_of(prepared.pairs.users[found])
            found, rows = found[rows >= 0], rows[rows >= 0]
            heard = ran.signalling.arrives(
                Message.CONFIGURATION, rows, ran.scheduler.monitored_sinr[rows]
            )
            heard &= ran.connections.serving[rows] >= 0
            deaf = self._monitor.cannot_take_commands(rows)
            prepared.pairs.configured[found[heard & ~deaf]] = True
            pending = prepared.pairs.only(found[~heard | deaf])
            self._command_too_late(found[deaf])
            self.evaluate()
            if len(pending.users) == 0:
                return
            again_soon = ran.signalling.is_lossy and sent % settings.transmissions
            wait_s = settings.retry_s if again_soon else ran.measurements.settings.period_s
            yield ran.clock.after(wait_s, Priority.HANDOVER)

    def evaluate(self) -> None:
        """Let each user test its conditions on its own measurements, and act on them."""
        ran, pairs = self._ran, self._prepared.pairs
        if not np.count_nonzero(pairs.margins_db < math.inf):
            self._monitor.conditions_met = pairs.users[:0]
            return
        holds = self._excess_db(pairs) > 0
        pairs.entered_s[~holds] = math.nan
        pairs.entered_s[holds & np.isnan(pairs.entered_s)] = ran.clock.now
        self._monitor.conditions_met = pairs.users[holds]
        if len(self._monitor.conditions_met) == 0:
            return
        due_s = pairs.entered_s[pairs.configured] + self._prepared.terms.time_to_trigger_s
        if (later := due_s > ran.clock.now + RESOLUTION_S).any():
            self._set_alarm(rounded(due_s[later].min()))
        if (ready := pairs.configured & self._are_due(pairs)).any():
            self._handovers.execute_conditional(self._best_with_room(pairs.only(ready)))

    def _command_too_late(self, found: Ints) -> None:
        """A configuration that the user would act on at once is a command, and fails like one."""
        if len(found) == 0:
            return
        pairs = self._prepared.pairs.only(found)
        if (due := self._are_due(pairs)).any():
            self._handovers.command(self._best_with_room(pairs.only(due)))

    def _are_due(self, pairs: Pairs) -> Bools:
        due_s = pairs.entered_s + self._prepared.terms.time_to_trigger_s
        return due_s <= self._ran.clock.now + RESOLUTION_S

    def _excess_db(self, pairs: Pairs) -> Floats:
        """Return RSRP of the target - RSRP of the serving cell - margin; NaN if it cannot act."""
        ran = self._ran
        rows = ran.table.rows_of(pairs.users)
        able, excess_db = rows >= 0, np.full(len(rows), math.nan)
        able[able] = ran.connections.are(MOVABLE, rows[able])
        rows, own = rows[able], ran.measurements.own
        target_dbm = ran.rsrp_dbm(own, rows, pairs.cells[able])
        serving_dbm = ran.rsrp_dbm(own, rows, ran.connections.serving[rows])
        with np.errstate(invalid="ignore"):
            excess_db[able] = target_dbm - serving_dbm - pairs.margins_db[able]
        return excess_db

    def _best_with_room(self, pairs: Pairs) -> Orders:
        """A target that has filled meanwhile is passed over, as if it had cancelled."""
        excess_db, room, targets = self._excess_db(pairs), self._ran.connections.room, {}
        for index in np.lexsort((-excess_db, pairs.users)).tolist():
            user, cell = pairs.users[index], pairs.cells[index]
            if user not in targets and room[cell] > 0 and excess_db[index] > 0:
                targets[user] = cell
                room[cell] -= 1
        users, cells = np.array(list(targets.items()), np.int64).reshape(-1, 2).T
        return Orders(users, cells, reasons="cho")

    def _set_alarm(self, time_s: float) -> None:
        def alarm() -> Process:
            yield self._ran.clock.at(time_s, Priority.HANDOVER)
            if time_s == self._alarm_s:
                self._alarm_s = math.inf
                self.evaluate()

        if time_s < self._alarm_s:
            self._alarm_s = time_s
            self._ran.clock.start(alarm())
