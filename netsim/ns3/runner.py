"""One run in ns-3: check, build, serve the policy, follow the program, gather the result."""

import json
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from os import PathLike
from typing import IO, Any

import bridge
from ceas.policy import Policy, check_form
from netsim.engine.simulation import checked_seed, name_of_policy, parameters_in_use, start_policy
from netsim.errors import InputError
from netsim.ns3.build import Program, find_program
from netsim.ns3.frames import Frames
from netsim.ns3.job import controller_settings, make_job
from netsim.ns3.log import Log
from netsim.ns3.own_models import Job
from netsim.ns3.paths import UserPath
from netsim.ns3.process import Ns3Error, child, last_lines
from netsim.ns3.results import make_result
from netsim.ns3.size import describe_cost, list_users
from netsim.ns3.support import check_expressible, check_world
from netsim.radio.measured import open_measured
from netsim.radio.modelled import ModelledChannel
from netsim.runs.result import Result
from netsim.scenario import Scenario, load_scenario
from netsim.scenario.cautions import warn_at_start
from netsim.scenario.model import NS3_POLICY
from netsim.world.world import build_world

EXIT_POLICY_FAILED = 2


class Cosimulation:
    """A scenario that ns-3 can express. Making one needs no ns-3."""

    def __init__(
        self, scenario: Scenario, seed: int | None = None, policy: Policy | None = None
    ) -> None:
        if policy is not None:
            check_form(policy)
            scenario = scenario.under(name_of_policy(policy), parameters_in_use(policy))
        check_expressible(scenario)
        seed, channel = checked_seed(scenario, seed), None
        if scenario.gains:
            world, channel = open_measured(scenario, seed)
        else:
            world = build_world(scenario, seed)
        self._world, self._users = world, list_users(world)
        check_world(world, self._users)
        warn_at_start(scenario, world)
        self.cost = describe_cost(world)
        self._paths = [UserPath(user, scenario.duration_s) for user in self._users]
        self._job = make_job(world, self._users, self._paths)
        if channel is None:
            channel = ModelledChannel(replace(world, scenario=_with_all_cells_listed(scenario)))
        self._frames = Frames(scenario, channel, self._users, self._paths)
        self._policy = None
        if scenario.policy_name != NS3_POLICY:
            self._policy = policy or scenario.make_policy()
            start_policy(self._policy, scenario.policy_name, self._world)
        self.log = Log()

    def run(
        self,
        program: Program,
        progress: Callable[[float], None] | None = None,
        record: str | PathLike[str] | None = None,
    ) -> None:
        """Fill the log. If this is interrupted, `result` gives what was done."""
        with ExitStack() as stack:
            job = self._job
            if self._policy is not None:
                try:
                    server = stack.enter_context(bridge.Server(policy=self._policy, record=record))
                except ValueError as error:
                    raise InputError(str(error)) from None
                job = job | {"controller": controller_settings(self._world, server.address)}
            self._follow(program, job, progress)

    def result(self, program: Program) -> Result:
        return make_result(self._world, self._users, self._paths, self.log, program.ns3_version)

    def _follow(self, program: Program, job: Job, progress: Callable[[float], None] | None) -> None:
        scenario, pipe = self._world.scenario, subprocess.PIPE
        with (
            tempfile.TemporaryFile("w+", errors="replace") as errors,
            child([program.path], stdin=pipe, stdout=pipe, stderr=errors) as process,
        ):
            assert process.stdin and process.stdout
            _send(job, process.stdin)
            for line in process.stdout:
                if line.startswith('["frame"'):
                    _send(self._frames.frame(*json.loads(line)[1:]), process.stdin)
                    continue
                self.log.read(line)
                if progress and line.startswith('["time"'):
                    progress(min(self.log.time_s / scenario.duration_s, 1.0))
            status = process.wait()
            errors.seek(0)
            complaint = last_lines(errors.read())
        if status == EXIT_POLICY_FAILED:
            cause = complaint.partition("policy-failed: ")[2] or complaint
            raise InputError(f"{scenario.name}: policy {scenario.policy_name} failed: {cause}")
        if status:
            how = f"was ended by signal {-status}" if status < 0 else f"exited with {status}"
            raise Ns3Error(
                f"ns-{program.ns3_version} {how} after {self.log.time_s:g} simulated seconds "
                f"of {scenario.name}\n{complaint}".strip()
            )


def _send(message: Any, pipe: IO[str]) -> None:
    with suppress(BrokenPipeError):  # The program's status will say why it is gone.
        print(json.dumps(message, allow_nan=False), file=pipe, flush=True)


def _with_all_cells_listed(scenario: Scenario) -> Scenario:
    """ns-3 works out interference from every cell, so it needs the gains of the far ones too."""
    radio = scenario.radio.model_copy(update={"neighbour_sites": None})
    return scenario.model_copy(update={"radio": radio})


def run(
    scenario: Scenario | str | PathLike[str],
    seed: int | None = None,
    *,
    policy: Policy | str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Like `netsim.run`, with ns-3 as the network."""
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    if isinstance(policy, str):
        scenario, policy = scenario.with_overrides({"policy.name": policy}), None
    cosimulation = Cosimulation(scenario, seed, policy)
    program = find_program()
    cosimulation.run(program, progress)
    return cosimulation.result(program)
