import pytest

import netsim

TINY = """
duration_s = 6
[layout]
kind = "hex"
rings = 1
site_distance_m = 200
wrap_around = true
[tiers.macro]
power_dbm = 40
path_loss = "36814-macro"
shadowing_db = 6
[users.cars]
arrivals_per_s = 4
session_s = 3
start_full = true
speed_kmh = 120
[measurement]
error_db = 2
delay_s = 0.01
[handover]
preparation_s = 0.05
execution_s = 0.04
"""


@pytest.fixture
def tiny(tmp_path):
    (tmp_path / "tiny.toml").write_text(TINY)
    return netsim.load_scenario(tmp_path / "tiny.toml")


@pytest.fixture
def sleepy(tiny):
    """Ten still users with a demand, in cells that can sleep."""
    energy = {"idle_w": 100, "full_w": 100, "sleep_w": 10, "wake_s": 1.5}
    users = {"count": 10, "demand_mbps": 3}
    return tiny.with_overrides({"tiers.macro.energy": energy, "users.cars": users})
