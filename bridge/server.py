"""The server: a bound socket, its guards, and the threads that answer on it."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import zmq
from zmq.auth.thread import ThreadAuthenticator

from bridge import limits, security
from bridge.catalogue import Catalogue
from bridge.security import PathName
from bridge.service import Service
from bridge.transport import Dispatcher
from bridge.warm_up import warm_up
from ceas.policies import BUILT_IN
from ceas.policy import Policy

_MOST_UNREAD_REQUESTS = 16  # For each client. ZeroMQ's 1,000 could hold 64 GiB.


class Server:
    """Serves policies in background threads, from construction until `close`.

    The default address is a free loopback port; `address` says which. A session that names no
    policy drives the object `policy`, if one is given, and ends the session that drove it before.
    `plugins` are the `module:Class` names that clients may ask for. `record` is a folder for
    recordings. `key` is the server's secret key file, and `allow` the clients' public ones.
    """

    def __init__(
        self,
        address: str = "tcp://127.0.0.1:*",
        *,
        policy: Policy | None = None,
        plugins: Iterable[str] = (),
        record: PathName | None = None,
        idle_s: float = limits.IDLE_S,
        key: PathName | None = None,
        allow: Iterable[PathName] = (),
        insecure: bool = False,
    ) -> None:
        allow = list(allow)
        security.check_exposure(address, keyed=key is not None, insecure=insecure)
        if allow and key is None:
            raise ValueError("--allow needs --key with the server's secret key file")
        if not idle_s > 0:
            raise ValueError(f"the idle time must be above 0 s, not {idle_s}")
        catalogue = Catalogue(plugins)
        with ExitStack() as stack:
            context = stack.enter_context(zmq.Context())
            socket = stack.enter_context(context.socket(zmq.ROUTER))
            socket.linger = 0
            socket.maxmsgsize = limits.MESSAGE_BYTES
            socket.rcvhwm = _MOST_UNREAD_REQUESTS
            if key is not None:
                _require_keys(stack, socket, key, security.AllowedClients(allow))
            self.address = _bind(socket, security.tcp_address(address))
            folder = None if record is None else _writable_folder(Path(record))
            service = Service(catalogue, policy, folder, idle_s)
            stack.callback(service.close)
            stack.callback(Dispatcher(socket, service).close)
            self._stack = stack.pop_all()

    def warm_up(self, names: Iterable[str] = BUILT_IN) -> None:
        """Compile the kernels of built-in policies now, so that no client has to wait for that."""
        warm_up(names)

    def close(self) -> None:
        """End every session and free the port."""
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _require_keys(
    stack: ExitStack, socket: zmq.Socket[bytes], key: PathName, allowed: security.AllowedClients
) -> None:
    security.use_secret_key(socket, key)
    socket.curve_server = True
    authenticator = ThreadAuthenticator(socket.context)
    authenticator.start()
    stack.callback(authenticator.stop)
    authenticator.configure_curve_callback(credentials_provider=allowed)
    # Without an authenticator ZeroMQ would admit any key, so the socket must close first.
    stack.callback(socket.close)


def _bind(socket: zmq.Socket[bytes], address: str) -> str:
    socket.ipv6 = "[" in address
    try:
        socket.bind(address)
    except zmq.ZMQError as error:
        if error.errno == zmq.EADDRINUSE:
            raise ValueError(
                f"{address} is in use, perhaps by another server; stop that, or --bind another "
                "port (port 0 takes a free one)"
            ) from None
        raise ValueError(
            f"cannot bind {address}: {error.strerror}; "
            "give a numeric address of this machine and a port above 1023"
        ) from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def _writable_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"cannot record into the folder {folder}: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise ValueError(f"cannot record into the folder {folder}: it is not writable")
    return folder.absolute()
