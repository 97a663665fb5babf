"""The controller where rates are no equal shares, against brute force and hand calculation."""

import itertools

import numpy as np
import pytest

from benchmarks.snapshots import OBJECTIVES, Snapshot
from ceas import Problem

# Each cell has a carrier of its own, so a SNR is also the SINR.
APART = {"carriers": np.arange(2), "links_never_fail": True}
ARRAY_AND_PLAIN = APART | {"antennas": np.array([64, 1])}


def snr_db(mbps):
    return 10 * np.log10(2.0 ** (np.array(mbps) / 10) - 1)


def threshold(rates_mbps):
    return 1 / (1 + np.exp(3 * (18 - np.minimum(rates_mbps, 100))))


@pytest.mark.parametrize("alpha", [0.5, 1, 2])
def test_with_arrays_a_tick_finds_the_brute_force_optimum(scene, alpha):
    antennas, streams = np.array([64, 8, 1]), np.array([3, 2, 0])
    network = APART | {"carriers": np.arange(3), "antennas": antennas, "streams": streams}
    levels_db = np.random.default_rng(int(alpha * 2)).normal(8, 6, (6, 3))
    run = scene("ceas", 3, network=network, utility="alpha-fair", alpha=alpha, handover_cost=0)
    moves = run.tick(levels_db, [2] * 6)
    sinr = 10 ** (levels_db / 10)
    problem = Problem.from_sinr(sinr, 10, antennas, streams, utility="alpha-fair", alpha=alpha)
    best = max(map(problem.objective, itertools.product(range(3), repeat=6)))
    assert problem.objective([moves.get(user, 2) for user in range(6)]) == pytest.approx(best)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(3))
def test_coupled_snapshots_end_within_2_percent_of_brute_force(objective, seed):
    snapshot = Snapshot(objective, seed, users=8)
    assert snapshot.shortfall(snapshot.settled_cells()) <= 0.02


@pytest.mark.parametrize("tick", [True, False])
def test_each_users_own_demand_counts_and_unused_time_is_passed_on(scene, tick):
    # In cell 0 the three need 0.1 + 0.1 + 0.7 of the time. Equal shares would fail the last.
    run = scene("ceas", network=APART, utility="demands-met")
    levels_db = snr_db([[10, 1], [10, 1], [10, 3]])
    assert run.report(levels_db, [0, 0, 1], tick=tick, demands_mbps=[1.0, 1, 7]) == {2: 0}
    assert run.report(levels_db, [0, 0, 0], 1, tick=tick, demands_mbps=[1.0, 1, 7]) == {}


def test_a_weight_decides_who_gets_the_only_slot(scene):
    def holder(weights):
        run = scene("ceas", caps=[9, 1], network=APART, handover_cost=0)
        return run.tick(snr_db([[10, 80], [10, 80]]), [0, 0], weights=weights)

    assert (holder([3.0, 1]), holder([1.0, 3])) == ({0: 1}, {1: 1})


@pytest.mark.parametrize(("backhaul_mbps", "moves"), [(100, {0: 1}), (12, {})])
def test_a_thin_backhaul_takes_the_worth_of_a_strong_link(scene, backhaul_mbps, moves):
    run = scene("ceas", network=APART | {"backhaul_mbps": np.array([np.inf, backhaul_mbps])})
    assert run.tick(snr_db([[10, 80]]), [0]) == moves


def test_a_users_own_utility_is_followed(scene):
    # Rates of 15, 15 and 40 become 30, 20 and 2: worse by the log, but two pass 18 Mbit/s.
    def moves(**settings):
        run = scene("ceas", network=APART, **settings)
        return run.tick(snr_db([[30, 0.1], [30, 4], [0.1, 40]]), [0, 0, 1])

    assert moves() == {}
    assert moves(utility=f"{__name__}:threshold") == {1: 1}


def test_a_file_shuns_the_cell_whose_sending_slows_the_others(scene):
    # Cell 0 drowns the files of cells 2 to 4, and cell 1, on another carrier, harms nobody.
    def admitted(interference):
        network = {"interference": interference, "carriers": np.array([0, 1, 0, 0, 0])}
        run = scene("ceas", 5, network=network, utility="file-throughput")
        others = np.where(np.eye(3, 5, 2), 30, [25, -np.inf, -np.inf, -np.inf, -np.inf])
        files = {"backlogs_mbit": [4.0] * 3, "utilisations": [0.0, 0, 1, 1, 1]}
        run.report(others, [2, 3, 4], **files)
        arrival = [[25, 12, -np.inf, -np.inf, -np.inf]]
        return run.admit(arrival, loads=[0, 0, 1, 1, 1], **files | {"backlogs_mbit": [4.0]})

    assert (admitted("full"), admitted("load")) == ([0], [1])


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
