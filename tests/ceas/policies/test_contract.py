from dataclasses import fields, replace

import numpy as np
import pytest

from ceas import (
    Network,
    Orders,
    Policy,
    PolicyError,
    Reports,
    check_policy,
    contract,
    make_policy,
    orders_within_caps,
)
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


class TrustsFailures(Policy):
    def on_reports(self, reports):
        for failure in reports.failures:
            reports.users.tolist().index(failure.user)
        return Orders()


class TrustsWeights(Policy):
    def on_reports(self, reports):
        if reports.demands_mbps is not None:
            reports.weights.sum()
        return Orders()


class WritesToAllowed(Policy):
    def on_reports(self, reports):
        if reports.allowed is not None:
            reports.allowed[:] = True
        return Orders()


class FillsSleepers(Policy):
    def on_reports(self, reports):
        if reports.network.asleep is None or not reports.network.asleep.any():
            return Orders()
        return Orders(reports.users[:1], np.flatnonzero(reports.network.asleep)[:1])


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


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("a5", {"quantity": "rsrp", "priorities": {"small": 1}}),
        ("cho", {"max_candidates": 1}),
        ("mro", {}),
        ("sleep", {"min_awake_s": 0, "sleep_load_ratio": 0.5, "wake_load_ratio": 1}),
    ],
)
def test_the_baselines_keep_the_contract_with_their_options(name, parameters):
    safeguards = {"bias_db": {"small": 6}, "min_sinr_db": -6, "backoff_s": 1}
    check_policy(make_policy(name, **safeguards, **parameters))


def test_the_check_fills_every_optional_field():
    optional = {
        field.name for kind in (Network, Reports) for field in fields(kind) if field.default is None
    }
    assert optional <= set(" ".join(contract._OPTIONAL).split())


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
        (TrustsFailures, "when links fail, some of users who have left"),
        (TrustsWeights, "when every optional field is filled but weights"),
        (WritesToAllowed, r"barred to some users: .* wrote to reports\.allowed"),
        (FillsSleepers, "when cells sleep and wake: .* over its cap of 0"),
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
