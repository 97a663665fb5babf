"""Studies that ask for the bound."""

import json

import numpy as np
import pytest

import netsim

SHORT = {"duration_s": 14, "users.walkers.count": 6, "users.walkers.speed_kmh": 60}


@pytest.mark.slow
def test_a_study_agrees_with_the_bound_and_keeps_it(tmp_path):
    study = {"scenario": "single-cell", "policies": ["a3"], "seeds": 1, "set": SHORT}
    study["grid"] = {"tiers.small.power_dbm": [23, 40]}
    done = netsim.sweep(study, bound=True, out=tmp_path, jobs=1, report=False)
    scenario = netsim.load_scenario("single-cell", SHORT | {"tiers.small.power_dbm": 40})
    alone = netsim.bound(scenario).against(netsim.run(scenario, policy="a3"))
    weak, strong = json.loads(json.dumps(done.summary["hindsight"], allow_nan=False)).values()
    assert strong == pytest.approx(alone | {"seeds": 1})
    assert weak["ceiling_mbps"] != strong["ceiling_mbps"]
    assert f"{alone['shortfall_ratio']:.1%}" in str(done)
    assert netsim.load_study(tmp_path).summary == done.summary

    assert netsim.sweep(study, out=tmp_path, report=False).hindsight is None
    assert netsim.load_study(tmp_path).bounds is None
    counts = []
    netsim.sweep(
        study | {"bound": True}, out=tmp_path, report=False, progress=lambda *n: counts.append(n)
    )
    assert counts == [(12, 12)]


@pytest.mark.slow
def test_the_report_draws_the_bound_over_the_seeds_that_have_it(tmp_path):
    study = netsim.compare("single-cell", "a3,ceas", 2, overrides=SHORT, bound=True, out=tmp_path)
    assert 'id="standings"' in (tmp_path / "report.html").read_text()
    assert (tmp_path / "figures" / "hindsight.pdf").is_file()
    assert study.complete and (study.hindsight["shortfall_ratio"] > 0).all()
    study.bounds.loc[0, "bound_mbps"] = np.nan
    study.bounds.to_parquet(tmp_path / "bounds.parquet")
    cut_short = netsim.load_study(tmp_path)
    assert not cut_short.complete and cut_short.hindsight["seeds"].tolist() == [1, 1]


def test_a_study_that_cannot_be_bounded_is_refused_before_it_runs(tmp_path):
    with pytest.raises(netsim.InputError, match="interference: cannot be bounded"):
        netsim.compare("ns3-small", "a3", bound=True, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()
