"""The controller with an array layer beside plain cells, against itself unaware and the baselines.

Each policy takes the best of a small grid on two seeds, and is then run on five others.
"""

import time
from dataclasses import replace

import numpy as np

import ceas
import netsim
from ceas.policies.controller import Ceas

TUNING_SEEDS, TEST_SEEDS = (1, 2), range(101, 106)
LAYER = {"sectors": 3, "antenna": {"gain_dbi": 14, "tilt_deg": 12}, "path_loss": "38901-uma",
         "least_user_distance_m": 35, "shadowing_db": "model", "bandwidth_mhz": 20,
         "power_dbm": 46}  # fmt: skip
NETWORK = {
    "format": 1,
    "duration_s": 40,
    "warmup_s": 10,
    "layout": {"kind": "hex", "rings": 0, "site_distance_m": 700},
    "tiers": {
        "macro": LAYER | {"carrier_ghz": 1.8},
        "array": LAYER | {"carrier_ghz": 3.5, "sites_of": "macro", "mimo": {"antennas": 32}},
    },
    "users": {
        "walkers": {"arrivals_per_s": 1, "session_s": 60, "start_full": True, "speed_kmh": 3}
    },
    "measurement": {"period_s": 0.2, "error_db": 1.2, "filter_k": 4},
    "handover": {"preparation_s": 0.05, "execution_s": 0.04, "qout_db": -8, "qin_db": -6},
}
SAFE = {"hysteresis_db": 2, "time_to_trigger_s": 0.32, "min_sinr_db": -6}
COSTS = [{"handover_cost": cost} for cost in (0.1, 0.3, 0.7)]
GRIDS = {
    "ceas": COSTS,
    "unaware": COSTS,
    "a3": [SAFE | {"bias_db": {"array": bias_db}} for bias_db in (6, 9, 12, 15, 20, 30)],
    "a5": [
        SAFE | {"priorities": {"array": 2, "macro": 1}, "a4_threshold_db": enter_db,
                "a5_serving_threshold_db": enter_db}
        for enter_db in (-17, -15, -14, -13, -12.5, -12)
    ],
}  # fmt: skip


class Unaware(Ceas):
    """The controller, shown a network without its arrays."""

    def admit(self, reports):
        return super().admit(_without_arrays(reports))

    def on_reports(self, reports):
        return super().on_reports(_without_arrays(reports))

    def on_tick(self, reports):
        return super().on_tick(_without_arrays(reports))


def _without_arrays(reports):
    return replace(reports, network=replace(reports.network, antennas=None, streams=None))


def measure(name, settings, seeds):
    """Return the geometric-mean rate, 5th percentile, handover rate and CPU time of each seed."""
    scenario, rows = netsim.Scenario.model_validate(NETWORK), []
    for seed in seeds:
        policy = Unaware(**settings) if name == "unaware" else ceas.make_policy(name, **settings)
        start_s = time.process_time()
        summary = netsim.run(scenario, seed, policy=policy).summary
        keys = "rate_geomean_mbps", "rate_p5_mbps", "handovers_per_user_min"
        rows.append([*(summary[key] for key in keys), time.process_time() - start_s])
    return np.array(rows)


def main():
    for name, grid in GRIDS.items():
        tried = [measure(name, settings, TUNING_SEEDS)[:, 0].mean() for settings in grid]
        best = grid[np.argmax(tried)]
        rows = measure(name, best, TEST_SEEDS)
        print(name, best, "\n  grid", np.round(tried, 2), "\n  seeds", rows[:, 0].round(2))
        print("  Mbit/s, 5th percentile, handovers a user-minute, CPU s:", rows.mean(0).round(2))


if __name__ == "__main__":
    main()
