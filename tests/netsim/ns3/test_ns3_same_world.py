"""ns-3 on our gains, reports and traffic, against our own engine and hand calculation."""

import numpy as np
import pytest

import ceas
import netsim
import netsim.ns3
from benchmarks.ns3_link import probe

# Some cars jump, so that a level changes at a known time.
pytestmark = [pytest.mark.ns3, pytest.mark.filterwarnings("ignore:.*faster than sound")]

PARKED = {"a": [(0, 100), (9, 100)], "b": [(0, 350), (9, 350)]}
FOUR_SITES = "id,x_m,y_m\nwest,0,0\neast,400,0\nnorth,200,300\nfar,200,-900\n"
LAW = """
from netsim import PathLoss

class Stairs(PathLoss):
    def loss_db(self, links):
        return 80 + links.ground_m // 50
"""


class Listener(ceas.Policy):
    """Keeps the RSRP of each report, users x cells with -inf for none, by time."""

    def start(self, network, seed):
        self.heard = {}

    def on_reports(self, reports):
        rsrp_dbm = np.full((len(reports.users), len(reports.loads) + 1), -np.inf)
        np.put_along_axis(rsrp_dbm, reports.cells, reports.rsrp_dbm(), axis=1)
        self.heard[round(reports.time_s, 3)] = rsrp_dbm[:, :-1], reports.measured_s.round(3)
        return ceas.Orders()


@pytest.fixture
def both_reports():
    """Return the levels and times that a policy is shown from 0.6 s on, in ns-3 and in ours."""

    def run(scenario):
        times_s = np.arange(0.6, scenario.duration_s - 0.01, 0.2).round(3)
        shown = []
        for engine in (netsim.ns3.run, netsim.run):
            engine(scenario, policy=(policy := Listener()))
            shown.append([np.array([policy.heard[t][part] for t in times_s]) for part in (0, 1)])
        return shown

    return run


def test_every_effect_on_the_gains_reaches_ns3(both_reports):
    overrides = {
        "layout": {"kind": "hex", "rings": 1, "site_distance_m": 200, "wrap_around": True},
        "tiers.small": None,
        "tiers.macro": {"power_dbm": 40, "path_loss": "38901-umi", "shadowing_db": "model"},
        "tiers.macro.antenna.tilt_deg": 12,
        "radio.neighbour_sites": 7,
        "radio.step_s": 0.2,
        "handover": {},
        "users": {"a": {"count": 4, "speed_kmh": 30, "indoor": {"ratio": 0.5}}},
        "measurement": {},
        "policy": {"name": "a3"},
        "duration_s": 1.5,
        "warmup_s": 0,
    }
    (theirs, _), (ours, _) = both_reports(netsim.load_scenario("ns3-small", overrides))
    # ns-3 reports the mean over a period of what is linear between our steps.
    assert theirs[1:] == pytest.approx((ours[1:] + ours[:-1]) / 2, abs=0.15)
    assert abs(np.diff(ours, axis=0)).max() > 1


def test_a_plug_in_law_reaches_ns3(road, both_reports, tmp_path, monkeypatch):
    (tmp_path / "my_law.py").write_text(LAW)
    monkeypatch.syspath_prepend(tmp_path)
    cars = {"a": [(0, 120), (9, 120)]}
    scenario = road(cars, {"tiers.macro.path_loss": "my_law:Stairs", "duration_s": 0.7})
    (theirs, _), _ = both_reports(scenario)
    assert theirs[0, 0] == pytest.approx(43 - 10 * np.log10(600) - np.array([82, 85]), abs=0.01)


def test_recorded_gains_reach_ns3_and_a_cell_that_vanishes_fails_its_link(tmp_path):
    rows = [f"{t / 5},car,west,{-80 - t}\n" for t in range(6)]
    rows += [f"{t / 5},car,east,-100\n" for t in range(20)]
    (tmp_path / "drive.csv").write_text("time_s,user,cell,rsrp_dbm\n" + "".join(rows))
    (tmp_path / "drive.toml").write_text(
        "duration_s = 3.5\n[gains]\nfile = 'drive.csv'\n[handover]\nqout_db = -5\nt310_s = 0.2\n"
        "[policy]\nname = 'ns3-a3'\n[policy.ns3-a3]\ntime_to_trigger_s = 9\n"
    )
    result = netsim.ns3.run(tmp_path / "drive.toml")
    names = result.cells["name"][result.stays["cell"]].tolist()
    assert (names, result.stays["ended"].tolist()) == (["west", "east"], ["link-failure", "end"])
    assert result.tracks.query("time_s == 1")["rsrp_dbm"].item() == pytest.approx(-84.5, abs=0.05)


