"""What a file costs the other files while it is being sent.

A file of B bits on a link of lone rate c keeps its cell k busy for B / c, however the time is
shared. Meanwhile each user f of another cell j loses the share e_fk of its rate r_f, which keeps j
and its K_j users busy for longer too. In Mbit/s,

    price_k = mean over time of sum over f of e_fk (r_f + price_j / K_j)

For files of one size, the sum of the others' ln(throughput) falls by price_k / c, whatever B is.
The link is charged a multiple of that, since the mean throughput hangs on the files with clean
links, which lose most. The method is this project's own.
"""

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.link import NEPERS_PER_DB, spectral_efficiency
from ceas.network import Reports
from ceas.policies.controller import load_prices
from ceas.policies.controller.candidates import Candidates, Situation, find_candidates
from ceas.policies.controller.decisions import loads_of, lone_rates_mbps
from ceas.policies.report_columns import serving_columns

# These were chosen by trial.
_MEMORY_S = 8.0
# The weight of the present activity against its mean, over the life of a file.
_PRESENT_WEIGHT = 0.8
# The users whom a file finds in a cell finish before it does, so they count for less.
_PRESENT_USERS_WEIGHT = 0.4
_HARM_WEIGHT_FOR_MEAN, _HARM_WEIGHT = 6.0, 3.0
_RISK_WEIGHT = 0.7
_MOST_UTILISATION = 0.9
# A move is worth half as much to a file that has this long to go.
_WORTHWHILE_S = 2.0
_MOST_CHARGE = 30.0


def fetch_files(reports: Reports) -> Bools | None:
    """Mark the users who fetch files, or return None if there are none."""
    if reports.backlogs_mbit is None or not (fetches := reports.backlogs_mbit < np.inf).any():
        return None
    return np.asarray(fetches)


