"""Coverage maps, against a closed form and against users who stand in the engine."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import netsim
from netsim.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::netsim.errors.InputWarning")

PAIR = [(0, 0), (400, 0)]
SMALL = {"tiers.small": {"per_macro": 2, "power_dbm": 30, "path_loss": "36814-pico"}}
HEX = SMALL | {
    "layout": {"kind": "hex", "rings": 1, "site_distance_m": 400, "wrap_around": True},
    "tiers.macro.sectors": 3,
    "tiers.macro.shadowing_db": 8,
}


def test_two_cells_against_the_closed_form(make_scenario):
    grid = netsim.coverage(make_scenario(sites=PAIR), seed=1, step_m=20)
    assert list(grid) == ["x_m", "y_m", "cell", "rsrp_dbm", "sinr_db", "tier"]
    assert len(grid) == 600 * 200 / 20**2
    distances_m = np.stack([np.hypot(grid["x_m"] - x, grid["y_m"] - y) for x, y in PAIR])
    assert (grid["cell"] == distances_m.argmin(axis=0)).all()
    own, other = 46 - 128.1 - 37.6 * np.log10(np.sort(distances_m, axis=0) / 1000)
    sinr_db = own - 10 * np.log10(10 ** (other / 10) + 10 ** (-17.4) * 10e6)
    far = distances_m.min(axis=0) > 35  # the law's least distance
    np.testing.assert_allclose(grid["rsrp_dbm"][far], own[far] - 10 * np.log10(600), atol=0.01)
    np.testing.assert_allclose(grid["sinr_db"][far], sinr_db[far], atol=0.01)


@pytest.mark.parametrize(
    "world",
    [
        HEX,
        HEX | {"tiers.small.carrier_ghz": 3.5, "tiers.small.bandwidth_mhz": 40},
        HEX | {"layout.rings": 2, "radio.neighbour_sites": 8, "tiers.small.carrier_ghz": 3.5},
        HEX | {"layout.wrap_around": False, "tiers.macro.path_loss": "38901-uma"},
    ],
    ids=["wrapped", "carriers", "neighbour-lists", "line-of-sight"],
)
def test_users_at_rest_in_the_engine_get_what_the_map_says(make_scenario, world):
    user = {"height_m": 4, "penetration_db": 13}
    scenario = make_scenario(world | {"users.a": {"count": 1, **user}})
    grid = netsim.coverage(scenario, 5, step_m=40, bias_db={"small": 7})
    spots = grid.sample(60, random_state=0).reset_index(drop=True)
    assert set(spots["tier"]) == {"macro", "small"}
    trace = [(row.Index, t, row.x_m, row.y_m) for row in spots.itertuples() for t in (0, 10)]
    settings = {f"users.traced.{key}": value for key, value in user.items()}
    settings |= {"policy.a3.bias_db": {"small": 7}, "radio.interference": "full", "duration_s": 1}
    result = netsim.run(make_scenario(world | settings, trace=trace), 5)
    tracks = result.tracks.drop_duplicates("user")
    spots = spots.loc[result.users.set_index("user")["name"][tracks["user"]].astype(int)]
    assert tracks["cell"].tolist() == spots["cell"].tolist()
    assert result.cells["tier"][tracks["cell"]].tolist() == spots["tier"].tolist()
    for column in ("rsrp_dbm", "sinr_db"):
        np.testing.assert_allclose(tracks[column], spots[column], atol=0.01)


def test_a_wrapped_map_covers_the_area_once_and_has_no_fast_fading(make_scenario):
    grid = netsim.coverage(make_scenario(HEX), step_m=10)
    assert len(grid) * 10**2 == pytest.approx(7 * 400**2 * np.sqrt(3) / 2, rel=0.01)
    faded = netsim.coverage(make_scenario(HEX), step_m=10, overrides={"radio.fading_branches": 1})
    pd.testing.assert_frame_equal(faded, grid)
    assert not netsim.coverage(make_scenario(HEX), seed=2, step_m=10).equals(grid)


def test_who_may_serve(make_scenario):
    scenario = make_scenario(HEX | {"tiers.small.carrier_ghz": 3.5})

    def small(**options):
        return (netsim.coverage(scenario, step_m=30, **options)["tier"] == "small").mean()

    assert 0 < small() < small(bias_db=6) == small(bias_db={"macro": -6}) < 1
    assert small(carrier_ghz=3.5) == 1
    assert small(overrides={"tiers.small.cap": 0}) == 0
    part = netsim.coverage(scenario, step_m=10, area_m=(0, 0, 100, 50))
    assert (len(part), part["x_m"].min(), part["y_m"].max()) == (50, 5, 45)


def test_a_radio_map_is_mapped_with_its_hole_and_a_drive_test_is_refused(tmp_path):
    rows = [
        f"{x},{y},a,{-60 - x / 10}" for x in (0, 100, 200) for y in (0, 100, 200) if x + y < 400
    ]
    (tmp_path / "map.csv").write_text("\n".join(["x_m,y_m,cell,rsrp_dbm", *rows]))
    (tmp_path / "drive.csv").write_text("time_s,user,cell,rsrp_dbm\n0,u,a,-80\n1,u,a,-81\n")
    (tmp_path / "map.toml").write_text('duration_s = 1\ngains.file = "map.csv"\nusers.a.count = 1')
    (tmp_path / "drive.toml").write_text('duration_s = 1\ngains.file = "drive.csv"')
    grid = netsim.coverage(tmp_path / "map.toml", step_m=20)
    assert ((grid["cell"] < 0) == (grid["rsrp_dbm"].isna() & grid["tier"].isna())).all()
    assert (grid["cell"][(grid["x_m"] > 160) & (grid["y_m"] > 160)] == -1).all()
    low = grid[grid["y_m"].between(0, 100) & grid["x_m"].between(0, 200)]
    np.testing.assert_allclose(low["rsrp_dbm"], -60 - low["x_m"] / 10, atol=0.01)
    [legend] = netsim.plot_coverage(tmp_path / "map.toml", kind="sinr", step_m=20).legends
    assert legend.get_texts()[-1].get_text() == "no server"
    with pytest.raises(netsim.InputError, match="along the users' paths"):
        netsim.coverage(tmp_path / "drive.toml")


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"step_m": 0.001}, "limit is 4,000,000"),
        ({"step_m": 1e-200}, "limit is 4,000,000"),
        ({"step_m": float("nan")}, "positive number"),
        ({"bias_db": {"pico": 3}}, "no tier 'pico'"),
        ({"bias_db": {"macro": "3"}}, "number of dB"),
        ({"bias_db": 3}, "only one tier"),
        ({"carrier_ghz": 28}, "choose from 2"),
        ({"group": "cars"}, "no group 'cars'"),
        ({"area_m": (900, 0, 1000, 10)}, "no part of the area"),
        ({"area_m": (290, 290, 300, 300)}, "no part of the area"),
        ({"area_m": (1, 2, 3)}, "four numbers"),
        ({"overrides": {"tiers.macro.cap": 0}}, "cap of 0"),
    ],
)
def test_what_cannot_be_mapped_is_refused(make_scenario, options, says):
    with pytest.raises(netsim.InputError, match=says):
        netsim.coverage(make_scenario(), **options)


def test_the_picture_is_the_table_the_right_way_up(make_scenario):
    scenario = make_scenario(sites=[(0, 0), (400, 300)])
    image = netsim.plot_coverage(scenario, kind="rsrp", step_m=50).axes[0].images[-1]
    table = netsim.coverage(scenario, step_m=50).pivot(
        index="y_m", columns="x_m", values="rsrp_dbm"
    )
    np.testing.assert_array_equal(image.get_array(), table)
    assert (image.origin, list(image.get_extent())) == ("lower", [-100, 500, -100, 400])
    titles = [axes.get_title() for axes in netsim.plot_coverage(scenario, step_m=50).axes]
    assert titles == ["Best server", "RSRP", "SINR"]


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = ["map", "hetnet", "--seed", "2", "--bias-db=small=6", "--step-m", "50", "--no-report"]
    summary = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)
    grid = netsim.coverage("hetnet", 2, bias_db=6, step_m=50)
    assert summary["sinr_median_db"] == grid["sinr_db"].median()
    assert summary["tier_ratios"]["small"] == (grid["tier"] == "small").mean()
    folder = "results/map-hetnet-seed2"
    assert pd.read_csv(f"{folder}/coverage.csv")["cell"].tolist() == grid["cell"].tolist()
    assert "--overwrite" in str(CliRunner().invoke(app, [*command, "--out", folder]).exception)
    assert "each tier once" in str(CliRunner().invoke(app, [*command, "--bias-db=3"]).exception)


@pytest.mark.slow
def test_three_panels_keep_their_labels_on_the_paper(make_scenario, clashes):
    scenario = make_scenario(sites=[(0, 0), (2000, 1300)])
    assert not clashes(netsim.plot_coverage(scenario, step_m=100))


@pytest.mark.slow
def test_the_commands_figures(tmp_path):
    done = CliRunner().invoke(app, ["map", "hetnet", "--step-m", "50", "--out", str(tmp_path)])
    assert "SINR (dB)" in done.stdout
    drawn = {path.stem for path in Path(tmp_path).glob("*.pdf")}
    assert drawn == {"coverage", "server", "tier", "rsrp", "sinr"}
