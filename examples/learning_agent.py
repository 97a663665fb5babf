"""Train a small agent, then score it against A3 and CEAS on worlds that it has not seen.

    python examples/learning_agent.py [--rounds N] [--worlds N]

The agent gives each cell an offset that is linear in the cell's power and load. A random search
with mirrored steps learns the two weights from the reward alone.
"""

import argparse

import numpy as np
from scipy import stats

from netsim.gym import AssociationEnv

SPREAD = 0.15
LEARNING_RATE = 0.1
FIRST_TRAINING_SEED = 1000
SHOWN = ("rate_geomean_mbps", "handovers_per_user_min", "blocking_ratio", "outage_ratio")


def act(weights, observation):
    features = np.stack([observation["power_dbm"] / 16, np.log1p(observation["loads"])])
    return weights @ (features - features.mean(axis=1, keepdims=True))


def play(env, weights, seed):
    """Return the reward of one episode, and the summary of its run."""
    observation, info = env.reset(seed=seed)
    total, truncated = 0.0, False
    while not truncated:
        observation, reward, _, truncated, info = env.step(act(weights, observation))
        total += reward
    return total, info["summary"]


def train(env, rounds):
    rng, weights = np.random.default_rng(0), np.zeros(2)
    for number in range(rounds):
        direction = rng.standard_normal(2)
        # Both tries share a world, so that the luck of the seed cancels.
        seed = FIRST_TRAINING_SEED + number
        up, down = (play(env, weights + side * SPREAD * direction, seed)[0] for side in (1, -1))
        weights += LEARNING_RATE / np.sqrt(1 + number) * np.sign(up - down) * direction
    return weights


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=30, help="pairs of training episodes")
    parser.add_argument("--worlds", type=int, default=10, help="test seeds, at least 2")
    arguments = parser.parse_args()

    env = AssociationEnv("hotspot", overrides={"duration_s": 40, "warmup_s": 0})
    weights = train(env, arguments.rounds)
    print(f"weights of power and load: {weights.round(2)}")

    seeds = range(1, arguments.worlds + 1)
    scores = {name: [env.score(name, seed) for seed in seeds] for name in ("a3", "ceas")}
    scores["agent"] = [play(env, weights, seed) for seed in seeds]
    baseline = np.array([reward for reward, _ in scores["a3"]])
    print("policy  reward  less a3 (95%)  ", *SHOWN, sep="  ")
    for name, episodes in scores.items():
        rewards = np.array([reward for reward, _ in episodes])
        gain = rewards - baseline
        half = stats.t.ppf(0.975, len(gain) - 1) * stats.sem(gain)
        means = (f"{np.mean([s[key] for _, s in episodes]):<{len(key)}.4f}" for key in SHOWN)
        line = f"{name:<7} {rewards.mean():<7.0f} {gain.mean():<+6.0f} +/-{half:<5.0f}"
        print(line, *means, sep="  ")


if __name__ == "__main__":
    main()
