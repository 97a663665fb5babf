"""Arrivals, blocking and file transfers against queueing theory."""

import numpy as np
from scipy import stats

from . import rig
from .comparison import CONFIDENCE, Comparison, sampled

BATCHES = 20
HOLDING_S = 0.01


def _batch_means(values):
    """Successive users are not independent, but long runs of them nearly are."""
    return [batch.mean() for batch in np.array_split(np.asarray(values, float), BATCHES)]


def _blocking(cap, erlangs, arrivals):
    """Return Erlang's B, the blocking in batches, and the summary's figure."""
    truth = 1.0
    for places in range(1, cap + 1):
        truth = erlangs * truth / (places + erlangs * truth)
    per_s, warmup_s = erlangs / HOLDING_S, 10 * HOLDING_S
    result = rig.run(
        duration_s=warmup_s + arrivals / per_s,
        warmup_s=warmup_s,
        tiers={"macro": rig.MACRO | {"cap": cap}},
        users={"calls": {"arrivals_per_s": per_s, "session_s": HOLDING_S}},
    )
    calls = result.users.query("arrival_s >= @warmup_s").sort_values("user")
    return truth, _batch_means(calls["outcome"] == "blocked"), result.summary["blocking_ratio"]


def _queue_comparison(what, source, cases, at):
    truth, batches, ours = zip(*cases, strict=True)
    return [sampled(what, source, truth, np.transpose(batches), ours=ours, at=at)]


def blocking_in_a_small_cell_matches_erlang_b():
    what = "Blocking with a cap of 2, at 2 Erlang"
    return _queue_comparison(what, "Erlang B", [_blocking(2, 2, 2000)], [2])


def blocking_matches_erlang_b():
    erlangs = [5, 10]
    cases = [_blocking(10, load, 8000) for load in erlangs]
    return _queue_comparison("Blocking with a cap of 10", "Erlang B", cases, erlangs)


def _transfer_time(load, arrivals):
    """Return theory, batches and the summary's figure, in times of a lone transfer."""
    # Near the site the attenuated link gives everyone its top rate of 44 Mbit/s.
    alone_s = 8 * 0.05 / 44
    per_s, warmup_s = load / alone_s, 100 * alone_s
    result = rig.run(
        duration_s=warmup_s + arrivals / per_s,
        warmup_s=warmup_s,
        layout=rig.disc(50),
        radio={"link": "attenuated"},
        users={"files": {"arrivals_per_s": per_s, "file_mb": 0.05}},
    )
    done = result.users.query("arrival_s >= @warmup_s and outcome == 'completed'")
    times = (done["end_s"] - done["arrival_s"]) / alone_s
    return 1 / (1 - load), _batch_means(times), result.summary["transfer_mean_s"] / alone_s


def transfers_at_light_load_match_processor_sharing():
    what = "Transfer time over a lone one's, at load 0.3"
    return _queue_comparison(what, "1 / (1 - load)", [_transfer_time(0.3, 1500)], [0.3])


def transfers_match_processor_sharing():
    loads = [0.5, 0.7]
    cases = [_transfer_time(load, 7000) for load in loads]
    return _queue_comparison("Transfer time over a lone one's", "1 / (1 - load)", cases, loads)


def each_transfer_ends_when_processor_sharing_says():
    users = {"files": {"arrivals_per_s": 10, "file_mb": 0.5}}
    result = rig.run(duration_s=10, layout=rig.disc(50), radio={"link": "attenuated"}, users=users)
    files = result.users.sort_values("user")
    left_mbit, ends_s, now_s = np.empty(0), [], 0.0
    for next_s in [*files["arrival_s"], 10]:
        while len(left_mbit) and (end_s := now_s + left_mbit[0] * len(left_mbit) / 44) <= next_s:
            left_mbit, now_s = left_mbit[1:] - left_mbit[0], end_s
            ends_s.append(end_s)
        left_mbit = np.r_[left_mbit - (next_s - now_s) * 44 / max(len(left_mbit), 1), 8 * 0.5]
        now_s = next_s
    ours = files.query("outcome == 'completed'")["end_s"]
    return [Comparison("End of each transfer at load 0.9, s", "exact replay", ends_s, ours, 1e-6)]


def arrivals_follow_a_rate_that_varies():
    rates = [[0, 200], [1, 1000], [2, 0], [3, 0], [3.5, 400]]
    result = rig.run(duration_s=4, users={"all": {"arrivals_per_s": rates, "session_s": 1e6}})
    edges_s, truth = [0, 0.5, 1, 1.5, 2, 3.5, 4], np.array([200, 400, 375, 125, 100, 200])
    counts = np.histogram(result.users["arrival_s"], edges_s)[0]
    tolerance = stats.poisson.isf((1 - CONFIDENCE) / 2, truth) - truth
    return [
        Comparison("Arrivals at a varying rate", "the rate's integral", truth, counts, tolerance)
    ]


def a_full_start_has_littles_population():
    users = {"all": {"arrivals_per_s": 10, "session_s": 100, "start_full": True}}
    started = rig.simulation(duration_s=50, users=users, measurement={"period_s": 10})
    counts = rig.watch(started, [0, 50], lambda started: len(started.users()))
    tolerance = stats.poisson.isf((1 - CONFIDENCE) / 2, 1000) - 1000
    return [Comparison("Users present after a full start", "Little's law", 1000, counts, tolerance)]


QUICK = [
    blocking_in_a_small_cell_matches_erlang_b,
    each_transfer_ends_when_processor_sharing_says,
    arrivals_follow_a_rate_that_varies,
]
SLOW = [
    transfers_at_light_load_match_processor_sharing,
    a_full_start_has_littles_population,
    blocking_matches_erlang_b,
    transfers_match_processor_sharing,
]
