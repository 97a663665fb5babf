"""Every metric of a run's summary, stated once for the terminal, the reports and the manual.

To add one, compute it in this package, give it an entry here, and run `make reference`.
"""

import difflib
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from netsim.errors import InputError
from netsim.results.metric import Metric

if TYPE_CHECKING:  # `netsim --help` imports this file, and must stay quick
    from netsim.scenario.model import Scenario

# fmt: off
TOPICS: dict[str, tuple[Metric, ...]] = {
    "Rate": (
        Metric("rate_geomean_mbps", "Geometric-mean rate", "Mbit/s", "more",
               "geometric mean over user time, with each window floored at 0.01 Mbit/s",
               short="geometric mean"),
        Metric("rate_mean_mbps", "Mean rate", "Mbit/s", "more",
               "mean over user time",
               shown="with-topic", short="mean"),
        Metric("rate_p5_mbps", "5th-percentile rate", "Mbit/s", "more",
               "the rate under which 5% of user time is spent, to 0.1%",
               short="5th percentile"),
        Metric("rate_median_mbps", "Median rate", "Mbit/s", "more",
               "the rate under which half of user time is spent, to 0.1%"),
        Metric("rate_instant_geomean_mbps", "Instantaneous geometric-mean rate", "Mbit/s", "more",
               "geometric mean of the rate at each instant, floored at 0.01 Mbit/s, over the time "
               "that all users meant to stay, the blocked included. It is what `netsim bound` "
               "bounds. Undefined for files, partial runs and ns-3"),
        Metric("jain_index", "Jain's index", "", "more",
               "fairness of the rates over user time: 1 if all are equal, and 1/n if one user in n "
               "gets everything"),
        Metric("quality_mean", "Solution quality", "%", "more",
               "mean over ticks of the controller's geometric-mean rate over the optimum's, if the "
               "policy records it"),
    ),
    "Files": (
        Metric("upt_mean_mbps", "Mean user-perceived throughput", "Mbit/s", "more",
               "mean over the files asked for after the warm-up of the bits received over the time "
               "taken. Unfinished and dropped files count with what they got, blocked ones as 0",
               shown="if-defined", short="mean UPT"),
        Metric("upt_p5_mbps", "5th-percentile user-perceived throughput", "Mbit/s", "more",
               "the same, under which 5% of the files lie",
               shown="if-defined", short="5th-percentile UPT"),
        Metric("transfer_mean_s", "Time for a file", "s", "less",
               "mean time of the `transfers`. Unfinished files are left out, so check `active` "
               "under overload",
               shown="with-topic", short="a file"),
        Metric("transfers", "Files done", "", "more",
               "files begun after the warm-up and finished",
               shown="with-topic", short="done"),
    ),
    "Demands": (
        Metric("demand_met_ratio", "Demand met", "%", "more",
               "share of the time of users with a demand in which they got 99% of it",
               shown="if-defined"),
    ),
    "Network": (
        Metric("carried_mbps", "Carried traffic", "Mbit/s", "more",
               "sum over all cells, averaged over time",
               shown="with-topic", short="carried"),
        Metric("utilisation_ratio", "Utilisation", "%", "",
               "share of a cell's time that is in use, averaged over all cells and time",
               shown="with-topic"),
    ),
    "Energy": (
        Metric("power_mean_w", "Supply power", "W", "less",
               "sum over the cells that have an energy model, averaged over time",
               shown="if-defined", short="power"),
        Metric("energy_j_per_mbit", "Energy for each bit", "J/Mbit", "less",
               "`power_mean_w` / `carried_mbps`",
               shown="with-topic", short="carried"),
        Metric("asleep_ratio", "Cells asleep", "%", "",
               "share of the time for which the cells that have an energy model are asleep",
               shown="with-topic", short="asleep"),
    ),
    "Handovers": (
        Metric("handovers", "Handovers", "", "less",
               "completed handovers",
               shown="with-topic", short="completed"),
        Metric("handovers_per_user_min", "Handovers", "per user-minute", "less",
               "`handovers` over the time for which users were present",
               shown="always"),
        Metric("handovers_per_km", "Handovers", "per km", "less",
               "`handovers` over the distance travelled",
               shown="with-topic"),
        Metric("time_of_stay_mean_s", "Mean time of stay", "s", "more",
               "from one completed handover to the user's next, with no link failure between. "
               "Stays longer than a session or the run are never seen"),
        Metric("short_stays", "Short stays", "", "less",
               "stays between two handovers that are strictly under `handover.short_stay_s`"),
        Metric("short_stay_ratio", "Short stays", "%", "less",
               "`short_stays` / `handovers`"),
        Metric("ping_pongs", "Ping-pongs", "", "less",
               "short stays that end with a return to the cell before"),
        Metric("ping_pong_ratio", "Ping-pongs", "%", "less",
               "`ping_pongs` / `handovers`",
               shown="always", short="ping-pong"),
        Metric("handover_failures", "Failed handovers", "", "less",
               "lost commands, and link failures in states 2 and 3. A controller has no "
               "time-to-trigger, so its late failures fall in state 1: across policies, "
               "compare `link_failures`"),
        Metric("handover_failure_ratio", "Failed handovers", "%", "less",
               "`handover_failures` / (`handover_failures` + `handovers`)",
               shown="always", short="failed"),
        Metric("handover_interruption_s", "Handover interruption", "s", "less",
               "total execution time of the completed handovers"),
        Metric("interruption_ratio", "Interruption", "%", "less",
               "share of user time spent in the execution of handovers",
               shown="always"),
        Metric("preparations", "Preparations", "", "less",
               "signalling: requests to a target, those made ahead by `cho` included"),
        Metric("preparations_refused", "Refused preparations", "", "less",
               "requests that found the target full"),
        Metric("orders_stale", "Stale orders", "", "less",
               "orders that no longer applied when they arrived"),
    ),
    "Users": (
        Metric("users_mean", "Mean users present", "", "",
               "admitted users present, averaged over time",
               shown="with-topic", short="present on average"),
        Metric("arrivals", "Arrivals", "", "",
               "users who arrived. Those of a `count`, a trace or `start_full` are counted if they "
               "were due to be present after the warm-up, so that a user blocked at time 0 is "
               "not hidden",
               shown="with-topic", short="arrived"),
        Metric("carried_over", "Carried over", "", "",
               "users other than `arrivals` who were present when the warm-up ended"),
        Metric("blocked", "Blocked", "", "less",
               "users whom no cell admitted"),
        Metric("blocking_ratio", "Blocking", "%", "less",
               "`blocked` / `arrivals`. Blocked users have no rate, so read this beside any "
               "comparison of rates",
               shown="always", short="blocked"),
        Metric("completed", "Completed", "", "more",
               "users who finished their session or file"),
        Metric("dropped", "Dropped", "", "less",
               "users who lost their link and found no cell again",
               shown="with-topic"),
        Metric("active", "Active", "", "",
               "users still present at the end. `blocked` + `completed` + `dropped` + `active` = "
               "`arrivals` + `carried_over`"),
    ),
    "Links": (
        Metric("link_failures", "Link failures", "", "less",
               "every lost link, of any cause",
               shown="always"),
        Metric("outage_ratio", "Outage", "%", "less",
               "share of user time with no usable link: under Qout, at a link rate of zero, "
               "searching for a cell, or dropped",
               shown="always"),
        Metric("sinr_p5_db", "5th-percentile SINR", "dB", "more",
               "of the data of the users who have a cell and traffic, sampled each second, before "
               "any gain of antennas or scheduling"),
        Metric("sinr_median_db", "Median SINR", "dB", "more",
               "the median of the same"),
        Metric("sinr_p95_db", "95th-percentile SINR", "dB", "more",
               "the 95th percentile of the same"),
        Metric("too_late", "Too-late handovers", "", "less",
               "a link failed after a long stay, and the user came back in another cell"),
        Metric("too_early", "Too-early handovers", "", "less",
               "a link failed in execution or within a short stay, and the user came back in the "
               "source"),
        Metric("wrong_cell", "Handovers to a wrong cell", "", "less",
               "as `too_early`, but the user came back in a third cell"),
        Metric("reestablishments", "Re-establishments", "", "",
               "users who found a cell again after a failure"),
    ),
}
# fmt: on

