"""Telling logs from lists, and a log's cells from each other."""

import pytest

from netsim.errors import InputError
from netsim.radio.measured import open_measured


def log(header, *rows):
    """A phone that goes north by 11 m a second."""
    lines = [f"2024-03-15 10:00:{n:02},50.{n:04},8,{row}\n" for n, row in enumerate(rows)]
    return f"time,lat,lon,{header}\n" + "".join(lines)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (log("operator,mcc,mnc,ci,dBm", *["A,1,1,9,-80"] * 3).replace("time", "aika"), "gains"),
        (log("cell,rsrp,azimuth", *["9,-80,120"] * 3).replace("time", "created"), "gains"),
        (log("cell,rsrp", "1,-80", "2,-81", "3,-82"), "gains"),
        ("lat,lon,operator,cell,rsrp\n50,8,A,1,-80\n50.001,8.001,A,1,-90\n", "gains"),
        (log("bearing,height", "0,1.5", "10,1.5", "20,1.5").replace("time", "fix"), "trace"),
        (log("operator,cellid", "A,1", "A,1", "A,1"), "trace"),
        (log("site,azimuth", "A,0", "B,120", "C,0"), "sites"),
        (log("id,operator,tilt", "1,A,2", "2,A,4", "3,A,2"), "sites"),
        ("x_m,y_m,threshold\n0,0,-100\n500,0,-90\n", "sites"),
        ("id,x_m,y_m,gain\n1,0,0,15\n2,500,0,17\n", "sites"),
        ("x_m,y_m,rsrp_A,rsrp_B\n0,0,-80,-90\n9,0,-90,-80\n", "gains"),
    ],
)
def test_the_kind_follows_from_all_the_evidence(inspect, content, kind):
    assert inspect(content)[0]["kind"] == kind


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (log("user", "a", "a"), {"operator": "A"}, "a mobility trace, to which operator does not"),
        ("id,x_m,y_m\n1,0,0\n", {"start_s": 3}, "a site list, to which start_s does not"),
        (log("pci,rsrp", "1,-80", "1,-81"), {"merge": False}, "gains, to which merge does not"),
    ],
)
def test_an_option_never_changes_the_kind(inspect, content, options, message):
    with pytest.raises(InputError, match=message):
        inspect(content, **options)


@pytest.mark.parametrize(
    ("content", "cells"),
    [
        (log("eNB,CellID,RSRP", "5,1,-80", "5,2,-80", "6,1,-80"), ["5-1", "5-2", "6-1"]),
        (log("eNB,CellID,RSRP", "5,1,-80", "5,2,-80", "6,3,-80"), [1, 2, 3]),
        (
            log("PCI,EARFCN,RSRP", "7,1300,-80", "7,6300,-80", "9,1300,-80"),
            ["7@1300", "7@6300", "9"],
        ),
        (log("PCI,RAT,RSRP", "7,LTE,-80", "7,NR,-80"), ["7 4G", "7 5G"]),
        (log("PCI,ECI,RSRP", "7,900,-80", "9,901,-80", "7,902,-80"), ["7 (900)", "9", "7 (902)"]),
        # The PCI lags a row behind the global id.
        (log("PCI,ECI,RSRP", "7,900,-80", "7,901,-80", *["9,901,-80"] * 2), [7, 9, 9, 9]),
        (log("PCI,ECI,RSRP", "7,900,-80", "2147483647,900,-80", "7,0.0,-80"), [7, 7, 7]),
    ],
)
def test_cells_are_told_apart_by_the_best_identity(inspect, content, cells):
    assert inspect(content)[1].frame["cell"].tolist() == cells


def test_a_neighbour_is_the_cell_of_that_pci_which_served_nearest_in_time(inspect):
    rows = ["7,900,-80,9,-90", "9,901,-80,7,-90", *["9,901,-80,,"] * 2, "9,901,-80,7,-91"]
    _, gains = inspect(log("PCI,ECI,RSRP,N1 PCI,N1 RSRP", *rows, "7,902,-80,9,-90"))
    neighbours = gains.frame[gains.frame["rsrp_dbm"] <= -90]
    assert neighbours["cell"].tolist() == ["9", "7 (900)", "7 (902)", "9"]


def test_the_serving_cells_id_on_a_neighbours_row_does_not_join_them(inspect):
    rows = "0,900,7,-80\n0,900,9,-90\n1,900,7,-80\n1,900,9,-90\n"
    assert inspect("t,eci,pci,rsrp\n" + rows)[1].frame["cell"].tolist() == [7, 9, 7, 9]


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        (
            "t,lat,lon,pci,rsrp\n0,50,8,7,-80\n99,50.03,8,9,-80\n199,50.06,8,7,-80\n",
            "7 over 6.7 km",
        ),
        (log("CellID,RSRP,LAC", "1,-80,5", "1,-80,6"), "'LAC' may hold the global id"),
        (log("CellID,RSRP,NRxRSRP", "1,-80,-90", "1,-80,-90"), "'NRxRSRP' may hold the levels"),
        (log("CellID,RSRP,Operator", "1,-80,A", "2,-80,B"), "'Operator' may hold the operator"),
        (log("cid,rssi,tech", "1,-80,LTE", "2,-80,LTE"), "log RSRP under that name"),
    ],
)
def test_a_doubtful_identity_is_pointed_out(inspect, content, doubt):
    assert doubt in " ".join(inspect(content)[0]["doubts"])


def test_a_series_that_is_sampled_quickly_keeps_its_times(inspect):
    rows = "".join(f"{n / 1000},{cell},-80\n" for n in range(5) for cell in "AB")
    assert inspect("t,cell,rsrp\n" + rows)[0]["counts"]["measurements"] == 5


def test_a_neighbour_that_is_heard_once_in_a_long_log_is_kept(inspect):
    rows = [f"{t},7,-80,-,-\n" for t in range(999)]
    rows[501] = "501,7,-80,9,-90\n"
    assert inspect("t,PCI,RSRP,N1 PCI,N1 RSRP\n" + "".join(rows))[0]["counts"]["cells"] == 2


def test_a_letter_inside_a_word_is_no_axis(inspect):
    facts, _ = inspect(log("idx,PSC,Level,NCell1,Nrx Lev1", "1,7,-80,9,-90", "2,7,-80,9,-90"))
    assert (facts["counts"]["cells"], facts["unused_columns"]) == (2, ["idx"])


def test_a_technology_can_be_chosen(inspect):
    content = log("PCI,RAT,RSRP", "7,LTE,-80", "8,5G NR,-81", "9,UMTS,-82")
    assert inspect(content)[1].frame["cell"].tolist() == [7, 8]
    assert inspect(content, technology="5G")[1].frame["cell"].tolist() == [8]


def test_cells_on_other_channels_do_not_interfere_in_a_replay(make_scenario, write):
    row = "7,1300,-80,7,6300,-80,9,1300,-90"
    path = write(log("PCI,EARFCN,RSRP,N1 PCI,N1 EARFCN,N1 RSRP,N2 PCI,N2 EARFCN,N2 RSRP", row, row))
    scenario = make_scenario({"layout": None, "tiers": None, "gains.file": str(path)})
    world, _ = open_measured(scenario, 1)
    assert world.cells["carrier_ghz"].tolist() == [1.815, 0.806, 1.815]
    assert world.network().carriers.tolist() == [1, 0, 1]
