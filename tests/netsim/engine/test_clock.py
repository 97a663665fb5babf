"""The order of simultaneous events, the end of time, and runs that break."""

import math
import signal

import pandas as pd
import pytest

import ceas
import netsim

pytestmark = pytest.mark.filterwarnings("ignore:.*faster than sound")

SITES = [(0, 0), (1000, 0), (0, 9000), (9000, 9000)]
MOVERS = {"users.all": {"count": 20, "speed_kmh": 100}, "duration_s": 8}


def at(user, *points):
    return [(user, *point) for point in points]


def test_what_is_due_at_one_instant_happens_in_the_documented_order(make_scenario):
    """Everything here is due at 3 s, and was set going in another order."""
    trace = [
        *at("mover", (0, 450, 0), (9, 450, 0)),
        *at("fading", (0, 400, 0), (1.9, 400, 0), (2, 900, 0), (9, 900, 0)),
        *at("back", (0, 400, 0), (1.5, 400, 0), (1.6, 900, 0), (9, 900, 0)),
        *at("leaver", (0, 100, 0), (3, 100, 0)),
        *at("stranded", (0, 9000, 8900), (9, 9000, 8900)),
        *at("saved", (0, 400, 0), (1.9, 400, 0), (2, 900, 0), (2.9, 900, 0), (3, 400, 0)),
        *at("saved", (9, 400, 0)),
        *at("ticked", (0, 460, 0), (9, 460, 0)),
        *at("newcomer", (3, 0, 8900), (9, 0, 8900)),
    ]
    settings = {
        "handover": {"qout_db": -8, "reestablish_s": 0.4},
        "outages": [{"cells": ["s3"], "start_s": 3}],
    }
    seen = []

    def note(who):
        if simulation.time_s == 3:
            reports = simulation.reports()
            seen.append((who, simulation.totals()["user_s"], reports.measured_s.min()))

    class Watcher(ceas.Policy):
        def admit(self, reports):
            note("admit")
            return super().admit(reports)

        def on_reports(self, reports):
            note("reports")
            if reports.time_s == 3:
                ticked = simulation.users().query("x_m == 460").user
                return ceas.Orders(ticked.to_numpy(), [1])
            return ceas.Orders(wake_s=3.0 if reports.time_s == 2.8 else None)

    def own():
        yield simulation.env.timeout(3)
        note("own")
        simulation.order(ceas.Orders(simulation.users().query("x_m == 450").user.to_numpy(), [1]))

    simulation = netsim.Simulation(
        make_scenario(settings, sites=SITES, trace=trace), policy=Watcher()
    )
    simulation.env.process(own())
    simulation.run_until(3)
    result = simulation.finish()

    names = result.users.set_index("user").name
    events = result.events.query("time_s == 3 and kind != 'handover-started'")
    assert list(zip(names[events.user], events.kind, strict=True)) == [
        ("stranded", "link-failed"),
        ("leaver", "completed"),
        ("fading", "link-failed"),  # but not "saved", whom the radio step has found in time
        ("mover", "handover-completed"),
        ("back", "reestablished"),
        ("newcomer", "arrived"),
        ("ticked", "handover-completed"),
    ]
    # The window closes after the own process. The policy is asked once, on the new reports.
    assert seen == [("own", 14, 2.8), ("admit", 21, 2.8), ("reports", 21, 3)]
    tracked = result.tracks.query("time_s == 3")
    assert tracked.cell[names[tracked.user].to_numpy() == "ticked"].tolist() == [1]


def test_a_tick_sees_the_reports_of_its_instant_and_the_tracks_see_its_orders(simulate):
    class Ticker(ceas.Policy):
        class Parameters(ceas.Parameters):
            period_s: float = 3

        def on_tick(self, reports):
            assert reports.measured_s.tolist() == [reports.time_s]
            return ceas.Orders(reports.users, 1 - reports.serving)

    trace = at("u", (0, 450, 0), (10, 450, 0))
    tracks = simulate(sites=SITES[:2], trace=trace, policy=Ticker()).tracks
    assert tracks.cell.tolist() == [1, 1, 1, 0, 0, 0, 1, 1, 1, 0]


