"""What the policies cost in CPU time: their share of whole runs, and each call."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import netsim
from benchmarks.measuring import apart, cpu_s, print_table

CALLS = ("on_tick", "on_reports", "admit")
CASES: list[tuple[str, str, dict[str, Any]]] = [
    ("hetnet", "hetnet", {"duration_s": 100}),
    ("hetnet, a3", "hetnet", {"duration_s": 100, "policy.name": "a3"}),
    ("hetnet, empty cells silent", "hetnet", {"duration_s": 60, "radio.interference": "active"}),
    ("hotspot", "hotspot", {"duration_s": 100}),
    ("highway", "highway", {"duration_s": 45}),
    ("nr-layers", "nr-layers", {"duration_s": 30}),
    ("video", "video", {"duration_s": 70}),
    ("ftp", "ftp", {"duration_s": 25}),
    ("night", "night", {}),
    ("city", "city", {"duration_s": 6, "warmup_s": 0}),
]


def profile(name: str, overrides: dict[str, Any]) -> list[str]:
    scenario = netsim.load_scenario(name, overrides={"policy.name": "ceas"} | overrides)
    netsim.run(
        scenario.with_overrides({"duration_s": min(scenario.duration_s / 4, 20), "warmup_s": 0})
    )
    policy = scenario.make_policy()
    spent_s: dict[str, float] = dict.fromkeys(CALLS, 0.0)
    counts: Counter[str] = Counter()

    def timed(call: str) -> Callable[[Any], Any]:
        method = getattr(policy, call)

        def answer(reports: Any) -> Any:
            start_s = time.process_time()
            result = method(reports)
            spent_s[call] += time.process_time() - start_s
            counts[call] += 1
            return result

        return answer

    for call in CALLS:
        setattr(policy, call, timed(call))
    run_s = cpu_s(lambda: netsim.run(scenario, policy=policy))
    each = [f"{1e3 * spent_s[call] / counts[call]:.2f}" if counts[call] else "" for call in CALLS]
    return [f"{sum(spent_s.values()) / run_s:.0%}", *each]


def main() -> None:
    header = ["Case", "Share of the run", "Tick, ms", "Between ticks, ms", "Admission, ms"]
    rows = ([title, *apart(profile, name, overrides)] for title, name, overrides in CASES)
    print_table("CPU time in the policy", header, rows)


if __name__ == "__main__":
    main()
