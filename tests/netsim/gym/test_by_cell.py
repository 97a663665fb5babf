"""The observation by cell, the choice of reward, sleep and rendering."""

import math
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import netsim
from ceas import Network, Reports
from netsim.gym import CELL_FEATURES, AssociationEnv
from netsim.gym.cell_view import CellView


def play(env, seed=1, action=None):
    env.reset(seed=seed)
    rewards, truncated = [], False
    while not truncated:
        chosen = np.zeros(env.action_space.shape) if action is None else action
        observation, reward, _, truncated, info = env.step(chosen)
        assert observation in env.observation_space
        rewards.append(reward)
    return rewards, info["summary"]


def column(observation, name):
    return observation[:, CELL_FEATURES.index(name)].tolist()


@pytest.mark.filterwarnings("error", "ignore::netsim.errors.InputWarning")
@pytest.mark.parametrize("action", ["offsets+sleep", pytest.param("sleep", marks=pytest.mark.slow)])
def test_gymnasiums_checker_passes(sleepy, action):
    env = gymnasium.make("netsim/Cells-v0", scenario=sleepy, action=action)
    check_env(env.unwrapped, skip_render_check=True)
    assert env.observation_space.shape == (7, 15)


def test_the_rows_by_hand():
    """Two users of cell 0 hear cell 1, which is 3 and 10 dB weaker. Noise is negligible."""
    network = Network(
        np.array([30.0, 30, 45]), np.array([8, 8, 0]), ("t",) * 3, np.array([0, 0, 1]), np.ones(3)
    )
    reports = Reports(
        *(0.0, network, np.array([5, 8]), np.array([0, 0]), np.ones(2, bool), np.zeros(2)),
        cells=np.array([[0, 1], [1, 0]], np.int32),
        gain_db=np.array([[-50, -53], [-60, -50]], np.float32),
        loads=np.array([2, 0, 0]),
        utilisations=np.array([0.9, 0, 0]),
    )
    view = CellView(4)
    observation = view.observe(reports, np.array([-1, 0.5, 0]))
    shared_mbps = [math.log2(1 + 10 ** (db / 10)) / 2 for db in (3, 10)]
    by_hand = {
        "open": [1, 1, 0], "can_sleep": [0, 0, 0], "asleep": [0, 0, 0], "power": [0.5, 0.5, 0.75],
        "carrier": [0, 0, 1], "offset": [0, 0.75, 0.5], "users": [2 / 12, 0, 0],
        "fill": [0.25, 0, 0], "utilisation": [0.9, 0, 0], "sinr": [(6.5 + 10) / 40, 0, 0],
        "rate": [(np.log10(shared_mbps).mean() + 2) / 5, 0, 0], "could_leave": [0.5, 0, 0],
        "could_join": [0, 1 / 11, 0], "neighbour_users": [0, 2 / 12, 1 / 16],
        "neighbour_utilisation": [0, 0.9, 0.3],
    }  # fmt: skip
    for name in CELL_FEATURES:
        assert column(observation, name) == pytest.approx([*by_hand[name], 0], abs=1e-5), name
    # Nobody hears cell 1 once it sleeps, yet it still sees the load of the cell that covers it.
    unheard = replace(reports, gain_db=np.where(reports.cells == 1, -np.inf, reports.gain_db))
    assert column(view.observe(unheard, np.zeros(3)), "neighbour_utilisation")[1] > 0.89


def test_the_named_rewards_add_up_to_the_summary(sleepy):
    busy = {"users.cars.demand_mbps": 8, "users.cars.speed_kmh": 120}
    result = netsim.run(sleepy.with_overrides(busy), 1, policy="a3")
    summary, started = result.summary, (result.events.kind == "handover-started").sum()
    assert 0 < summary["demand_met_ratio"] < 1 and started > 0
    for name, gain in (
        ("throughput", 6 * summary["carried_mbps"]),
        ("demands-met", 60 * summary["demand_met_ratio"]),
        ("utility", 60 * math.log(summary["rate_geomean_mbps"] / 0.01)),
    ):
        env = AssociationEnv(sleepy, overrides=busy, reward=name, energy_cost=0.01, step_s=0.7)
        assert sum(play(env)[0]) == pytest.approx(gain - 0.7 * started - 0.01 * 7 * 100 * 6)


