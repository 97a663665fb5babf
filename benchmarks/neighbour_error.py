"""The error of the serving link's SINR with neighbour lists, against computing every link."""

import sys

import numpy as np

import netsim
from benchmarks.measuring import print_table

USERS = 3000
CASES = {
    "`city`": {},
    "`city`, independent shadowing": {"radio.shadowing_correlation": 0},
    "`city`, UMa and UMi with line of sight": {
        "tiers.macro.path_loss": "38901-uma",
        "tiers.macro.shadowing_db": "model",
        "tiers.small.path_loss": "38901-umi",
        "tiers.small.shadowing_db": "model",
    },
    "the macro cells alone, UMa, independent shadowing": {
        "tiers.macro": {"power_dbm": 46, "sectors": 3, "path_loss": "38901-uma"},
        "tiers.macro.shadowing_db": "model",
        "tiers.small.per_macro": 0,
        "layout.rings": 16,
        "radio.shadowing_correlation": 0,
    },
}


def sinr_db(overrides: dict[str, object], neighbour_sites: int | None) -> np.ndarray:
    """Return each user's SINR from its strongest cell, as the engine has it."""
    still = {
        "users": {"all": {"count": USERS}},
        "measurement": {},
        "handover": {},
        "policy": {"name": "max-sinr"},
    }
    listed = {} if neighbour_sites is None else {"radio.neighbour_sites": neighbour_sites}
    simulation = netsim.Simulation(netsim.load_scenario("city", still | overrides | listed))
    simulation.run_until(0)
    return simulation.users()["sinr_db"].to_numpy()


def main(counts: tuple[int | None, ...] = (None,)) -> None:
    rows = []
    for title, overrides in CASES.items():
        exact_db = sinr_db(overrides, 10**6)
        for count in counts:
            error_db = np.percentile(abs(sinr_db(overrides, count) - exact_db), [50, 99, 100])
            rows.append((title, count or "default", *error_db.round(3)))
    print_table("Neighbour lists", ("network", "sites a tier", "median, dB", "99%", "most"), rows)


if __name__ == "__main__":
    main(tuple(map(int, sys.argv[1:])) or (None,))
