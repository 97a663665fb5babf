"""The arguments and answers of a policy's methods as messages, without loss."""

from typing import Any

import numpy as np

from bridge import limits
from bridge.errors import bad_request
from bridge.optional import CELL_ARRAYS, REPORT_ARRAYS, axis_sizes
from bridge.requests import Call, NetworkFields
from bridge.wire import Message
from ceas.network import LinkFailure, Network, Reports
from ceas.policy import Candidates, Orders, PolicyError

_REPORT_DTYPES: dict[str, Any] = {
    "users": np.int64,
    "serving": np.int64,
    "movable": np.uint8,
    "measured_s": np.float64,
    "cells": np.int32,
    "gain_db": np.float32,
    "loads": np.int64,
}
_NETWORK_DTYPES: dict[str, Any] = {
    "power_dbm": np.float64,
    "caps": np.int64,
    "carriers": np.int64,
    "bandwidth_mhz": np.float64,
    **{name: array.dtype for name, array in CELL_ARRAYS.items()},
}
_ORDER_INDICES = ("users", "cells", "triggered", "sleep_cells", "wake_cells")
_CANDIDATE_FRAME = "candidate_{}"


def pack_network(network: Network) -> Message:
    """Return a network's fields, less the optional ones at their defaults.

    JSON keeps every bit of a finite float.
    """
    message: Message = {}
    for name, field in NetworkFields.model_fields.items():
        value = np.asarray(getattr(network, name)).tolist()
        if value != field.default:
            numbers = name in CELL_ARRAYS and not np.isfinite(value).all()
            message[name] = list(map(_pack_number, value)) if numbers else value
    return message


def unpack_network(fields: NetworkFields) -> Network:
    """Check and undo `pack_network`."""
    count = len(fields.power_dbm)
    limits.check("cells", count, limits.CELLS)
    values: dict[str, Any] = dict(fields) | {
        "tiers": tuple(fields.tiers),
        "vacant_tiers": tuple(fields.vacant_tiers),
    }
    arrays: dict[str, Any] = {
        name: np.array(values[name], t)
        for name, t in _NETWORK_DTYPES.items()
        if values[name] is not None
    }
    if count == 0 or any(len(listed) != count for listed in (fields.tiers, *arrays.values())):
        raise bad_request("network: each list needs one value for each cell, and one cell at least")
    return Network(**values | arrays)


def pack_reports(reports: Reports) -> Message:
    """Return the fields of `reports`, less its network and the optional ones that it lacks."""
    message: Message = {
        name: np.asarray(getattr(reports, name), t) for name, t in _REPORT_DTYPES.items()
    }
    for name, array in REPORT_ARRAYS.items():
        if (values := getattr(reports, name)) is not None:
            message[name] = np.asarray(values, np.uint8) if array.is_flag else _floats(values)
    failures = [list(map(_pack_number, failure)) for failure in reports.failures]
    return {"time_s": float(reports.time_s), **message} | (
        {"failures": failures} if failures else {}
    )


def _floats(values: Any) -> np.ndarray:
    array = np.asarray(values)
    return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)


def unpack_reports(call: Call, network: Network) -> Reports:
    """Undo `pack_reports`. Compiled kernels check no bounds, so every index is checked here."""
    arrays = {name: getattr(call, name) for name in _REPORT_DTYPES}
    for name, dtype in _REPORT_DTYPES.items():
        array, dimensions = arrays[name], 2 if name in ("cells", "gain_db") else 1
        if not isinstance(array, np.ndarray) or (array.dtype, array.ndim) != (dtype, dimensions):
            raise bad_request(f"{name}: must be a {dimensions}-d frame of {np.dtype(dtype)}")
    arrays["movable"] = arrays["movable"].astype(np.bool_)
    failures = tuple(_unpack_failure(row, len(network.caps)) for row in call.failures or ())
    reports = Reports(call.time_s, network, **arrays, failures=failures)
    limits.check("users", len(reports.users), limits.USERS)
    limits.check("gains (users x columns)", reports.gain_db.size, limits.GAINS)
    _check_shapes(reports)
    _check_values(reports)
    for name in REPORT_ARRAYS:
        if (frame := getattr(call, name)) is not None:
            setattr(reports, name, _unpack_optional(name, frame, reports))
    return reports


def _unpack_optional(name: str, frame: Any, reports: Reports) -> np.ndarray:
    array, sizes = REPORT_ARRAYS[name], axis_sizes(reports)
    kind, dtype = ("u", "uint8") if array.is_flag else ("f", "floats")
    shape = tuple(sizes[axis] for axis in array.axes)
    if not isinstance(frame, np.ndarray) or (frame.dtype.kind, frame.shape) != (kind, shape):
        raise bad_request(f"{name}: must be a frame of {dtype}, {' x '.join(array.axes)}")
    return array.check(name, frame)


def _unpack_failure(row: list[Any], cell_count: int) -> LinkFailure:
    match row:
        case [int(user), int(cell), int(previous_cell), stay_s, int(new_cell)] if all(
            -1 <= index < cell_count for index in (cell, previous_cell, new_cell)
        ):
            return LinkFailure(user, cell, previous_cell, float(stay_s), new_cell)
    raise bad_request("failures: each must be [user, cell, previous_cell, stay_s, new_cell]")


