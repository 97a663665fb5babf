"""Single links in ns-3: the rate by SINR, and which reports and commands cross under real RRC.

About 2 minutes of CPU. The rates give the constants of the link model `ns3-lte`.
"""

import math
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import netsim
import netsim.ns3
from benchmarks.measuring import print_table
from benchmarks.ns3_runs import kept, parser_with_folder
from ceas.link import spectral_efficiency

POWER_DBM, NOISE_FIGURE_DB = 43, 9
SWEPT_DB = np.arange(24, -7, -0.25)
DWELL_S = 0.5
TOP_STEP_DB = 2  # The top step has no end, so it is taken to be as wide as most.
SERVING_SINRS_DB = (-3, -6, -9, -12, -15, -20)
STRONG_GAIN_DB = -100
# By bandwidth in MHz, on both sides of the end of the uplink.
WEAK_GAINS_DB = {5: (-127, -128.5), 10: (-124, -125.5), 20: (-121, -122.5)}


def noise_dbm(bandwidth_mhz: float) -> float:
    """ns-3 counts the noise of the resource blocks alone."""
    return -174 + NOISE_FIGURE_DB + 10 * math.log10(0.9e6 * bandwidth_mhz)


def run_on(gains: list[tuple[Any, ...]], settings: dict[str, Any], seed: int = 1) -> netsim.Result:
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame(sorted(gains), columns=["time_s", "user", "cell", "gain_db"])
        table.to_csv(Path(folder, "gains.csv"), index=False)
        (path := Path(folder, "link.toml")).write_text(
            f"[gains]\nfile = 'gains.csv'\n[tiers.macro]\npower_dbm = {POWER_DBM}\n"
            f"[radio]\nnoise_figure_db = {NOISE_FIGURE_DB}\nstep_s = 0.01\n"
            "[handover]\nqout_db = -30\n"  # so that no link fails by itself
        )
        return netsim.ns3.run(netsim.load_scenario(path, settings), seed)


def swept_bits_per_hz(bandwidth_mhz: float) -> list[float]:
    """Hold a lone UE at each SINR in turn, and take its rate over 0.2 s once CQI has settled."""
    gains_db = np.r_[SWEPT_DB[0], SWEPT_DB] + noise_dbm(bandwidth_mhz) - POWER_DBM
    gains = [(round(0.1 * row, 1), "ue", "a", db) for row, db in enumerate(gains_db.repeat(5))]
    settings = {"radio.bandwidth_mhz": bandwidth_mhz, "output.track_step_s": 0.1}
    settings |= {"duration_s": DWELL_S * len(gains_db), "policy.name": "ns3-a3"}
    tracks = run_on(gains, settings).tracks
    read_s = DWELL_S * np.arange(2, len(gains_db) + 1) - 0.2
    return (np.interp(read_s, tracks["time_s"], tracks["rate_mbps"]) / bandwidth_mhz).tolist()


def print_rates(folder: Path) -> None:
    sinr = 10 ** (SWEPT_DB / 10)
    bits = {
        mhz: np.array(kept(folder, ["sweep", mhz], partial(swept_bits_per_hz, mhz)))
        for mhz in (10, 5, 20)
    }
    # A step of modulation and coding is a rise of over 5%; block errors cost less.
    rising_db, rising = SWEPT_DB[::-1], bits[10][::-1]
    firsts = np.flatnonzero(rising[1:] > 1.05 * rising[:-1]) + 1
    edges_db = np.r_[rising_db[firsts], rising_db[firsts[-1]] + TOP_STEP_DB] - 0.125
    print("In 10 MHz, data flows from", edges_db[0], "dB. The steps' middles in dB and bit/s/Hz:")
    print(((edges_db[1:] + edges_db[:-1]) / 2).round(1).tolist())
    print([round(float(np.median(step)), 3) for step in np.split(rising, firsts)[1:]])
    model, rows = spectral_efficiency(sinr, "ns3-lte"), []
    for mhz, measured in bits.items():
        both = (measured > 0) & (model > 0)
        errors = np.log(model[both] / measured[both])
        lowest_db = SWEPT_DB[measured > 0].min()
        rows.append((mhz, lowest_db, f"{errors.mean():+.1%}", f"{errors.std():.1%}"))
    print_table("`ns3-lte` over ns-3", ["MHz", "lowest SINR, dB", "mean error", "spread"], rows)


