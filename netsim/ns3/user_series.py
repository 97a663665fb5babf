"""One user's quantities over time: position, cell, bits and received power."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ceas.arrays import Floats, Ints
from ceas.link import THERMAL_NOISE_DBM_PER_HZ
from netsim.ns3.job import JUMP_S
from netsim.ns3.log import Entry, UserLog
from netsim.ns3.user_events import UserEvents
from netsim.regions import Points
from netsim.scenario.model import Scenario
from netsim.world.traffic import User

SUBCARRIER_HZ = 15e3
NS3_QOUT_DB = -5.0  # The default of LteUePhy::Qout.


class UserSeries:
    """Each method takes an array of times. Totals count from the start of the run."""

    def __init__(
        self,
        scenario: Scenario,
        user: User,
        path: list[list[float]],
        log: UserLog,
        cell_count: int,
        end_s: float,
    ) -> None:
        self.user, self._scenario = user, scenario
        # ns-3 stops just short of a session that ends with the run.
        entries = (
            [*log.entries, Entry(user.leave_s, "left")] if user.leave_s == end_s else log.entries
        )
        self.events = UserEvents(entries, user.arrival_s, end_s, scenario.handover.execution_s)
        self._path_s, x_m, y_m = np.array(path).T
        self._points = x_m + 1j * y_m
        self._counted_s, self._mbit = np.array(list(log.mbit.items()) or [(0, 0)]).T
        rsrp = pd.DataFrame(list(log.rsrp_dbm.values()), columns=range(cell_count), dtype=float)
        self._measured_s = np.array(list(log.rsrp_dbm), float)
        # The layer 3 filter of TS 36.331 5.5.3.2, whose coefficient is stated for 200 ms.
        weight = 1 - (1 - 2 ** (-scenario.measurement.filter_k / 4)) ** (
            scenario.measurement.period_s / 0.2
        )
        # Row 0 stands for the time before the first measurement.
        unheard = np.full((1, cell_count), np.nan)
        self._raw_dbm = np.vstack([unheard, rsrp])
        self._filtered_dbm = np.vstack([unheard, rsrp.ewm(alpha=weight, adjust=False).mean()])

    def point(self, times_s: Floats) -> Points:
        return np.asarray(np.interp(times_s, self._path_s, self._points))

    def distance_m(self, times_s: Floats) -> Floats:
        travelled = np.diff(self._path_s) > 2 * JUMP_S
        odometer_m = np.r_[0, (abs(np.diff(self._points)) * travelled).cumsum()]
        return np.interp(np.minimum(times_s, self.events.end_s), self._path_s, odometer_m)

    def mbit(self, times_s: Floats) -> Floats:
        return np.interp(np.minimum(times_s, self.events.end_s), self._counted_s, self._mbit)

    def present_s(self, times_s: Floats) -> Floats:
        """Time for which its rate counts. That of a dropped user runs on."""
        events = self.events
        until_s = self.user.leave_s if events.outcome == "dropped" else events.end_s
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

    def rsrp_dbm(self, times_s: Floats) -> Floats:
        """The latest RSRP after the layer 3 filter, times x cells."""
        return self._filtered_dbm[self._rows(times_s)]

    def sinr_db(self, times_s: Floats, cells: Ints) -> Floats:
        """The control channel's SINR from one cell at each time, or NaN for cell -1.

        SINR = RSRP / (the other cells' RSRP + noise in 15 kHz). Empty cells interfere too.
        """
        received_mw = 10 ** (self._raw_dbm[self._rows(times_s)] / 10)
        own = np.arange(received_mw.shape[1]) == cells[:, None]
        noise_dbm_per_hz = THERMAL_NOISE_DBM_PER_HZ + self._scenario.radio.noise_figure_db
        others_mw = np.nansum(received_mw * ~own, axis=1)
        others_mw += SUBCARRIER_HZ * 10 ** (noise_dbm_per_hz / 10)
        own_mw = np.where(cells >= 0, received_mw[np.arange(len(cells)), cells], np.nan)
        return np.asarray(10 * np.log10(own_mw / others_mw))

    def _rows(self, times_s: Floats) -> Ints:
        return self._measured_s.searchsorted(times_s + 1e-9)


def _time_within(spans: Sequence[tuple[float, float]], times_s: Floats) -> Floats:
    starts_s, ends_s = np.reshape(spans, (-1, 2)).T
    return np.asarray((np.clip(times_s[:, None], starts_s, ends_s) - starts_s).sum(axis=1))
