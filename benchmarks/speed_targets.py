"""The first run, `hetnet` and `city` against a released commit, and a study against its runs.

python -m benchmarks.speed_targets [--commit e0f3353] [first] [hetnet] [city] [study]
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import netsim
from benchmarks.against_release import ROOT, check_out
from benchmarks.measuring import cpu_s, print_table

PARTS = ("first", "hetnet", "city", "study")
REPEATS = {"hetnet": 2, "city": 1}
SETTINGS = {
    "policy.a3.hysteresis_db": [0, 1, 2, 3, 4],
    "policy.a3.time_to_trigger_s": [0.04, 0.16, 0.32, 0.64],
}
STUDIES = {"hetnet": 60, "highway": 20}

_FIRST = """
import sys, netsim
netsim.run(netsim.load_scenario(sys.argv[1], {"duration_s": 5, "warmup_s": 0}))
"""
# The small run loads the kernels, those of neighbour lists too.
_TIMED = """
import sys, time, netsim
scenario = netsim.load_scenario(sys.argv[1])
few = {f"users.{name}.arrivals_per_s": 1 for name in scenario.users}
small = {"duration_s": 5, "warmup_s": 0, "layout.rings": 1, "radio.neighbour_sites": 5}
netsim.run(scenario.with_overrides(small | few))
start_s = time.process_time()
netsim.run(scenario)
print(time.process_time() - start_s)
"""


def _python(source: Path, program: str, file: Path, **environment: str) -> str:
    command = [sys.executable, "-W", "ignore", "-c", program, str(file)]
    environment = os.environ | environment | {"PYTHONPATH": str(source)}
    return subprocess.check_output(command, cwd=source, env=environment, text=True)


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def first_run_s(source: Path, file: Path) -> float:
    """Return the wall time of a short run with an empty cache. It needs an idle machine."""
    with tempfile.TemporaryDirectory() as cache:
        start_s = time.perf_counter()
        _python(source, _FIRST, file, NUMBA_CACHE_DIR=cache)
        return time.perf_counter() - start_s


def release_rows(release: Path, parts: list[str]) -> Iterator[tuple[str, float, float]]:
    sources, files = (release, ROOT), release / "scenarios"
    if "first" in parts:
        yield "first run, wall", *(first_run_s(s, files / "hetnet.toml") for s in sources)
    for name in (name for name in REPEATS if name in parts):
        times_s = [
            [float(_python(source, _TIMED, files / f"{name}.toml")) for source in sources]
            for _ in range(REPEATS[name])
        ]
        yield f"`{name}`, CPU", *map(min, zip(*times_s, strict=True))


def study_row(name: str, duration_s: float) -> tuple[str, float, float]:
    """Return the CPU time of 20 separate runs, and of a study of them, less its worker's start."""
    fixed = {"duration_s": duration_s, "warmup_s": 0, "policy.name": "a3"}
    fixed |= {"output.track_rows": 0, "output.cell_rows": 0}  # as in any study

    def study_s(grid: dict[str, list[float]], **changes: float) -> float:
        design = {"scenario": name, "seeds": [1], "set": fixed | changes, "grid": grid}
        start_s = _children_cpu_s()
        return cpu_s(lambda: netsim.sweep(design, jobs=1)) + _children_cpu_s() - start_s

    def run_apart() -> None:
        for hysteresis_db in SETTINGS["policy.a3.hysteresis_db"]:
            for wait_s in SETTINGS["policy.a3.time_to_trigger_s"]:
                own = dict(zip(SETTINGS, (hysteresis_db, wait_s), strict=True))
                netsim.run(name, 1, overrides=fixed | own)

    netsim.run(name, 1, overrides=fixed | {"duration_s": 2})
    start_s = study_s({"policy.a3.hysteresis_db": [0]}, duration_s=1)
    return f"`{name}`, {duration_s} s", cpu_s(run_apart), study_s(SETTINGS) - start_s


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
