import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import ceas
import netsim

pytestmark = pytest.mark.usefixtures("home")
FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "format1"


def compare(policies=("a3", "max-sinr"), seeds=2, **keywords):
    return netsim.compare(
        "tiny.toml", policies, seeds, **{"out": "out", "report": False} | keywords
    )


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def test_each_row_is_the_run_of_that_policy_and_seed(executed):
    study = compare(first_seed=5, overrides={"users.cars.count": 5}, out=None)
    assert study.runs[["policy", "seed"]].to_numpy().tolist() == [
        ["a3", 5], ["a3", 6], ["max-sinr", 5], ["max-sinr", 6],
    ]  # fmt: skip
    for row in study.runs.to_dict("records"):
        changes = {"policy.name": row["policy"], "users.cars.count": 5}
        summary = netsim.run(netsim.load_scenario("tiny.toml", changes), row["seed"]).summary
        assert {k: None if pd.isna(row[k]) else row[k] for k in study.metrics} == {
            key: summary[key] for key in study.metrics
        }


def test_one_seed_and_undefined_metrics_give_none(executed):
    summary = json.loads(json.dumps(compare(seeds=1).summary, allow_nan=False))
    rate = summary["policies"]["a3"]["rate_geomean_mbps"]
    assert rate["mean"] > 0
    assert (rate["low"], rate["high"], rate["seeds"]) == (None, None, 1)
    assert summary["differences"]["max-sinr"]["transfer_mean_s"]["mean"] is None


def test_the_folder_reads_back_and_more_seeds_or_policies_only_add_runs(executed):
    compare()
    study = compare(["a3", "max-sinr", "cho"], 3)
    assert len(executed) == len({job.id for job in executed}) == 9
    loaded = netsim.load_study("out")
    pd.testing.assert_frame_equal(loaded.runs, study.runs)
    assert loaded.summary == study.summary
    assert len(pd.read_csv("out/runs.csv")) == 9
    assert not Path("out/earlier").exists()


def test_an_interrupted_study_keeps_its_runs_and_resumes(executed):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare(progress=interrupt)
    assert netsim.load_study("out").runs.status.tolist() == ["ok", "ok", "ok", "pending"]
    resumed = compare()
    assert len(executed) == 4
    pd.testing.assert_frame_equal(resumed.runs, compare(out=None).runs)


@pytest.mark.slow
def test_a_damaged_journal_entry_is_run_again(executed):
    whole = compare().runs
    Path("out/journal", f"{executed[0].id}.json").write_text('{"format": 1, "metr')
    pd.testing.assert_frame_equal(compare().runs, whole)
    assert executed[4:] == [executed[0]]


@pytest.mark.parametrize(
    ("path", "old", "new", "repeated"),
    [
        ("tiny.toml", "count = 8", "count = 9", ["a3", "mine:Herd"]),
        ("sites.csv", "300", "310", ["a3", "mine:Herd"]),
        ("tiny.toml", "[measurement]", "[policy.a3]\noffset_db = 1\n[measurement]", ["a3"]),
        ("mine.py", "no such luck", "no such duck", ["mine:Herd"]),
        ("helpers/numbers.py", "0", "1", ["mine:Herd"]),
        ("target.txt", "0", "1", ["mine:Herd"]),
        ("tiny.toml", "duration_s = 4", "description = 'x'  # note\nduration_s = 4.0", []),
    ],
)
def test_a_change_repeats_exactly_the_runs_that_it_concerns(executed, path, old, new, repeated):
    Path("target.txt").write_text("0")
    settings = {"policy.mine:Herd.target_file": "target.txt"}
    before = compare(["a3", "mine:Herd"], 1, overrides=settings)
    edit(path, old, new)
    assert compare(["a3", "mine:Herd"], 1, overrides=settings).complete
    assert [job.tables["policy"]["name"] for job in executed[2:]] == repeated
    if repeated:
        pd.testing.assert_frame_equal(netsim.load_study("out/earlier/1").runs, before.runs)


@pytest.mark.slow
def test_other_simulator_code_repeats_every_run(executed, monkeypatch):
    compare(seeds=1)
    monkeypatch.setattr("netsim.studies.jobs.simulator_digest", lambda: "edited")
    compare(seeds=1)
    assert len(executed) == 4


