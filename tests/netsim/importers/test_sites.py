import json

import numpy as np
import pytest

from netsim.errors import InputError
from netsim.importers import read_sites
from netsim.importers.notes import InputWarning

pytestmark = pytest.mark.filterwarnings("ignore::netsim.importers.notes.InputWarning")

OPENCELLID_HEADER = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created\n"
OPENCELLID = """\
LTE,262,2,80,11,,13.41,52.51,900,7,1,1282569574
UMTS,262,2,80,12,,13.41,52.51,900,7,1,1282569574
LTE,262,1,80,13,,13.42,52.52,900,7,1,1282569574
GSM,262,2,80,14,,13.43,52.53,900,7,1,1282569574
"""
SYDNEY = "LTE,505,2,80,15,,151.2,-33.9,900,7,1,1282569574\n"


def test_a_plain_list_keeps_what_it_gives(write):
    sites = read_sites(write("id,x_m,y_m,tier,power (W),cap\n007,0,1,,20,\n8,5,6,small,1,12\n"))
    assert sites[["id", "x_m", "y_m", "tier"]].to_numpy().tolist() == [
        ["007", 0, 1, "macro"],
        ["8", 5, 6, "small"],
    ]
    np.testing.assert_allclose(
        sites[["power_dbm", "cap"]], [[43.0103, np.nan], [30, 12]], atol=1e-4
    )


def test_opencellid_reads_the_same_with_any_header_or_none(write):
    rows = [line.split(",") for line in OPENCELLID.splitlines()]
    reordered = "lat,lon,mcc,mnc,lac,cellid,radio\n" + "".join(
        ",".join(row[i] for i in (7, 6, 1, 2, 3, 4, 0)) + "\n" for row in rows
    )
    expected = [[11, 13.41, 52.51], [13, 13.42, 52.52], [14, 13.43, 52.53]]
    for content in (OPENCELLID_HEADER + OPENCELLID, OPENCELLID, reordered):
        with pytest.warns(InputWarning, match="1 row.* merged"):
            sites = read_sites(write(content))
        assert sites[["id", "longitude", "latitude"]].to_numpy().tolist() == expected


@pytest.mark.parametrize(
    ("options", "ids"),
    [
        ({"merge": False}, [11, 12, 13, 14]),
        ({"operator": "262-02"}, [11, 14]),
        ({"operator": 26201}, [13]),
        ({"technology": ["3g", "GSM"]}, [12, 14]),
        ({"technology": "4G", "operator": 2}, [11]),
    ],
)
def test_filters(write, options, ids):
    path = write(OPENCELLID + SYDNEY)
    assert read_sites(path, area_deg=(13, 52, 14, 53), **options)["id"].tolist() == ids


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"5 rows at 4 places.*area_deg = \[13.4, 52.5, 13.5, 52.6\]"),
        ({"area_deg": (52, 13, 53, 14)}, "no site lies within"),
        ({"area_m": (0, 0, 9, 9)}, "set area_deg"),
        ({"operator": "Acme"}, "choose from 262-2"),
        ({"crs": "EPSG:0"}, "is unknown"),
    ],
)
def test_a_list_across_continents_asks_for_an_area(write, options, message):
    with pytest.raises(InputError, match=message):
        read_sites(write(OPENCELLID + SYDNEY), **options)


def test_a_regulators_export_in_a_projected_system(write):
    # Lambert-93 puts 3 E, 46.5 N at (700000, 6600000) by definition.
    path = write(
        "Station;Opérateur;Système;X;Y;Azimut;Hauteur\n"
        "A;Réseau Un;LTE 800;700000;6600000;0;30,5\n"
        "A;Réseau Un;UMTS 800;700000;6600000;0;30,5\n"
        "A;Réseau Un;LTE 800;700000;6600000;120;28\n"
        "B;Réseau Un;LTE 800;700000;6601000;;12,25\n"
        "C;Deux;LTE 800;705000;6600000;10;9\n".encode("cp1252")
    )
    sites = read_sites(path, crs="EPSG:2154", operator="reseau un", origin_deg=(3, 46.5))
    assert sites["id"].tolist() == ["A/0", "A/1", "B"]
    assert sites["site"].tolist() == ["A", "A", "B"]
    assert sites["height_m"].tolist() == [30.5, 28, 12.25]
    np.testing.assert_allclose(sites["compass_deg"], [0, 120, np.nan])
    np.testing.assert_allclose(sites["azimuth_deg"], [90, 330, np.nan], atol=1e-4)
    np.testing.assert_allclose(sites["y_m"], [0, 0, 1000], atol=1)
    assert read_sites(path, crs="EPSG:2154", area_m=(704e3, 0, 706e3, 7e6))["id"].tolist() == ["C"]


