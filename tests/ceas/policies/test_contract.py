from dataclasses import replace

import numpy as np
import pytest

from ceas import Orders, Policy, PolicyError, check_policy, make_policy, orders_within_caps
from ceas.policies import BUILT_IN

pytestmark = pytest.mark.filterwarnings("error")


class Strongest(Policy):
    def wanted(self, reports):
        best = reports.rsrp_dbm().argmax(axis=1)
        return reports.cells[np.arange(len(best)), best]

    def on_reports(self, reports):
        return orders_within_caps(reports, self.wanted(reports))


class IgnoresCaps(Strongest):
    def on_reports(self, reports):
        return Orders(reports.users, np.zeros(len(reports.users), int))


class GivesRows(Strongest):
    def on_reports(self, reports):
        return Orders(np.arange(len(reports.users)), self.wanted(reports))


class NeedsUsers(Strongest):
    def wanted(self, reports):
        reports.gain_db.max()
        return super().wanted(reports)


class Writes(Strongest):
    def wanted(self, reports):
        reports.gain_db += 1
        return super().wanted(reports)


class Unseeded(Strongest):
    def wanted(self, reports):
        return np.random.default_rng().integers(0, 2, len(reports.users))


class KeepsStateBetweenRuns(Strongest):
    calls = 0

    def wanted(self, reports):
        self.calls += 1
        return np.full(len(reports.users), int(self.calls > 10))


class ReadsCapsOnce(Strongest):
    def start(self, network, seed):
        self.network = network

    def on_reports(self, reports):
        return super().on_reports(replace(reports, network=self.network))


class NeverSleeps(Policy):
    def on_reports(self, reports):
        return Orders(wake_s=reports.time_s + 1e-9)


class WordyNotes(Policy):
    def on_reports(self, reports):
        return Orders(notes={"mood": "good"})


class ForgetsSuper(Policy):
    def __init__(self):
        pass


class Hoards(Policy):
    def start(self, network, seed):
        self.seen = {}

    def on_reports(self, reports):
        self.seen.update(dict.fromkeys(reports.users.tolist(), reports.time_s))
        return Orders()


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_policies_keep_the_contract(name):
    cheap = {"ceas-paper": {"samples": 20, "iterations": 2, "search_sets": 2}}
    check_policy(make_policy(name, min_stay_s=0.3, **cheap.get(name, {})))


@pytest.mark.parametrize(
    "parameters",
    [
        {"max_moves": 2, "record_quality": True},
        {"between_ticks": False, "admit_by_price": False, "search_sets": 0},
        {"utility": "alpha-fair", "alpha": 2, "search_sets": 3},
        {"utility": "demands-met", "demand_mbps": 3, "search_sets": 3},
    ],
)
def test_the_controller_keeps_the_contract_with_its_options(parameters):
    check_policy(make_policy("ceas", **parameters))


def test_a_plain_policy_passes_as_a_class():
    check_policy(Strongest)


def test_tiers_can_be_named():
    policy = make_policy("a3", bias_db={"pico": 3})
    check_policy(policy, tiers=["macro", "pico"])
    with pytest.raises(PolicyError, match="no cell is of tier 'pico'"):
        check_policy(policy)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (IgnoresCaps, "over its cap"),
        (GivesRows, "unknown user 0; use reports.users"),
        (NeedsUsers, "when there are no users: NeedsUsers raised ValueError"),
        (Writes, r"wrote to reports\.gain_db"),
        (Unseeded, "same seed"),
        (KeepsStateBetweenRuns, r"all state in start\(\)"),
        (ReadsCapsOnce, "caps move.*over its cap"),
        (NeverSleeps, "time stops"),
        (WordyNotes, "'mood' is 'good'"),
        (ForgetsSuper, r"must call super\(\)"),
        (dict, "neither a subclass"),
    ],
)
def test_each_fault_is_named(policy, message):
    with pytest.raises(PolicyError, match=message):
        check_policy(policy)


def test_remembering_those_who_left_gets_a_warning():
    with pytest.warns(UserWarning, match="Hoards keeps about"):
        check_policy(Hoards)
