"""The untuned controller and the tuned baselines of one case, on the reported seeds."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import ceas
import netsim
from benchmarks.controller_cases import Case, tuned_baselines
from netsim.tuning.comparison import Pair
from netsim.tuning.frontier import upper_hull
from netsim.tuning.goal import Score, read_objective
from netsim.tuning.search import CHURN

# Fixed beforehand: they only trace the controller's frontier on both sides of its default.
_HANDOVER_COSTS = {"demands-met": (0.2, 1.0, 2.0), "least-power": (0.1, 1.0)}
_USUAL_HANDOVER_COSTS = (0.1, 0.7, 1.5, 3.0)
_GUARD_RATIOS = (0.05, 0.1, 0.2, 0.3, 0.4)
_BOUNDED_SEEDS = 2


class Setting(NamedTuple):
    policy: str
    parameters: dict[str, Any]
    runs: pd.DataFrame
    """Seeds x metrics."""


@dataclass(frozen=True)
class Trial:
    case: Case
    out: Path
    jobs: int | None
    score: Score
    baselines: list[Setting]

    @classmethod
    def of(cls, case: Case, out: Path, jobs: int | None) -> "Trial":
        """Keep the frontier and start of each baseline within the limits, or of all if none is."""
        tunings = dict(tuned_baselines(case, out, jobs))
        within = {name: x for name, x in tunings.items() if x.best[name]["meets_limits"]}
        settings = []
        for name, tuning in (within or tunings).items():
            reported = tuning.runs[tuning.runs["stage"] == "report"].set_index("seed")
            for point in (*tuning.summary["frontiers"][name], tuning.summary["starts"][name]):
                runs = reported.loc[reported["setting"] == point["setting"], [*point["metrics"]]]
                settings.append(Setting(name, point["parameters"], runs.sort_index()))
        return cls(case, out, jobs, read_objective(tuning.summary["objective"]), settings)

    def rivals(self, with_ltm: bool = False) -> list[Setting]:
        """Return the hull of all baselines, the best last. It is picked on the reported seeds."""
        return self.hull([x for x in self.baselines if with_ltm or x.policy != "ltm"])

    def hull(self, settings: list[Setting]) -> list[Setting]:
        means = [setting.runs[[CHURN.key, self.score.key]].mean() for setting in settings]
        return [settings[i] for i in upper_hull([(x, self.score.sign * y) for x, y in means])]

    def controller(self, label: str = "default", **parameters: Any) -> Setting:
        parameters |= {"utility": self.case.utility}
        study = self._study(label, "ceas", parameters, self.case.reported_seeds)
        return Setting("ceas", parameters, study.runs.set_index("seed")[study.metrics].sort_index())

    def by_handover_cost(self, label: str = "default", **parameters: Any) -> list[Setting]:
        """Return the controller at other costs, and last at its default."""
        costs = _HANDOVER_COSTS.get(self.case.utility, _USUAL_HANDOVER_COSTS)
        others = [self.controller(f"{label}-{x}", handover_cost=x, **parameters) for x in costs]
        return [*others, self.controller(label, **parameters)]

    def by_guard(self) -> list[Setting]:
        guarded = (self.controller(f"guard-{x}", guard_ratio=x) for x in _GUARD_RATIOS)
        return [self.controller(), *guarded]

    def pair(self, ours: list[Setting], theirs: list[Setting]) -> Pair:
        return Pair([x.runs for x in ours], [x.runs for x in theirs], self.score)

    def unneeded_share(self, setting: Setting) -> float | None:
        """Return the share of a setting's handovers that hindsight saves at the same rate."""
        seeds = self.case.reported_seeds[:_BOUNDED_SEEDS]
        label = f"hindsight-{setting.policy}"
        study = self._study(label, setting.policy, setting.parameters, seeds, bound=True)
        share: float | None = study.summary["hindsight"][label]["unneeded_handover_ratio"]
        return share

    def _study(
        self, label: str, name: str, parameters: dict[str, Any], seeds: list[int], **options: Any
    ) -> netsim.Study:
        out, policies = self.out / "studies" / label, {label: ceas.make_policy(name, **parameters)}
        study = netsim.compare(
            self.case.scenario, policies, seeds, out=out, jobs=self.jobs, report=False, **options
        )
        if not study.complete:
            raise RuntimeError(f"{self.case.title}: some runs failed; see {out}")
        return study
