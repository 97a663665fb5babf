"""Mobility between carriers with layer priorities, on the events of TS 38.331 5.5.4.

M is the RSRP or the RSRQ of the serving cell (p), or of the best cell with room on another carrier
(n). In order of precedence, each for the time-to-trigger:

    A4    n has the higher priority, and Mn - Hys > A4 threshold
    A3    within the carrier, as in `a3`
    A5    Mp + Hys < serving threshold, and Mn - Hys > neighbour threshold
    A3    Mp + Hys < serving threshold, and Mn - Hys > Mp + Hys: the last resort

A2 (Mp + Hys < A2 threshold) starts measurement gaps and A1 (Mp - Hys > A2 threshold) ends them.
A threshold for entering counts as at least the one for leaving, or users would go back and forth.
The precedence, the last resort and the default thresholds are this project's own.
"""

from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ceas.arrays import Bools, Floats, Ints
from ceas.network import Network, Reports
from ceas.policies.a3 import A3, check_tiers, expired_orders
from ceas.policies.gap_control import GapControl
from ceas.policies.report_columns import of_serving
from ceas.policies.safeguards import QIN_OVER_QOUT_DB
from ceas.policies.time_to_trigger import RunningTimers, TttTimers
from ceas.policy import Orders


class _Thresholds(NamedTuple):
    a2: float
    a4: float
    a5_serving: float
    a5_neighbour: float


# With the hysteresis, on a busy carrier: gaps start at an SINR of -2.9 dB, a layer is left at
# -3.7 dB and entered at -0.4 dB.
_USUAL = {"rsrq": _Thresholds(-14.5, -15, -15, -15), "rsrp": _Thresholds(-112, -110, -116, -112)}
# What can be reported: TS 38.133 10.1.6.1 and 10.1.11.1.
_RANGES = {"rsrq": (-43, 20), "rsrp": (-156, -31)}

# A neighbour's score is its event's place here times the band, plus a level that ranks it within
# the event. A4 has a band for each priority.
_EVENTS = ("", "a3", "a5", "a3", "a4")
_LAST_RESORT, _A5, _A3, _A4 = 1, 2, 3, 4
_BAND_DB = 1000.0
_MOST_LEVEL_DB = 400.0


