"""The scheduler's closed forms, against precoders and a scheduler that are simulated in full.

`pytest -s` prints the errors.
"""

import numpy as np
import pytest

from ceas import Network, Problem, link, scheduler, solve

DRAWS = 1500
# Mean received powers over the noise: the user's own cell, and three that interfere.
OWN, OTHERS = 30.0, np.array([4.0, 2.0, 1.0])


def rayleigh(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def zero_forcing(channels):
    """Return beams of equal power and 1 in all, antennas x streams, that null the other users."""
    adjoint = channels.conj().swapaxes(-1, -2)
    beams = adjoint @ np.linalg.inv(channels @ adjoint)
    return beams / np.linalg.norm(beams, axis=-2, keepdims=True) / np.sqrt(beams.shape[-1])


def precoded_bits(antennas, streams):
    """Return each draw's mean of log2(1 + SINR). Every cell precodes for users of its own."""
    rng = np.random.default_rng([antennas, streams])
    shape = max(DRAWS // streams, 100) * (8 if antennas == streams else 1), streams, antennas
    channels = rayleigh(rng, *shape)
    received = OWN * abs(channels @ zero_forcing(channels)) ** 2
    signal = np.einsum("dss->ds", received)
    interference = received.sum(axis=2) - signal
    for power in OTHERS:
        leaked = rayleigh(rng, *shape) @ zero_forcing(rayleigh(rng, *shape))
        interference += power * (abs(leaked) ** 2).sum(axis=2)
    return np.log2(1 + signal / (interference + 1)).mean(axis=1)


@pytest.mark.parametrize(
    ("antennas", "streams", "allowed"),
    [(4, 1, 0.02), (8, 2, 0.02), (16, 4, 0.02), (64, 8, 0.02), (64, 16, 0.02), (4, 4, 0.05)],
)
def test_the_rule_gives_the_rate_of_real_zero_forcing(antennas, streams, allowed):
    users = 2 * streams
    sinr = np.full((users, 1), OWN / (OTHERS.sum() + 1))
    rule = solve(Problem.from_sinr(sinr, 1, antennas, streams), "max-sinr").rates_mbps[0]
    real = precoded_bits(antennas, streams) * streams / users
    error, margin = rule / real.mean() - 1, 3 * real.std() / real.mean() / np.sqrt(len(real))
    print(f"M = {antennas}, S = {streams}: {error:+.1%} +- {margin:.1%}")
    assert abs(error) < allowed + margin


def proportional_fair(mean_sinr, branches, slots=3000, runs=12, window=500):
    """Serve the largest rate over its running mean. Return the served fade and the users' rates."""
    rng = np.random.default_rng(branches)
    fades = rng.gamma(branches, 1 / branches, (slots, runs, len(mean_sinr)))
    bits, served = np.log2(1 + mean_sinr * fades), np.zeros(fades.shape, bool)
    means = bits.mean(axis=0) / len(mean_sinr)
    for slot in range(slots):
        served[slot, np.arange(runs), (bits[slot] / means).argmax(axis=1)] = True
        means += (bits[slot] * served[slot] - means) / window
    settled = slice(2 * window, None)
    return fades[settled][served[settled]].mean(), (bits * served)[settled].mean(axis=(0, 1))


def scheduled_bits(mean_sinr, branches):
    one, count = np.ones(1, np.int64), len(mean_sinr)
    network = Network(
        np.zeros(1), one, ("",), 0 * one, np.ones(1), diversity_branches=branches * one
    )
    links = scheduler.Links(
        np.zeros(count, np.int64),
        np.column_stack([mean_sinr, mean_sinr]),
        np.ones((count, 2), bool),
        np.zeros(count, bool),
        np.full(count, np.inf),
        np.ones(count),
        np.ones(count),
        np.zeros(count),
    )
    scheduler.TimeSharing(network).share(links, np.ones(1, bool))
    return links.rate_mbps


@pytest.mark.parametrize(("users", "branches"), [(2, 1), (8, 1), (8, 4), (24, 2)])
@pytest.mark.parametrize("spread_db", [0, 20])
def test_the_diversity_gain_is_that_of_a_proportional_fair_scheduler(users, branches, spread_db):
    mean_sinr = 10 ** (np.linspace(10 - spread_db / 2, 10 + spread_db / 2, users) / 10)
    fade, bits = proportional_fair(mean_sinr, branches)
    gain_error = link.diversity_gains(branches)[users - 1] / fade - 1
    rate_error = np.exp(np.log(scheduled_bits(mean_sinr, branches) / bits).mean()) - 1
    print(f"K = {users}, {branches} branches, {spread_db} dB: {gain_error:+.1%}, {rate_error:+.1%}")
    assert abs(gain_error) < 0.04
    # The rule takes the rate of the mean fade, which is never under the mean of the rates.
    assert 0 < rate_error < 0.12
