"""Who may reach the server: the loopback rule, and CURVE keys."""

import ipaddress
import logging
import os
import re
from collections import deque
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import zmq
import zmq.auth
from zmq.utils import z85

PathName = str | PathLike[str]

_log = logging.getLogger("bridge")
_REMEMBERED_REJECTIONS = 256


def tcp_address(address: str) -> str:
    """Check the form of an address. ZeroMQ cannot bind a host name, so localhost is spelt out."""
    found = re.fullmatch(r"tcp://(\[[\w:.%]+\]|[\w.*-]+):(\d{1,5}|\*)", address, re.ASCII)
    if not found or (found[2] != "*" and int(found[2]) > 65535):
        raise ValueError(f"{address!r} is not an address of the form tcp://127.0.0.1:5555")
    return f"tcp://{'127.0.0.1' if found[1].lower() == 'localhost' else found[1]}:{found[2]}"


def check_exposure(address: str, *, keyed: bool, insecure: bool) -> None:
    """Refuse an address that other machines could reach, unless the operator has chosen how."""
    if keyed and insecure:
        raise ValueError("--insecure contradicts --key; give one of them")
    host = tcp_address(address).removeprefix("tcp://").rpartition(":")[0].strip("[]")
    try:
        loopback = ipaddress.ip_address(host).is_loopback
    except ValueError:
        loopback = False
    if not (loopback or keyed or insecure):
        raise ValueError(
            f"{address} is not a loopback address, so other machines could use the server. "
            "Give CURVE keys with --key and --allow (`netsim keys` makes them), or --insecure"
        )


def make_keys(name: PathName) -> tuple[Path, Path]:
    """Write a new CURVE pair as NAME.key (public) and NAME.key_secret, and return both paths."""
    public_path, secret_path = Path(f"{name}.key"), Path(f"{name}.key_secret")
    for path in (public_path, secret_path):
        if os.path.lexists(path):
            raise ValueError(f"{path} exists already; choose another name")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    certificate = f'metadata\ncurve\n    public-key = "{public}"\n'
    try:
        public_path.parent.mkdir(parents=True, exist_ok=True)
        # pyzmq's own writer would leave the secret readable by all.
        secret_path.touch(mode=0o600, exist_ok=False)
        secret_path.write_text(f'{certificate}    secret-key = "{secret}"\n', "ascii")
        public_path.write_text(certificate, "ascii")
    except OSError as error:
        raise ValueError(f"cannot write {error.filename}: {error.strerror}") from None
    return public_path, secret_path


def read_public_key(path: PathName) -> bytes:
    """Return the public key in a key file, as Z85 text."""
    return _read_certificate(path)[0]


def use_secret_key(socket: zmq.Socket[bytes], path: PathName) -> None:
    """Make a socket prove itself with the pair in a NAME.key_secret file."""
    public, secret = _read_certificate(path)
    if secret is None:
        raise ValueError(f"{path} holds no secret key; give the file that ends in .key_secret")
    if zmq.curve_public(secret) != public:
        raise ValueError(f"the two keys in {path} are not a pair; make new ones with `netsim keys`")
    socket.curve_publickey, socket.curve_secretkey = public, secret


def _read_certificate(path: PathName) -> tuple[bytes, bytes | None]:
    if not Path(path).is_file():
        raise ValueError(f"there is no key file {path}; `netsim keys NAME` makes a pair")
    try:
        public, secret = zmq.auth.load_certificate(Path(path))
        if all(len(z85.decode(key)) == 32 for key in (public, secret or public)):
            return public, secret
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except Exception:  # pyzmq's parser lets several kinds through
        pass
    raise ValueError(f"{path} is not a CURVE key file; `netsim keys NAME` makes a pair")


class AllowedClients:
    """The public keys in some files, or in the *.key files of some folders."""

    def __init__(self, paths: Iterable[PathName]) -> None:
        self._keys: set[bytes] = set()
        self._rejected: deque[bytes] = deque(maxlen=_REMEMBERED_REJECTIONS)
        for path in map(Path, paths):
            self._keys.update(map(read_public_key, path.glob("*.key") if path.is_dir() else [path]))
        if not self._keys:
            raise ValueError("--key needs --allow with the public key file of a client")

    def callback(self, domain: str, key: bytes) -> bool:
        """Answer pyzmq's authenticator. A rejected client keeps trying, so it is logged once."""
        if key not in self._keys and key not in self._rejected:
            self._rejected.append(key)
            _log.warning(
                "rejected a client with the public key %s; --allow admits one", key.decode()
            )
        return key in self._keys
