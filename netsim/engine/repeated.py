"""Runs, one after another, that take their gains from the first in the same world."""

from ceas.policy import Policy
from netsim.engine.simulation import Simulation
from netsim.radio.channel import Channel
from netsim.radio.modelled import ModelledChannel
from netsim.radio.remembered import RememberedChannel
from netsim.runs.result import Result
from netsim.scenario import Scenario
from netsim.tracebacks import OwnFramesFirst
from netsim.world.world import World, build_world

_last: dict[str, Channel] = {}


def run_in_world(name: str, scenario: Scenario, seed: int, policy: Policy | None) -> Result:
    """Do a run. The caller vouches that all those with this `name` have the same radio model."""

    class Repeat(Simulation):
        def _open_world(self, scenario: Scenario, seed: int) -> tuple[World, Channel]:
            world = build_world(scenario, seed)
            if name not in _last:
                _last.clear()
                _last[name] = RememberedChannel(ModelledChannel(world))
            return world, _last[name]

    with OwnFramesFirst():
        simulation = Repeat(scenario, seed, policy=policy)
        simulation.run_until(scenario.duration_s)
    return simulation.finish()
