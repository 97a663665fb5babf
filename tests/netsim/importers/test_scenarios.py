"""Scenarios that read their own files: one shared map, and runs on measured gains."""

import sys
from itertools import count

import numpy as np
import pytest

import bridge
import netsim
from netsim.errors import InputError
from netsim.importers.notes import InputWarning
from netsim.radio.channel import Listeners
from netsim.radio.measured import open_measured
from netsim.world.inputs import load_inputs

MACRO = '[tiers.macro]\npower_dbm = 46\npath_loss = "36814-macro"\n'
PLACED = '[layout]\nkind = "sites"\nfile = "sites.csv"\n[users.a]\ntrace = "trace.csv"\n' + MACRO
GAINS = '[gains]\nfile = "gains.csv"\n'
POWER = "[tiers.macro]\npower_dbm = 30\n"
CROSSING = "t,user,cell,gain_db\n0,u,A,-80\n0,u,B,-90\n10,u,A,-90\n10,u,B,-80\n"
MAP = "x_m,y_m,gain_db_A,gain_db_B\n0,0,-80,-90\n100,0,-90,-80\n0,100,-82,\n100,100,-96,-80\n"


@pytest.fixture
def scenario(write):
    def load(text, overrides=None, **files):
        for name, content in files.items():
            write(content, f"{name}.csv")
        head = 'duration_s = 10\n[policy]\nname = "a3"\n[policy.a3]\ntime_to_trigger_s = 0\n'
        return netsim.load_scenario(write(head + text, "s.toml"), overrides)

    return load


def gains_db(scenario, time_s, point=0j):
    world, channel = open_measured(scenario, 1)
    traits = channel.traits([next(world.users())])
    listeners = Listeners(np.array([point]), np.zeros(1), np.zeros(1, np.uint64), traits)
    channel.links(9.5, listeners)  # what is asked first must not matter
    return channel.links(time_s, listeners).gain_db[0].tolist()


@pytest.mark.filterwarnings("error")
def test_sites_and_traces_in_degrees_share_one_projection(scenario):
    sites = "id,lat,lon\n1,52.50,13.40\n2,52.52,13.44\n"
    trace = "t,lat,lon\n0,52.52,13.44\n9,52.521,13.44\n"
    inputs = load_inputs(scenario(PLACED, sites=sites, trace=trace))
    start = inputs.traces["a"][["x_m", "y_m"]].iloc[0]
    assert start.tolist() == inputs.sites[["x_m", "y_m"]].iloc[1].tolist()


@pytest.mark.parametrize(
    ("sites", "warning"),
    [
        ("x_m,y_m\n50000,0\n50500,0\n", r"far from every site.* 50\.0 km"),
        ("lat,lon\n5,5\n", "degrees"),
    ],
)
def test_files_that_do_not_fit_together_get_a_warning(scenario, sites, warning):
    with pytest.warns(InputWarning, match=warning):
        load_inputs(scenario(PLACED, sites=sites, trace="t,x_m,y_m\n0,0,0\n9,9,0\n"))


def test_ns2_users_stay_to_the_end_and_a_late_trace_is_refused(scenario):
    trace = "$node_(0) set X_ 1\n$node_(0) set Y_ 2\n"
    inputs = load_inputs(scenario(PLACED, sites="x_m,y_m\n0,0\n", trace=trace))
    assert inputs.traces["a"].to_numpy().tolist() == [[0, 0, 1, 2], [0, 10, 1, 2]]
    with pytest.raises(InputError, match="start_s = 28800"):
        load_inputs(scenario(PLACED, trace="t,x_m,y_m\n28800,0,0\n28809,9,0\n"))


def test_measurements_are_interpolated_or_held(scenario):
    assert gains_db(scenario(GAINS + POWER, gains=CROSSING), 2.5) == [-82.5, -87.5]
    assert gains_db(scenario(GAINS + POWER, {"gains.read.between": "hold"}), 2.5) == [-80, -90]


def test_a_cell_left_out_is_unheard_unless_held(scenario):
    log = "t,cell,gain_db\n0,A,-80\n0,B,-90\n2,A,-80\n9,A,-80\n"
    assert gains_db(scenario(GAINS + POWER, gains=log), 1.9) == [-80, -90]
    assert gains_db(scenario(GAINS + POWER), 2) == [-80, -np.inf]
    held = scenario(GAINS + POWER, {"gains.read.hold_s": 3})
    assert [gains_db(held, 2.9), gains_db(held, 8)] == [[-80, -90], [-80, -np.inf]]


def test_a_map_is_bilinear_where_heard_and_silent_elsewhere(scenario):
    loaded = scenario(GAINS + POWER + "[users.a]\ncount = 1\npenetration_db = 1\n", gains=MAP)
    assert gains_db(loaded, 0, 25 + 0j) == [-83.5, -88.5]
    assert gains_db(loaded, 0, 25 + 75j) == [pytest.approx(-85.75), -np.inf]
    assert gains_db(loaded, 0, 140 - 40j) == [-91, -81]
    assert gains_db(loaded, 0, 160 + 0j) == [-np.inf, -np.inf]


