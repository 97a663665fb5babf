"""Signalling over the radio, the timers of link failure, and prepared targets, by hand.

Between the two sites the SINR from the first is 37.6 log10((1000 - x) / x) dB.
"""

import numpy as np
import pytest
from scipy import stats

import ceas

pytestmark = pytest.mark.filterwarnings("ignore")

TIMES = {"handover.preparation_s": 0.05, "handover.execution_s": 0.04, "handover.qout_db": -8}
RADIO = TIMES | {"handover.signalling": "radio", "duration_s": 4}
AT_ONCE = {f"policy.{name}.time_to_trigger_s": 0 for name in ("a3", "cho", "mlb")}
JUMP = [(0, 100), (1, 900)]


def x_at(sinr_db):
    return 1000 / (1 + 10 ** (sinr_db / 37.6))


def assert_share(count, total, probability):
    assert stats.binomtest(int(count), total, probability).pvalue > 1e-4


def test_a_missed_command_fails_the_handover_and_the_link_only_at_t310(on_a_line, script, story):
    result = on_a_line(RADIO, JUMP, policy=script({1.1: {0: 1}, 1.5: {0: 1}}))
    assert story(result) == [
        (1.1, "handover-started", ""),
        (1.174, "handover-failed", "command-lost"),  # 50 ms, and three retries of 8 ms
        (2.0, "link-failed", "command-lost"),
        (2.2, "reestablished", ""),
    ]
    summary = result.summary
    assert (summary["handover_failures"], summary["link_failures"], summary["too_late"]) == (
        1,
        1,
        1,
    )


def test_a_link_that_recovers_after_a_missed_command_can_be_handed_over(on_a_line, script, story):
    user = [(0, 450), (1, 900), (1.4, 450)]
    result = on_a_line(RADIO, user, policy=script({1.1: {0: 1}, 1.5: {0: 1}}))
    assert [kind for _, kind, _ in story(result)][1::2] == ["handover-failed", "handover-completed"]
    assert (result.summary["handover_failure_ratio"], result.summary["link_failures"]) == (0.5, 0)


def test_a_lost_report_of_a_better_cell_makes_the_failure_a_handover_failure(on_a_line, story):
    result = on_a_line(RADIO | AT_ONCE, JUMP)
    # It does not go back on the report from before the jump.
    assert story(result) == [(2.0, "link-failed", "state-2"), (2.2, "reestablished", "")]


@pytest.mark.parametrize(
    ("sinr_db", "transmissions", "lost"),
    [(-8, 1, 0.1), (-6, 1, 0.02), (-12, 4, (2401 / 3130) ** 4)],
)
def test_reports_and_commands_are_lost_as_often_as_ts_36133_defines(
    on_a_line, script, sinr_db, transmissions, lost
):
    """At -12 dB the odds of a loss are (1/9) x (49/9)^2."""
    count, settings = 1500, RADIO | {"handover.transmissions": transmissions, "duration_s": 0.6}
    policy = script({0.4: dict.fromkeys(range(count), 1)})
    result = on_a_line(settings, *[[(0, 400), (0.1, x_at(sinr_db))]] * count, policy=policy)
    assert_share((policy.seen[0.2].measured_s == 0).sum(), count, lost)
    assert_share(result.summary["handover_failures"], count, lost)


def test_random_access_is_retried_until_t304_expires(on_a_line, script, story):
    def outcome(*stops):
        settings = RADIO | {"handover.t304_s": 0.3, "radio.step_s": 0.01}
        return story(on_a_line(settings, [(0, 100), *stops], policy=script({1: {0: 1}})))[1]

    assert outcome() == (1.35, "handover-failed", "state-3")
    assert outcome((1.2, 900)) == (1.202, "handover-completed", "")


@pytest.mark.parametrize(("n310", "failed_s"), [(1, 2.0), (6, 2.05), (50, 2.49)])
def test_t310_starts_after_n310_indications(on_a_line, story, n310, failed_s):
    result = on_a_line(TIMES | {"handover.n310": n310}, JUMP, policy=ceas.Policy())
    assert story(result)[0] == (failed_s, "link-failed", "state-1")


@pytest.mark.parametrize(
    ("settings", "back", "failures"),
    [
        ({}, [(1.8, 100)], 0),
        ({"handover.n311": 22}, [(1.8, 100)], 1),  # the last would come at 2.01 s
        ({"handover.n311": 20}, [(1.8, 100)], 0),
        ({"handover.n311": 30}, [(1.2, 100), (1.4, 900), (1.8, 100)], 1),  # the count starts again
        ({"handover.n310": 30, "handover.t310_s": 0}, [(1.2, 100)], 0),
    ],
)
def test_only_indications_in_a_row_count(on_a_line, settings, back, failures):
    result = on_a_line(TIMES | settings, [*JUMP, *back], policy=ceas.Policy())
    assert result.summary["link_failures"] == failures


