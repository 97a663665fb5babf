"""Tuning where the truth is known: see `known_world`."""

import json
import tomllib
from collections import Counter

import pytest
from typer.testing import CliRunner

import ceas
import netsim
from netsim.cli import app

BOTH = ["toys:Old", "toys:New"]
OLD, NEW = BOTH
POWER = {"idle_w": 10, "full_w": 20, "sleep_w": 1}
LAX = {name: {"strictness": 0.0} for name in BOTH}
AIMED = {name: {"strictness": 0.0, "aim": 7.0} for name in BOTH}


def tune(policies=BOTH, **options):
    return netsim.tune("road.toml", policies, **{"budget": 24, "report": False} | options)


def noted(tuning, words):
    return any(words in note for note in tuning.summary["notes"])


def test_it_finds_the_known_optima_gain_and_saving(formula):
    tuning = tune(budget=120)
    for best in tuning.best.values():
        assert best["parameters"]["aim"] == pytest.approx(7, abs=1)
        assert best["parameters"]["eagerness"] > 0.95
        assert best["parameters"]["strictness"] <= 0.01  # it would buy rate with blocking
        assert best["meets_limits"] and best["search_runs"] == 120
    found = tuning.summary["comparisons"][NEW]
    # At 5 handovers: 12.25 against 11.25. Old needs 9 for that rate.
    assert found["at_equal_handovers"]["gain"]["mean"] == pytest.approx(1 / 11.25, abs=0.006)
    assert found["at_equal_score"]["handovers_saved"]["mean"] == pytest.approx(4 / 9, abs=0.03)
    assert found["at_best"]["gain"]["mean"] == pytest.approx(0, abs=0.006)
    assert noted(tuning, f"limit on blocking_ratio holds {OLD} back")


def test_a_policy_gains_nothing_on_itself(formula):
    found = tune({"one": OLD, "two": OLD}, ranges={"one": LAX[OLD], "two": LAX[OLD]})
    assert found.best["one"]["parameters"] == found.best["two"]["parameters"]
    assert found.summary["comparisons"]["two"]["at_equal_handovers"]["gain"]["mean"] == 0


def test_a_score_that_is_better_low_gains_by_falling(formula):
    found = tune(objective="transfer_mean_s", ranges=AIMED).summary["comparisons"][NEW]
    place = found["at_equal_handovers"]
    old_rate = 10 + place["handovers_per_user_min"] / 4
    assert place["gain"]["mean"] == pytest.approx(1 / (old_rate + 1), abs=0.003)


def test_handovers_that_buy_next_to_nothing_are_not_counted_as_saved(formula):
    def flat(name, seed, eagerness=0.5, honest=formula.world, **own):
        rate = 10 + 0.01 * eagerness - 5 * max(0.2 - eagerness, 0)
        return honest(name, seed, eagerness) | {"rate_geomean_mbps": rate}

    formula.world = flat
    best = tune([OLD], ranges={OLD: AIMED[OLD]}, budget=60).best[OLD]
    assert 0.19 <= best["parameters"]["eagerness"] <= 0.5


def test_nothing_is_chosen_on_the_reported_seeds(formula):
    first = tune(seeds=[1, 2, 3])
    honest = formula.world
    formula.world = lambda name, seed, **own: honest(
        name, seed, **(own | {"aim": -own.get("aim", 1)} if seed < 10 else own)
    )
    second = tune(seeds=[4, 5])
    for label in BOTH:
        one, other = (
            [s["parameters"] for s in t.summary["frontiers"][label]] for t in (first, second)
        )
        assert one == other
    assert first.best[OLD]["metrics"] != second.best[OLD]["metrics"]


def test_the_search_avoids_any_reported_seed_and_spends_alike(formula):
    tuning = tune(seeds=2, first_seed=1_000_002)
    assert tuning.summary["search_seeds"] == [1_000_001, 1_000_004]
    searches = [job for job in formula.jobs if job.seed not in tuning.summary["seeds"]]
    assert Counter(job.tables["policy"]["name"] for job in searches) == {OLD: 24, NEW: 24}


