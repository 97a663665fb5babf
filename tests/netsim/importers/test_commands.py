"""`netsim inspect` and `netsim init`."""

import io
import json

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