def _check_shapes(reports: Reports) -> None:
    for name in ("serving", "movable", "measured_s", "cells"):
        if len(getattr(reports, name)) != len(reports.users):
            raise bad_request(f"{name}: needs one row for each user")
    if reports.gain_db.shape != reports.cells.shape:
        raise bad_request("gain_db: must have the shape of cells")
    if len(reports.users) and reports.cells.shape[1] == 0:
        raise bad_request("cells: needs one column at least")
    if len(reports.loads) != len(reports.network.caps):
        raise bad_request("loads: needs one value for each cell")


def _check_values(reports: Reports) -> None:
    if (reports.users[1:] <= reports.users[:-1]).any():
        raise bad_request("users: must be ascending")
    for name in ("serving", "cells"):
        indices = getattr(reports, name)
        if indices.min(initial=0) < -1 or indices.max(initial=0) >= len(reports.loads):
            raise bad_request(f"{name}: must be from -1 to {len(reports.loads) - 1}")
    served = np.bincount(reports.serving + 1, minlength=len(reports.loads) + 1)[1:]
    if (reports.loads < served).any() or reports.loads.max() > limits.USERS:
        raise bad_request(f"loads: must count each cell's users, up to {limits.USERS:,}")
    if not reports.gain_db.max(initial=-np.inf) <= limits.GAIN_DB:
        raise bad_request(f"gain_db: must be at most {limits.GAIN_DB:g}, and not NaN")
    if (reports.gain_db[reports.cells < 0] > -np.inf).any():
        raise bad_request("gain_db: must be -inf where the cell is -1")
    if np.isnan(reports.measured_s).any():
        raise bad_request("measured_s: must not be NaN")


def pack_orders(orders: Any) -> Message:
    """Return a policy's answer. Floats that may be infinite or NaN travel as text."""
    if not isinstance(orders, Orders):
        raise PolicyError(f"a policy must return ceas.Orders, not {type(orders).__name__}")
    message: Message = {"prepared": bool(orders.prepared), "preparations": int(orders.preparations)}
    for name in _ORDER_INDICES:
        if len(values := _integers(name, getattr(orders, name))):
            message[name] = values
    if orders.gap_users is not None:
        message["gap_users"] = _integers("gap_users", orders.gap_users)
    for name in ("prices", "expected_gains"):
        if getattr(orders, name) is not None:
            message[name] = _floats(getattr(orders, name))
    if orders.wake_s is not None:
        message["wake_s"] = _pack_number(float(orders.wake_s))
    if orders.notes:
        message["notes"] = {name: _pack_number(value) for name, value in orders.notes.items()}
    if np.ndim(orders.local) or orders.local:
        message["local"] = np.asarray(orders.local, np.uint8) if np.ndim(orders.local) else True
    if len(orders.reasons):
        message["reasons"] = np.asarray(orders.reasons).tolist()
    if orders.candidates is not None:
        message |= _pack_candidates(orders.candidates)
    return message


def _integers(name: str, values: Any) -> np.ndarray:
    array = np.asarray(values)
    if array.size and (array.dtype.kind not in "iu" or array.ndim != 1):
        raise PolicyError(f"Orders.{name} must be a list of integers")
    return array.astype(np.int64).ravel()


def _pack_candidates(candidates: Candidates) -> Message:
    settings = dict(vars(candidates))
    frames = {
        name: _integers(f"candidates.{name}", settings.pop(name)) for name in ("users", "cells")
    }
    if (margins_db := settings.pop("margins_db")) is not None:
        frames["margins_db"] = _floats(margins_db)
    return {
        "candidates": {name: _pack_number(value) for name, value in settings.items()},
        **{_CANDIDATE_FRAME.format(name): frame for name, frame in frames.items()},
    }


def unpack_orders(reply: Message) -> Orders:
    """Undo `pack_orders`."""
    same = (
        *_ORDER_INDICES,
        "gap_users",
        "prices",
        "expected_gains",
        "prepared",
        "preparations",
        "reasons",
    )
    local = reply.get("local", False)
    return Orders(
        **{name: reply[name] for name in same if name in reply},
        wake_s=_unpack_number(reply.get("wake_s")),
        notes={name: _unpack_number(value) for name, value in reply.get("notes", {}).items()},
        local=local > 0,
        candidates=_unpack_candidates(reply) if "candidates" in reply else None,
    )


def _unpack_candidates(reply: Message) -> Candidates:
    fields = {name: _unpack_number(value) for name, value in reply["candidates"].items()}
    for name in ("users", "cells", "margins_db"):
        fields[name] = reply.get(_CANDIDATE_FRAME.format(name))
    return Candidates(**fields)


def _pack_number(value: Any) -> Any:
    number = np.asarray(value).item()
    return number if number is None or np.isfinite(number) else str(number)


def _unpack_number(value: Any) -> Any:
    return float(value) if isinstance(value, str) else value
