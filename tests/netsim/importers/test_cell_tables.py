"""Operators' and regulators' tables: every column is used or accounted for, and runs obey them."""

import numpy as np
import pytest

import netsim
from netsim.importers import bands
from netsim.importers.notes import InputWarning
from netsim.radio.channel import Listeners
from netsim.radio.modelled import ModelledChannel
from netsim.world.world import build_world

KEYS = ["compass_deg", "height_m", "tilt_deg", "power_dbm", "carrier_ghz", "bandwidth_mhz"]


@pytest.mark.parametrize(
    "content",
    [
        "Site\tX\tY\tHeight (m)\tAzimuth (°)\tMechanical Downtilt (°)\tAdditional Electrical "
        "Downtilt (°)\tFrequency Band\tChannel Number\tMax Power (dBm)\n"
        "S\t450000\t5400000\t30\t120\t2\t4\tE-UTRA Band 3 - 20MHz\t1300\t46\n",
        "eNodeB ID,DL EARFCN,DL Bandwidth,Longitude,Latitude,Azi,AntHt,M-Tilt,E-Tilt,"
        "Reference signal power(0.1dBm)\n1,1300,CELL_BW_N100,8,50,120,30,2,4,152\n",
        "NumEstacao|DesignacaoEmissao|FreqTxMHz|FreqRxMHz|Azimute|AnguloMeiaPotenciaAntena|"
        "AnguloElevacao|AlturaAntena|PotenciaTransmissorWatts|Latitude|Longitude\n"
        "1|20M0G7W|1815|1720|120|65|-6|30|40|-23.5|-46.6\n",
        "SITE_ID,LATITUDE,LONGITUDE,FREQUENCY,BANDWIDTH,TRANSMITTER_POWER,TRANSMITTER_POWER_UNIT,"
        "HEIGHT,AZIMUTH,TILT\n1,-37.8,144.9,1815000000,20000000,40,W,30,120,-6\n",
        "siteLat,siteLng,txantazimuthtrue,antennaHeightFt (ft),totalTilt,maxTxPowerDbw,dlFreqGHz,"
        "dlChannelBandwidth\n50,8,120,98.43,6,16,1.815,20000\n",
        "Широта;Долгота;Азимут, град;Высота подвеса, м;Угол наклона;Мощность, Вт;Частота, МГц;"
        "Полоса\n55,75;37,61;120;30;6;40;1815;20\n",
        "经度,纬度,方位角,天线挂高,机械下倾角,电子下倾角,功率(W),频点,带宽\n116,39,120,30,2,4,40,1300,20M\n",
        "Breite;Länge;Hauptstrahlrichtung (HSR) in °;Montagehöhe über Grund (m);Absenkung;"
        "Sendeleistung;Frequenz;Bandbreite\n52,5;13,4;120;30;6;40 W;1815,0;20 MHz\n",
    ],
)
def test_one_cell_under_many_headings(inspect, content):
    facts, sites = inspect(content)
    assert facts["kind"] == "sites"
    np.testing.assert_allclose(sites.frame[KEYS], [[120, 30, 6, 46, 1.815, 20]], rtol=1e-3)


@pytest.mark.parametrize(
    ("heading", "values", "role"),
    [
        ("Irány", "10 130 250", "azimuth"),
        ("Magasság", "32 41 28", "height"),
        ("Tower height", "32 41 28", "height"),
        ("Altitude", "320 410 280", "height"),
        ("EIRP (dBm)", "60 61 62", "power"),
        ("Teho (dBm)", "43 46 43", "power"),
        ("RS power", "15.2 18.2 15.2", "reference power"),
        ("Site owner", "A B A", "operator"),
        ("Aika", "10:00:07 09:00:01 11:30:00", "time"),
    ],
)
def test_an_unused_column_that_looks_important_is_pointed_out(
    inspect, write, heading, values, role
):
    rows = "".join(f"S{n},50.0{n},8,{value},x\n" for n, value in enumerate(values.split()))
    path = write(f"site,lat,lon,{heading},Remark\n{rows}")
    facts, _ = inspect(path)
    assert (facts["kind"], facts["unused_columns"]) == ("sites", [heading, "Remark"])
    assert list(facts["used_columns"]) == ["site", "lat", "lon"]
    with pytest.warns(InputWarning) as warned:
        netsim.read_sites(path)
    assert [f"{heading!r} may hold the {role}," in str(each.message) for each in warned] == [True]


