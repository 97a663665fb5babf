"""mro against cases worked by hand. A failure is (user, cell, previous cell, stay, new cell)."""

import tracemalloc

import numpy as np
import pytest

AT_ONCE = {"hysteresis_db": 2, "time_to_trigger_s": 0}
TOO_LATE = (0, 0, -1, 9.0, 1)


def offset_db(run, source, target, time_s=100):
    """Find the offset in force from the least lead at which new users are handed over."""
    leads_db = np.arange(-9.75, 10, 0.5)
    levels_db = np.full((len(leads_db), 3), -50.0)
    levels_db[:, source], levels_db[:, target] = 20, 20 + leads_db
    run.probes = getattr(run, "probes", 0) + 100
    users = run.probes + np.arange(len(leads_db))
    moves = run.report(levels_db, [source] * len(leads_db), time_s, users=users)
    return 2 - (leads_db[min(moves) - run.probes] - 0.25)


@pytest.mark.parametrize(
    ("failure", "expected"),
    [
        (TOO_LATE, {(0, 1): 1}),
        ((0, 0, 2, 1.5, 1), {(0, 1): 1}),
        ((0, 1, 0, 0.3, 0), {(0, 1): -1}),
        ((0, 1, 0, 0.3, 2), {(0, 1): -1, (0, 2): 1}),
        ((0, 1, 0, 0.3, 1), {}),
    ],
)
def test_each_kind_of_failure_moves_its_own_pairs(scene, failure, expected):
    run = scene("mro", 3, **AT_ONCE)
    run.report([[20, 0, 0]], [0], 0.5, [failure])
    assert offset_db(run, 0, 1, 0.7) == 0
    run.tick([[20, 0, 0]], [0], 1)
    found = {(a, b): offset_db(run, a, b) for a in range(3) for b in range(3) if a != b}
    assert {pair: value for pair, value in found.items() if value} == expected


def test_opposite_failures_cancel(scene):
    run = scene("mro", 3, **AT_ONCE)
    run.tick([[20, 0, 0]], [0], 1, [TOO_LATE, (0, 1, 0, 0.3, 0)])
    assert offset_db(run, 0, 1) == 0


def test_offsets_stop_at_their_limit_and_never_make_both_directions_hold(scene):
    run = scene("mro", 3, max_offset_db=3, **AT_ONCE)
    for time_s in range(12):
        run.tick([[20, 0, 0]], [0], time_s, [TOO_LATE if time_s < 6 else (0, 1, -1, 9.0, 0)])
    assert (offset_db(run, 0, 1), offset_db(run, 1, 0)) == (3, 1)


@pytest.mark.parametrize(("stay_s", "failed", "expected"), [(0.5, 0, -1), (1, 0, 0), (0.5, 1, 0)])
def test_a_ping_pong_holds_the_first_handover_back(scene, stay_s, failed, expected):
    run, levels_db = scene("mro", 3, ping_pong_weight=1, **AT_ONCE), [[20, 20, 0]]
    run.report(levels_db, [0], 0)
    run.report(levels_db, [1], 2)
    run.tick(levels_db, [0], 2 + stay_s, [(0, 1, -1, 9.0, 0)] * failed)
    assert offset_db(run, 0, 1) == expected


def test_an_offset_takes_the_latency_and_an_order_does_not(scene):
    run = scene("mro", 3, network={"order_latency_s": 0.5}, **AT_ONCE)
    assert run.tick([[20, 30, 0]], [0], 1, [TOO_LATE]) == {0: 1}
    assert run.orders.local is True
    assert [offset_db(run, 0, 1, time_s) for time_s in (1.4, 1.5)] == [0, 1]


def test_memory_does_not_grow_with_the_square_of_the_cells(scene):
    def run_with(cells):
        scene("mro", cells).tick([[20, 0, 0]], [0], 1, [TOO_LATE])

    run_with(3)
    tracemalloc.start()
    run_with(20_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 200
