"""Behaviour for which the outside truth is a direction or a bound, and not a figure."""

import numpy as np
import pytest

import netsim
from tests.validation.experiments import churn, rig

# Runs this short cannot tell 30 from 60 km/h, or set 1 from set 2; docs/validation.md has them all.
SEVEN_SITES = {"layout.rings": 1, "users.drivers.count": 400, "warmup_s": 1}


def rises(values):
    return bool((np.diff(values) > 0).all())


@pytest.mark.parametrize(
    ("speeds_kmh", "duration_s"),
    [((30, 120), 4), pytest.param((3, 30, 120), 12, marks=pytest.mark.slow)],
)
def test_handover_failures_rise_with_speed_as_in_tr36839(speeds_kmh, duration_s):
    runs = [churn.tr36839(3, v, SEVEN_SITES | {"duration_s": duration_s}) for v in speeds_kmh]
    assert rises([run["handover_failure_ratio"].item() for run in runs])


@pytest.mark.parametrize(
    ("sets", "duration_s"),
    [((1, 3, 5), 4), pytest.param((2, 3, 4, 5), 12, marks=pytest.mark.slow)],
)
def test_ping_pongs_rise_and_failures_fall_from_set_1_to_set_5_as_in_tr36839(sets, duration_s):
    runs = [churn.tr36839(chosen, 30, SEVEN_SITES | {"duration_s": duration_s}) for chosen in sets]
    assert rises([run["ping_pong_ratio"].item() for run in runs])
    assert rises([-run["handover_failure_ratio"].item() for run in runs])


@pytest.mark.parametrize("error_db", [0, 1.2])
def test_static_users_hand_over_under_a3_only_through_measurement_error(error_db):
    overrides = {
        "duration_s": 6,
        "warmup_s": 0,
        "users.walkers": {"arrivals_per_s": 20, "session_s": 10, "start_full": True},
        "tiers.macro.cap": None,
        "tiers.small.cap": None,
        "measurement.error_db": error_db,
        "policy": rig.a3(hysteresis_db=0.01),
    }
    started = churn.summaries("hetnet", overrides, [1])["preparations"].item()
    assert (started > 0) == (error_db > 0)


def test_soft_line_of_sight_cuts_handovers_as_tr38901_intends():
    hard, soft = (churn.through_patches_of_sight(metres)["handovers"] for metres in (0, 10))
    # Four standard deviations of the difference of two Poisson counts.
    assert hard - soft > 4 * np.sqrt(hard + soft)


def test_small_cells_keep_the_least_distances_of_tr36814_across_the_wrap():
    scenario = netsim.load_scenario("hetnet", {"tiers.small.per_macro": 20})
    sites = netsim.Simulation(scenario).finish().cells.drop_duplicates("site")
    points, small = rig.points_of(sites), (sites["tier"] == "small").to_numpy()
    side = 500 * (2 * np.exp(1j * np.pi / 6) + 1j)
    images = np.r_[0, side * np.exp(1j * np.pi / 3 * np.arange(6))]
    gaps_m = abs(np.add.outer(np.subtract.outer(points, points), images)).min(axis=2)
    np.fill_diagonal(gaps_m, np.inf)
    assert small.sum() == 7 * 20
    assert gaps_m[small][:, ~small].min() >= 75
    assert gaps_m[small][:, small].min() >= 40
