"""`netsim serve`, `netsim keys` and `netsim replay`."""

import json
import logging
import os
import queue
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from netsim.errors import InputError


@contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


class _LossyLog(logging.Handler):
    """Logs to standard error, but drops lines rather than let a full pipe stop the server."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str] = queue.Queue(1000)
        threading.Thread(target=self._write, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(self.format(record))

    def _write(self) -> None:
        # Not through sys.stderr, whose lock the interpreter needs in order to exit.
        with suppress(OSError):
            while True:
                os.write(2, f"{self._lines.get()}\n".encode(errors="replace"))


def serve(
    bind: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. Port 0 takes a free one.")
    ] = "tcp://127.0.0.1:5555",
    policy: Annotated[
        list[str] | None,
        Option(metavar="MODULE:CLASS", help="A policy of your own that clients may ask for."),
    ] = None,
    record: Annotated[
        Path | None, Option(metavar="FOLDER", help="Save each session here, for `netsim replay`.")
    ] = None,
    idle_timeout: Annotated[
        float, Option(metavar="SECONDS", help="End a session that is silent for this long.")
    ] = 600.0,
    key: Annotated[
        Path | None, Option(metavar="FILE", help="The server's secret key, from `netsim keys`.")
    ] = None,
    allow: Annotated[
        list[Path] | None,
        Option(metavar="PATH", help="The public key of a client to admit, or a folder of them."),
    ] = None,
    insecure: Annotated[
        bool, Option("--insecure", help="Serve anyone beyond loopback, without keys.")
    ] = False,
) -> None:
    """Serve the policies to outside simulators over ZeroMQ, until Ctrl-C."""
    from bridge import Server

    with _as_input_errors():
        server = Server(
            bind,
            plugins=policy or (),
            record=record,
            idle_s=idle_timeout,
            key=key,
            allow=allow or (),
            insecure=insecure,
        )
    log = logging.getLogger("bridge")
    log.addHandler(_LossyLog())
    log.setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with server, suppress(KeyboardInterrupt):
        typer.echo("compiling the policies; this is slow only the first time", err=True)
        server.warm_up()
        typer.echo(f"ready on {server.address}")
        while True:
            time.sleep(1)  # a signal that lands on another thread does not end a longer wait


def keys(
    name: Annotated[Path, Argument(help="Writes NAME.key and NAME.key_secret.")],
) -> None:
    """Make a pair of CURVE keys for a server or a client."""
    from bridge.security import make_keys

    with _as_input_errors():
        public, secret = make_keys(name)
    typer.echo(f"{public}: public, for the other side\n{secret}: secret, keep it here")


def replay(
    recording: Annotated[Path, Argument(help="A file that `netsim serve --record` wrote.")],
    policy: Annotated[
        str | None,
        Option(metavar="NAME", help="A built-in name or MODULE:CLASS. By default, as recorded."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A parameter, such as hysteresis_db=3."),
    ] = None,
    seed: Annotated[
        int | None, Option(min=0, metavar="N", help="The policy's seed. By default, as recorded.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Run a policy over a recorded session, and compare it with what happened."""
    import bridge
    from ceas.policies import BUILT_IN, make_policy
    from netsim.scenario.overrides import apply_overrides, parse_setting

    with _as_input_errors():
        session = bridge.read_recording(recording)
        if policy is None and session.policy not in BUILT_IN:
            # A name that came in a file is no more to be imported than one from the wire.
            raise InputError(f"{recording} was made with {session.policy!r}; name a --policy")
        name = policy or session.policy
        parameters = session.parameters if name == session.policy else {}
        parameters = apply_overrides(parameters, dict(map(parse_setting, settings or ())))
        figures = bridge.replay(session, make_policy(name, **parameters), seed)
    figures["recorded"] = {"policy": session.policy, **figures["recorded"]}
    figures["replayed"] = {"policy": name, **figures["replayed"]}
    typer.echo(json.dumps(figures, allow_nan=False) if as_json else _comparison(figures))


def _comparison(figures: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        return f"{value:.4g}" if isinstance(value, float) else "-" if value is None else str(value)

    rows = [("", "recorded", "replayed")]
    for name, value in figures["recorded"].items():
        rows.append((name, shown(value), shown(figures["replayed"][name])))
    return "\n".join(
        [
            f"{figures['steps']} steps over {figures['duration_s']:g} s",
            *(f"{name:<24}{recorded:>12}  {replayed:>12}" for name, recorded, replayed in rows),
            "Rates are worked out from the reported gains, with handovers that take no time.",
        ]
    )
