"""The rules that keep every cell within its cap, whichever policy and network are in use."""

from collections import defaultdict, deque
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from ceas.arrays import Bools, Floats, Ints, find_rows
from ceas.jit import in_place_kernel
from ceas.network import Network, Reports
from ceas.policy import ONE_FOR_ALL, Orders, Policy, PolicyError


def admit_arrivals(policy: Policy, reports: Reports, usable: Bools | None = None) -> Ints:
    """Give each user in turn the policy's favourite cell with room, or -1."""
    scores = np.asarray(policy.admit(reports), np.float64)
    if scores.shape != reports.cells.shape or _any_nan(scores):
        raise PolicyError(
            f"{type(policy).__name__}.admit must return scores of shape {reports.cells.shape} "
            "(users x columns) without NaN"
        )
    heard = reports.gain_db > -np.inf
    if reports.allowed is not None:
        heard &= reports.allowed
    scores = np.where(heard if usable is None else heard & usable, scores, -np.inf)
    return best_with_room(scores, reports.cells, reports.network.caps - reports.loads)


def best_with_room(scores: Floats, cells: Ints, room: Ints) -> Ints:
    """Give each row in turn its best-scored cell with room, or -1. This uses up `room`."""
    chosen = np.empty(len(scores), np.int64)
    _choose_in_turn(scores, cells, room, chosen)
    return chosen


@in_place_kernel
def _choose_in_turn(scores: Floats, cells: Ints, room: Ints, chosen: Ints) -> None:
    for row in range(len(scores)):
        chosen[row], best = -1, -np.inf
        for column in range(scores.shape[1]):
            if scores[row, column] > best and room[cells[row, column]] > 0:
                best = scores[row, column]
                chosen[row] = cells[row, column]
        if chosen[row] >= 0:
            room[chosen[row]] -= 1


def admit_together(sources: list[int], targets: list[int], loads: Ints, caps: Ints) -> list[bool]:
    """Return which simultaneous moves can happen. Earlier ones have priority; -1 is no source.

    A move into an overfull cell is refused along with the shortest chain of moves that needed
    the slot it would have freed. A cell with a cap of 0 is closed, so nobody inherits its slots.
    """
    accepted = [True] * len(targets)
    room, overfull = _room_after(sources, targets, loads, caps)
    if overfull < 0:
        return accepted
    moves_into: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for move, (source, target) in enumerate(zip(sources, targets, strict=True)):
        moves_into[target].append((move, source if caps[source] else -1))
    for cell in sorted(room):
        while room[cell] < 0:
            for move, source in _chain_to_room(cell, moves_into, room):
                accepted[move] = False
                moves_into[targets[move]].remove((move, source))
                room[targets[move]] += 1
                if source >= 0:
                    room[source] -= 1
    return accepted


def _room_after(
    sources: list[int], targets: list[int], loads: Ints, caps: Ints
) -> tuple[dict[int, int], int]:
    """Return the room that these moves leave in their cells, and one that is overfull, or -1.

    Where each target could take them all, the room is left out.
    """
    if all(caps.item(cell) - loads.item(cell) >= len(targets) for cell in targets):
        return {}, -1
    # A cell that is over its cap already, as an outside simulator may report, must not grow.
    room = {cell: max(caps.item(cell) - loads.item(cell), 0) for cell in {*sources, *targets}}
    for source in sources:
        room[source] += source >= 0 and caps.item(source) > 0
    overfull = -1
    for target in targets:
        room[target] -= 1
        overfull = target if room[target] < 0 else overfull
    return room, overfull


def _chain_to_room(
    cell: int, moves_into: dict[int, list[tuple[int, int]]], room: dict[int, int]
) -> list[tuple[int, int]]:
    # Undoing every move is feasible, so this search always ends at a cell with room.
    chains: dict[int, list[tuple[int, int]]] = {cell: []}
    queue = deque([cell])
    while True:
        target = queue.popleft()
        for move, source in reversed(moves_into[target]):
            if source not in chains:
                chains[source] = [*chains[target], (move, source)]
                if source < 0 or room[source] > 0:
                    return chains[source]
                queue.append(source)


def orders_within_caps(reports: Reports, wanted_cells: Ints) -> Orders:
    """Turn a wanted cell for every row of `reports` (-1: no wish) into orders that fit the caps."""
    rows = ((wanted_cells != reports.serving) & (wanted_cells >= 0) & reports.movable).nonzero()[0]
    if len(rows) == 0:
        return Orders()
    targets = wanted_cells[rows].astype(np.int64, casting="same_kind")
    _check_cells("the policy", reports.users[rows], targets, len(reports.loads))
    if (barred := _barred(reports, rows, targets)).any():
        rows, targets = rows[~barred], targets[~barred]
    moves = reports.serving[rows].tolist(), targets.tolist()
    fits = np.array(admit_together(*moves, reports.loads, reports.network.caps), np.bool_)
    return Orders(reports.users[rows[fits]], targets[fits])


def checked_orders(policy: Policy, reports: Reports, *, tick: bool) -> Orders:
    """Ask a policy, and check its answer."""
    orders = policy.on_tick(reports) if tick else policy.on_reports(reports)
    return check_orders(type(policy).__name__, orders, reports)