class FilePrices:
    def __init__(self, cell_count: int, favours_mean: bool) -> None:
        self._activity, self._utilisations = _RunningMean(cell_count), _RunningMean(cell_count)
        self._prices_mbps = _RunningMean(cell_count)
        self._harm_weight = _HARM_WEIGHT_FOR_MEAN if favours_mean else _HARM_WEIGHT
        self._idle_users: Ints = np.zeros(cell_count, np.int64)

    def learn(self, reports: Reports, is_everyone: bool) -> None:
        if not is_everyone:
            return
        is_busy = reports.serving >= 0
        if reports.demands_mbps is not None:
            is_busy &= reports.demands_mbps > 0
        count, now_s = len(reports.loads), reports.time_s
        busy_users = loads_of(reports.serving[is_busy], count)
        self._idle_users = loads_of(reports.serving, count) - busy_users
        utilisations = busy_users > 0 if reports.utilisations is None else reports.utilisations
        self._activity.add(reports.activity(), now_s)
        self._utilisations.add(utilisations, now_s)
        if reports.network.interference != "full":
            self._prices_mbps.add(self._harm_mbps(reports, is_busy.nonzero()[0], busy_users), now_s)

    def activity(self, reports: Reports) -> Floats:
        """Return what to expect of each cell over the life of a file that starts now."""
        weight = 0.0 if self._idle_users.any() else _PRESENT_WEIGHT
        return self._activity.mean + weight * (reports.activity() - self._activity.mean)

    def charges(self, situation: Situation, candidates: Candidates) -> Floats:
        """Charge the links of users who fetch files. An idle one is valued for its next file."""
        reports, rows, cells = situation.reports, candidates.rows, candidates.cells
        if (fetches := fetch_files(reports)) is None:
            return np.zeros(len(rows))
        lone_mbps = lone_rates_mbps(reports.network, candidates, situation.errors_db)
        charges = self._of_harm(cells, lone_mbps)
        # A link that fails sends its file to a cell where it does more harm.
        most = np.zeros(len(fetches))
        np.maximum.at(most, rows, charges)
        charges += _RISK_WEIGHT * most[rows] * candidates.penalties
        if reports.demands_mbps is not None and (is_idle := reports.demands_mbps == 0).any():
            charges -= np.log(lone_mbps * self._spare()[cells]) * is_idle[rows]
        return np.asarray(charges * fetches[rows])

    def move_costs(self, situation: Situation) -> Floats:
        reports = situation.reports
        if reports.backlogs_mbit is None or not reports.gain_db.size:
            return situation.move_costs
        rates_mbps = (reports.rates_mbps() * serving_columns(reports)).max(axis=1)
        rates_mbps /= np.maximum(reports.loads - self._idle_users, 1)[reports.serving]
        backlogs_mbit = np.where(reports.backlogs_mbit > 0, reports.backlogs_mbit, np.inf)
        shortness = (_WORTHWHILE_S * rates_mbps / backlogs_mbit).clip(max=_MOST_CHARGE)
        return np.asarray(situation.move_costs * (1 + shortness))

    def admit(self, arrivals: Situation) -> Ints:
        reports, network = arrivals.reports, arrivals.reports.network
        candidates = find_candidates(arrivals, self.activity(reports))
        cells, lone_mbps = (
            candidates.cells,
            lone_rates_mbps(network, candidates, arrivals.errors_db),
        )
        values = np.log(lone_mbps) - self._of_harm(cells, lone_mbps) - candidates.penalties
        values -= arrivals.surcharges[cells]
        weight, busy_users = _PRESENT_USERS_WEIGHT, np.maximum(reports.loads - self._idle_users, 0)
        if reports.demands_mbps is not None and not reports.demands_mbps.any():
            values, weight = values + np.log(self._spare()[cells]), 1e-3
        if network.antennas is not None and network.streams is not None:
            busy_users //= np.where(
                network.streams > 0, network.streams, (network.antennas + 1) // 2
            )
        market = load_prices.market_of(reports, candidates, values / weight, arrivals.move_costs)
        rows, chosen = load_prices.best_responses(market._replace(loads=busy_users), 0)
        targets = np.full(len(reports.users), -1)
        targets[rows] = chosen
        return targets

    def _of_harm(self, cells: Ints, lone_mbps: Floats) -> Floats:
        """Return price / c, which is bent so that a weak link's risk of failure still counts."""
        charges = self._harm_weight * self._prices_mbps.mean[cells] / lone_mbps
        return np.asarray(_MOST_CHARGE * np.log1p(charges / _MOST_CHARGE))

    def _spare(self) -> Floats:
        return 1 - np.minimum(self._utilisations.mean, _MOST_UTILISATION)

    def _harm_mbps(self, reports: Reports, rows: Ints, busy_users: Ints) -> Floats:
        """Return what each cell's sending takes from the busy users now."""
        network, activity, count = reports.network, self._activity.mean, len(busy_users)
        own = serving_columns(reports)[rows]
        cells, serving = reports.cells[rows], reports.serving[rows, None]
        power_mw = np.exp(reports.gain_db[rows] * NEPERS_PER_DB) * network.power_mw[cells]
        signal_mw = (power_mw * own).sum(axis=1, keepdims=True)
        power_mw *= ~own & (network.carriers[cells] == network.carriers[serving])
        noise_mw = (power_mw * activity[cells]).sum(axis=1, keepdims=True) + network.noise_mw[
            serving
        ]
        unlisted_mw = reports.unlisted_interference_mw(activity)[rows]
        noise_mw += np.take_along_axis(unlisted_mw, network.carriers[serving], axis=1)

        def rates_mbps(noise_mw: Floats) -> Floats:
            bits = spectral_efficiency(signal_mw / noise_mw, network.link)
            return np.asarray(bits * network.bandwidth_mhz[serving] / busy_users[serving])

        now_mbps = rates_mbps(noise_mw)
        quiet_mw = np.maximum(noise_mw - power_mw * activity[cells], network.noise_mw[serving])
        lost_mbps = rates_mbps(quiet_mw) - rates_mbps(quiet_mw + power_mw)
        delayed_mbps = self._prices_mbps.mean[serving] / busy_users[serving]
        lost_mbps *= 1 + (delayed_mbps / np.maximum(now_mbps, 1e-3)).clip(max=_MOST_CHARGE)
        return np.asarray(np.bincount(cells.clip(0).ravel(), lost_mbps.ravel(), count), np.float64)


class _RunningMean:
    """Over the last few seconds, or over all time while that is shorter."""

    def __init__(self, count: int) -> None:
        self.mean: Floats = np.zeros(count)
        self._weight, self._time_s = 0.0, 0.0

    def add(self, values: Floats | Bools, time_s: float) -> None:
        self._weight = 1 + self._weight * np.exp(min(self._time_s - time_s, 0.0) / _MEMORY_S)
        self.mean, self._time_s = self.mean + (values - self.mean) / self._weight, time_s
