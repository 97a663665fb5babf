"""The strongest cell with room."""

import numpy as np
from pydantic import Field

from ceas.arrays import Bools, Floats, Ints
from ceas.jit import kernel
from ceas.network import Network, Reports
from ceas.policies.base import BuiltIn
from ceas.policy import Orders


class MaxSinr(BuiltIn):
    """Moves each user to the cell of highest SINR that has room, with no hysteresis."""

    class Parameters(BuiltIn.Parameters):
        period_s: float | None = Field(None, gt=0)
        """Move users only this often. By default they are moved on every report."""

    def start(self, network: Network, seed: int) -> None:
        super().start(network, seed)
        self._adopt(network)

    def admit(self, reports: Reports) -> Floats:
        levels_db, offsets_db = self._strength(reports)
        return levels_db + offsets_db[reports.cells]

    def on_reports(self, reports: Reports) -> Orders:
        if self.parameters.period_s is None:
            return self.on_tick(reports)
        self.free_to_move(reports)
        return Orders()

    def on_tick(self, reports: Reports) -> Orders:
        levels_db, offsets_db = self._strength(reports)
        free, room = self.free_to_move(reports), reports.network.caps - reports.loads
        users, cells = _moves_to_strongest(
            reports.users, reports.serving, free, reports.cells, levels_db, offsets_db, room
        )
        return Orders(users, cells)

    def _adopt(self, network: Network) -> None:
        self._network = network
        self._one_band = len(set(network.carriers)) <= 1 and len(set(network.bandwidth_mhz)) <= 1

    def _strength(self, reports: Reports) -> tuple[Floats, Floats]:
        """Return levels per place and offsets per cell, whose sum ranks a user's cells by SINR."""
        network = reports.network
        if network is not self._network:
            self._adopt(network)
        if self._one_band:
            return reports.gain_db, network.power_dbm
        # Cells are ranked on their reference signals, which empty cells send too.
        sinr = reports.sinr(np.ones(len(network.caps), np.bool_))
        with np.errstate(divide="ignore"):
            return (10 * np.log10(sinr)).astype(np.float32), np.zeros(len(network.caps))


@kernel
def _moves_to_strongest(
    users: Ints,
    serving: Ints,
    free: Bools,
    cells: Ints,
    levels_db: Floats,
    offsets_db: Floats,
    room: Ints,
) -> tuple[Ints, Ints]:
    moved, targets = np.empty(len(users), np.int64), np.empty(len(users), np.int64)
    count = 0
    for row in range(len(users)):
        if not free[row]:
            continue
        source = serving[row]
        if source >= 0:
            room[source] += 1
        target, best_db = source, -np.inf
        for place in range(cells.shape[1]):
            cell = cells[row, place]
            level_db = levels_db[row, place] + offsets_db[cell]
            if level_db >= best_db and level_db > -np.inf and room[cell] > 0:  # noqa: SIM102
                if level_db > best_db or cell == source:
                    target, best_db = cell, level_db
        if target >= 0:
            room[target] -= 1
        if target != source:
            moved[count], targets[count] = users[row], target
            count += 1
    return moved[:count], targets[:count]
