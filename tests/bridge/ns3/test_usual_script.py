"""CeasHelper in a script of ns-3's usual style, with sectors, home cells and partial X2.

`campus.cc` has cells 1, 4 and 5 along a line, at 0, 300 and 600 m.
"""

import json
import math
import subprocess

import numpy as np
import pytest

import bridge
import ceas

pytestmark = pytest.mark.ns3

MEMBER, STRANGER = 7, 0
ACROSS_THE_BORDER = [120, 50]  # Cell 4 is the stronger from 0.6 s.


class Strongest(ceas.Policy):
    def on_reports(self, reports):
        allowed = True if reports.allowed is None else reports.allowed
        best = np.where(allowed, reports.rsrp_dbm(), -np.inf).argmax(axis=1)
        return ceas.orders_within_caps(reports, np.where(reports.serving >= 0, best, -1))


class Output:
    def __init__(self, done):
        self.lines = [json.loads(line) for line in done.stdout.splitlines()]
        self.errors = done.stderr

    def of(self, kind):
        return [line for line in self.lines if line["kind"] == kind]

    def cells(self, kind):
        return sorted((line["user"], line["cell"]) for line in self.of(kind))


@pytest.fixture
def campus(built, tmp_path):
    def run(users, policy=None, defaults=None, status=0, **options):
        lines = [f'default ns3::{name} "{value}"\n' for name, value in (defaults or {}).items()]
        (tmp_path / "defaults.txt").write_text("".join(lines))
        options |= {"users": users, "ns3::ConfigStore::Filename": "defaults.txt"}
        options |= {"ns3::ConfigStore::Mode": "Load"}
        with bridge.Server(policy=policy or Strongest()) as server:
            command = [built / "campus", f"--address={server.address}"]
            command += [f"--{name}={value}".replace(" ", "") for name, value in options.items()]
            done = subprocess.run(
                command, cwd=tmp_path, capture_output=True, text=True, timeout=600
            )
        assert done.returncode == status, done.stderr + done.stdout[-300:]
        return Output(done)

    return run


@pytest.mark.parametrize("ideal_rrc", ["true", "false"])
def test_a_handover_is_completed_and_summed_up(campus, ideal_rrc):
    # A saved configuration names the types of every module, used or not.
    defaults = {"LteHelper::UseIdealRrc": ideal_rrc, "WifiMacQueue::MaxDelay": "1s"}
    output = campus([[*ACROSS_THE_BORDER, STRANGER]], defaults=defaults, duration="1.4s")
    assert output.cells("completed") == output.cells("HandoverEndOk") == [(1, 4)]
    assert "1 handovers requested: 1 completed, 0 rejected, 0 failed, 0 under way" in output.errors
    [flow] = output.of("flow")
    assert flow["received"] >= flow["sent"] - 3 > 40


def test_a_closed_cell_takes_only_its_members(campus):
    users = [[*ACROSS_THE_BORDER, MEMBER], [*ACROSS_THE_BORDER, STRANGER]]
    users += [[160, 0, MEMBER], [160, 0, STRANGER], [180, 0, STRANGER]]
    output = campus(users, closed="true", duration="1.2s")
    # The last is under Qout in cell 1, which ns-3's own search would choose all the same.
    assert output.cells("ConnectionEstablished") == [(1, 1), (2, 1), (3, 4), (4, 1), (5, 1)]
    assert output.cells("HandoverEndOk") == [(1, 4)]


@pytest.mark.parametrize(
    "options",
    [
        {"x2": [[1, 5], [4, 5]]},
        {"defaults": {"LteAnr::Threshold": 34}},
        {"controlled": [1, 2, 3, 5]},
    ],
)
def test_the_policy_knows_where_a_user_cannot_be_handed(campus, options):
    output = campus([[*ACROSS_THE_BORDER, STRANGER]], duration="1.2s", **options)
    assert output.of("requested") == output.of("no-x2") == output.of("HandoverEndOk") == []
    last = output.of("step")[-1]
    strongest = np.argmax(last["rsrp_dbm"][0])
    assert last["serving"] == [1] and not last["allowed"][0][strongest]


