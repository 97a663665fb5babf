"""Workbooks, Parquet, KML and archives of ray-traced maps."""

import bz2
import datetime
import io
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from netsim.errors import InputError
from netsim.importers import read_sites, read_trace
from netsim.importers.notes import InputWarning

pytestmark = pytest.mark.filterwarnings("ignore::netsim.importers.notes.InputWarning")

SITES = """<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder><name>Orange</name>
<Placemark><name>A</name><ExtendedData><Data name="Azimuth"><value>120</value></Data>
<SchemaData><SimpleData name="Height">30</SimpleData></SchemaData></ExtendedData>
<Point><coordinates>8,50,310</coordinates></Point></Placemark>
<Placemark><name>B</name><description><![CDATA[<b>Azimuth:</b> 240<br/>Height: 25 m]]></description>
<Point><coordinates> 8.01, 50 </coordinates></Point></Placemark>
<Placemark><name>C</name><description><![CDATA[<table><tr><td>Azimuth</td><td>0</td></tr>
<tr><td>Height</td><td>20</td></tr></table>]]></description>
<Point><coordinates>8.02,50</coordinates></Point></Placemark></Folder></Document></kml>"""
LOSS = (
    "# Receiver Set: g\n# Rx# X(m) Y(m) Z(m) Distance Path Loss (dB)\n1 0 0 2 5 80\n2 9 0 2 5 250\n"
)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def test_a_workbook_is_read_from_the_sheet_that_holds_the_table(write):
    cells = [["Cells, March"], [], ["Site", "x_m", "y_m", "Height\n(m)"], ["007", 1.125, 2, 30.5]]
    path = write(workbook(Cover=[["Read me"]], LTE=cells, NR=[["x_m", "y_m"], [5, 6]]))
    with pytest.warns(InputWarning, match="sheet 'LTE' was read"):
        assert read_sites(path).to_numpy().tolist() == [["007", 1.125, 2, 30.5]]
    assert read_sites(path, sheet="NR")["x_m"].tolist() == [5]
    with pytest.raises(InputError, match=r"no sheet 'GSM'.*'LTE'"):
        read_sites(path, sheet="GSM")


def test_a_workbooks_dates_and_clocks_are_times(write):
    rows = [[datetime.datetime(2024, 3, day), datetime.time(10, 0, day), day, 0] for day in (1, 2)]
    path = write(workbook(Walk=[["Date", "Time", "x_m", "y_m"], *rows]))
    assert read_trace(path)["time_s"].tolist() == [0, 86_401]


def test_parquet_with_timestamps_and_with_points(write):
    stamps = pd.to_datetime([0, 1_500_000_000], utc=True)
    walk = pd.DataFrame({"when": stamps, "user": 4, "x_m": [0.5, 1.125], "y_m": 0.0})
    assert read_trace(write(walk.to_parquet())).to_numpy().tolist() == [
        [4, 0, 0.5, 0],
        [4, 1.5, 1.125, 0],
    ]
    points = pd.DataFrame({"id": [1], "geometry": [struct.pack("<bI2d", 1, 1, 8.5, 50.25)]})
    sites = read_sites(write(points.to_parquet()))
    assert sites[["longitude", "latitude"]].to_numpy().tolist() == [[8.5, 50.25]]


def test_binary_tables_keep_to_the_limits_and_name_their_damage(write):
    book = workbook(Sites=[["x_m", "y_m"], *[[n, n] for n in range(300)]])
    table = pd.DataFrame({"x_m": np.zeros(9000), "y_m": 0.0}).to_parquet()
    for content, name in ((book, "zip"), (table, "Parquet")):
        with pytest.raises(InputError, match="max_mb"):
            read_sites(write(content), max_mb=0.02)
        with pytest.raises(InputError, match=f"damaged {name}"):
            read_sites(write(content[:-30]))
    with pytest.raises(InputError, match="200 times its size"):
        read_sites(write(zipped({"xl/workbook.xml": " " * 33_000_000})))
    with pytest.raises(InputError, match="damaged Excel workbook"):
        read_sites(write(zipped({"xl/workbook.xml": "<a>"})))


@pytest.mark.parametrize("content", [SITES, zipped({"doc.kml": SITES, "files/icon.png": "x"})])
def test_kml_points_with_their_data_or_their_balloon(inspect, content):
    assert inspect(content)[1].frame.filter(
        ["id", "longitude", "compass_deg", "height_m", "operator"]
    ).to_numpy().tolist() == [
        ["A", 8, 120, 30, "Orange"],
        ["B", 8.01, 240, 25, "Orange"],
        ["C", 8.02, 0, 20, "Orange"],
    ]


def test_kml_tracks_timed_points_and_lines_are_traces(inspect):
    stamps = [f"<when>2024-01-01T10:0{n}:00Z</when>" for n in (0, 1)]
    track = "<altitudeMode>relativeToGround</altitudeMode>" + "".join(stamps)
    track += "<gx:coord>8 0 10</gx:coord><gx:coord>8 0.001 30</gx:coord>"
    _, flight = inspect(f"<kml><Placemark><gx:Track>{track}</gx:Track></Placemark></kml>")
    assert flight.frame[["time_s", "height_m"]].to_numpy().tolist() == [[0, 10], [60, 30]]
    points = "".join(
        f"<Placemark><TimeStamp>{stamp}</TimeStamp>"
        f"<Point><coordinates>8,0.00{n}</coordinates></Point></Placemark>"
        for n, stamp in enumerate(stamps)
    )
    assert inspect(f"<kml>{points}</kml>")[1].frame["time_s"].tolist() == [0, 60]
    line = "<kml><Placemark><LineString><coordinates>8,0 8,0.001</coordinates></LineString>"
    line += "</Placemark></kml>"
    assert inspect(line, speed_kmh=3.6)[0]["time_s"] == [0, 110.574]
    with pytest.raises(InputError, match="set speed_kmh"):
        inspect(line)
    with pytest.raises(InputError, match="entities"):
        inspect('<!DOCTYPE kml [<!ENTITY b "c">]><kml>&b;</kml>')


def test_an_archive_of_p2m_is_a_map_of_its_transmitters(inspect):
    members = {"a.pl.t001_01.r003.p2m": LOSS, "a.pl.t002_01.r003.p2m": LOSS.replace("250", "95")}
    _, radio_map = inspect(zipped(members))
    assert radio_map.cell_names.tolist() == ["t001_01", "t002_01"]
    assert radio_map.values[0].tolist() == [[-80, -80], [-np.inf, -95]]
    with pytest.raises(InputError, match="no power, path gain or path loss"):
        inspect(LOSS.replace("Path Loss (dB)", "Delay Spread (s)"))


@pytest.mark.parametrize("level", [1, 5])
def test_bzip2_of_any_level(write, level):
    assert read_sites(write(bz2.compress(b"x_m,y_m\n1,2\n", level)))["y_m"].tolist() == [2]
