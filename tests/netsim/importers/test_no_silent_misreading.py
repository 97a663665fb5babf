"""Tables whose columns are easily mistaken or overlooked. Each is read rightly, or pointed out."""

import numpy as np
import openpyxl
import pytest


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def sectors(header, *values):
    """Three sectors of a mast, each with these further values."""
    return table(f"site,lat,lon,azimuth,{header}", [("A", 50, 8, a, *values) for a in (0, 90, 200)])


def drive(header, row):
    rows = [(f"10:00:0{t}", 50 + t / 1e4, 8, *row(t)) for t in range(6)]
    return table(f"Time,Lat,Lon,{header}", rows)


def doubts(reading):
    return " ".join(reading.notes.doubts)


@pytest.mark.parametrize(
    ("header", "values", "column", "right"),
    [
        ("NR-ARFCN DL,SSB ARFCN,ChBW [MHz]", (650000, 648672, 100), "carrier_ghz", 3.75),
        ("NR-ARFCN DL,ChBW [MHz]", (650000, 100), "bandwidth_mhz", 100),
        ("earfcndl,earfcnul", (6300, 24300), "carrier_ghz", 0.806),
        ("Channel (MHz)", (1815,), "carrier_ghz", 1.815),
        ("ACL (ft)", (100,), "height_m", 30.48),
        ("Height", ("100 ft",), "height_m", 30.48),
        ("Mekanik Eğim,Elektriksel Eğim", (1, "4 gr"), "tilt_deg", 5),
    ],
)
def test_a_cells_value_is_read_without_a_doubt(inspect, header, values, column, right):
    _, sites = inspect(sectors(header, *values))
    np.testing.assert_allclose(sites.frame[column], [right] * 3)
    assert not doubts(sites)


@pytest.mark.parametrize(
    ("header", "values", "said"),
    [
        ("Výška", (30,), "'Výška' may hold the height"),
        ("Rad (ft)", (400,), "'Rad (ft)' may hold the height"),
        ("LTE Band,NR Band", ("B3", "n78"), "'LTE Band' may hold the band"),
        ("Band,LTE BW,NR BW", ("B3", 20, 100), "'LTE BW' may hold the bandwidth"),
    ],
)
def test_a_column_that_is_left_is_pointed_out(inspect, header, values, said):
    assert said in doubts(inspect(sectors(header, *values))[1])


def test_channels_under_a_column_for_each_technology(inspect):
    rows = [("A", 50, 8, 1300, ""), ("A", 50, 8, "", 650000)]
    _, sites = inspect(table("site,lat,lon,EARFCN,NR-ARFCN", rows))
    assert list(sites.frame["carrier_ghz"]) == [1.815, 3.75]


def test_ticked_bands_are_layers(inspect):
    rows = [("A", 50, 8, "Y", "N", 1), ("B", 50.1, 8, "Y", "Y", 0)]
    _, sites = inspect(table("site,lat,lon,L800,LTE 1800,n78", rows))
    assert list(sites.frame["carrier_ghz"]) == [0.8, 3.55, 0.8, 1.8]


def test_an_azimuth_of_minus_one_is_none(inspect):
    _, sites = inspect(table("site,lat,lon,azimuth", [("A", 50, 8, -1), ("B", 50.1, 8, 90)]))
    np.testing.assert_array_equal(sites.frame["compass_deg"], [np.nan, 90])


def test_a_named_reference_power_replaces_the_power(inspect):
    content = sectors("Power (dBm),EPRE,BW", 40, 15.2, 20)
    _, sites = inspect(content, columns={"reference_power": "EPRE"})
    np.testing.assert_allclose(sites.frame["power_dbm"], 15.2 + 10 * np.log10(1200))


