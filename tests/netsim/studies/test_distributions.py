"""A study's CDFs, against hand calculation and against all observations taken together."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.results.distributions import Sample, pooled_cdfs, table_of_samples

OLD_STUDY = Path(__file__).parents[2] / "fixtures" / "format1" / "study"
FILES = {"users.cars.arrivals_per_s": 40, "users.cars.file_mb": 0.02}
FILES |= {"duration_s": 8, "warmup_s": 1}


def share_at(cdf, values):
    return np.r_[0, cdf["share"]][np.searchsorted(cdf.iloc[:, 1], values, "right")]


def test_a_run_counts_with_its_weight_and_not_with_its_number_of_values():
    runs = [
        ("a", 1, {"rate": Sample(30.0, np.array([1.0, 2.0, 4.0]))}),
        ("a", 2, {"rate": Sample(70.0, np.array([2.0, 3.0]))}),
        ("b", 1, {"rate": Sample(5.0, np.array([9.0])), "stay": Sample(1.0, np.array([7.0]))}),
    ]
    cdf = pooled_cdfs(table_of_samples(runs), "rate")
    assert cdf["variant"].tolist() == [*"aaaab"]
    assert cdf["rate_mbps"].tolist() == [1, 2, 3, 4, 9]
    assert cdf["share"].tolist() == pytest.approx([0.1, 0.55, 0.9, 1, 1])


def test_rates_and_sinrs_are_pooled_by_user_time(home, executed):
    """Each seed has a random number of users at rest in one cell, who share its time equally."""
    world = {
        "layout.kind": "disc",
        "layout.radius_m": 300,
        "users.cars.arrivals_per_s": 0.3,
        "users.cars.session_s": 10,
        "users.cars.start_full": True,
        "users.cars.speed_kmh": 0,
        "duration_s": 12,
    }
    seeds = [1, 2, 3, 4]
    study = netsim.compare("tiny.toml", ["a3"], seeds, overrides=world)
    runs = [netsim.run("tiny.toml", seed, policy="a3", overrides=world) for seed in seeds]
    times_s = np.array([(run.users["end_s"] - run.users["arrival_s"]).sum() for run in runs])
    assert times_s.max() > 1.5 * times_s.min()
    weights = study.distributions.query("quantity == 'rate'")["weight"]
    assert weights.tolist() == pytest.approx(times_s)
    rates = study.cdf("rate")
    mean_mbps = (rates["rate_mbps"] * np.diff(rates["share"], prepend=0)).sum()
    mbit = sum(run.users["mbit"].sum() for run in runs)
    assert mean_mbps == pytest.approx(mbit / times_s.sum(), rel=0.01)
    sinrs_db = []
    for run in runs:
        simulation = netsim.Simulation(run.scenario)
        for end_s in range(1, 13):
            simulation.run_until(end_s - 1e-6)
            sinrs_db += simulation.users()["sinr_db"].tolist()
    levels_db = np.arange(-10, 70, 5.0)
    expected = [np.mean(np.array(sinrs_db) <= level_db) for level_db in levels_db]
    assert share_at(study.cdf("sinr"), levels_db) == pytest.approx(expected, abs=0.003)


def test_files_are_pooled_by_count_to_a_fifth_of_a_percent(home, executed):
    study = netsim.compare("tiny.toml", ["a3"], [1, 2], overrides=FILES)
    runs = [netsim.run("tiny.toml", seed, policy="a3", overrides=FILES) for seed in (1, 2)]
    upt_mbps = pd.concat([run.files.query("start_s >= 1")["upt_mbps"] for run in runs]).dropna()
    assert study.distributions["values"].map(len).max() == 250 < len(upt_mbps) / 2
    levels_mbps = np.geomspace(upt_mbps.min(), upt_mbps.max(), 300) * 1.0001
    expected = [(upt_mbps <= level).mean() for level in levels_mbps]
    assert share_at(study.cdf("upt"), levels_mbps) == pytest.approx(expected, abs=0.00201)


def test_a_few_stays_are_kept_exactly(home, executed):
    study = netsim.compare("tiny.toml", ["max-sinr"], 3, overrides={"duration_s": 10})
    stays, runs = study.cdf("stay"), study.runs
    counts = study.distributions.query("quantity == 'stay'")["weight"].to_numpy()
    assert counts.min() < counts.max() < 250
    mean_s = (stays["stay_s"] * np.diff(stays["share"], prepend=0)).sum()
    assert mean_s == pytest.approx(np.average(runs["time_of_stay_mean_s"], weights=counts))
    assert study.cdf("upt").empty


def test_distributions_survive_the_folder_the_journal_and_a_damaged_entry(home, executed):
    def compare(seeds, out):
        return netsim.compare("tiny.toml", ["a3", "max-sinr"], seeds, out=out, report=False)

    whole = compare(2, None).cdf("rate")
    compare(1, "out")
    damaged = next(Path("out/journal").iterdir())
    assert damaged.stat().st_size < 8000
    damaged.write_text(
        json.dumps(json.loads(damaged.read_text()) | {"samples": {"rate": [1, "A"]}})
    )
    executed.clear()
    resumed = compare(2, "out")
    assert len(executed) == 3
    pd.testing.assert_frame_equal(resumed.cdf("rate"), whole)
    pd.testing.assert_frame_equal(netsim.load_study("out").cdf("rate"), whole)


def test_an_older_study_says_why_it_has_no_cdf(tmp_path):
    study = netsim.load_study(shutil.copytree(OLD_STUDY, tmp_path / "old"))
    with pytest.raises(netsim.InputError, match=r"earlier release.*run it again"):
        study.cdf("rate")
    with pytest.raises(netsim.InputError, match="rate"):
        study.cdf("rates")
