"""The first run, `hetnet` and `city` against a released commit, and a study against its runs.

python -m benchmarks.speed_targets [--commit e0f3353] [first] [hetnet] [city] [others] [study]
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import netsim
from benchmarks.against_release import ROOT, check_out
from benchmarks.measuring import print_table

PARTS = ("first", "hetnet", "city", "others", "study")
REPEATS = {"hetnet": 4, "city": 1}
TURNS = 15
# Networks on which no speed was tuned.
OTHERS = ("highway", "hotspot", "outage", "single-cell", "tr36839", "uma-grid")
UMA_GRID = """
duration_s = 20
layout = { kind = "hex", rings = 4, site_distance_m = 400 }
radio = { carrier_ghz = 3.5 }
users.all = { count = 3000, speed_kmh = 50 }
measurement = { error_db = 1.0, filter_k = 4, report_cells = 8 }
policy.name = "a3"

[tiers.macro]
power_dbm = 46
sectors = 3
path_loss = "38901-uma"
shadowing_db = "model"
cap = 40
"""
SETTINGS = {
    "policy.a3.hysteresis_db": [0, 1, 2, 3, 4],
    "policy.a3.time_to_trigger_s": [0.04, 0.16, 0.32, 0.64],
}
STUDIES = {"hetnet": 60, "highway": 20}

_FIRST = """
import sys, netsim
netsim.run(netsim.load_scenario(sys.argv[1], {"duration_s": 5, "warmup_s": 0}))
"""
# The small run loads the kernels, those of neighbour lists too. Each line of input starts a turn.
_IN_TURNS = """
import sys, time, netsim
scenario, turns = netsim.load_scenario(sys.argv[1]), int(sys.argv[2])
few = {f"users.{name}.arrivals_per_s": 1 for name in scenario.users}
small = few | {"layout.rings": 1, "radio.neighbour_sites": 5} if scenario.name == "city" else {}
netsim.run(scenario.with_overrides(small | {"duration_s": 5, "warmup_s": 0}))
for line in sys.stdin:
    start_s, turn = time.process_time(), int(line)
    if turn == 1:
        simulation = netsim.Simulation(scenario)
    simulation.run_until(scenario.duration_s * turn / turns)
    if turn == turns:
        simulation.finish()
    print(time.process_time() - start_s, flush=True)
"""


def _python(source: Path, program: str, *arguments: object, **environment: str) -> subprocess.Popen:
    command = [sys.executable, "-W", "ignore", "-c", program, *map(str, arguments)]
    environment = os.environ | environment | {"PYTHONPATH": str(source)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=source, env=environment, **pipes)


def in_turns_s(sources: tuple[Path, Path], file: Path, repeats: int) -> list[float]:
    """Return the mean CPU time of a whole run by each source.

    They take turns within a run, since a shared machine's speed drifts from second to second.
    """
    times_s = [0.0, 0.0]
    with (
        _python(sources[0], _IN_TURNS, file, TURNS) as first,
        _python(sources[1], _IN_TURNS, file, TURNS) as second,
    ):
        for turn in [*range(1, TURNS + 1)] * repeats:
            for index, process in enumerate((first, second)):
                print(turn, file=process.stdin, flush=True)
                times_s[index] += float(process.stdout.readline()) / repeats
    return times_s


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def first_run_s(source: Path, file: Path) -> float:
    """Return the wall time of a short run with an empty cache. It needs an idle machine."""
    with tempfile.TemporaryDirectory() as cache:
        start_s = time.perf_counter()
        with _python(source, _FIRST, file, NUMBA_CACHE_DIR=cache) as process:
            if process.wait():
                raise RuntimeError(f"the first run of {source} failed")
        return time.perf_counter() - start_s


def release_rows(release: Path, parts: list[str]) -> Iterator[tuple[str, float, float]]:
    sources, files = (release, ROOT), release / "scenarios"
    if "first" in parts:
        yield "first run, wall", *(first_run_s(s, files / "hetnet.toml") for s in sources)
    for name in (name for name in REPEATS if name in parts):
        yield f"`{name}`, CPU", *in_turns_s(sources, files / f"{name}.toml", REPEATS[name])
    if "others" in parts:
        (files / "uma-grid.toml").write_text(UMA_GRID)
        for name in OTHERS:
            yield f"`{name}`, CPU", *in_turns_s(sources, files / f"{name}.toml", 3)


def study_row(name: str, duration_s: float) -> tuple[str, float, float]:
    """Return the CPU time of 20 separate runs, and of a study of them, less its worker's start.

    Both go on at once, so that they meet the same machine.
    """
    fixed = {"duration_s": duration_s, "warmup_s": 0, "policy.name": "a3"}
    fixed |= {"output.track_rows": 0, "output.cell_rows": 0}  # as in any study

    def study_s(grid: dict[str, list[float]], **changes: float) -> float:
        design = {"scenario": name, "seeds": [1], "set": fixed | changes, "grid": grid}
        start_s = time.thread_time() + _children_cpu_s()
        netsim.sweep(design, jobs=1)
        return time.thread_time() + _children_cpu_s() - start_s

    def run_apart() -> float:
        start_s = time.thread_time()
        for hysteresis_db in SETTINGS["policy.a3.hysteresis_db"]:
            for wait_s in SETTINGS["policy.a3.time_to_trigger_s"]:
                own = dict(zip(SETTINGS, (hysteresis_db, wait_s), strict=True))
                netsim.run(name, 1, overrides=fixed | own)
        return time.thread_time() - start_s

    netsim.run(name, 1, overrides=fixed | {"duration_s": 2})
    start_s = study_s({"policy.a3.hysteresis_db": [0]}, duration_s=1)
    with ThreadPoolExecutor(1) as pool:
        apart, together_s = pool.submit(run_apart), study_s(SETTINGS) - start_s
    return f"`{name}`, {duration_s} s", apart.result(), together_s


def _with_ratios(rows: Iterator[tuple[str, float, float]]) -> Iterator[list[str]]:
    return ([label, f"{a:.1f}", f"{b:.1f}", f"{a / b:.2f}"] for label, a, b in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--commit", default="e0f3353")
    options = parser.parse_args()
    parts = options.parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    with tempfile.TemporaryDirectory() as name:
        check_out(options.commit, release := Path(name, "release"))
        header = ["", "release, s", "now, s", "times as fast"]
        print_table(f"Against {options.commit}", header, _with_ratios(release_rows(release, parts)))
    if "study" in parts:
        rows = (study_row(*study) for study in STUDIES.items())
        header = ["", "apart, CPU s", "as a study", "times as fast"]
        print_table("20 settings of A3 in one world", header, _with_ratios(rows))


if __name__ == "__main__":
    main()