@pytest.mark.filterwarnings("error")
def test_columns_of_no_concern_raise_no_warning(write):
    header = "id,lat,lon,postcode,Antenna gain,Position accuracy (m),created,beamwidth\n"
    rows = "1,50,8,120,17,10,2020-01-01 10:00,65\n2,50.1,8,340,18,25,2021-01-01 09:00,90\n"
    assert len(netsim.read_sites(write(header + rows))) == 2


@pytest.mark.parametrize(
    ("role", "text", "technology", "mhz"),
    [
        ("channel", "6300", 4, [806]),  # 791 + 0.1 (6300 - 6150)
        ("channel", "66786", 0, [2145]),
        ("channel", "636666", 5, [3549.99]),  # 3000 + 0.015 x 36666
        ("channel", "428000", 5, [2140]),
        ("channel", "2079165", 5, [27999.96]),
        ("channel", "10700", 3, [2140]),
        ("channel", "18300", 4, []),  # an uplink
        ("channel", "1,300", 4, [1815]),
        ("band", "1,800", 0, [1800]),
        ("band", "800,900", 0, [800, 900]),
        ("band", "B20", 0, [806]),
        ("band", "3, 7", 0, [1842.5, 2655]),
        ("band", "n78", 0, [3550]),
        ("band", "L18/L26", 0, [1800, 2600]),
        ("band", "3,5 GHz", 0, [3500]),
        ("band", "3400-3800", 0, [3600]),
        ("technology", "5G NR 3500", 0, [3500]),
        ("technology", "3G, 4G", 0, []),
        ("frequency", "2.6", 0, [2600]),
        ("frequency", "806000", 0, [806]),
    ],
)
def test_carriers(role, text, technology, mhz):
    assert bands.carriers_mhz(role, role, text, technology) == pytest.approx(mhz)


def test_sectors_and_bands_in_one_row_become_cells(write):
    header = "Site,x_m,y_m,Azimuth 1,Azimuth 2,Tilt 1,Tilt 2,Height,Bands\n"
    sites = netsim.read_sites(
        write(header + "A,0,0,0,180,2,4,30/28,800/1800\nB,9,9,,90,,5,20,700\n")
    )
    assert sites[["compass_deg", "tilt_deg", "height_m", "carrier_ghz"]].to_numpy().tolist() == [
        [0, 2, 30, 0.8],
        [0, 2, 30, 1.8],
        [180, 4, 28, 0.8],
        [180, 4, 28, 1.8],
        [90, 5, 20, 0.7],
    ]


def test_a_channel_that_is_only_an_index_gives_way_to_the_band(write):
    with pytest.warns(InputWarning, match="'0' under 'EARFCN', name no downlink carrier"):
        sites = netsim.read_sites(write("x_m,y_m,band,EARFCN\n0,0,B20,0\n9,0,B3,1300\n"))
    assert sites["carrier_ghz"].tolist() == [0.806, 1.815]
    with pytest.warns(InputWarning, match="'carrier' may hold"):
        assert "carrier_ghz" not in netsim.read_sites(write("x_m,y_m,carrier\n0,0,1\n9,0,2\n"))


def test_one_band_under_two_names_is_pointed_out(write):
    with pytest.warns(InputWarning, match=r"at 1800 and at 1842\.5 MHz do not interfere"):
        netsim.read_sites(write("x_m,y_m,band\n0,0,1800\n9,0,B3\n"))


def test_sectors_under_merged_cells_belong_to_the_site_above(write):
    rows = "A,0,5,30,0\n,,,,120\nA,,,20,240\nB,,,10,0\n"
    with pytest.warns(InputWarning) as warned:
        sites = netsim.read_sites(write("site,x_m,y_m,height,azimuth\n" + rows))
    found = sites[["site", "y_m", "height_m", "compass_deg"]].to_numpy().tolist()
    assert found == [["A", 5, 30, 0], ["A", 5, 30, 120], ["A", 5, 20, 240]]
    assert "skipped 1 row(s) without a position" in str(warned[1].message)


@pytest.fixture
def listed(make_scenario, write):
    def scenario(content, more=()):
        layout = {"kind": "sites", "file": str(write(content, "sites.csv"))}
        law = {"tiers.macro.path_loss": "power-law", "tiers.macro.path_loss_parameters.exponent": 2}
        return make_scenario({"layout": layout, "users.all.count": 1, **law, **dict(more)})

    return scenario


def test_a_lists_sectors_replace_the_tiers(listed):
    world = build_world(listed("id,x_m,y_m,sectors,azimuth\nA,0,0,2,\nB,9,0,3,10\nC,0,9,,\n"), 1)
    np.testing.assert_array_equal(world.cells["azimuth_deg"], [30, 210, 80, 320, 200, np.nan])


