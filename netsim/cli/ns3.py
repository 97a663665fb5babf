"""`netsim ns3`."""

import logging
import signal
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from netsim.cli import options
from netsim.cli.output import print_summary, progress_bar
from netsim.cli.run import EXIT_INTERRUPTED
from netsim.errors import InputError

if TYPE_CHECKING:
    from netsim.runs.result import Result
    from netsim.scenario import Scenario


def ns3(
    scenario_name: options.ScenarioName,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
    csv: options.Csv = False,
    no_report: options.NoReport = False,
    record: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Save the session here, for `netsim replay`."),
    ] = None,
) -> None:
    """Run a scenario with ns-3 as the network. Ctrl-C keeps what is done."""
    from netsim.runs.folder import draft_beside

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with redirect_stdout(sys.stderr):  # what a plug-in prints is no result
        scenario = options.open_scenario(scenario_name, settings, seed)
        folder = options.choose_folder(out, overwrite, scenario)
        draft_beside(folder).rmdir()  # shows that the place can be written before the run is spent
        result = _cosimulate(scenario, record)
        if out is None:  # another run may have taken the name meanwhile
            folder = options.choose_folder(None, overwrite, scenario)
        result.save(folder, overwrite=overwrite, csv=csv, report=not no_report)
    print_summary(result, folder, as_json)
    if result.summary["partial"]:
        raise typer.Exit(EXIT_INTERRUPTED)


def _cosimulate(scenario: "Scenario", record: Path | None) -> "Result":
    from netsim.ns3.build import find_program
    from netsim.ns3.process import Ns3Error
    from netsim.ns3.runner import Cosimulation
    from netsim.scenario.model import NS3_POLICY

    if record and scenario.policy_name == NS3_POLICY:
        raise InputError(
            f"--record needs one of our policies; {NS3_POLICY} does not use the bridge"
        )
    logging.getLogger("bridge").addFilter(_needs_traceback)
    cosimulation = Cosimulation(scenario)
    try:
        program = find_program(lambda message: typer.echo(message, err=True))
        typer.echo(f"ns-3 will need {cosimulation.cost}", err=True)
        with progress_bar(f"Simulating {scenario.name} in ns-{program.ns3_version}") as show:
            cosimulation.run(program, show, record)
    except KeyboardInterrupt:
        if not cosimulation.log.time_s:
            raise typer.Exit(EXIT_INTERRUPTED) from None
    except Ns3Error as error:
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(1) from None
    return cosimulation.result(program)


def _needs_traceback(record: logging.LogRecord) -> bool:
    """A policy's crash does. An answer that was refused comes back as the run's error."""
    from ceas import PolicyError

    return not (record.exc_info and isinstance(record.exc_info[1], PolicyError))
