"""`compare`, `sweep` and `tune` with ns-3 as their engine."""

import json

import pytest
from typer.testing import CliRunner

import ceas
import netsim
import netsim.ns3
from netsim.cli import app
from netsim.studies import engines

TINY = {"duration_s": 1, "warmup_s": 0, "users.roaming.count": 1, "users.hotspot.count": 1}
TINY |= {"tiers.small.per_macro": 1, "radio.bandwidth_mhz": 5}
SETTINGS = [f"--set={key}={value}" for key, value in TINY.items()]


def command(*arguments):
    done = CliRunner().invoke(app, [*map(str, arguments), *SETTINGS, "--engine=ns3", "--json"])
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def alone(policy, seed, **changes):
    scenario = netsim.load_scenario("ns3-small", TINY | changes)
    return netsim.ns3.run(scenario, seed, policy=policy).summary["rate_mean_mbps"]


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"engine": "ns2"}, "engine"),
        ({"engine": "ns3", "bound": True}, "cannot go with ns3"),
        ({"engine": "ns3", "overrides": {"tiers.macro.blank_ratio": 0.1}}, "blank_ratio"),
        ({"engine": "ns3", "overrides": {"users.roaming.count": 300}}, "too large for ns-3"),
    ],
)
def test_a_study_that_ns3_cannot_run_is_refused_before_it_begins(tmp_path, options, says):
    with pytest.raises(netsim.InputError, match=says):
        netsim.compare("ns3-small", ["a3"], out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_worker_with_another_ns3_does_no_run(monkeypatch):
    monkeypatch.setattr(engines, "_find_ns3", lambda: engines.Ns3Build("3.37", ""))
    with pytest.raises(netsim.InputError, match=r"ns-3\.44, but a worker has ns-3\.37"):
        engines.run_in_ns3(engines.Ns3Build("3.44", ""), netsim.load_scenario("ns3-small"), 1, None)


@pytest.mark.ns3
def test_compare_gives_the_figures_of_single_runs_and_resumes_only_its_own_engine(tmp_path):
    out = tmp_path / "out"
    summary = command(
        "compare", "ns3-small", "--policies=ns3-a3,a3", "--seeds=1", "--jobs=1", f"--out={out}"
    )
    assert summary["policies"]["ns3-a3"]["rate_mean_mbps"]["mean"] == alone("ns3-a3", 1)
    assert f"Run in ns-{summary['ns3_version']}." in (out / "report.html").read_text()
    study = netsim.load_study(out)
    cdf = study.cdf("rate").query("variant == 'ns3-a3'")
    mean_mbps = (cdf["rate_mbps"] * cdf["share"].diff().fillna(cdf["share"])).sum()
    assert mean_mbps == pytest.approx(study.runs["rate_mean_mbps"][0], rel=0.01)
    with pytest.raises(netsim.InputError, match="as in ns-3"):
        study.plot("sinr-cdf")

    for engine, done_at_first in (("ns3", 1), ("netsim", 0)):
        progress = []
        netsim.compare(
            *("ns3-small", ["a3"], 1),
            **{"overrides": TINY, "out": out, "jobs": 1, "report": False, "engine": engine},
            progress=lambda done, total, seen=progress: seen.append(done),
        )
        assert progress[0] == done_at_first


@pytest.mark.ns3
def test_a_sweep_of_a_policy_object_runs_on_dask():
    distributed = pytest.importorskip("distributed")
    study = {"scenario": "ns3-small", "policies": {"own": ceas.make_policy("a3")}, "seeds": [4]}
    study |= {"set": TINY, "grid": {"tiers.macro.shadowing_db": [0, 9]}, "engine": "ns3"}
    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        runs = netsim.sweep(study, scheduler=cluster).runs
    expected = [alone("a3", 4, **{"tiers.macro.shadowing_db": db}) for db in (0, 9)]
    assert runs["rate_mean_mbps"].tolist() == expected


@pytest.mark.ns3
def test_tune_searches_ns3s_own_a3(tmp_path):
    options = "--policies=ns3-a3", "--budget=12", "--seeds=1", "--jobs=1", "--no-report"
    summary = command("tune", "ns3-small", *options, f"--out={tmp_path / 'out'}")
    best = summary["best"]["ns3-a3"]
    assert best["parameters"].keys() == {"hysteresis_db", "time_to_trigger_s"}
    assert netsim.load_tuning(tmp_path / "out").runs["parameters"].nunique() > 2
    expected = alone("ns3-a3", summary["seeds"][0], **{"policy.ns3-a3": best["parameters"]})
    assert best["metrics"]["rate_mean_mbps"]["mean"] == expected