def test_a_user_we_cannot_place_finds_a_cell_that_is_not_ours(campus):
    users = [[600, 0, STRANGER], [445, 0, STRANGER], [445, 0, STRANGER], [100, 0, STRANGER]]
    output = campus(users, controlled=[1, 4], homeCap=1, duration="0.6s")
    assert output.cells("ConnectionEstablished") == [(1, 5), (2, 4), (3, 5), (4, 1)]
    assert output.cells("fell-back") == [(1, 5), (3, 5)]


def test_a_target_that_says_no_is_a_rejection(campus):
    refusing = {"LteEnbRrc::AdmitHandoverRequest": "false"}
    output = campus([[*ACROSS_THE_BORDER, STRANGER]], defaults=refusing, duration="1.3s")
    assert len(output.of("rejected")) == len(output.of("requested")) > 0
    assert output.of("completed") == output.of("failed") == []


def test_a_user_that_does_not_reach_the_target_is_a_failure(campus):
    impatient = {"LteEnbRrc::HandoverJoiningTimeoutDuration": "0ms"}
    output = campus([[*ACROSS_THE_BORDER, STRANGER]], defaults=impatient, duration="1.3s")
    assert output.cells("failed") == [(1, 4)] and output.of("HandoverEndOk") == []


@pytest.mark.parametrize("period_s", [1.28, 2.6])
def test_a_long_report_is_the_mean_of_its_period(campus, period_s):
    defaults = {"LteUePhy::UeMeasurementsFilterPeriod": f"{period_s}s"}
    defaults |= {"LteEnbRrc::RsrpFilterCoefficient": 0}
    output = campus([[50, 20, STRANGER]], defaults=defaults, duration=f"{period_s + 0.3}s")
    steps = output.of("step")
    assert [step["time_s"] for step in steps] == pytest.approx([0.2, 0.2 + period_s])
    x_m = 50 + 20 * np.linspace(0.2, 0.2 + period_s, 1000)
    rsrp_dbm = 30 - 10 * math.log10(300) - 46.6777 - 30 * np.log10(x_m)
    assert steps[1]["rsrp_dbm"][0][0] == pytest.approx(rsrp_dbm.mean(), abs=0.03)


@pytest.mark.parametrize("ideal_rrc", ["true", "false"])
def test_users_are_handed_to_another_carrier_and_back(campus, ideal_rrc):
    class There(ceas.Policy):
        def start(self, network, seed):
            self.network = network

        def on_reports(self, reports):
            wanted = 3 if 0.5 < reports.time_s < 1.3 else 0
            return ceas.orders_within_caps(reports, np.where(reports.serving >= 0, wanted, -1))

    policy, defaults = There(), {"LteHelper::UseIdealRrc": ideal_rrc}
    users = [[200, 0, STRANGER], [100, 0, STRANGER]]
    output = campus(users, policy, defaults, homeEarfcn=300, homeBlocks=50, duration="2s")
    assert policy.network.carriers.tolist() == [0, 0, 0, 1, 1]
    assert policy.network.bandwidth_mhz.tolist() == [5, 5, 5, 10, 10]
    assert output.cells("HandoverEndOk") == [(1, 1), (1, 4), (2, 1), (2, 4)]
    assert all(flow["received"] >= flow["sent"] - 4 > 60 for flow in output.of("flow"))
    # What is worked out for the other carrier is what the PHY measures once it is there.
    rsrp_dbm = np.array([step["rsrp_dbm"] for step in output.of("step")], float)
    assert np.ptp(rsrp_dbm, axis=0).max() < 0.01


@pytest.mark.parametrize("options", [{"homeEarfcn": 110}, {"homeBlocks": 50}])
def test_bands_that_overlap_in_part_are_refused(campus, options):
    output = campus([[100, 0, STRANGER]], status=1, **options)
    assert "cells 1 and 4 overlap in part" in output.lines[-1]["message"]
