"""A client's link to one session. It waits a bounded time, retries safely and reopens."""

import secrets
import time
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress

import zmq

from bridge import security, wire
from bridge.errors import BridgeError, BridgeTimeout
from bridge.security import PathName
from bridge.transport import receive_frames, send_frames
from bridge.wire import Frame, Message

TIMEOUT_S = 60.0

# The wait before a request is repeated doubles, so a lost one costs little and a slow tick is not
# flooded. The longest wait bounds how late a restarted server is noticed.
_FIRST_WAIT_S = 1.0
_LONGEST_WAIT_S = 8.0
_CLOSE_WAIT_S = 1.0
_MOST_REOPENINGS = 3  # Two clients that take one lent policy from each other would never stop.


class Connection:
    """Sends numbered requests to a session. `opening` is the request that begins it."""

    def __init__(
        self,
        address: str,
        opening: Message,
        timeout_s: float,
        key: PathName | None,
        server_key: PathName | None,
    ) -> None:
        if not timeout_s > 0:
            raise ValueError(f"timeout_s must be above 0, not {timeout_s}")
        if (key is None) != (server_key is None):
            raise ValueError("give both key (your secret file) and server_key (its public file)")
        self.opening = opening
        self._address = security.tcp_address(address)
        self._timeout_s = timeout_s
        self._key = key
        self._server_key = None if server_key is None else security.read_public_key(server_key)
        self._context = zmq.Context()
        self._socket: zmq.Socket[bytes] | None = None
        self._wait_s = 0.0
        self._session: str | None = None
        self._seq = 0
        try:
            opened = self._open()
        except BaseException:
            self.close()
            raise
        self.period_s: float | None = opened.get("period_s")
        self.layer1_reports: bool = opened.get("layer1_reports", False)

    def ask(self, request: Message, what: str, resume: Callable[[], None] | None = None) -> Message:
        """Return the reply to a request. If the session is gone, open one and call `resume`."""
        for _ in range(_MOST_REOPENINGS):
            try:
                return self.ask_once(request, what)
            except BridgeError as error:
                if error.code != "unknown-session":
                    raise
            self._open()
            warnings.warn(
                f"the server at {self._address} restarted or ended the session before {what}; "
                "the policy starts afresh from there",
                stacklevel=3,
            )
            if resume is not None:
                resume()
        return self.ask_once(request, what)

    def ask_once(self, request: Message, what: str) -> Message:
        """Like `ask`, but a lost session is an error."""
        if self._context.closed:
            raise ValueError("the session is closed")
        self._seq += 1
        numbered = {**request, "session": self._session, "seq": self._seq}
        return self._exchange(numbered, what, self._timeout_s)

    def close(self) -> None:
        """End the session. A server that does not answer will let it expire."""
        session, self._session = self._session, None
        try:
            if session is not None:
                with suppress(BridgeError):
                    wait_s = min(self._timeout_s, _CLOSE_WAIT_S)
                    self._exchange({"op": "close", "session": session}, "close", wait_s)
        finally:
            self._disconnect()
            self._context.term()

    def _open(self) -> Message:
        request = {**self.opening, "nonce": secrets.token_hex(16)}
        reply = self._exchange(request, "the opening of a session", self._timeout_s)
        self._session = reply["session"]
        return reply

    def _exchange(self, request: Message, what: str, timeout_s: float) -> Message:
        frames = wire.encode({"v": wire.VERSION, **request})
        wire.check_size(frames)  # past it the server would hang up without a word
        deadline_s = time.monotonic() + timeout_s
        wait_s, sent = _FIRST_WAIT_S, False
        while (left_s := deadline_s - time.monotonic()) > 0:
            try:
                socket = self._connected(min(wait_s, left_s))
                send_frames(socket, [b"", *frames])
                sent = True
                self._connected(min(wait_s, deadline_s - time.monotonic()))
                return self._accepted(receive_frames(socket)[1:])
            except zmq.Again:
                self._disconnect()  # so that a late reply cannot pass for that of the next request
            except BridgeError as error:
                if error.code != "busy":
                    raise
                time.sleep(max(0, min(wait_s, deadline_s - time.monotonic())))
            except BaseException:
                self._disconnect()
                raise
            wait_s = min(2 * wait_s, _LONGEST_WAIT_S)
        raise BridgeTimeout("timeout", self._why_silent(what, timeout_s, sent))

    def _accepted(self, frames: list[Frame]) -> Message:
        try:
            reply = wire.decode(frames)
        except BridgeError:
            reply = {}
        if reply.get("ok") is True:
            for warning in reply.get("warnings", ()):
                warnings.warn(f"the server at {self._address} says: {warning}", stacklevel=6)
            return reply
        stranger = f"what answers at {self._address} is not a ceas-netsim server"
        raise BridgeError(reply.get("error", "bad-reply"), reply.get("message", stranger))

    def _why_silent(self, what: str, timeout_s: float, sent: bool) -> str:
        waited = f"waited {timeout_s:g} s for {self._address} to answer {what}"
        if sent:
            return f"{waited}. The request was sent, so the server has stopped or needs longer"
        return (
            f"{waited}, but could not connect. Start `netsim serve` there; "
            "if it runs, check that both sides use keys or neither, and that yours is allowed"
        )

    def _connected(self, wait_s: float) -> zmq.Socket[bytes]:
        if self._socket is None:
            self._socket = socket = self._context.socket(zmq.DEALER)
            # Collected together with an open socket, the context would wait for it for ever.
            self._close_socket = weakref.finalize(self, socket.close)
            self._close_socket.atexit = False
            socket.linger = 0
            socket.immediate = 1  # sending then waits for the handshake, which tells us of it
            socket.ipv6 = "[" in self._address
            if self._key is not None and self._server_key is not None:
                security.use_secret_key(socket, self._key)
                socket.curve_serverkey = self._server_key
            try:
                socket.connect(self._address)
            except zmq.ZMQError:
                raise ValueError(
                    f"cannot connect to {self._address}; name a host and port"
                ) from None
            self._wait_s = 0.0
        if wait_s != self._wait_s:
            self._socket.sndtimeo = self._socket.rcvtimeo = max(1, round(1000 * wait_s))
            self._wait_s = wait_s
        return self._socket

    def _disconnect(self) -> None:
        if self._socket is not None:
            self._close_socket()
            self._socket = None
