"""The picture and the sensitivity tables of docs/handover-failures.md.

Run with `python -m benchmarks.handover_failures`.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.measuring import print_table
from benchmarks.validation import SEEDS, interval, save
from tests.validation.experiments import churn, crossings

USERS, WARMUP_S, MEASURED_S = 400, 1, 10
BASE = {
    "layout.rings": 1,
    "users.drivers.count": USERS,
    "warmup_s": WARMUP_S,
    "duration_s": WARMUP_S + MEASURED_S,
}
CONVENTIONS = {
    "every command arrives": {"handover.signalling": "ideal"},
    "radio": {},
    "T310 rule": churn.T310_RULE,
}


def _shadowing_distance(distance_m: float) -> dict[str, float]:
    return {f"tiers.{tier}.shadowing_distance_m": distance_m for tier in ("macro", "small")}


ASSUMPTIONS: dict[str, dict[str, Any]] = {
    "none": {},
    "macro cells only": {"tiers.small": None},
    "shadowing distance 36 m, not 25": _shadowing_distance(36),
    "shadowing distance 50 m": _shadowing_distance(50),
    "sites' shadowing uncorrelated, not 0.5": {"radio.shadowing_correlation": 0},
    "no fast fading, not 4 branches": {"radio.fading_branches": 0},
    "flat fading": {"radio.fading_branches": 1},
    "tilt 10°, not 15°": {"tiers.macro.antenna.tilt_deg": 10},
    "pattern floor 20 dB, not 25": {"tiers.macro.antenna.floor_db": 20},
    "macro gain 15 dBi, not 14": {"tiers.macro.antenna.gain_dbi": 15},
    "macro height 25 m, not 32": {"tiers.macro.height_m": 25},
    "radio step 10 ms as bundled, not 40": {"radio.step_s": 0.01},
    "no measurement error, not 1.2 dB": {"measurement.error_db": 0},
    "Qout and Qin 2 dB lower": {"handover.qout_db": -10, "handover.qin_db": -8},
    "`n310` 10, not 1": {"handover.n310": 10},
    "`n311` 10, not 1": {"handover.n311": 10},
}
SIGNALLING = {
    "signalling_db": (-10, -6, -4),
    "transmissions": (1, 2, 8),
    "retry_s": (0.002, 0.032),
    "t304_s": (0.05, 0.1, 2),
}
SWITCHES_S = (0.005, 0.02, 0.04)


def draw_crossings() -> None:
    figure = Figure((12, 3.2), layout="constrained")
    panels = figure.subplots(1, len(crossings.OUTCOMES))
    speeds_kmh = np.linspace(crossings.SPEEDS_KMH[0], crossings.SPEEDS_KMH[-1], 300)
    for trigger_s, marker in zip(crossings.TIMES_TO_TRIGGER_S, "os^", strict=True):
        truth = 100 * np.array([crossings.by_geometry(v, trigger_s) for v in speeds_kmh])
        runs = [crossings.simulated(v, trigger_s, fail_on_t310=True) for v in crossings.SPEEDS_KMH]
        for axes, curve, points in zip(panels, truth.T, 100 * np.transpose(runs), strict=True):
            (line,) = axes.plot(speeds_kmh, curve, linewidth=1)
            style = {"color": line.get_color(), "label": f"TTT {1000 * trigger_s:.0f} ms"}
            axes.plot(crossings.SPEEDS_KMH, points, marker, **style)
    for axes, outcome in zip(panels, crossings.OUTCOMES, strict=True):
        title = f"{outcome.capitalize()}, %"
        axes.set(title=title, xlabel="speed, km/h", xticks=crossings.SPEEDS_KMH)
    panels[0].legend(frameon=False, title="lines: geometry\npoints: simulator")
    save(figure, "crossings")


def _runs(changes: dict[str, Any]) -> pd.DataFrame:
    return churn.tr36839(3, 30, BASE | changes, SEEDS)


def _failures(runs: pd.DataFrame) -> str:
    """Return handover failures in % and, in brackets, link failures a user-minute."""
    per_user_min = runs["link_failures"].mean() * 60 / (USERS * MEASURED_S)
    return f"{interval(100 * runs['handover_failure_ratio'])} ({per_user_min:.2f})"


def sensitivity() -> None:
    rows = (
        [name, *(_failures(_runs(convention | changes)) for convention in CONVENTIONS.values())]
        for name, changes in ASSUMPTIONS.items()
    )
    print_table("One change at a time", ["change", *CONVENTIONS], rows)

    rows = (
        [f"`{key}`", f"{value:g}", _failures(_runs({f"handover.{key}": value}))]
        for key, values in SIGNALLING.items()
        for value in values
    )
    print_table("Signalling over the radio", ["key", "value", "radio"], rows)

    def switching(switch_s: float) -> list[str]:
        ltm = {"offset_db": 2, "hysteresis_db": 0, "time_to_trigger_s": 0.16}
        changes = {"policy": {"name": "ltm", "ltm": ltm}, "handover.switch_s": switch_s}
        runs = [_runs(convention | changes) for convention in CONVENTIONS.values()]
        interruption_ms = (
            1000 * runs[1]["handover_interruption_s"].sum() / runs[1]["handovers"].sum()
        )
        return [f"{switch_s:g}", *map(_failures, runs), f"{interruption_ms:.0f}"]

    header = ["`switch_s`", *CONVENTIONS, "interruption over the radio, ms"]
    print_table("LTM", header, map(switching, SWITCHES_S))


if __name__ == "__main__":
    draw_crossings()
    sensitivity()
