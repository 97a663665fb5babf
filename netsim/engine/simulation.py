"""One run: its parts put together, stepped or run to the end."""

import operator
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import simpy

from ceas.admission import check_orders
from ceas.garbage import collector_paused
from ceas.network import Network, Reports
from ceas.policies import BUILT_IN
from ceas.policy import Orders, Policy, check_form
from netsim.engine.compile_ahead import compile_ahead
from netsim.engine.conditional_handover import ConditionalHandover
from netsim.engine.connections import PRESENT
from netsim.engine.control import Control
from netsim.engine.handovers import Handovers
from netsim.engine.link_monitor import LinkMonitor
from netsim.engine.order_delivery import OrderDelivery
from netsim.engine.outages import start_outages
from netsim.engine.radio_steps import radio_steps
from netsim.engine.ran import Ran, simulated_network
from netsim.engine.rate_windows import RateWindows
from netsim.engine.reestablishment import Reestablishment
from netsim.engine.sessions import Sessions
from netsim.engine.size import refuse_if_too_large
from netsim.engine.tracks import Tracks
from netsim.errors import InputError
from netsim.progress import ShareDone, following_share
from netsim.radio.channel import Channel
from netsim.radio.measured import open_measured
from netsim.radio.modelled import ModelledChannel
from netsim.results.tables import EVENT_KINDS
from netsim.runs.result import Result
from netsim.scenario import Scenario
from netsim.scenario.cautions import warn_at_start
from netsim.scenario.loader import read_scenario
from netsim.scenario.model import MOST_SEED
from netsim.tracebacks import OwnFramesFirst
from netsim.world.streams import stream_key
from netsim.world.world import World, build_world

PROGRESS_STEPS = 100


class Simulation:
    """A run that can be stepped, watched and steered.

    `seed` replaces the scenario's, and `policy` the one that it names. With `stream_to`, the long
    tables are kept in files in that new folder, where the result reads them, and not in memory.
    `threads` share the radio steps of a large network, and change no result.
    """

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str],
        seed: int | None = None,
        *,
        policy: Policy | str | None = None,
        stream_to: str | PathLike[str] | None = None,
        threads: int = 1,
    ) -> None:
        if not isinstance(scenario, Scenario):
            scenario = read_scenario(scenario)
        if isinstance(policy, str):
            scenario = scenario.with_overrides({"policy.name": policy})
        if policy is None or isinstance(policy, str):
            policy, name = scenario.make_policy(), scenario.policy_name
        else:
            name = name_of_policy(policy)
        check_form(policy)
        self.scenario = scenario = scenario.under(name, parameters_in_use(policy))
        refuse_if_too_large(scenario, streaming=stream_to is not None)
        world, channel = self._open_world(scenario, checked_seed(scenario, seed))
        start_policy(policy, name, world, network := simulated_network(world))
        compile_ahead(policy, network, scenario)
        warn_at_start(scenario, world)

        self._ran = ran = Ran(world, channel, _empty_folder(stream_to), policy.layer1_reports)
        self._windows, self._tracks = RateWindows(ran), Tracks(ran)
        Sessions(ran, policy)
        reestablishment = Reestablishment(ran)
        monitor = LinkMonitor(ran, reestablishment)
        handovers = Handovers(ran, monitor, reestablishment)
        conditional = ConditionalHandover(ran, handovers, monitor)
        self._delivery = OrderDelivery(ran, handovers, conditional)
        control = Control(ran, policy, self._delivery, monitor)
        start_outages(ran, reestablishment)
        ran.clock.start(
            radio_steps(ran, threads, monitor.after_step, conditional.evaluate, control.on_reports)
        )
        self._result: Result | None = None

    def _open_world(self, scenario: Scenario, seed: int) -> tuple[World, Channel]:
        return open_world(scenario, seed)

    @property
    def env(self) -> simpy.Environment:
        """The SimPy environment, in seconds. Its time stops at the scenario's end."""
        return self._ran.clock

    @property
    def time_s(self) -> float:
        return self._ran.clock.now

    def run_until(self, time_s: float) -> None:
        """Carry out all that is due up to and including `time_s`, or the end if that is sooner.

        After Ctrl-C or an exception here, the simulation can only be finished.
        """
        self._ran.clock.check_running()
        if not time_s >= self.time_s - 1e-9:
            raise ValueError(f"cannot run until {time_s} s: it is {self.time_s} s already")
        with OwnFramesFirst():
            self._ran.clock.run_through(time_s)

    def reports(self) -> Reports:
        """Return what a policy would be shown now."""
        return self._ran.reports()

    def order(self, orders: Orders) -> None:
        """Give orders from outside the policy. They travel and are checked like a controller's."""
        self._ran.clock.check_running()
        checked = check_orders("the caller", orders, self.reports())
        self._delivery.send(checked, self.scenario.handover.order_latency_s, "outside")

    def users(self) -> pd.DataFrame:
        """Return the truth about everyone present: position, cell, SINR, rate and bits so far."""
        ran = self._ran
        rows = ran.connections.are(PRESENT).nonzero()[0]
        points = ran.world.region.wrap(ran.paths.at(self.time_s, rows)[0])
        with np.errstate(divide="ignore"):
            sinr_db = 10 * np.log10(ran.scheduler.data_sinr(rows))
        return pd.DataFrame(
            {
                "user": ran.table.ids[rows],
                "x_m": points.real,
                "y_m": points.imag,
                "cell": ran.connections.serving[rows],
                "sinr_db": sinr_db,
                "rate_mbps": ran.scheduler.rate_mbps[rows],
                "mbit": ran.scheduler.mbit[rows],
            }
        )

    def totals(self) -> dict[str, float]:
        """Return sums from time 0, the warm-up included: the count of each kind of event, and:

        `user_s`, the time of users without a file in the 1 s windows that have closed;
        `utility`, the integral of ln(Mbit/s) over it, as in the summary's geometric mean;
        `transfers`, the files done; and `transfer_utility`, the sum of their ln(Mbit/s).
        """
        names = ("user_s", "utility", "transfers", "transfer_utility", *EVENT_KINDS)
        return {name: self._ran.recorder.totals[name] for name in names}

    def finish(self) -> Result:
        """Stop here and return the result, marked partial if time remains or the run broke."""
        if self._result is None:
            self._ran.clock.finished = True
            self._windows.close()
            self._tracks.flush()
            with collector_paused():
                self._ran.connections.close()
                tables = self._ran.recorder.finish(self.time_s, self.scenario.policy_name)
            self._result = Result.of(tables)
            self._result.summary["partial"] |= self._ran.clock.failure is not None
        return self._result