def test_t311_ends_the_search(on_a_line, story):
    settings = RADIO | {"handover.t311_s": 1, "tiers.macro.cap": 1}
    assert story(on_a_line(settings, JUMP, 950))[-1] == (3.0, "dropped", "no-cell")


@pytest.mark.parametrize(("signalling", "wrong"), [("ideal", 0), ("radio", 0.159)])
def test_over_the_radio_a_user_comes_back_where_it_measures_best(on_a_line, signalling, wrong):
    """The cells differ by 1.41 dB, which is one standard deviation of their errors' difference."""
    settings = RADIO | {"handover.signalling": signalling, "measurement.error_db": 1}
    settings |= {"duration_s": 1.5, "outages": [{"cells": [2], "start_s": 0.1}]}
    users, sites = [[(0, 4000), (0.1, x_at(2**0.5))]] * 800, [(0, 0), (1000, 0), (4100, 0)]
    events = on_a_line(settings, *users, policy=ceas.Policy(), sites=sites).events
    cells = events.cell[events.kind == "reestablished"]
    assert len(cells) == 800
    assert_share(cells.sum(), 800, wrong)


def test_the_network_is_told_of_a_failure_once(on_a_line, script):
    policy = script({1: {0: 1}})
    on_a_line(TIMES, 100, policy=policy)
    ((failure,),) = [reports.failures for reports in policy.seen.values() if reports.failures]
    assert failure == (0, 1, 0, pytest.approx(0.04), 0)


@pytest.mark.parametrize("execution_s", [0, 0.04])
@pytest.mark.parametrize("preparation_s", [0, 0.05])
def test_a_short_dip_of_a_good_target_fails_nothing(on_a_line, script, preparation_s, execution_s):
    end_s = 1 + preparation_s + execution_s
    settings = TIMES | {"radio.step_s": 0.01, "duration_s": 3, "handover.t310_s": 0}
    settings |= {"handover.preparation_s": preparation_s, "handover.execution_s": execution_s}
    user = [(0, 490), (end_s - 0.005, 100), (end_s + 0.015, 490)][: 3 if end_s > 1 else 2]
    user += [] if end_s > 1 else [(1.005, 490)]
    summary = on_a_line(settings, user, policy=script({1: {0: 1}})).summary
    assert (summary["handovers"], summary["link_failures"]) == (1, 0)


@pytest.mark.parametrize("step_s", [0.01, 0.04, 0.1, 0.2])
def test_a_target_that_is_dead_throughout_fails_in_state_3(on_a_line, script, story, step_s):
    result = on_a_line(TIMES | {"radio.step_s": step_s}, 100, policy=script({1: {0: 1}}))
    assert story(result)[1] == (1.09, "handover-failed", "state-3")


def test_the_last_sample_does_not_decide_state_3_at_the_default_step(on_a_line, script, story):
    settings = {"qout_db": -8, "preparation_s": 0.16, "execution_s": 0.04}
    user = [(0, 400), (1, 600), (1.195, 100), (1.205, 600)]
    result = on_a_line({"handover": settings}, user, policy=script({1: {0: 1}}))
    assert story(result)[1:] == [(1.2, "handover-completed", "")]


def test_an_unprepared_conditional_handover_fails_as_a3_does(on_a_line, story):
    settings = TIMES | AT_ONCE | {"handover.fail_on_t310": True}
    for name in ("a3", "cho"):
        assert story(on_a_line(settings | {"policy.name": name}, JUMP))[1:] == [
            (1.05, "handover-failed", "state-2"),
            (1.05, "link-failed", "state-2"),
            (1.25, "reestablished", ""),
        ]


@pytest.mark.parametrize(("own", "done_s"), [({}, 1.84), ({"policy.cho.preparation_s": 0.1}, 1.14)])
def test_a_preparation_takes_the_scenarios_time(on_a_line, story, own, done_s):
    settings = AT_ONCE | own | {"policy.name": "cho", "handover.preparation_s": 0.8}
    result = on_a_line(settings | {"handover.execution_s": 0.04}, [(0, 400), (1, 600)])
    assert story(result)[-1] == (done_s, "handover-completed", "")


def test_a_prepared_user_leaves_over_a_dead_link_and_an_unprepared_one_cannot(on_a_line, story):
    result = on_a_line(RADIO | AT_ONCE | {"policy.name": "cho"}, [(0, 490), (1, 900)], JUMP)
    assert story(result, 0) == [
        (1, "handover-started", "prepared"),
        (1.04, "handover-completed", ""),
    ]
    assert story(result, 1)[0] == (2, "link-failed", "state-2")
    assert result.events.reason.iloc[2] == "cho"


