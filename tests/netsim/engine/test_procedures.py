"""Handovers, failures and metrics in cases small enough to work out by hand."""

import math

import numpy as np
import pytest

import ceas
import netsim

pytestmark = pytest.mark.filterwarnings("ignore:.*faster than sound")

TWO_SITES = [(0, 0), (1000, 0)]
TIMES = {"handover.preparation_s": 0.05, "handover.execution_s": 0.04}


class Script(ceas.Policy):
    """Gives set orders at set ticks."""

    class Parameters(ceas.Parameters):
        period_s: float = 0.1
        moves: dict[float, dict[int, int]]

    def on_tick(self, reports):
        moves = self.parameters.moves.get(reports.time_s, {})
        return ceas.Orders(list(moves), list(moves.values()))


def standing(*places_m, until_s=10):
    return [(f"u{n}", t, x, 0) for n, x in enumerate(places_m) for t in (0, until_s)]


def story(result, user=0):
    events = result.events[result.events.user == user]
    return list(zip(events.time_s.round(6), events.kind, strict=True))[1:]


def test_a_place_passes_at_the_command_and_the_interruption_carries_nothing(
    simulate, lone_rate_mbps
):
    result = simulate(TIMES, sites=TWO_SITES, trace=standing(450), policy=Script(moves={2: {0: 1}}))
    stays = result.stays
    assert stays[["cell", "start_s", "end_s"]].values.tolist() == [[0, 0, 2.05], [1, 2.05, 10]]
    expected = [2.05 * lone_rate_mbps(450, 550), 7.91 * lone_rate_mbps(550, 450)]
    assert stays.mbit.tolist() == pytest.approx(expected, rel=1e-4)
    assert result.summary["interruption_ratio"] == pytest.approx(0.004)
    assert result.summary["handover_interruption_s"] == pytest.approx(0.04)
    assert result.summary["handovers_per_user_min"] == pytest.approx(6)


def test_full_cells_swap_but_not_once_a_partner_is_gone(simulate):
    settings = TIMES | {"tiers.macro.cap": 1, "handover.order_latency_s": 0.2}
    swap = Script(moves={2: {0: 1, 1: 0}})
    assert (
        simulate(settings, sites=TWO_SITES, trace=standing(450, 550), policy=swap).summary[
            "handovers"
        ]
        == 2
    )

    replaced = [
        *standing(450),
        ("v", 0, 550, 0),
        ("v", 2.1, 550, 0),
        ("w", 2.15, 550, 0),
        ("w", 9, 550, 0),
    ]
    result = simulate(settings, sites=TWO_SITES, trace=replaced, policy=swap)
    names = result.users.set_index("name").user
    assert story(result, names["u0"])[:2] == [(2.2, "handover-started"), (2.25, "handover-refused")]
    assert story(result, names["v"]) == [(2.1, "completed"), (2.2, "order-stale")]
    assert (result.summary["orders_stale"], result.summary["preparations_refused"]) == (1, 1)


@pytest.mark.parametrize(("back_s", "ping_pongs"), [(2.9, 1), (3.0, 0)])
def test_a_ping_pong_is_a_return_in_strictly_under_a_second(simulate, back_s, ping_pongs):
    policy = Script(moves={2: {0: 1}, back_s: {0: 0}})
    summary = simulate(TIMES, sites=TWO_SITES, trace=standing(450), policy=policy).summary
    assert (summary["ping_pongs"], summary["ping_pong_ratio"]) == (ping_pongs, ping_pongs / 2)
    assert summary["time_of_stay_mean_s"] == pytest.approx(back_s - 2)


def test_a_user_who_is_never_moved_fails_too_late(simulate):
    # The SINR is 37.6 log10((1000 - x) / x), which passes -8 dB at x = 620.1 m, or 4.4 s.
    drive = [("u", 0, 400, 0), ("u", 10, 900, 0)]
    result = simulate({"handover.qout_db": -8}, sites=TWO_SITES, trace=drive, policy=ceas.Policy())
    assert story(result)[:2] == [(5.6, "link-failed"), (5.8, "reestablished")]
    summary = result.summary
    assert (summary["link_failures"], summary["too_late"], summary["handover_failures"]) == (
        1,
        1,
        0,
    )
    assert summary["outage_ratio"] == pytest.approx((5.8 - 4.6) / 10)


def test_t310_stops_only_above_qin(simulate):
    def failures(back_m):
        dip = [
            ("u", t, x, 0)
            for t, x in [(0, 400), (1, 400), (1.1, 650), (1.5, 650), (1.6, back_m), (10, back_m)]
        ]
        result = simulate(
            {"handover.qout_db": -8}, sites=TWO_SITES, trace=dip, policy=ceas.Policy()
        )
        return result.summary["link_failures"]

    assert (failures(605), failures(580)) == (1, 0)  # -7.0 dB and -5.3 dB


