"""Straight paths through a circular small cell, whose outcomes follow from geometry alone.

The macro cell's level is flat, the small cell's falls with the fourth power, and there is no noise.
So every threshold is a circle. A path at offset b meets one of radius r at ±h(r) = ±√(r² - b²), and
both h(r1) - h(r2) = d and h(r1) + h(r2) = d hold where b is the height of the triangle r1, r2, d.
Isotropic paths have uniform offsets, so each probability is a difference of such heights.
"""

import itertools

import numpy as np
from scipy import stats

from . import rig
from .comparison import CONFIDENCE, Comparison

RADIUS_M, EXPONENT = 20, 4
MARGIN_DB, QOUT_DB = 1, -8
PREPARATION_S, EXECUTION_S, QOUT_WINDOW_S, SHORT_STAY_S = 0.05, 0.04, 0.2, 1.0
STEP_S, PATHS = 0.005, 400
SPEEDS_KMH, TIMES_TO_TRIGGER_S = (45, 60, 75, 90, 105, 120), (0.16, 0.32, 0.48)
OUTCOMES = ("no handover", "failure on the way in", "failure on the way out", "ping-pong")


def circle_m(lead_db):
    """Return the radius at which the small cell is this much the stronger."""
    return RADIUS_M * 10 ** (-lead_db / 10 / EXPONENT)


ENTRY_M, EXIT_M = circle_m(MARGIN_DB), circle_m(-MARGIN_DB)


def height_m(outer_m, inner_m, base_m):
    """Return the height of a triangle over its base, or 0 if the sides make none."""
    foot_m = (outer_m**2 - inner_m**2 + base_m**2) / (2 * base_m)
    return np.sqrt(max(outer_m**2 - foot_m**2, 0))


def caught_within_m(outer_m, inner_m, run_m):
    """Return the offset under which a path gets from one circle to the other within `run_m`."""
    if run_m <= 0:
        return 0.0
    return inner_m if run_m**2 > outer_m**2 - inner_m**2 else height_m(outer_m, inner_m, run_m)


def by_geometry(speed_kmh, time_to_trigger_s, grace_s=0.0, late_s=0.0, bend=0.0):
    """Return the probabilities of `OUTCOMES` for a path that meets the entry circle.

    The mean over the Qout window lags by half of it, and a link lives `grace_s` longer. For the
    tolerance, `late_s` is added to each time, and `bend` scales the most by which the window's
    curvature moves a Qout circle: (EXPONENT ± 1) L² / 24 r, for a window of length L.
    """
    speed = speed_kmh / 3.6
    run_m = speed * (time_to_trigger_s + PREPARATION_S - QOUT_WINDOW_S / 2 - grace_s + late_s)
    macro_lost_m, small_lost_m = circle_m(-QOUT_DB), circle_m(QOUT_DB)
    bend_m2 = bend * (speed * QOUT_WINDOW_S) ** 2 / 24
    macro_lost_m -= (EXPONENT - 1) * bend_m2 / macro_lost_m
    small_lost_m += (EXPONENT + 1) * bend_m2 / small_lost_m

    triggers = height_m(ENTRY_M, ENTRY_M, speed * (time_to_trigger_s + late_s))
    fails_in = min(caught_within_m(ENTRY_M, macro_lost_m, run_m), triggers)
    fails = np.clip(caught_within_m(small_lost_m, EXIT_M, run_m), fails_in, triggers)
    # Both handovers take equally long, so the stay is the time from entry circle to exit circle.
    stay_m = speed * (SHORT_STAY_S + late_s)
    stays = height_m(EXIT_M, ENTRY_M, stay_m) if stay_m**2 > EXIT_M**2 - ENTRY_M**2 else ENTRY_M
    ping_pongs = max(triggers - max(stays, fails), 0)
    return np.array([ENTRY_M - triggers, fails_in, fails - fails_in, ping_pongs]) / ENTRY_M


def offsets_m():
    return ENTRY_M * (np.arange(PATHS) + 0.5) / PATHS


def drive(speed_kmh, time_to_trigger_s, **handover):
    """Return the result of `PATHS` evenly spaced paths. Nobody comes back after a failure."""
    speed = speed_kmh / 3.6
    lead_in_s = QOUT_WINDOW_S + STEP_S * np.random.default_rng(1).random(PATHS)
    starts = -ENTRY_M - speed * lead_in_s + 1j * offsets_m()
    duration_s = round((ENTRY_M + EXIT_M) / speed + time_to_trigger_s + 0.5, 1)

    def tier(exponent):
        law = {"exponent": exponent, "loss_at_1m_db": 80 - 10 * exponent * np.log10(RADIUS_M)}
        return {"power_dbm": 30, "path_loss": "power-law", "path_loss_parameters": law}

    timing = {"preparation_s": PREPARATION_S, "execution_s": EXECUTION_S, "reestablish_s": 100}
    return rig.run(
        duration_s=duration_s,
        sites=[(0, 500, "macro"), (0, 0, "small")],
        tiers={"macro": tier(1e-9), "small": tier(EXPONENT) | {"least_user_distance_m": 1}},
        paths=[[(0, start), (100, start + 100 * speed)] for start in starts],
        radio=rig.NO_NOISE,
        measurement={"period_s": STEP_S},
        handover=timing | {"qout_db": QOUT_DB} | handover,
        policy=rig.a3(hysteresis_db=MARGIN_DB, time_to_trigger_s=time_to_trigger_s),
    )


