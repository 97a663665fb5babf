"""The course of a tuning. Whatever is chosen is chosen here, from the search seeds alone."""

import math
from collections.abc import Callable, Mapping, Sequence

from netsim.tuning.budget import Budget, Round
from netsim.tuning.entrants import Entrant
from netsim.tuning.frontier import upper_hull
from netsim.tuning.goal import Goal, Score, allowance
from netsim.tuning.search import CHURN, TIED_HANDOVERS, TIED_SCORE, Trial

# Settings of a frontier that are reported, unless more are needed to flank the rivals' best.
FRONTIER_SETTINGS = 4
# A frontier's knee is sought this far under the best score, and its foot at half the handovers.
_KNEE = 0.01


class Contest:
    """The first entrant is the baseline. `run` does what is due in the entrants' searches."""

    def __init__(
        self,
        entrants: list[Entrant],
        score: Score,
        limits: Mapping[Score, float | str],
        run: Callable[[Sequence[Entrant]], None],
    ) -> None:
        self.entrants = entrants
        self.baseline, *self.challengers = entrants
        self.score = score
        self.limits = limits
        self._run = run

    @property
    def has_frontiers(self) -> bool:
        """A count of handovers cannot be traded against itself."""
        return not self.score.key.startswith("handovers")

    def goal(self, entrant: Entrant) -> Goal:
        """Hold the baseline to its own start, and the others to its best setting too.

        That setting is also the baseline's best under the tighter limits, so all have the same.
        """
        goal = self._held(Goal(self.score, {}), self.baseline.search.trials[0])
        return goal if entrant is self.baseline else self._held(goal, self.best(self.baseline))

    def _held(self, goal: Goal, reference: Trial) -> Goal:
        """Add the limits, given a setting of the baseline. One that it leaves undefined is idle."""
        search = self.baseline.search
        means = search.means(reference)
        for metric, worst in self.limits.items():
            if not isinstance(worst, str):
                goal = goal.within(metric, worst)
            elif (theirs := means.get(metric.key)) is not None:
                slack = max(allowance(metric.key, theirs), search.noise(metric.key))
                goal = goal.within(metric, theirs - metric.sign * slack)
        return goal

    def best(self, entrant: Entrant) -> Trial:
        """Return the best finalist within the limits, or else the nearest to them.

        A tie goes to fewer handovers. Otherwise a best setting could spend them on next to nothing,
        and its rival would be said to save them.
        """
        finalists = entrant.search.finalists(self.goal(entrant))
        if not (allowed := [trial for trial in finalists if self.meets_limits(entrant, trial)]):
            return [*finalists, entrant.search.trials[0]][0]
        handovers, top = self._place(entrant, allowed[0])
        tied = [t for t in allowed if self._place(entrant, t)[1] >= top - TIED_SCORE * abs(top)]
        thriftiest = min(tied, key=lambda trial: self._place(entrant, trial)[0])
        saves = self._place(entrant, thriftiest)[0] < (1 - TIED_HANDOVERS) * handovers
        return thriftiest if saves else allowed[0]

    def meets_limits(self, entrant: Entrant, trial: Trial) -> bool:
        means = entrant.search.means(trial)
        return self.score.key in means and not self.goal(entrant).broken(means)

    def search(self, budget: Budget) -> None:
        for entrants in ([self.baseline], self.challengers):
            for step in budget.climbing:
                self._round(entrants, step, is_matching=False)
        for step in budget.matching:
            self._round(self.entrants, step, is_matching=True)
        for entrant in self.entrants:
            entrant.reported = self._frontier(entrant)

    def _round(self, entrants: Sequence[Entrant], step: Round, is_matching: bool) -> None:
        aims = [
            (self._matching_goals(e), self.best(e)) if is_matching else ([self.goal(e)], None)
            for e in entrants
        ]
        for entrant, (goals, anchor) in zip(entrants, aims, strict=True):
            # The rounds take up the goals where the last left off, so that each has its turn.
            turn = sum(trial.is_finalist for trial in entrant.search.trials) % len(goals)
            goals = goals[turn:] + goals[:turn]
            entrant.search.promote(goals, step.finalists)
            entrant.search.propose(goals, step.new, anchor)
        self._run(entrants)

    def _place(self, entrant: Entrant, trial: Trial) -> tuple[float, float]:
        """Return a setting's handovers and signed score."""
        means = entrant.search.means(trial)
        return means.get(CHURN.key, math.nan), self.score.sign * means.get(self.score.key, math.nan)

    def _rivals_best(self, entrant: Entrant) -> list[tuple[float, float]]:
        rivals = self.challengers if entrant is self.baseline else [self.baseline]
        return [self._place(rival, self.best(rival)) for rival in rivals]

    def _matching_goals(self, entrant: Entrant) -> list[Goal]:
        """Aim where the policy will be compared, so that a coarse frontier does not let it down."""
        goal, goals = self.goal(entrant), []
        handovers, score = self._place(entrant, self.best(entrant))
        if not (self.has_frontiers and handovers > 0):
            return [goal]

        def thrift(least_score: float) -> Goal:
            return Goal(CHURN, goal.limits).within(self.score, self.score.sign * least_score)

        for their_handovers, their_score in self._rivals_best(entrant):
            if their_handovers < handovers:
                goals.append(goal.within(CHURN, 0.95 * their_handovers))
            if their_score < score:
                goals.append(thrift(their_score))
        knee = thrift(score - _KNEE * abs(score))
        at_knee, _ = self._place(entrant, entrant.search.ranked(knee)[0])
        return [*goals, knee, goal.within(CHURN, at_knee / 2), goal]

    def _frontier(self, entrant: Entrant) -> list[Trial]:
        """Choose the settings to report: the best, those that flank a rival's, and a spread."""
        best = self.best(entrant)
        if not (self.has_frontiers and self.meets_limits(entrant, best)):
            return [best]
        finalists = entrant.search.finalists(self.goal(entrant))
        most, _ = self._place(entrant, best)
        thriftier = (trial for trial in finalists if self._place(entrant, trial)[0] <= most)
        allowed = [trial for trial in thriftier if self.meets_limits(entrant, trial)]
        hull = [allowed[i] for i in upper_hull([self._place(entrant, t) for t in allowed])]
        places = [self._place(entrant, trial) for trial in hull]
        kept = {0, len(hull) - 1}
        for theirs in self._rivals_best(entrant):
            for axis in (0, 1):
                above = sum(place[axis] < theirs[axis] for place in places)
                kept |= {max(above - 1, 0), above} if above < len(hull) else set()
        while len(kept) < min(FRONTIER_SETTINGS, len(hull)):
            gaps = [min(abs(x - places[k][0]) for k in kept) for x, _ in places]
            kept.add(gaps.index(max(gaps)))
        return [hull[index] for index in sorted(kept)]
