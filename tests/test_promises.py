"""Released programs keep working, and stored files keep opening.

The files in `fixtures/release-1.1` were written by that release. Those of 1.0, in
`fixtures/format1`, are tested beside their readers. Edit neither.
"""

import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import bridge
import ceas
import netsim
from netsim.cli import app

FIXTURES = Path(__file__).parent / "fixtures"
STORED = FIXTURES / "release-1.1"


@pytest.mark.parametrize("listed", sorted((FIXTURES / "surface").iterdir()), ids=lambda x: x.stem)
def test_every_released_name_argument_flag_and_key_remains(listed):
    surface = runpy.run_path(str(Path(__file__).with_name("public_surface.py")))["surface"]()
    assert set(listed.read_text().splitlines()) - surface == set()


def test_a_result_opens_whole_and_its_scenario_gives_every_key_and_column():
    old, new = netsim.load_result(STORED / "result"), netsim.run(STORED / "scenario.toml")
    assert old.summary == json.loads((STORED / "result" / "summary.json").read_text())
    assert old.summary.keys() <= new.summary.keys()
    assert old.scenario.tiers["small"].energy.sleep_w == 78
    for file in (STORED / "result").glob("*.parquet"):
        stored = pd.read_parquet(file)
        pd.testing.assert_frame_equal(getattr(old, file.stem)[stored.columns], stored)
        assert set(stored) <= set(getattr(new, file.stem))


@pytest.mark.parametrize("kind", ["study", "tuning"])
def test_the_runs_and_distributions_of_a_study_or_tuning_open(kind):
    found = getattr(netsim, f"load_{kind}")(STORED / kind)
    stored = pd.read_csv(STORED / kind / "runs.csv")
    assert found.complete
    assert [*found.runs["rate_mean_mbps"]] == pytest.approx([*stored["rate_mean_mbps"]])
    assert len(found.distributions) == len(pd.read_parquet(STORED / kind / "distributions.parquet"))


def test_a_study_keeps_its_bound():
    standings = netsim.load_study(STORED / "study").summary["hindsight"]
    assert standings.keys() == {"a3", "ceas"}
    assert all(0 < row["shortfall_ratio"] < 1 for row in standings.values())


def test_a_tunings_best_settings_still_make_their_policies():
    tuned = netsim.load_scenario(STORED / "tuning" / "tuned.toml")
    for name, best in netsim.load_tuning(STORED / "tuning").best.items():
        in_the_file = tuned.with_overrides({"policy.name": name}).make_policy()
        assert ceas.make_policy(name, **best["parameters"]).parameters == in_the_file.parameters


def test_an_export_keeps_its_columns(tmp_path):
    scenario = netsim.load_scenario(STORED / "scenario.toml", {"duration_s": 2})
    netsim.export_reports(scenario, tmp_path / "new.parquet")
    old, new = (pd.read_parquet(x) for x in (STORED / "reports.parquet", tmp_path / "new.parquet"))
    assert dict(old.dtypes.astype(str)).items() <= dict(new.dtypes.astype(str)).items()


def test_a_recording_keeps_its_optional_fields():
    steps = [step.reports for step in bridge.read_recording(STORED / "session.rec").steps()]
    network = steps[-1].network
    assert (network.interference, network.qout_db) == ("load", -8)
    assert ({*network.idle_w}, {*network.antennas}) == ({260, 112}, {1, 4})
    assert {2} <= {*steps[-1].demands_mbps} & {*steps[-1].weights}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["result", "study", "tuning"])
def test_each_folder_gets_its_report(kind, tmp_path):
    folder = shutil.copytree(STORED / kind, tmp_path / kind)
    assert CliRunner().invoke(app, ["report", str(folder)]).exit_code == 0
    assert (folder / "report.html").is_file()
    assert any((folder / "figures").glob("*.png"))
