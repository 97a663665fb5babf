"""The `netsim` command. Command modules import heavy libraries only inside their functions."""

import sys
import warnings

import typer

from netsim.cli import compare, init, inspect, ns3, paper, report, run, serve, solve, sweep
from netsim.errors import InputError

app = typer.Typer(
    help="User association and handover churn in heterogeneous cellular networks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(run.run)
app.command()(compare.compare)
app.command()(sweep.sweep)
app.command()(report.report)
app.command()(solve.solve)
app.command()(paper.paper)
app.command("list")(run.list_bundled)
app.command()(init.init)
app.command()(inspect.inspect)
app.command()(ns3.ns3)
app.command()(serve.serve)
app.command()(serve.keys)
app.command()(serve.replay)


@app.callback()
def _options() -> None:
    pass


def main() -> None:
    """Run the command line; a user's mistake exits with 2 and no traceback."""
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app(prog_name="netsim")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
