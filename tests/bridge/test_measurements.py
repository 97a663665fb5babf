"""What the server makes of a step's levels: their unit, unheard users and barred cells."""

import math

import numpy as np
import pytest

import bridge
import ceas

CELLS = [{"id": 1, "power_dbm": 30}, {"id": 2, "power_dbm": 30}]
OPEN = {"cells": CELLS, "bandwidth_mhz": 10}


@pytest.mark.parametrize(
    ("field", "row", "guess"),
    [
        ("gain_db", [1e-9, 3e-12], "linear gains"),
        ("rsrp_dbm", [2e-13, None], "watts"),
        ("rsrp_dbm", [41, 17], "RSRP indices"),
        ("gain_db", [41, 17], "RSRP indices"),
        ("gain_db", [12.5, 31.2], "path losses or SINRs"),
        ("gain_db", [-90, 0], "unheard"),
    ],
)
def test_levels_in_another_unit_are_answered_with_one_warning(server, caplog, field, row, guess):
    with bridge.Client(server.address, **OPEN) as client:
        with pytest.warns(UserWarning, match=f"{field}: .*{guess}") as shown:
            first, second = (client.step(t, [7], [1], **{field: [row]}) for t in (0, 1))
        assert len(shown) == 1 and shown[0].filename == __file__
    assert first["cells"] == [1] and guess in first["warnings"][0] and "warnings" not in second
    assert sum(guess in line for line in caplog.messages) == 1


@pytest.mark.parametrize("field", ["gain_db", "rsrp_dbm"])
def test_a_user_under_an_antenna_is_no_cause_for_a_warning(wire, field):
    wire.open()
    levels = {"gain_db": ..., field: [[2.5, -80], [-100, -999], [-90, None]]}
    reply = wire.step([1, 2, 3], [1, 1, 1], **levels)
    assert reply["ok"] and "warnings" not in reply


def test_indices_too_high_to_be_accepted_are_named_in_the_refusal(wire):
    wire.open()
    assert "RSRP indices" in wire.step([1], [1], ..., rsrp_dbm=[[80, 30]])["message"]


def test_a_power_in_watts_gets_a_warning(wire):
    assert "warnings" not in wire.open()
    assert "watts" in wire.open(cells=[{"id": 1, "power_dbm": 0.25}])["warnings"][0]


def test_rsrp_is_spread_over_the_subcarriers_of_its_spacing(wire, spy):
    cells = [CELLS[0], CELLS[1] | {"subcarrier_khz": 60}]
    wire.open(bandwidth_mhz=100, subcarrier_khz=30, cells=cells)
    wire.step([1], [1], ..., rsrp_dbm=[[-80, -80]])
    # TS 38.101-1 table 5.3.2-1
    expected_db = [-80 - 30 + 10 * math.log10(12 * blocks) for blocks in (273, 135)]
    assert spy.seen[0].gain_db[0].tolist() == pytest.approx(expected_db)
    assert spy.seen[0].rsrp_dbm()[0].tolist() == pytest.approx([-80, -80])


@pytest.mark.parametrize("policy", ["ceas", "a3"])
def test_a_user_who_hears_nothing_has_no_cell_and_frees_its_slot(wire, policy):
    wire.open(caps=(1, 2), policy={"name": policy})
    gain_db = [[None, None], [-80, None], [-999, -999], [None, None], [None, None]]
    reply = wire.step([1, 2, 3, 4, 5], [1, None, 2, 2, None], gain_db, in_handover=[4])
    assert (reply["cells"], reply["handovers"]) == ([None, 1, None, 2, None], [])


def test_an_empty_list_of_neighbours_says_nothing_of_the_serving_cell(wire):
    wire.open()
    reply = wire.step([1, 2], [1, 1], [[], [None]], neighbours=[[], [1]])
    assert reply["cells"] == [1, None]


@pytest.mark.parametrize("form", [list, np.array])
def test_a_barred_cell_admits_nobody_but_still_interferes(server, spy, form):
    with bridge.Client(server.address, **OPEN) as client:
        client.step(0, [9], [None], [[-80, -90]])
        allowed = form([[False, False], [False, True]])
        reply = client.step(1, [8, 9], [None, None], [[-80, -90]] * 2, allowed=allowed)
    assert reply["cells"] == [None, 2]
    assert spy.seen[0].allowed is None
    assert spy.seen[1].allowed.tolist() == [[False, True], [False, False]]
    assert spy.seen[1].sinr()[0, 1] == pytest.approx(0.1, rel=1e-3)


def test_an_overfull_cell_sheds_the_user_who_may_leave(wire):
    wire.open(caps=(1, None))
    rows = {"neighbours": [[2, 1], [1, 2]], "allowed": [[0, 1], [1, 1]]}
    assert wire.step([1, 2], [1, 1], [[-81, -80], [-80, -100]], **rows)["cells"] == [1, 2]


@pytest.mark.parametrize("allowed", [[[True]], [[True, 2]], [[True, None]], [], [True]])
def test_allowed_must_match_the_gains(wire, allowed):
    wire.open()
    assert wire.step([1], [1], [[-80, -90]], allowed=allowed)["message"].startswith("allowed: ")


def test_barred_cells_are_recorded_and_bind_a_replay(tmp_path):
    with bridge.Server(record=tmp_path) as server, bridge.Client(server.address, **OPEN) as client:
        for time_s in range(3):
            client.step(time_s, [1], [None], [[-80, -90]], allowed=[[False, False]], tick=False)
    figures = bridge.replay(bridge.read_recording(tmp_path), ceas.Policy())
    assert figures["replayed"]["unserved_ratio"] == 1
