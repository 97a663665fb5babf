"""Turns a situation into the true model, with the stakes of the goal and of the traffic."""

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.network import Network, Reports
from ceas.policies.controller import load_prices
from ceas.policies.controller.candidates import Situation, find_candidates
from ceas.policies.controller.decisions import loads_of
from ceas.policies.controller.file_prices import FilePrices, fetch_files
from ceas.policies.controller.goal import Goal
from ceas.policies.controller.interference_prices import interference_prices
from ceas.policies.controller.prediction import Prediction, Stakes, activity_of
from ceas.scheduler import TimeSharing

# Waking a cell on a guess of its gains must promise this many times what it costs.
_WAKING_FACTOR = 1.3
# These were chosen by trial. A failing link loses a met demand as well as its rate.
_RISK_PER_BONUS = 0.125
# A handover spoils no met demand where the demand is unmet anyway, so it costs only this share.
_UNMET_COST_SHARE = 0.35
# On a link that is sure to fail. No user is given up for the sake of keeping a cell silent.
BAR = 1e4
_SURE_DB = 3.0


def shares_equally(reports: Reports, may_mute: bool) -> bool:
    """Say whether every user gets its lone rate over the load, whatever the other cells do."""
    network, demands_mbps = reports.network, reports.demands_mbps
    return not (
        (network.interference == "load" or (network.interference == "active" and may_mute))
        or (network.antennas is not None and network.antennas.max() > 1)
        or (network.backhaul_mbps is not None and network.backhaul_mbps.min() < np.inf)
        or (network.blank_ratios is not None and network.blank_ratios.any())
        or (network.diversity_branches is not None and network.diversity_branches.any())
        or (demands_mbps is not None and np.count_nonzero(demands_mbps < np.inf))
        or (reports.weights is not None and (reports.weights != 1).any())
        or fetch_files(reports) is not None
    )


class Valuation:
    def __init__(self, goal: Goal, network: Network, may_mute: bool) -> None:
        self.goal, self.cell_count, self._may_mute = goal, len(network.caps), may_mute
        self.shares_equally = True
        """So far."""
        self.error_db = 0.0
        """That of a typical report."""
        self.may_sleep: Bools = np.zeros(self.cell_count, np.bool_)
        self._files: FilePrices | None = None
        self._follow_network(network)
        self._activity: Floats = np.ones(self.cell_count)

    def follow(self, reports: Reports, is_everyone: bool) -> None:
        """Take in what some reports tell of the network and its traffic."""
        self.shares_equally = self.shares_equally and shares_equally(reports, self._may_mute)
        if self.shares_equally and self.goal.is_log:
            return
        if reports.network is not self._network:
            self._follow_network(reports.network)
        if self._files is None and fetch_files(reports) is not None:
            self._files = FilePrices(self.cell_count, self.goal.name == "file-throughput")
        if self._files is not None:
            self._files.learn(reports, is_everyone)

    def admit_files(self, arrivals: Situation) -> Ints | None:
        """Place arrivals who all fetch files; they change too fast for a memory of the others."""
        fetches = fetch_files(arrivals.reports)
        if self._files is None or fetches is None or not fetches.all():
            return None
        return self._files.admit(arrivals)

    def move_costs(self, situation: Situation) -> Floats:
        if self._files is None:
            return situation.move_costs
        return self._files.move_costs(situation)

    def predict(self, situation: Situation, off_air: Bools | None = None) -> Prediction:
        reports, goal = situation.reports, self.goal
        activity, switchable = self._interference(reports, off_air)
        candidates = find_candidates(situation, activity, off_air)
        rows, cells, targets_mbps = candidates.rows, candidates.cells, goal.targets_mbps(reports)
        weights = np.ones(len(reports.users))
        if reports.weights is not None and len(weights):
            weights = reports.weights / reports.weights.mean()
        terms = goal.terms(self.error_db, bool(targets_mbps.min(initial=np.inf) < np.inf))
        at_stake = weights * (1 + _RISK_PER_BONUS * terms.met_bonus * (targets_mbps < np.inf))

        # Users who hold a slot and are not in the reports are priced as if they shared equally.
        known, surcharges = loads_of(reports.serving, self.cell_count), situation.surcharges
        if (known != reports.loads).any():
            unknown = load_prices.log_prices(reports.loads + 1) - load_prices.log_prices(known + 1)
            surcharges = surcharges + unknown
        is_move = (cells != reports.serving[rows]) & (reports.serving[rows] >= 0)
        charges = candidates.penalties * at_stake[rows] + surcharges[cells]
        charges += self.move_costs(situation)[rows] * is_move
        if switchable.any():
            floor_db = np.fmin(situation.floors.qout_db, situation.floors.stay_db)
            charges += BAR * (candidates.monitored_db < floor_db - _SURE_DB)
        if self._files is not None:
            charges += self._files.charges(situation, candidates)
        if reports.demands_mbps is not None:
            weights = weights * (reports.demands_mbps > 0)

        may_sleep = self.may_sleep
        factors = may_sleep if off_air is None else np.where(off_air, _WAKING_FACTOR, may_sleep)
        is_coupled = reports.network.interference == "load" and self._files is None
        costs = charges, factors * self._running_costs, self._load_costs
        stakes = Stakes(terms, weights, targets_mbps, *costs, switchable, is_coupled)
        prediction = Prediction(reports, candidates, self._rules, stakes, activity)
        if goal.counts_demands:
            prediction.prepare_search(np.zeros(self.cell_count))
            unmet = prediction.rates_mbps < 0.99 * targets_mbps
            relief = (1 - _UNMET_COST_SHARE) * situation.move_costs * unmet
            prediction.model.links["charge"] -= relief[rows] * is_move
        return prediction

    def prices(self, prediction: Prediction) -> Floats:
        """Return the interference prices of an association that has settled."""
        self._activity = prediction.activity
        model = prediction.model
        if prediction.stakes.is_coupled and ((model.cells["utilisation"] % 1) > 0).any():
            return interference_prices(model, prediction.hearers())
        return np.zeros(self.cell_count)

    def _interference(self, reports: Reports, off_air: Bools | None) -> tuple[Floats, Bools]:
        """Return each cell's activity, and whether emptying the cell would end all of it."""
        network, nowhere = reports.network, np.zeros(self.cell_count, np.bool_)
        if network.interference == "full":
            switchable = self.may_sleep if off_air is None else self.may_sleep | off_air
            return np.where(switchable, reports.loads > 0, 1.0), switchable
        if self._files is not None:
            return self._files.activity(reports), nowhere
        if network.interference == "active":
            return (reports.loads >= self._may_mute).astype(np.float64), nowhere | self._may_mute
        has_full_buffers = reports.demands_mbps is None or np.isinf(reports.demands_mbps).any()
        activity = self._activity * (reports.loads > 0)
        if reports.utilisations is not None:
            activity = activity_of(reports.utilisations, self._rules)
        elif has_full_buffers:
            activity = reports.activity()
        return activity, nowhere | (has_full_buffers and self._may_mute)

    def _follow_network(self, network: Network) -> None:
        self._network, self._rules = network, TimeSharing(network).rules
        self._running_costs = self._load_costs = np.zeros(self.cell_count)
        per_watt = self.goal.per_watt(network)
        idle_w, full_w, sleep_w = network.idle_w, network.full_w, network.sleep_w
        if per_watt and idle_w is not None and full_w is not None and sleep_w is not None:
            self._running_costs = per_watt * np.nan_to_num(idle_w - sleep_w)
            self._load_costs = per_watt * np.nan_to_num(full_w - idle_w)
