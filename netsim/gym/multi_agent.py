"""A PettingZoo environment with one agent a cell."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

try:
    from pettingzoo import AECEnv, ParallelEnv
    from pettingzoo.utils import parallel_to_aec
except ImportError as error:
    raise ImportError(
        "netsim.gym.multi_agent needs PettingZoo: pip install 'ceas-netsim[pettingzoo]'"
    ) from error

from ceas.arrays import Floats
from netsim.errors import InputError
from netsim.gym.cell_view import CELL_FEATURES
from netsim.gym.env import AssociationEnv, Info

__all__ = ["env", "parallel_env"]

ByAgent = dict[str, Any]


class _CellsEnv(AssociationEnv):
    """Also takes a reward with one number for each cell."""

    def _checked_reward(self, reward: Any, cells: int) -> Any:
        if np.shape(reward) == (cells,) and np.isfinite(reward).all():
            return np.asarray(reward, np.float64)
        return super()._checked_reward(reward, cells)


class CellAgents(ParallelEnv):  # type: ignore[misc]
    """Agent `cell_N` sees row N of the observation by cell, and sets that cell's offset or sleep.

    The arguments are those of `AssociationEnv`. All agents get the whole reward, unless a reward
    function returns an array over cells. `state()` is every row, for a central critic.
    """

    metadata = {**AssociationEnv.metadata, "name": "netsim_cells_v0"}  # noqa: RUF012

    def __init__(self, *scenario: Any, **options: Any) -> None:
        if options.get("action") == "association" or options.pop("observation", "cells") != "cells":
            raise InputError("a cell's agent observes 'cells', and sets its offset or its sleep")
        self._central = central = _CellsEnv(*scenario, observation="cells", **options)
        self.scenario, self.score = central.scenario, central.score
        self.render_mode, self.state_space = central.render_mode, central.observation_space
        self.possible_agents = [f"cell_{cell}" for cell in range(central.max_cells)]
        self.agents: list[str] = []
        self._action = options.get("action", "offsets")
        self.observation_spaces = {
            agent: spaces.Box(0.0, 1.0, (len(CELL_FEATURES),)) for agent in self.possible_agents
        }
        self.action_spaces = {agent: self._new_action_space() for agent in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """`options` are ignored, as PettingZoo requires."""
        self._state, info = self._central.reset(seed=seed)
        self.agents = self.possible_agents[: info["cells"]]
        return self._by_agent(self.state()), self._infos(info)

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ...]:
        agents = self.agents
        if not agents:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        self._state, reward, _, truncated, info = self._central.step(self._joined(actions))
        rewards = np.broadcast_to(reward, len(agents)).tolist()
        flags = dict.fromkeys(agents, False), dict.fromkeys(agents, truncated)
        answer = self._by_agent(self.state()), self._by_agent(rewards), *flags, self._infos(info)
        self.agents = [] if truncated else agents
        return answer

    def state(self) -> Floats:
        return np.array(self._state)

    def render(self) -> Any:
        return self._central.render()

    def _new_action_space(self) -> spaces.Space[Any]:
        if self._action == "sleep":
            return spaces.Discrete(2)
        return spaces.Box(-1.0, 1.0, (2 if self._action == "offsets+sleep" else 1,))

    def _joined(self, actions: Mapping[str, Any]) -> Floats:
        """Return the central action: every cell's first number, then every cell's second."""
        size = 2 if self._action == "offsets+sleep" else 1
        joined = np.zeros((size, len(self.possible_agents)))
        if unknown := actions.keys() - set(self.possible_agents):
            raise InputError(f"there is no agent {unknown.pop()!r}; they are named like 'cell_0'")
        for cell, agent in enumerate(self.agents):
            if agent not in actions or np.size(actions[agent]) != size:
                raise InputError(f"{agent} needs an action from {self.action_space(agent)}")
            joined[:, cell] = np.ravel(actions[agent])
        return joined.ravel()

    def _by_agent(self, values: Any) -> ByAgent:
        return dict(zip(self.agents, values, strict=False))

    def _infos(self, info: Info) -> ByAgent:
        return {agent: dict(info) for agent in self.agents}


parallel_env = CellAgents


def env(*scenario: Any, **options: Any) -> AECEnv:
    """Return the same environment in PettingZoo's turn-based (AEC) form."""
    return parallel_to_aec(CellAgents(*scenario, **options))