def run(
    scenario: Scenario | str | PathLike[str],
    seed: int | None = None,
    *,
    policy: Policy | str | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: ShareDone | bool | None = None,
) -> Result:
    """Simulate a scenario, with the dotted keys of `overrides` replaced.

    `progress=True` draws a bar; a function is called now and then with the share that is done.
    """
    with OwnFramesFirst():
        simulation = Simulation(overridden(scenario, overrides), seed, policy=policy)
        steps = PROGRESS_STEPS if progress else 1
        with following_share(progress, f"Simulating {simulation.scenario.name}") as show:
            for step in range(1, steps + 1):
                simulation.run_until(simulation.scenario.duration_s * (step / steps))
                show(step / steps)
    return simulation.finish()


def overridden(
    scenario: Scenario | str | PathLike[str], overrides: Mapping[str, Any] | None
) -> Scenario:
    if not isinstance(scenario, Scenario):
        return read_scenario(scenario, overrides)
    return scenario.with_overrides(overrides) if overrides else scenario


def checked_seed(scenario: Scenario, seed: int | None) -> int:
    """Return the seed of a run as a plain integer."""
    seed = scenario.seed if seed is None else operator.index(seed)
    if not 0 <= seed <= MOST_SEED:
        raise InputError(f"the seed must lie between 0 and {MOST_SEED}, not {seed}")
    return seed


def start_policy(policy: Policy, name: str, world: World, network: Network | None = None) -> None:
    """Begin a policy's run in a world, with a random stream of its own."""
    try:
        policy.start(network or world.network(), stream_key(world.seed, "policy") >> 1)
    except ValueError as error:
        raise InputError(f"{world.scenario.name}: policy.{name}: {error}") from error


def open_world(scenario: Scenario, seed: int) -> tuple[World, Channel]:
    """Return the world of a seed, and its source of gains."""
    if scenario.gains:
        return open_measured(scenario, seed)
    world = build_world(scenario, seed)
    return world, ModelledChannel(world)


def name_of_policy(policy: Policy) -> str:
    """Return the name under which a result lists a policy object."""
    if not isinstance(policy, Policy):
        raise TypeError(f"policy must be a name or a ceas.Policy object, not {policy!r}")
    if hasattr(policy, "stands_for"):  # a remote policy
        return str(policy.stands_for[0])
    path = f"{type(policy).__module__}:{type(policy).__name__}"
    return next((short for short, full in BUILT_IN.items() if full == path), path)


def parameters_in_use(policy: Policy) -> dict[str, Any]:
    """Return what really runs, defaults included, so that the result's scenario reruns it."""
    if hasattr(policy, "stands_for"):
        return dict(policy.stands_for[1])
    return dict(policy.parameters.model_dump(mode="json", exclude_none=True, fallback=repr))


def _empty_folder(folder: str | PathLike[str] | None) -> Path | None:
    if folder is None:
        return None
    path = Path(folder)
    path.mkdir(parents=True, exist_ok=True)
    if any(path.iterdir()):
        raise InputError(f"{path}: holds other files; stream to a new or empty folder")
    return path
