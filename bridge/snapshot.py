"""From a `step` request to the `ceas.Reports` that a policy reads."""

from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal

import numpy as np

from bridge import limits
from bridge.cells import CellTable
from bridge.errors import BridgeError, bad_request
from bridge.optional import REPORT_ARRAYS, Axis, axis_sizes
from bridge.requests import ArrayField, Id, Items, Step
from bridge.units import doubt_levels
from bridge.users import UserNumbering, as_list
from ceas.arrays import Bools, Floats, Ints
from ceas.jit import kernel
from ceas.network import LinkFailure, Reports

_USER_IDS = ArrayField(Id, "iu", 1, "a list of user ids (integers or strings)")
_CELL_IDS = ArrayField(Id | None, "iu", 1, "a list of cell ids or nulls")
_CELL_ID_ROWS = ArrayField(Items[Id | None], "iu", 2, "a list of cell ids for each user")
_NUMBER_ROWS = ArrayField(Items[float | None], "f", 2, "a list of numbers or nulls for each user")
_FLAG_ROWS = ArrayField(
    Items[bool | Literal[0, 1]], "u", 2, "a list of true or false for each user"
)
_NUMBERS = ArrayField(float, "f", 1, "a list of numbers")
_NUMBERS_OR_NULLS = ArrayField(float | None, "f", 1, "a list of numbers or nulls")


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A checked step. Reading one changes nothing, so a refused step leaves no trace."""

    table: CellTable
    numbering: UserNumbering
    reports: Reports
    order: Ints
    """The client's row for each row of `reports`."""
    doubt: str | None
    """Why the gains may be in the wrong unit."""

    def user_ids(self, rows: Ints) -> list[Any]:
        """Return the client's ids of some rows of `reports`."""
        ids, client_rows = self.numbering.ids, self.order[rows]
        return (
            [ids[row] for row in client_rows]
            if isinstance(ids, list)
            else as_list(ids[client_rows])
        )


def read_snapshot(step: Step, table: CellTable, last: Snapshot | None) -> Snapshot:
    """Check a step that follows `last`, or that is the first on the cells of `table`."""
    if last is not None and step.time_s < last.reports.time_s:
        raise BridgeError(
            "out-of-order",
            f"time_s: {step.time_s} is before the last step, at {last.reports.time_s}",
        )
    table = last.table if last else table
    if step.cells is not None:
        table = table.relisted(step.cells)
    numbering = (last.numbering if last else UserNumbering()).followed_by(
        _integers(_USER_IDS, "users", step.users)
    )
    count = len(numbering.numbers)
    serving = table.indices_of("serving", _integers(_CELL_IDS, "serving", step.serving, count))
    order = numbering.numbers.argsort(kind="stable")
    users = numbering.numbers[order]
    cells, gain_db, doubt = _gains(step, table, order)
    reports = Reports(
        time_s=step.time_s,
        network=table.network,
        users=users,
        serving=serving[order],
        movable=_movable(step, numbering, users),
        measured_s=_measured_s(step, order),
        cells=cells,
        gain_db=gain_db,
        loads=loads_of(serving, len(table.ids)),
        failures=_failures(step, table, numbering) if step.failures else (),
    )
    for name, array in REPORT_ARRAYS.items():
        if getattr(step, name) is not None:
            values = _optional_array(step, name, table, order, axis_sizes(reports))
            setattr(reports, name, array.check(name, values))
    return Snapshot(table, numbering, reports, order, doubt)


@kernel
def loads_of(cells: Ints, cell_count: int) -> Ints:
    """Count the users in each cell; -1 is no cell."""
    loads = np.zeros(cell_count, np.int64)
    for cell in cells:
        if cell >= 0:
            loads[cell] += 1
    return loads


def _integers(kind: ArrayField, name: str, value: Any, rows: int | None = None) -> Any:
    checked = kind.check(name, value, rows)
    return checked if isinstance(checked, list) else checked.astype(np.int64, copy=False)


def _movable(step: Step, numbering: UserNumbering, users: Ints) -> Bools:
    movable = np.ones(len(users), np.bool_)
    if step.in_handover is not None:
        ids = _integers(_USER_IDS, "in_handover", step.in_handover)
        numbers = numbering.numbers_of(ids)
        if numbers.min(initial=0) < 0:
            raise bad_request(f"in_handover: {as_list(ids)[numbers.argmin()]!r} is not in users")
        movable[users.searchsorted(numbers)] = False
    return movable


def _measured_s(step: Step, order: Ints) -> Floats:
    if step.measured_s is None:
        return np.full(len(order), step.time_s)
    measured_s = np.asarray(_NUMBERS.check("measured_s", step.measured_s, len(order)), np.float64)
    if not (np.isfinite(measured_s) & (measured_s <= step.time_s)).all():
        raise bad_request("measured_s: must be finite, and no later than time_s")
    return measured_s[order]


def _failures(step: Step, table: CellTable, numbering: UserNumbering) -> tuple[LinkFailure, ...]:
    failures = step.failures or []
    limits.check("failures", len(failures), limits.USERS)
    users = numbering.numbers_of([failure.user for failure in failures])
    if users.min() < 0:
        raise bad_request(f"failures: {failures[users.argmin()].user!r} is not in users")
    cells, previous_cells, new_cells = (
        table.indices_of("failures", [getattr(failure, name) for failure in failures]).tolist()
        for name in ("cell", "previous_cell", "new_cell")
    )
    stays_s = [failure.stay_s for failure in failures]
    return tuple(map(LinkFailure, users.tolist(), cells, previous_cells, stays_s, new_cells))


