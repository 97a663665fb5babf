"""Our gains and measurement errors, made one frame at a time as the ns-3 program asks for them."""

from typing import Any

import numpy as np

from ceas.arrays import Ints
from netsim.ns3.paths import UserPath
from netsim.radio import hashed_random
from netsim.radio.channel import Channel, Listeners
from netsim.scenario.model import Scenario
from netsim.world.traffic import User

UNHEARD_DB = 1000.0  # As in program/radio.h.
_SAME_TIME_S = 1e-7


class Frames:
    """`channel` must list all cells for every user."""

    def __init__(
        self, scenario: Scenario, channel: Channel, users: list[User], paths: list[UserPath]
    ) -> None:
        self._scenario, self._channel, self._paths = scenario, channel, paths
        self._keys = np.array([user.key for user in users], np.uint64)
        self._traits = channel.traits(users)
        self._arrival_s = np.array([user.arrival_s for user in users])
        self._leave_s = np.array([user.leave_s for user in users])

    def frame(self, table: str, index: int) -> Any:
        return self._gains(index) if table == "gains" else self._measurement(index)

    def _gains(self, step: int) -> dict[str, Any]:
        """Return the gains in dB at a radio step, users x cells, as our engine has them then."""
        step_s = self._scenario.step_s
        time_s = round(step * step_s, 9)
        users = self._present(time_s - step_s, time_s)
        paths = [self._paths[user] for user in users]
        listeners = Listeners(
            np.array([path.point(time_s) for path in paths], np.complex128),
            np.array([path.distance_m(time_s) for path in paths], np.float64),
            self._keys[users],
            self._traits[users],
        )
        gain_db = self._channel.links(time_s, listeners).gain_db if len(users) else np.empty(0)
        gain_db = gain_db.astype(np.float64).clip(-UNHEARD_DB).round(4)
        return {"users": users.tolist(), "gain_db": gain_db.tolist()}

    def _measurement(self, period: int) -> list[dict[str, Any]]:
        """Return each user's error in dB for each cell, and whether its report is lost."""
        settings, cell_lists = self._scenario.measurement, self._channel.cell_lists
        users = self._present(period * settings.period_s, (period + 1) * settings.period_s)
        keys, lists = self._keys[users], np.zeros(len(users), np.int64)
        error_db = np.zeros((len(users), cell_lists.shape[1]), np.float32)
        hashed_random.add_errors(error_db, keys, lists, cell_lists, period, settings.error_db)
        lost = hashed_random.uniform(keys, period) < settings.loss_ratio
        rows = zip(users.tolist(), error_db.tolist(), lost.tolist(), strict=True)
        return [{"user": user, "error_db": row, "lost": is_lost} for user, row, is_lost in rows]

    def _present(self, from_s: float, until_s: float) -> Ints:
        present = (self._arrival_s <= until_s + _SAME_TIME_S) & (self._leave_s > from_s)
        return present.nonzero()[0]
