"""What each optional model costs, in `hetnet` under A3 and with ten times its users."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import netsim
from benchmarks.measuring import cpu_s, print_table

PLAIN = {"warmup_s": 0, "policy.name": "a3", "handover.signalling": "ideal"}
SIZES = (
    {"duration_s": 9},
    {"duration_s": 3, "layout.rings": 4, "users.walkers.arrivals_per_s": 33},
)
SLICES = 8
DEMANDS = {"users.walkers.demand_mbps": 0.5}
ENERGY = {"tiers.small.energy": {"idle_w": 112, "full_w": 145, "sleep_w": 78}}
MODELS: dict[str, dict[str, Any]] = {
    "signalling over the radio": {"handover.signalling": "radio"},
    "detection": {"measurement.detection_db": -10},
    "two carriers with gaps": {"tiers.small.carrier_ghz": 2.6, "measurement.gap_ratio": 0.15},
    "load coupling, with demands": DEMANDS | {"radio.interference": "load"},
    "32 antennas": {"tiers.macro.mimo": {"antennas": 32}},
    "backhaul and weights": {"tiers.small.backhaul_mbps": 10, "users.walkers.weight": 2},
    "proportional fair, with fading": {
        "radio.scheduler": "proportional-fair",
        "radio.fading_branches": 2,
    },
    "a file each 10 s": {
        "users.walkers.file_mb": 0.1,
        "users.walkers.files_per_s": 0.1,
        "users.walkers.session_s": 120,
        "users.walkers.start_full": True,
    },
    "energy, under `sleep`": ENERGY | DEMANDS | {"policy.name": "sleep"},
    **{f"`{name}`": {"policy.name": name} for name in ("a5", "ltm", "mro", "ceas")},
}


def measure(overrides: dict[str, Any], size: dict[str, Any]) -> tuple[float, float]:
    """Return the CPU time for each simulated second after the first, and that over a plain run's.

    The two runs take turns, so that a busy machine slows both alike.
    """
    runs = [
        netsim.Simulation(netsim.load_scenario("hetnet", PLAIN | size | changes))
        for changes in (overrides, {})
    ]
    span_s, spent_s = size["duration_s"] - 1, [0.0, 0.0]
    for part in range(SLICES + 1):
        for index, run in enumerate(runs):
            taken_s = cpu_s(partial(run.run_until, 1 + span_s * part / SLICES))
            spent_s[index] += taken_s if part else 0.0
    return spent_s[0] / span_s, spent_s[0] / spent_s[1]


def rows() -> Iterator[list[str]]:
    for label, overrides in MODELS.items():
        loading = {"duration_s": 4, "radio.neighbour_sites": 5}
        netsim.run("hetnet", overrides=PLAIN | overrides | loading)
        (small_s, small), (large_s, large) = (measure(overrides, size) for size in SIZES)
        yield [label, f"{small:.1f}", f"{large:.1f}", f"{large_s / small_s:.0f}"]


def main() -> None:
    header = ["", "400 x 49", "4,000 x 427", "growth"]
    print_table("CPU time over that of a plain run", header, rows())


if __name__ == "__main__":
    main()
