"""How good the solvers' answers are: `python -m benchmarks.solver_quality [log] [tiny] [any]`."""

import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import ceas
from benchmarks.measuring import print_table
from benchmarks.solver_problems import SIZES, drop, utilities
from ceas.solvers.utility_forms import utility_unit

# The tuning of `ceas` used seeds below this.
FIRST_SEED = 1000
TINY_PROBLEMS = 30
# First and last temperatures. The best for each utility is reported.
SCHEDULES = ((1.0, 0.02), (0.3, 0.005), (0.1, 0.003))


def timed(problem: ceas.Problem, method: str, **options: Any) -> tuple[ceas.Solution, float]:
    start_s = time.process_time()
    solution = ceas.solve(problem, method, **options)
    return solution, time.process_time() - start_s


def log_rows() -> Iterator[list[object]]:
    for (users, cells), drops in zip(SIZES, (100, 20, 4, 1), strict=True):
        for taken in (None, 0.9):
            qualities = []
            for seed in range(FIRST_SEED, FIRST_SEED + drops):
                network = drop(users, cells, seed)
                problem = network.problem(caps=None if taken is None else network.caps(taken))
                solutions = [
                    ceas.solve(problem, "ceas"),
                    ceas.solve(problem, "ceas", iterations=1, samples=0),
                    ceas.solve(problem, "ceas", price_rounds=0),
                    ceas.solve(problem, "dual"),
                    ceas.solve(problem, "max-sinr"),
                ]
                if users <= 300:
                    solutions.append(ceas.solve(problem, "ceas-paper"))
                optimum = ceas.solve(problem, "exact")
                qualities.append([100 * each.quality(optimum) for each in solutions])
            ours, start, sampling, *others = np.mean(qualities, axis=0)
            precise = [
                f"{each:.3f}" for each in (ours, np.min(qualities, axis=0)[0], start, sampling)
            ]
            rough = [*(f"{each:.1f}" for each in others), "-"][:3]
            yield [f"{users:,} x {cells:,}", "90%" if taken else "no caps", drops, *precise, *rough]


def tiny_rows() -> Iterator[list[object]]:
    variants: list[tuple[str, dict[str, Any]]] = [
        ("ceas", {}),
        ("ceas", {"samples": 0}),
        ("ceas", {"samples": 0, "iterations": 1}),
        ("local-search", {}),
    ]
    for name in utilities(9, 4, 0):
        found = np.zeros(len(variants), int)
        for seed in range(FIRST_SEED, FIRST_SEED + TINY_PROBLEMS):
            problem = drop(9, 4, seed).problem(
                caps=3 if seed % 2 else None, **utilities(9, 4, seed)[name]
            )
            optimum = ceas.solve(problem, "exhaustive").objective
            found += [ceas.solve(problem, m, **o).objective > optimum - 1e-7 for m, o in variants]
        yield [name, *found]


def anneal_for(
    problem: ceas.Problem, cpu_s: float, schedule: tuple[float, float]
) -> tuple[ceas.Solution, float]:
    """Anneal for about this CPU time. A wall-time limit would punish it for a busy machine."""
    options = {"first_temperature": schedule[0], "last_temperature": schedule[1]}
    set_up_s = timed(problem, "annealing", iterations=0)[1]
    trial_s = timed(problem, "annealing", iterations=40, **options)[1]
    iterations = round(40 * (cpu_s - set_up_s) / max(trial_s - set_up_s, cpu_s / 200))
    return timed(problem, "annealing", iterations=max(round(1.1 * iterations), 40), **options)


def any_rows(users: int, cells: int, drops: int) -> Iterator[list[object]]:
    for name in utilities(users, cells, 0):
        behind, times_s = [], []
        for seed in range(2 * FIRST_SEED, 2 * FIRST_SEED + drops):
            problem = drop(users, cells, seed).problem(**utilities(users, cells, seed)[name])
            ours, ours_s = timed(problem, "ceas")
            others = [
                timed(problem, "ceas", samples=0, iterations=1),
                timed(problem, "ceas", samples=0),
                timed(problem, "local-search"),
                *(anneal_for(problem, ours_s, schedule) for schedule in SCHEDULES),
            ]
            scale = 1000 / (users * utility_unit(problem))
            behind.append([scale * (ours.objective - each.objective) for each, _ in others])
            times_s.append([ours_s, *(cpu_s for _, cpu_s in others)])
        means, mean_times_s = np.mean(behind, axis=0), np.mean(times_s, axis=0)
        best = 3 + int(means[3:].argmin())
        lost = (np.array(behind) < -1e-6).sum(axis=0)
        yield [
            name,
            *(f"{means[column]:.2f}" for column in (0, 1)),
            *(f"{means[column]:.2f} ({lost[column]})" for column in (2, best)),
            f"{1000 * mean_times_s[0]:.0f} / {1000 * mean_times_s[best + 1]:.0f}",
        ]


def main() -> None:
    parts = sys.argv[1:] or ["log", "tiny", "any"]
    for method in ("ceas", "annealing", "local-search"):
        ceas.solve(drop(30, 4, 0).problem(utility="sum-rate"), method)
    if "log" in parts:
        header = ["users x cells", "slots taken", "drops", "ceas", "ceas, worst", "one start"]
        header += ["sampling alone", "dual", "max-sinr", "ceas-paper"]
        print_table("Log utility: % of the optimal geometric-mean rate", header, log_rows())
    if "tiny" in parts:
        header = ["utility", "ceas", "no sampling", "one start", "local-search"]
        print_table(f"Optima found in {TINY_PROBLEMS} problems of 9 x 4", header, tiny_rows())
    for users, cells, drops in ((300, 28, 4), (3_000, 228, 1)) if "any" in parts else ():
        title = f"{users:,} x {cells}, {drops} drops: behind ceas, in thousandths (drops won)"
        header = ["utility", "one start", "no sampling", "local-search", "annealing"]
        print_table(title, [*header, "ms, ceas / annealing"], any_rows(users, cells, drops))


if __name__ == "__main__":
    main()
