"""One step of control: ask the policy, bring every cell within its cap, admit arrivals."""

import numpy as np

from bridge.optional import only_rows
from bridge.snapshot import loads_of
from ceas.admission import admit_arrivals, checked_orders
from ceas.arrays import Floats, Ints
from ceas.jit import kernel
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
    if len(unheard := _unheard_rows(reports.gain_db, reports.cells, reports.serving)):
        cells = cells.copy()
        cells[unheard[reports.movable[unheard]]] = -1
        loads = loads_of(cells, len(loads))
    if (loads > reports.network.caps).any():
        cells = _released(reports, _offloaded(policy, reports, cells))
    waiting = ((cells < 0) & reports.movable).nonzero()[0]
    if len(waiting):
        cells = cells.copy()
        cells[waiting] = _admitted(policy, reports, cells, waiting)
    return cells, orders


@kernel
def _unheard_rows(gain_db: Floats, cells: Ints, serving: Ints) -> Ints:
    """Return the users who hear no cell, and say so of their own. An empty report says nothing."""
    rows, count = np.empty(len(serving), np.int64), 0
    for row in range(len(serving)):
        names_serving = False
        for column in range(gain_db.shape[1]):
            if gain_db[row, column] > -np.inf:
                break
            names_serving |= cells[row, column] == serving[row]
        else:
            rows[count] = row
            count += names_serving and serving[row] >= 0
    return rows[:count]


def _admitted(policy: Policy, reports: Reports, cells: Ints, rows: Ints) -> Ints:
    loads = loads_of(cells, len(reports.loads))
    arrivals = only_rows(reports, rows, serving=np.full(len(rows), -1), loads=loads)
    return admit_arrivals(policy, arrivals)


def _offloaded(policy: Policy, reports: Reports, cells: Ints) -> Ints:
    """Move users out of overfull cells, first those who lose least by going where there is room."""
    cells = cells.copy()
    allowed_dbm = reports.rsrp_dbm()
    if reports.allowed is not None:
        allowed_dbm[~reports.allowed] = -np.inf
    serving_dbm = _serving_rsrp_dbm(reports, cells)
    untried = reports.movable.copy()
    for _ in range(_MOST_OFFLOAD_ROUNDS):
        room = reports.network.caps - loads_of(cells, len(reports.loads))
        offered_dbm = np.where(room[reports.cells] > 0, allowed_dbm, -np.inf)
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
