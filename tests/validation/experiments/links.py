"""Rates and handovers of a few users, worked by hand with the formulas of TR 36.814."""

import math

import numpy as np

import ceas

from . import rig
from .comparison import Comparison

RADIO = {"noise_figure_db": 9}
TWO_MACROS = [(0, 0, "macro"), (500, 0, "macro")]
MACRO_AND_SMALL = [(0, 0, "macro"), (300, 0, "small")]
# Gains are float32 and interpolated, which is good to 0.001 dB, or 0.003 Mbit/s in 10 MHz.
RATE_TOLERANCE_MBPS = 0.005


def _noise_mw(bandwidth_mhz=10):
    return 10 ** ((-174 + 10 * math.log10(bandwidth_mhz * 1e6) + 9) / 10)


def _macro_mw(distance_m):
    return 10 ** ((46 - 128.1 - 37.6 * np.log10(distance_m / 1000)) / 10)


def _small_mw(distance_m):
    return 10 ** ((30 - 140.7 - 36.7 * np.log10(distance_m / 1000)) / 10)


def _shannon_mbps(signal_mw, interference_mw=0.0, bandwidth_mhz=10):
    return bandwidth_mhz * np.log2(1 + signal_mw / (interference_mw + _noise_mw(bandwidth_mhz)))


def _rates(what, truth, ours, source="by hand"):
    return Comparison(f"{what}, Mbit/s", source, truth, ours, RATE_TOLERANCE_MBPS)


def _rates_at(points, **tables):
    return rig.snapshot(paths=rig.standing(points), **tables).users()["rate_mbps"]


def a_drive_past_two_cells_matches_a_hand_calculation():
    """A user goes from 100 m to 400 m at 10 m/s, between sites at 0 and 500 m.

    The second is 3 dB stronger from x / (500 - x) = 10^(3 / 37.6), or 272.9 m, at 17.29 s. The
    sample of 17.4 s arrives at 17.41 s and the timer ends at 17.57 s. The command follows at
    17.62 s, and service resumes at 17.66 s.
    """
    result = rig.run(
        duration_s=30,
        sites=TWO_MACROS,
        paths=[[(0, 100), (30, 400)]],
        radio=RADIO,
        measurement={"delay_s": 0.01},
        handover={"preparation_s": 0.05, "execution_s": 0.04},
        policy=rig.a3(offset_db=1, hysteresis_db=2, time_to_trigger_s=0.16),
        output={"track_step_s": 0.2},
    )
    times_s = [
        *rig.event_times_s(result, "handover-started"),
        result.stays["end_s"].iloc[0],
        *rig.event_times_s(result, "handover-completed"),
    ]
    # A rate holds for the 0.2 s of its radio step.
    steps_s = 0.2 * np.arange(150)
    first_mw, second_mw = _macro_mw(100 + 10 * steps_s), _macro_mw(400 - 10 * steps_s)
    first, second = _shannon_mbps(first_mw, second_mw), _shannon_mbps(second_mw, first_mw)
    mbit = [first @ (17.62 - steps_s).clip(0, 0.2), second @ (steps_s + 0.2 - 17.66).clip(0, 0.2)]
    rates = np.where(steps_s < 17.62, first, second)
    summary = [result.summary[key] for key in ("handovers_per_km", "interruption_ratio")]
    source, tolerance = "by hand", RATE_TOLERANCE_MBPS
    return [
        Comparison("Drive: order, command, end, s", source, [17.57, 17.62, 17.66], times_s, 1e-6),
        Comparison(
            "Drive: rate, Mbit/s", source, rates, result.tracks["rate_mbps"], tolerance, steps_s
        ),
        Comparison("Drive: Mbit of each stay", source, mbit, result.stays["mbit"], 12 * tolerance),
        _rates("Drive: mean rate", sum(mbit) / 30, result.summary["rate_mean_mbps"]),
        Comparison("Drive: churn and interruption", source, [1 / 0.3, 0.04 / 30], summary, 1e-6),
    ]