def test_a_stated_limit_holds_and_a_lifted_one_does_not(formula):
    limits = {"handovers_per_user_min": 3, "blocking_ratio": None}
    best = tune([OLD], limits=limits, ranges={OLD: {"aim": 7.0}}, budget=60).best[OLD]
    assert 0.15 < best["parameters"]["eagerness"] <= 0.25
    assert best["parameters"]["strictness"] > 0.9


def test_a_challenger_is_held_to_the_tuned_baseline(formula):
    honest = formula.world

    def world(name, seed, **own):
        metrics = honest(name, seed, **own)
        clumsy = name == OLD and own.get("aim") == 1  # as it starts
        return metrics | {"blocking_ratio": metrics["blocking_ratio"] + 0.5 * clumsy}

    formula.world = world
    tuning = tune(ranges={OLD: {"strictness": 0.0}})
    assert tuning.best[OLD]["limits"]["blocking_ratio"] == pytest.approx(0.511)
    assert tuning.best[NEW]["limits"]["blocking_ratio"] == pytest.approx(0.011)


def test_it_says_when_no_setting_meets_the_limits(formula):
    tuning = tune(limits={"handovers_per_user_min": 0.5}, ranges=AIMED)
    assert not tuning.best[NEW]["meets_limits"]
    assert tuning.best[NEW]["parameters"]["eagerness"] < 0.1
    assert noted(tuning, f"No setting of {NEW} met the limits")
    assert tuning.summary["comparisons"][NEW]["at_equal_handovers"] is None


def test_it_says_when_a_limit_breaks_on_the_reported_seeds(formula):
    honest = formula.world
    formula.world = lambda name, seed, **own: (
        honest(name, seed, **own) | {"outage_ratio": 0.05 * (name == NEW and seed < 10)}
    )
    tuning = tune(ranges=AIMED)
    assert tuning.best[NEW]["limits_broken_when_reported"] == ["outage_ratio"]
    assert noted(tuning, "outage_ratio is 5.00%, clearly worse")


def test_it_says_when_frontiers_do_not_overlap_and_values_lie_at_edges(formula):
    old = {"eagerness": (0.8, 1.0), "aim": (0.0, 4.0), "strictness": 0.0}
    tuning = tune(ranges={OLD: old, NEW: AIMED[NEW]}, budget=40)
    assert tuning.summary["comparisons"][NEW]["at_equal_handovers"] is None
    assert noted(tuning, "The frontiers do not overlap in handovers")
    assert noted(tuning, "aim = 4 (0 to 4; widen it)")
    assert noted(tuning, "eagerness = 1 (0 to 1; it ends there)")
    assert "aim" in tuning.best[OLD]["at_edge"]


def test_a_stopped_tuning_resumes_to_the_same_result(formula, road):
    whole, runs = tune(), len(formula.jobs)
    formula.jobs.clear()

    def stop(done, total):
        if done == 17:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tune(out="out", progress=stop)
    with pytest.raises(netsim.InputError, match="was stopped"):
        netsim.load_tuning("out")
    seen = []
    resumed = tune(out="out", progress=lambda *counts: seen.append(counts))
    assert len(formula.jobs) == runs
    assert (seen[0][0], seen[-1]) == (17, (runs, runs))
    assert resumed.summary == whole.summary == netsim.load_tuning("out").summary
    tune(out="out", seeds=2)
    assert json.loads((road / "out/earlier/1/tuning.json").read_text()) == whole.summary


def test_settings_that_fail_are_told_of_and_never_chosen(formula):
    honest = formula.world
    formula.world = lambda name, seed, **own: own.get("aim", 1) < 6 and honest(name, seed, **own)
    with pytest.warns(UserWarning, match="runs failed"):
        tuning = tune(ranges=LAX)
    assert not tuning.complete and tuning.summary["failed"]
    assert 4 < tuning.best[OLD]["parameters"]["aim"] < 6


