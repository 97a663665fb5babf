import math
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import netsim
from ceas import Network, Reports
from netsim.gym import AssociationEnv
from netsim.gym.view import View

STILL = {"users.cars.count": 10, "users.cars.speed_kmh": None}
POISSON = {
    "layout": {"kind": "poisson", "area_m": [0, 0, 500, 500]},
    "tiers.macro.per_km2": 40,
}


def play(env, seed, act=None):
    observation, info = env.reset(seed=seed)
    total, truncated = 0.0, False
    while not truncated:
        action = act(observation) if act else np.zeros(env.action_space.shape)
        observation, reward, terminated, truncated, info = env.step(action)
        assert observation in env.observation_space
        assert not terminated
        total += reward
    return total, info["summary"]


@pytest.mark.filterwarnings("error", "ignore::netsim.errors.InputWarning")
@pytest.mark.parametrize("action", ["offsets", "association"])
@pytest.mark.parametrize("overrides", [{}, pytest.param(POISSON, marks=pytest.mark.slow)])
def test_gymnasiums_checker_passes(tiny, action, overrides):
    env = gymnasium.make("netsim/Association-v0", scenario=tiny, action=action, overrides=overrides)
    check_env(env.unwrapped)
    play(env, 5, lambda _: env.action_space.sample())


def test_seeds_and_unseeded_resets_give_different_worlds(tiny):
    env = AssociationEnv(tiny)
    starts = [env.reset(seed=seed) for seed in (1, 2, None, None, 1)]
    levels = [observation["rsrp_dbm"].tobytes() for observation, _ in starts]
    assert len(set(levels)) == 4
    assert levels[0] == levels[4]
    assert env.reset(seed=starts[2][1]["seed"])[0]["rsrp_dbm"].tobytes() == levels[2]


@pytest.mark.parametrize("step_s", [0.4, 1.0, 2.5])
def test_zero_offsets_are_a3_and_the_reward_follows_from_its_tables(tiny, step_s):
    env = AssociationEnv(tiny, step_s=step_s, handover_cost=2.0)
    total, summary = play(env, 3)
    result = netsim.run(tiny.with_overrides({"policy.name": "a3"}), seed=3)
    assert summary["handovers"] == result.summary["handovers"] > 0
    user_s = (result.users.end_s - result.users.arrival_s).sum()
    utility = user_s * math.log(result.summary["rate_geomean_mbps"] / 0.01)
    started = (result.events.kind == "handover-started").sum()
    assert total == pytest.approx(utility - 2.0 * started)
    assert env.score("a3", 3)[0] == pytest.approx(total)


def test_losing_users_does_not_pay_though_the_rest_get_more(tiny):
    one_cell = STILL | {"layout": {"kind": "disc", "radius_m": 200}}
    (everyone, full), (few, thinned) = (
        play(AssociationEnv(tiny, overrides=one_cell | cap), 1)
        for cap in ({}, {"tiers.macro.cap": 7})
    )
    assert thinned["blocked"] > 0
    assert thinned["rate_geomean_mbps"] > full["rate_geomean_mbps"]
    assert few < everyone


def test_a_file_earns_once_so_that_slow_service_does_not_pay(tiny):
    def reward(demand_mbps):
        group = {"count": 1, "file_mb": 0.25, "demand_mbps": demand_mbps}
        return play(AssociationEnv(tiny, overrides={"users.cars": group}, handover_cost=0), 1)[0]

    assert reward(2.0) == pytest.approx(math.log(2.0 / 0.01), rel=0.05)
    assert reward(0.5) == pytest.approx(math.log(0.5 / 0.01), rel=0.05)


def test_a_large_offset_draws_users_to_a_cell(tiny):
    env = AssociationEnv(tiny, overrides=STILL, max_offset_db=100)
    env.reset(seed=1)
    assert env.step(np.eye(7)[4])[0]["loads"].tolist() == [0, 0, 0, 0, 10, 0, 0]


def test_an_offset_does_not_get_past_the_floor_of_a3(tiny):
    env = AssociationEnv(tiny, overrides=STILL | {"policy.a3.min_sinr_db": 20}, max_offset_db=100)
    loads = []
    for action in (np.zeros(7), np.eye(7)[4]):
        env.reset(seed=1)
        loads.append(env.step(action)[0]["loads"].tolist())
    assert loads[0] == loads[1]