def link_models_match_their_tables():
    def rates_mbps(link, sinrs_db):
        # With a power law of 10 dB a decade and no loss at 1 m, noise is met at 100 km.
        law = {"exponent": 1, "loss_at_1m_db": 0}
        tier = {"power_dbm": -45, "path_loss": "power-law", "path_loss_parameters": law}
        points = 1e5 * 10 ** (-np.array(sinrs_db) / 10)
        rates = _rates_at(points, tiers={"macro": tier}, radio=RADIO | {"link": link})
        return rates * (rates > 0).sum()

    # Each CQI is read just under and just over its threshold.
    thresholds_db = [
        -6.7,
        -4.7,
        -2.3,
        0.2,
        2.4,
        4.3,
        5.9,
        8.1,
        10.3,
        11.7,
        14.1,
        16.3,
        18.7,
        21,
        22.7,
    ]
    bits = np.repeat([2, 4, 6], [6, 3, 6])
    code_rates = [78, 120, 193, 308, 449, 602, 378, 490, 616, 466, 567, 666, 772, 873, 948]
    cqi_mbps = np.repeat(np.r_[0, 10 * bits * code_rates / 1024], 2)[1:-1]
    around_db = np.add.outer(thresholds_db, [-0.01, 0.01]).ravel()
    sinrs_db = [-10.1, -9.9, 0, 10, 22, 30]
    attenuated_mbps = [0, 0.8433, 6, 20.7566, 43.9039, 44]
    return [
        _rates("CQI link", cqi_mbps, rates_mbps("cqi", around_db), "TS 38.214 5.2.2.1"),
        _rates("Attenuated link", attenuated_mbps, rates_mbps("attenuated", sinrs_db), "TR 36.942"),
    ]


def an_empty_cell_interferes_only_under_full_load():
    # The second cell has a user from 1 s to 2 s only.
    paths = [[(0, 200), (3, 200)], [(1, 450), (2, 450)]]
    loud, quiet = _shannon_mbps(_macro_mw(200), _macro_mw(300)), _shannon_mbps(_macro_mw(200))
    ours = []
    for interference in ("active", "full"):
        radio = RADIO | {"interference": interference}
        started = rig.simulation(duration_s=3, sites=TWO_MACROS, paths=paths, radio=radio)
        ours += list(rig.watch(started, [0.9, 1, 2], lambda s: s.users()["rate_mbps"].iloc[0]))
    return [_rates("Active and full interference", [quiet, loud, quiet, loud, loud, loud], ours)]


def separate_carriers_do_not_interfere():
    tiers = {"macro": rig.MACRO, "small": rig.PICO | {"carrier_ghz": 3.5, "bandwidth_mhz": 20}}
    ours = _rates_at([100, 290], sites=MACRO_AND_SMALL, tiers=tiers, radio=RADIO)
    truth = [_shannon_mbps(_macro_mw(100)), _shannon_mbps(_small_mw(10), bandwidth_mhz=20)]
    return [_rates("Separate carriers and bandwidths", truth, ours)]


def blank_subframes_serve_range_expanded_users():
    # The user at 240 m hears the macro cell 7 dB above the small one, which a bias of 9 dB undoes.
    ours = _rates_at(
        [100, 240, 280],
        sites=MACRO_AND_SMALL,
        tiers={"macro": rig.MACRO | {"blank_ratio": 0.25}, "small": rig.PICO},
        radio=RADIO,
        policy=rig.a3(bias_db={"small": 9}),
    )
    truth = [
        0.75 * _shannon_mbps(_macro_mw(100), _small_mw(200)),
        0.25 * _shannon_mbps(_small_mw(60)),
        0.75 * _shannon_mbps(_small_mw(20), _macro_mw(280)),
    ]
    return [_rates("Almost-blank subframes", truth, ours)]


def fixed_demands_leave_their_spare_time_to_others():
    # Each could get 44 Mbit/s alone. A quarter of that meets only the least demand, but a third
    # of what then remains meets the next too.
    demands = {"a": {"demand_mbps": 30}, "b": {"demand_mbps": 13}, "c": {"demand_mbps": 2}, "d": {}}
    users = {name: {"count": 1} | demand for name, demand in demands.items()}
    result = rig.run(layout=rig.disc(50), radio={"link": "attenuated"}, users=users)
    met = result.summary["demand_met_ratio"]
    return [
        _rates("Fixed-rate demand", [14.5, 13, 2, 14.5], result.users.sort_values("user")["mbit"]),
        Comparison("Share of demands met", "by hand", 2 / 3, met, 1e-9),
    ]