@pytest.mark.slow
def test_a_moved_project_repeats_nothing(executed, home, monkeypatch):
    compare(seeds=1)
    monkeypatch.chdir(shutil.copytree(home, home.with_name("moved")))
    compare(seeds=1)
    assert len(executed) == 2


@pytest.mark.slow
def test_an_objects_identity_is_its_code_and_state(executed):
    def policy(shift, offset):
        class Local(ceas.Policy):
            class Parameters(ceas.Parameters):
                offset: int = 0

            def admit(self, reports):
                return reports.rsrp_dbm() + shift * reports.cells + self.parameters.offset

        return Local(offset=offset)

    counts = []
    for arguments in ((0, 0), (0, 0), (9, 0), (9, 1)):
        assert compare([policy(*arguments)], 1).complete
        counts.append(len(executed))
    assert counts == [1, 1, 2, 3]


@pytest.mark.slow
def test_labelled_objects_run_with_their_own_parameters(executed):
    policies = {f"h{h}": ceas.make_policy("a3", hysteresis_db=h) for h in (0, 900)}
    handovers = compare(policies).runs.groupby("policy").handovers.sum()
    assert handovers["h0"] > 0 == handovers["h900"]


def test_an_object_that_cannot_travel_is_refused():
    policy = ceas.make_policy("a3")
    policy.numbers = (n for n in range(3))
    with pytest.raises(netsim.InputError, match="A3 cannot be sent to a worker"):
        compare([policy])


def test_a_failed_run_is_reported_and_tried_again(executed):
    study = {"scenario": "tiny.toml", "policies": ["mine:Herd"], "seeds": 1}
    study["grid"] = {"policy.mine:Herd.fate": ["raise", "live"]}
    for _ in range(2):
        with pytest.warns(UserWarning, match=r"(?s)1 of 2 runs failed.*luck' \(mine.py, line"):
            result = netsim.sweep(study, out="out", report=False)
    assert result.runs.status.tolist() == ["failed", "ok"]
    assert len(executed) == 3


def test_a_mistake_in_every_run_is_an_input_error(executed):
    Path("sites.csv").write_text("id,x_m,y_m\nwest,0,0\neast,far,0\n")
    with pytest.raises(netsim.InputError, match=r"sites\.csv"):
        compare()


@pytest.mark.parametrize("content", ["notes.txt", "study.json"])
def test_someone_elses_folder_is_left_alone(executed, content):
    Path("out").mkdir()
    Path("out", content).write_text("precious")
    with pytest.raises(netsim.InputError, match="name a"):
        compare()
    assert [(p.name, p.read_text()) for p in Path("out").iterdir()] == [(content, "precious")]


@pytest.mark.slow
def test_another_studys_folder_and_a_newer_format_are_refused(executed):
    compare(seeds=1)
    with pytest.raises(netsim.InputError, match="holds the study 'compare-tiny'"):
        netsim.sweep({"scenario": "tiny.toml"}, out="out")
    edit("out/study.json", '"format": 1', '"format": 2')
    with pytest.raises(netsim.InputError, match="upgrade"):
        netsim.load_study("out")


def test_format_1_is_still_read_and_run(executed):
    stored = netsim.load_study(FORMAT_1 / "study")
    means = pd.read_csv(FORMAT_1 / "study" / "means.csv")
    assert stored.complete
    assert stored.means["mean"].tolist() == pytest.approx(means["mean"].tolist(), nan_ok=True)
    shutil.copytree(FORMAT_1 / "study", "out")
    again = netsim.sweep(FORMAT_1 / "study.toml", out="out", report=False)
    assert again.complete
    assert again.runs.variant.tolist() == stored.runs.variant.tolist()


@pytest.mark.parametrize("draw", ["random.random()", "np.random.random()"])
def test_a_plugin_that_draws_from_a_global_generator_repeats(executed, draw):
    edit("mine.py", "rng.uniform(-50, 50)", f"50 * {draw}")
    edit("mine.py", "import os", "import os, random")
    options = {"overrides": {"users.cars.mobility": "mine:Shuttle"}, "out": None}
    pd.testing.assert_frame_equal(*(compare(["a3"], 1, **options).runs for _ in range(2)))