@pytest.mark.parametrize(
    "measurement",
    [
        {"error_db": 3, "loss_ratio": 0.3},
        {"error_db": 3, "quantise": True, "report_cells": 2},
        {"error_db": 3, "detection_db": -25},
    ],
)
def test_a_policy_gets_the_very_reports_of_our_engine(road, both_reports, measurement):
    scenario = road(PARKED, {"measurement": measurement, "duration_s": 2.5}, FOUR_SITES)
    (theirs, their_times_s), (ours, our_times_s) = both_reports(scenario)
    settled = our_times_s >= 0.4  # Our engine has reports from 0 s.
    assert theirs[settled] == pytest.approx(ours[settled], abs=1e-3)
    assert (their_times_s == our_times_s)[settled].all() and settled.mean() > 0.8
    assert np.isinf(ours).any() or (np.diff(our_times_s, axis=0) == 0).any()


def test_ns3s_own_a3_sees_the_errors_too(road):
    between = {"a": [(0, 200), (9, 200)]}
    settings = {"duration_s": 4, "policy.a3.time_to_trigger_s": 0, "measurement.error_db": 3}
    ours = netsim.run(road(between, settings)).events
    theirs = netsim.ns3.run(road(between, settings | {"policy.name": "ns3-a3"})).events
    ours, theirs = (
        events.query("kind == 'handover-started' and time_s > 1")["time_s"].round(1).tolist()
        for events in (ours, theirs)
    )
    assert len(ours) > 2 and theirs == ours


@pytest.mark.parametrize("policy", ["a3", "ns3-a3"])
def test_a_long_report_period_gives_true_levels(road, policy):
    settings = {"measurement.period_s": 1.4, "policy.name": policy, "duration_s": 3.1}
    result = netsim.ns3.run(road({"a": [(0, 190), (0.2, 190), (0.3, 230), (9, 230)]}, settings))
    rsrp_dbm = 43 - 10 * np.log10(600) - 15.3 - 37.6 * np.log10(np.hypot(170, 30))
    assert result.tracks["rsrp_dbm"].iloc[-1] == pytest.approx(rsrp_dbm, abs=0.01)
    assert result.stays["cell"].tolist() == [0, 1]


def test_a_ticks_orders_have_the_latency_unless_they_are_local(road):
    class Swap(ceas.Policy):
        period_s = 0.5

        def on_tick(self, reports):
            return ceas.Orders(reports.users, 1 - reports.serving, local=np.array([False, True]))

    scenario = road(PARKED, {"duration_s": 0.7, "handover.order_latency_s": 0.123})
    started = netsim.ns3.run(scenario, policy=Swap()).events.query("kind == 'handover-started'")
    assert started[["user", "time_s"]].to_numpy().tolist() == [[1, 0.5], [0, 0.623]]


def test_a_demand_is_met_and_leaves_the_rest_to_a_file(road):
    near = {"area_m": [20, 20, 21, 21], "count": 1}
    users = {"stream": near | {"demand_mbps": 5}, "file": near | {"file_mb": 5}}
    result = netsim.ns3.run(road(PARKED, {"users": users, "duration_s": 3, "warmup_s": 1}))
    users, stays = result.users.set_index("group"), result.stays.set_index("user")
    file, stream = users.loc["file"], users.loc["stream"]
    assert (file["outcome"], file["mbit"]) == ("completed", 40)
    connected_s = stays["start_s"].max()
    assert stream["mbit"] == pytest.approx(5 * (3 - connected_s), rel=0.02)
    # The cell carries 35.16 Mbit/s. It takes a few frames to learn the user's channel.
    assert file["end_s"] - connected_s == pytest.approx(40 / (35.16 - 5), abs=0.08)
    assert result.summary["demand_met_ratio"] == 1
    last = result.cell_timeline.query("start_s == 2")
    assert last["utilisation_ratio"].tolist() == pytest.approx([5 / 35.16, 0], abs=0.01)


@pytest.mark.parametrize("policy", ["a3", "ns3-a3"])
def test_a_dead_cells_users_search_after_t310_and_return_with_it(road, policy):
    settings = {"outages": [{"cells": ["west"], "start_s": 1, "end_s": 2.5}], "duration_s": 3.5}
    settings |= {"handover.qout_db": -5, "handover.t310_s": 0.5, "policy.name": policy}
    result = netsim.ns3.run(road(PARKED, settings))
    stays = result.stays.query("user == 0")
    assert stays["cell"].tolist() == [0, 1, 0]
    assert stays["end_s"].iloc[0] == 1 and 1.5 < stays["start_s"].iloc[1] < 1.9
    assert result.events.query("kind == 'link-failed'")["cause"].tolist() == ["cell-outage"]


