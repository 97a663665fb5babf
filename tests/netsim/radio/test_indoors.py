"""Each law's own outdoor-to-indoor loss, against TR 38.901 7.4.3.1 worked out by hand."""

import numpy as np
import pytest

from netsim.radio.channel import Listeners
from netsim.radio.modelled import ModelledChannel
from netsim.world.world import build_world

USERS = 3000


# At 3.5 GHz a low-loss wall takes 12.70 dB and a high-loss one 26.85. The lesser of two uniform
# depths has a mean of a third of the most, at 0.5 dB/m.
@pytest.mark.parametrize(
    ("law", "mean_db", "sigma_db"),
    [
        ("38901-rma", 12.70 + 10 / 6, np.hypot(4.4, 5 / 18**0.5)),
        ("38901-uma", (12.70 + 26.85) / 2 + 25 / 6, 9.46),
        ("38901-inh", 0, 0),
    ],
)
def test_the_loss_into_buildings(make_scenario, law, mean_db, sigma_db):
    settings = {"tiers.macro": {"power_dbm": 46, "path_loss": law, "los": "never"}}
    settings |= {"radio.carrier_ghz": 3.5, "users.out.count": 1}
    settings["users.in"] = {"count": USERS, "indoor": {"ratio": 1, "upper_floors": False}}
    world = build_world(make_scenario(settings), 1)
    channel, users = ModelledChannel(world), list(world.users())
    zeros = np.zeros(len(users))
    at = Listeners(zeros + 100 + 0j, zeros, zeros.astype(np.uint64), channel.traits(users))
    gain_db = channel.links(0, at).gain_db[:, 0]
    inside = np.array([user.group == "in" for user in users])
    loss_db = gain_db[~inside] - gain_db[inside]
    assert loss_db.mean() == pytest.approx(mean_db, abs=3 * sigma_db / USERS**0.5)
    assert loss_db.std() == pytest.approx(sigma_db, rel=0.05)
