"""Which cells sleep and wake, for the least power that meets the demands.

The search charges a cell's idle power to having any user, and so empties the cells that are not
worth it. A cell that stays empty sleeps, unless the `fingerprints` show a place that only it
covers. A sleeping cell cannot be measured, so it is woken when a plan on guessed gains would use
it.
"""

from dataclasses import replace

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.network import NO_CAP, Network, Reports
from ceas.policies.controller.candidates import Situation
from ceas.policies.controller.fingerprints import Fingerprints, Guess
from ceas.policies.controller.link_risk import Floors
from ceas.policies.controller.true_rates import TrueRates
from ceas.policies.controller.valuation import Valuation
from ceas.policies.coverage import best_snr_db
from ceas.policy import Candidates as Prepared
from ceas.policy import Orders

# These were chosen by trial.
_LEARNING_S = 3.0
_LEAST_AWAKE_S = 3.0
# After a waking that nobody used, a cell rests for this long, and twice as long after the next.
_FIRST_REST_S, _LONGEST_REST_S = 5.0, 60.0
# For how long a cell that was found to be needed is not tried again.
_NEEDED_S = 10.0
# Over Qout: the usual Qin, and a margin that grows with each hole that an arrival finds.
_COVERED_DB, _HOLE_DB = 3.0, 2.0
# A guess from a report that is further than this says nothing.
_UNLIKE_DB = 8.0
# A user leaves by itself for a woken cell that is this much stronger than its own.
_DROWNED_DB = 5.0


class SleepPlanner:
    def __init__(self, network: Network, valuation: Valuation, planner: TrueRates) -> None:
        assert network.sleep_w is not None
        count = len(network.caps)
        self._valuation, self._planner = valuation, planner
        self._fingerprints = Fingerprints(network)
        self._can_sleep = ~np.isnan(network.sleep_w)
        self._resting: Bools = self._can_sleep & (
            False if network.asleep is None else network.asleep
        )
        """Ordered to sleep, and not yet to wake."""
        self._was_used: Bools = np.ones(count, np.bool_)
        self._held_until_s: Floats = np.full(count, np.nan)
        """Until when a cell is left awake, or asleep."""
        self._rests_s: Floats = np.zeros(count)
        self._covered_db, self._found_hole = _COVERED_DB, False
        self._exposed: tuple[Ints, Ints] = np.empty(0, np.int64), np.empty(0, np.int64)

    def with_waking_targets(self, prepared: Prepared) -> Prepared:
        """Prepare each waking cell for the users whom it may drown as it comes on the air."""
        users, cells = self._exposed
        if prepared.margins_db is None or len(users) == 0:
            return prepared
        return replace(
            prepared,
            users=np.concatenate((prepared.users, users)),
            cells=np.concatenate((prepared.cells, cells)),
            margins_db=np.concatenate((prepared.margins_db, np.full(len(users), _DROWNED_DB))),
        )

    def note_arrivals(self, reports: Reports, floors: Floors) -> None:
        if self._resting.any():
            snr_db = best_snr_db(reports, reports.network.caps > 0)
            self._found_hole |= bool((snr_db < floors.qout_db + _COVERED_DB).any())

    def switch(self, orders: Orders, planned: Situation, loads_before: Ints) -> Orders:
        """Add sleep and waking to a tick's orders. `planned` has its moves made."""
        reports, held_until_s = planned.reports, self._held_until_s
        now_s, off_air = reports.time_s, reports.network.caps == 0
        held_until_s[np.isnan(held_until_s)] = now_s + _LEARNING_S
        held_until_s[off_air & ~self._resting] = now_s + _LEAST_AWAKE_S
        self._was_used |= reports.loads > 0
        guess = self._fingerprints.guess(reports, off_air)
        self.note_arrivals(reports, planned.floors)
        woken = self._to_wake(planned, guess)
        is_empty = (loads_before == 0) & (reports.loads == 0) & ~off_air
        tired = self._to_sleep(planned, is_empty & self._can_sleep & (held_until_s <= now_s))

        longer_s = (2 * self._rests_s).clip(_FIRST_REST_S, _LONGEST_REST_S)
        self._rests_s[tired] = np.where(self._was_used, 0.0, longer_s)[tired]
        held_until_s[tired] = now_s + self._rests_s[tired]
        held_until_s[woken], self._was_used[woken] = now_s + _LEAST_AWAKE_S, False
        self._resting = (self._resting | tired) & ~woken
        # A cell that has just been woken is charged too, or it would draw users who do not need it.
        is_free = held_until_s <= now_s + max(_LEAST_AWAKE_S, _LEARNING_S)
        self._valuation.may_sleep = self._can_sleep & (is_free | self._resting)
        self._note_exposed(reports, guess, off_air & self._can_sleep & ~self._resting)
        notes = {**orders.notes, "cells_asleep": int(self._resting.sum())}
        cells = {"sleep_cells": np.flatnonzero(tired), "wake_cells": np.flatnonzero(woken)}
        return replace(orders, notes=notes, **cells)  # type: ignore[arg-type]

    def _note_exposed(self, reports: Reports, guess: Guess, is_waking: Bools) -> None:
        """The pairs outlast the waking by a tick, in which users have their first measurement."""
        carriers = reports.network.carriers
        near = is_waking[guess.cells] & (guess.gain_db > -np.inf)
        near &= carriers[guess.cells] == carriers[reports.serving, None]
        self._exposed = reports.users[near.nonzero()[0]], guess.cells[near].astype(np.int64)

    def _to_wake(self, planned: Situation, guess: Guess) -> Bools:
        reports, network = planned.reports, planned.reports.network
        if self._found_hole:
            self._found_hole, self._covered_db = False, self._covered_db + _HOLE_DB
            return self._resting.copy()
        ready: Bools = self._resting & (self._held_until_s <= reports.time_s) & (network.caps == 0)
        if not ready.any():
            return ready
        waking = network.asleep & ~self._resting if network.asleep is not None else ready & False
        imagined = ready | waking
        allowed = reports.allowed
        if allowed is not None:
            allowed = np.hstack((allowed, np.ones(guess.cells.shape, np.bool_)))
        guessed = replace(
            reports,
            network=replace(network, caps=np.where(imagined, NO_CAP, network.caps)),
            cells=np.hstack((reports.cells, guess.cells)),
            gain_db=np.hstack(
                (
                    reports.gain_db,
                    np.where(imagined[guess.cells], guess.gain_db, np.float32(-np.inf)),
                )
            ),
            allowed=allowed,
            prepared=None,
        )
        woken: Bools = (
            self._planner.cells_wanted(planned._replace(reports=guessed), imagined) & ready
        )
        if (self._planner.unmet & (guess.distances_db > _UNLIKE_DB)).any() and not waking.any():
            woken[np.where(ready, self._fingerprints.counts, NO_CAP).argmin()] = True
        return woken

    def _to_sleep(self, planned: Situation, tired: Bools) -> Bools:
        reports = planned.reports
        on_air, least_db = reports.network.caps > 0, planned.floors.qout_db + self._covered_db
        for cell in np.flatnonzero(tired).tolist():
            if self._fingerprints.is_needed(cell, reports, on_air, least_db):
                tired[cell], self._held_until_s[cell] = False, reports.time_s + _NEEDED_S
            else:
                on_air[cell] = False
        return tired
