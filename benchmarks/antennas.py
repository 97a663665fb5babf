"""The alternation between association and streams, against the optimum of small problems."""

import sys
import time

import numpy as np

import ceas

UTILITIES = {
    "log": {},
    "alpha 2": {"utility": "alpha-fair", "alpha": 2},
    "sum rate": {"utility": "sum-rate"},
    "weights": {"weights": [1, 4, 1, 2, 1, 1, 3, 1]},
    "demands, log": {"demands_mbps": 30},
    "backhaul": {"backhaul_mbps": [150, 80, 60]},
}


def small_problem(seed: int, **keywords: object) -> ceas.Problem:
    """Draw 8 users and 3 cells, with fixed or chosen streams, and in turn caps and a move cost."""
    rng = np.random.default_rng(seed)
    antennas = np.array([rng.choice([4, 8, 64]), rng.choice([1, 2, 4, 16]), 1])
    streams = np.where(rng.random(3) < 0.3, rng.integers(1, np.minimum(antennas, 6) + 1), 0)
    sinr_db = rng.normal(rng.uniform(-5, 15, 3), 7, (8, 3))
    if seed % 2:
        keywords["caps"] = rng.integers(2, 6, 3)
    if seed % 4 > 1:
        keywords |= {"current": rng.integers(-1, 3, 8), "handover_cost": 0.3}
    bandwidth_mhz = rng.choice([10, 20], 3)
    return ceas.Problem.from_sinr(
        10 ** (sinr_db / 10), bandwidth_mhz, antennas, streams, **keywords
    )


def plain_alternation(problem: ceas.Problem, method: str) -> ceas.Solution:
    """Start from one stream, take each association's streams as they are, and keep the best."""
    streams, found = np.ones(problem.cell_count, np.int64), []
    while len(found) < 2 or found[-1].objective > found[-2].objective:
        rates_mbps = problem._arrays.rates_mbps(streams)
        cells = ceas.solve(problem._with_rates(rates_mbps), method).cells
        rates_mbps, streams = problem._arrays.share(problem.links.find(cells)[None])
        streams = streams[0]
        objective = problem.objective(cells)
        found.append(ceas.Solution(cells, objective, rates_mbps[0], None, np.empty(0), None))
    return found[-2]


def shortfall(problem: ceas.Problem, found: ceas.Solution, best: ceas.Solution) -> float:
    """Return the loss as the share of every user's rate that is worth as much, to first order."""
    rates_mbps = np.where(best.cells >= 0, best.rates_mbps, 1.0)
    slope = (problem.utility(rates_mbps) - problem.utility(rates_mbps / 1.001)) / np.log(1.001)
    if problem.utility.demands_mbps is not None:
        slope = np.ones(len(slope))
    return (best.objective - found.objective) / slope[best.cells >= 0].sum()


def main(first_seed: int = 1000, count: int = 100) -> None:
    print("| utility | method | optimal | worst gap | ms | plain: optimal | plain: worst gap |")
    for name, method in [("log", "exact"), *((name, "ceas") for name in UTILITIES)]:
        gaps, spent_s = [], 0.0
        for seed in range(first_seed, first_seed + (count if name == "log" else count // 5)):
            problem = small_problem(seed, **UTILITIES[name])
            best, start_s = ceas.solve(problem, "exhaustive"), time.process_time()
            found = ceas.solve(problem, method)
            spent_s += time.process_time() - start_s
            rivals = found, plain_alternation(problem, method)
            gaps.append([shortfall(problem, rival, best) for rival in rivals])
        ours, plain = (
            f"{(column < 1e-9).sum()} of {len(column)} | {column.max():.2%}"
            for column in np.transpose(gaps)
        )
        print(f"| {name} | `{method}` | {ours} | {1e3 * spent_s / len(gaps):.0f} | {plain} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
