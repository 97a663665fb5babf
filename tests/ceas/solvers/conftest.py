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


@pytest.fixture(
    params=[
        "sum-rate",
        "alpha-fair",
        "weights",
        "demands",
        "demands-met",
        "backhaul",
        "function",
        "function-with-backhaul",
    ]
)
def with_utility(request):
    """Give a case each utility in turn, stated once for `Problem` and once by hand."""

    def apply(case, seed):
        rng = np.random.default_rng(seed)
        weights, demands = rng.uniform(0.5, 4, (2, len(case.rates)))
        case.keywords, case.worth = {
            "sum-rate": ({"utility": "sum-rate"}, lambda rate: rate),
            "alpha-fair": ({"utility": "alpha-fair", "alpha": 3}, lambda rate: -0.5 / rate**2),
            "weights": ({"weights": weights}, lambda rate: weights * np.log(rate)),
            "demands": ({"demands_mbps": demands}, lambda rate: np.log(np.minimum(rate, demands))),
            "demands-met": (
                {"utility": "demands-met", "demands_mbps": demands, "weights": weights},
                lambda rate: weights * (rate >= demands),
            ),
            "backhaul": ({}, np.log),
        }.get(
            request.param,
            ({"utility": lambda r: weights * np.tanh(r / 3)}, lambda r: weights * np.tanh(r / 3)),
        )
        if "backhaul" in request.param:
            case.backhaul = case.keywords["backhaul_mbps"] = rng.uniform(2, 20, len(case.caps))
        return case

    return apply


@pytest.fixture
def plain_case():
    """Make a case of lognormal rates with no current cells."""

    def make(users, cells, seed, cap=np.inf):
        rates = np.random.default_rng(seed).lognormal(2, 1, (users, cells))
        return Case(rates, np.full(cells, cap), np.full(users, -1), np.zeros(users))

    return make