def test_in_order_a_window_closes_before_a_cell_fails(on_a_line):
    """The SINR is sampled as a window closes, and only then is the interferer gone."""
    summary = on_a_line({"outages": [{"cells": [1], "start_s": 1}], "duration_s": 2}, 250).summary
    assert summary["sinr_p5_db"] == pytest.approx(37.6 * math.log10(3), abs=0.05)


@pytest.mark.parametrize("done_s", [0.6, 1.0, 1.4, 2.2])
def test_in_order_a_file_ends_before_the_radio_step_that_kills_its_link(on_a_line, story, done_s):
    settings = {"users.traced.demand_mbps": 8, "users.traced.file_mb": done_s}
    user = [(0, 100), (done_s, 900)]
    result = on_a_line(settings | {"handover.qout_db": -8}, user, policy=ceas.Policy())
    assert story(result) == [(done_s, "completed", "file-done")]


@pytest.mark.parametrize("until", [8, 100, None])
def test_simpys_own_run_stops_at_the_end(make_scenario, until):
    scenario = make_scenario(MOVERS, sites=SITES[:2])
    simulation = netsim.Simulation(scenario)

    def endless():
        while True:
            yield simulation.env.timeout(0.7)

    simulation.env.process(endless())
    simulation.env.run(until=3.3)
    assert simulation.time_s == 3.3
    simulation.env.run(until=until)
    assert (simulation.time_s, simulation.env.peek()) == (8, float("inf"))
    summary = simulation.finish().summary
    assert summary["handovers"] > 0
    assert summary == netsim.run(scenario).summary
    with pytest.raises(RuntimeError, match="is finished"):
        simulation.env.step()


def test_waiting_for_an_event_after_the_end_is_an_error(make_scenario):
    simulation = netsim.Simulation(make_scenario(MOVERS))
    with pytest.raises(RuntimeError, match="not triggered"):
        simulation.env.run(until=simulation.env.timeout(9) & simulation.env.timeout(1))
    assert simulation.time_s == 8


def raising(kind):
    def fail():
        raise kind

    return fail


@pytest.mark.parametrize("place", ["admit", "on_reports", "own process"])
@pytest.mark.parametrize(
    ("trouble", "kind"),
    [
        (raising(ZeroDivisionError), ZeroDivisionError),
        (raising(KeyboardInterrupt), KeyboardInterrupt),
        (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt),
    ],
    ids=["exception", "interrupt", "ctrl-c"],
)
def test_a_broken_run_can_only_be_finished_as_partial(make_scenario, place, trouble, kind):
    def meet(here, time_s):
        if here == place and time_s == 2:
            trouble()

    class Troubled(ceas.Policy):
        def admit(self, reports):
            meet("admit", reports.time_s)
            return super().admit(reports)

        def on_reports(self, reports):
            meet("on_reports", reports.time_s)
            return ceas.Orders()

    def own():
        yield simulation.env.timeout(2)
        meet("own process", 2)

    trace = [*at("a", (0, 100, 0), (9, 100, 0)), *at("b", (2, 100, 0), (9, 100, 0))]
    simulation = netsim.Simulation(make_scenario(trace=trace), policy=Troubled())
    simulation.env.process(own())
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(kind):
            simulation.run_until(10)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)
    for go_on in (simulation.run_until, simulation.env.run):
        with pytest.raises(RuntimeError, match=f"stopped by {kind.__name__} at 2 s"):
            go_on(10)
    result = simulation.finish()
    assert (result.summary["partial"], result.summary["simulated_s"]) == (True, 2)
    arrived = result.events.query("kind == 'arrived'").user
    pd.testing.assert_series_equal(result.users.user, arrived, check_index=False)


def test_a_run_that_breaks_at_its_last_instant_is_partial_too(make_scenario):
    simulation = netsim.Simulation(make_scenario(MOVERS))

    def own():
        yield simulation.env.timeout(8)
        raise ZeroDivisionError

    simulation.env.process(own())
    with pytest.raises(ZeroDivisionError):
        simulation.run_until(8)
    assert simulation.finish().summary["partial"]