METRICS = {metric.key: metric for topic in TOPICS.values() for metric in topic}

# Those that figures are built around.
RATE = METRICS["rate_geomean_mbps"]
MEAN_RATE = METRICS["rate_mean_mbps"]
EDGE_RATE = METRICS["rate_p5_mbps"]
HANDOVERS = METRICS["handovers_per_user_min"]
INSTANT_RATE = METRICS["rate_instant_geomean_mbps"]
FAILURES = METRICS["handover_failure_ratio"]
UPT = METRICS["upt_mean_mbps"]
POWER = METRICS["power_mean_w"]
BLOCKING = METRICS["blocking_ratio"]
OUTAGE = METRICS["outage_ratio"]
# What a study shows side by side.
CHURN = (
    HANDOVERS,
    FAILURES,
    METRICS["link_failures"],
    METRICS["ping_pong_ratio"],
    METRICS["interruption_ratio"],
)


def metrics_named(keys: str | Sequence[str] | None, option: str = "metrics") -> list[Metric]:
    """Return the metrics of a list of keys, or of one text with commas."""
    if isinstance(keys, str):
        keys = [key.strip() for key in keys.split(",") if key.strip()]
    for key in keys or []:
        if key not in METRICS:
            near = difflib.get_close_matches(str(key), METRICS, 3, 0.4) or METRICS
            raise InputError(f"{option}: no metric {key!r}; try {', '.join(near)}")
    return [METRICS[key] for key in dict.fromkeys(keys or [])]


