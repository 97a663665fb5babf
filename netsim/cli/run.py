"""`netsim run` and `netsim list`."""

import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from netsim.cli import options
from netsim.cli.output import print_summary, progress_bar
from netsim.errors import InputError

if TYPE_CHECKING:
    from ceas import Policy
    from netsim.engine.simulation import Simulation
    from netsim.runs.result import Result
    from netsim.scenario import Scenario

EXIT_INTERRUPTED = 130


def run(
    scenario_name: options.ScenarioName,
    seed: options.Seed = None,
    policy_name: Annotated[
        str | None,
        typer.Option(
            "--policy", metavar="NAME", help="A built-in name or MODULE:CLASS, in place of its own."
        ),
    ] = None,
    settings: options.Settings = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
    csv: options.Csv = False,
    no_report: options.NoReport = False,
    stream: Annotated[
        bool, typer.Option("--stream", help="Keep the long tables on disk during the run.")
    ] = False,
    threads: Annotated[
        int, typer.Option(min=1, max=256, help="Threads for the radio of a large network.")
    ] = 1,
    controller: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the policy in a `netsim serve`.")
    ] = None,
    key: Annotated[Path | None, typer.Option(help="With --controller: our secret key.")] = None,
    server_key: Annotated[
        Path | None, typer.Option(help="With --controller: its public key.")
    ] = None,
) -> None:
    """Simulate a scenario and write its result folder. Ctrl-C keeps what is done."""
    from netsim.engine.simulation import Simulation
    from netsim.runs.folder import draft_beside

    if controller is None and (key or server_key):
        raise InputError("--key and --server-key need --controller")
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))  # what a plug-in prints is no result
        scenario = options.open_scenario(scenario_name, settings, seed, policy_name)
        folder = options.choose_folder(out, overwrite, scenario)
        # Making it now shows that the place can be written before the run is spent.
        scratch = draft_beside(folder)
        stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        policy = None
        if controller is not None:
            policy = stack.enter_context(_remote_policy(scenario, controller, key, server_key))
        stream_to = scratch if stream else None
        simulation = Simulation(scenario, policy=policy, stream_to=stream_to, threads=threads)
        with _noting_interrupt() as interrupted:
            result = _simulate(simulation, interrupted)
            if out is None:  # another run may have taken the name meanwhile
                folder = options.choose_folder(None, overwrite, scenario)
            result.save(folder, overwrite=overwrite, csv=csv, report=not no_report)
    print_summary(result, folder, as_json)
    if result.summary["partial"]:
        raise typer.Exit(EXIT_INTERRUPTED)


def list_bundled() -> None:
    """List the bundled scenarios and studies, and the policies."""
    import tomllib

    from ceas.policies import BUILT_IN, policy_class
    from netsim.scenario.bundled import bundled_folder, bundled_scenarios, bundled_studies

    for title, files in (("Scenarios", bundled_scenarios()), ("Studies", bundled_studies())):
        print(title)
        for path in files.values():
            description = tomllib.loads(path.read_text(encoding="utf-8")).get("description", "")
            print(f"  {path.stem:<18} {description}")
    print("Policies")
    for name in BUILT_IN:
        print(f"  {name:<18} {(policy_class(name).__doc__ or '').splitlines()[0]}")
    print(f"The files, to copy and change: {bundled_folder()}")


def _simulate(simulation: "Simulation", interrupted: threading.Event) -> "Result":
    scenario = simulation.scenario
    stride_s = max(scenario.step_s, min(scenario.duration_s / 1000, 1.0))
    with progress_bar(f"Simulating {scenario.name}") as show:
        while simulation.time_s < scenario.duration_s - 1e-9 and not interrupted.is_set():
            simulation.run_until(simulation.time_s + stride_s)
            show(simulation.time_s / scenario.duration_s)
    return simulation.finish()


@contextmanager
def _noting_interrupt() -> Iterator[threading.Event]:
    """Let the first Ctrl-C stop the run between two steps. A second one aborts."""
    interrupted = threading.Event()

    def note(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    before = signal.signal(signal.SIGINT, note)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def _remote_policy(
    scenario: "Scenario", address: str, key: Path | None, server_key: Path | None
) -> Iterator["Policy"]:
    from bridge import BridgeError, RemotePolicy

    name, parameters = scenario.policy_name, scenario.policy_parameters()
    try:
        try:
            policy = RemotePolicy(address, name, parameters, key=key, server_key=server_key)
        except ValueError as error:
            raise InputError(f"--controller: {error}") from None
        with policy:
            yield policy
    except BridgeError as error:
        raise InputError(f"--controller: {error}") from None