def check_orders(name: str, orders: Orders, reports: Reports) -> Orders:
    """Refuse orders that are wrong by what their giver was shown.

    Orders to stay put, for users in mid-handover, and into cells that bar the user are left out.
    """
    if not isinstance(orders, Orders):
        raise PolicyError(f"{name} must return ceas.Orders, not {type(orders).__name__}")
    if orders.wake_s is not None and not orders.wake_s > reports.time_s:
        raise PolicyError(f"{name} asked at {reports.time_s} s to be woken at {orders.wake_s} s")
    users, cells = np.asarray(orders.users), np.asarray(orders.cells)
    if users.ndim != 1 or users.shape != cells.shape:
        raise PolicyError(f"{name} gave users of shape {users.shape} and cells of {cells.shape}")
    _check_other_orders(name, orders, reports)
    if len(users) == 0:
        return orders
    if users.dtype.kind not in "iu" or cells.dtype.kind not in "iu":
        raise PolicyError(f"{name} must name users and cells by integers")
    users, cells = users.astype(np.int64), cells.astype(np.int64)
    rows, targets = find_rows(reports.users, users).tolist(), cells.tolist()
    if -1 in rows:
        raise PolicyError(f"{name} named unknown user {users[rows.index(-1)]}; use reports.users")
    if len(set(rows)) < len(rows):
        twice = reports.users[np.bincount(rows).argmax()]
        raise PolicyError(f"{name} ordered user {twice} more than once")
    _check_cells(name, users, cells, len(reports.loads))
    sources, caps = list(map(reports.serving.item, rows)), reports.network.caps
    moves = [
        source != target and bool(reports.movable.item(row))
        for row, source, target in zip(rows, sources, targets, strict=True)
    ]
    ends = list(compress(sources, moves)), list(compress(targets, moves))
    if (cell := _room_after(*ends, reports.loads, caps)[1]) >= 0:
        raise PolicyError(
            f"{name} would put cell {cell} over its cap of {caps[cell]} at {reports.time_s:g} s; "
            "ceas.orders_within_caps keeps the moves that fit"
        )
    orders = orders._with(users=users, cells=cells)
    if reports.allowed is None and all(moves):
        return orders
    kept = np.array(moves) & ~_barred(reports, np.array(rows), cells)
    # With the barred moves go those that needed their slots.
    ends = list(compress(sources, kept)), list(compress(targets, kept))
    kept[kept] = admit_together(*ends, reports.loads, caps)
    return orders if kept.all() else orders.only(kept)


def _barred(reports: Reports, rows: Ints, cells: Ints) -> Bools:
    if reports.allowed is None:
        return np.zeros(len(rows), np.bool_)
    return np.asarray(
        ((reports.cells[rows] == cells[:, None]) & ~reports.allowed[rows]).any(axis=1)
    )


def _check_other_orders(name: str, orders: Orders, reports: Reports) -> None:
    """Check all that an answer holds besides its moves."""
    by_move = (
        ("local", orders.local),
        ("reasons", orders.reasons),
        ("expected_gains", orders.expected_gains),
    )
    for field, values in by_move:
        if not isinstance(values, ONE_FOR_ALL) and _shape(values) != _shape(orders.users):
            raise PolicyError(f"{name} must give as many {field} as users")
    if orders.gap_users is not None:
        _whole_numbers(name, "gap_users", orders.gap_users)
    for field, cells in ("sleep_cells", orders.sleep_cells), ("wake_cells", orders.wake_cells):
        if len(cells):
            _check_sleepers(name, field, cells, reports.network)
    if (wanted := orders.candidates) is not None:
        users = _whole_numbers(name, "candidates.users", wanted.users)
        cells = _whole_numbers(name, "candidates.cells", wanted.cells)
        margins_db = np.zeros(len(users)) if wanted.margins_db is None else wanted.margins_db
        margins_db = np.asarray(margins_db)
        if not users.shape == cells.shape == margins_db.shape or _any_nan(margins_db):
            raise PolicyError(f"{name} must give a cell and a margin for each user of a candidate")
        if not (wanted.time_to_trigger_s >= 0 and (wanted.preparation_s or 0) >= 0):
            raise PolicyError(f"{name} gave candidates a negative time")
        if len(users):
            _check_cells(name, users, cells, len(reports.loads))


def _check_sleepers(name: str, field: str, cells: Ints, network: Network) -> None:
    for cell in _whole_numbers(name, field, cells).tolist():
        if not 0 <= cell < len(network.caps):
            raise PolicyError(f"{name} named unknown cell {cell} in {field}")
        if network.sleep_w is None or np.isnan(network.sleep_w[cell]):
            raise PolicyError(
                f"{name} named cell {cell} in {field}, but it cannot sleep: "
                f"give its tier {network.tiers[cell]!r} an energy model"
            )


def _shape(values: ArrayLike) -> tuple[int, ...]:
    return np.asarray(values).shape


def _any_nan(values: Floats) -> bool:
    return bool(np.count_nonzero(np.isnan(values)))


def _whole_numbers(name: str, field: str, values: Ints) -> Ints:
    array = np.asarray(values)
    if array.ndim != 1 or (len(array) and array.dtype.kind not in "iu"):
        raise PolicyError(f"{name} must give {field} as a list of integers")
    return array


def _check_cells(name: str, users: Ints, cells: Ints, cell_count: int) -> None:
    named = cells.tolist()
    if min(named) < 0 or max(named) >= cell_count:
        wrong = ((cells < 0) | (cells >= cell_count)).argmax()
        raise PolicyError(
            f"{name} sent user {users[wrong]} to unknown cell {cells[wrong]}; "
            f"cells are 0 to {cell_count - 1}"
        )
