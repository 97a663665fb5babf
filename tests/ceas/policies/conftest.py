import numpy as np
import pytest

from ceas import LinkFailure, Network, Reports, make_policy
from ceas.admission import admit_arrivals, checked_orders


class Scene:
    """Cells of 0 dBm and a policy, so that a gain is also the received power in dBm."""

    NOISE_DBM = -104.0

    def __init__(self, name, cells=2, caps=None, tiers=None, network=None, **parameters):
        self.network = Network(
            **{
                "power_dbm": np.zeros(cells),
                "caps": np.array(caps or [2**31 - 1] * cells),
                "tiers": tuple(tiers or ["macro"] * cells),
                "carriers": np.zeros(cells, np.int64),
                "bandwidth_mhz": np.full(cells, 10.0),
            }
            | (network or {})
        )
        self.policy = make_policy(name, **parameters)
        self.policy.start(self.network, 0)

    def reports(self, snr_db, serving, time_s=0.0, failures=(), **fields):
        gain_db = np.array(snr_db, np.float32) + np.float32(self.NOISE_DBM)
        users, cells = gain_db.shape
        serving = np.array(serving, np.int64)
        return Reports(
            **{
                "time_s": time_s,
                "failures": tuple(LinkFailure(*failure) for failure in failures),
                "network": self.network,
                "users": np.arange(users),
                "serving": serving,
                "movable": np.ones(users, bool),
                "measured_s": np.full(users, float(time_s)),
                "cells": np.tile(np.arange(cells, dtype=np.int32), (users, 1)),
                "gain_db": gain_db,
                "loads": np.bincount(serving + 1, minlength=len(self.network.caps) + 1)[1:],
            }
            | {name: np.array(value) for name, value in fields.items()}
        )

    def report(self, *arguments, tick=False, **fields):
        """Return the moves as {user: cell}, and keep the whole answer in `orders`."""
        self.orders = checked_orders(self.policy, self.reports(*arguments, **fields), tick=tick)
        return dict(zip(self.orders.users.tolist(), self.orders.cells.tolist(), strict=True))

    def tick(self, *arguments, **fields):
        return self.report(*arguments, tick=True, **fields)

    def reasons(self):
        return np.broadcast_to(self.orders.reasons, len(self.orders.users)).tolist()

    def admit(self, snr_db, loads=None, **fields):
        loads = loads or [0] * len(self.network.caps)
        reports = self.reports(snr_db, [-1] * len(snr_db), loads=loads, **fields)
        return admit_arrivals(self.policy, reports).tolist()


@pytest.fixture
def scene():
    return Scene
