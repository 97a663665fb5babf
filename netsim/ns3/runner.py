"""One run in ns-3: check, build, serve the policy, follow the program, gather the result."""

import json
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from os import PathLike

import bridge
from netsim.engine.simulation import checked_seed, start_policy
from netsim.errors import InputError
from netsim.ns3.build import Program, find_program
from netsim.ns3.job import Job, controller_settings, list_users, make_job
from netsim.ns3.log import Log
from netsim.ns3.process import Ns3Error, child, last_lines
from netsim.ns3.results import make_result
from netsim.ns3.support import check_expressible
from netsim.runs.result import Result
from netsim.scenario import Scenario, load_scenario
from netsim.scenario.model import NS3_POLICY
from netsim.world.world import build_world

EXIT_POLICY_FAILED = 2


class Cosimulation:
    """A scenario that ns-3 can express. Making one needs no ns-3."""

    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        check_expressible(scenario)
        self._world = build_world(scenario, checked_seed(scenario, seed))
        self._users = list_users(self._world)
        self._job = make_job(self._world, self._users)
        self._policy = None
        if scenario.policy_name != NS3_POLICY:
            self._policy = scenario.make_policy()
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
        return make_result(self._world, self._users, self._job, self.log, program.ns3_version)

    def _follow(self, program: Program, job: Job, progress: Callable[[float], None] | None) -> None:
        scenario, pipe = self._world.scenario, subprocess.PIPE
        with (
            tempfile.TemporaryFile("w+", errors="replace") as errors,
            child([program.path], stdin=pipe, stdout=pipe, stderr=errors) as process,
        ):
            assert process.stdin and process.stdout
            with suppress(BrokenPipeError):  # Its status will say why it is gone.
                print(json.dumps(job, allow_nan=False), file=process.stdin, flush=True)
            for line in process.stdout:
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


def run(
    scenario: Scenario | str | PathLike[str],
    seed: int | None = None,
    *,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Like `netsim.run`, with ns-3 as the network."""
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    cosimulation = Cosimulation(scenario, seed)
    program = find_program()
    cosimulation.run(program, progress)
    return cosimulation.result(program)
