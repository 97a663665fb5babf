"""From a log to a result, against figures worked out by hand."""

import json
import math

import pytest

from netsim.ns3.build import Program
from netsim.ns3.runner import Cosimulation

PARKED = [(0, 0), (9, 0)]


@pytest.fixture
def from_log(road):
    def result(lines, cars=None, overrides=None, until_s=8):
        cosimulation = Cosimulation(road(cars or {"a": PARKED}, overrides))
        for line in [*lines, ["time", until_s]]:
            cosimulation.log.read(json.dumps(line) + "\n")
        cosimulation.log.read("a line of ns-3's own\n")
        return cosimulation.result(Program(None, "3.37"))

    return result


def at(time_s, kind, mbit, cell=-1, target=-1):
    return [["bytes", time_s, 0, mbit * 125_000], [kind, time_s, 0, cell, target]]


def test_a_handover_splits_the_stay_at_its_command(from_log):
    lines = at(1, "connected", 0, 0) + at(3, "requested", 4, 0, 1) + at(4, "commanded", 6, 0, 1)
    lines += [*at(4.004, "joined", 6, 1), ["bytes", 8, 0, 10 * 125_000]]
    result = from_log(lines, overrides={"handover.execution_s": 0.07})
    assert result.stays.to_numpy().tolist() == [
        [0, 0, 1, 4, 6, "arrival", "handover"],
        [0, 1, 4, 8, 4, "handover", "end"],
    ]
    assert result.events["time_s"].tolist() == [0, 3, 4.07]
    assert result.summary["handovers"] == 1
    assert result.summary["rate_mean_mbps"] == pytest.approx(10 / 7)
    assert result.summary["interruption_ratio"] == pytest.approx(0.01)
    assert result.summary["outage_ratio"] == 0


def test_cells_groups_and_the_grounds_of_a_handover_are_tallied(from_log):
    lines = at(0, "connected", 0, 0) + at(4, "requested", 6, 0, 1) + at(4, "commanded", 6, 0, 1)
    lines += [*at(4, "joined", 6, 1), ["bytes", 8, 0, 10 * 125_000], ["grounds", 3.9, 0, "load", 2]]
    lines += [["rsrp", 3.8, 0, cell, -70, -80 - cell] for cell in (0, 1)]
    lines += [["busy", 4, 0, 4000], ["busy", 4, 1, 0], ["busy", 8, 1, 2000]]
    result = from_log(lines)
    by_cell = result.cell_timeline.groupby("cell").mean()
    assert by_cell["carried_mbps"].tolist() == pytest.approx([6 / 8, 4 / 8])
    assert result.summary["utilisation_ratio"] == pytest.approx((4 + 2) / 16)
    assert result.groups["rate_mean_mbps"].tolist() == pytest.approx([10 / 8])
    assert result.tiers["users_mean"].tolist() == pytest.approx([1])
    started = result.events.query("kind == 'handover-started'").iloc[0]
    assert started.iloc[-4:].tolist() == ["load", -80, -81, 2]


def test_a_dropped_user_counts_at_zero_until_it_would_have_left(from_log):
    lines = at(0, "connected", 0, 0) + at(2, "lost", 2, 0) + at(4, "dropped", 2)
    summary = from_log(lines, {"a": [(0, 0), (6, 0)]}).summary
    assert (summary["dropped"], summary["link_failures"], summary["handover_failures"]) == (1, 1, 0)
    assert summary["rate_geomean_mbps"] == pytest.approx(math.exp(4 * math.log(0.01) / 6))
    assert summary["outage_ratio"] == pytest.approx(4 / 6)
    assert summary["users_mean"] == pytest.approx(4 / 8)


@pytest.mark.parametrize(
    ("rest", "outcome", "cause"),
    [
        (at(2, "lost", 0, 0), "handover-failed", "state-2"),
        (at(2, "commanded", 0, 0, 1) + at(2.1, "lost", 0, 1), "handover-failed", "state-3"),
        (at(2, "no-preamble", 0, -1, 1), "handover-refused", "no-preamble"),
        (at(2, "left", 0) + at(3, "requested", 0, 0, 1), "handover-aborted", "session-over"),
        ([], "handover-aborted", "end"),
    ],
)
def test_every_handover_that_starts_has_an_outcome(from_log, rest, outcome, cause):
    events = from_log(at(0, "connected", 0, 0) + at(1, "requested", 0, 0, 1) + rest).events
    handovers = events[events["kind"].str.startswith("handover")]
    assert handovers[["kind", "cell", "target", "cause"]].to_numpy().tolist() == [
        ["handover-started", 0, 1, ""],
        [outcome, 0, 1, cause],
    ]


def test_a_control_channel_under_qout_is_outage(from_log):
    lines = at(0, "connected", 0, 0)
    for time_s in range(1, 9):
        for cell, true_dbm in enumerate([-80, -74 if time_s == 3 else -76]):
            lines.append(["rsrp", time_s, 0, cell, true_dbm, true_dbm + 9 * cell])
    result = from_log(lines)
    assert result.summary["outage_ratio"] == pytest.approx(1 / 8)
    assert result.tracks["sinr_db"][2:4].tolist() == pytest.approx([-4, -6], abs=0.01)


def test_a_session_that_ends_with_the_run_is_completed(from_log):
    result = from_log(at(0, "connected", 0, 0), {"a": [(0, 0), (8, 80)]})
    assert result.users[["outcome", "distance_m"]].to_numpy().tolist() == [["completed", 80]]


def test_a_log_that_stops_early_gives_a_partial_result(from_log):
    lines = at(0, "connected", 0, 0) + at(2.55, "lost", 1, 0)
    result = from_log(lines, {"a": PARKED, "late": [(5, 0), (6, 0)]}, until_s=2.5)
    assert (result.summary["partial"], result.summary["simulated_s"]) == (True, 2.5)
    assert result.users["outcome"].tolist() == ["active"]
    assert result.summary["link_failures"] == 0