@pytest.mark.parametrize(
    ("overrides", "objective", "limited"),
    [
        ({}, "rate_geomean_mbps", []),
        ({"users.car.demand_mbps": 1}, "demand_met_ratio", []),
        ({"users.car.file_mb": 1}, "upt_mean_mbps", []),
        (
            {"users.car.demand_mbps": 1, "tiers.macro.energy": POWER},
            "power_mean_w",
            ["demand_met_ratio"],
        ),
    ],
)
def test_the_objective_fits_the_traffic(formula, overrides, objective, limited):
    formula.world = lambda name, seed, **own: {objective: 0.5, "handovers_per_user_min": 1.0}
    summary = tune([OLD], overrides=overrides, budget=12, seeds=1).summary
    assert summary["objective"] == objective
    assert [*summary["limits"]] == ["blocking_ratio", "outage_ratio", *limited]


def test_a_policy_without_ranges_is_said_to_be_untuned(formula):
    assert noted(tune([OLD, "toys:Plain"]), "toys:Plain has nothing to search")


def test_a_guard_is_open_to_all_or_to_none(formula):
    formula.world = lambda name, seed, honest=formula.world, **own: honest(name, seed)
    options = {"overrides": {"policy.ceas.guard_ratio": 0.2}, "budget": 12}
    tuning = tune([OLD, "ceas"], **options)
    assert tuning.best["ceas"]["parameters"]["guard_ratio"] == 0
    assert noted(tuning, "guard_ratio is set to 0")
    both = tune(["a3", "ceas"], **options).best
    assert [best["ranges"]["guard_ratio"] for best in both.values()] == [
        {"low": 0, "high": 0.4}
    ] * 2


@pytest.mark.parametrize("rival", ["cho", "ltm"])
def test_the_controller_may_use_layer_1_reports_only_beside_a_policy_that_does(formula, rival):
    formula.world = lambda name, seed, honest=formula.world, **own: honest(name, seed)
    tuning = tune([rival, "ceas"], budget=12)
    is_open = "prepared_targets" in tuning.best["ceas"]["ranges"]
    assert is_open == noted(tuning, "layer 1 reports") == (rival == "ltm")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "rate_geomean"}, "did you mean 'rate_geomean_mbps'"),
        ({"objective": "users_mean"}, "max:users_mean"),
        ({"objective": "demand_met_ratio"}, "has no value in this scenario"),
        ({"limits": {"outage_ratio": 2}}, "write 0.02 for 2%"),
        ({"limits": {"outage_ratio": "low"}}, "should be a number"),
        ({"ranges": {"a3": {}}}, "'a3' is not tuned"),
        ({"ranges": {OLD: {"ami": (0, 1)}}}, "did you mean 'aim'"),
        ({"ranges": {OLD: {"aim": (3, 1)}}}, "a low and a higher"),
        ({"ranges": {OLD: {"eagerness": (0, 2)}}}, "less than or equal to 1"),
        ({"policies": [ceas.make_policy("a3")]}, "give its name or class"),
        ({"budget": 3}, "budget: should be 12 to"),
        ({"search_duration_s": 21}, "at most duration_s"),
        ({"out": "."}, "is not this study's"),
    ],
)
def test_mistakes_are_named_before_the_budget_is_spent(formula, options, words):
    with pytest.raises(netsim.InputError, match=words):
        tune(**options)
    assert len(formula.jobs) <= 4


def test_the_command_prints_tables_to_paste_and_draws_a_report(formula, road):
    command = ["tune", "road.toml", "--policies", "toys:Old,toys:New", "--budget", "24"]
    command += ["--range", "toys:Old.aim=5:9", "--range", "toys:New.aim=6,7", "--out", "out"]
    command += ["--limit", "outage_ratio=none", "--limit", "link_failures=8"]
    text = CliRunner().invoke(app, command).stdout
    summary = json.loads(CliRunner().invoke(app, [*command, "--json", "--no-report"]).stdout)
    assert summary["limits"] == {"blocking_ratio": "baseline", "link_failures": 8}
    assert summary["best"][NEW]["ranges"]["aim"] == {"choices": [6, 7]}
    pasted = tomllib.loads("\n".join(text.split("\n\n")[1:3]))["policy"]
    tuned = netsim.load_scenario("out/tuned.toml").policy
    for name in BOTH:
        parameters = summary["best"][name]["parameters"]
        assert pasted[name] == tuned[name] == parameters
        assert ceas.make_policy(name, **parameters).parameters.eagerness <= 0.8
    assert "gain at equal handovers" in text
    assert "toys:New</bdi> best" in (road / "out/report.html").read_text()
