"""The tables and pictures of docs/validation.md, from the experiments that the tests run.

Run with `python -m benchmarks.validation [truth] [churn] [tr36839]`; by default all.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import netsim
from benchmarks.measuring import print_table
from tests.validation.experiments import churn, fading, rig
from tests.validation.experiments.catalogue import TOPICS
from tests.validation.experiments.comparison import Comparison, half_interval

IMAGES = Path(__file__).parent.parent / "docs" / "images"
SEEDS = range(1, 6)
OURS, TRUTH = "#0072b2", "#555555"
DRIVE_TESTS_PER_KM = (2, 9)

# For each picture: the comparisons that it shows, with their titles and x labels.
PANELS = {
    "calibration": [
        (f"{name} {curve}, dB", f"{name} {curve}, dB", "percentile of users")
        for name in ("UMa", "UMi")
        for curve in ("coupling gain", "geometry")
    ],
    "theory": [
        ("Shadowing: autocorrelation", "Shadowing's autocorrelation", "lag / D"),
        ("Fading: share under a level", "Fading: share under a level", "level, dB"),
        ("Fading: correlation of power", "Fading: correlation of power", "lag, wavelengths"),
        ("Line of sight, UMa", "Line of sight, UMa", "distance, m"),
        ("Poisson coverage", "Poisson coverage", "SIR threshold, dB"),
        ("Small cells' share of users", "Small cells' share of users", "bias, dB"),
        ("Line of sight, RMa", "Line of sight, RMa", "distance, m"),
        ("Drive: rate, Mbit/s", "Drive past two cells, Mbit/s", "time, s"),
    ],
}

NO_ERROR = {"measurement.error_db": 0}
NO_SMALL_CELLS = {"tiers.small": None, "tiers.macro.cap": None}
DRIVING = {"users.walkers.speed_kmh": 30, "duration_s": 30, "warmup_s": 10, "radio.step_s": 0.05}
SLOWER_A3 = {"policy": rig.a3(hysteresis_db=3, time_to_trigger_s=0.32)}
ABLATIONS = {
    "as bundled": {},
    "small cells biased by 6 dB": {"policy.a3.bias_db": {"small": 6}},
    "shadowing resolution 32": {"radio.shadowing_resolution": 32},
    "no caps": {"tiers.macro.cap": None, "tiers.small.cap": None},
    "no measurement error": NO_ERROR,
    "no small cells or caps": NO_SMALL_CELLS,
    "no shadowing": {"tiers.macro.shadowing_db": 0, "tiers.small.shadowing_db": 0},
    "no shadowing or error": {"tiers.macro.shadowing_db": 0, "tiers.small.shadowing_db": 0}
    | NO_ERROR,
    "no shadowing, error, small cells or caps": {"tiers.macro.shadowing_db": 0}
    | NO_ERROR
    | NO_SMALL_CELLS,
    "A3 at 3 dB and 320 ms": SLOWER_A3,
    "30 km/h": DRIVING,
    "30 km/h, shadowing resolution 32": DRIVING | {"radio.shadowing_resolution": 32},
    "30 km/h, no small cells or caps": DRIVING | NO_SMALL_CELLS,
    "30 km/h, no small cells or caps, 3 dB and 320 ms": DRIVING | NO_SMALL_CELLS | SLOWER_A3,
}
BARE_HIGHWAY = {"duration_s": 60, "tiers.macro.shadowing_db": 0, "tiers.macro.los": "never"}
# Each label begins with the name of its scenario.
OTHER_SCENARIOS = {
    "hotspot": {"duration_s": 100},
    "outage": {"duration_s": 140},
    "single-cell": {},
    "highway": {"duration_s": 60},
    "highway with no shadowing or line of sight": BARE_HIGHWAY,
}


def against_truth() -> None:
    found: dict[str, Comparison] = {}
    for title, topic in TOPICS.items():
        comparisons = [c for experiment in topic.QUICK + topic.SLOW for c in experiment()]
        header = ["what", "source", "figures", "truth", "ours", "tolerance"]
        print_table(title, header, map(_row, comparisons))
        found |= {comparison.what: comparison for comparison in comparisons}
    for name, panels in PANELS.items():
        figure = Figure((12, 0.75 * len(panels)), layout="constrained")
        for axes, (what, *labels) in zip(
            figure.subplots(len(panels) // 4, 4).flat, panels, strict=True
        ):
            _draw(axes, found[what], *labels)
        figure.axes[0].legend(frameon=False)
        save(figure, name)


def _row(comparison: Comparison) -> list[object]:
    worst = comparison.worst
    truth, ours = (f"{round(x[worst], 4) + 0:.4g}" for x in (comparison.truth, comparison.ours))
    tolerance = f"{comparison.tolerance[worst]:.2g}" + ("" if comparison.holds else " MISSED")
    return [comparison.what, comparison.source, comparison.ours.size, truth, ours, tolerance]


def _draw(axes: Axes, comparison: Comparison, title: str, x_label: str) -> None:
    at, truth, tolerance = comparison.at, comparison.truth, comparison.tolerance
    axes.fill_between(at, truth - tolerance, truth + tolerance, color="#dddddd", label="tolerance")
    axes.plot(at, truth, color=TRUTH, linewidth=1, label="truth")
    axes.plot(
        at, comparison.ours, "o", color=OURS, markersize=4 if len(at) < 50 else 1.5, label="ours"
    )
    axes.set(title=title, xlabel=x_label)


def bundled_churn() -> None:
    def figures(runs: pd.DataFrame) -> list[str]:
        per_min, ping_pong = runs["handovers_per_user_min"].mean(), runs["ping_pong_ratio"].mean()
        return [interval(runs["handovers_per_km"]), f"{per_min:.1f}", f"{100 * ping_pong:.1f}"]

    header = ["handovers a km", "a user-minute", "ping-pongs, %"]
    ablations = {
        name: churn.summaries("hetnet", {"duration_s": 100} | changes, SEEDS)
        for name, changes in ABLATIONS.items()
    }
    print_table("hetnet", ["", *header], ([n, *figures(runs)] for n, runs in ablations.items()))
    _draw_ablations({name: runs["handovers_per_km"] for name, runs in ablations.items()})

    bundled = (
        [label, *figures(churn.summaries(label.split()[0], changes, SEEDS))]
        for label, changes in OTHER_SCENARIOS.items()
    )
    print_table("Other scenarios", ["", *header], bundled)

    def along_a_border(hysteresis_db: float) -> list[object]:
        border = fading.handovers_along_a_border_per_km
        runs = np.array([[border(hysteresis_db, r, seed) for seed in SEEDS] for r in (8, 32)])
        return [hysteresis_db, f"{runs[0, 0, 0]:.1f}", *map(interval, runs[..., 1])]

    header = ["margin, dB", "exact exp(-d / D)", "resolution 8", "resolution 32"]
    print_table("Handovers a km along a border", header, map(along_a_border, (1, 2, 4)))

    def with_transition(transition_m: float) -> list[object]:
        runs = [churn.through_patches_of_sight(transition_m, seed) for seed in SEEDS]
        return [transition_m, interval([summary["handovers_per_km"] for summary in runs])]

    header = ["los_transition_m", "handovers a km"]
    print_table("Soft line of sight", header, map(with_transition, (0, 10, 30)))


def _draw_ablations(per_km: dict[str, pd.Series]) -> None:
    figure = Figure((9, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.axvspan(*DRIVE_TESTS_PER_KM, color="#dddddd", label="urban drive tests")
    means = [values.mean() for values in per_km.values()]
    errors = [half_interval(values, 0.95) for values in per_km.values()]
    axes.errorbar(
        means, list(per_km), xerr=errors, fmt="o", color=OURS, label="hetnet, 95% interval"
    )
    axes.set(xlabel="handovers a km", xlim=(0, None), ylim=(len(means) - 0.5, -0.5))
    axes.legend(frameon=False, loc="lower right")
    save(figure, "churn")


def tr36839_sets() -> None:
    warmup_s = netsim.load_scenario("tr36839").warmup_s

    def all_sets(changes: dict[str, object]) -> dict[tuple[int, int], pd.DataFrame]:
        # Slow users need longer to make enough handovers.
        lengths = {v: {"duration_s": warmup_s + (30 if v < 30 else 8)} for v in churn.SPEEDS_KMH}
        return {
            (chosen, speed_kmh): churn.tr36839(chosen, speed_kmh, length | changes, SEEDS)
            for chosen in churn.SETS
            for speed_kmh, length in lengths.items()
        }

    bundled = all_sets({})
    panels = {
        "Handover failures, %": (bundled, "handover_failure_ratio", 100),
        "The same by the T310 rule": (all_sets(churn.T310_RULE), "handover_failure_ratio", 100),
        "Ping-pongs, %": (bundled, "ping_pong_ratio", 100),
        "Handovers a km": (bundled, "handovers_per_km", 1),
    }
    figure = Figure((12, 3.2), layout="constrained")
    for axes, (title, (runs, key, scale)) in zip(
        figure.subplots(1, 4), panels.items(), strict=True
    ):
        rows = []
        for chosen, marker in zip(churn.SETS, "osD^v", strict=True):
            values = [scale * runs[chosen, speed_kmh][key] for speed_kmh in churn.SPEEDS_KMH]
            rows.append([chosen, *map(interval, values)])
            axes.plot(
                churn.SPEEDS_KMH, np.mean(values, axis=1), marker=marker, label=f"set {chosen}"
            )
        print_table(title, ["set", *(f"{speed} km/h" for speed in churn.SPEEDS_KMH)], rows)
        axes.set(title=title, xlabel="speed, km/h", xticks=churn.SPEEDS_KMH)
    figure.axes[0].sharey(figure.axes[1])
    figure.axes[-1].set_yscale("log")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right", frameon=False)
    save(figure, "tr36839")


def interval(values: Sequence[float]) -> str:
    return f"{np.mean(values):.1f} ± {half_interval(values, 0.95):.1f}"


def save(figure: Figure, name: str) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    IMAGES.mkdir(exist_ok=True)
    figure.savefig(IMAGES / f"validation-{name}.png", dpi=100)


PARTS = {
    "truth": against_truth,
    "churn": bundled_churn,
    "tr36839": tr36839_sets,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
