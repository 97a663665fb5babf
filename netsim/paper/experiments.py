"""Every method on the same random drops of the letter's network."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import ceas
from ceas.arrays import Floats
from netsim.paper import letter
from netsim.results.statistics import interval


class Entry(NamedTuple):
    """A row of the table, and the letter's column that it stands beside."""

    method: str
    options: dict[str, Any]
    published_as: str | None = None


ENTRIES = {
    "exact": Entry("exact", {}),
    "ceas": Entry("ceas", {}),
    "ceas-paper": Entry("ceas-paper", {}, "CEAS"),
    "max-sinr": Entry("max-sinr", {}, "Max-SINR"),
    "dual": Entry("dual", {"step": 0.02}, "Dual-1"),
    "dual-2": Entry("dual", {"step": 0.1}, "Dual-2"),
    "dual-3": Entry("dual", {"step": 0.2}, "Dual-3"),
}
# Samples and elites. The letter settles on 500 and 10.
CONVERGENCE_SETTINGS = ((50, 10), (200, 10), (500, 10), (1000, 10), (500, 2), (500, 50))
CONVERGENCE_ITERATIONS = 30
# Each drop costs one solve for each setting, so the mean curves use only the first drops.
CONVERGENCE_DROPS = 30


@dataclass(frozen=True)
class Findings:
    """Each entry's solution of each drop, and mean convergence histories over the first drops."""

    solutions: dict[str, list[ceas.Solution]]
    convergence: dict[tuple[int, int], Floats]

    def utilities(self, name: str) -> Floats:
        """Return the sum of ln(Mbit/s) in each drop."""
        return np.array([solution.objective for solution in self.solutions[name]])

    def rates_mbps(self, name: str) -> Floats:
        """Return the rate of every user of every drop."""
        return np.concatenate([solution.rates_mbps for solution in self.solutions[name]])

    def table(self) -> dict[str, dict[str, Any]]:
        """Return Table II by method. A margin is half the width of a 95% interval."""
        table = {}
        for name, entry in ENTRIES.items():
            utilities, rates_mbps = self.utilities(name), self.rates_mbps(name)
            utility = interval(utilities)
            row: dict[str, Any] = {
                "utility": float(utilities.mean()),
                "utility_margin": float(utility["high"] - utility["mean"]),
                "utility_gap": float((self.utilities("exact") - utilities).mean()),
                "rate_mbps": float(rates_mbps.mean()),
                "rate_p5_mbps": float(np.percentile(rates_mbps, 5)),
                "macro_share": float(np.mean([each.cells == 0 for each in self.solutions[name]])),
                **entry.options,
            }
            if entry.published_as:
                published_utility, rate_mbps = letter.PUBLISHED[entry.published_as]
                row["published"] = {
                    "name": entry.published_as,
                    "utility": published_utility,
                    "rate_mbps": rate_mbps,
                }
            table[name] = row
        return table


def run_experiments(drops: int, seed: int, progress: Callable[[float], None]) -> Findings:
    """Solve `drops` random networks, at least two. `progress` is told the share done."""
    solutions: dict[str, list[ceas.Solution]] = {name: [] for name in ENTRIES}
    histories: dict[tuple[int, int], list[Floats]] = {key: [] for key in CONVERGENCE_SETTINGS}
    for drop in range(drops):
        rng = np.random.default_rng([seed, drop])
        problem = ceas.Problem(letter.drop_rates_mbps(rng))
        solver_seed = int(rng.integers(2**32))
        for name, entry in ENTRIES.items():
            solutions[name].append(ceas.solve(problem, entry.method, solver_seed, **entry.options))
        for samples, elites in CONVERGENCE_SETTINGS if drop < CONVERGENCE_DROPS else ():
            solution = ceas.solve(
                problem,
                "ceas-paper",
                solver_seed,
                samples=samples,
                elites=elites,
                iterations=CONVERGENCE_ITERATIONS,
            )
            histories[samples, elites].append(solution.history)
        progress((drop + 1) / drops)
    return Findings(solutions, {key: np.mean(each, axis=0) for key, each in histories.items()})