def test_a_workbook_with_a_cover_and_two_rows_of_headings(inspect, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Cell database"])
    sheet = book.create_sheet("LTE")
    sheet.append(["Site", "Position", None, "Antenna", "Tilt", None])
    sheet.append([None, "Lat", "Lon", "Azimuth", "Mech", "Elec"])
    sheet.append(["A", 50, 8, 0, 2, 4])
    sheet.append(["A", 50, 8, 120, 1, 4])
    book.save(tmp_path / "cells.xlsx")
    _, sites = inspect(tmp_path / "cells.xlsx")
    assert sites.frame[["site", "tilt_deg"]].to_numpy().tolist() == [["A", 6], ["A", 5]]
    assert not doubts(sites)


@pytest.mark.parametrize(
    ("header", "values", "nr_ghz"),
    [("nr_pci,nr_arfcn,nr_ssRsrp", (7, 650000, -80), 3.75), ("5G PCI,5G RSRP", (7, -80), 3.5)],
)
def test_lte_and_nr_cells_of_one_pci_stay_apart(inspect, header, values, nr_ghz):
    content = drive(f"lte_pci,lte_earfcn,lte_rsrp,{header}", lambda _: (7, 1300, -90, *values))
    _, log = inspect(content)
    carriers_ghz = log.cells["carrier_ghz"][log.frame["cell"]]
    assert set(zip(log.frame["rsrp_dbm"], carriers_ghz, strict=True)) == {
        (-90, 1.815),
        (-80, nr_ghz),
    }


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("ECI (hex),PCI,RSRP", lambda t: (["1A2B01", "1A2C01"][t // 3], 7, -90)),
        ("基站号,小区号,PCI,RSRP", lambda t: (801 + t // 3, 1, 7, -90)),
        ("Celda,Nivel de señal (dBm)", lambda t: (801 + t // 3, -90)),
    ],
)
def test_two_cells_of_a_drive_test(inspect, header, row):
    _, log = inspect(drive(header, row))
    assert log.counts == {"serving cells": 2, "changes of serving cell": 1}
    assert set(log.frame["rsrp_dbm"]) == {-90}


def test_ids_under_an_unknown_heading_are_pointed_out(inspect):
    _, log = inspect(drive("Номер БС,PCI,RSRP", lambda t: (77001 + t // 3, 7, -90)))
    assert "'Номер БС' may hold the global id" in doubts(log)


def test_phones_are_known_by_their_names(inspect):
    rows = [(t, phone, 7, -90) for t in range(3) for phone in ("MS1", "MS2")]
    assert set(inspect(table("Time,MS,PCI,RSRP", rows))[1].frame["user"]) == {"MS1", "MS2"}


def test_a_fleet_with_headings_is_no_site_list(inspect):
    rows = [(v, f"10:00:{t}0", 50 + v / 100 + t / 1e4, 8, 10) for t in range(6) for v in (1, 2)]
    _, trace = inspect(table("Fahrzeug,Zeit,Lat,Lon,Richtung", rows))
    assert list(trace.frame["user"]) == [1] * 6 + [2] * 6
    with pytest.raises(ValueError, match="no column for user"):
        inspect(table("Ajoneuvo,Aika,Lat,Lon,Suunta", rows))


@pytest.mark.parametrize(
    ("heading", "lowest_m", "used", "doubted"),
    [
        ("height", 2, True, False),
        ("height", 60, True, True),
        ("Höhe", 412, False, True),
        ("height AGL", 412, True, False),
    ],
)
def test_a_height_beside_degrees_may_be_an_altitude(inspect, heading, lowest_m, used, doubted):
    _, trace = inspect(drive(heading, lambda t: (lowest_m + t,)))
    assert ("height_m" in trace.frame, heading in doubts(trace)) == (used, doubted)


def test_insite_headings_in_angle_brackets(inspect):
    _, radio_map = inspect(
        "# <Transmitter Set: Tx: 1 BS - Point 1>\n"
        "# <X(m)> <Y(m)> <Z(m)> <Distance(m)> <PathLoss(dB)>\n"
        "1 0 0 1.5 96 100\n2 5 0 1.5 96 101\n3 0 5 1.5 96 102\n4 5 5 1.5 96 250\n"
    )
    assert list(radio_map.x_m) == list(radio_map.y_m) == [0, 5]
    assert list(radio_map.values.ravel()) == [-100, -101, -102, -np.inf]
