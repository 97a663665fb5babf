"""Small networks drawn at random, so that a policy meets more than what was written for it.

`python -m benchmarks.random_networks N` prints network N as a scenario file.
"""

import math
import sys
from typing import Any

import numpy as np

import netsim

Table = dict[str, Any]


class _Dice:
    def __init__(self, number: int) -> None:
        self._rng = np.random.default_rng([2018, number])

    def of(self, *choices: Any) -> Any:
        return choices[self._rng.integers(len(choices))]

    def between(self, low: float, high: float) -> float:
        return float(f"{self._rng.uniform(low, high):.3g}")

    def chance(self, share: float) -> bool:
        return bool(self._rng.random() < share)


def random_network(number: int) -> netsim.Scenario:
    """Three in five have full buffers, one has demands, and one has files."""
    dice = _Dice(number)
    traffic = ("full", "demands", "full", "files", "full")[number % 5]
    distance_m = dice.of(250, 500, 500, 800)
    tiers = _tiers(dice, distance_m)
    layout = _layout(dice, distance_m)
    if layout["kind"] == "poisson":
        tiers["macro"]["per_km2"] = round(7e6 / layout["area_m"][2] ** 2, 2)
    cell_count = 7 * (tiers["macro"]["sectors"] + tiers.get("small", {}).get("per_macro", 0))
    users = _users(dice, traffic, cell_count, "small" in tiers)
    period_s = dice.of(0.1, 0.2, 0.2, 0.4)
    is_fast = any(group["speed_kmh"] > 10 for group in users.values())
    busy = ("full", "full", "full", "active") if traffic == "full" else ("load", "load", "active")
    qout_db = dice.of(-8, -8, -8, -7, -10)
    tables = {
        "name": f"random-{number}",
        "duration_s": 18 if is_fast or traffic == "files" else 40,
        "warmup_s": 3,
        "layout": layout,
        "tiers": tiers,
        "radio": {
            "bandwidth_mhz": dice.of(10, 20),
            "noise_figure_db": dice.of(7, 9),
            "link": dice.of("shannon", "attenuated", "attenuated", "cqi"),
            "interference": dice.of(*busy),
            "scheduler": dice.of("round-robin", "round-robin", "round-robin", "proportional-fair"),
            "shadowing_correlation": dice.of(0, 0.5),
            "step_s": 0.1 if is_fast else period_s,
        },
        "users": users,
        "measurement": {
            "period_s": period_s,
            "error_db": dice.of(0, 1, 1.2, 2),
            "filter_k": dice.of(0, 2, 4, 4, 8),
            "quantise": dice.chance(0.3),
            "report_cells": dice.of(3, 4, 8, 8, 16),
            "report_per_carrier": "carrier_ghz" in tiers.get("small", {}),
            "delay_s": dice.of(0, 0.01, 0.04),
        },
        "handover": {
            "signalling": dice.of("ideal", "radio", "radio"),
            "order_latency_s": dice.of(0, 0.01, 0.05),
            "preparation_s": dice.of(0.02, 0.05, 0.1),
            "execution_s": dice.of(0.02, 0.04, 0.06),
            "qout_db": qout_db,
        },
    }
    if traffic == "full" and dice.chance(0.3):
        present = sum(group["arrivals_per_s"] * group["session_s"] for group in users.values())
        for name, tier in tiers.items():
            tier["cap"] = round(present / cell_count * (3 if name == "macro" else 1.5))
    start = {"hysteresis_db": 2, "time_to_trigger_s": 0.16, "backoff_s": 5}
    start |= {"min_sinr_db": qout_db + 2} | ({"bias_db": {"small": 4}} if "small" in tiers else {})
    return netsim.Scenario.model_validate(tables | {"policy": {"a3": start}})


def _layout(dice: _Dice, distance_m: float) -> Table:
    if dice.chance(0.25):
        side_m = round(2.5 * distance_m)
        return {"kind": "poisson", "area_m": [0, 0, side_m, side_m], "wrap_around": True}
    return {"kind": "hex", "site_distance_m": distance_m, "wrap_around": dice.chance(0.6)}


def _tiers(dice: _Dice, distance_m: float) -> dict[str, Table]:
    macro: Table = {"power_dbm": dice.of(43, 46), "sectors": dice.of(1, 3, 3)}
    small: Table = {"power_dbm": dice.of(24, 30, 37), "per_macro": dice.of(1, 2, 4)}
    if dice.chance(0.5):
        wall_db = dice.of(0, 10, 20)
        macro |= {"path_loss": "36814-macro", "shadowing_db": dice.of(4, 8, 8)}
        small |= {"path_loss": "36814-pico", "shadowing_db": dice.of(6, 10)}
        for tier in (macro, small):
            tier |= {"penetration_db": wall_db, "shadowing_distance_m": dice.of(25, 50, 100)}
    else:
        sight = {"los": dice.of("never", "field"), "shadowing_db": "model"}
        macro |= {"path_loss": "38901-uma", **sight}
        small |= {"path_loss": "38901-umi", **sight}
    if macro["sectors"] > 1:
        tilt_deg = round(math.degrees(math.atan(dice.of(80, 100, 120) / distance_m)))
        macro["antenna"] = {"gain_dbi": 14, "tilt_deg": tilt_deg}
    small |= {"antenna": {"gain_dbi": 5}, "least_distance_m": {"macro": distance_m / 8}}
    if dice.chance(0.3):
        small |= {"carrier_ghz": 3.5, "bandwidth_mhz": dice.of(10, 20, 40)}
    elif dice.chance(0.15):
        macro["blank_ratio"] = 0.25
    if dice.chance(0.15):
        small["backhaul_mbps"] = dice.of(10, 20)
    return {"macro": macro, "small": small} if dice.chance(0.85) else {"macro": macro}


def _users(dice: _Dice, traffic: str, cell_count: int, has_small_cells: bool) -> dict[str, Table]:
    speeds_kmh = dice.of((3, 3), (3, 3), (1, 5), (3, 30), (15, 30), (3, 60), (50, 50))
    groups: dict[str, Table] = {f"group{n}": {"speed_kmh": v} for n, v in enumerate(speeds_kmh)}
    if has_small_cells and dice.chance(0.4):
        groups["group0"] |= {"hotspot_tier": "small", "hotspot_radius_m": dice.of(40, 80)}
    present = min(cell_count * dice.between(2, 8), 200)
    for group in groups.values():
        if traffic == "files":
            file_mb = dice.of(0.5, 2)
            per_s = round(cell_count * dice.between(2, 4) / (8 * file_mb), 2)
            group |= {"file_mb": file_mb, "arrivals_per_s": per_s}
        else:
            group |= {"arrivals_per_s": round(present / 120, 2), "session_s": 60}
            group["start_full"] = True
        if traffic == "demands":
            group["demand_mbps"] = round(dice.between(7, 14) * cell_count / present, 1)
    return groups


if __name__ == "__main__":
    print(random_network(int(sys.argv[1])).to_toml())