def keeping(**terms):
    return ceas.Orders(candidates=ceas.Candidates([0], [1], **terms))


@pytest.mark.parametrize(
    ("ahead", "done_s"),
    [
        ({}, 1.09),
        ({0.5: keeping()}, 1.04),
        ({0.5: keeping(synchronised=True)}, 1.02),
        ({0.5: keeping(preparation_s=0.6)}, 1.09),
        ({0.5: keeping(), 0.8: ceas.Orders(candidates=ceas.Candidates())}, 1.09),
    ],
)
def test_any_policy_can_use_prepared_targets(on_a_line, script, story, ahead, done_s):
    policy = script(ahead | {1: {0: 1}})
    result = on_a_line(RADIO, 490, policy=policy)
    assert story(result)[-1] == (done_s, "handover-completed", "")
    assert policy.seen[1.2].prepared is None


@pytest.mark.parametrize(("recovery", "back"), [(False, (2.2, "")), (True, (2.04, "prepared"))])
def test_recovery_through_a_prepared_cell_is_quicker(on_a_line, script, story, recovery, back):
    result = on_a_line(RADIO, JUMP, policy=script({0.5: keeping(recovery=recovery)}))
    assert story(result)[-1] == (back[0], "reestablished", back[1])


def test_what_a_cell_decides_has_no_latency(on_a_line, story):
    class OnlyReports(ceas.Policy):
        class Parameters(ceas.Parameters):
            period_s: float = 1

        def on_reports(self, reports):
            return ceas.orders_within_caps(reports, reports.gain_db.argmax(axis=1))

    settings = AT_ONCE | {"handover.order_latency_s": 0.5, "policy.mlb.slope_db": 0}
    for policy in ("mlb", OnlyReports()):
        assert story(on_a_line(settings, JUMP, policy=policy))[-1][:2] == (1, "handover-completed")


@pytest.mark.parametrize("interference", ["full", "active", "load"])
def test_one_sinr_monitors_a_link_whether_or_not_neighbours_are_idle(
    on_a_line, script, story, interference
):
    policy, user = script(), [(0, 400), (1, x_at(-9))]
    result = on_a_line(TIMES | {"radio.interference": interference}, user, policy=policy)
    assert story(result)[0] == (2, "link-failed", "state-1")
    assert policy.seen[1.5].sinr_db()[0, 0] == pytest.approx(-9, abs=0.02)


def test_a_start_records_its_grounds(on_a_line, script):
    orders = ceas.Orders([0], [1], reasons=["hunch"], expected_gains=np.array([0.25]))
    events = on_a_line(TIMES, 450, 450, policy=script({1: orders, 2: {1: 1}})).events
    started = events[events.kind == "handover-started"]
    assert started.reason.tolist() == ["hunch", "tick"]
    rsrp_dbm = 18.22 - 128.1 - 37.6 * np.log10([0.45, 0.55])
    grounds = started[["rsrp_dbm", "target_rsrp_dbm", "expected_gain"]].iloc[0]
    assert grounds.tolist() == pytest.approx([*rsrp_dbm, 0.25], abs=0.01)


def test_the_warm_up_does_not_hide_those_blocked_in_a_full_start(simulate):
    calls = {"arrivals_per_s": 0.01, "session_s": 11_000, "start_full": True}
    summary = simulate({"users.calls": calls, "tiers.macro.cap": 10, "warmup_s": 2}).summary
    assert summary["arrivals"] > 80
    assert summary["blocking_ratio"] == pytest.approx(1 - 10 / summary["arrivals"])


def test_a_condition_that_was_withdrawn_waits_its_whole_ttt_again(on_a_line, script, story):
    armed, idle = (keeping(margins_db=[x], time_to_trigger_s=0.5) for x in (0.0, np.inf))
    result = on_a_line(
        TIMES, [(0, 490), (0.5, 550)], policy=script({0.1: armed, 0.7: idle, 2: armed})
    )
    assert story(result)[0] == (2.5, "handover-started", "prepared")


def test_targets_may_come_in_any_order_twice_and_for_unknown_users(on_a_line, script):
    wanted = ceas.Candidates([2, 99, 0, 2, 1, 0], [1, 1, 1, 1, 0, 0])  # 0 serves all three
    policy = script({0.5: ceas.Orders(candidates=wanted)})
    result = on_a_line(TIMES, 400, 410, 420, policy=policy)
    assert policy.seen[1.0].prepared.tolist() == [[False, True], [False, False], [False, True]]
    assert result.summary["preparations"] == 2
