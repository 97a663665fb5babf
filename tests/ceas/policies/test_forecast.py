"""The forecast against the truth behind made-up reports."""

import numpy as np
import pytest

from ceas.policies.controller.forecast import Forecast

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
    return np.array([forecast.update(report).gain_db for report in reports]) - run.NOISE_DBM


@pytest.mark.parametrize(("step_db", "speed"), [(0.1, (1, 1.1)), (3, (20, 45))])
def test_the_forecast_beats_the_report_and_knows_its_error(scene, step_db, speed):
    # Steps of 3 dB in 0.2 s are 45 dB squared a second, or 30 times a walker's.
    true_db, reported_db = truth_and_reports(step_db)
    run, forecast = scene("a3", CELLS), Forecast(0.4)
    error_db = (follow(run, reported_db, forecast) - true_db)[20:].std()
    assert error_db < 0.85 * (reported_db - true_db)[20:].std()
    outlook = forecast.update(run.reports(reported_db[-1], [0] * USERS, 0.2 * (STEPS - 1)))
    assert speed[0] <= outlook.speeds.mean() <= speed[1]
    assert 0.5 < outlook.errors_db.mean() / error_db < 2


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
            found_db = forecast.update(reports).gain_db - run.NOISE_DBM
            expected_db = np.take_along_axis(plain_db[step, users], cells, axis=1)
            assert found_db == pytest.approx(expected_db, abs=1e-3)


def test_a_cell_that_comes_and_goes_starts_afresh(scene):
    run, forecast = scene("a3"), Forecast(0.4)
    for step, level_db in enumerate([10, 12, 14, -np.inf, 30]):
        reports = run.reports([[20 - 2 * step, level_db]], [0], 0.2 * step)
        expected_db = forecast.update(reports).gain_db
        assert not np.isnan(expected_db).any()
    assert expected_db[0, 1] == reports.gain_db[0, 1]
    assert expected_db[0, 0] < reports.gain_db[0, 0]


def test_the_forecast_stays_within_10_db_of_the_report(scene):
    run, forecast = scene("a3"), Forecast(0.4)
    for step in range(5):
        reports = run.reports([[20 * step, -20 * step]], [0], 0.2 * step)
        correction_db = forecast.update(reports).gain_db - reports.gain_db
    assert correction_db[0] == pytest.approx([10, -10])


def first_move(scene, **settings):
    """Return the lead of cell 1, which gains 2 dB in each report, when the user is moved."""
    run = scene("ceas", network={"links_never_fail": True}, handover_cost=0.7, **settings)
    for step, lead_db in enumerate(range(-20, 20, 2)):
        if run.report([[40 - lead_db / 2, 40 + lead_db / 2]], [0], 0.2 * step):
            return lead_db
    return None


def test_the_controller_moves_a_user_earlier_on_a_steady_trend(scene):
    # log2(1 + x) / log2(1 + 1 / x) passes exp(0.7) at 2.1 dB.
    assert first_move(scene, forecast_s=0, adapt_to_speed=False) == 4
    assert first_move(scene, adapt_to_speed=False) <= 0


def test_adapting_to_speed_spares_a_fast_user_handovers(scene):
    def handovers(**settings):
        run, serving, count = scene("ceas", CELLS, network=network, **settings), [0] * USERS, 0
        for step, levels_db in enumerate(truth_and_reports(3)[1][:40]):
            moves = run.report(levels_db, serving, 0.2 * step)
            serving = [moves.get(user, cell) for user, cell in enumerate(serving)]
            count += len(moves) * (step > 5)
        return count

    network = {"links_never_fail": True}
    assert 0 < handovers() < 0.8 * handovers(adapt_to_speed=False)
