"""The built-in policies in the simulator, on cases small enough to work out by hand.

Two macro sites stand 1,000 m apart. At x metres from the first, the second leads by
37.6 log10(x / (1000 - x)) dB.
"""

import pytest

from ceas import make_policy

pytestmark = pytest.mark.filterwarnings("ignore:.*faster than sound")

TWO_SITES = [(0, 0), (1000, 0)]
TIMES = {"handover.preparation_s": 0.8, "handover.execution_s": 0.04}
AT_ONCE = {"time_to_trigger_s": 0}
ENERGY = {"idle_w": 10, "full_w": 10, "sleep_w": 2}


def jumps(*places_m, user="u", every_s=1, start_s=0, until_s=10):
    """A trace that stays at each place for `every_s`, and at the last one to the end."""
    rows = []
    for index, x_m in enumerate(places_m):
        begin_s = start_s + index * every_s
        end_s = until_s if index == len(places_m) - 1 else begin_s + every_s - 0.001
        rows += [(user, begin_s, x_m, 0), (user, end_s, x_m, 0)]
    return rows


def times_s(result, kind="handover-completed"):
    return result.events.time_s[result.events.kind == kind].round(6).tolist()


def reasons(result):
    return result.events.reason[result.events.kind == "handover-started"].tolist()


@pytest.fixture
def two_sites(simulate):
    def run(name, trace, settings=(), **parameters):
        policy = make_policy(name, **parameters)
        return simulate(dict(settings), sites=TWO_SITES, trace=trace, policy=policy)

    return run


@pytest.fixture
def with_small_cell(simulate, tmp_path):
    """A macro site, and a cell 16 dB weaker 1,000 m away, under the same law."""

    def run(name, trace, settings=(), small=(), **parameters):
        (tmp_path / "pair.csv").write_text("id,x_m,y_m,tier\nm,0,0,macro\ns,1000,0,small\n")
        tables = {
            "layout": {"kind": "sites", "file": "pair.csv"},
            "tiers.small": {"power_dbm": 30, "path_loss": "36814-macro", **dict(small)},
        }
        return simulate(
            tables | dict(settings), trace=trace, policy=make_policy(name, **parameters)
        )

    return run


@pytest.mark.parametrize(
    ("safeguard", "failures"), [({}, None), ({"min_sinr_db": -6}, 0), ({"backoff_s": 20}, 1)]
)
def test_a_safeguard_stops_the_retries_of_a_cell_that_cannot_be_used(
    with_small_cell, safeguard, failures
):
    # At 600 m the small cell is 9.4 dB under the macro cell.
    settings = {"handover.qout_db": -8, "handover.execution_s": 0.04}
    result = with_small_cell("a3", jumps(600), settings, bias_db={"small": 15}, **safeguard)
    found = result.summary["link_failures"]
    assert found > 5 if failures is None else found == failures


@pytest.mark.parametrize(
    ("name", "parameters"), [("mlb", {"slope_db": 0, **AT_ONCE}), ("mro", AT_ONCE), ("ceas", {})]
)
def test_what_a_cell_decides_at_a_tick_has_no_latency(two_sites, name, parameters):
    result = two_sites(name, jumps(400, 600), {"handover.order_latency_s": 0.5}, **parameters)
    assert times_s(result) == [1.0]


def test_a_purely_periodic_controller_pays_the_latency(two_sites):
    settings = {"handover.order_latency_s": 0.5}
    result = two_sites("ceas", jumps(400, 600), settings, between_ticks=False)
    assert times_s(result) == [1.5]


@pytest.mark.parametrize(
    ("start_m", "own", "done_s"),
    [(400, {}, 1.84), (400, {"preparation_s": 0.05}, 1.09), (490, {}, 1.04)],
)
def test_cho_follows_the_networks_delay_unless_prepared_ahead(two_sites, start_m, own, done_s):
    result = two_sites("cho", jumps(start_m, 600), TIMES, **AT_ONCE, **own)
    assert times_s(result) == [done_s]