def test_a_bearing_follows_the_meridian_away_from_the_origin(write):
    sites = read_sites(write("lon,lat,azimuth\n0,60,0\n4,60,0\n"))
    convergence_deg = 2 * np.sin(np.radians(60))
    expected = [90 - convergence_deg, 90 + convergence_deg]
    np.testing.assert_allclose(sites["azimuth_deg"], expected, atol=0.01)


def test_our_own_azimuth_heading_is_read_our_way_with_a_warning(write):
    path = write("id,x_m,y_m,azimuth_deg\n1,0,0,30\n")
    with pytest.warns(InputWarning, match='azimuths = "compass"'):
        assert read_sites(path)["azimuth_deg"].tolist() == [30]
    assert read_sites(path, azimuths="compass")["azimuth_deg"].tolist() == [60]


@pytest.mark.parametrize(
    "content",
    [
        "lat;lon\n48°51'36\"N;1°30'00\"W\n",
        "lat;lon\n48.86 N;W 1.5\n",
        "lat;lon\n48 51 36;-1 30 0\n",
        "lat;lon\n48N51'36'';1W30'00''\n",
        "id,WKT\n1,POINT (-1.5 48.86)\n",
        "lat\tlon\n48,860\t-1,500\n",
        "id;coordonnees\n1;48.86, -1.5\n",
        "COR_NB_DG_LAT;COR_NB_MN_LAT;COR_NB_SC_LAT;COR_CD_NS_LAT;"
        "COR_NB_DG_LON;COR_NB_MN_LON;COR_NB_SC_LON;COR_CD_EW_LON\n48;51;36;N;1;30;0;W\n",
    ],
)
def test_angles_in_any_notation(write, content):
    sites = read_sites(write(content))
    np.testing.assert_allclose(sites[["longitude", "latitude"]], [[-1.5, 48.86]])


def test_a_row_may_list_its_sectors(write):
    path = write("id;x_m;y_m;azimuth\n1;0;0;0/120/240\n2;9;9;omni\n3;5;5;45,5°\n")
    np.testing.assert_array_equal(read_sites(path)["compass_deg"], [0, 120, 240, np.nan, 45.5])


def test_a_power_without_a_unit_is_not_guessed(write):
    with pytest.warns(InputWarning, match="dBm or watts"):
        assert "power_dbm" not in read_sites(write("x_m,y_m,power\n0,0,40\n"))


def test_swapped_or_projected_degrees_are_refused(write):
    with pytest.raises(InputError, match="not on the Earth"):
        read_sites(write("lat,lon\n144.9,-37.8\n"))


def test_geojson_points_with_properties_and_a_named_system(write):
    def collection(point, **more):
        features = [
            {"id": 4, "properties": {"Height": 1.125}, "geometry": point},
            {"properties": None, "geometry": {"type": "LineString", "coordinates": []}},
        ]
        return write(json.dumps({"type": "FeatureCollection", "features": features, **more}))

    crs = {"properties": {"name": "urn:ogc:def:crs:EPSG::2154"}}
    for point, more in (([3, 46.5, 80], {}), ([700000, 6600000], {"crs": crs})):
        with pytest.warns(InputWarning, match="1 feature"):
            sites = read_sites(collection({"type": "Point", "coordinates": point}, **more))
        found = sites[["id", "longitude", "latitude", "height_m"]]
        np.testing.assert_allclose(found, [[4, 3, 46.5, 1.125]])
    with pytest.raises(InputError, match="not GeoJSON"):
        read_sites(write('{"features": [1]}'))
