"""Churn in whole scenarios, always under an A3 that is fixed here."""

import warnings

import pandas as pd

import netsim

from . import rig

# TR 36.839 table 5.3.2.1: time to trigger in s, A3 offset in dB and the L3 filter's k.
SETS = {1: (0.48, 3, 4), 2: (0.16, 3, 4), 3: (0.16, 2, 1), 4: (0.08, 1, 1), 5: (0.04, -1, 0)}
SPEEDS_KMH = (3, 30, 60, 120)
FIXED_A3 = {"name": "a3", "a3": {"hysteresis_db": 2, "time_to_trigger_s": 0.16}}
T310_RULE = {"handover.signalling": "ideal", "handover.fail_on_t310": True}


def summaries(name, overrides, seeds):
    """Return one row per seed."""
    fixed = {"policy": FIXED_A3, "output.track_rows": 0}
    with warnings.catch_warnings():
        # Switching an effect off leaves its other keys idle.
        warnings.filterwarnings("ignore", ".*has no effect", netsim.InputWarning)
        scenario = netsim.load_scenario(name, fixed | overrides)
    return pd.DataFrame([netsim.run(scenario, seed).summary for seed in seeds])


def tr36839(parameter_set, speed_kmh, overrides, seeds=(1,)):
    time_to_trigger_s, offset_db, filter_k = SETS[parameter_set]
    a3 = {"time_to_trigger_s": time_to_trigger_s, "offset_db": offset_db, "hysteresis_db": 0}
    chosen = {
        "policy": {"name": "a3", "a3": a3},
        "measurement.filter_k": filter_k,
        "users.drivers.speed_kmh": speed_kmh,
        "radio.step_s": 0.04,  # a quarter of the work of the bundled step
    }
    return summaries("tr36839", chosen | overrides, seeds)


def through_patches_of_sight(transition_m, seed=1):
    """Return the summary of drivers in UMa, with no shadowing to hide the line of sight."""
    tier = {"power_dbm": 46, "path_loss": "38901-uma", "los_transition_m": transition_m}
    return rig.run(
        seed,
        duration_s=16,
        layout=rig.hexagons(1),
        tiers={"macro": tier},
        users={"all": {"count": 200, "speed_kmh": 30}},
        policy=FIXED_A3,
    ).summary
