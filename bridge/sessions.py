"""The two kinds of session: one that controls a network, and one that only hosts a policy."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from bridge import calls, effort
from bridge.cells import CellTable
from bridge.decision import decide
from bridge.errors import BridgeError, bad_request
from bridge.replies import step_reply
from bridge.requests import Call, Numbered, Open, Step
from bridge.snapshot import Snapshot, read_snapshot
from bridge.units import doubt_powers
from bridge.wire import Message
from ceas.network import Network
from ceas.policy import Policy, PolicyError


@contextmanager
def _policy_errors_as(policy: Policy, code: str = "policy-failed") -> Iterator[None]:
    try:
        yield
    except BridgeError:
        raise
    except PolicyError as error:
        raise BridgeError(code, str(error)) from error
    except (Exception, SystemExit) as error:
        message = f"{type(policy).__name__} raised {type(error).__name__}: {error}"
        raise BridgeError(code, message) from error


class ControlSession:
    """Begun by `open`. It turns each snapshot into a cell for every user."""

    def __init__(self, opening: Open, policy: Policy) -> None:
        self._policy = policy
        self._seed = opening.seed or 0
        self._table = CellTable(opening, opening.cells)
        self._last: Snapshot | None = None
        self._warned: set[str] = set()
        with _policy_errors_as(policy, "bad-policy"):
            policy.start(self._table.network, self._seed)
        self._started_cells = len(self._table.ids)
        self.opening_fields = self._warn_once(doubt_powers(opening.cells))

    def answer(self, step: Numbered) -> Message:
        """Return the fields of the reply to a step."""
        if not isinstance(step, Step):
            raise bad_request("op: a session begun by open takes step, not call")
        snapshot = read_snapshot(step, self._table, self._last)
        if step.tick:
            effort.check_tick(self._policy, snapshot.reports)
        try:
            with _policy_errors_as(self._policy):
                reply = self._decide(snapshot, step)
        except BridgeError:
            self._retire_numbers(snapshot)
            raise
        self._last = snapshot
        return reply | self._warn_once(snapshot.doubt, doubt_powers(step.cells or ()))

    def _warn_once(self, *doubts: str | None) -> Message:
        """Return the `warnings` field of a reply, with what this session has not been told yet."""
        new = [doubt for doubt in doubts if doubt and doubt not in self._warned]
        self._warned.update(new)
        return {"warnings": new} if new else {}

    def _decide(self, snapshot: Snapshot, step: Step) -> Message:
        if len(snapshot.table.ids) != self._started_cells:
            self._started_cells = 0  # in case start fails
            self._policy.start(snapshot.table.network, self._seed)
            self._started_cells = len(snapshot.table.ids)
        cells, orders = decide(self._policy, snapshot.reports, tick=step.tick)
        return step_reply(snapshot, cells, orders, framed=isinstance(step.serving, np.ndarray))

    def _retire_numbers(self, failed: Snapshot) -> None:
        # The policy has seen the new users' numbers, so they must not go to others.
        if self._last is None:
            self._started_cells = 0
        else:
            numbering = replace(self._last.numbering, issued=failed.numbering.issued)
            self._last = replace(self._last, numbering=numbering)


class HostSession:
    """Begun by `host`. It passes calls to a policy, and the client does all the rest."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._network: Network | None = None
        self.opening_fields: Message = {}

    def answer(self, call: Numbered) -> Message:
        """Return the fields of the reply to a call."""
        if not isinstance(call, Call):
            raise bad_request("op: a session begun by host takes call, not step")
        if call.method == "start":
            return self._start(call)
        if self._network is None:
            raise BridgeError("out-of-order", "method: the first call must be start")
        network = calls.unpack_network(call.network) if call.network else self._network
        if len(network.caps) != len(self._network.caps):
            raise bad_request("network: only start may change the number of cells")
        reports = calls.unpack_reports(call, network)
        if call.method == "on_tick":
            effort.check_tick(self._policy, reports)
        with _policy_errors_as(self._policy):
            if call.method == "admit":
                reply = {"scores": np.asarray(self._policy.admit(reports), np.float64)}
            elif call.method == "on_tick":
                reply = calls.pack_orders(self._policy.on_tick(reports))
            else:
                reply = calls.pack_orders(self._policy.on_reports(reports))
        self._network = network
        return reply

    def _start(self, call: Call) -> Message:
        if call.network is None:
            raise bad_request("network: is required by start")
        network = calls.unpack_network(call.network)
        self._network = None  # in case start fails
        with _policy_errors_as(self._policy, "bad-policy"):
            self._policy.start(network, call.seed)
        self._network = network
        return {}
