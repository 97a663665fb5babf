"""PPO from stable-baselines3 beside A3, MLB and CEAS on unseen worlds; and steps a second.

    python -m benchmarks.learning train [FOLDER]
    python -m benchmarks.learning score [FOLDER]
    python -m benchmarks.learning speed

The first two need `pip install stable-baselines3`, which no extra brings. The folder keeps the
model and each policy's tuned settings; delete a file there to have it made again.
"""

import argparse
import json
import time
from operator import itemgetter
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.measuring import cpu_s, print_table
from netsim.gym import AssociationEnv

SCENARIO, EPISODE = "hotspot", {"duration_s": 60, "warmup_s": 0}
TRAINING_SEEDS, TEST_SEEDS = range(1000, 1020), range(3000, 3020)
TUNING_SEEDS = TRAINING_SEEDS[:4]
# From the scenario's settings, each key is tried in turn with the best of those before it.
VALUES = {
    "a3": (
        ("bias_db.small", 3, 9, 12, 15),
        ("min_sinr_db", -9, -7.5, -4.5),
        ("hysteresis_db", 0.5, 1, 3),
        ("time_to_trigger_s", 0, 0.16, 0.64),
        ("backoff_s", 0),
        ("bias_db.small", 4.5, 7.5, 9),
    ),
    "mlb": (
        ("min_sinr_db", -7.5),
        ("max_offset_db", 8, 12),
        ("slope_db", 1, 2.25, 3, 4.5),
        ("bias_db.small", 0, 6),
        ("hysteresis_db", 1, 3),
        ("time_to_trigger_s", 0.16, 0.64),
        ("backoff_s", 0),
    ),
}


def make_env(overrides):
    return AssociationEnv(SCENARIO, overrides=EPISODE | overrides, observation="cells")


def play(env, seed, act):
    """Return the rewards of one episode, and the summary of its run."""
    observation, info = env.reset(seed=seed)
    rewards, truncated = [], False
    while not truncated:
        observation, reward, _, truncated, info = env.step(act(observation))
        rewards.append(reward)
    return np.array(rewards), info["summary"]


def tuned(policy, folder):
    """Return the overrides that earn a policy the most of the agent's own reward."""
    if (file := folder / f"{policy}.json").exists():
        return json.loads(file.read_text())

    def tried(overrides):
        env = make_env(overrides)
        reward = np.mean([env.score(policy, seed)[0] for seed in TUNING_SEEDS])
        print(f"{policy}: {reward:,.0f} with {overrides}", flush=True)
        return reward, overrides

    best = tried({})
    for name, *values in VALUES[policy]:
        others = [tried(best[1] | {f"policy.{policy}.{name}": value}) for value in values]
        best = max(best, *others, key=itemgetter(0))
    file.write_text(json.dumps(best[1]))
    return best[1]


def train(a3, steps):
    """Train one network for all cells, whose offsets are added to the tuned A3."""
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from benchmarks.learning_cells import CellsAsEnvs

    torch.set_num_threads(1)
    cells = CellsAsEnvs(SCENARIO, EPISODE | a3, TRAINING_SEEDS)
    model = PPO(
        "MlpPolicy",
        VecNormalize(cells, norm_obs=False, gamma=0.8),
        learning_rate=lambda remaining: 2e-3 * remaining,
        n_steps=240,
        batch_size=60 * cells.num_envs,
        n_epochs=4,
        gamma=0.8,
        policy_kwargs={"log_std_init": -2.0},  # 1.6 dB; more would drown all in ping-pongs
        seed=0,
    )
    return model.learn(steps * cells.num_envs)


def score(folder):
    import torch
    from stable_baselines3 import PPO

    torch.set_num_threads(1)
    model, best = PPO.load(folder / "ppo.zip"), {name: tuned(name, folder) for name in VALUES}

    def scores(policy, overrides):
        env = make_env(overrides)
        return [env.score(policy, seed) for seed in TEST_SEEDS]

    def act(observation):
        return model.predict(observation, deterministic=True)[0][:, 0]

    env = make_env(best["a3"])
    played = [play(env, seed, act) for seed in TEST_SEEDS]
    episodes = {
        "`a3`, tuned": scores("a3", best["a3"]),
        "`mlb`, tuned": scores("mlb", best["mlb"]),
        "PPO": [(rewards.sum(), summary) for rewards, summary in played],
        # The others have no prepared targets either.
        "`ceas`, no CHO": scores("ceas", {"policy.ceas.prepared_targets": "none"}),
        "`ceas`": scores("ceas", {}),
    }
    rewards = {name: np.array([reward for reward, _ in runs]) for name, runs in episodes.items()}

    def gain(name, other):
        gains = rewards[name] - rewards[other]
        half = stats.t.ppf(0.975, len(gains) - 1) * stats.sem(gains)
        return "" if name == other else f"{gains.mean():+,.0f} ± {half:,.0f}"

    def row(name):
        def mean(key):
            return np.mean([summary[key] for _, summary in episodes[name]])

        return (
            *(name, f"{rewards[name].mean():,.0f}", gain(name, "`a3`, tuned"), gain(name, "PPO")),
            *(f"{mean('rate_geomean_mbps'):.2f}", f"{mean('handovers_per_user_min'):.2f}"),
            *(f"{mean('blocking_ratio'):.1%}", f"{mean('link_failures'):.1f}"),
        )

    header = "policy", "reward", "lead over `a3`", "lead over PPO", "geometric-mean rate (Mbit/s)"
    header += "handovers per UE-minute", "blocked", "RLFs a run"
    print_table(f"{SCENARIO}, with {best}", header, map(row, episodes))


def speed():
    def steps_per_s(scenario, observation, action):
        env = AssociationEnv(scenario, overrides=EPISODE, observation=observation)
        env.action_space.seed(0)
        zeros = np.zeros(env.action_space.shape)
        act = (lambda _: env.action_space.sample()) if action == "random" else (lambda _: zeros)
        least_s = min(cpu_s(lambda: play(env, 1, act)) for _ in range(3))
        return f"{EPISODE['duration_s'] / least_s:.0f}"

    cases = ("users", "zero"), ("cells", "zero"), ("cells", "random")
    print_table(
        "Steps of 1 s for each CPU second, resets included",
        ("scenario", *(f"`{observation}`, {action} offsets" for observation, action in cases)),
        (
            (f"`{scenario}`", *(steps_per_s(scenario, *case) for case in cases))
            for scenario in ("single-cell", "hetnet", "night")
        ),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("job", choices=("train", "score", "speed"))
    parser.add_argument("folder", type=Path, nargs="?", default=Path("results/learning"))
    parser.add_argument("--steps", type=int, default=14_400, help="of the whole network")
    arguments = parser.parse_args()
    folder = arguments.folder
    if arguments.job == "speed":
        speed()
    elif arguments.job == "score":
        score(folder)
    else:
        folder.mkdir(parents=True, exist_ok=True)
        train(tuned("a3", folder), arguments.steps).save(folder / "ppo.zip")
    print(f"\n{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
