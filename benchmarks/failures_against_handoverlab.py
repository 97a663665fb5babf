"""Handovers and failures against HandoverLab's engine, on the same gains and measurement errors.

Run with `python -m benchmarks.failures_against_handoverlab`. It needs handoverlab 2.8.0.
"""

import itertools
from collections import Counter, defaultdict
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray

import netsim
from benchmarks import handoverlab_engine as lab
from benchmarks.handoverlab_engine import DURATION_S, PERIOD_S, STEP_S, WARMUP_S, Inputs
from benchmarks.measuring import print_table
from ceas.arrays import Floats, Ints
from netsim.engine.signalling import Message, Signalling
from tests.validation.experiments import churn, rig

SEEDS, SPEEDS_KMH = (1, 2), (30, 120)
POLICIES = (("a3", 1), ("a3", 3), ("a3", 5), ("cho", 3))
QOUT_DB = -8
# A command is then sent at every step until T310 expires, as in HandoverLab.
PERSISTENT = {"handover.transmissions": 100, "handover.retry_s": STEP_S}
WORLD = {
    "duration_s": DURATION_S,
    "warmup_s": WARMUP_S,
    "layout.rings": 1,
    "radio.step_s": STEP_S,
    "measurement.report_cells": None,
    "output.track_rows": 0,
}
# Our settings, and the nearest that HandoverLab has.
CONVENTIONS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "T310 rule": (churn.T310_RULE, {"cmd_during_t310": "lost", "t304_s": None}),
    "radio": ({"handover.signalling": "radio"}, {"cmd_during_t310": "receive", "t304_s": 0.5}),
}


def scenario(speed_kmh: float, overrides: dict[str, Any]) -> netsim.Scenario:
    speed = {"users.drivers.speed_kmh": speed_kmh}
    return netsim.load_scenario("tr36839", WORLD | speed | overrides)


def inputs(speed_kmh: float, seed: int) -> Inputs:
    """Read the world of a seed from two runs in which nobody hands over or fails."""

    def levels_dbm(**measurement: Any) -> tuple[NDArray[np.float32], float]:
        still = {"handover": {}, "policy": rig.a3(hysteresis_db=1000), "measurement": measurement}
        started = netsim.Simulation(scenario(speed_kmh, still), seed)
        times_s = np.arange(1e-6, DURATION_S, measurement["period_s"])
        gains_db = rig.watch(started, times_s, lambda s: rig.gains_db(s).astype(np.float32))
        network = started.reports().network
        return gains_db + network.power_dbm.astype(np.float32), 10 * np.log10(network.noise_mw[0])

    error_db = scenario(speed_kmh, {}).measurement.error_db
    true_dbm, noise_dbm = levels_dbm(period_s=STEP_S)
    measured_dbm, _ = levels_dbm(period_s=PERIOD_S, average_steps=True, error_db=error_db)
    return Inputs(true_dbm, measured_dbm, noise_dbm)


def ours(
    speed_kmh: float, seed: int, policy: str, parameter_set: int, changes: dict[str, Any]
) -> tuple[Counter[str], Ints]:
    """Return the counts, and the users who were admitted."""
    time_to_trigger_s, offset_db, filter_k = churn.SETS[parameter_set]
    own = {"time_to_trigger_s": time_to_trigger_s, "offset_db": offset_db, "hysteresis_db": 0}
    if policy == "cho":
        own |= {"prepare_ahead_db": lab.PREPARE_AHEAD_DB, "release_db": lab.RELEASE_DB}
        own |= {"max_candidates": lab.CANDIDATES}
    chosen = {"policy": {"name": policy, policy: own}, "measurement.filter_k": filter_k}
    result = netsim.run(scenario(speed_kmh, chosen | changes), seed)
    keys = ("handovers", "ping_pongs", "link_failures")
    admitted = np.sort(result.users.loc[result.users["outcome"] != "blocked", "user"])
    return Counter({key: result.summary[key] for key in keys}), admitted


def with_their_losses() -> Any:
    """Let all reports arrive, and any other message exactly when the link is at Qout or better."""

    def arrives(
        self: Signalling, message: Message, rows: Ints, sinr: Floats, tries: int = 1
    ) -> Any:
        return (sinr >= 10 ** (QOUT_DB / 10)) | (message is Message.REPORT)

    return mock.patch.object(Signalling, "arrives", arrives)


def pairs(
    world: Inputs, speed_kmh: int, seed: int, convention: str, policy: tuple[str, int]
) -> list[Counter[str]]:
    """Return our counts and theirs as the engines come, and then with their models aligned."""
    changes, protocol = CONVENTIONS[convention]
    own, users = ours(speed_kmh, seed, *policy, changes)
    own_aligned = own
    if convention == "radio":
        with with_their_losses():
            own_aligned, _ = ours(speed_kmh, seed, *policy, changes | PERSISTENT)
    given = Inputs(world.received_dbm[:, users], world.measured_dbm[:, users], world.noise_dbm)
    theirs, theirs_aligned = (lab.run(given, *policy, protocol, flag) for flag in (False, True))
    return [own, theirs, own_aligned, theirs_aligned]


def main() -> None:
    totals: dict[tuple[Any, ...], list[Counter[str]]] = defaultdict(
        lambda: [Counter() for _ in range(4)]
    )
    for speed_kmh, seed in itertools.product(SPEEDS_KMH, SEEDS):
        world = inputs(speed_kmh, seed)
        for case in itertools.product(CONVENTIONS, POLICIES):
            runs = pairs(world, speed_kmh, seed, *case)
            for total, counts in zip(totals[*case, speed_kmh], runs, strict=True):
                total.update(counts)

    def row(convention: str, policy: tuple[str, int], speed_kmh: int) -> list[object]:
        runs = totals[convention, policy, speed_kmh]
        cells = [
            " / ".join(map(figure, pair))
            for pair in (runs[:2], runs[2:])
            for figure in (_handovers, _ping_pongs, _failures)
        ]
        return ["`{}`, set {}".format(*policy), speed_kmh, *cells]

    figures = ["handovers", "ping-pongs, %", "failures, %"]
    header = ["policy", "km/h", *figures, *(f"aligned: {figure}" for figure in figures)]
    for convention in CONVENTIONS:
        rows = (row(convention, *case) for case in itertools.product(POLICIES, SPEEDS_KMH))
        print_table(f"{convention}: ours / HandoverLab", header, rows)


def _handovers(counts: Counter[str]) -> str:
    return str(int(counts["handovers"]))


def _ping_pongs(counts: Counter[str]) -> str:
    return f"{100 * counts['ping_pongs'] / counts['handovers']:.0f}"


def _failures(counts: Counter[str]) -> str:
    """Only lost links count, since HandoverLab has no failure that a link survives."""
    return f"{100 * counts['link_failures'] / (counts['link_failures'] + counts['handovers']):.1f}"


if __name__ == "__main__":
    main()
