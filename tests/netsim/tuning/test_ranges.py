import numpy as np
import pytest

import netsim
from ceas.policies import BUILT_IN, policy_class
from netsim.tuning.budget import Budget, search_duration_s
from netsim.tuning.ranges import Interval, Space, stated_range
from netsim.tuning.usual_ranges import usual_ranges
from netsim.world.world import build_world


def ranges_of(name, **overrides):
    scenario = netsim.load_scenario("hetnet", overrides)
    return usual_ranges(policy_class(name), {}, scenario, build_world(scenario, 1).network())


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_policy_has_ranges_that_it_accepts(name):
    space = Space(policy_class(name), {}, ranges_of(name), {})
    assert space.free
    for share in (0.0, 0.5, 1.0):
        assert space.fault(space.parameters(np.full(len(space.free), share))) == ""


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_policy_with_a_sinr_floor_may_search_the_same_range(name):
    if "min_sinr_db" in policy_class(name).Parameters.model_fields:
        assert ranges_of(name)["min_sinr_db"] == Interval(-9, 0, "square")  # Qout is -8 dB


def test_the_controller_has_one_knob():
    assert [*ranges_of("ceas")] == ["handover_cost"]


def test_a_search_places_the_unset_cost_near_its_default_of_0_3():
    space = Space(policy_class("ceas"), {}, ranges_of("ceas"), {})
    assert space.parameters(space.point({}))["handover_cost"] == pytest.approx(0.3, abs=0.1)


def test_ranges_follow_tiers_carriers_and_qout():
    shared = ranges_of("a3")
    assert [key for key in shared if key.startswith("bias_db")] == ["bias_db.small"]
    assert ranges_of("a3", **{"tiers.small.carrier_ghz": 3.5})["bias_db.small"].high >= 30
    assert ranges_of("a3", **{"tiers.macro.blank_ratio": 0.25})["bias_db.small"].high >= 18
    assert "bias_db.macro" in ranges_of("a3", **{"tiers.small.power_dbm": 50})
    lower = ranges_of("a3", **{"handover.qout_db": -12})
    assert lower["min_sinr_db"].low == shared["min_sinr_db"].low - 4


def test_a_usual_range_widens_to_the_given_value_and_a_stated_one_moves_it():
    a3, narrow = policy_class("a3"), {"hysteresis_db": Interval(0, 4)}
    assert Space(a3, {"hysteresis_db": 9}, narrow, {}).ranges["hysteresis_db"].high == 9
    assert Space(a3, {"hysteresis_db": 9}, {}, narrow).start == {"hysteresis_db": 4}


def test_stated_ranges_keep_whole_numbers_and_span_decades_evenly():
    ceas = policy_class("ceas")
    assert repr(stated_range(ceas, "max_moves", (0, 9)).value(0.3)) == "3"
    assert stated_range(ceas, "period_s", (0.1, 10)).value(0.5) == 1


@pytest.mark.parametrize("runs", [12, 13, 50, 120, 500, 10_000])
def test_a_budget_is_spent_and_not_passed(runs):
    budget = Budget.of(runs, ())
    new, finalists = np.sum([*budget.climbing, *budget.matching], axis=0) + 1
    spent = new * budget.pilot_seeds + finalists * (len(budget.seeds) - budget.pilot_seeds)
    assert runs - budget.pilot_seeds < spent <= runs


@pytest.mark.parametrize(
    ("name", "overrides", "users", "duration_s"),
    [
        ("hetnet", {}, 400, 60),
        ("hetnet", {}, 10, None),
        ("hetnet", {"users.walkers.start_full": False}, 400, None),
        ("hotspot", {}, 400, None),
        ("outage", {}, 400, None),
    ],
)
def test_only_a_steady_scenario_is_searched_in_short_runs(name, overrides, users, duration_s):
    scenario = netsim.load_scenario(name, overrides | {"warmup_s": 20})
    assert search_duration_s(scenario, users) == (duration_s or scenario.duration_s)
