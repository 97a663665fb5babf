"""Random snapshots of a two-tier network, for the solver benchmarks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import ceas
from ceas.arrays import Floats, Ints

SIZES = ((30, 4), (300, 28), (3_000, 228), (30_000, 2_280))
CANDIDATES = 8
HEARD = 24
MACRO_AREA_M2 = 216_500  # that of a hexagonal site at 500 m spacing
NOISE_MW = 10 ** ((-174 + 70 + 9) / 10)


@dataclass(frozen=True)
class Drop:
    """Uniform users and cells on a torus. One cell in four has 46 dBm, and the others 30 dBm."""

    side_m: float
    cells_m: Floats
    users_m: Floats
    headings: Floats
    heard: Ints
    """The cells nearest to where each user was dropped."""
    shadowing_db: Floats

    def candidates(self, count: int = CANDIDATES) -> tuple[Ints, Floats]:
        """Return each user's strongest cells and their Shannon rates in 10 MHz."""
        apart_m = (self.users_m[:, None] - self.cells_m[self.heard]) % self.side_m
        apart_m = np.minimum(apart_m, self.side_m - apart_m)
        distance_km = np.maximum(np.linalg.norm(apart_m, axis=2), 10) / 1000
        loss_db = 128.1 + 37.6 * np.log10(distance_km) + self.shadowing_db
        power_mw = 10 ** ((np.where(self.heard % 4 == 0, 46, 30) - loss_db) / 10)
        sinr = power_mw / (power_mw.sum(axis=1, keepdims=True) - power_mw + NOISE_MW)
        best = np.argsort(-sinr, axis=1)[:, :count]
        rates_mbps = 10 * np.log2(1 + np.take_along_axis(sinr, best, axis=1))
        return np.take_along_axis(self.heard, best, axis=1), rates_mbps

    def problem(self, **keywords: Any) -> ceas.Problem:
        """Return the snapshot as a problem."""
        return ceas.Problem.from_candidates(*self.candidates(), len(self.cells_m), **keywords)

    def caps(self, share_taken: float) -> Ints:
        """Return nearly equal caps, of whose slots the users fill this share."""
        slots, cell_count = round(len(self.users_m) / share_taken), len(self.cells_m)
        return slots // cell_count + (np.arange(cell_count) < slots % cell_count)

    def one_second_later(self, rng: np.random.Generator) -> "Drop":
        """Walk on at 3 km/h, through shadowing with a decorrelation distance of 25 m."""
        step_m = 3 / 3.6
        steps_m = step_m * np.column_stack([np.cos(self.headings), np.sin(self.headings)])
        kept = np.exp(-step_m / 25)
        fresh_db = rng.normal(0, 8 * np.sqrt(1 - kept**2), self.heard.shape)
        return replace(
            self, users_m=self.users_m + steps_m, shadowing_db=kept * self.shadowing_db + fresh_db
        )


def drop(user_count: int, cell_count: int, seed: int) -> Drop:
    """Return a random network with 8 dB shadowing."""
    rng = np.random.default_rng([seed, user_count])
    side_m = np.sqrt(cell_count / 4 * MACRO_AREA_M2)
    cells_m, users_m = rng.random((cell_count, 2)) * side_m, rng.random((user_count, 2)) * side_m
    _, heard = KDTree(cells_m, boxsize=side_m).query(users_m, min(HEARD, cell_count))
    headings = rng.uniform(0, 2 * np.pi, user_count)
    return Drop(side_m, cells_m, users_m, headings, heard, rng.normal(0, 8, heard.shape))


def utilities(user_count: int, cell_count: int, seed: int) -> dict[str, dict[str, Any]]:
    """Return the `Problem` keywords of each utility that `exact` cannot solve."""
    rng = np.random.default_rng([seed, 1])
    fair_mbps = 25 * cell_count / user_count
    demands_mbps = fair_mbps * rng.lognormal(0, 0.7, user_count)
    macro = np.arange(cell_count) % 4 == 0
    return {
        "sum rate": {"utility": "sum-rate"},
        "alpha 0.5": {"utility": "alpha-fair", "alpha": 0.5},
        "alpha 2": {"utility": "alpha-fair", "alpha": 2},
        "weights": {"weights": rng.uniform(0.5, 4, user_count)},
        "demands, log": {"demands_mbps": demands_mbps},
        "demands, sum rate": {"utility": "sum-rate", "demands_mbps": demands_mbps},
        "demands met": {"utility": "demands-met", "demands_mbps": demands_mbps},
        "backhaul": {"backhaul_mbps": np.where(macro, 30, 10)},
        "own function (sigmoid)": {"utility": lambda rate: rate**3 / (rate**3 + fair_mbps**3)},
    }
