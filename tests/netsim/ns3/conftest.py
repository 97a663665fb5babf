import pytest

import netsim

PLAIN = """
duration_s = 8

[layout]
kind = "sites"
file = "sites.csv"

[tiers.macro]
power_dbm = 43
path_loss = "36814-macro"

[users.cars]
trace = "cars.csv"

[policy]
name = "a3"

[policy.a3]
hysteresis_db = 2
time_to_trigger_s = 0.16
"""


@pytest.fixture
def road(tmp_path):
    """Make a user's own scenario: cells at 0 and 400 m, and cars on a road 30 m from them.

    Each car is a list of (time_s, x_m).
    """

    def make(cars, overrides=None, sites="id,x_m,y_m\nwest,0,0\neast,400,0\n"):
        rows = [f"{name},{t},{x},30\n" for name, path in cars.items() for t, x in path]
        (tmp_path / "cars.csv").write_text("user,time_s,x_m,y_m\n" + "".join(rows))
        (tmp_path / "sites.csv").write_text(sites)
        (tmp_path / "road.toml").write_text(PLAIN)
        return netsim.load_scenario(tmp_path / "road.toml", overrides or {})

    return make