@pytest.mark.parametrize("fail_on_t310", [False, True])
def test_a_command_in_t310_fails_by_tr_36839s_rule_alone(road, fail_on_t310):
    cars = {"a": [(0, 150), (0.5, 150), (0.6, 270), (9, 270)]}
    settings = {"handover.qout_db": -5, "handover.fail_on_t310": fail_on_t310, "duration_s": 2.2}
    result = netsim.ns3.run(road(cars, settings | {"policy.a3.time_to_trigger_s": 0.64}))
    summary = result.summary
    assert (summary["handover_failures"], summary["handovers"]) == (fail_on_t310, 1 - fail_on_t310)
    assert result.stays["cell"].tolist() == [0, 1] and result.stays["mbit"].iloc[1] > 5


@pytest.mark.parametrize("policy", ["a3", "ns3-a3"])
def test_radio_signalling_loses_a_command_that_ideal_signalling_delivers(road, policy):
    cars = {"slow": [(0, 180), (2.5, 240)], "sudden": [(0, 150), (0.5, 150), (0.6, 330), (9, 330)]}
    cars["waiting"] = [(0, 400), (9, 400)]  # It makes the east cell interfere with data.
    settings = {"handover.qout_db": -8, "duration_s": 2.5, "policy.name": policy}
    for signalling, handed_over in (("ideal", [0, 1]), ("radio", [0])):
        result = netsim.ns3.run(road(cars, settings | {"handover.signalling": signalling}))
        assert sorted(result.events.query("kind == 'handover-completed'")["user"]) == handed_over
        assert result.stays.groupby("user")["cell"].last().tolist() == [1, 1, 1]


@pytest.mark.parametrize("policy", ["a3", "ns3-a3"])
def test_real_rrc_carries_a_report_at_a_low_sinr_but_not_beyond_the_uplink(policy):
    # Gains and SINRs in dB. The uplink of 10 MHz ends at a gain of -124.7 dB.
    outcomes = probe(policy, 10, [(-100, -8.5), (-124, -3), (-125.5, -3)], seed=1)
    assert outcomes == [[True, False], [True, True], [False, False]]


def test_a_source_may_give_up_a_ue_whose_harq_feedback_is_on_the_way():
    # Commands at these SINRs mostly come too late, while the source goes on sending data.
    outcomes = probe("ns3-a3", 10, [(-100, db) for db in np.linspace(-3.5, -6, 10)], seed=1)
    assert [True, False] in outcomes


def test_a_cell_sleeps_once_it_is_empty_and_wakes_in_its_own_time(road):
    class Nap(ceas.Policy):
        period_s = 0.5

        def on_tick(self, reports):
            seen[reports.time_s] = reports.network.asleep[1], reports.utilisations.tolist()
            return {
                0.5: ceas.Orders([0], [0], sleep_cells=[1]),
                1.5: ceas.Orders(wake_cells=[1]),
            }.get(reports.time_s, ceas.Orders())

    seen, energy = {}, {"idle_w": 10, "full_w": 30, "sleep_w": 2, "wake_s": 0.75}
    settings = {"tiers.macro.energy": energy, "duration_s": 3, "users.cars.demand_mbps": 7}
    result = netsim.ns3.run(road({"a": [(0, 205), (9, 205)]}, settings), policy=Nap())
    assert [seen[time_s][0] for time_s in (0.5, 1, 2, 2.5)] == [False, True, True, False]
    # Alone on the air, the other cell carries 35.16 Mbit/s.
    assert seen[2][1] == pytest.approx([7 / 35.16, 0], abs=0.02)
    sleeper = result.cell_timeline.query("cell == 1")
    assert sleeper["asleep_ratio"].tolist() == pytest.approx([0.4, 1, 0.25])
    assert sleeper["power_w"].tolist()[1:] == pytest.approx([6, 10])
    assert result.summary["link_failures"] == 0


def test_a_policy_learns_of_demands_failures_and_unlisted_cells(road):
    class Watcher(ceas.Policy):
        def on_reports(self, reports):
            seen.append(reports)
            return ceas.Orders()

    seen = []
    cars = {"a": [(0, 150), (0.5, 150), (0.6, 300), (9, 300)]}
    settings = {"handover.qout_db": -5, "handover.t310_s": 0.1, "duration_s": 1.7}
    settings |= {"users.cars.demand_mbps": 2, "measurement.report_cells": 1}
    stays = netsim.ns3.run(road(cars, settings), policy=Watcher()).stays
    [failure] = [failure for reports in seen for failure in reports.failures]
    stay_s = pytest.approx(stays["end_s"][0] - stays["start_s"][0], abs=1e-3)
    assert failure[1:] == (0, -1, stay_s, 1)
    last = seen[-1]
    assert (last.demands_mbps.tolist(), last.network.qout_db) == ([2], -5)
    assert last.network.link == "ns3-lte"  # whatever the scenario has
    west_dbm = 43 - 15.3 - 37.6 * np.log10(np.hypot(300, 30))
    assert 10 * np.log10(last.unlisted_mw.item()) == pytest.approx(west_dbm, abs=0.01)