def test_an_association_is_carried_out_within_the_caps(tiny):
    env = AssociationEnv(tiny, overrides=STILL, action="association")
    before, _ = env.reset(seed=1)
    after = env.step(np.arange(10) % 3)[0]
    assert after["cells"][:, 0].tolist() == before["cells"][range(10), np.arange(10) % 3].tolist()

    env = AssociationEnv(tiny, overrides=STILL | {"tiers.macro.cap": 3}, action="association")
    before, _ = env.reset(seed=1)
    assert env.step((before["cells"] == 4).argmax(axis=1))[0]["loads"][4] == 3


def test_users_keep_their_slots_and_masks_follow_them(tiny):
    env = AssociationEnv(tiny, action="association")
    users = env.reset(seed=2)[1]["users"]
    newcomers = 0
    for _ in range(5):
        observation, *_, info = env.step(env.action_space.sample())
        before, users = users, info["users"]
        stayed = np.isin(before, users) & (before >= 0)
        assert (users[stayed] == before[stayed]).all()
        assert (observation["user_mask"] == (users >= 0)).all()
        assert (observation["user_is_new"] == ((users >= 0) & ~stayed)).all()
        assert observation["user_mask"].sum() == observation["loads"].sum()
        assert not observation["action_mask"][users < 0, 1:].any()
        assert (env.action_masks() == observation["action_mask"].ravel()).all()
        newcomers += observation["user_is_new"].sum()
    assert newcomers > 5


@pytest.mark.slow
def test_too_few_slots_warn_and_leave_the_reward_whole(tiny):
    with pytest.warns(UserWarning, match="more users than max_users"):
        assert play(AssociationEnv(tiny, max_users=2), 1)[0] == play(AssociationEnv(tiny), 1)[0]


def test_candidates_begin_with_the_serving_cell_heard_or_not():
    ones = np.ones(4)
    network = Network(ones, np.array([9, 9, 9, 0]), ("macro",) * 4, np.zeros(4, int), 10 * ones)
    reports = Reports(
        0.0,
        network,
        users=np.array([5, 8]),
        serving=np.array([2, 0]),
        movable=np.array([True, False]),
        measured_s=np.zeros(2),
        cells=np.array([[0, 2, 3], [1, -1, 2]], np.int32),
        gain_db=np.array([[-90, -95, -80], [-70, -np.inf, -60]], np.float32),
        loads=np.array([1, 0, 1, 0]),
    )
    observation = View(2, 4, candidates=5).observe(reports)
    assert observation["cells"].tolist() == [[2, 3, 0, -1, -1], [0, 2, 1, -1, -1]]
    assert observation["action_mask"].tolist() == [[1, 0, 1, 0, 0], [1, 0, 0, 0, 0]]
    assert observation["rsrp_dbm"][0, 1] - observation["rsrp_dbm"][0, 0] == pytest.approx(15)
    assert observation["rates_mbps"][1, 0] == 0


def test_measured_gains_serve_as_a_scenario(tmp_path):
    rows = [f"{t},phone,{cell},{dbm}" for t in range(4) for cell, dbm in (("a", -80), ("b", -83))]
    (tmp_path / "gains.csv").write_text("\n".join(["time_s,user,cell,rsrp_dbm", *rows]))
    (tmp_path / "drive.toml").write_text(
        'duration_s = 3\n[gains]\nfile = "gains.csv"\n[tiers.macro]\npower_dbm = 46\n'
    )
    env = AssociationEnv(tmp_path / "drive.toml")
    assert env.reset(seed=1)[0]["loads"].tolist() == [1, 0]
    assert env.step([0, 1])[0]["loads"].tolist() == [0, 1]


def test_an_empty_network_earns_nothing(tiny):
    assert play(AssociationEnv(tiny, overrides={"users.cars.count": 0}), 1)[0] == 0


def test_mistakes_are_named(tiny):
    with pytest.raises(netsim.InputError, match="did you mean 'handover_cost'"):
        AssociationEnv(tiny, handover_costs=1)
    env = AssociationEnv(tiny, overrides=STILL, action="association")
    env.reset(seed=1)
    for action in (np.zeros(3), np.full(10, np.nan), np.full(10, -1), np.full(10, 0.5)):
        with pytest.raises(netsim.InputError, match="action"):
            env.step(action)
    play(env, 1)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(10))


@pytest.mark.slow
def test_the_example_scores_three_policies():
    example = Path(__file__).parents[3] / "examples" / "learning_agent.py"
    command = [sys.executable, example, "--rounds", "1", "--worlds", "2"]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    assert [line.split()[0] for line in lines[-3:]] == ["a3", "ceas", "agent"]
    assert all(float(line.split()[1]) > 0 for line in lines[-3:])
