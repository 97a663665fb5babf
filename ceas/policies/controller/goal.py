"""The objective that the user names, as the terms of `objective`."""

from typing import Any

import numpy as np

from ceas.arrays import Floats
from ceas.network import Network, Reports
from ceas.plugins import find_function
from ceas.policies.controller.objective import TABLE_RATES_MBPS, Terms
from ceas.policies.controller.parameters import UTILITIES, ControllerParameters
from ceas.policies.controller.turnover import Turnover
from ceas.policies.report_columns import of_serving
from ceas.utilities import make_utility

# In units of ln(rate), and chosen by trial.
_USUAL_HANDOVER_COSTS = {"demands-met": 4.0, "least-power": 2.4}
_USUAL_HANDOVER_COST = 0.3
_MET_BONUS = 8.0
# Under the other utilities too, a demand is better met with room to spare.
_SPARE_BONUS = 0.3
_LEAST_MET_WIDTH, _MET_WIDTH_PER_DB = 0.004, 0.12
# A met demand is worth this many times the power of the largest cell.
_CELLS_PER_DEMAND = 1.0
_NO_TABLE: Floats = np.empty(0)


class Goal:
    def __init__(self, settings: ControllerParameters) -> None:
        self.name: str = getattr(settings, "utility", "log")
        self.demand_mbps: float | None = getattr(settings, "demand_mbps", None)
        self.counts_demands = self.name in ("demands-met", "least-power")
        self.saves_power = self.name == "least-power"
        self._handover_cost, self._turnover = settings.handover_cost, Turnover()
        stated_alpha = getattr(settings, "alpha", None)
        self.alpha = {"sum-rate": 0.0, "alpha-fair": stated_alpha}.get(self.name, 1.0) or 0.0
        self._table, self._utility = (
            _NO_TABLE,
            make_utility("alpha-fair", self.alpha, None, None, 1),
        )
        if self.name not in UTILITIES:
            self._utility = make_utility(find_function(self.name, "utility"), None, None, None, 1)
            self._table = np.array(self._utility(TABLE_RATES_MBPS), np.float64)
        self.is_log = self.alpha == 1 and not len(self._table)
        self.unit = 1 / _MET_BONUS if self.counts_demands else 1.0
        """What one unit of ln(rate) is in the units of the utility."""

    @property
    def has_flow_form(self) -> bool:
        """`ceas.Problem` states it, for equal shares."""
        return self.name in ("log", "sum-rate", "alpha-fair")

    def flow_keywords(self) -> dict[str, Any]:
        """Return those of `ceas.Problem` for this goal, or for the log if it has no such form."""
        if not self.has_flow_form:
            return {}
        alpha = self.alpha if self.name == "alpha-fair" else None
        return {"utility": self.name, "alpha": alpha, "demands_mbps": self.demand_mbps}

    def follow(self, reports: Reports) -> None:
        """Take as the unit what a factor of e in rate is worth to these users, on average."""
        if self.is_log or not reports.gain_db.size:
            return
        rates_mbps = reports.rates_mbps()
        shared_mbps = (
            of_serving(reports, rates_mbps) / np.maximum(reports.loads, 1)[reports.serving]
        )
        shared_mbps = np.where(shared_mbps > 0, shared_mbps, rates_mbps.max(axis=1))
        rates_mbps = np.minimum(shared_mbps, self.targets_mbps(reports)).clip(0.01)
        worth = self._utility(rates_mbps * np.exp(0.5)) - self._utility(rates_mbps / np.exp(0.5))
        # A mean would be ruled by the poorest user where alpha is large.
        unit = float(np.median(worth) if self.alpha > 1 else worth.mean())
        self.unit = unit if unit > 0 else self.unit

    def note_tick(self, reports: Reports) -> None:
        if self.saves_power:
            self._turnover.update(reports)

    def move_cost(self) -> float:
        """Return a walker's handover cost in units of ln(rate)."""
        if self._handover_cost is None:
            usual = _USUAL_HANDOVER_COSTS.get(self.name, _USUAL_HANDOVER_COST)
            return usual * self._turnover.cost_factor
        return self._handover_cost / self.unit

    def targets_mbps(self, reports: Reports) -> Floats:
        """Return the rate beyond which each user gains nothing."""
        if self.demand_mbps is None and reports.demands_mbps is not None:
            return np.where(reports.demands_mbps > 0, reports.demands_mbps, np.inf)
        return np.full(len(reports.users), self.demand_mbps or np.inf)

    def terms(self, error_db: float, has_demands: bool) -> Terms:
        bonus = _MET_BONUS if self.counts_demands else _SPARE_BONUS * (self.demand_mbps is None)
        width = _LEAST_MET_WIDTH + _MET_WIDTH_PER_DB * min(error_db, 2.0)
        unit = 1.0 if self.is_log else self.unit
        return Terms(float(self.alpha), self._table, unit, bonus * has_demands, width)

    def per_watt(self, network: Network) -> float:
        """Return what a watt costs, in units of ln(rate)."""
        if not self.saves_power or network.full_w is None or network.sleep_w is None:
            return 0.0
        largest_w = np.nan_to_num(network.full_w - network.sleep_w).max()
        return float(_MET_BONUS / (_CELLS_PER_DEMAND * largest_w)) if largest_w > 0 else 0.0

    def loss_to_one_more(self, rates_mbps: Floats, loads: Floats) -> Floats:
        """Return what each user would lose if its cell were shared among one more."""
        rates_mbps = rates_mbps.clip(0.01)
        loss = self._utility(rates_mbps) - self._utility(rates_mbps * loads / (loads + 1))
        return loss * self.unit if self.counts_demands else loss