def probe(
    policy: str, bandwidth_mhz: float, links: Sequence[Sequence[float]], seed: int
) -> list[list[bool]]:
    """Drop each UE to an SINR by raising a busy neighbour, under A3 with no margin and no TTT.

    `links` has each UE's serving gain and SINR in dB. Say for each whether a handover was requested
    before the next measurement, and whether it was completed.
    """
    times_s = np.arange(0, 2.35, 0.1).round(1).tolist()
    drops_s = [round(0.8 + 0.2 * (ue % 5), 1) for ue in range(len(links))]
    gains = [(t, "load", cell, db) for t in times_s for cell, db in (("a", -150), ("b", -90))]
    for ue, ((gain_db, sinr_db), drop_s) in enumerate(zip(links, drops_s, strict=True)):
        others_mw = 10 ** ((POWER_DBM + gain_db - sinr_db) / 10)
        raised_db = 10 * math.log10(others_mw - 10 ** (noise_dbm(bandwidth_mhz) / 10)) - POWER_DBM
        for t in (*times_s, drop_s - 0.01):
            neighbour_db = raised_db if t >= drop_s else gain_db - 20
            gains += [(t, f"ue{ue:02}", "a", gain_db), (t, f"ue{ue:02}", "b", neighbour_db)]
    settings = {"duration_s": times_s[-1], "radio.bandwidth_mhz": bandwidth_mhz}
    settings |= {"handover.signalling": "radio", "handover.preparation_s": 0.05}
    settings |= {"policy.name": policy, "policy.a3": {"hysteresis_db": 0, "time_to_trigger_s": 0}}
    events = run_on(gains, settings, seed).events
    first_s = events.groupby(["user", "kind"], observed=True)["time_s"].min()
    return [
        [
            bool(first_s.get((ue, "handover-started"), np.inf) < drop_s + 0.399),
            (ue, "handover-completed") in first_s,
        ]
        for ue, drop_s in enumerate(drops_s, start=1)
    ]


def print_reports(folder: Path) -> None:
    cases = [(10, [(STRONG_GAIN_DB, db) for db in SERVING_SINRS_DB] * 2, range(1, 21))]
    cases += [(mhz, [(db, -3) for db in dbs] * 4, (1, 2)) for mhz, dbs in WEAK_GAINS_DB.items()]
    rows = []
    for mhz, links, seeds in cases:
        for policy in ("ns3-a3", "a3"):
            for seed in seeds:
                arguments = policy, mhz, np.random.default_rng(seed).permutation(links).tolist()
                outcomes = kept(folder, [*arguments, seed], partial(probe, *arguments, seed))
                for link, outcome in zip(arguments[2], outcomes, strict=True):
                    rows.append((policy, mhz, *link, *outcome))
    keys = ["MHz", "serving gain, dB", "SINR, dB"]
    table = pd.DataFrame(rows, columns=["policy", *keys, "reported", "completed"])
    sums = table.groupby([*keys, "policy"]).sum().unstack()
    sizes = table.query("policy == 'a3'").groupby(keys).size()
    print_table(
        "`ns3-a3` / `a3`",
        [*keys, "UEs", "reported within 0.2 s", "handed over"],
        [
            (
                *(f"{value:g}" for value in key),
                sizes[key],
                *(f"{row[n, 'ns3-a3']} / {row[n, 'a3']}" for n in ("reported", "completed")),
            )
            for key, row in sums.sort_index(ascending=False).iterrows()
        ],
    )


def main() -> None:
    folder = parser_with_folder(__doc__).parse_args().keep / "link"
    print_rates(folder)
    print_reports(folder)


if __name__ == "__main__":
    main()
