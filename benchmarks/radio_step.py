"""Do the bundled scenarios' results hold at a quarter of their radio step?

python -m benchmarks.radio_step [SCENARIO ...]
"""

import sys
from collections.abc import Iterator
from typing import Any

import netsim
from benchmarks.measuring import print_table
from netsim.results.metrics import METRICS, leading_metrics

# Shortened to keep this to a few minutes. Both steps see the same world.
CASES: dict[str, dict[str, Any]] = {
    "hetnet": {"duration_s": 100},
    "hotspot": {"duration_s": 100},
    "outage": {"duration_s": 130},
    "city": {"layout.rings": 1, "users.walkers.arrivals_per_s": 4.2}
    | {"users.drivers.arrivals_per_s": 1.1},
    "highway": {"duration_s": 30},
    "tr36839": {"duration_s": 14},
    "single-cell": {},
    "ns3-small": {"duration_s": 200},
    "nr-layers": {"duration_s": 60},
    "video": {"duration_s": 60},
    "ftp": {"duration_s": 25},
    "night": {"duration_s": 200},
}
KEYS = ("handovers", "handover_failures", "link_failures", "outage_ratio")


def rows(names: list[str]) -> Iterator[list[str]]:
    for name in names:
        scenario = netsim.load_scenario(name, CASES[name])
        finer = scenario.with_overrides({"radio.step_s": scenario.step_s / 4})
        own, fine = (netsim.run(each).summary for each in (scenario, finer))
        lead = leading_metrics(scenario)[0]
        change = f"{lead.short_label} {fine[lead.key] / own[lead.key] - 1:+.1%}"
        pairs = (f"{METRICS[key].show(own)} / {METRICS[key].show(fine)}" for key in KEYS)
        yield [f"`{name}`", f"{scenario.step_s:g}", change, *pairs]


def main() -> None:
    header = ["scenario", "step, s", "leading metric", *(METRICS[key].label for key in KEYS)]
    print_table("Own step / a quarter of it", header, rows(sys.argv[1:] or list(CASES)))


if __name__ == "__main__":
    main()
