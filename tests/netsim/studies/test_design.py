import re
from pathlib import Path

import numpy as np
import pytest

import netsim
from netsim.studies import bundled_studies
from netsim.studies.design import check_design, read_study_file
from netsim.studies.grid import Grid

pytestmark = pytest.mark.usefixtures("home")


def variants(**tables):
    grid = Grid(check_design({"scenario": "tiny.toml", **tables}), Path.cwd())
    return {variant.label: variant.scenario for variant in grid.variants()}


def from_file(study):
    tables, folder = read_study_file(study)
    return Grid(check_design(tables), folder)


def test_a_policys_own_keys_do_not_multiply_the_others():
    grid = {"policy.a3.hysteresis_db": [1, 2.5], "users.cars.speed_kmh": np.array([3.0, 30.0])}
    made = variants(policies=["a3", "ceas"], grid=grid)
    assert list(made) == [
        "a3 hysteresis_db=1 speed_kmh=3",
        "a3 hysteresis_db=1 speed_kmh=30",
        "a3 hysteresis_db=2.5 speed_kmh=3",
        "a3 hysteresis_db=2.5 speed_kmh=30",
        "ceas speed_kmh=3",
        "ceas speed_kmh=30",
    ]
    scenario = made["a3 hysteresis_db=2.5 speed_kmh=30"]
    assert scenario.make_policy().parameters.hysteresis_db == 2.5
    assert scenario.users["cars"].speed_kmh == 30


def test_a_star_stands_for_every_group_or_every_policy_with_that_parameter():
    made = variants(
        policies=["a3", "ceas", "mlb"],
        set={"users.*.speed_kmh": 7},
        grid={"policy.*.period_s": [1, 2]},
    )
    assert [s.make_policy().period_s for s in made.values()] == [None, 1, 2, 1, 2]
    assert {s.users["cars"].speed_kmh for s in made.values()} == {7}


def test_cases_change_several_keys_together():
    fast = {"policy": {"a3": {"offset_db": -1}}, "measurement.filter_k": 1}
    own = {"wide": {"policy.a3.hysteresis_db": 5, "policy.a3.min_stay_s": 1}}
    made = variants(policies=["a3", "ceas"], cases={"set": {1: {}, 2: fast}, "margin": own})
    assert list(made) == [
        "a3 margin=wide set=1",
        "a3 margin=wide set=2",
        "ceas set=1",
        "ceas set=2",
    ]
    assert [s.measurement.filter_k for s in made.values()] == [0, 1, 0, 1]
    assert made["a3 margin=wide set=2"].policy_parameters() == {
        "offset_db": -1, "hysteresis_db": 5, "min_stay_s": 1,
    }  # fmt: skip


def test_none_removes_a_key_and_lists_are_values():
    made = variants(grid={"tiers.macro.cap": ["none", 5], "users.cars.speed_kmh": [[3, 9]]})
    assert list(made) == ["ceas cap=none speed_kmh=[3,9]", "ceas cap=5 speed_kmh=[3,9]"]
    assert [s.tiers["macro"].cap for s in made.values()] == [None, 5]


def test_keys_with_the_same_end_keep_their_whole_names():
    made = variants(grid={"measurement.period_s": [0.1], "policy.ceas.period_s": [2]})
    assert list(made) == ["ceas policy.ceas.period_s=2 measurement.period_s=0.1"]


def test_a_study_file_may_nest_its_keys_and_finds_files_and_plugins_beside_it(home, monkeypatch):
    (home / "more.csv").write_text("id,x_m,y_m\nonly,0,0\n")
    (home / "s.toml").write_bytes(
        b'\xef\xbb\xbfscenario = "tiny.toml"\r\n[grid]\r\nlayout.file = ["more.csv"]\r\n'
        b'policy.name = ["a3", "mine:Herd"]\r\nseed = [4, 2]\r\n'
    )
    monkeypatch.chdir(home.parent)
    grid = from_file(home / "s.toml")
    assert grid.seeds == [4, 2]
    assert [v.scenario.policy_name for v in grid.variants()] == ["a3", "mine:Herd"]
    assert grid.variants()[0].scenario.layout.file == (home / "more.csv").resolve()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"seed": 3}, "did you mean 'seeds'"),
        ({"seeds": 0}, "seeds: should be a count"),
        ({"seeds": 2.5}, "seeds: should be a count"),
        ({"seeds": [1, 1]}, "1 is listed twice"),
        ({"seeds": [1], "first_seed": 2}, "first_seed goes with a count"),
        ({"policies": []}, "at least one"),
        ({"policies": ["a3", "a3"]}, "a3 is listed twice"),
        ({"policies": ["a3", "caes"]}, "did you mean 'ceas'"),
        ({"policies": [3]}, "should be a name"),
        ({"policies": ["a3"], "set": {"policy.name": "ceas"}}, "has no effect"),
        ({"grid": {"duration_s": 5}}, "needs a list"),
        ({"grid": {"duration_s": [5, 5.0]}}, "twice"),
        ({"grid": {"duration_s": [5]}, "set": {"duration_s": 5}}, "both set and in the grid"),
        ({"grid": {"users.cars.speed": [1]}}, "did you mean 'speed_kmh'"),
        ({"grid": {"duration_s": [5, -1]}}, "duration_s: should be greater"),
        ({"grid": {"policy.a3.hysteresis_db": [1]}}, "none of the study's policies (ceas)"),
        ({"cases": {"mean": {"a": {"duration_s": 5}}}}, "cannot name an axis"),
        ({"cases": {"x": [1]}}, "needs a table for each case"),
        ({"cases": {"x": {"a": {"seed": 5}}}}, "a case cannot set seed"),
        ({"cases": {"x": {"a": {"warmup_s": 1}}}, "grid": {"warmup_s": [2]}}, "on two axes"),
        ({"set": {"policy.*.nothing": 1}}, "none of the study's policies"),
        ({"grid": {f"a.k{n}": list(range(100)) for n in range(9)}}, "the limit is 100000"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(tables, message, executed):
    with pytest.raises(netsim.InputError, match=re.escape(message)):
        netsim.sweep({"scenario": "tiny.toml", **tables}, out="out")
    assert not executed
    assert not Path("out").exists()


def test_a_scenario_or_a_newer_file_is_not_taken_for_a_study(home):
    (home / "new.toml").write_text('format = 2\nscenario = "hetnet"\n')
    for name, message in (("tiny.toml", "is a scenario"), ("new.toml", "upgrade")):
        with pytest.raises(netsim.InputError, match=message):
            netsim.sweep(name)


@pytest.mark.parametrize("name", ["churn-frontier", "controller-period", "speed", "tr36839-sets"])
def test_bundled_studies_are_valid(name):
    assert name in bundled_studies()
    assert from_file(name).variants()[0].policy == "a3"
