"""How fast the solvers are: `python -m benchmarks.solver_speed`. It needs `pip install ortools`."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

import ceas
from benchmarks.measuring import cpu_s, print_table
from benchmarks.solver_problems import SIZES, drop
from benchmarks.solver_quality import FIRST_SEED, timed

COST_SCALE = 1e6
REPEATS = 5


def by_or_tools(problem: ceas.Problem, most_load: int) -> tuple[float, float]:
    """Return the CPU time of OR-Tools' `solve` call alone, and the optimum that it finds."""
    links, users, cells = problem.links, problem.user_count, problem.cell_count
    slots = np.minimum(
        np.minimum(np.bincount(links.cells, minlength=cells), problem.caps), most_load
    )
    slot_cells = np.repeat(np.arange(cells), slots)
    k = np.arange(len(slot_cells)) - np.repeat(slots.cumsum() - slots, slots) + 1.0
    place_costs = k * np.log(k) - (k - 1) * np.log(np.maximum(k - 1, 1))
    costs = np.concatenate([-np.log(links.rates_mbps), place_costs])
    flow = SimpleMinCostFlow()
    arcs = flow.add_arcs_with_capacity_and_unit_cost(
        np.concatenate([links.users, users + slot_cells]),
        np.concatenate([users + links.cells, np.full(len(k), users + cells)]),
        np.ones(len(costs), np.int64),
        np.round(costs * COST_SCALE).astype(np.int64),
    )
    flow.set_nodes_supplies(np.arange(users + cells + 1), [1] * users + [0] * cells + [-users])
    start_s = time.process_time()
    if flow.solve() != flow.OPTIMAL:
        raise RuntimeError("OR-Tools found no optimum")
    return time.process_time() - start_s, -float(flow.flows(arcs) @ costs)


def exact_rows() -> Iterator[list[object]]:
    for users, cells in SIZES[2:]:
        network = drop(users, cells, FIRST_SEED)
        for taken in (None, 0.9):
            problem = network.problem(caps=None if taken is None else network.caps(taken))
            optimum = ceas.solve(problem, "exact")
            # OR-Tools is spared the slots that the optimum turns out not to need.
            most_load = int(np.bincount(optimum.cells).max()) + 1
            runs = [
                (timed(problem, "exact")[1], *by_or_tools(problem, most_load))
                for _ in range(REPEATS)
            ]
            ours_s, theirs_s, objective = np.median(runs, axis=0)
            yield [
                f"{users:,} x {cells:,}",
                "90%" if taken else "no caps",
                f"{1000 * ours_s:.1f}",
                f"{1000 * theirs_s:.1f}",
                f"{theirs_s / ours_s:.1f}",
                f"{abs(optimum.objective - objective):.0e}",
            ]


def overload_rows() -> Iterator[list[object]]:
    for users, cells, crowding in ((30_000, 2_280, 1.05), (30_000, 2_280, 2), (30_000, 228, 10)):
        network = drop(users, cells, FIRST_SEED)
        problem = network.problem(caps=network.caps(crowding))
        least_s = min(timed(problem, "exact")[1] for _ in range(2))
        yield [f"{users:,} x {cells:,}", crowding, f"{1000 * least_s:.0f}"]


def tick_rows() -> Iterator[list[object]]:
    for (users, cells), ticks in zip(SIZES, (50, 20, 8, 3), strict=True):
        for taken, cost in ((None, 0.0), (0.9, 0.0), (0.9, 0.7)):
            rng, network = np.random.default_rng(0), drop(users, cells, FIRST_SEED)
            caps = None if taken is None else network.caps(taken)
            warm, figures = ceas.solve(network.problem(caps=caps)), []
            for tick in range(ticks):
                network = network.one_second_later(rng)
                problem = network.problem(caps=caps, current=warm.cells, handover_cost=cost)
                cold, cold_s = timed(problem, "ceas", seed=tick)
                warm, warm_s = timed(problem, "ceas", seed=tick, warm_start=warm)
                optimum, exact_s = timed(problem, "exact")
                figures.append(
                    [cold.quality(optimum), warm.quality(optimum), cold_s, warm_s, exact_s]
                )
            times_ms = 1000 * np.median(figures, axis=0)[2:]
            yield [
                f"{users:,} x {cells:,}",
                "90%" if taken else "no caps",
                cost,
                *(f"{100 * quality:.3f}" for quality in np.mean(figures, axis=0)[:2]),
                *(f"{each:.1f}" for each in times_ms),
                f"{times_ms[1] / times_ms[0]:.2f}",
            ]


def growth_rows() -> Iterator[list[object]]:
    """Test the letter's claim of a cost linear in N = users x cells, with every cell in reach."""
    for users, cells in ((30, 4), (60, 8), (120, 16), (180, 24)):
        network = drop(users, cells, FIRST_SEED)
        problem = ceas.Problem.from_candidates(*network.candidates(cells), cells)
        optimum, size = ceas.solve(problem, "exact"), users * cells
        row: list[object] = [f"{users} x {cells}"]
        for method, options in (
            ("ceas-paper", {}),
            ("ceas-paper", {"samples": 4 * size}),
            ("ceas", {}),
        ):
            solve = partial(ceas.solve, problem, method, **options)
            per_pair_us = 1e6 * min(cpu_s(solve) for _ in range(2)) / size
            row.append(f"{per_pair_us:.0f} ({100 * solve().quality(optimum):.1f})")
        yield row


def main() -> None:
    problem = drop(30, 4, 0).problem()
    ceas.solve(problem, warm_start=ceas.solve(problem))
    header = ["users x cells", "slots taken", "exact, ms", "OR-Tools, ms", "ratio"]
    print_table("exact against OR-Tools", [*header, "objectives differ by"], exact_rows())
    print_table("exact in overload", ["users x cells", "users a slot", "ms"], overload_rows())
    header = ["users x cells", "slots taken", "handover cost", "cold, %", "warm, %"]
    header += ["cold, ms", "warm, ms", "exact, ms", "warm / cold"]
    print_table("Ticks 1 s apart at 3 km/h", header, tick_rows())
    header = ["users x cells", "ceas-paper, S = 500", "ceas-paper, S = 4N", "ceas"]
    print_table("Microseconds for each pair of user and cell (quality, %)", header, growth_rows())


if __name__ == "__main__":
    main()
