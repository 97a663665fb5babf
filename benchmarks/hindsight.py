"""The gap, time and memory of the bound on the bundled scenarios that it accepts."""

import sys
import time

import netsim
from benchmarks.measuring import apart, peak_mb, print_table

SCENARIOS = ("single-cell", "hetnet", "hotspot", "highway", "outage", "tr36839", "city")


def measure(name: str) -> list[object]:
    netsim.bound(netsim.load_scenario("single-cell", {"duration_s": 11}), handover_costs=1)
    start_s = time.process_time()
    found = netsim.bound(name, replay=False)
    each_s, memory_mb = (time.process_time() - start_s) / len(found.points), peak_mb()
    (point,) = netsim.bound(name, handover_costs=1).summary["points"]
    replayed = point["replay_rate_instant_geomean_mbps"] / point["plan_rate_mbps"] - 1
    return [
        f"`{name}`",
        f"{found.gap:.3%}",
        f"{each_s:.1f}",
        f"{memory_mb:.0f}",
        f"{replayed:+z.1%}",
    ]


if __name__ == "__main__":
    header = ("scenario", "largest gap", "CPU s for a cost", "peak MB", "replay against plan")
    print_table("Hindsight", header, (apart(measure, name) for name in sys.argv[1:] or SCENARIOS))