class LayerPriorities(A3):
    """Keeps each user on the most preferred layer that is good enough."""

    class Parameters(A3.Parameters):
        quantity: Literal["rsrq", "rsrp"] = "rsrq"
        """What the thresholds refer to: RSRQ in dB, or RSRP in dBm. A3 is always on RSRP."""
        priorities: dict[str, Annotated[float, Field(ge=-1000, le=1000)]] = Field(
            default_factory=dict
        )
        """Each tier's priority; the highest is preferred, and one left out has 0. By default the
        wider carrier is preferred, and of two as wide the one with the weaker cells."""
        a2_threshold_db: float | None = None
        """Under this a user measures other carriers. By default -14.5, or -112 for RSRP."""
        a4_threshold_db: float | None = None
        """Over this a preferred layer is entered. By default -15, or -110 for RSRP."""
        a5_serving_threshold_db: float | None = None
        """Under this a user leaves for any other layer. By default -15, or -116 for RSRP."""
        a5_neighbour_threshold_db: float | None = None
        """What that layer should exceed. By default -15, or -112 for RSRP."""
        threshold_hysteresis_db: float = Field(1.0, ge=0, le=100)
        """The hysteresis of A1, A2, A4 and A5."""
        search_period_s: float = Field(1.0, ge=0)
        """A user who is not on the most preferred layer gets gaps for one report this often."""

        @model_validator(mode="after")
        def _thresholds_fit_the_quantity(self) -> Self:
            least, most = _RANGES[self.quantity]
            for key in (f"{event}_threshold_db" for event in _Thresholds._fields):
                if (value := getattr(self, key)) is not None and not least <= value <= most:
                    raise ValueError(
                        f'{key} = {value:g} does not fit quantity = "{self.quantity}", '
                        f"which is reported from {least} to {most}"
                    )
            return self

    def start(self, network: Network, seed: int) -> None:
        settings = self.parameters
        check_tiers("priorities", settings.priorities, network)
        super().start(network, seed)
        given = {event: getattr(settings, f"{event}_threshold_db") for event in _Thresholds._fields}
        chosen = _USUAL[settings.quantity]._replace(
            **{event: value for event, value in given.items() if value is not None}
        )
        self._thresholds = _Thresholds(*(max(value, chosen.a5_serving) for value in chosen))
        self._event_timers = TttTimers(0.0, settings.time_to_trigger_s)
        self._gaps = GapControl(settings.search_period_s)

    def _admission_scores(self, reports: Reports) -> Floats:
        """Rank the layers that pass A4 by priority, and the others after them by their level."""
        levels_dbm = super()._admission_scores(reports)
        if len(self._carriers) == 1 or levels_dbm.size == 0:
            return levels_dbm
        level_db, usable, _ = self._measure(reports)
        good = usable & (level_db - self.parameters.threshold_hysteresis_db > self._thresholds.a4)
        scores, rows = np.full(levels_dbm.shape, -np.inf), np.arange(len(levels_dbm))
        for index, (here, best) in enumerate(self._best_by_carrier(reports, levels_dbm)):
            # Layers of one priority take arrivals in turn.
            turn = (reports.users + index) % len(self._carriers) / len(self._carriers)
            layer = _BAND_DB * (_A4 + self._ranks[reports.cells[rows, best]] + turn / 2)
            own = np.where(good, layer[:, None], level_db)
            # Within a carrier, the order stays that of the biased RSRP.
            behind_db = levels_dbm - np.nan_to_num(levels_dbm[rows, best], neginf=0)[:, None]
            capped = np.minimum(own, own[rows, best][:, None] + np.minimum(behind_db, 0))
            scores[here] = capped[here]
        return np.where(levels_dbm > -np.inf, scores, -np.inf)

    def on_reports(self, reports: Reports) -> Orders:
        network = reports.network
        self._offsets_db(network)
        if len(self._carriers) == 1:
            return super().on_reports(reports)
        level_db, usable, failing = self._measure(reports)
        serving_db = np.where(failing, -np.inf, of_serving(reports, level_db))
        scores = self._event_scores(reports, level_db, usable, serving_db)
        timers = self._event_timers.update(reports, scores, np.zeros(len(network.caps)))
        orders = expired_orders(reports, timers, self.free_to_move(reports), "")
        rows = np.searchsorted(reports.users, orders.users)
        fired = scores[rows].max(1, initial=0, where=reports.cells[rows] == orders.cells[:, None])
        orders.reasons = [_EVENTS[min(round(score / _BAND_DB), _A4)] for score in fired.tolist()]
        if network.gap_ratio > 0:
            orders.gap_users = self._gap_users(reports, serving_db, timers)
        return orders

    def _measure(self, reports: Reports) -> tuple[Floats, Bools, Bools]:
        """Return M, the links that are safe to enter, and the users whose link is about to fail.

        RSRQ flatters a cell among idle neighbours, and RSRP any cell under interference, so the
        monitored SINR has its say where links can fail.
        """
        settings, network = self.parameters, reports.network
        level_db = reports.rsrq_db() if settings.quantity == "rsrq" else reports.rsrp_dbm()
        usable = ~self._safeguards.backed_off(reports)
        entry_db, stay_db = settings.min_sinr_db, self._safeguards.stay_floor_db(network)
        if entry_db is None and network.qout_db is not None:
            entry_db = network.qout_db + QIN_OVER_QOUT_DB
            stay_db = max(stay_db, network.qout_db)
        if entry_db is None and stay_db == -np.inf:
            return level_db, usable, np.zeros(len(level_db), np.bool_)
        sinr_db = reports.sinr_db()
        usable &= sinr_db >= (stay_db if entry_db is None else entry_db)
        return level_db, usable, of_serving(reports, sinr_db) < stay_db

    def _event_scores(
        self, reports: Reports, level_db: Floats, usable: Bools, serving_db: Floats
    ) -> Floats:
        """Score each neighbour that meets an event, users x columns. The serving cell has 0."""
        network, limits = reports.network, self._thresholds
        hysteresis_db = self.parameters.threshold_hysteresis_db
        leads_db = self._leads_db(reports, self._gain_with_cio_db(reports))
        unserved = np.append(network.caps == 0, True)[reports.serving, None]
        same = network.carriers[reports.cells] == network.carriers[reports.serving, None]
        with_room_db = np.where((reports.loads < network.caps)[reports.cells], leads_db, -np.inf)
        other = np.zeros(same.shape, np.bool_)
        rows = np.arange(len(same))
        for here, best in self._best_by_carrier(reports, with_room_db):
            other[rows, best] |= here[rows, best]
        other &= (~same | unserved) & (with_room_db > -np.inf)

        eased_db, ranks = level_db - hysteresis_db, self._ranks[reports.cells]
        serving_db = np.where(unserved, -np.inf, serving_db[:, None]) + hysteresis_db
        leaves = other & (serving_db < limits.a5_serving)
        preferred = other & (ranks > self._ranks[reports.serving, None])
        a3 = same & ~unserved & (leads_db > self._margin_db)
        lost = unserved | (of_serving(reports, level_db) == -np.inf)[:, None]
        events = np.select(
            [
                preferred & usable & (eased_db > limits.a4),
                a3,
                leaves & usable & (eased_db > limits.a5_neighbour),
                leaves & (eased_db > serving_db) & (usable | lost),
            ],
            [_A4 + ranks, _A3, _A5, _LAST_RESORT],
            -np.inf,
        )
        within_db = np.where(a3, leads_db, level_db).clip(-_MOST_LEVEL_DB, _MOST_LEVEL_DB)
        scores: Floats = (events * _BAND_DB + within_db).astype(np.float32)
        scores[reports.cells == reports.serving[:, None]] = 0
        return scores

    def _gap_users(self, reports: Reports, serving_db: Floats, timers: RunningTimers) -> Ints:
        network, hysteresis_db = reports.network, self.parameters.threshold_hysteresis_db
        timing, carriers = np.zeros(len(serving_db), np.bool_), network.carriers
        timing[timers.rows[carriers[timers.cells] != carriers[reports.serving[timers.rows]]]] = True
        return self._gaps.gap_users(
            reports,
            a2=serving_db + hysteresis_db < self._thresholds.a2,
            a1=serving_db - hysteresis_db > self._thresholds.a2,
            seeking=self._has_better_layer[reports.serving],
            timing=timing,
        )

    def _best_by_carrier(self, reports: Reports, levels_db: Floats) -> list[tuple[Bools, Ints]]:
        """For each carrier: its columns, and each user's best of them (any, if it has none)."""
        if levels_db.size == 0:
            return []
        carriers = reports.network.carriers[reports.cells]
        columns = [carriers == carrier for carrier in self._carriers]
        return [(here, np.where(here, levels_db, -np.inf).argmax(axis=1)) for here in columns]

    def _adopt(self, network: Network) -> None:
        super()._adopt(network)
        self._carriers = np.unique(network.carriers)
        self._ranks = _ranks(network, self.parameters.priorities)
        self._has_better_layer = np.zeros(len(network.caps), np.bool_)
        for carrier in self._carriers:
            here = network.carriers == carrier
            best_elsewhere = self._ranks.max(initial=-1, where=~here & (network.caps > 0))
            self._has_better_layer[here] = self._ranks[here] < best_elsewhere


def _ranks(network: Network, priorities: dict[str, float]) -> Ints:
    """Number each cell's priority from 0, the least preferred."""
    if priorities:
        keys = np.array([[priorities.get(tier, 0.0)] for tier in network.tiers])
    else:
        strongest_dbm = np.full(network.carriers.max() + 1, -np.inf)
        np.maximum.at(strongest_dbm, network.carriers, network.power_dbm)
        keys = np.column_stack((network.bandwidth_mhz, -strongest_dbm[network.carriers]))
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()
