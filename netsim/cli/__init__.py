"""The `netsim` command. Command modules import heavy libraries only inside their functions."""

import io
import logging
import sys
import traceback
import warnings
from functools import cache
from typing import Annotated

import typer

from netsim.cli import (
    bound,
    compare,
    export,
    init,
    inspect,
    ns3,
    paper,
    report,
    run,
    serve,
    solve,
    sweep,
    tune,
)
from netsim.cli.map import coverage_map
from netsim.errors import InputError
from netsim.tracebacks import OwnFramesFirst, own_line

app = typer.Typer(
    help="User association and handover churn in heterogeneous cellular networks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(run.run)
app.command("map")(coverage_map)
app.command()(compare.compare)
app.command()(sweep.sweep)
app.command()(bound.bound)
app.command()(tune.tune)
app.command()(report.report)
app.command()(export.export)
app.command()(solve.solve)
app.command()(paper.paper)
app.command("list")(run.list_bundled)
app.command()(init.init)
app.command()(inspect.inspect)
app.command()(ns3.ns3)
app.command()(serve.serve)
app.command()(serve.keys)
app.command()(serve.replay)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"ceas-netsim {metadata.version('ceas-netsim')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


class _CompilingNotice(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print("Compiling numerical kernels; later runs find them cached.", file=sys.stderr)
        self.setLevel(logging.CRITICAL)  # once is enough


@cache
def _show_once(warning: str) -> None:
    print(f"warning: {warning}", file=sys.stderr)


def main() -> None:
    """Run the command line; a user's mistake exits with 2 and no traceback."""
    warnings.showwarning = lambda message, *_, **__: _show_once(str(message))
    compiler_log = logging.getLogger("ceas.jit")
    compiler_log.setLevel(logging.INFO)
    compiler_log.addHandler(_CompilingNotice())
    progress_log = logging.getLogger("netsim.progress")
    progress_log.setLevel(logging.INFO)
    progress_log.addHandler(logging.StreamHandler())
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # names may lie outside a console's code page
    try:
        with OwnFramesFirst():
            app(prog_name="netsim")
    except Exception as error:
        from ceas import PolicyError

        line = own_line(error)
        if isinstance(error, InputError | PolicyError):
            print(f"error: {error}" + (f" ({line})" if line else ""), file=sys.stderr)
            sys.exit(2)
        if line is None:
            raise
        traceback.print_exception(error)  # without the frames of the command itself
        sys.exit(1)
