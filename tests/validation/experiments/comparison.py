"""What an experiment returns: our figures beside the outside truth, with a tolerance."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

# With some 200 sampled figures, a correct simulator fails a fresh set of seeds once in 50.
CONFIDENCE = 0.9999


@dataclass
class Comparison:
    what: str
    source: str
    truth: np.ndarray
    ours: np.ndarray
    tolerance: np.ndarray
    at: np.ndarray | None = None
    """Where each figure was taken, such as its lag or threshold."""

    def __post_init__(self):
        self.ours = np.atleast_1d(np.asarray(self.ours, float))
        self.truth = np.broadcast_to(np.asarray(self.truth, float), self.ours.shape)
        self.tolerance = np.broadcast_to(np.asarray(self.tolerance, float), self.ours.shape)

    @property
    def holds(self):
        return self.ours.size > 0 and bool((abs(self.ours - self.truth) <= self.tolerance).all())

    @property
    def worst(self):
        """Index of the figure that uses up most of its tolerance."""
        return int(np.argmax(abs(self.ours - self.truth) / self.tolerance))

    def __str__(self):
        return (
            f"{self.what} ({self.source})\n  truth     {self.truth.round(4)}\n"
            f"  ours      {self.ours.round(4)}\n  tolerance {self.tolerance.round(4)}"
        )


def sampled(what, source, truth, samples, *, ours=None, allowance=0.0, at=None):
    """Compare the mean of independent samples (first axis), within Student's interval.

    `ours` is the product's own figure for that mean, where it has one. `allowance` covers a known
    difference between the experiment and the theory, such as a finite time step.
    """
    samples = np.asarray(samples, float)
    tolerance = half_interval(samples, CONFIDENCE) + allowance
    mean = samples.mean(axis=0) if ours is None else ours
    return Comparison(what, source, truth, mean, tolerance, at)


def half_interval(samples, confidence):
    return stats.t.isf((1 - confidence) / 2, len(samples) - 1) * stats.sem(samples, axis=0)
