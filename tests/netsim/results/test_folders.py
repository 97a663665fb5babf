import io
import json
import pickle
from pathlib import Path

import pandas as pd
import pytest

import netsim
from netsim.results import tables
from netsim.results.csv import write_csv
from netsim.results.run_tables import TABLES
from netsim.runs.folder import writing

FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "format1"
MOVING = {"users.all": {"count": 9, "speed_kmh": 90}, "policy.name": "exact"}
SITES = [(0, 0), (200, 0)]


@pytest.fixture
def result(simulate):
    return simulate(MOVING, sites=SITES)


def assert_same(first, second):
    assert first.summary == second.summary
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name))


def test_a_saved_result_opens_whole_and_its_scenario_reruns_it(make_scenario, tmp_path):
    result = netsim.run(make_scenario(MOVING, sites=SITES), seed=7)
    folder = result.save(tmp_path / "out", report=False, csv=True)
    assert_same(result, netsim.load_result(folder))
    assert_same(result, netsim.run(folder / "scenario.toml"))
    assert len(pd.read_csv(folder / "stays.csv")) == len(result.stays) > 9
    (tmp_path / "sites.csv").unlink()
    assert netsim.load_result(folder).scenario == result.scenario


def test_streamed_tables_equal_those_kept_in_memory(make_scenario, result, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "ROWS_PER_CHUNK", 7)
    simulation = netsim.Simulation(
        make_scenario(MOVING, sites=SITES), stream_to=tmp_path / "stream"
    )
    simulation.run_until(10)
    assert (tmp_path / "stream" / "events.parquet").stat().st_size > len(b"PAR1")
    assert_same(
        result, netsim.load_result(simulation.finish().save(tmp_path / "out", report=False))
    )


def test_an_earlier_result_is_replaced_only_when_asked_and_own_files_stay(
    result, simulate, tmp_path
):
    folder = simulate().save(tmp_path / "out", report=False, csv=True)
    (folder / "figures").mkdir()
    for name in ("notes.txt", "report.html", "figures/map.png", "figures/mine.png"):
        (folder / name).write_text("mine")
    with pytest.raises(netsim.InputError, match="earlier result"):
        result.save(folder, report=False)
    assert netsim.load_result(folder).summary["arrivals"] == 0
    result.save(folder, overwrite=True, report=False)
    assert_same(result, netsim.load_result(folder))
    assert (folder / "notes.txt").read_text() == "mine"
    assert not [*folder.glob("*.csv"), *folder.glob("*.html")]
    assert [path.name for path in (folder / "figures").iterdir()] == ["mine.png"]


def test_a_result_that_appears_during_a_save_is_not_replaced(result, tmp_path):
    with pytest.raises(netsim.InputError, match="earlier result"), writing(tmp_path / "out", False):
        result.save(tmp_path / "out", report=False)
    assert_same(result, netsim.load_result(tmp_path / "out"))


def test_a_result_survives_pickling(result):
    copy = pickle.loads(pickle.dumps(result))
    assert_same(result, copy)
    assert (type(copy), copy.scenario) == (netsim.Result, result.scenario)


def test_a_folder_of_other_files_is_never_written_to(result, tmp_path):
    with pytest.raises(netsim.InputError, match="other files"):
        result.save(tmp_path, overwrite=True, report=False)


def test_a_failed_save_leaves_the_earlier_result_and_no_litter(
    result, simulate, tmp_path, monkeypatch
):
    folder = result.save(tmp_path / "results" / "out", report=False)

    def full_disk(*arguments, **options):
        raise OSError("No space left on device")

    monkeypatch.setattr(pd.DataFrame, "to_parquet", full_disk)
    with pytest.raises(netsim.InputError, match="No space left"):
        simulate().save(folder, overwrite=True, report=False)
    assert_same(result, netsim.load_result(folder))
    assert list(folder.parent.iterdir()) == [folder]


def test_a_later_format_or_a_damaged_table_is_refused(result, tmp_path):
    folder = result.save(tmp_path / "out", report=False)
    (folder / "stays.parquet").write_bytes(b"PAR1")
    with pytest.raises(netsim.InputError, match=r"stays\.parquet"):
        netsim.load_result(folder)
    (folder / "summary.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(netsim.InputError, match="format 2"):
        netsim.load_result(folder)


def test_names_stay_text_in_a_spreadsheet():
    text = io.StringIO()
    write_csv(pd.DataFrame({"=name": ["=1+1", "@x", "plain"], "x_m": [-1.5, 2, 3]}), text)
    assert text.getvalue().split() == ["'=name,x_m", "'=1+1,-1.5", "'@x,2.0", "plain,3.0"]


@pytest.mark.parametrize("name", ["+A1", "-A1", "\tA1", "\rA1", "  =A1"])
def test_every_start_of_a_formula_gets_an_apostrophe(name):
    text = io.StringIO(newline="")
    write_csv(pd.DataFrame({"name": [name]}), text)
    assert f"'{name}" in text.getvalue()


def test_a_result_of_format_1_opens_and_later_runs_have_all_its_names():
    old = netsim.load_result(FORMAT_1 / "result")
    assert old.summary["handovers"] == (old.events.kind == "handover-completed").sum() > 0
    assert old.stays.mbit.sum() == pytest.approx(old.users.mbit.sum())
    for source in (FORMAT_1 / "scenario.toml", FORMAT_1 / "result" / "scenario.toml"):
        new = netsim.run(source)
        assert set(old.summary) <= set(new.summary)
        for name in TABLES:
            assert set(getattr(old, name)) <= set(getattr(new, name))