def test_each_cell_has_its_own_pattern_and_carrier(listed):
    rows = "A,0,0,90,31.5,3,800\nA,0,0,90,31.5,9,800\nA,0,0,120,61.5,9,3500\nA,0,0,90,31.5,,2600\n"
    scenario = listed("id,x_m,y_m,azimuth,height,tilt,band\n" + rows, {"layout.read.merge": False})
    world = build_world(scenario, 1)
    channel = ModelledChannel(world)
    traits = channel.traits([next(world.users())])
    at = Listeners(np.array([300 + 0j]), np.zeros(1), np.zeros(1, np.uint64), traits)
    gain_db = channel.links(0, at).gain_db[0][channel.cell_lists[0].argsort()]
    off_tilt_deg = np.r_[np.degrees(np.arctan(np.array([30, 30, 60]) / 300)) - [3, 9, 9], 0]
    pattern_db = 12 * (off_tilt_deg / 10) ** 2 + 12 * (np.array([0, 0, 30, 0]) / 70) ** 2
    free_space_db = 32.45 + 20 * np.log10(300 * np.array([0.8, 0.8, 3.5, 2.6]))
    np.testing.assert_allclose(gain_db, -free_space_db - pattern_db, atol=0.01)
    assert world.network().carriers.tolist() == [0, 0, 2, 1]


def test_bands_on_one_mast_are_layers_that_do_not_interfere(listed, write):
    still = {"users": {"a": {"trace": str(write("t,x_m,y_m\n0,1000,0\n10,1000,0\n"))}}}
    cells = "id,x_m,y_m,power_dbm,freq (MHz),bw (MHz)\nA,0,0,30,800,5\nA,0,0,30,2600,20\n"
    result = netsim.run(listed(cells, still))
    snr_db = 30 - (32.45 + 20 * np.log10(1000 * 0.8)) - (-174 + 10 * np.log10(5e6))
    assert result.cells["bandwidth_mhz"].tolist() == [5, 20]
    assert result.stays["mbit"].sum() == pytest.approx(50 * np.log2(1 + 10 ** (snr_db / 10)), 1e-4)


def test_far_cells_interfere_only_on_their_own_carrier(listed):
    rows = [f"{400 * x},{400 * y},800\n" for x in range(12) for y in range(12)]
    rows += [f"{400 * x},{400 * y},2600\n" for x in range(12) for y in range(12)]
    sinr_db = []
    for count in (30, 200):
        settings = {"users.all.count": 40, "radio.neighbour_sites": count}
        simulation = netsim.Simulation(listed("x_m,y_m,band\n" + "".join(rows), settings))
        simulation.run_until(0.1)
        sinr_db.append(simulation.users()["sinr_db"])
    np.testing.assert_allclose(*sinr_db, atol=0.15)  # mixing the carriers gives 0.7 dB


def test_bands_that_are_simulated_roughly_get_a_warning(listed):
    content = "x_m,y_m,freq (MHz),bw (MHz)\n0,0,806,20\n9,9,811,10\n"
    with pytest.warns(InputWarning) as warned:
        world = build_world(
            listed(content, {"tiers.macro": {"power_dbm": 46, "path_loss": "36814-macro"}}), 1
        )
    assert "overlap in part" in str(warned[0].message)
    assert world.network().carriers.tolist() == [0, 0]


def test_a_drone_climbs_through_the_vertical_pattern(listed, write):
    drone = {"users": {"a": {"trace": str(write("t,x_m,y_m,z\n0,300,0,10\n10,300,0,70\n"))}}}
    scenario = listed("x_m,y_m,height,tilt\n0,0,40,0\n", drone)

    def gains_db(scenario):
        world = build_world(scenario, 1)
        channel, user = ModelledChannel(world), next(world.users())
        keys = np.array([user.key], np.uint64)
        at = Listeners(np.array([300 + 0j]), np.zeros(1), keys, channel.traits([user]))
        return [channel.links(time_s, at).gain_db[0, 0] for time_s in (0, 5, 10)]

    loss_db = 12 * (np.degrees(np.arctan(30 / 300)) / 10) ** 2
    free_db = -32.45 - 20 * np.log10(600)
    np.testing.assert_allclose(
        gains_db(scenario), free_db - np.array([loss_db, 0, loss_db]), atol=0.02
    )
    fixed = scenario.with_overrides({"users.a.height_m": 40})
    np.testing.assert_allclose(gains_db(fixed), free_db, atol=0.01)