def test_cho_cannot_be_configured_over_a_dead_link(two_sites):
    settings = TIMES | {"handover.qout_db": -8, "handover.fail_on_t310": True}
    result = two_sites("cho", jumps(100, 900), settings, **AT_ONCE)
    assert (result.summary["handovers"], result.summary["link_failures"]) == (0, 1)


def test_cho_recovers_through_a_prepared_cell_only_if_asked_to(two_sites):
    settings = TIMES | {"handover.qout_db": -8, "handover.reestablish_s": 1}
    back_s = [
        two_sites(
            "cho", jumps(490, 900), settings, time_to_trigger_s=5, recovery=recovery
        ).stays.start_s.iloc[-1]
        for recovery in (False, True)
    ]
    assert back_s[0] - back_s[1] == pytest.approx(1.0, abs=0.041)


def test_ltm_switches_at_a_radio_step_with_the_shorter_interruption(two_sites):
    settings = TIMES | {"handover.switch_s": 0.01, "radio.step_s": 0.02}
    result = two_sites("ltm", jumps(490, 600, every_s=1.1), settings, switch_filter_k=0)
    assert times_s(result) == [1.15]  # the jump, 0.04 s to trigger and the switch
    assert reasons(result) == ["ltm"]


def test_mro_learns_to_hand_over_before_the_link_fails(two_sites):
    # At 630 m the lead of 8.7 dB fails the link, but is short of the hysteresis.
    trace = [
        row
        for user in range(3)
        for row in jumps(400, 630, user=user, start_s=4 * user, until_s=4 * user + 3.9)
    ]
    settings = {"duration_s": 12, "handover.qout_db": -8}
    for name, failures, handovers in (("a3", 3, 0), ("mro", 2, 1)):
        summary = two_sites(name, trace, settings, hysteresis_db=10).summary
        assert (summary["link_failures"], summary["handovers"]) == (failures, handovers)


def test_a5_finds_the_preferred_layer_at_a_search_and_leaves_it_when_it_fades(with_small_cell):
    small = {"carrier_ghz": 3.5, "bandwidth_mhz": 20}
    trace = jumps(-2000, 900, -2000, every_s=3)
    settings = {"measurement.gap_ratio": 0.2}
    result = with_small_cell("a5", trace, settings, small, search_period_s=2, **AT_ONCE)
    # Gaps are ordered by the report of 4 s, and by the first that shows the fade.
    assert (times_s(result), reasons(result)) == ([4.2, 6.2], ["a4", "a5"])


@pytest.mark.parametrize(
    ("x_m", "signalling", "execution_s"),
    [(770, "ideal", 0), (770, "radio", 0.04), (900, "ideal", 0.04)],
)
def test_sleep_saves_a_light_cells_power_until_its_cover_is_busy(
    with_small_cell, x_m, signalling, execution_s
):
    # While the small cell sends, the macro cell's SINR is -4 dB at 770 m and -20 dB at 900 m.
    settings = {"duration_s": 20, "users.traced.demand_mbps": 0.1, "handover.qout_db": -8}
    settings |= {"tiers.macro.cap": 5, "radio.interference": "load"}
    settings |= {"handover.signalling": signalling, "handover.execution_s": execution_s}
    crowd = [row for n in range(3) for row in jumps(100, user=n, start_s=11.5, until_s=20)]
    trace = jumps(x_m, until_s=20) + crowd
    result = with_small_cell("sleep", trace, settings, {"energy": ENERGY}, averaging_s=0)
    assert times_s(result) == pytest.approx([5 + execution_s, 12.36 + execution_s], abs=0.01)
    assert reasons(result) == ["sleep", "a3"]
    assert result.summary["power_mean_w"] == pytest.approx((7 * 2 + 13 * 10) / 20)
    assert result.summary["link_failures"] == 0
