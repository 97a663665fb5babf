"""`netsim.run` against HandoverLab, with line of sight, shadowing, A3 and link monitoring."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import apart, cpu_s, peak_mb, print_table

USERS = 300
DURATION_S = 30
WIDTH_M, HEIGHT_M = 1299, 750
SITES = [
    (round(WIDTH_M * (column + 0.5) / 11), HEIGHT_M * (row + 0.25 + column % 2 / 2) / 3)
    for column in range(11)
    for row in range(3)
]
SCENARIO = f"""
duration_s = {DURATION_S}
layout = {{ kind = "sites", file = "sites.csv", area_m = [0, 0, {WIDTH_M}, {HEIGHT_M}] }}
radio = {{ carrier_ghz = 3.5, bandwidth_mhz = 20, noise_figure_db = 7 }}
users.all = {{ count = {USERS}, mobility = "random-waypoint", speed_kmh = 60 }}
measurement = {{ period_s = 0.04, error_db = 1.0, filter_k = 4 }}
handover = {{ preparation_s = 0.05, execution_s = 0.04, qout_db = -8, reestablish_s = 1.0 }}
policy = {{ name = "a3", a3 = {{ offset_db = 3, hysteresis_db = 0, time_to_trigger_s = 0.16 }} }}

[tiers.macro]
power_dbm = 35
path_loss = "38901-umi"
shadowing_db = "model"
"""


def ours() -> tuple[float, float, float]:
    """Return CPU seconds, peak megabytes and handovers per user-minute."""
    import netsim

    with tempfile.TemporaryDirectory() as folder:
        rows = "".join(f"{site},{x},{y}\n" for site, (x, y) in enumerate(SITES))
        Path(folder, "sites.csv").write_text("id,x_m,y_m\n" + rows)
        Path(folder, "umi.toml").write_text(SCENARIO)
        scenario = netsim.load_scenario(Path(folder, "umi.toml"))
        churn = netsim.run(scenario).summary["handovers_per_user_min"]
        one_run_mb = peak_mb()
        return min(cpu_s(lambda: netsim.run(scenario)) for _ in range(2)), one_run_mb, churn


def theirs(step_s: float) -> tuple[float, float, float]:
    from handoverlab import config, simulate

    def run(duration_s: float, users: int) -> float:
        scenario = config.Scenario(
            layout=config.LayoutConfig("open_area", sites=tuple(SITES), area_m=(WIDTH_M, HEIGHT_M)),
            radio=config.RadioConfig(carrier_ghz=3.5, bandwidth_mhz=20, bs_gain_db=0, isolation=1),
            protocol=config.ProtocolConfig(step_s=step_s),
            mobility=config.MobilityConfig(users=users, profile="v60"),
            run=config.RunConfig(duration_s=duration_s, warmup_s=0, backend="numba"),
        )
        result = simulate(scenario, [{"rule": "a3", "off_db": 3.0, "ttt_s": 0.16}])[0]
        return float(result.metrics["handovers_pm"])

    churn = run(DURATION_S, USERS)
    one_run_mb = peak_mb()
    return min(cpu_s(lambda: run(DURATION_S, USERS)) for _ in range(2)), one_run_mb, churn


def main() -> None:
    own = apart(ours)
    runs = {"ours, 40 ms steps": own} | {
        f"HandoverLab, {step_s * 1e3:.0f} ms steps": apart(theirs, step_s)
        for step_s in (0.01, 0.04)
    }
    header = (
        "",
        "CPU, s",
        "peak, MB",
        "time over ours",
        "memory over ours",
        "handovers a user-minute",
    )
    rows = (
        (
            name,
            f"{run[0]:.2f}",
            f"{run[1]:.0f}",
            *np.round(np.divide(run, own)[:2], 1),
            f"{run[2]:.1f}",
        )
        for name, run in runs.items()
    )
    print_table("Against HandoverLab", header, rows)


if __name__ == "__main__":
    main()
