"""Which engine does a study's runs, and what makes one ns-3 the same as another."""

import hashlib
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from ceas.policies import policy_class
from ceas.policy import Policy
from netsim.errors import InputError
from netsim.scenario.model import NS3_POLICY, Scenario

if TYPE_CHECKING:
    from netsim.results.run_tables import RunTables

Engine = Literal["netsim", "ns3"]

_log = logging.getLogger("netsim.progress")


class Ns3Build(NamedTuple):
    """The ns-3 here, and a digest of our own code that only runs in it need."""

    version: str
    digest: str


def prepare_ns3(runs: Sequence[tuple[Scenario, Policy | None]]) -> Ns3Build:
    """Refuse what ns-3 cannot run before any time is spent, and build its program."""
    from netsim.ns3.runner import Cosimulation
    from netsim.ns3.support import check_expressible

    scenarios = [s if policy is None else s.under("ceas", {}) for s, policy in runs]
    for scenario in scenarios:
        check_expressible(scenario)
    cost = Cosimulation(scenarios[0], policy=runs[0][1]).cost
    build = _find_ns3()
    _log.info("A whole run in ns-%s will need %s", build.version, cost)
    return build


def run_in_ns3(
    build: Ns3Build, scenario: Scenario, seed: int, policy: Policy | None
) -> "RunTables":
    """Do a run, unless this machine would give it other figures than the study's own."""
    from netsim.ns3.runner import run

    if (here := _find_ns3()).version != build.version:
        raise InputError(
            f"the study is for ns-{build.version}, but a worker has ns-{here.version}; "
            "choose one with NS3_ROOT"
        )
    if here != build:
        raise InputError("a worker has another release of ceas-netsim; install the same on all")
    return run(scenario, seed, policy=policy)


def class_of_policy(name: str) -> type[Policy]:
    """Like `policy_class`, and for ns-3's own algorithm a class with its parameters."""
    if name != NS3_POLICY:
        return policy_class(name)
    from netsim.ns3.support import OwnA3

    return OwnA3


def parameters_of_policy(scenario: Scenario) -> dict[str, Any]:
    """Return what the chosen policy is given. ns-3's own takes some of it from our A3."""
    if scenario.policy_name != NS3_POLICY:
        return scenario.policy_parameters()
    from netsim.ns3.support import own_a3

    return own_a3(scenario).model_dump()


def _find_ns3() -> Ns3Build:
    from netsim.ns3.build import ADAPTER, PROGRAM, find_program

    digest = hashlib.sha256()
    for root in (ADAPTER.parent, PROGRAM.parent):
        for parts in sorted(path.relative_to(root).parts for path in root.rglob("[!.]*")):
            if Path(parts[-1]).suffix in (".py", ".cc", ".h"):
                digest.update(root.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
    return Ns3Build(find_program(_log.info).ns3_version, digest.hexdigest())