def test_a_function_gives_the_whole_reward_to_agent_and_baseline_alike(tiny):
    steps = []

    def reward(step):
        steps.append(step)
        return math.sqrt(step.mbit.max()) - step.events["link-failed"] ** 2

    env = AssociationEnv(
        tiny, overrides={"handover.qout_db": 0, "handover.t310_s": 0.1}, reward=reward
    )
    rewards, summary = play(env)
    assert sum(step.events["link-failed"] for step in steps) == summary["link_failures"] > 0
    user_s = sum(step.user_s.sum() for step in steps)
    assert 0 < user_s < 6 * summary["users_mean"]  # users without a link are in no cell
    outage_s = sum(step.outage_s for step in steps)
    assert outage_s == pytest.approx(summary["outage_ratio"] * 6 * summary["users_mean"])
    assert rewards == [reward(step) for step in steps[:]]
    assert env.score("a3", 1)[0] == pytest.approx(sum(rewards))


@pytest.mark.parametrize("action", ["sleep", "offsets+sleep"])
def test_a_cell_hands_its_users_over_sleeps_and_wakes(sleepy, action):
    env = AssociationEnv(
        sleepy, observation="cells", action=action, reward=lambda s: s.energy_j.sum()
    )
    cell = np.argmax(column(env.reset(seed=1)[0], "users"))
    awake = np.zeros(env.action_space.shape)
    order = awake.copy()
    order[cell - 7] = 1
    states, joules = [], []
    for chosen in (order, order, awake, awake, awake, awake):
        observation, reward, *_, info = env.step(chosen)
        states.append([column(observation, name)[cell] > 0 for name in ("asleep", "open", "users")])
        joules.append(reward)
    assert states == [[True, False, False]] * 3 + [[False, True, True]] * 3
    assert joules[1] == pytest.approx(610) and joules[4] == pytest.approx(700)
    assert info["summary"]["outage_ratio"] == 0


def test_users_with_nowhere_to_go_keep_their_cell_awake(sleepy):
    env = AssociationEnv(sleepy, observation="cells", action="sleep")
    used = np.count_nonzero(column(env.reset(seed=1)[0], "users"))
    summary = play(env, action=np.ones(7))[1]
    assert summary["asleep_ratio"] == pytest.approx(1 - used / 7, abs=0.01)
    assert summary["outage_ratio"] == summary["handovers"] == 0


def test_frames_follow_the_episode_and_leave_it_as_it_was(tiny):
    short = {"duration_s": 2}
    env = AssociationEnv(tiny, overrides=short, render_mode="rgb_array")
    env.reset(seed=1)
    first, rewards = env.render(), [env.step(np.eye(7)[0])[1] for _ in range(2)]
    last = env.render()
    assert (first.shape, first.dtype) == (last.shape, last.dtype) == ((640, 800, 3), np.uint8)
    assert rewards == play(AssociationEnv(tiny, overrides=short), action=np.eye(7)[0])[0]
    red, green, blue = np.moveaxis(np.array([first, last], int)[:, 80:, :660], -1, 0)
    at_12_db = ((red > 80) & (green < 10) & (blue < 50)).sum(axis=(1, 2))
    assert at_12_db[0] == 0 < at_12_db[1]
    assert (green[1] > red[1] + 50).sum() > 100  # the users are still there at the end


@pytest.mark.slow
@pytest.mark.parametrize("users", [0, 1])
def test_a_frame_needs_neither_users_nor_positions(tiny, tmp_path, users):
    rows = [f"{t},phone,{cell},{dbm}" for t in range(4) for cell, dbm in (("a", -80), ("b", -83))]
    (tmp_path / "gains.csv").write_text("\n".join(["time_s,user,cell,rsrp_dbm", *rows]))
    (drive := tmp_path / "$\\drive$.toml").write_text(
        'duration_s = 3\n[gains]\nfile = "gains.csv"\n[tiers.macro]\npower_dbm = 46\n'
    )
    scenario = drive if users else tiny.with_overrides({"users.cars.count": 0})
    env = AssociationEnv(scenario, observation="cells", render_mode="rgb_array")
    play(env)
    assert env.render().std() > 0


def test_mistakes_are_named(tiny):
    for options, error in (
        ({"reward": "thruput"}, "did you mean 'throughput'"),
        ({"reward": 3}, "reward"),
        ({"reward": len, "handover_cost": 1}, "handover_cost is for a named reward"),
        ({"reward": "demands-met"}, "demand_mbps"),
        ({"action": "sleep"}, "`energy` table"),
        ({"energy_cost": 1}, "`energy` table"),
        ({"action": "association", "observation": "cells"}, "needs the observation 'users'"),
        ({"render_mode": "human"}, "rgb_array"),
    ):
        with pytest.raises(netsim.InputError, match=error):
            AssociationEnv(tiny, **options)
    for wrong in (math.nan, None, np.ones(7)):
        with pytest.raises(netsim.InputError, match="finite number"):
            play(AssociationEnv(tiny, reward=lambda _, wrong=wrong: wrong))