@pytest.mark.parametrize("convention", [False, True])
def test_a_command_during_t310_fails_only_by_the_convention(simulate, convention):
    drive = [("u", 0, 400, 0), ("u", 10, 900, 0)]
    settings = TIMES | {"handover.qout_db": -8, "handover.fail_on_t310": convention}
    summary = simulate(
        settings, sites=TWO_SITES, trace=drive, policy=Script(moves={5: {0: 1}})
    ).summary
    assert (summary["handovers"], summary["handover_failure_ratio"]) == (not convention, convention)


def test_a_failure_during_the_time_to_trigger_is_a_handover_failure(simulate):
    drive = [("u", 0, 400, 0), ("u", 10, 900, 0)]
    settings = {"handover.qout_db": -8, "policy.a3.time_to_trigger_s": 5.12}
    result = simulate(settings, sites=TWO_SITES, trace=drive)
    assert result.events.cause[result.events.kind == "link-failed"].tolist() == ["state-2"]


@pytest.mark.parametrize(("end_m", "kind"), [(200, "too_early"), (-900, "wrong_cell")])
def test_a_dead_target_is_too_early_or_the_wrong_cell(simulate, end_m, kind):
    path = [("u", 0, 200, 0), ("u", 2, 200, 0), ("u", 2.2, end_m, 0), ("u", 10, end_m, 0)]
    result = simulate(
        TIMES | {"handover.qout_db": -8},
        sites=[*TWO_SITES, (-1000, 0)],
        trace=path,
        policy=Script(moves={2: {0: 1}}),
    )
    assert story(result)[1:3] == [(2.09, "handover-failed"), (2.09, "link-failed")]
    assert {k for k in ("too_early", "too_late", "wrong_cell") if result.summary[k]} == {kind}


def test_an_outage_rescues_whom_it_can_and_the_dropped_user_counts_as_zero(
    simulate, lone_rate_mbps
):
    settings = {
        "tiers.macro.cap": 2,
        "handover.give_up_s": 1,
        "outages": [{"cells": ["s0"], "start_s": 4}],
    }
    result = simulate(
        settings, sites=TWO_SITES, trace=standing(100, 200, 900, until_s=8), policy=ceas.Policy()
    )
    assert story(result, 0)[:2] == [(4, "link-failed"), (4.2, "reestablished")]
    assert story(result, 1) == [(4, "link-failed"), (5, "dropped")]
    summary = result.summary
    assert summary["outage_ratio"] == pytest.approx((0.2 + 4) / 24)
    assert summary["rate_p5_mbps"] == 0
    near, far = lone_rate_mbps(100), lone_rate_mbps(900)
    windows = 4 * [
        lone_rate_mbps(100, 900) / 2,
        lone_rate_mbps(200, 800) / 2,
        lone_rate_mbps(100, 900),
        0.01,
    ]
    windows += [0.4 * far, 0.6 * near] + 3 * [far / 2, near / 2]
    assert summary["rate_geomean_mbps"] == pytest.approx(math.exp(np.log(windows).mean()), rel=1e-4)


def test_windows_are_weighted_by_time_present(simulate, lone_rate_mbps):
    trace = [*standing(100, until_s=0.25), ("b", 2, 250, 0), ("b", 5, 250, 0)]
    summary = simulate(trace=trace).summary
    near, far = lone_rate_mbps(100), lone_rate_mbps(250)
    assert summary["rate_geomean_mbps"] == pytest.approx(
        (near**0.25 * far**3) ** (1 / 3.25), rel=1e-5
    )
    assert summary["rate_mean_mbps"] == pytest.approx((near * 0.25 + far * 3) / 3.25, rel=1e-5)
    assert summary["rate_p5_mbps"] == pytest.approx(far, rel=1e-5)


def test_files_finish_at_their_exact_times(simulate, lone_rate_mbps):
    result = simulate({"users.traced.file_mb": 20}, trace=standing(100, 250))
    near, far = lone_rate_mbps(100), lone_rate_mbps(250)
    first_s = 160 / (near / 2)
    second_s = first_s + (160 - first_s * far / 2) / far
    assert result.users.end_s.tolist() == pytest.approx([first_s, second_s], rel=1e-5)
    assert result.summary["transfer_mean_s"] == pytest.approx((first_s + second_s) / 2, rel=1e-5)


def test_the_warm_up_does_not_hide_blocked_members_of_a_fixed_population(simulate):
    summary = simulate({"users.all.count": 5, "tiers.macro.cap": 3, "warmup_s": 4}).summary
    assert (summary["arrivals"], summary["blocked"], summary["users_mean"]) == (5, 2, 3)


@pytest.mark.parametrize("policy", ["ceas", "exact", "a3", "max-sinr"])
def test_a_run_without_users_or_without_places_ends(simulate, policy):
    assert simulate({"policy.name": policy}).summary["rate_geomean_mbps"] is None
    closed = {"policy.name": policy, "users.all.count": 2, "tiers.macro.cap": 0}
    assert simulate(closed).summary["blocking_ratio"] == 1