def simulated(speed_kmh, time_to_trigger_s, **handover):
    """Return the shares of `OUTCOMES` from the counts that a result publishes."""
    result = drive(speed_kmh, time_to_trigger_s, **handover)
    by_source = result.churn.groupby("source_tier").sum(numeric_only=True)
    macro, small = by_source.reindex(["macro", "small"], fill_value=0).itertuples()
    untouched = PATHS - macro.handovers - macro.handover_failures
    counts = [untouched, macro.handover_failures, small.handover_failures, small.ping_pongs]
    return np.array(counts) / PATHS


def _compare(what, cases, grace_s, **handover):
    """The tolerance is what one radio step and the window's curvature change, and two paths."""
    truth = np.array([by_geometry(*case, grace_s) for case in cases])
    shifted = [
        [by_geometry(*case, grace_s, late_s, bend) for case in cases]
        for late_s, bend in itertools.product((-STEP_S, STEP_S), (0, 1))
    ]
    tolerance = abs(shifted - truth).max(axis=0) + 2 / PATHS
    ours = np.array([simulated(*case, **handover) for case in cases])
    at = np.array(cases)
    return [
        Comparison(f"{what}: {outcome}", "geometry", truth[:, i], ours[:, i], tolerance[:, i], at)
        for i, outcome in enumerate(OUTCOMES)
    ]


def fast_crossings_of_a_circular_cell_match_geometry():
    return _compare("Fast crossings", [(120, 0.32), (110, 0.48)], 0, fail_on_t310=True)


def failures_and_ping_pongs_by_speed_and_time_to_trigger_match_geometry():
    cases = list(itertools.product(SPEEDS_KMH, TIMES_TO_TRIGGER_S))
    return _compare("T310 rule", cases, 0, fail_on_t310=True)


def without_the_rule_links_live_for_n310_and_t310_as_geometry_says():
    """Six indications take 50 ms, and T310 another 50."""
    cases = [(speed_kmh, 0.48) for speed_kmh in (90, 120, 150)]
    return _compare("T310 expires", cases, 0.1, n310=6, t310_s=0.05)


def commands_are_lost_as_the_error_curve_integrated_over_the_paths_says():
    """Four transmissions, 8 ms apart, each lost by the curve through TS 36.133's two points."""

    def lost(speed_kmh, late_s):
        speed, b = speed_kmh / 3.6, offsets_m()[:, None]
        half_chord_m = np.sqrt(ENTRY_M**2 - b**2)
        x = speed * (0.32 + PREPARATION_S + late_s + 0.008 * np.arange(4)) - half_chord_m
        sinr_db = 10 * EXPONENT * np.log10(np.hypot(x, b) / RADIUS_M)
        odds = 9 * (49 / 9) ** ((sinr_db - QOUT_DB) / 2)  # 90 to 10 at Qout, 98 to 2 at Qin
        return (1 / (1 + odds)).prod(axis=1)

    def ours(speed_kmh):
        events = drive(speed_kmh, 0.32, signalling="radio").events
        ends = events[events["kind"].isin(["handover-completed", "handover-failed"])]
        return (ends.groupby("user")["cause"].first() == "command-lost").sum() / PATHS

    speeds_kmh = np.array([75, 90, 120])
    chances, late, early = (
        np.array([lost(speed_kmh, late_s) for speed_kmh in speeds_kmh])
        for late_s in (0, STEP_S, -STEP_S)
    )
    spread = np.sqrt((chances * (1 - chances)).sum(axis=1)) / PATHS
    step = np.maximum(*(abs((other - chances).mean(axis=1)) for other in (late, early)))
    tolerance = stats.norm.isf((1 - CONFIDENCE) / 2) * spread + step
    shares = [ours(speed_kmh) for speed_kmh in speeds_kmh]
    what = "Over the radio: first command lost"
    return [Comparison(what, "geometry", chances.mean(axis=1), shares, tolerance, speeds_kmh)]


QUICK = [fast_crossings_of_a_circular_cell_match_geometry]
SLOW = [
    failures_and_ping_pongs_by_speed_and_time_to_trigger_match_geometry,
    without_the_rule_links_live_for_n310_and_t310_as_geometry_says,
    commands_are_lost_as_the_error_curve_integrated_over_the_paths_says,
]
