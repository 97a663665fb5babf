"""CPU time under `interference = "load"` over that under "full", on the same traffic."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import netsim
from benchmarks.measuring import cpu_s, print_table

REPEATS = 3
LARGE = {"layout.rings": 4, "duration_s": 4, "warmup_s": 1, "policy.name": "a3"}
LARGE |= {"users.walkers.arrivals_per_s": 16, "users.drivers.arrivals_per_s": 4}
DEMANDS = {"users.walkers.demand_mbps": 2, "users.drivers.demand_mbps": 2}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "`hetnet`, full buffers": ("hetnet", {"duration_s": 60}),
    "the same under `a3`": ("hetnet", {"duration_s": 60, "policy.name": "a3"}),
    "`video`": ("video", {"duration_s": 60}),
    "`ftp`": ("ftp", {"duration_s": 12}),
    "`night`": ("night", {"duration_s": 60}),
    "`city` with 427 cells, and demands": ("city", LARGE | DEMANDS),
}


def rows() -> Iterator[list[str]]:
    for label, (name, overrides) in CASES.items():
        runs = [
            partial(
                netsim.run, netsim.load_scenario(name, overrides | {"radio.interference": kind})
            )
            for kind in ("full", "load")
        ]
        times_s = [[cpu_s(run) for run in runs] for _ in range(REPEATS)]
        full_s, load_s = map(min, zip(*times_s, strict=True))
        yield [label, f"{full_s:.2f}", f"{load_s:.2f}", f"{load_s / full_s:.2f}"]


def main() -> None:
    print_table("Load coupling", ["", "full, CPU s", "load, CPU s", "ratio"], rows())


if __name__ == "__main__":
    main()
