"""The search for one policy's settings.

It starts from a Sobol sample of the ranges. Then it fits radial basis functions to the runs so
far, draws many candidates near a leading setting, and runs the one of which the fit promises
most: a stochastic RBF method. Every setting meets the same pilot seeds, so that the fit sees
little noise. Only finalists, which meet all the search seeds, can be chosen.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from ceas.arrays import Floats
from netsim.results.metrics import HANDOVERS
from netsim.studies.jobs import Outcome
from netsim.tuning.budget import Budget
from netsim.tuning.goal import Goal, Score
from netsim.tuning.ranges import Space

CHURN = Score(HANDOVERS.key, -1)
_CANDIDATES = 300
# Taken in turn: which leader to step from, and the deviation of the step in the unit cube.
_STEPS = ((0, 0.25), (1, 0.15), (0, 0.08), (0, 0.15), (2, 0.15), (0, 0.2), (0, 0.08))
# Leaders lie this far apart, as the root mean square over parameters, each on its own hill.
_APART = 0.2
_LEAST_ROOM = 0.04
# Scores this near, as a share, are tied; and so are handovers.
TIED_SCORE, TIED_HANDOVERS = 0.002, 0.1
# Every other pick may pass a limit by this many standard errors, as pilot runs are noisy.
_LENIENCIES = (0.0, 2.0)


@dataclass(eq=False)
class Trial:
    """One setting, and its runs by seed."""

    number: int
    parameters: dict[str, Any]
    point: Floats
    is_finalist: bool = False
    outcomes: dict[int, Outcome] = field(default_factory=dict)

    def table(self, seeds: Sequence[int]) -> pd.DataFrame:
        """Return seeds x metrics, with NaN for what failed or is undefined."""
        return pd.DataFrame([self.outcomes[seed].metrics for seed in seeds], dtype=float)

    def column(self, key: str, seeds: Sequence[int]) -> Floats:
        return np.array([self.outcomes[seed].metrics.get(key) for seed in seeds], np.float64)

    def means(self, seeds: Sequence[int]) -> dict[str, float]:
        """Return the defined means, or none at all if a run failed."""
        runs = [self.outcomes[seed].metrics for seed in seeds]
        defined = {key: [x for run in runs if (x := run.get(key)) is not None] for key in runs[0]}
        return {key: sum(x) / len(x) for key, x in defined.items() if x and all(runs)}


class Search:
    """Adds trials and finalists. Its caller runs what is `due` before asking for more."""

    def __init__(self, space: Space, budget: Budget) -> None:
        self.space = space
        self.trials = [Trial(0, space.start, space.point(space.start), is_finalist=True)]
        self._seeds = budget.seeds
        self._pilots = budget.seeds[: budget.pilot_seeds]
        self._rng = np.random.default_rng(0)
        self._steps, self._leniencies = cycle(_STEPS), cycle(_LENIENCIES)
        self._estimates: list[dict[str, float]] = []

    def due(self) -> list[tuple[Trial, int]]:
        return [
            (trial, seed)
            for trial in self.trials
            for seed in (self._seeds if trial.is_finalist else self._pilots)
            if seed not in trial.outcomes
        ]

    def update(self) -> None:
        """Estimate each trial's means over all the search seeds from the runs that it has.

        A pilot's figure is scaled by the finalists' ratio of all seeds to pilot seeds.
        """
        pilots = [trial.means(self._pilots) for trial in self.trials]
        whole = {t.number: t.means(self._seeds) for t in self.trials if t.is_finalist}

        @cache
        def ratio(key: str) -> float:
            known = [n for n in whole if key in whole[n] and key in pilots[n]]
            part = sum(pilots[n][key] for n in known)
            return min(max(sum(whole[n][key] for n in known) / part, 1 / 3), 3) if part else 1.0

        self._estimates = [
            whole[n] if n in whole else {key: x * ratio(key) for key, x in pilot.items()}
            for n, pilot in enumerate(pilots)
        ]

    def noise(self, key: str) -> float:
        """Return the median standard error of a finalist's paired difference from the start."""
        ran = [trial for trial in self.trials if trial.outcomes.keys() >= {*self._seeds}]
        values = np.array([trial.column(key, self._seeds) for trial in ran])
        errors = (values[1:] - values[0]).std(axis=1, ddof=1) / math.sqrt(len(self._seeds))
        return float(np.median(errors[np.isfinite(errors)])) if np.isfinite(errors).any() else 0.0

    def means(self, trial: Trial) -> dict[str, float]:
        return self._estimates[trial.number]

    def _estimated(self, keys: Sequence[str]) -> Floats:
        """Return trials x keys, of the trials that have run."""
        return np.array([[means.get(key, math.nan) for key in keys] for means in self._estimates])

    def finalists(self, goal: Goal) -> list[Trial]:
        return [trial for trial in self.ranked(goal) if trial.is_finalist]

    def promote(self, goals: Sequence[Goal], count: int) -> None:
        """Make finalists of the most promising other trials, for each of the goals in turn."""
        for goal in islice(cycle(goals), count):
            ranked = self.ranked(goal, next(self._leniencies))
            others = [trial for trial in ranked if not trial.is_finalist]
            unlike = (trial for trial in others if not self._has_twin(trial, goal.score.key))
            if others:
                next(unlike, others[0]).is_finalist = True

    def _has_twin(self, trial: Trial, key: str) -> bool:
        """Say whether a finalist nearby did the same on the pilot seeds."""

        def is_tied(other: Trial, key: str, share: float) -> bool:
            ours, theirs = (one.column(key, self._pilots).mean() for one in (trial, other))
            return math.isclose(ours, theirs, rel_tol=share)

        return any(
            np.mean((other.point - trial.point) ** 2) < _APART**2
            and is_tied(other, key, TIED_SCORE)
            and is_tied(other, CHURN.key, 2 * TIED_HANDOVERS)
            for other in self.trials
            if other.is_finalist
        )

    def propose(self, goals: Sequence[Goal], count: int, anchor: Trial | None = None) -> None:
        """Add new trials for each of the goals in turn; fewer if the ranges hold no more.

        With an `anchor`, stay on the leading hill, and try the anchor with one parameter changed.
        """
        if not self.space.free:
            return
        spread = self._spread(count)
        for goal in islice(cycle(goals), count):
            is_informed = len(self.ranked(goal)) > 2
            if not (is_informed and self._add_first(self._promising(goal, anchor))):
                self._add_first(spread)

    def _spread(self, count: int) -> Iterator[Floats]:
        """Yield a Sobol sample, with spares for the settings that are refused or known."""
        sampler = qmc.Sobol(len(self.space.free), seed=len(self.trials))
        yield from sampler.random_base2(math.ceil(math.log2(count + _CANDIDATES)))

    def _add_first(self, points: Iterator[Floats]) -> bool:
        known = {tuple(trial.point) for trial in self.trials}
        for point in points:
            parameters = self.space.parameters(point)
            rounded = self.space.point(parameters)
            if tuple(rounded) not in known and not self.space.fault(parameters):
                self.trials.append(Trial(len(self.trials), parameters, rounded))
                return True
        return False

    def _promising(self, goal: Goal, anchor: Trial | None) -> Iterator[Floats]:
        """Return candidates near the leaders, in the order of their promise."""
        leniency, (leader, step) = next(self._leniencies), next(self._steps)
        ranked = self.ranked(goal, leniency)
        points = np.array([trial.point for trial in ranked])
        candidates = self._near(_leader(points, 0 if anchor else leader), step)
        if anchor:
            candidates = np.vstack([candidates, self._in_line_with(anchor.point)])
        judged = self._judge(goal, leniency)
        scores, excess = (part[[trial.number for trial in ranked]] for part in judged)
        # Cliffs far from the leaders would bend the fit, so bad values are cut off.
        floor = min(np.quantile(scores, 0.25), scores[:3].min())
        values = np.column_stack([scores.clip(floor), excess.clip(-6, 6)])
        fit = RBFInterpolator(points, values, kernel="multiquadric", epsilon=1, smoothing=0.004)
        expected = fit(candidates)
        # The fit errs more the further it reaches, and must not rule out a limit's own border.
        breach = (expected[:, 1:] - step / 2).clip(0).sum(axis=1)
        # Keep away from what is known or already chosen, or a round would try one thing only.
        room = cdist(candidates, [trial.point for trial in self.trials]).min(axis=1)
        is_crowded = room < min(_LEAST_ROOM if anchor else step / 2, np.median(room))
        return iter(candidates[np.lexsort((-expected[:, 0], breach, is_crowded))])

    def _near(self, point: Floats, step: float) -> Floats:
        shape = _CANDIDATES, len(point)
        moved = self._rng.random(shape) < max(0.5, 2 / len(point))
        return (point + moved * self._rng.normal(0, step, shape)).clip(0, 1)

    def _in_line_with(self, point: Floats) -> Floats:
        moved = self._rng.integers(len(point), size=(_CANDIDATES, 1)) == np.arange(len(point))
        return np.where(moved, self._rng.random((_CANDIDATES, 1)), point)

    def _judge(self, goal: Goal, leniency: float) -> tuple[Floats, Floats]:
        """Return each trial's score, and trials x limits: by how many spreads it passes each."""
        keys = [goal.score.key, *(metric.key for metric in goal.limits)]
        values = self._estimated(keys)
        signs = np.array([metric.sign for metric in goal.limits])
        excess = np.nan_to_num(signs * (np.array([*goal.limits.values()]) - values[:, 1:]))
        if leniency:
            excess -= leniency * np.array([self.noise(key) for key in keys[1:]])
        deviations = np.abs(excess - np.median(excess, axis=0))
        spread = deviations.mean(axis=0) + 1e-12
        return goal.score.sign * values[:, 0], excess / spread

    def ranked(self, goal: Goal, leniency: float = 0.0) -> list[Trial]:
        """Return the trials with a score, the best first, and those that break a limit last."""
        scores, excess = self._judge(goal, leniency)
        breach = excess.clip(0).sum(axis=1)
        handovers = self._estimated([CHURN.key])[:, 0]
        order = np.lexsort((handovers, -scores, breach))
        return [self.trials[number] for number in order if np.isfinite(scores[number])]


def _leader(ranked_points: Floats, rank: int) -> Floats:
    """Return the best point that lies apart from `rank` better leaders, or else the last leader."""
    for _ in range(rank):
        is_apart = np.mean((ranked_points - ranked_points[0]) ** 2, axis=1) > _APART**2
        if is_apart.any():
            ranked_points = ranked_points[is_apart]
    return np.asarray(ranked_points[0])