def test_a3_hands_over_where_the_gains_cross_its_hysteresis(scenario):
    result = netsim.run(scenario(GAINS + POWER, {"policy.a3.hysteresis_db": 2.1}, gains=CROSSING))
    stays = result.stays[["cell", "start_s", "end_s"]].to_numpy()
    np.testing.assert_allclose(stays, [[0, 0, 6.2], [1, 6.2, 10]])
    assert result.cells["name"].tolist() == ["A", "B"]
    assert result.events["x_m"].isna().all()


def test_a_walk_across_a_map_hands_over_at_the_same_point(scenario):
    text = GAINS + POWER + '[users.a]\ntrace = "trace.csv"\n'
    files = {"gains": MAP, "trace": "t,x_m,y_m\n0,0,0\n10,100,0\n"}
    result = netsim.run(scenario(text, {"policy.a3.hysteresis_db": 2.1}, **files))
    np.testing.assert_allclose(result.stays["end_s"], [6.2, 10])


@pytest.mark.parametrize("tiers", ["", POWER])
def test_rsrp_gives_the_shannon_rate_whatever_the_power(scenario, tiers):
    result = netsim.run(scenario(GAINS + tiers, gains="t,cell,rsrp\n2,1,-110\n8,1,-110\n"))
    snr_db = -110 + 10 * np.log10(600) - (-174 + 70)
    expected_mbit = 6 * 10 * np.log2(1 + 10 ** (snr_db / 10))
    assert result.stays["mbit"].tolist() == [pytest.approx(expected_mbit, rel=1e-5)]


@pytest.mark.parametrize("line", range(1, 9))
def test_a_replay_may_be_interrupted_by_another_thread_at_any_line(scenario, line):
    world, channel = open_measured(scenario(GAINS + POWER, gains=CROSSING), 1)
    traits = channel.traits([next(world.users())])
    listeners = Listeners(np.zeros(1, complex), np.zeros(1), np.zeros(1, np.uint64), traits)
    seen_db, lines = [], count(1)

    def interrupt(frame, event, _):
        if frame.f_code.co_name != "_live_at":
            return None
        if next(lines) == line:
            seen_db.append(channel.links(5, listeners).gain_db[0].tolist())
        return interrupt

    before = sys.gettrace()
    sys.settrace(interrupt)
    try:
        seen_db.append(channel.links(5, listeners).gain_db[0].tolist())
    finally:
        sys.settrace(before)
    assert seen_db == [pytest.approx([-85, -85])] * 2


def test_a_site_list_gives_measured_cells_their_places_and_tiers(scenario):
    text = GAINS + POWER + '[tiers.small]\npower_dbm = 20\ncap = 3\n[layout]\nkind = "sites"\n'
    sites = "id,x_m,y_m,tier\nB,7,8,Small\nC,0,0,\nA,1,2,\n"
    world, _ = open_measured(scenario(text + 'file = "sites.csv"', gains=CROSSING, sites=sites), 1)
    assert world.cells[["name", "tier", "x_m", "power_dbm"]].to_numpy().tolist() == [
        ["A", "macro", 1, 30],
        ["B", "small", 7, 20],
    ]
    assert world.network().caps[1] == 3


def test_a_bridge_recording_replays_with_its_cells_and_users(scenario, tmp_path):
    cells = [{"id": "a", "power_dbm": 43, "cap": 5}, {"id": "b", "power_dbm": 23, "tier": "small"}]
    with bridge.Server(record=tmp_path) as server:
        opening = {"cells": cells, "bandwidth_mhz": 10, "noise_figure_db": 9}
        with bridge.Client(server.address, policy={"name": "max-sinr"}, **opening) as client:
            client.step(0, [7], [None], [[-80, None]])
            client.step(4, [7, 8], ["a", None], [[-110, -70], [-80, -90]])
            client.step(9, [7, 8], ["b", "a"], [[-110, -70], [None, None]])
    result = netsim.run(scenario(GAINS.replace("gains.csv", "session-0001.rec")))
    assert result.cells[["name", "tier", "power_dbm"]].to_numpy().tolist() == [
        ["a", "macro", 43],
        ["b", "small", 23],
    ]
    stays = result.stays.sort_values(["user", "start_s"])[["user", "cell", "start_s", "end_s"]]
    np.testing.assert_allclose(stays, [[0, 0, 0, 4], [0, 1, 4, 9], [1, 0, 4, 9]])


@pytest.mark.parametrize(
    ("text", "content", "message"),
    [
        (GAINS, CROSSING, r"add \[tiers.macro\] with power_dbm"),
        (GAINS + POWER, MAP, r"add \[users.NAME\]"),
        (GAINS + POWER + "[users.a]\ncount = 1\n", CROSSING, r"remove \[users\]"),
        (GAINS + POWER, "t,cell,gain_db\n0,1,-80\n0,2,-90\n", "netsim solve"),
        (GAINS + POWER + '[layout]\nkind = "disc"\nradius_m = 9\n', CROSSING, "remove it"),
    ],
)
def test_what_a_file_of_gains_lacks_or_replaces_is_named(scenario, text, content, message):
    with pytest.raises(InputError, match=message):
        open_measured(scenario(text, gains=content), 1)


def test_keys_of_the_radio_model_are_not_silently_ignored(scenario):
    with pytest.warns(InputWarning, match="remove tiers.macro.path_loss"):
        open_measured(scenario(GAINS + MACRO, gains=CROSSING), 1)
