"""Small made-up files, each with a quirk of a public one, and their values worked out by hand."""

from pathlib import Path

import numpy as np
import pytest

import netsim
from netsim.errors import InputError
from netsim.importers.notes import InputWarning

SMALL = Path(__file__).parents[2] / "fixtures" / "small"


def test_azimuth_and_height_are_found_by_a_word(inspect):
    facts, sites = inspect(SMALL / "sites_unknown_azimuth.csv")
    assert sites.frame["compass_deg"].tolist() == [0, 120, 240]
    assert sites.frame["height_m"].tolist() == [35.2, 35.2, 31.4]
    assert facts["doubts"] == facts["unused_columns"] == []


def test_a_local_cell_id_gives_way_to_the_global_one(inspect):
    facts, _ = inspect(SMALL / "drive_local_cellid.csv")
    assert (facts["counts"]["cells"], facts["counts"]["changes of serving cell"]) == (3, 2)
    assert facts["unused_columns"] == ["NODEHEX"]


def test_other_technologies_and_marks_for_none_are_skipped(inspect):
    facts, gains = inspect(SMALL / "drive_gnettrack_3g.txt")
    assert gains.frame[["cell", "rsrp_dbm"]].to_numpy().tolist() == [[7, -90], [7, -91]]
    assert [line.split()[0] for line in facts["skipped"]] == ["3", "1"]


def test_rows_milliseconds_apart_are_one_measurement_and_never_sites(inspect):
    facts, _ = inspect(SMALL / "drive_network_survey.csv")
    counts = facts["counts"]
    assert (facts["kind"], facts["format"], facts["time_s"]) == ("gains", "drive test", [0, 10])
    assert (counts["cells"], counts["measurements"], counts["changes of serving cell"]) == (3, 3, 1)
    with pytest.raises(InputError, match="moving user"):
        netsim.read_sites(SMALL / "drive_network_survey.csv")


def test_ns3_logs_rsrp_in_watts(inspect):
    _, gains = inspect(SMALL / "ns3_DlRsrpSinrStats.txt")
    assert gains.frame["user"].tolist() == [1, 1, 2, 2]
    np.testing.assert_allclose(gains.frame["rsrp_dbm"], [-80, -80, -90, -90])


def test_a_company_is_an_operator(inspect):
    facts, _ = inspect(SMALL / "sites_company.geojson")
    assert facts["operator"] == {"Alpha": 1, "Beta": 1}
    assert "2 operators" in facts["doubts"][0]


def test_mechanical_and_electrical_tilt_add_up():
    assert netsim.read_sites(SMALL / "sites_tilt.csv")["tilt_deg"].tolist() == [6, 10]


def test_an_area_cuts_a_trace_and_leaves_its_kind(inspect):
    facts, _ = inspect(SMALL / "trace_far_trip.csv", area_deg=[7, 49, 9, 51])
    assert (facts["kind"], facts["counts"]["waypoints"], facts["time_s"]) == ("trace", 2, [0, 10])
    with pytest.raises(InputError, match="set area_deg"):
        inspect(SMALL / "trace_far_trip.csv")


def test_a_user_is_absent_between_segments():
    trace = netsim.read_trace(SMALL / "segments.gpx")
    assert trace.groupby("user")["time_s"].agg(list).tolist() == [[0, 60], [3600, 3660]]


def test_geolife(inspect):
    facts, trace = inspect(SMALL / "track.plt")
    assert trace.frame["time_s"].tolist() == [0, 60, 120]
    assert (np.ptp(trace.frame["y_m"]), facts["doubts"]) == (pytest.approx(222, abs=0.5), [])


def test_a_header_in_a_comment():
    sites = netsim.read_sites(SMALL / "sites_header_in_comment.csv")
    assert sites[["x_m", "y_m", "height_m"]].iloc[0].tolist() == [1700.5, -500.5, 30]


def test_a_site_below_ground_is_kept_with_a_warning():
    with pytest.warns(InputWarning, match="'-1' on line 3, cannot be a cell's height"):
        sites = netsim.read_sites(SMALL / "sites_below_ground.csv")
    np.testing.assert_array_equal(sites["height_m"], [30, np.nan])


def test_wireless_insite(inspect):
    _, radio_map = inspect(SMALL / "insite_power.p2m")
    assert radio_map.quantity == "power_dbm"
    assert radio_map.values.tolist() == [[[-70], [-80]], [[-np.inf], [-85]]]


def test_5g_finds_5gnr():
    sites = netsim.read_sites(SMALL / "sites_5gnr.csv", technology="5G")
    assert sites["technology"].tolist() == ["5GNR"]


def test_sumos_invalid_position_is_a_bad_row():
    with pytest.raises(InputError, match=r"line 4: .*skip_bad_rows"):
        netsim.read_trace(SMALL / "trace_traci_invalid.csv")
    with pytest.warns(InputWarning, match="line 4"):
        trace = netsim.read_trace(SMALL / "trace_traci_invalid.csv", skip_bad_rows=True)
    assert trace["x_m"].tolist() == [500, 510, 530]
