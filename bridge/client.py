"""The Python client, for a simulator that owns the clock."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, Self

import numpy as np

from bridge.connection import TIMEOUT_S, Connection
from bridge.optional import REPORT_ARRAYS
from bridge.security import PathName

Values = Sequence[Any] | np.ndarray


class Client:
    """One session, opened at once. `fields` are those of the protocol's `open`.

    `key` is this client's secret key file, and `server_key` the server's public one. A request that
    gets no reply is repeated until `timeout_s` has passed, and then raises `BridgeTimeout`. If the
    server has lost the session, the client warns and opens a new one. It also passes on the
    server's warnings.
    """

    def __init__(
        self,
        address: str = "tcp://127.0.0.1:5555",
        *,
        timeout_s: float = TIMEOUT_S,
        key: PathName | None = None,
        server_key: PathName | None = None,
        **fields: Any,
    ) -> None:
        opening = {name: _as_json(value) for name, value in fields.items()} | {"op": "open"}
        self._connection = Connection(address, opening, timeout_s, key, server_key)

    @property
    def period_s(self) -> float | None:
        """The time between ticks that the policy asks for, or None."""
        return self._connection.period_s

    @property
    def layer1_reports(self) -> bool:
        """Whether the policy asks for frequent, unfiltered reports."""
        return self._connection.layer1_reports

    def step(
        self,
        time_s: float,
        users: Values,
        serving: Values,
        gain_db: Values | None = None,
        *,
        rsrp_dbm: Values | None = None,
        neighbours: Values | None = None,
        in_handover: Values | None = None,
        measured_s: Values | None = None,
        cells: Sequence[Mapping[str, Any]] | None = None,
        tick: bool = True,
        **fields: Any,
    ) -> dict[str, Any]:
        """Send a snapshot and return the reply, whose `cells` has a cell id or None for each user.

        `fields` are the protocol's other optional ones, such as `allowed` and `demands_mbps`.
        NumPy arrays of numbers travel as binary frames, in which -1 is no cell and NaN is unheard.
        If `serving` is such an array, so is the reply's `cells`.
        """
        request: dict[str, Any] = {"op": "step", "time_s": float(time_s), "tick": bool(tick)}
        ids = {
            "users": users,
            "serving": serving,
            "neighbours": neighbours,
            "in_handover": in_handover,
        }
        numbers = {"gain_db": gain_db, "rsrp_dbm": rsrp_dbm, "measured_s": measured_s}
        request |= {name: _ids(value) for name, value in ids.items() if value is not None}
        request |= {name: _numbers(value) for name, value in numbers.items() if value is not None}
        for name, value in fields.items():
            is_flag = name in REPORT_ARRAYS and REPORT_ARRAYS[name].is_flag
            request[name] = _flags(value) if is_flag else _numbers(value)
        if cells is not None:
            request["cells"] = _as_json(cells)
        reply = self._connection.ask(request, f"the step at {time_s:g} s")
        if cells is not None:
            self._connection.opening["cells"] = request["cells"]
        return reply

    def close(self) -> None:
        """End the session."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _as_json(value: Any) -> Any:
    # A copy, since the session may have to be opened again after the caller has changed its own.
    return value.tolist() if hasattr(value, "tolist") else deepcopy(value)


def _ids(values: Any) -> Any:
    if not hasattr(values, "dtype"):
        return values
    array = np.asarray(values)
    if array.dtype.kind in "iu" and (array.dtype != np.uint64 or array.max(initial=0) < 2**63):
        return array if array.dtype == np.int32 else array.astype(np.int64, copy=False)
    return array.tolist()


def _flags(values: Any) -> Any:
    if not hasattr(values, "__array__"):
        return values
    array = np.asarray(values)
    return array.view(np.uint8) if array.size and array.dtype == np.bool_ else array.tolist()


def _numbers(values: Any) -> Any:
    if not hasattr(values, "__array__"):
        return values
    array = np.asarray(values)
    if array.size == 0 or array.dtype.kind not in "iuf":
        return array.tolist()
    return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)
