"""Takes a policy through made-up reports, for no other end than that its kernels are compiled."""

from dataclasses import dataclass

import numpy as np

from ceas.admission import admit_arrivals, checked_orders
from ceas.network import Network, Reports
from ceas.parameters import Parameters
from ceas.policy import Policy
from ceas.problem import Problem
from ceas.solve import solve

_USERS, _MOST_COLUMNS = 24, 8


@dataclass(frozen=True)
class Rehearsal:
    """All that decides which kernels a run needs."""

    policy_class: type[Policy]
    parameters: Parameters
    network: Network
    has_demands: bool
    has_files: bool

    def of_solver(self) -> None:
        """A controller's solver comes last in its first tick, so it is best begun apart."""
        from ceas.policies.controller.policy import Controller
        from ceas.policies.controller.valuation import shares_equally

        if issubclass(self.policy_class, Controller) and shares_equally(self._reports(0), True):
            rates_mbps = np.random.default_rng(0).uniform(1, 9, (_USERS, 4))
            problem, method = Problem(rates_mbps, caps=[7] * 4), self.policy_class.method
            solution = solve(problem, method)
            if method == "ceas":
                solve(problem, method, warm_start=solution)

    def of_policy(self) -> None:
        policy = self.policy_class(**self.parameters.model_dump(exclude_unset=True))
        policy.start(self.network, 0)
        serving = admit_arrivals(policy, self._reports(0))
        for step in range(1, 4):
            reports = self._reports(step)
            reports.serving = serving
            reports.loads = np.bincount(serving[serving >= 0], minlength=len(reports.loads))
            checked_orders(policy, reports, tick=step > 1)

    def _reports(self, step: int) -> Reports:
        count = len(self.network.caps)
        cells = np.tile(np.arange(min(count, _MOST_COLUMNS), dtype=np.int32), (_USERS, 1))
        return Reports(
            float(step),
            self.network,
            np.arange(_USERS),
            np.full(_USERS, -1),
            np.ones(_USERS, np.bool_),
            np.full(_USERS, float(step)),
            cells,
            np.random.default_rng(step).normal(-100, 8, cells.shape).astype(np.float32),
            np.zeros(count, np.int64),
            utilisations=np.full(count, 0.5),
            demands_mbps=np.full(_USERS, 1.0 if self.has_demands else np.inf),
            backlogs_mbit=np.ones(_USERS) if self.has_files else None,
        )


PARTS = Rehearsal.of_solver, Rehearsal.of_policy