def leading_metrics(scenario: "Scenario") -> list[Metric]:
    """Return the measures of service that fit a scenario's traffic, the most telling first."""
    groups, keys = scenario.users.values(), []
    demands = any(group.demand_mbps and not group.file_mb for group in groups)
    full_buffers = not groups or any(not (group.demand_mbps or group.file_mb) for group in groups)
    if any(tier.energy for tier in scenario.tiers.values()) and not full_buffers:
        keys.append("power_mean_w")
    if demands:
        keys.append("demand_met_ratio")
    if any(group.file_mb for group in groups):
        keys += ["upt_mean_mbps", "upt_p5_mbps"]
    if full_buffers:
        keys += ["rate_geomean_mbps", "rate_p5_mbps"]
    return [METRICS[key] for key in keys]


def leading_of_run(scenario: "Scenario", summary: Mapping[str, Any]) -> list[Metric]:
    """Like `leading_metrics`. A result that is older than those leads with what it has."""
    known = [metric for metric in leading_metrics(scenario) if metric.key in summary]
    return known or [METRICS["transfer_mean_s"]]


def service_pair(leading: Sequence[Metric]) -> tuple[Metric, Metric]:
    """Return the two measures of service that figures are built around."""
    return leading[0], leading[1] if leading[1:] else EDGE_RATE


def headline(leading: Sequence[Metric], is_defined: Callable[[Metric], bool]) -> list[Metric]:
    """Return the metrics at the head of a report or a comparison, the `leading` ones first."""
    first, every = [*service_pair(leading), *leading], [m for ms in TOPICS.values() for m in ms]
    first += [m for m in every if m.shown == "if-defined" and is_defined(m)]
    # Under full buffers alone, every cell that has a user is fully used.
    if leading[0] != RATE and is_defined(utilisation := METRICS["utilisation_ratio"]):
        first.append(utilisation)
    always = (metric for metric in every if metric.shown == "always")
    return list(dict.fromkeys([*first, *CHURN, *always]))