def a_failure_follows_qout_and_t310():
    """The same drive with no handover: SINR falls under -8 dB at 310.0 m, or 21.003 s.

    T310 starts with the step of 21.2 s and ends at 22.2 s. The second cell takes over 0.2 s later.
    """
    result = rig.run(
        duration_s=30,
        sites=TWO_MACROS,
        paths=[[(0, 100), (30, 400)]],
        radio=rig.NO_NOISE,
        handover={"qout_db": -8, "t310_s": 1, "reestablish_s": 0.2},
        steered=True,
    )
    times_s = [
        *rig.event_times_s(result, "link-failed"),
        *rig.event_times_s(result, "reestablished"),
    ]
    counts = [result.summary[key] for key in ("link_failures", "too_late", "handover_failures")]
    outage = result.summary["outage_ratio"]
    return [
        Comparison("Link failure and recovery, s", "by hand", [22.2, 22.4], times_s, 1e-6),
        Comparison("Its share of outage", "by hand", 1.2 / 30, outage, 1e-9),
        Comparison("Counted as failed, too late, in handover", "TR 36.839", [1, 1, 0], counts, 0.1),
    ]


def handovers_fail_in_the_states_of_tr36839():
    """On that drive an order at 21.3 s meets a running T310; at 5 s the target is at -13.8 dB."""

    def counts(order_s, fail_on_t310):
        handover = {"preparation_s": 0.05, "execution_s": 0.04, "qout_db": -8}
        started = rig.simulation(
            duration_s=30,
            sites=TWO_MACROS,
            paths=[[(0, 100), (30, 400)]],
            handover=handover | {"fail_on_t310": fail_on_t310},
            steered=True,
        )
        started.run_until(order_s)
        started.order(ceas.Orders(np.array([0]), np.array([1])))
        started.run_until(order_s + 0.5)
        summary = started.finish().summary
        return [summary[key] for key in ("handovers", "handover_failures", "too_late", "too_early")]

    ours = [*counts(21.3, False), *counts(21.3, True), *counts(5, False)]
    truth = [1, 0, 0, 0, *[0, 1, 1, 0], *[0, 1, 0, 1]]
    return [Comparison("Outcomes in states 2 and 3", "TR 36.839 5.2.1", truth, ours, 0.1)]


def ping_pongs_and_stays_match_a_hand_count():
    """A user crosses the border at 0.95, 1.55, 2.55, 4.15 and 4.95 s, and is moved 0.05 s later.

    Of the stays of 0.6, 1.0, 1.6 and 0.8 s, two are under the second that makes a ping-pong.
    """
    path = [(0, 249)]
    for index, crossing_s in enumerate([0.95, 1.55, 2.55, 4.15, 4.95]):
        path += [(crossing_s - 0.04, path[-1][1]), (crossing_s + 0.04, 250 + (-1) ** index)]
    result = rig.run(duration_s=6, sites=TWO_MACROS, paths=[[*path, (6, 251)]], policy=rig.a3())
    keys = ("handovers", "ping_pong_ratio", "time_of_stay_mean_s", "handovers_per_user_min")
    ours = [result.summary[key] for key in keys]
    return [Comparison("Ping-pongs and stays", "TR 36.839 5.2.2", [5, 0.4, 1, 50], ours, 1e-6)]


QUICK = [
    a_drive_past_two_cells_matches_a_hand_calculation,
    link_models_match_their_tables,
    an_empty_cell_interferes_only_under_full_load,
    separate_carriers_do_not_interfere,
    blank_subframes_serve_range_expanded_users,
    fixed_demands_leave_their_spare_time_to_others,
    a_failure_follows_qout_and_t310,
    handovers_fail_in_the_states_of_tr36839,
    ping_pongs_and_stays_match_a_hand_count,
]
SLOW = []
