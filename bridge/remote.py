"""A policy that runs in a server, and behaves here as if it were in this process."""

from collections.abc import Mapping
from typing import Any, Self

from bridge import calls
from bridge.connection import TIMEOUT_S, Connection
from bridge.security import PathName
from bridge.wire import Message
from ceas.arrays import Floats
from ceas.network import Network, Reports
from ceas.policy import Orders, Policy


class RemotePolicy(Policy):
    """Forwards each call, bit for bit, to the policy `name` in the server at `address`.

    Timeouts, keys and reopening are as for `Client`.
    """

    def __init__(
        self,
        address: str,
        name: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        timeout_s: float = TIMEOUT_S,
        key: PathName | None = None,
        server_key: PathName | None = None,
    ) -> None:
        super().__init__()
        self.stands_for = name, dict(parameters or {})
        """The name and parameters under which results list this policy."""
        self._seed = 0
        self._sent_network: Network | None = None
        opening = {"op": "host", "policy": {**(parameters or {}), "name": name}}
        self._connection = Connection(address, opening, timeout_s, key, server_key)

    @property
    def period_s(self) -> float | None:
        return self._connection.period_s

    @property
    def layer1_reports(self) -> bool:
        return self._connection.layer1_reports

    def start(self, network: Network, seed: int) -> None:
        self._seed = seed
        self._connection.ask(self._starting(network), "the start of the policy")
        self._sent_network = network

    def admit(self, reports: Reports) -> Floats:
        scores: Floats = self._call("admit", reports)["scores"]
        return scores

    def on_reports(self, reports: Reports) -> Orders:
        return calls.unpack_orders(self._call("on_reports", reports))

    def on_tick(self, reports: Reports) -> Orders:
        return calls.unpack_orders(self._call("on_tick", reports))

    def close(self) -> None:
        """End the session."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _starting(self, network: Network) -> Message:
        packed = calls.pack_network(network)
        return {"op": "call", "method": "start", "network": packed, "seed": self._seed}

    def _call(self, method: str, reports: Reports) -> Message:
        request = {"op": "call", "method": method, **calls.pack_reports(reports)}
        if reports.network is not self._sent_network:
            request["network"] = calls.pack_network(reports.network)
        what = f"{method} at {reports.time_s:g} s"

        def start_again() -> None:
            self._connection.ask_once(self._starting(reports.network), what)

        self._sent_network = None  # unknown, if the call fails
        reply = self._connection.ask(request, what, start_again)
        self._sent_network = reports.network
        return reply
