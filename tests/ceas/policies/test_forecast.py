"""The forecast against the truth behind made-up reports."""

import numpy as np
import pytest

from ceas.policies.forecast import Forecast

STEPS, USERS, CELLS = 120, 10, 12


def truth_and_reports(step_db):
    """A random walk, measured with 1.2 dB of error through an L3 filter of k = 4."""
    rng = np.random.default_rng(1)
    true_db = 20 + rng.normal(0, step_db, (STEPS, USERS, CELLS)).cumsum(axis=0)
    reported_db = true_db + rng.normal(0, 1.2, true_db.shape)
    for step in range(1, STEPS):
        reported_db[step] = (reported_db[step - 1] + reported_db[step]) / 2
    return true_db, reported_db


def follow(run, reported_db, forecast):
    reports = (
        run.reports(levels_db, [0] * USERS, 0.2 * step)
        for step, levels_db in enumerate(reported_db)
    )
    return np.array([forecast.gain_db(report) for report in reports]) - run.NOISE_DBM


@pytest.mark.parametrize(("step_db", "speed_factor"), [(0.1, (1, 1.1)), (3, (2, 2.5))])
def test_the_forecast_beats_the_report_for_slow_and_fast_users(scene, step_db, speed_factor):
    true_db, reported_db = truth_and_reports(step_db)
    forecast = Forecast(0.4)
    expected_db = follow(scene("a3", CELLS), reported_db, forecast)
    assert (expected_db - true_db)[20:].std() < 0.85 * (reported_db - true_db)[20:].std()
    assert speed_factor[0] <= forecast.speed_factors().mean() <= speed_factor[1]


def test_the_forecast_follows_links_through_reordering_and_repeated_calls(scene):
    run, rng = scene("a3", CELLS), np.random.default_rng(2)
    reported_db = truth_and_reports(2)[1][:15]
    plain_db = follow(run, reported_db, Forecast(0.4))
    forecast = Forecast(0.4)
    for step, levels_db in enumerate(reported_db):
        users = np.arange(step // 3, USERS)
        cells = rng.permuted(np.tile(np.arange(CELLS, dtype=np.int32), (len(users), 1)), axis=1)
        shuffled_db = np.take_along_axis(levels_db[users], cells, axis=1)
        reports = run.reports(shuffled_db, [0] * len(users), 0.2 * step, users=users, cells=cells)
        for _ in range(2):
            found_db = forecast.gain_db(reports) - run.NOISE_DBM
            expected_db = np.take_along_axis(plain_db[step, users], cells, axis=1)
            assert found_db == pytest.approx(expected_db, abs=1e-3)


def test_a_cell_that_comes_and_goes_starts_afresh(scene):
    run, forecast = scene("a3"), Forecast(0.4)
    for step, level_db in enumerate([10, 12, 14, -np.inf, 30]):
        reports = run.reports([[20 - 2 * step, level_db]], [0], 0.2 * step)
        expected_db = forecast.gain_db(reports)
        assert not np.isnan(expected_db).any()
    assert expected_db[0, 1] == reports.gain_db[0, 1]
    assert expected_db[0, 0] < reports.gain_db[0, 0]


def test_the_forecast_stays_within_3_db_of_the_report(scene):
    run, forecast = scene("a3"), Forecast(0.4)
    for step in range(5):
        reports = run.reports([[10 * step, -10 * step]], [0], 0.2 * step)
        correction_db = forecast.gain_db(reports) - reports.gain_db
    assert correction_db[0] == pytest.approx([3, -3])


def first_move(run):
    """Return the lead of cell 1, which gains 2 dB in each report, when the user is moved."""
    for step, lead_db in enumerate(range(-20, 20, 2)):
        if run.report([[40 - lead_db / 2, 40 + lead_db / 2]], [0], 0.2 * step):
            return lead_db
    return None


def test_the_controller_moves_a_user_earlier_on_a_steady_trend(scene):
    # log2(1 + x) / log2(1 + 1 / x) passes exp(0.7) at 2.1 dB.
    assert first_move(scene("ceas", forecast_s=0)) == 4
    assert first_move(scene("ceas")) <= 0


def test_adapting_to_speed_holds_a_fast_user_longer(scene):
    settings = {"forecast_s": 0, "handover_cost": 0.9, "stay_floor_db": -20}
    assert first_move(scene("ceas", **settings)) == 4
    assert first_move(scene("ceas", adapt_to_speed=True, **settings)) == 6


@pytest.mark.parametrize(("speed_factor", "moves"), [(1.0, {0: 1}), (2.5, {})])
def test_a_fast_user_has_a_lower_stay_floor(scene, monkeypatch, speed_factor, moves):
    # The move gains 1.13 in ln(rate) and costs 2.25 in price. A link 2 dB under the floor of -4 dB
    # is derated by 1.84, but it is above the fast user's floor of -6.25 dB.
    monkeypatch.setattr(Forecast, "speed_factors", lambda _: np.full(4, speed_factor))
    run = scene("ceas", network={"carriers": np.arange(2)}, adapt_to_speed=True, handover_cost=0)
    assert run.report([[-6, 0]] + [[-30, 30]] * 3, [0, 1, 1, 1]) == moves