def _optional_array(
    step: Step, name: str, table: CellTable, order: Ints, sizes: dict[Axis, int]
) -> Floats:
    """Return one of `REPORT_ARRAYS` in the order of the reports."""
    array, given = REPORT_ARRAYS[name], getattr(step, name)
    if array.axes == ("cells",):
        listed = np.array(_NUMBERS_OR_NULLS.check(name, given), np.float64)
        if len(listed) != len(table.listed):
            raise bad_request(f"{name}: has {len(listed)} values, not one for each listed cell")
        values = np.full(sizes["cells"], np.nan)
        values[table.listed] = listed
    elif array.axes == ("users",):
        values = np.array(_NUMBERS_OR_NULLS.check(name, given, len(order)), np.float64)[order]
    else:
        rows = (_FLAG_ROWS if array.is_flag else _NUMBER_ROWS).check(name, given, len(order))
        if array.axes[1] == "columns":
            gains = step.gain_db if step.rsrp_dbm is None else step.rsrp_dbm
            _check_widths(name, rows, _widths(gains), "one for each of its gains")
        else:
            _check_widths(name, rows, sizes["carriers"], "one for each carrier")
        values = _padded(rows, sizes[array.axes[1]]).take(order, axis=0)
    return values if array.is_flag else np.where(np.isnan(values), array.null, values).astype(float)


def _gains(step: Step, table: CellTable, order: Ints) -> tuple[Ints, Floats, str | None]:
    """Return `Reports.cells` and `Reports.gain_db`, both users x columns, and any doubt.

    gain (dB) = RSRP (dBm) - the cell's power per subcarrier (dBm), by TS 36.214 5.1.1.
    """
    if (step.gain_db is None) == (step.rsrp_dbm is None):
        raise bad_request("a step needs either gain_db or rsrp_dbm, and not both")
    name = "gain_db" if step.rsrp_dbm is None else "rsrp_dbm"
    rows = _NUMBER_ROWS.check(name, getattr(step, name), len(order))
    if step.neighbours is None:
        if isinstance(rows, list) or rows.shape[1] != len(table.listed):
            _check_widths(name, rows, len(table.listed), "one for each listed cell")
        values = _padded(rows, len(table.listed)).take(order, axis=0)
        cells = table.dense(len(order))
    else:
        cells, values = _neighbour_lists(step, table, name, rows)
        cells, values = cells.take(order, axis=0), values.take(order, axis=0)
    gain_db = _unheard_as_minus_inf(
        values if name == "gain_db" else values - table.network.subcarrier_power_dbm[cells]
    )
    largest_db = gain_db.max(initial=-np.inf)
    doubt = doubt_levels(name, values) if largest_db >= 0 or name == "rsrp_dbm" else None
    if largest_db > limits.GAIN_DB:
        raise bad_request(
            f"{name}: gives a gain of {largest_db:g} dB, and the most is {limits.GAIN_DB:g}. "
            "A gain is received less transmitted power, so a path loss of 100 dB is -100"
            + (f". {doubt}" if doubt else "")
        )
    return cells, gain_db.astype(np.float32, copy=False), doubt


def _neighbour_lists(step: Step, table: CellTable, name: str, rows: Any) -> tuple[Ints, Floats]:
    neighbours = _integers(_CELL_ID_ROWS, "neighbours", step.neighbours, len(rows))
    widths = _widths(neighbours)
    _check_widths(name, rows, widths, "one for each of its neighbours")
    width = int(widths.max(initial=1))  # policies may count on one column at least
    values = _padded(rows, width)
    cells = np.full(values.shape, -1, np.int32)
    flat = list(chain(*neighbours)) if isinstance(neighbours, list) else neighbours.ravel()
    cells[np.arange(width) < widths[:, None]] = table.indices_of("neighbours", flat)
    _check_no_repeats(cells)
    listed = np.zeros(len(table.ids) + 1, np.bool_)
    listed[table.listed] = True
    return cells, np.where(listed[cells], values, np.nan)


def _check_no_repeats(cells: Ints) -> None:
    """Refuse a user who reports a cell twice, since it would interfere with itself."""
    ascending = np.sort(cells, axis=1)
    repeats = (ascending[:, 1:] == ascending[:, :-1]) & (ascending[:, 1:] >= 0)
    if repeats.any():
        raise bad_request(f"neighbours: row {repeats.any(axis=1).argmax()} names a cell twice")


def _widths(rows: Any) -> Ints:
    if isinstance(rows, list):
        return np.array([len(row) for row in rows], np.int64)
    return np.full(len(rows), rows.shape[1])


def _check_widths(name: str, rows: Any, expected: Ints | int, reason: str) -> None:
    widths = _widths(rows)
    wrong = widths != expected
    if wrong.any():
        row = wrong.argmax()
        needed = np.broadcast_to(expected, widths.shape)[row]
        raise bad_request(f"{name}: row {row} has {widths[row]} values, not {needed}: {reason}")


def _padded(rows: Any, width: int) -> Floats:
    limits.check("gains (users x longest row)", len(rows) * width, limits.GAINS)
    if isinstance(rows, np.ndarray) and rows.shape[1] == width:
        return rows
    values = np.full((len(rows), width), np.nan)
    values[np.arange(width) < _widths(rows)[:, None]] = np.array(list(chain(*rows)), np.float64)
    return values


def _unheard_as_minus_inf(gain_db: Floats) -> Floats:
    if gain_db.min(initial=0) >= limits.LEAST_GAIN_DB:  # NaN fails this too
        return gain_db
    return np.where(gain_db >= limits.LEAST_GAIN_DB, gain_db, -np.inf)
