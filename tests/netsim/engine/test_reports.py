"""What reports list, and what they tell of the cells that they leave out."""

import numpy as np
import pytest

import ceas
import netsim

pytestmark = pytest.mark.filterwarnings("ignore")

HEX = {
    "layout": {"kind": "hex", "rings": 3, "site_distance_m": 300},
    "tiers.macro.shadowing_db": 8,
    "users.all.count": 40,
}
BAND = {"power_dbm": 20, "path_loss": "36814-macro", "sites_of": "macro", "carrier_ghz": 3.5}
NOISE_MW = 10 ** (-174 / 10) * 10e6


def received_mw(distances_m):
    return 10 ** ((46 - 128.1 - 37.6 * np.log10(np.asarray(distances_m) / 1000)) / 10)


@pytest.fixture
def seen(make_scenario):
    def look(settings, policy=None, **files):
        scenario = make_scenario(settings, **files)
        simulation = netsim.Simulation(scenario, policy=policy or ceas.Policy())
        simulation.run_until(1)
        return simulation.reports(), simulation.users()

    return look


def serving(reports, values):
    return values[reports.cells == reports.serving[:, None]]


@pytest.mark.parametrize(
    "cut",
    [
        {"measurement.report_cells": 1},
        {"measurement.detection_db": 0},
        {"measurement.report_cells": 2, "measurement.detection_db": -6, "tiers.band": BAND},
        {"radio.neighbour_sites": 7},
    ],
)
def test_a_short_report_still_gives_the_true_sinr(seen, cut):
    reports, users = seen(HEX | cut)
    assert np.isfinite(reports.gain_db).sum(axis=1).max() <= 7
    assert serving(reports, reports.sinr_db()) == pytest.approx(users.sinr_db, abs=1e-3)


def test_the_unlisted_power_is_measured_with_the_error_that_the_filter_leaves(seen):
    """With a = 1/2 the filter leaves a third of the variance."""
    settings = HEX | {
        "users.all.count": 1500,
        "measurement.report_cells": 1,
    }
    exact = seen(settings | {"tiers.macro.shadowing_db": 0, "users.all.area_m": [0, 9, 1, 10]})[0]
    settings |= {"measurement.error_db": 3, "measurement.filter_k": 4}
    noisy = seen(settings | {"tiers.macro.shadowing_db": 0, "users.all.area_m": [0, 9, 1, 10]})[0]
    errors_db = 10 * np.log10(noisy.unlisted_mw / exact.unlisted_mw)
    assert errors_db.std() == pytest.approx(3 / 3**0.5, rel=4 / 3000**0.5)


def test_cells_under_the_detection_level_are_not_reported(seen):
    sites, trace = [(0, 0), (1000, 0), (-600, 0)], [("u", t, 400, 0) for t in (0, 9)]
    power_mw = received_mw([400, 600, 1000])
    sinr_db = 10 * np.log10(power_mw / (power_mw.sum() - power_mw + NOISE_MW))
    for level_db, heard in ((sinr_db[1] - 0.01, [0, 1]), (sinr_db[1] + 0.01, [0])):
        reports, _ = seen({"measurement.detection_db": level_db}, sites=sites, trace=trace)
        assert reports.cells[np.isfinite(reports.gain_db)].tolist() == heard


@pytest.mark.parametrize("cut", [{}, {"measurement.report_cells": 200}])
def test_inaudible_cells_do_not_add_up_to_interference_when_quantised(seen, cut):
    sites = [(0, 0), *((90_000 + 100 * n, 0) for n in range(300))]
    trace = [("u", t, 1800, 0) for t in (0, 9)]
    reports, _ = seen({"measurement.quantise": True} | cut, sites=sites, trace=trace)
    true_db = 10 * np.log10(received_mw(1800) / NOISE_MW)
    assert serving(reports, reports.sinr_db()) == pytest.approx([true_db], abs=0.5)


@pytest.mark.parametrize(("demand", "rsrq_db"), [(1e6, -10.79), (1e-6, -3.01)])
def test_rsrq_next_to_a_lone_cell_is_that_of_ts_36214(seen, demand, rsrq_db):
    """All 12 subcarriers of a block are in use, or only the 2 of the reference signal."""
    settings = {"radio.interference": "load", "users.traced.demand_mbps": demand}
    reports, _ = seen(settings, trace=[("u", t, 20, 0) for t in (0, 9)])
    assert reports.rsrq_db()[0, 0] == pytest.approx(rsrq_db, abs=0.01)


@pytest.mark.parametrize(("mhz", "khz", "blocks"), [(100, 30, 273), (20, 15, 106), (400, 120, 264)])
def test_rsrp_is_that_of_one_nr_subcarrier(seen, mhz, khz, blocks):
    settings = {"radio.bandwidth_mhz": mhz, "tiers.macro.subcarrier_khz": khz}
    reports, _ = seen(settings, trace=[("u", t, 100, 0) for t in (0, 9)])
    expected_dbm = 46 - 10 * np.log10(12 * blocks) - 90.5
    assert reports.rsrp_dbm()[0, 0] == pytest.approx(expected_dbm, abs=1e-3)


def test_each_carrier_can_have_its_own_strongest_cells(seen):
    settings = HEX | {"tiers.band": BAND, "measurement.report_cells": 2}
    every = seen(settings | {"measurement.report_cells": 74})[0]
    reports = seen(settings | {"measurement.report_per_carrier": True})[0]
    by_carrier = every.gain_db.reshape(40, 2, 37)
    strongest = (-by_carrier).argsort(axis=2)[:, :, :2] + np.array([[0], [37]])
    assert reports.cells[:, :4].tolist() == strongest.reshape(40, 4).tolist()
    tiers = np.array(reports.network.tiers)
    assert (tiers[:37] == "macro").all()


def test_a_user_without_gaps_has_all_its_time_and_hears_only_its_carrier(
    seen, script, lone_rate_mbps
):
    settings, trace = {"tiers.band": BAND, "measurement.gap_ratio": 0.15}, [("u", 0, 99, 0)]
    trace.append(("u", 9, 99, 0))
    for answers, share, heard in (({}, 0.85, 2), ({0.5: ceas.Orders(gap_users=[])}, 1, 1)):
        reports, users = seen(settings, script(answers), trace=trace)
        assert users.rate_mbps[0] == pytest.approx(share * lone_rate_mbps(99), rel=1e-5)
        assert np.isfinite(reports.gain_db).sum() == heard


def test_layer_1_reports_come_unfiltered_at_every_step(make_scenario):
    class Eager(ceas.Policy):
        layer1_reports = True

    drive = [("u", 0, 100, 0), ("u", 10, 300, 0)]
    scenario = make_scenario({"measurement.filter_k": 8, "radio.step_s": 0.05}, trace=drive)
    simulation = netsim.Simulation(scenario, policy=Eager())
    simulation.run_until(1.05)
    reports = simulation.reports()
    assert reports.gain_db[0, 0] == pytest.approx(-128.1 - 37.6 * np.log10(0.121), abs=1e-3)
