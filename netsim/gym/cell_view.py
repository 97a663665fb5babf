"""Reports as one row of numbers from 0 to 1 for each cell.

The scales are fixed, so that a row means the same in every scenario and at every time.
"""

import numpy as np
from gymnasium import spaces
from scipy import sparse

from ceas.arrays import Bools, Floats, Ints
from ceas.network import Reports
from ceas.policies.report_columns import best_cells, of_serving, serving_columns
from netsim.gym.steered_a3 import can_sleep

CELL_FEATURES = (
    "open", "can_sleep", "asleep", "power", "carrier", "offset", "users", "fill", "utilisation",
    "sinr", "rate", "could_leave", "could_join", "neighbour_users", "neighbour_utilisation",
)  # fmt: skip
"""The columns of the observation by cell."""

_POWER_DBM = 0.0, 60.0
_SINR_DB = -10.0, 30.0
_RATE_LOG10_MBPS = -2.0, 3.0
# A count n is shown as n / (n + this).
_HALF_USERS = 10
# A user is at a border if its best neighbour's RSRP is within this of its serving cell's, or above.
_BORDER_DB = 6.0


class CellView:
    """Learns who neighbours whom from the reports, as a cell's ANR function does.

    It remembers that for the episode, since nobody reports a cell that sleeps.
    """

    def __init__(self, max_cells: int) -> None:
        self.max_cells = max_cells
        self.clear()

    def space(self) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (self.max_cells, len(CELL_FEATURES)))

    def clear(self) -> None:
        self._relations = sparse.csr_array((self.max_cells, self.max_cells))
        """How often a user of one cell has had the other as its best neighbour, either way."""

    def observe(self, reports: Reports, offsets: Floats) -> Floats:
        """`offsets` is the last action, from -1 to 1. Rows beyond the world's cells are 0."""
        network, loads, serving = reports.network, reports.loads, reports.serving
        count, utilisations = len(loads), reports.utilisations
        assert utilisations is not None

        def mean_of_own(values: Floats | Bools) -> Floats:
            return np.asarray(np.bincount(serving, values, count) / np.maximum(loads, 1))

        rsrp_dbm = reports.rsrp_dbm()
        others_dbm = np.where(serving_columns(reports), -np.inf, rsrp_dbm)
        neighbours = best_cells(reports, others_dbm)
        self._relate(serving[neighbours >= 0], neighbours[neighbours >= 0])
        at_border = others_dbm.max(axis=1) > of_serving(reports, rsrp_dbm) - _BORDER_DB
        shared_mbps = of_serving(reports, reports.rates_mbps()) / loads[serving]
        columns = {
            "open": network.caps > 0,
            "can_sleep": can_sleep(network),
            "asleep": 0 if network.asleep is None else network.asleep,
            "power": _scaled(network.power_dbm, _POWER_DBM),
            "carrier": network.carriers / max(network.carriers.max(), 1),
            "offset": _scaled(offsets, (-1, 1)),
            "users": _scaled_count(loads),
            "fill": loads / np.maximum(network.caps, 1),
            "utilisation": utilisations,
            "sinr": mean_of_own(_scaled(of_serving(reports, reports.sinr_db()), _SINR_DB)),
            "rate": mean_of_own(_scaled(np.log10(shared_mbps.clip(1e-9)), _RATE_LOG10_MBPS)),
            "could_leave": mean_of_own(at_border),
            "could_join": _scaled_count(np.bincount(neighbours[at_border], minlength=count)),
            "neighbour_users": _scaled_count(self._mean_of_neighbours(loads)),
            "neighbour_utilisation": self._mean_of_neighbours(utilisations),
        }
        observation = np.zeros((self.max_cells, len(CELL_FEATURES)), np.float32)
        for index, name in enumerate(CELL_FEATURES):
            observation[:count, index] = columns[name]
        return observation.clip(0, 1)

    def _relate(self, cells: Ints, neighbours: Ints) -> None:
        pairs = np.r_[cells, neighbours], np.r_[neighbours, cells]
        self._relations += sparse.csr_array((np.ones(2 * len(cells)), pairs), self._relations.shape)

    def _mean_of_neighbours(self, values: Floats | Ints) -> Floats:
        """Weigh by the relations. A cell that has none yet is shown the mean of all cells."""
        count = len(values)
        both = np.zeros((self.max_cells, 2))
        both[:count, 0], both[:count, 1] = values, 1
        sums, weights = (self._relations @ both)[:count].T
        return np.asarray(np.where(weights > 0, sums / np.maximum(weights, 1), values.mean()))


def _scaled(values: Floats, ends: tuple[float, float]) -> Floats:
    return np.asarray(np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1))


def _scaled_count(users: Floats | Ints) -> Floats:
    return np.asarray(users / (users + _HALF_USERS))
