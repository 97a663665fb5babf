"""The whole of `netsim.run` against CRRM's step, on the same sites, speed and radio."""

import tempfile
from pathlib import Path

import numpy as np

import netsim
from benchmarks.measuring import apart, cpu_s, print_table

STEP_S = 0.2
SITE_SPACING_M = 250
REPEATS = 3
# Users, cells, and the simulated seconds of our run and of CRRM's.
SIZES = ((30, 4, 600, 120), (300, 28, 300, 40), (3000, 228, 60, 2))
SCENARIO = """
duration_s = {duration_s}
layout = {{ kind = "sites", file = "sites.csv", area_m = [0, 0, {side_m}, {side_m}] }}
tiers.macro = {{ power_dbm = 46, path_loss = "38901-uma", los = "never" }}
radio = {{ carrier_ghz = 3.5, bandwidth_mhz = 20, noise_figure_db = 7 }}
users.all = {{ count = {users}, mobility = "random-direction", speed_kmh = {speed_kmh} }}
policy.name = "max-sinr"
"""


def measure(size: tuple[int, int, int, int], speed_kmh: float) -> tuple[float, float, float]:
    """Return CRRM's and our CPU seconds per step, and the largest gap between our SINRs in dB."""
    import CRRM

    users, cells, our_s, their_s = size
    side_m = SITE_SPACING_M * np.sqrt(cells)
    sites = np.random.default_rng(0).uniform(0, side_m, (cells, 2))
    with tempfile.TemporaryDirectory() as folder:
        rows = "".join(f"{site},{x:.3f},{y:.3f}\n" for site, (x, y) in enumerate(sites))
        Path(folder, "sites.csv").write_text("id,x_m,y_m\n" + rows)
        path = Path(folder, "same-work.toml")
        path.write_text(
            SCENARIO.format(duration_s=our_s, side_m=side_m, users=users, speed_kmh=speed_kmh)
        )
        scenario = netsim.load_scenario(path)
        simulation = netsim.Simulation(scenario)
        simulation.run_until(2)
        start = simulation.users()
        simulation.finish()
        peer = CRRM.Simulator(
            CRRM.Parameters(
                n_cell_locations=cells,
                n_ues=users,
                cell_locations=np.c_[sites, np.full(cells, 25.0)],
                ue_initial_locations=np.c_[start["x_m"], start["y_m"], np.full(users, 1.5)],
                h_UT_default=1.5,
                h_BS_default=25.0,
                p_W=10**1.6,
                LOS=False,
                smart_update=False,
            )
        )
        peer.update()
        gap_db = abs(10 * np.log10(peer.sinr.data.ravel()) - start["sinr_db"]).max()
        headings = np.random.default_rng(1).uniform(0, 2 * np.pi, users)
        moves_m = speed_kmh / 3.6 * STEP_S * np.c_[np.cos(headings), np.sin(headings)]

        def step_peer() -> None:
            for _ in range(round(their_s / STEP_S)):
                peer.move_ue_locations("all", moves_m)
                peer.update()

        pairs = [(cpu_s(step_peer), cpu_s(lambda: netsim.run(scenario))) for _ in range(REPEATS)]
    theirs, ours = np.min(pairs, axis=0)
    return theirs / their_s * STEP_S, ours / our_s * STEP_S, gap_db


def main() -> None:
    header = "users x cells", "km/h", "CRRM, ms a step", "ours", "ratio", "largest SINR gap, dB"
    figures = ((size, kmh, *apart(measure, size, kmh)) for size in SIZES for kmh in (3, 30))
    rows = (
        (
            f"{s[0]:,} x {s[1]}",
            kmh,
            f"{a * 1e3:.3g}",
            f"{b * 1e3:.3g}",
            f"{a / b:.1f}",
            f"{gap:.3f}",
        )
        for s, kmh, a, b, gap in figures
    )
    print_table("Against CRRM", header, rows)


if __name__ == "__main__":
    main()
