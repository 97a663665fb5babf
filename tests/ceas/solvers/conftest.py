"""Small awkward problems, and their optimum by brute force that shares no code with the solvers."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import pytest

import ceas


@dataclass
class Case:
    rates: np.ndarray
    caps: np.ndarray
    current: np.ndarray
    cost: np.ndarray
    worth: object = np.log
    backhaul: object = np.inf
    keywords: dict = field(default_factory=dict)

    def problem(self):
        return ceas.Problem(self.rates, self.caps, self.current, self.cost, **self.keywords)

    def ranks(self, cells):
        """Return (kept, served, objective) of each row of `cells`; kept is -1 if infeasible."""
        cells = np.atleast_2d(cells)
        served = cells >= 0
        inside = cells[:, :, None] == np.arange(len(self.caps))
        loads = inside.sum(axis=1)
        shared = inside * self.rates / np.maximum(loads, 1)[:, None]
        shared *= np.minimum(1, self.backhaul / np.maximum(shared.sum(axis=1), 1e-300))[:, None]
        rates = shared.sum(axis=2)
        feasible = (loads <= self.caps).all(axis=1) & ((rates > 0) == served).all(axis=1)
        utility = (self.worth(np.where(rates > 0, rates, 1.0)) * served).sum(axis=1)
        costs = (self.cost * (self.current >= 0) * (cells != self.current)).sum(axis=1)
        kept = (served & (self.current >= 0)).sum(axis=1)
        return np.where(feasible, kept, -1), served.sum(axis=1), utility - costs

    def rank(self, cells):
        return tuple(column[0] for column in self.ranks(cells))

    def best_rank(self):
        choices = [[-1, *np.flatnonzero(row)] for row in self.rates]
        kept, served, objective = self.ranks(np.array(list(itertools.product(*choices))))
        best = np.lexsort((objective, served, kept))[-1]
        return kept[best], served[best], objective[best]


def _awkward_case(seed):
    rng = np.random.default_rng(seed)
    users, cells = rng.integers(1, 7), rng.integers(1, 5)
    rates = rng.lognormal(1.5, 1.5, (users, cells))
    if seed % 4 == 0:
        rates = rng.choice([2.0, 4.0, 8.0], (users, cells))
    rates *= rng.random((users, cells)) < rng.choice([0.5, 0.8, 1])
    caps = rng.choice([[0, 1, 2], [1, 1, 2], [1, 3, np.inf], [np.inf] * 3])
    current = np.where(rng.random(users) < rng.choice([0, 0.6, 1]), rng.choice(cells, users), -1)
    cost = rng.choice([np.zeros(users), np.full(users, 0.7), rng.exponential(1, users)])
    return Case(rates, rng.choice(caps, cells), current, cost)


@pytest.fixture
def awkward_case():
    """Make a case with ties, holes, caps from 0, and current cells out of reach or overfull."""
    return _awkward_case
