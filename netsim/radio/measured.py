"""Channels whose gains come from a file: measurements over time, or a radio map."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ceas.arrays import Floats, Ints
from netsim.importers.measurements import Measurements
from netsim.importers.radio_maps import RadioMap
from netsim.path_loss.base import OutdoorToIndoor
from netsim.radio.channel import Channel, Links, Listeners
from netsim.scenario.model import Scenario
from netsim.world.measured import build_measured_world
from netsim.world.traffic import User
from netsim.world.world import World

# The clock's 0.6 s must find what was measured at 3 * 0.2 s.
_SLACK_S = 1e-7


def open_measured(scenario: Scenario, seed: int) -> tuple[World, Channel]:
    """Return the world and the channel of a scenario with `[gains]`."""
    world, gains = build_measured_world(scenario, seed)
    if isinstance(gains, RadioMap):
        return world, MapChannel(world, gains)
    return world, ReplayChannel(world, gains)


class _FileChannel:
    memory_width = 0

    def __init__(self, world: World, quantity: str) -> None:
        network = world.network()
        self.cell_lists: Ints = np.arange(len(world.cells), dtype=np.int32)[None]
        self.far_cells = np.zeros((0, len(world.cells)), np.bool_)
        sent = {"rsrp_dbm": network.subcarrier_power_dbm, "power_dbm": network.power_dbm}
        self._sent_dbm = sent.get(quantity, np.zeros(len(world.cells)))

    def _links(self, values: Floats) -> Links:
        """Return gain = level - the power sent, per subcarrier for RSRP. Levels: users x cells."""
        gain_db = np.ascontiguousarray(values - self._sent_dbm, np.float32)
        return Links(np.zeros(len(values), np.int64), gain_db, np.zeros((len(values), 0)))


class ReplayChannel(_FileChannel):
    """Gives each user what it measured, linear in dB between one measurement and the next."""

    def __init__(self, world: World, measurements: Measurements) -> None:
        super().__init__(world, measurements.quantity)
        users = measurements.frame["user"].cat.categories
        self._codes = {str(name): code for code, name in enumerate(users)}
        segments = measurements.segments()
        self._user, self._cell, self._start_s, self._end_s, self._value, self._slope = (
            segments[name].to_numpy()
            for name in ("user", "cell", "start_s", "end_s", "value", "slope")
        )
        self._last: tuple[float, int, Ints] = -np.inf, 0, np.empty(0, np.int64)
        """A time, how many segments had begun, and the live ones. Threads swap it as a whole."""

    def traits(self, users: Sequence[User]) -> Floats:
        return np.array([self._codes[user.name] for user in users], float).reshape(-1, 1)

    def links(self, time_s: float, listeners: Listeners) -> Links:
        live = self._live_at(time_s + _SLACK_S)
        row_of = np.full(len(self._codes), -1)
        row_of[listeners.traits[:, 0].astype(np.int64)] = np.arange(len(listeners.traits))
        live = live[row_of[self._user[live]] >= 0]
        values = np.full((len(listeners.traits), len(self._sent_dbm)), -np.inf)
        now = self._value[live] + self._slope[live] * (time_s - self._start_s[live])
        values[row_of[self._user[live]], self._cell[live]] = now
        return self._links(values)

    def _live_at(self, time_s: float) -> Ints:
        """Return the segments that cover a time, carrying on from the last call where it can."""
        last_s, known, live = self._last
        if time_s < last_s:
            known, live = 0, live[:0]
        begun = int(self._start_s.searchsorted(time_s, side="right"))
        live = np.concatenate([live, np.arange(known, begun)])
        live = live[self._end_s[live] > time_s]
        self._last = time_s, begun, live
        return np.asarray(live)


class MapChannel(_FileChannel):
    """Interpolates a map bilinearly in dB. A cell is heard where the nearest point hears it."""

    def __init__(self, world: World, radio_map: RadioMap) -> None:
        super().__init__(world, radio_map.quantity)
        self._map, self._carrier_ghz = radio_map, world.scenario.radio.carrier_ghz

    def traits(self, users: Sequence[User]) -> Floats:
        losses_db = [
            user.penetration_db
            + (user.building.loss_db(self._carrier_ghz, OutdoorToIndoor()) if user.building else 0)
            for user in users
        ]
        return np.array(losses_db, float).reshape(-1, 1)

    def links(self, time_s: float, listeners: Listeners) -> Links:
        grid, x_m, y_m = self._map.values, listeners.points.real, listeners.points.imag
        (column, across), (row, up) = _between(self._map.x_m, x_m), _between(self._map.y_m, y_m)
        total, weights = np.zeros((2, len(x_m), grid.shape[2]))
        for step_up, step_across in product((0, 1), repeat=2):
            corner = grid[row + step_up, column + step_across]
            weight = (up if step_up else 1 - up) * (across if step_across else 1 - across)
            heard = np.isfinite(corner)
            total += weight[:, None] * np.where(heard, corner, 0)
            weights += weight[:, None] * heard
        x0, y0, x1, y1 = np.add(self._map.bounds_m, [-1e-6, -1e-6, 1e-6, 1e-6])
        on_map = (x0 <= x_m) & (x_m <= x1) & (y0 <= y_m) & (y_m <= y1)
        heard = np.isfinite(grid[row + (up > 0.5), column + (across > 0.5)]) & on_map[:, None]
        values = np.divide(total, weights, out=np.full(total.shape, -np.inf), where=heard)
        return self._links(values - listeners.traits)


def _between(axis: Floats, values: Floats) -> tuple[Ints, Floats]:
    """Return the grid line before each value, and how far it is on the way to the next."""
    index = (axis.searchsorted(values) - 1).clip(0, len(axis) - 2)
    return index, ((values - axis[index]) / (axis[index + 1] - axis[index])).clip(0, 1)