def test_a_policy_sees_reports_only_after_their_delay(make_scenario):
    drive = [("u", 0, 100, 0), ("u", 10, 200, 0)]
    simulation = netsim.Simulation(make_scenario({"measurement.delay_s": 0.5}, trace=drive))
    simulation.run_until(3.0)
    reports = simulation.reports()
    assert reports.measured_s.tolist() == [2.4]
    assert reports.gain_db[0, 0] == pytest.approx(-128.1 - 37.6 * math.log10(0.124), abs=1e-3)


def test_reports_hold_the_strongest_cells_and_the_serving_one_in_whole_decibels(make_scenario):
    sites = [(0, 0), (300, 0), (600, 0), (700, 0)]
    settings = {"measurement": {"report_cells": 2, "quantise": True}}
    scenario = make_scenario(
        settings, sites=sites, trace=[("u", 0, 10, 0), ("u", 1, 520, 0), ("u", 9, 520, 0)]
    )
    simulation = netsim.Simulation(scenario, policy=ceas.Policy())
    simulation.run_until(2)
    reports = simulation.reports()
    assert reports.cells.tolist() == [[2, 3, 0]]
    true_dbm = 18.22 - 128.1 - 37.6 * np.log10([0.08, 0.18, 0.52])
    assert reports.rsrp_dbm()[0] == pytest.approx(np.floor(true_dbm) + 0.5, abs=1e-3)


def test_the_share_of_lost_reports_is_the_one_asked_for(make_scenario):
    simulation = netsim.Simulation(
        make_scenario({"users.all.count": 2000, "measurement.loss_ratio": 0.3})
    )
    simulation.run_until(1)
    assert np.mean(simulation.reports().measured_s < 1) == pytest.approx(0.3, abs=4 * 0.0103)


def test_an_own_process_can_watch_and_give_orders(make_scenario):
    simulation = netsim.Simulation(
        make_scenario(sites=TWO_SITES, trace=standing(450)), policy=ceas.Policy()
    )

    def meddle():
        yield simulation.env.timeout(3.3)
        simulation.order(ceas.Orders(simulation.reports().users, [1]))

    simulation.env.process(meddle())
    simulation.run_until(5)
    assert simulation.users().cell.tolist() == [1]
    assert simulation.totals()["handover-completed"] == 1
    result = simulation.finish()
    assert (result.summary["partial"], result.stays.end_s.tolist()) == (True, [3.3, 5])


def test_a_policy_that_breaks_a_cap_is_refused(simulate):
    with pytest.raises(ceas.PolicyError, match="Script would put cell 1 over its cap of 1"):
        simulate(
            {"tiers.macro.cap": 1},
            sites=TWO_SITES,
            trace=standing(450, 550),
            policy=Script(moves={1: {0: 1}}),
        )


def test_a_departure_frees_its_place_for_an_arrival_at_the_same_instant(simulate):
    # In floats, 0.3 + (0.9 - 0.3) is more than 0.9.
    spans_s = {"a": (0.3, 0.9), "b": (0.7, 0.8), "c": (0.9, 5)}
    trace = [(user, t, 100, 0) for user, span_s in spans_s.items() for t in span_s]
    users = simulate({"tiers.macro.cap": 1}, trace=trace).users
    assert users.name[users.outcome == "blocked"].tolist() == ["b"]


def test_an_own_process_acts_first_at_every_instant(make_scenario):
    simulation, ages_s = netsim.Simulation(make_scenario({"users.all.count": 1})), []

    def watch():
        while True:
            yield simulation.env.timeout(0.2)
            ages_s.append(simulation.time_s - simulation.reports().measured_s[0])

    simulation.env.process(watch())
    simulation.run_until(9)
    assert ages_s == pytest.approx([0.2] * 45)


def test_a_policy_cannot_change_the_caps(simulate):
    class Careless(ceas.Policy):
        def on_reports(self, reports):
            room = reports.network.caps
            room -= reports.loads

    with pytest.raises(ValueError, match="read-only"):
        simulate(policy=Careless())


def test_a_policy_that_would_never_be_asked_is_refused(simulate):
    class Tickless(ceas.Policy):
        def on_tick(self, reports):
            return ceas.Orders()

    with pytest.raises(ceas.PolicyError, match="need a period_s"):
        simulate(policy=Tickless())


def test_a_bias_for_a_tier_without_cells_is_no_mistake(simulate):
    settings = {"tiers.small": {"power_dbm": 30, "path_loss": "36814-pico", "per_macro": 0}}
    settings |= {"users.all.count": 2, "policy.a3.bias_db": {"small": 6}}
    assert simulate(settings).summary["active"] == 2
