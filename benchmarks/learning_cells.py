"""The PettingZoo environment as stable-baselines3 wants it, so that all cells share one network."""

from itertools import cycle

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from netsim.gym.multi_agent import parallel_env


class CellsAsEnvs(VecEnv):
    """Each cell counts as one environment, and all get the team's reward.

    An action changes that reward by about a thousandth. So two terms that it cannot change are
    taken away: what A3 alone earned in the same step of the same world, and the last step's lead.
    """

    def __init__(self, scenario, overrides, seeds):
        self._env = env = parallel_env(scenario, overrides=overrides)
        self._agents, self._worlds, self._a3_rewards = env.possible_agents, cycle(seeds), {}
        spaces = env.observation_space("cell_0"), env.action_space("cell_0")
        super().__init__(len(self._agents), *spaces)

    def reset(self):
        seed = next(self._worlds)
        if seed not in self._a3_rewards:
            self._env.reset(seed=seed)
            self._a3_rewards[seed] = rewards = []
            while self._env.agents:
                rewards.append(self._team_reward(np.zeros(self.num_envs)))
        self._env.reset(seed=seed)
        self._baseline, self._lead, self._total_lead = iter(self._a3_rewards[seed]), 0.0, 0.0
        return self._env.state()

    def step_async(self, actions):
        self._actions = actions

    def step_wait(self):
        before, self._lead = self._lead, self._team_reward(self._actions) - next(self._baseline)
        rewards, ended = np.full(self.num_envs, self._lead - before), not self._env.agents
        self._total_lead += self._lead
        if ended:
            print(f"ahead of A3 by {self._total_lead:+.0f}", flush=True)
        observations = self.reset() if ended else self._env.state()
        return observations, rewards, np.full(self.num_envs, ended), [{} for _ in self._agents]

    def _team_reward(self, actions):
        return self._env.step(dict(zip(self._agents, actions, strict=True)))[1]["cell_0"]

    def get_attr(self, attr_name, indices=None):
        return [getattr(self._env, attr_name)] * self.num_envs

    def env_is_wrapped(self, wrapper_class, indices=None):
        return [False] * self.num_envs

    def close(self):
        self._env.close()

    set_attr = env_method = None
