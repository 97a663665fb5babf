"""What happened in a step, and the rewards that have a name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ceas.arrays import Floats
from ceas.network import Reports
from ceas.policy import Policy
from netsim.engine.simulation import Simulation
from netsim.results.cell_usage import CellUsage
from netsim.results.rates import DEMAND_MET_SHARE
from netsim.results.tables import EVENT_KINDS
from netsim.results.utility import utility_above_floor
from netsim.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Step:
    """What a reward function is given. The sums are over the 1 s windows that closed in a step."""

    events: Mapping[str, int]
    """How many of each `kind` of the `events` table there were in the step itself."""
    utility: float
    """The users' seconds x ln(rate / 0.01 Mbit/s). A file earns the logarithm once, when done."""
    demand_met_s: float
    """The users' seconds at their `demand_mbps`."""
    outage_s: float
    """The users' seconds without a usable link, dropped users' included."""
    user_s: Floats
    mbit: Floats
    energy_j: Floats
    """These three are arrays over cells. The energy is 0 for a cell without an energy model."""
    reports: Reports
    """What the network knows as the step ends."""


GAINS: dict[str, Callable[[Step], float]] = {
    "utility": lambda step: step.utility,
    "throughput": lambda step: float(step.mbit.sum()),
    "demands-met": lambda step: step.demand_met_s,
}


class MeteredSimulation(Simulation):
    """Also sums what the recorder is told of each window, which it keeps only after the warm-up."""

    def __init__(self, scenario: Scenario, seed: int, policy: Policy | None) -> None:
        super().__init__(scenario, seed, policy=policy)
        self.world, recorder = self._ran.world, self._ran.recorder
        self._totals = self.totals()
        self._clear()
        record_users, record_cells = recorder.window, recorder.cell_usage.add

        def add_users(*window):  # type: ignore[no-untyped-def]
            _, _, mbit, busy_s, demand_mbps, exposure, _ = window
            with np.errstate(invalid="ignore"):
                met = mbit / busy_s >= DEMAND_MET_SHARE * demand_mbps
            self._demand_met_s += float(busy_s[met].sum())
            self._outage_s += exposure.outage_s
            record_users(*window)

        def add_cells(start_s: float, end_s: float, usage: CellUsage) -> None:
            self._by_cell += np.nan_to_num([usage.user_s, usage.mbit, usage.energy_j])
            record_cells(start_s, end_s, usage)

        recorder.window, recorder.cell_usage.add = add_users, add_cells  # type: ignore[method-assign]

    def take_step(self, reports: Reports) -> Step:
        """Return what has happened since the last call."""
        before, self._totals = self._totals, self.totals()
        added = {name: total - before[name] for name, total in self._totals.items()}
        events = {kind: round(added[kind]) for kind in EVENT_KINDS}
        sums = utility_above_floor(added), self._demand_met_s, self._outage_s
        user_s, mbit, energy_j = self._by_cell
        self._clear()
        return Step(events, *sums, user_s, mbit, energy_j, reports)

    def _clear(self) -> None:
        self._demand_met_s = self._outage_s = 0.0
        self._by_cell = np.zeros((3, len(self.world.cells)))
