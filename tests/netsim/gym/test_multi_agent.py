import importlib
import sys

import numpy as np
import pytest
from pettingzoo import test as checks

import netsim
from netsim.gym import AssociationEnv, multi_agent

SHORT = {"duration_s": 2}
POISSON = {"layout": {"kind": "poisson", "area_m": [0, 0, 500, 500]}, "tiers.macro.per_km2": 30}


@pytest.mark.filterwarnings(
    "error",
    "ignore::netsim.errors.InputWarning",
    "ignore:No agents present but not all",  # a random layout has fewer cells than it could
)
@pytest.mark.parametrize(
    ("action", "overrides"),
    [
        ("offsets+sleep", {}),
        pytest.param("offsets", POISSON, marks=pytest.mark.slow),
        pytest.param("sleep", {}, marks=pytest.mark.slow),
    ],
)
def test_pettingzoos_own_tests_pass(sleepy, action, overrides):
    def parallel():
        return multi_agent.parallel_env(sleepy, action=action, overrides=SHORT | overrides)

    def in_turns():
        return multi_agent.env(sleepy, action=action, overrides=SHORT | overrides)

    checks.parallel_api_test(parallel())
    checks.api_test(in_turns())
    checks.parallel_seed_test(parallel)
    checks.seed_test(in_turns)


def test_the_agents_together_are_the_central_agent(sleepy):
    central = AssociationEnv(sleepy, observation="cells", action="offsets+sleep")
    env = multi_agent.parallel_env(sleepy, action="offsets+sleep")
    central.reset(seed=3), env.reset(seed=3)
    rng = np.random.default_rng(0)
    while env.agents:
        offsets, sleep = rng.uniform(-1, 1, 7), rng.uniform(-1, 0.3, 7)
        rows, reward, *_, info = central.step(np.r_[offsets, sleep])
        actions = {f"cell_{cell}": [offsets[cell], sleep[cell]] for cell in range(7)}
        observations, rewards, *_, infos = env.step(actions)
        assert np.array_equal([observations[agent] for agent in actions], rows)
        assert np.array_equal(env.state(), rows) and set(rewards.values()) == {reward}
    assert infos["cell_6"]["summary"] == info["summary"]


def test_each_agent_can_have_its_own_reward(sleepy):
    env = multi_agent.parallel_env(sleepy, action="sleep", reward=lambda step: -step.energy_j)
    env.reset(seed=1)
    for _ in range(2):
        rewards = env.step({agent: int(agent == "cell_2") for agent in env.agents})[1]
    assert list(rewards.values()) == pytest.approx([-100, -100, -10, -100, -100, -100, -100])
    assert env.score("a3", 1)[0] == pytest.approx([-600] * 7)


def test_mistakes_are_named(tiny, monkeypatch):
    with pytest.raises(netsim.InputError, match="offset or its sleep"):
        multi_agent.parallel_env(tiny, action="association")
    env = multi_agent.parallel_env(tiny)
    env.reset(seed=1)
    for actions, error in (({"cell_0": 0}, "cell_1 needs an action"), ({0: 0}, "no agent 0")):
        with pytest.raises(netsim.InputError, match=error):
            env.step(actions)
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    monkeypatch.delitem(sys.modules, multi_agent.__name__)
    with pytest.raises(ImportError, match=r"ceas-netsim\[pettingzoo\]"):
        importlib.import_module(multi_agent.__name__)
