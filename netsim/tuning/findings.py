"""What a finished contest showed: its figures on the reported seeds, and what to beware of."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ceas.arrays import Floats
from netsim.report.tuning_text import amount, assignment, span
from netsim.results.metrics import METRICS
from netsim.tuning.comparison import Pair, figures
from netsim.tuning.contest import Contest
from netsim.tuning.entrants import Entrant
from netsim.tuning.frontier import Estimate
from netsim.tuning.goal import BASELINE, Goal, allowance
from netsim.tuning.search import CHURN, Trial

# Limits are said to cost something if a setting beyond them scored this much better.
_NOTABLE_GAIN = 0.02


class Findings:
    def __init__(self, contest: Contest, seeds: list[int]) -> None:
        self._contest = contest
        self._seeds = seeds
        self._key = contest.score.key
        entrants = contest.entrants
        self.best = {entrant.label: self._best(entrant) for entrant in entrants}
        self.starts = {e.label: self._setting(e.search.trials[0]) for e in entrants}
        self.frontiers = {e.label: [*map(self._setting, e.reported)] for e in entrants}
        self.comparisons = {e.label: self._compare(e) for e in contest.challengers}

    def notes(self) -> Iterator[str]:
        for entrant in self._contest.entrants:
            yield from self._limit_notes(entrant)
            yield from self._edge_notes(entrant)
        for entrant in self._contest.challengers:
            yield from self._overlap_notes(entrant)
        scores = self._column(self._contest.baseline.reported[-1], self._key)
        handovers = self._column(self._contest.baseline.reported[-1], CHURN.key)
        if len(scores) > 1 and np.ptp(scores) == np.ptp(handovers) == 0:
            yield (
                "Every seed gave the baseline the same result. If nothing in the scenario is "
                "random, these figures come from the very world that was searched."
            )

    def _column(self, trial: Trial, key: str) -> Floats:
        return trial.column(key, self._seeds)

    def _setting(self, trial: Trial) -> dict[str, Any]:
        keys = dict.fromkeys(key for seed in self._seeds for key in trial.means([seed]))
        return {
            "setting": trial.number,
            "parameters": trial.parameters,
            "metrics": {key: figures(Estimate.of(self._column(trial, key))) for key in keys},
        }

    def _best(self, entrant: Entrant) -> dict[str, Any]:
        best, space = entrant.reported[-1], entrant.search.space
        outcomes = (seed for trial in entrant.search.trials for seed in trial.outcomes)
        return {
            "name": entrant.name,
            **self._setting(best),
            "meets_limits": self._contest.meets_limits(entrant, best),
            "limits": {m.key: worst for m, worst in self._contest.goal(entrant).limits.items()},
            "limits_broken_when_reported": [*self._breaches(entrant)],
            "at_edge": [*space.edges(best.parameters)],
            "ranges": {key: own.describe() for key, own in space.ranges.items()},
            "search_runs": sum(seed not in self._seeds for seed in outcomes),
        }

    def _pair(self, entrant: Entrant) -> Pair:
        ours, theirs = (
            [trial.table(self._seeds) for trial in side.reported]
            for side in (entrant, self._contest.baseline)
        )
        return Pair(ours, theirs, self._contest.score)

    def _is_comparable(self, entrant: Entrant) -> bool:
        labels = entrant.label, self._contest.baseline.label
        return self._contest.has_frontiers and all(self.best[x]["meets_limits"] for x in labels)

    def _compare(self, entrant: Entrant) -> dict[str, Any]:
        pair = self._pair(entrant)
        is_comparable = pair.seeds and self._is_comparable(entrant)
        return {
            "seeds": pair.seeds,
            "at_best": pair.at_best() if pair.seeds else None,
            "at_equal_handovers": pair.at_equal_handovers() if is_comparable else None,
            "at_equal_score": pair.at_equal_score() if is_comparable else None,
        }

    def _breaches(self, entrant: Entrant) -> dict[str, str]:
        """Say by how much the best setting passes each limit on the reported seeds, if it does."""
        baseline, found = self._contest.baseline, {}
        is_baseline = entrant is baseline
        reference = baseline.search.trials[0] if is_baseline else baseline.reported[-1]
        for (key, sign), worst in self._contest.limits.items():
            ours, theirs = self._column(entrant.reported[-1], key), self._column(reference, key)
            if worst == BASELINE:
                whose = "that of its start" if is_baseline else f"{baseline.label}'s"
                slack = allowance(key, Estimate.of(theirs).mean)
            else:
                whose, slack = "the limit", 0.0
                theirs = np.full_like(ours, worst)
            difference = Estimate.of(ours - theirs)
            if -sign * difference.mean > slack:
                is_clear = difference.low > 0 or difference.high < 0
                found[key] = (
                    f"{key} is {amount(key, Estimate.of(ours).mean)}, {'clearly ' * is_clear}worse "
                    f"than {whose}, {amount(key, Estimate.of(theirs).mean)}"
                    f"{', though that may be chance' * (not is_clear)}"
                )
        return found

    def _limit_notes(self, entrant: Entrant) -> Iterator[str]:
        goal, search, label = self._contest.goal(entrant), entrant.search, entrant.label
        means = search.means(entrant.reported[-1])
        if self._key not in means:
            yield f"No setting of {label} gave a score in the search."
        elif broken := goal.broken(means):
            limits = self.best[label]["limits"]
            misses = (f"{k} {amount(k, means[k])} against {amount(k, limits[k])}" for k in broken)
            yield (
                f"No setting of {label} met the limits. The nearest is shown, with "
                f"{' and '.join(misses)} in the search."
            )
        else:
            for breach in self._breaches(entrant).values():
                yield f"{label} met the limits in the search, but on the reported seeds {breach}."
            free = search.means(search.ranked(Goal(goal.score, {}))[0])
            gain = goal.score.sign * (free[self._key] - means[self._key])
            if (broken := goal.broken(free)) and gain > _NOTABLE_GAIN * abs(means[self._key]):
                yield (
                    f"The limit on {' and '.join(broken)} holds {label} back: beyond it, the "
                    f"search saw {amount(self._key, free[self._key])} against "
                    f"{amount(self._key, means[self._key])}."
                )

    def _edge_notes(self, entrant: Entrant) -> Iterator[str]:
        space, parameters = entrant.search.space, entrant.reported[-1].parameters
        words = [
            f"{assignment(key, space.value(parameters, key))} "
            f"({span(space.ranges[key].describe())}; {'widen it' if is_open else 'it ends there'})"
            for key, is_open in space.edges(parameters).items()
        ]
        if words:
            yield f"{entrant.label} is best at the edge of a range: {', '.join(words)}."

    def _overlap_notes(self, entrant: Entrant) -> Iterator[str]:
        found = self.comparisons[entrant.label]
        labels = entrant.label, self._contest.baseline.label
        if not (found["seeds"] and self._is_comparable(entrant)):
            return
        for name, key, what in (
            ("at_equal_handovers", CHURN.key, "gain at equal handovers"),
            ("at_equal_score", self._key, "saving at equal score"),
        ):
            if found[name] is None:
                reaches = " and ".join(f"{x} has {self._reach(x, key)}" for x in labels)
                is_idle = any(not self.best[x]["metrics"][CHURN.key]["mean"] for x in labels)
                cause = (
                    "A best setting makes no handovers"
                    if is_idle and name == "at_equal_score"
                    else f"The frontiers do not overlap in {METRICS[key].short_label}"
                )
                note = f"{cause}, so there is no {what}: {reaches}."
                if name == "at_equal_score":
                    churn = " and ".join(self._reach(x, CHURN.key) for x in labels)
                    note += f" Their handovers are {churn}."
                yield note

    def _reach(self, label: str, key: str) -> str:
        means: list[float] = [setting["metrics"][key]["mean"] for setting in self.frontiers[label]]
        least = f"{METRICS[key].show({key: min(means)})} to " * (min(means) < max(means))
        return least + amount(key, max(means))
