import json
import math

import pytest
from typer.testing import CliRunner

from netsim.cli import app
from netsim.errors import InputError
from netsim.importers.notes import InputWarning

POWERS = ("--power-dbm", "40,20")


@pytest.fixture
def solve(tmp_path):
    def run(text, *options, form="--json"):
        (tmp_path / "gains.csv").write_text(text, encoding="utf-8")
        arguments = ["solve", str(tmp_path / "gains.csv"), *options, *([form] if form else [])]
        output = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout
        return json.loads(output) if form == "--json" else output

    return run


def rates_by_hand():
    # Received: -60 and -80 dBm by the first user, -70 and -60 dBm by the second. Noise: -95 dBm.
    sinrs = 1e-6 / (1e-8 + 10**-9.5), 1e-6 / (1e-7 + 10**-9.5)
    return pytest.approx([10 * math.log2(1 + sinr) for sinr in sinrs], rel=1e-4)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("user,a,b\nu,-100,-100\nv,-110,-80\n", ("--quantity", "gain_db", *POWERS)),
        ("-100,-100\n-110,-80\n", ("--quantity", "gain_db", *POWERS)),
        (",a (dB),b (dB)\n0,-100,-100\n1,-110,-80\n", ("--quantity", "gain_db", *POWERS)),
        ("UE;gain a (dB);gain b (dB)\nu;-100,0;-100,0\nv;-110,0;-80,0\n", POWERS),
        ("1e-10 1e-10\n1e-11 1e-8\n", ("--quantity", "gain_linear", *POWERS)),
        ("user,cell,path_loss_db\nu,a,100\nu,b,100\nv,b,80\nv,a,110\n", POWERS),
        ("user,cell,gain_db,power_dbm\nu,a,-100,40\nu,b,-100,20\nv,a,-110,\nv,b,-80,20\n", ()),
        ("user,cell,power_dbm\nu,a,-60\nu,b,-80\nv,a,-70\nv,b,-60\n", ()),
        ("user,rsrp_a,rsrp_b\nu,-87.7815,-107.7815\nv,-97.7815,-87.7815\n", ()),
    ],
)
@pytest.mark.filterwarnings("error::netsim.importers.notes.InputWarning")
def test_every_layout_and_quantity_gives_the_rates_of_a_hand_calculation(solve, text, options):
    assert solve(text, *options)["rates_mbps"] == rates_by_hand()


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("a,b\n-100,-100\n-110,-80\n", "gains in dB"),
        ("a,b\n1e-10,1e-10\n1e-11,1e-8\n", "linear gains"),
        ("0,1\n-100,-100\n-110,-80\n", "cells' names"),
        ("1,-100,-100\n2,-110,-80\n", "users' names"),
        ("a,b,remarks\n-100,-100,checked\n-110,-80,\n", "only text"),
        ("x_m,a,b\n5,-100,-100\n7,-110,-80\n", "'x_m' was not read as a cell"),
    ],
)
def test_a_guess_is_never_silent(solve, text, warning):
    with pytest.warns(InputWarning) as caught:
        assert solve(text, *POWERS)["rates_mbps"] == rates_by_hand()
    assert any(warning in str(each.message) for each in caught)


def test_a_name_spelt_two_ways_is_pointed_out(solve):
    with pytest.warns(InputWarning, match="'ann' and 'ANN'"):
        assert solve("user,cell,rate_mbps\nann,a,1\nANN,b,2\n")["served"] == 2


def test_an_unheard_cell_keeps_its_number(solve):
    assert solve("5,,1,\n1,,5,\n", "--quantity", "rate_mbps")["cells"] == ["0", "2"]


def test_caps_current_cells_and_unheard_cells(solve):
    text = "user,current,a,b\nu,a,2,4\nv,,9,\nw,b,3,2\n"
    options = ("--quantity", "rate_mbps", "--caps", "1")
    assert solve(text, *options)["cells"] == ["b", None, "a"]
    staying = solve(text, *options, "--handover-cost", "0.7", "--method", "exact")
    assert staying["cells"] == ["a", None, "b"]
    assert staying["objective"] == pytest.approx(math.log(4))


def test_weights_and_demands_come_from_their_columns(solve):
    text = "user,weight,demand_mbps,a_mbps\nu,2,1,10\nv,3,,8\n"
    assert solve(text, "--utility", "sum-rate")["objective"] == pytest.approx(2 * 1 + 3 * 4)


def test_names_stay_text(solve):
    text = "user,a_mbps\n=cmd,4\n\x1b[31m,4\n"
    assert "'=cmd,a_mbps,2.0" in solve(text, form="--csv")
    assert "\x1b" not in solve(text, form=None)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b\n100,90\n80,95\n", (), "dB or linear"),
        ("a,b\n0.5,0.1\n0.2,0.3\n", (), "dB or linear"),
        ("a,b\n1e-9,1e-8\n", ("--quantity", "gain_db"), "cannot be gain_db"),
        ("a,b\n-100,-90\n-80,0\n", (), "line 3: 0 under 'b'"),
        ("a,b\n-100,-90\n-80,12\n", (), "line 3: 12 under 'b'"),
        ("a,b\n-100,-90\n-80,weak\n", (), "line 3: 'weak'"),
        ("a_db,b_dbm\n-100,-90\n", (), "different units"),
        ("user,a\nu,-100\nu,-90\n", (), "line 3: user 'u' has a second row"),
        ("user,cell,gain_db\nu,a,-100\nu,a,-90\n", (), "line 3.*again"),
        ("user,cell,gain_db,cap\nu,a,-100,1\nv,a,-90,2\n", (), "line 3.*contradicts"),
        ("user,current,a\nu,b,-100\n", (), "line 2: 'b'.*none of the cells"),
        ("a,b\n-100,-90\n", ("--caps", "1,2,3"), "one number, or 2"),
        ("a,b\n-100,-90\n", ("--caps", "-1"), "negative"),
        ("a,b\n-100,-90\n", ("--handover-cost", "1"), "current"),
        ("a,b\n-100,-90\n", ("--method", "best"), "unknown method"),
        ("a,b\n-100,-90\n", ("--option", "seed=1"), "no option"),
        ("a,b\n-100,-90\n", ("--quantity", "rsrp_dbm", *POWERS), "include the power"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_a_mistake_names_its_cause(solve, text, options, message):
    with pytest.raises(InputError, match=message):
        solve(text, *options)


def test_the_mean_rates_are_those_of_the_served_users(solve):
    facts = solve("user,cell,rate_mbps\nu,a,2\nv,b,8\nw,c,5\n", "--caps", "1,1,0")
    assert (facts["rate_geomean_mbps"], facts["rate_mean_mbps"]) == pytest.approx((4, 5))


def test_an_array_serves_two_users_at_once(solve):
    text, options = "user,cell,power_dbm\nu,a,-85\nv,a,-85\n", ("--antennas", "8")
    facts = solve(text, *options)
    assert facts["streams"] == {"a": 2}
    assert facts["rates_mbps"] == pytest.approx([10 * math.log2(1 + 3.5 * 10)] * 2, rel=1e-4)
    assert solve(text, *options, "--streams", "1")["streams"] == {"a": 1}
    assert "streams" in solve(text, *options, form=None)
    with pytest.raises(InputError, match="holds rates"):
        solve("user,cell,rate_mbps\nu,a,5\n", *options)
