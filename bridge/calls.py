"""The arguments and answers of a policy's methods as messages, without loss."""

from typing import Any

import numpy as np

from bridge import limits
from bridge.errors import bad_request
from bridge.requests import Call, NetworkFields
from bridge.wire import Message
from ceas.network import Network, Reports
from ceas.policy import Orders, PolicyError

_REPORT_DTYPES: dict[str, Any] = {
    "users": np.int64,
    "serving": np.int64,
    "movable": np.uint8,
    "measured_s": np.float64,
    "cells": np.int32,
    "gain_db": np.float32,
    "loads": np.int64,
}


def pack_network(network: Network) -> Message:
    """Return a network's fields. JSON keeps every bit of a finite float."""
    return {
        name: np.asarray(getattr(network, name)).tolist() for name in NetworkFields.model_fields
    }


def unpack_network(fields: NetworkFields) -> Network:
    """Check and undo `pack_network`."""
    count = len(fields.power_dbm)
    limits.check("cells", count, limits.CELLS)
    lists = (fields.caps, fields.tiers, fields.carriers, fields.bandwidth_mhz)
    if count == 0 or any(len(values) != count for values in lists):
        raise bad_request("network: each list needs one value for each cell, and one cell at least")
    return Network(
        power_dbm=np.array(fields.power_dbm, np.float64),
        caps=np.array(fields.caps, np.int64),
        tiers=tuple(fields.tiers),
        carriers=np.array(fields.carriers, np.int64),
        bandwidth_mhz=np.array(fields.bandwidth_mhz, np.float64),
        noise_figure_db=fields.noise_figure_db,
        link=fields.link,
        interference=fields.interference,
        vacant_tiers=tuple(fields.vacant_tiers),
    )


def pack_reports(reports: Reports) -> Message:
    """Return the fields of `reports`, less its network."""
    arrays = {name: np.asarray(getattr(reports, name), t) for name, t in _REPORT_DTYPES.items()}
    return {"time_s": float(reports.time_s), **arrays}


def unpack_reports(call: Call, network: Network) -> Reports:
    """Undo `pack_reports`. Compiled kernels check no bounds, so every index is checked here."""
    arrays = {name: getattr(call, name) for name in _REPORT_DTYPES}
    for name, dtype in _REPORT_DTYPES.items():
        array, dimensions = arrays[name], 2 if name in ("cells", "gain_db") else 1
        if not isinstance(array, np.ndarray) or (array.dtype, array.ndim) != (dtype, dimensions):
            raise bad_request(f"{name}: must be a {dimensions}-d frame of {np.dtype(dtype)}")
    arrays["movable"] = arrays["movable"].astype(np.bool_)
    reports = Reports(call.time_s, network, **arrays)
    limits.check("users", len(reports.users), limits.USERS)
    limits.check("gains (users x columns)", reports.gain_db.size, limits.GAINS)
    _check_shapes(reports)
    _check_values(reports)
    return reports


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
    for name in ("users", "cells", "triggered"):
        values = np.asarray(getattr(orders, name))
        if values.size and (values.dtype.kind not in "iu" or values.ndim != 1):
            raise PolicyError(f"Orders.{name} must be a list of integers")
        if values.size:
            message[name] = values.astype(np.int64)
    if orders.prices is not None:
        message["prices"] = np.asarray(orders.prices, np.float64)
    if orders.wake_s is not None:
        message["wake_s"] = _pack_number(float(orders.wake_s))
    if orders.notes:
        message["notes"] = {name: _pack_number(value) for name, value in orders.notes.items()}
    return message


def unpack_orders(reply: Message) -> Orders:
    """Undo `pack_orders`."""
    same = ("users", "cells", "triggered", "prices", "prepared", "preparations")
    return Orders(
        **{name: reply[name] for name in same if name in reply},
        wake_s=_unpack_number(reply.get("wake_s")),
        notes={name: _unpack_number(value) for name, value in reply.get("notes", {}).items()},
    )


def _pack_number(value: Any) -> Any:
    number = np.asarray(value).item()
    return number if number is None or np.isfinite(number) else str(number)


def _unpack_number(value: Any) -> Any:
    return float(value) if isinstance(value, str) else value
