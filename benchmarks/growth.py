"""How time and memory grow with the network and the duration."""

import tempfile
import time
from typing import Any

import netsim
from benchmarks.measuring import apart, peak_mb, print_table

# As in `hetnet`, so that a user costs the same work in all rows.
USUAL_STEP = {"radio.step_s": 0.2}
# 37 macro sites in place of 331, with as many users for each.
TENTH = {
    "layout.rings": 3,
    "users.walkers.arrivals_per_s": 200 * 37 / 331,
    "users.drivers.arrivals_per_s": 50 * 37 / 331,
}


def _warm_up(scenario: netsim.Scenario) -> None:
    small = {"duration_s": 2.5, "warmup_s": 0, "layout.rings": 1, "radio.neighbour_sites": 5}
    few = {f"users.{name}.arrivals_per_s": 1 for name in scenario.users}
    netsim.run(scenario.with_overrides(small | few))


def measure(name: str, overrides: dict[str, Any], threads: int = 1) -> dict[str, float]:
    """Time a whole run, with its set-up, and with its tables streamed to disk."""
    scenario = netsim.load_scenario(name, overrides)
    _warm_up(scenario)
    start_cpu_s, start_s = time.process_time(), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        simulation = netsim.Simulation(scenario, stream_to=folder, threads=threads)
        simulation.run_until(scenario.duration_s)
        result = simulation.finish()
    return {
        "cpu_s": time.process_time() - start_cpu_s,
        "wall_s": time.perf_counter() - start_s,
        "peak_mb": peak_mb(),
        "users": result.summary["users_mean"],
        "cells": len(result.cells),
        "simulated_s": scenario.duration_s,
    }


def _row(title: str, run: dict[str, float]) -> tuple[str, ...]:
    return (
        title,
        f"{run['users']:,.0f} x {run['cells']:,}",
        f"{run['simulated_s']:,.0f}",
        f"{run['cpu_s']:.1f}",
        f"{run['wall_s']:.1f}",
        f"{1e6 * run['cpu_s'] / run['users'] / run['simulated_s']:.1f}",
        f"{run['peak_mb']:,.0f}",
    )


def main() -> None:
    runs = {
        "a tenth of `city`": ("city", TENTH | USUAL_STEP),
        "`city`": ("city", USUAL_STEP),
        "`city`, 2 threads": ("city", USUAL_STEP, 2),
        "`hetnet`": ("hetnet", {}),
        "`hetnet`, 10 times as long": ("hetnet", {"duration_s": 3000}),
    }
    header = (
        "",
        "users x cells",
        "simulated, s",
        "CPU, s",
        "wall, s",
        "µs a user-second",
        "peak, MB",
    )
    print_table(
        "Growth", header, (_row(title, apart(measure, *run)) for title, run in runs.items())
    )


if __name__ == "__main__":
    main()
