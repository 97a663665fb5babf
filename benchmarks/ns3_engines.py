"""Our engine with `a3` against ns-3 with its own A3, on the same paths. About 2 minutes of CPU."""

import numpy as np
import pandas as pd

import netsim
import netsim.ns3

SEEDS = (1, 2, 3)
OVERRIDES = {
    "duration_s": 32,
    "ns3.own_models": True,
    "handover.signalling": "ideal",
    "radio.step_s": 0.2,
    "users.roaming.speed_kmh": 60,
    "users.hotspot.speed_kmh": 60,
    "measurement.filter_k": 0,
    "policy.name": "a3",
}


def heard(result: netsim.Result, later_s: float = 0.0) -> pd.Series:
    """Return the RSRP of serving and neighbouring cells, by time, user and cell."""
    tracks = result.tracks.assign(time_s=(result.tracks["time_s"] + later_s).round(3))
    neighbours = tracks.assign(cell=tracks["neighbour"], rsrp_dbm=tracks["neighbour_rsrp_dbm"])
    return pd.concat([tracks, neighbours]).set_index(["time_s", "user", "cell"])["rsrp_dbm"]


def main() -> None:
    scenario = netsim.load_scenario("ns3-small", OVERRIDES)
    in_ns3 = scenario.with_overrides({"policy.name": "ns3-a3", "output.track_step_s": 0.2})
    steps = ("measurement.period_s", "radio.step_s", "output.track_step_s")
    fine = scenario.with_overrides(dict.fromkeys(steps, 0.1))
    print(
        "| seed | gains compared | largest difference, dB | handovers, ns-3 | handovers, ours "
        "| rate ratio: geometric mean | mean | 5th percentile |"
    )
    print("| --- " * 8 + "|")
    for seed in SEEDS:
        theirs, ours = netsim.ns3.run(in_ns3, seed), netsim.run(scenario, seed).summary
        # ns-3 reports the mean of the last 0.2 s, which stands for the instant 0.1 s before.
        differences_db = (heard(theirs) - heard(netsim.run(fine, seed), later_s=0.1)).dropna()
        ratios = " | ".join(
            f"{theirs.summary[key] / ours[key]:.2f}"
            for key in ("rate_geomean_mbps", "rate_mean_mbps", "rate_p5_mbps")
        )
        print(
            f"| {seed} | {len(differences_db):,} | {np.abs(differences_db).max():.2f} "
            f"| {theirs.summary['handovers']} | {ours['handovers']} | {ratios} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
