"""`netsim inspect` and `netsim init`."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import netsim
from netsim.cli import app
from netsim.errors import InputError

FILES = {
    "sites": "id;lat;lon;azimuth;tier\n1;52,5;13,4;0;macro\n"
    "1;52,5;13,4;120;macro\n2;52,501;13,4;;pico\n",
    "trace": "user,t,lat,lon\n$a^,100,52.5,13.401\n$a^,104,52.5005,13.401\nb,101,,\n",
    "drive": "t,x_m,y_m,PCI,RSRP,N1 PCI,N1 RSRP\n0,0,0,1,-80,2,-90\n3,9,0,2,-70,1,-90\n",
    "map": "x_m,y_m,cell,gain_db\n0,0,1,-80\n10,0,1,-82\n0,10,2,-83\n10,10,2,-84\n",
}


def netsim_command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_inspect_gives_counts_span_extent_guesses_and_skips(write):
    path = write(FILES["trace"])
    facts = json.loads(netsim_command("inspect", path, "--json", "--set", "start_s=100"))
    assert (facts["kind"], facts["time_s"]) == ("trace", [0, 4])
    assert facts["counts"] == {"users": 1, "waypoints": 2}
    assert facts["extent_m"] == pytest.approx([0, -27.82, 0, 27.82], abs=0.01)
    assert facts["skipped"] == ["1 row(s) without a user, time or position (first on line 4)"]
    text = netsim_command("inspect", path)
    assert all(line in text for line in [*facts["guesses"], *facts["skipped"], "100 s to 104 s"])


@pytest.mark.filterwarnings("ignore::netsim.importers.notes.InputWarning")
@pytest.mark.parametrize("name", FILES)
def test_the_normalised_table_reads_back_the_same(write, name):
    table = netsim_command("inspect", write(FILES[name]), "--csv")
    again = netsim_command("inspect", write(table), "--csv")
    first, second = (pd.read_csv(io.StringIO(text)) for text in (table, again))
    assert set(first) - set(second) <= {"site", "longitude", "latitude"}
    pd.testing.assert_frame_equal(first[list(second)], second)


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_inspect_draws_every_kind(write, tmp_path, name):
    netsim_command("inspect", write(FILES[name], "$x^$.csv"), "--plot", tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore::netsim.importers.notes.InputWarning")
@pytest.mark.parametrize(
    ("names", "duration_s", "arrivals"),
    [(["trace", "sites"], 4, 1), (["trace"], 4, 1), (["drive"], 3, 1), (["map"], 300, 100)],
)
def test_init_writes_a_scenario_that_runs(write, tmp_path, names, duration_s, arrivals):
    out = tmp_path / "elsewhere" / "my.toml"
    netsim_command("init", *(write(FILES[name], f"my {name}.csv") for name in names), "--out", out)
    scenario = netsim.load_scenario(out, {"policy.name": "a3"})
    assert scenario.duration_s == duration_s
    assert "# Simulated time.\nduration_s" in out.read_text()
    assert netsim.run(scenario.with_overrides({"duration_s": 2})).summary["arrivals"] == arrivals


def test_init_keeps_settings_and_never_overwrites_unasked(write, tmp_path):
    sites, out = write("Ost,b\n500,0\n"), tmp_path / "my.toml"
    settings = ["--set", "layout.read.columns.x=1", "--set", "layout.read.columns.y=b"]
    netsim_command("init", "--sites", sites, out, *settings)
    assert netsim.load_scenario(out).layout.read.columns == {"x": 1, "y": "b"}
    with pytest.raises(InputError, match="--overwrite"):
        netsim_command("init", out)
    with pytest.raises(InputError, match="input files"):
        netsim_command("init", sites, "--out", sites, "--overwrite")
    netsim_command("init", out, "--overwrite")
    assert netsim.load_scenario(out).layout.kind == "hex"


def test_inspect_lists_the_columns_used_and_left(write):
    path = write("site,lat,lon,Remark\nA,50,8,roof\n")
    assert json.loads(netsim_command("inspect", path, "--json"))["unused_columns"] == ["Remark"]
    text = " ".join(netsim_command("inspect", path).split())
    assert "used 'site' (id), 'lat' (latitude), 'lon' (longitude) not used 'Remark'" in text


@pytest.mark.filterwarnings("error")
def test_init_cuts_a_national_list_to_one_network_in_one_city(write, tmp_path):
    rng = np.random.default_rng(0)
    points = np.r_[rng.uniform([0, 44], [6, 50], (4000, 2)), rng.normal([2, 48], 0.03, (1500, 2))]
    networks = ["Big,LTE 800", "Big,5G NR 3500", "Big,LTE 800", "Big,GSM 900", "Small,LTE 800"]
    rows = "".join(f"{x:.5f},{y:.5f},{networks[n % 5]}\n" for n, (x, y) in enumerate(points))
    out = tmp_path / "my.toml"
    said = netsim_command("init", write("lon,lat,operator,system\n" + rows), out)
    assert "'Big' (4,400), 'Small' (1,100)" in said
    scenario = netsim.load_scenario(out, {"duration_s": 1, "policy.name": "a3"})
    read = scenario.layout.read
    assert (read.operator, read.technology) == ("Big", ("4G", "5G"))
    assert read.area_deg == pytest.approx((2, 48, 2, 48), abs=0.1)
    assert (scenario.tiers["macro"].path_loss, scenario.radio.carrier_ghz) == ("38901-uma", 0.8)
    assert len(netsim.run(scenario).cells) == pytest.approx(600, abs=5)


@pytest.mark.parametrize(
    ("spacing_m", "band", "tier", "law"),
    [
        (500, 2100, "macro", "36814-macro"),
        (5000, 700, "macro", "38901-rma"),
        (5000, 26_000, "macro", "38901-uma"),
        (200, 3500, "small", "38901-umi"),
    ],
)
def test_init_picks_a_law_that_holds_in_the_band(write, tmp_path, spacing_m, band, tier, law):
    sites = write(f"x_m,y_m,band,tier\n0,0,{band},{tier}\n{spacing_m},0,{band},{tier}\n")
    netsim_command("init", sites, tmp_path / "my.toml")
    assert netsim.load_scenario(tmp_path / "my.toml").tiers[tier].path_loss == law
