"""The way from true gains to reports, and event A3 through the whole engine."""

import math

import numpy as np
import pandas as pd

from . import reference, rig
from .comparison import Comparison, sampled

# 128.1 + 37.6 log10(km) at 1 km and at 100 m.
FAR_DB, NEAR_DB = -128.1, -90.5


def _reports_after_a_jump(jump_s, times_s, radio=None, **measurement):
    """Return the reported gains of a user who jumps from 1 km to 100 m just before `jump_s`."""
    path = [(0, 1000), (jump_s - 0.002, 1000), (jump_s - 0.001, 100), (10, 100)]
    started = rig.simulation(
        duration_s=10, paths=[path], radio=radio or {}, measurement=measurement
    )
    return rig.watch(started, times_s, rig.gains_db).ravel()


def l3_filter_has_the_step_response_of_ts36331():
    samples = np.arange(1, 6)
    truth, ours = [], []
    for filter_k, period_s, newness in ((4, 0.2, 0.5), (1, 0.2, 0.8409), (4, 0.04, 0.12945)):
        settings = {"filter_k": filter_k, "period_s": period_s}
        truth += list(NEAR_DB + (FAR_DB - NEAR_DB) * (1 - newness) ** samples)
        ours += list(_reports_after_a_jump(period_s, period_s * samples, **settings))
    return [Comparison("L3 filter's step response, dB", "TS 36.331 5.5.3.2", truth, ours, 0.01)]


def averaging_delay_and_quantisation_match_a_hand_calculation():
    # Two of the period's five samples come after the jump, and they are averaged as powers.
    mean_db = 10 * math.log10(0.6 * 10 ** (FAR_DB / 10) + 0.4 * 10 ** (NEAR_DB / 10))
    averaged = _reports_after_a_jump(0.16, [0.2, 0.4], {"step_s": 0.04}, average_steps=True)
    late = _reports_after_a_jump(0.2, [0.229, 0.23], delay_s=0.03)
    # 46 dBm over 600 subcarriers gives RSRPs of -109.88 and -72.28 dBm.
    rsrp_dbm = 18.218 + _reports_after_a_jump(0.2, [0, 0.2], quantise=True)
    return [
        Comparison("L1 average, dB", "by hand", [mean_db, NEAR_DB], averaged, 0.01),
        Comparison("Delayed report, dB", "by hand", [FAR_DB, NEAR_DB], late, 0.01),
        Comparison("Quantised RSRP, dBm", "TS 36.133 9.1.4", [-109.5, -72.5], rsrp_dbm, 0.01),
    ]


def measurement_error_is_white_and_gaussian():
    def reports(**measurement):
        users = {"all": {"count": 400}}
        tables = {"layout": rig.hexagons(2), "users": users, "measurement": measurement}
        started = rig.simulation(duration_s=3, steered=True, **tables)
        return rig.watch(started, [2, 2.2], rig.gains_db)

    true_db = reports()
    error = (reports(error_db=1.216) - true_db) / 1.216
    filtered = (reports(error_db=1.216, filter_k=4) - true_db)[0].ravel() / 1.216
    now = error[0].ravel()
    # Its products with itself a period later, at the next cell and for the next user.
    others = [error[1], np.roll(error[0], 1, axis=1), np.roll(error[0], 1, axis=0)]
    products = (error[0] * others).reshape(3, -1).T
    return [
        sampled("Error of 1.216 dB: share within 2 dB", "normal law", 0.9, abs(now) < 2 / 1.216),
        sampled("Its correlation in time, cells and users", "none", 0, products),
        sampled("Its variance after k = 4, as a share", "a / (2 - a)", 1 / 3, filtered**2),
    ]


def reports_are_lost_as_set():
    started = rig.simulation(users={"all": {"count": 1000}}, measurement={"loss_ratio": 0.3})
    started.run_until(0.8)
    age_s = 0.8 - started.reports().measured_s
    lost_in_a_row = age_s[:, None] > [0.1, 0.3]
    return [sampled("One and two reports lost in a row", "0.3, 0.3²", [0.3, 0.09], lost_in_a_row)]


def a3_starts_handovers_at_the_trigger_times_of_ns3():
    """The reference carries out no handover, so each trigger needs a run of its own.

    Each later run starts at the next sample at which the serving cell is far ahead again.
    """
    samples = pd.DataFrame(reference.A3_SAMPLES, columns=["time_ms", "rsrp_1", "rsrp_2"])
    safe_ms = samples.query("rsrp_1 > rsrp_2 + 10")["time_ms"]
    truth, ours = [], []
    for (offset_db, hysteresis_db, wait_ms), triggers_ms in reference.A3_TRIGGERS_MS.items():
        policy = rig.a3(
            offset_db=offset_db, hysteresis_db=hysteresis_db, time_to_trigger_s=wait_ms / 1000
        )
        first_ms = safe_ms.min()
        for trigger_ms in triggers_ms:
            rows = samples[samples["time_ms"] >= first_ms]
            result = rig.run(
                duration_s=2.1,
                files={"rsrp.csv": rows.assign(time_ms=rows["time_ms"] - first_ms)},
                gains={"file": "rsrp.csv"},
                tiers={"macro": {"power_dbm": 30}},
                policy=policy,
            )
            truth.append(trigger_ms)
            ours.append(first_ms + 1000 * rig.event_times_s(result, "handover-started")[0])
            first_ms = safe_ms[safe_ms > trigger_ms].min()
    return [Comparison("A3 trigger times, ms", "ns-3's test cases", truth, ours, 1e-3)]


QUICK = [
    l3_filter_has_the_step_response_of_ts36331,
    averaging_delay_and_quantisation_match_a_hand_calculation,
    measurement_error_is_white_and_gaussian,
    reports_are_lost_as_set,
    a3_starts_handovers_at_the_trigger_times_of_ns3,
]
SLOW = []
