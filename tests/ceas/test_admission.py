from dataclasses import dataclass

import numpy as np
import pytest

import ceas
from ceas.admission import admit_arrivals, admit_together, check_orders
from ceas.arrays import find_rows


def together(moves, loads, caps):
    sources, targets = np.array(moves).T.copy()
    return admit_together(sources.tolist(), targets.tolist(), np.array(loads), np.array(caps))


def reports(serving, caps, gain_db=None):
    users, cells = len(serving), len(caps)
    network = ceas.Network(
        np.full(cells, 40.0),
        np.array(caps),
        ("macro",) * cells,
        np.zeros(cells, int),
        np.full(cells, 10.0),
    )
    serving = np.array(serving)
    return ceas.Reports(
        1.0, network, np.arange(users) + 10, serving, np.ones(users, bool), np.ones(users),
        np.tile(np.arange(cells, dtype=np.int32), (users, 1)),
        np.array(gain_db or np.full((users, cells), -90), np.float32),
        np.bincount(serving[serving >= 0], minlength=cells),
    )  # fmt: skip


def test_two_full_cells_swap():
    assert together([(0, 1), (1, 0)], [1, 1], [1, 1]) == [True, True]


def test_a_leg_that_cannot_happen_takes_down_those_that_needed_its_place():
    assert together([(0, 1), (1, 2)], [1, 1, 1], [1, 1, 1]) == [False, False]


def test_a_third_move_does_not_spoil_a_swap():
    assert together([(2, 0), (1, 0), (0, 1)], [1, 1, 1], [1, 1, 1]) == [False, True, True]


def test_the_earlier_move_gets_the_last_place():
    assert together([(0, 1), (0, 1)], [2, 0], [2, 1]) == [True, False]


def test_random_moves_never_break_a_cap_and_all_pass_when_they_fit():
    rng = np.random.default_rng(1)
    for _ in range(500):
        serving = rng.integers(0, 4, 9)
        loads = np.bincount(serving, minlength=4)
        caps = loads + rng.integers(0, 2, 4)
        sources = serving[:6]
        targets = (sources + rng.integers(1, 4, 6)) % 4

        def fits(moves, sources=sources, targets=targets, loads=loads, caps=caps):
            change = np.bincount(targets[moves], minlength=4) - np.bincount(
                sources[moves], minlength=4
            )
            return (loads + change <= caps).all()

        accepted = np.array(admit_together(sources.tolist(), targets.tolist(), loads, caps), bool)
        assert fits(accepted)
        assert accepted.all() == fits(np.ones(6, bool))


def test_arrivals_take_the_strongest_heard_cell_with_room():
    gains = [[-80, -90], [-80, -90], [-80, -np.inf]]
    assert admit_arrivals(ceas.Policy(), reports([-1] * 3, [1, 5], gains)).tolist() == [0, 1, -1]


@pytest.mark.parametrize(
    ("users", "cells", "message"),
    [
        ([10], [7], "unknown cell 7"),
        ([10], [-1], "unknown cell -1"),
        ([0], [1], "unknown user 0"),
        ([10, 10], [1, 1], "more than once"),
        ([10], [1], "cell 1 over its cap of 1"),
        ([10], [1.0], "integers"),
        ([10, 11], [1], "shape"),
    ],
)
def test_wrong_orders_are_refused_by_cause(users, cells, message):
    with pytest.raises(ceas.PolicyError, match=message):
        check_orders("Mine", ceas.Orders(users, cells), reports([0, 1], [1, 1]))


def test_orders_to_stay_put_are_left_out():
    kept = check_orders("Mine", ceas.Orders([10, 11], [0, 0]), reports([0, 1], [2, 1]))
    assert (kept.users.tolist(), kept.cells.tolist()) == ([11], [0])


def test_sinr_next_to_a_site_does_not_cancel():
    # 40 dBm through -20 and -130 dB, over -104 dBm of noise.
    expected = 10**2 / (10**-9 + 10**-10.4)
    assert reports([0], [1, 1], [[-20, -130]]).sinr()[0, 0] == pytest.approx(expected, rel=1e-4)


def test_find_rows_agrees_with_a_dict():
    rng = np.random.default_rng(2)
    for size in (0, 1, 2, 30):
        known, wanted = np.sort(rng.choice(40, size, replace=False)), rng.integers(-2, 42, 60)
        row_of = {user: row for row, user in enumerate(known)}
        for users in (wanted, np.sort(wanted)):
            assert find_rows(known, users).tolist() == [row_of.get(user, -1) for user in users]


def test_a_subclass_of_orders_with_slots_keeps_its_fields():
    @dataclass(slots=True)
    class Explained(ceas.Orders):
        why: str = ""

    kept = Explained(np.array([1, 2]), np.array([0, 1]), why="load").only(np.array([False, True]))
    assert (kept.users.tolist(), kept.why) == ([2], "load")
