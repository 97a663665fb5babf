import numpy as np
import pytest

from ceas.policies.controller.candidates import Situation, find_candidates
from ceas.policies.controller.link_risk import Floors


@pytest.mark.parametrize("seed", range(10))
def test_candidates_equal_their_plain_statement(scene, seed):
    rng = np.random.default_rng(seed)
    users, cells = 25, 6
    serving = rng.integers(-1, cells, users)
    loads = np.bincount(serving + 1, minlength=cells + 1)[1:]
    caps = loads + rng.integers(0, 2, cells) + (loads == 0)
    network = {"carriers": rng.integers(0, 2, cells), "power_dbm": rng.normal(0, 3, cells)}
    if seed % 3 == 0:
        network["blank_ratios"] = 0.2 * (rng.random(cells) < 0.4)
    unbarred = rng.random((users, cells)) < (0.8 if seed % 2 else 1)
    extras = {"allowed": unbarred, "unlisted_mw": rng.random((users, 2)) * 1e-10}
    network["carriers"][:2] = 0, 1
    levels_db, movable = rng.normal(5, 6, (users, cells)), rng.random(users) < 0.8
    reports = scene("a3", cells, caps.tolist(), network=network).reports(
        levels_db, serving, movable=movable, **(extras if seed % 2 else {})
    )
    active = rng.random(cells) * (rng.random(cells) < 0.7)
    entry_floor, stay_floor = 10**-0.3, 10**-0.6

    held = np.arange(cells) == serving[:, None]
    control = 10 ** (reports.sinr_db() / 10) * (held | unbarred)
    best = control.max(axis=1, keepdims=True)
    best_with_room = (control * (held | (loads < caps))).max(axis=1, keepdims=True)
    allowed = held | (control >= entry_floor) | (control == best) | (control == best_with_room)
    derating = ((control / np.minimum(stay_floor, best**2 / stay_floor)) ** 4).clip(1e-4, 1)
    listed = held | (movable[:, None] & unbarred & (allowed | (serving[:, None] < 0)))
    expected = reports.sinr(active) * np.where(allowed, derating, 1e-4) * listed

    ones = np.ones(users)
    situation = Situation(reports, ones, ones, ones, np.zeros(cells), Floors(-8.0, -3.0, -6.0))
    candidates, found = find_candidates(situation, active), np.zeros((users, cells))
    found[candidates.rows, candidates.cells] = candidates.data_sinr * np.exp(-candidates.penalties)
    assert found == pytest.approx(expected, rel=1e-4)
    assert (candidates.cells[candidates.starts[:-1][serving >= 0]] == serving[serving >= 0]).all()


def test_entering_a_link_at_qout_costs_more_than_staying_on_it(scene):
    """By hand: an even chance of an outage, which loses 6, and of a failed handover, 5."""
    run = scene("a3", 2, [9, 9], network={"carriers": np.array([0, 1])})
    reports, ones = run.reports([[20, -8], [20, -8]], [0, 1]), np.ones(2)
    situation = Situation(reports, ones, ones, 0 * ones, 0 * ones, Floors(-8.001, np.nan, np.nan))
    candidates = find_candidates(situation, ones)
    assert candidates.penalties[candidates.cells == 1] == pytest.approx([5.5, 3], abs=0.01)
