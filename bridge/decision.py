"""One step of control: ask the policy, bring every cell within its cap, admit arrivals."""

import numpy as np

from bridge.snapshot import loads_of
from ceas.admission import admit_arrivals, checked_orders
from ceas.arrays import Ints
from ceas.network import Reports
from ceas.policy import Orders, Policy

# A round moves all that fit, so more are needed only when the policy turns cells down. This bounds
# the time of a step; whoever is left over is released.
_MOST_OFFLOAD_ROUNDS = 16


def decide(policy: Policy, reports: Reports, *, tick: bool) -> tuple[Ints, Orders]:
    """Return a cell for each row of `reports` (-1: none), and the policy's orders."""
    orders = checked_orders(policy, reports, tick=tick)
    cells, loads = reports.serving, reports.loads
    if len(orders.users):
        cells = cells.copy()
        cells[reports.users.searchsorted(orders.users)] = orders.cells
        loads = loads_of(cells, len(loads))
    if (loads > reports.network.caps).any():
        cells = _released(reports, _offloaded(policy, reports, cells))
    waiting = ((cells < 0) & reports.movable).nonzero()[0]
    if len(waiting):
        cells = cells.copy()
        cells[waiting] = _admitted(policy, reports, cells, waiting)
    return cells, orders


def _admitted(policy: Policy, reports: Reports, cells: Ints, rows: Ints) -> Ints:
    arrivals = Reports(
        time_s=reports.time_s,
        network=reports.network,
        users=reports.users[rows],
        serving=np.full(len(rows), -1),
        movable=reports.movable[rows],
        measured_s=reports.measured_s[rows],
        cells=reports.cells[rows],
        gain_db=reports.gain_db[rows],
        loads=loads_of(cells, len(reports.loads)),
    )
    return admit_arrivals(policy, arrivals)


def _offloaded(policy: Policy, reports: Reports, cells: Ints) -> Ints:
    """Move users out of overfull cells, first those who lose least by going where there is room."""
    cells = cells.copy()
    rsrp_dbm = reports.rsrp_dbm()
    serving_dbm = _serving_rsrp_dbm(reports, cells)
    untried = reports.movable.copy()
    for _ in range(_MOST_OFFLOAD_ROUNDS):
        room = reports.network.caps - loads_of(cells, len(reports.loads))
        offered_dbm = np.where(room[reports.cells] > 0, rsrp_dbm, -np.inf)
        best = np.arange(len(cells)), offered_dbm.argmax(axis=1)
        neighbour_dbm = offered_dbm[best]
        able = (untried & (cells >= 0) & (neighbour_dbm > -np.inf)).nonzero()[0]
        by_loss = able[np.argsort(serving_dbm[able] - neighbour_dbm[able], kind="stable")]
        leaving = _first_in_each(by_loss, cells, -room)
        rows = np.sort(_first_in_each(leaving, reports.cells[best], room))
        if len(rows) == 0:
            break
        targets = _admitted(policy, reports, cells, rows)
        cells[rows] = np.where(targets >= 0, targets, cells[rows])
        if (targets < 0).all():
            untried[rows] = False  # the policy rules out the cells that have room
    return cells


def _released(reports: Reports, cells: Ints) -> Ints:
    """Take the weakest users out of cells that are still overfull; those in handover last."""
    room = reports.network.caps - loads_of(cells, len(reports.loads))
    weakest_first = np.lexsort((_serving_rsrp_dbm(reports, cells), ~reports.movable))
    cells[_first_in_each(weakest_first[cells[weakest_first] >= 0], cells, -room)] = -1
    return cells


def _serving_rsrp_dbm(reports: Reports, cells: Ints) -> np.ndarray:
    own = np.where(reports.cells == cells[:, None], reports.rsrp_dbm(), -np.inf)
    return np.asarray(own.max(axis=1))


def _first_in_each(rows: Ints, cells: Ints, quotas: Ints) -> Ints:
    """Keep the first `quotas[cell]` of the `rows` that have each of `cells`, in their order."""
    by_cell = cells[rows].argsort(kind="stable")
    grouped = cells[rows[by_cell]]
    rank_in_cell = np.arange(len(rows)) - grouped.searchsorted(grouped)
    return rows[np.sort(by_cell[rank_in_cell < quotas[grouped]])]
