"""A user's modules may have the names that ours, or each other's, have."""

import subprocess
import sys
import warnings
from types import ModuleType

import pytest

import netsim
from netsim.scenario.bundled import bundled_studies
from netsim.studies.sources import find_sources

POLICY = "import ceas\nclass Stay(ceas.Policy):\n    pass\n"
SCRIPT = """
import netsim
short = {"duration_s": 1, "warmup_s": 0}
assert netsim.compare("single-cell", ["%s:Stay"], 1, overrides=short, jobs=1).complete
"""


@pytest.fixture(autouse=True)
def _own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in ("scenarios", "twin"):
        sys.modules.pop(name, None)


def test_bundled_files_are_found_whatever_scenarios_is(monkeypatch):
    monkeypatch.setitem(sys.modules, "scenarios", ModuleType("scenarios"))
    assert netsim.load_scenario("hetnet").name == "hetnet"
    assert "speed" in bundled_studies()


def test_an_edit_to_a_plug_in_called_scenarios_is_noticed(tmp_path, monkeypatch):
    (tmp_path / "scenarios.py").write_text(POLICY)
    monkeypatch.syspath_prepend(tmp_path)
    assert find_sources(["scenarios"])["scenarios"].code.decode().split() == POLICY.split()


@pytest.mark.slow
@pytest.mark.parametrize("file", ["scenarios.py", "scenarios/__init__.py", "scenarios/mine.py"])
def test_a_script_beside_its_own_scenarios_runs_a_study(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text(POLICY)
    module = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
    (tmp_path / "script.py").write_text(SCRIPT % module)
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True)


def test_a_plug_in_that_another_of_its_name_hides_gets_a_warning(tmp_path, make_scenario):
    text = make_scenario().under("twin:Stay", {}).to_toml()
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "scenario.toml").write_text(text)
        (tmp_path / name / "twin.py").write_text(f"{POLICY}# {name}\n")
    with warnings.catch_warnings(action="error"):
        netsim.load_scenario(tmp_path / "first")
    with pytest.warns(UserWarning, match=r"twin means .*first.twin.py.* not .*second.twin.py"):
        netsim.load_scenario(tmp_path / "second")
