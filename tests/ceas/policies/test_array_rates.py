import numpy as np
import pytest

from ceas import Problem
from ceas.policies import load_prices
from ceas.policies.array_rates import ArrayRates
from ceas.policies.candidates import find_candidates
from ceas.utilities import make_utility

# Each cell has a carrier of its own, so a SNR is also the SINR.
ARRAY_AND_PLAIN = {"carriers": np.arange(2), "antennas": np.array([64, 1])}


@pytest.mark.parametrize("alpha", [0, 1, 2])
def test_a_net_utility_is_the_change_under_the_schedulers_rule(scene, alpha):
    antennas, streams = np.array([64, 8, 8, 1, 16]), np.array([0, 2, 4, 0, 0])
    network = {"carriers": np.arange(5), "antennas": antennas, "streams": streams}
    serving = np.array([0, 0, 0, 1, 1, 1, 2, 2, 3])
    snr_db = np.random.default_rng(alpha).normal(12, 3, (9, 5))
    reports = scene("ceas", 5, network=network).reports(snr_db, serving)
    utility = make_utility("alpha-fair", alpha, None, None, 1)
    found = find_candidates(reports, np.ones(5, bool), -200, np.full(9, -200.0))
    found = ArrayRates(5, utility).apply(reports, found)
    if alpha == 1:
        net = load_prices.log_net_utilities(reports, found, np.zeros(5))
    else:
        costs = load_prices.congestion_costs(reports, found, utility)
        net = load_prices.net_utilities(reports, found, np.zeros(5), utility, costs)
    problem = Problem.from_sinr(
        reports.sinr(), 10, antennas, streams, utility="alpha-fair", alpha=alpha
    )
    changes = [
        problem.objective(np.where(np.arange(9) == row, cell, serving)) - problem.objective(serving)
        for row, cell in zip(found.rows, found.cells, strict=True)
    ]
    assert net.values - net.values[found.starts[found.rows]] == pytest.approx(changes, abs=1e-5)


@pytest.mark.parametrize("name", ["ceas", "exact"])
def test_ticks_fill_an_empty_array_and_then_rest(scene, name):
    run, snr_db = scene(name, network=ARRAY_AND_PLAIN, handover_cost=0.3), [[5, 15]] * 12
    moves = run.tick(snr_db, [1] * 12)
    assert len(moves) >= 10
    serving = [moves.get(user, 1) for user in range(12)]
    assert run.report(snr_db, serving, 0.2) == {}
    assert run.tick(snr_db, serving, 1.0) == {}


def test_an_arrival_joins_a_busy_array_that_has_streams_to_spare(scene):
    def admitted(network):
        run = scene("ceas", network=network)
        run.report([[10, -40]] * 8 + [[-40, 10]] * 2, [0] * 8 + [1] * 2)
        return run.admit([[10, 10]], loads=[8, 2])

    assert admitted(ARRAY_AND_PLAIN) == [0]
    assert admitted(ARRAY_AND_PLAIN | {"streams": np.array([1, 1])}) == [1]


def test_a_first_crowd_is_admitted_with_the_streams_that_it_will_have(scene):
    assert scene("ceas", network=ARRAY_AND_PLAIN).admit([[5, 15]] * 12).count(0) >= 10
