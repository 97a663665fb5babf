"""The networks on which the controller is judged, and the baselines' tuning on each."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import netsim
from benchmarks.random_networks import random_network
from ceas.policies.a3 import A3

FIRST_SEED = 301
DEVELOPED_ON, UNSEEN = range(1, 21), range(21, 26)


@dataclass(frozen=True)
class Case:
    title: str
    scenario: netsim.Scenario
    baselines: tuple[str, ...]
    """The first is tuned from the scenario's table, and the others from its best setting."""
    search_duration_s: float | None = None
    budget: int = 60
    seeds: int = 5
    utility: str = "log"
    objective: str | None = None
    limits: dict[str, Any] = field(default_factory=dict)
    ranges: dict[str, Any] = field(default_factory=dict)
    """For every baseline, beside the usual ones."""

    @property
    def reported_seeds(self) -> list[int]:
        return list(range(FIRST_SEED, FIRST_SEED + self.seeds))


def _bundled(name: str, duration_s: float, warmup_s: float, **rest: Any) -> netsim.Scenario:
    overrides = {key.replace("__", "."): value for key, value in rest.items()}
    return netsim.load_scenario(name, overrides | {"duration_s": duration_s, "warmup_s": warmup_s})


def _driving(speed_kmh: int) -> Case:
    """At speed, link failures need a fine radio step, and associations settle in seconds."""
    scenario = _bundled("hetnet", 20, 4, users__walkers__speed_kmh=speed_kmh, radio__step_s=0.05)
    return Case(f"`hetnet`, {speed_kmh} km/h", scenario, ("mlb", "a3", "cho", "ltm"), 10, 48)


def _town() -> netsim.Scenario:
    """The tutorial's."""
    macro = {"power_dbm": 46, "path_loss": "36814-macro", "shadowing_db": 8, "cap": 30}
    small = {"power_dbm": 30, "path_loss": "36814-pico", "shadowing_db": 10, "cap": 10}
    a3 = {"hysteresis_db": 2, "bias_db": {"small": 3}, "min_sinr_db": -6}
    tables = {
        "name": "town",
        "duration_s": 45,
        "warmup_s": 5,
        "layout": {"kind": "hex", "rings": 1, "site_distance_m": 500, "wrap_around": True},
        "tiers": {"macro": macro, "small": small | {"per_macro": 2}},
        "radio": {"step_s": 0.05},
        "users": {"drivers": {"count": 100, "speed_kmh": 30}},
        "measurement": {"error_db": 1.2, "filter_k": 4},
        "handover": {"preparation_s": 0.05, "execution_s": 0.04, "qout_db": -8},
        "policy": {"a3": a3, "mlb": a3},
    }
    return netsim.Scenario.model_validate(tables)


def _random(number: int) -> Case:
    scenario = random_network(number)
    groups = scenario.users.values()
    has_files = any(group.file_mb for group in groups)
    has_demands = any(group.demand_mbps for group in groups)
    is_fast = any(group.speed_kmh > 10 for group in groups)
    has_carriers = any(tier.carrier_ghz for tier in scenario.tiers.values())
    baselines = ["a3", "mlb", *["cho"] * (is_fast and not has_files), *["a5"] * has_carriers]
    utility = "file-throughput" if has_files else "demands-met" if has_demands else "log"
    return Case(f"random {number}", scenario, (*baselines,), None, 36, 3, utility)


def named_cases() -> dict[str, Case]:
    hotspot, every = _bundled("hotspot", 150, 20), ("mlb", "a3", "cho", "ltm")
    return {
        "walking": Case("`hetnet`, 3 km/h", _bundled("hetnet", 70, 10), (*every, "mro"), 35),
        "driving": _driving(30),
        "fast": _driving(60),
        "highway": Case("`highway`", _bundled("highway", 45, 5), every, 20, 48),
        "town": Case("the tutorial's town", _town(), every, 20, 48),
        "hotspot": Case("`hotspot`", hotspot, ("mlb", "a3"), 60, 48),
        "hotspot-blocking": Case(
            "`hotspot`, blocking", hotspot, ("mlb",), 60, 48, objective="blocking_ratio"
        ),
        "hotspot-guard": Case(
            "`hotspot`, with guards",
            hotspot,
            ("mlb", "a3"),
            60,
            48,
            limits={"blocking_ratio": 0.08},
            ranges={"guard_ratio": (0, 0.4)},
        ),
        "nr-layers": Case("`nr-layers`", _bundled("nr-layers", 35, 5), ("a5", "mlb"), 12),
        "video": Case(
            "`video`", _bundled("video", 70, 10), ("mlb", "a3", "ltm"), 35, utility="demands-met"
        ),
        "ftp": Case("`ftp`", _bundled("ftp", 25, 3), ("mlb", "a3"), 10, utility="file-throughput"),
        "night": Case("`night`", _short_night(), ("sleep",), None, 48, 4, "least-power"),
    }


def _short_night() -> netsim.Scenario:
    """The same course of the load in a third of the time, or a tuning would take an hour."""
    arrivals = [[0, 7], [20, 7], [67, 0.7], [127, 0.7], [173, 7]]
    return _bundled("night", 200, 10, users__walkers__arrivals_per_s=arrivals)


def all_cases() -> dict[str, Case]:
    return named_cases() | {f"random-{n}": _random(n) for n in (*DEVELOPED_ON, *UNSEEN)}


def tuned_baselines(case: Case, out: Path, jobs: int | None) -> Iterator[tuple[str, netsim.Tuning]]:
    """Tune each baseline on the limits of the first. A finished tuning in `out` is kept."""
    scenario, limits = case.scenario, case.limits
    for name in case.baselines:
        if (out / name / "runs.csv").is_file():
            tuning = netsim.load_tuning(out / name)
        else:
            tuning = netsim.tune(
                scenario,
                [name],
                objective=case.objective,
                limits=limits,
                ranges={name: case.ranges | _own_ranges(name, scenario)},
                budget=case.budget,
                search_duration_s=case.search_duration_s,
                seeds=case.reported_seeds,
                out=out / name,
                jobs=jobs,
                report=False,
            )
        yield name, tuning
        if name == case.baselines[0]:
            best = tuning.best[name]
            limits = best["limits"]
            tables = {other: _start(other, best["parameters"]) for other in case.baselines}
            scenario = scenario.model_copy(update={"policy": tables})


def _start(name: str, best: dict[str, Any]) -> dict[str, Any]:
    shared = {key: x for key, x in best.items() if key in A3.Parameters.model_fields}
    if name == "a5":
        shared.pop("bias_db", None)
    elif "a4_threshold_db" in best:  # from `a5`: the same order of the layers, by a bias
        shared |= {"bias_db": {"macro": -25, "small": 20}, "min_sinr_db": 0}
    return shared | ({"recovery": True} if name in ("cho", "ltm") else {})


def _own_ranges(name: str, scenario: netsim.Scenario) -> dict[str, Any]:
    """The controller may put any tier to sleep, so the threshold rule may too."""
    return {"tiers": [None, [*scenario.tiers]]} if name == "sleep" else {}
