"""One user's quantities over time: distance, cell, bits and received power."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ceas.arrays import Floats, Ints
from netsim.engine.reestablishment import would_leave_s
from netsim.ns3.log import Entry, UserLog
from netsim.ns3.paths import UserPath
from netsim.ns3.support import NS3_QOUT_DB, subcarrier_noise_dbm
from netsim.ns3.user_events import Event, UserEvents
from netsim.results.recorder import Grounds
from netsim.scenario.model import Scenario
from netsim.world.traffic import User


class UserSeries:
    """Each method takes an array of times. Totals count from the start of the run."""

    def __init__(
        self,
        scenario: Scenario,
        user: User,
        path: UserPath,
        log: UserLog,
        cell_count: int,
        end_s: float,
    ) -> None:
        self.user, self.path, self._scenario, self._grounds = user, path, scenario, log.grounds
        # ns-3 stops just short of a session that ends with the run.
        entries = (
            [*log.entries, Entry(user.leave_s, "left")] if user.leave_s == end_s else log.entries
        )
        self.events = UserEvents(entries, user.arrival_s, end_s, scenario.handover.execution_s)
        self._counted_s, self._mbit = np.array(list(log.mbit.items()) or [(0, 0)]).T
        rsrp, measured = (
            pd.DataFrame(list(rows.values()), columns=range(cell_count), dtype=float)
            for rows in (log.rsrp_dbm, log.measured_dbm)
        )
        self._measured_s = np.array(list(log.rsrp_dbm), float)
        # The layer 3 filter of TS 36.331 5.5.3.2, whose coefficient is stated for 200 ms.
        weight = 1 - (1 - 2 ** (-scenario.measurement.filter_k / 4)) ** (
            scenario.measurement.period_s / 0.2
        )
        # Row 0 stands for the time before the first measurement.
        unheard = np.full((1, cell_count), np.nan)
        self._raw_dbm = np.vstack([unheard, rsrp])
        filtered = measured.ewm(alpha=weight, adjust=False).mean().where(measured.notna())
        self._filtered_dbm = np.vstack([unheard, filtered])

    def distance_m(self, times_s: Floats) -> Floats:
        return self.path.distance_m(np.minimum(times_s, self.events.end_s))

    def mbit(self, times_s: Floats) -> Floats:
        mbit = np.interp(np.minimum(times_s, self.events.end_s), self._counted_s, self._mbit)
        return np.asarray(mbit.clip(max=self.user.file_mbit))

    def present_s(self, times_s: Floats) -> Floats:
        """Time for which its rate counts. That of a dropped user runs on."""
        events = self.events
        until_s = self._would_leave_s() if events.outcome == "dropped" else events.end_s
        return _time_within([(min(events.admitted_s, until_s), until_s)], times_s)

    def dropped_s(self, times_s: Floats) -> Floats:
        return self.present_s(times_s) - self.present_s(np.minimum(times_s, self.events.end_s))

    def interrupted_s(self, times_s: Floats) -> Floats:
        return _time_within(self.events.interruptions, times_s)

    def outage_s(self, times_s: Floats) -> Floats:
        """Time without a cell, or with a control channel under Qout."""
        qout_db = self._scenario.handover.qout_db
        good_spans: list[tuple[float, float]] = []
        for stay in self.events.stays:
            inside = (self._measured_s > stay.start_s) & (self._measured_s < stay.time_s)
            edges_s = np.r_[stay.start_s, self._measured_s[inside], stay.time_s]
            sinr_db = self.sinr_db(edges_s[1:], np.full(len(edges_s) - 1, stay.cell))
            good = ~(sinr_db < (NS3_QOUT_DB if qout_db is None else qout_db))
            good_spans += zip(edges_s[:-1][good], edges_s[1:][good], strict=True)
        outage_s: Floats = self.present_s(times_s) - _time_within(good_spans, times_s)
        return outage_s.round(9)

    def cell(self, times_s: Floats) -> Ints:
        cells = np.full(len(times_s), -1)
        for stay in self.events.stays:
            cells[(times_s >= stay.start_s) & (times_s < stay.time_s)] = stay.cell
        return cells

    def last_cell(self, times_s: Floats) -> Ints:
        """The last in which it held a slot before each time, or -1."""
        stays = self.events.stays
        begun = np.searchsorted([stay.start_s for stay in stays], times_s)
        return np.asarray(np.array([-1, *(stay.cell for stay in stays)])[begun])

    def grounds(self, started: Event) -> Grounds:
        """Why a handover was started. With no order of ours, it was by ns-3's own A3."""
        orders = [order for order in self._grounds if order[0] <= started.time_s]
        time_s, reason, gain = orders[-1] if orders else (started.time_s, "a3", np.nan)
        known_s = np.array([time_s - self._scenario.measurement.delay_s])
        rsrp_dbm = self.rsrp_dbm(known_s)[0].tolist()
        return Grounds(reason, rsrp_dbm[started.cell], rsrp_dbm[started.target], gain)

    def rsrp_dbm(self, times_s: Floats) -> Floats:
        """The latest RSRP after the layer 3 filter, times x cells."""
        return self._filtered_dbm[self._rows(times_s)]

    def sinr_db(self, times_s: Floats, cells: Ints) -> Floats:
        """The control channel's SINR from one cell at each time, or NaN for cell -1.

        SINR = RSRP / (the other cells' RSRP + noise in 15 kHz). Empty cells interfere too.
        """
        received_mw = 10 ** (self._raw_dbm[self._rows(times_s)] / 10)
        own = np.arange(received_mw.shape[1]) == cells[:, None]
        others_mw = np.nansum(received_mw * ~own, axis=1)
        others_mw += 10 ** (subcarrier_noise_dbm(self._scenario) / 10)
        own_mw = np.where(cells >= 0, received_mw[np.arange(len(cells)), cells], np.nan)
        return np.asarray(10 * np.log10(own_mw / others_mw))

    def _would_leave_s(self) -> float:
        end_s = self.events.end_s
        return would_leave_s(self.user, end_s, self.mbit(np.array([end_s])).item())

    def _rows(self, times_s: Floats) -> Ints:
        return self._measured_s.searchsorted(times_s + 1e-9)


def _time_within(spans: Sequence[tuple[float, float]], times_s: Floats) -> Floats:
    starts_s, ends_s = np.reshape(spans, (-1, 2)).T
    return np.asarray((np.clip(times_s[:, None], starts_s, ends_s) - starts_s).sum(axis=1))
