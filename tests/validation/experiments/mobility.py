"""The mobility models against their stationary laws. Users are independent samples."""

import math

import numpy as np
from scipy import integrate, special

from . import rig
from .comparison import Comparison, sampled

INSTANT_S = 1e-4


def _places(times_s, layout, count=1500, **group):
    """Return where users are: times x users."""
    started = rig.simulation(
        duration_s=max(times_s) + 1,
        layout=layout,
        users={"all": {"count": count} | group},
        measurement={"period_s": rig.FOR_EVER_S},
    )
    return rig.watch(started, times_s, rig.places)


def _places_and_speeds(times_s, layout, **group):
    """Return places and speeds in m/s, each users x times."""
    places = _places(np.add.outer(times_s, [0, INSTANT_S]).ravel(), layout, **group)
    return places[::2].T, abs(places[1::2] - places[::2]).T / INSTANT_S


def random_waypoint_starts_in_its_steady_state():
    # In the unit disc a leg has mean length 128 / (45 pi), and a moving user's density is in
    # proportion to (1 - r^2) E(r^2), with E the elliptic integral (Hyytiä and Virtamo).
    def moment(power):
        return integrate.quad(lambda r: r**power * (1 - r**2) * special.ellipe(r**2), 0, 1)[0]

    radius_m, slowest, fastest, times_s = 100, 5, 50, [0, 2, 20]
    moving_speed = (fastest - slowest) / math.log(fastest / slowest)
    leg_s = radius_m * 128 / (45 * math.pi) / moving_speed
    comparisons = []
    for name, pause_s in (("Random waypoint", 0), ("With pauses", 4)):
        places, speeds = _places_and_speeds(
            times_s,
            rig.disc(radius_m),
            mobility="random-waypoint",
            speed_kmh=[3.6 * slowest, 3.6 * fastest],
            mobility_parameters={"pause_s": pause_s},
        )
        paused = pause_s / (pause_s + leg_s)
        spread = paused / 2 + (1 - paused) * moment(3) / moment(1)
        figures = [
            ("mean (r / R)²", "Hyytiä and Virtamo", spread, abs(places / radius_m) ** 2),
            ("mean speed, m/s", "renewal theory", (1 - paused) * moving_speed, speeds),
        ]
        if pause_s:
            figures.append(("share at rest", "renewal theory", paused, speeds < 1e-3))
        comparisons += [sampled(f"{name}: {what}", *rest, at=times_s) for what, *rest in figures]
    return comparisons


def users_stay_uniform():
    # The mean of r^2 is R^2 / 2 in a disc, and 5 D^2 / 36 in a hexagon whose sides are D apart.
    cases = [
        ("random-direction", "disc", rig.disc(100), 1 / 2),
        ("gauss-markov", "disc", rig.disc(100), 1 / 2),
        ("random-direction", "wrapped hexagon", rig.hexagons(0, 100), 5 / 36),
        ("random-waypoint", "wrapped hexagon", rig.hexagons(0, 100), 5 / 36),
    ]
    comparisons = []
    for model, region, layout, truth in cases:
        places = _places([0, 8], layout, count=1000, mobility=model, speed_kmh=100).T
        what = f"Mean (r / 100 m)², {model} in a {region}"
        comparisons.append(sampled(what, "uniform law", truth, abs(places / 100) ** 2))
    return comparisons


def gauss_markov_has_its_spreads_and_memory():
    parameters = {"memory_s": 4, "speed_spread_ratio": 0.2, "heading_spread_deg": 20}
    group = {"mobility": "gauss-markov", "speed_kmh": 36, "mobility_parameters": parameters}
    velocity = np.diff(_places(range(10), rig.disc(1e6), **group), axis=0).T
    lags = np.array([1, 2, 4, 8])
    # A stationary process changes over a lag by a mean square of 2 variance (1 - correlation).
    forgotten = 2 * (1 - np.exp(-lags / 4))
    speed = abs(velocity)
    speed_change = (speed[:, lags] - speed[:, :1]) / 2
    heading_change = np.angle(velocity[:, lags] / velocity[:, :1], deg=True) / 20
    source = "first-order autoregression"
    return [
        sampled("Gauss-Markov: mean speed, m/s", "as set", 10, speed[:, [0, -1]]),
        sampled("Its variance", "as set", 2**2, (speed[:, [0, -1]] - 10) ** 2),
        sampled("Its squared change, in variances", source, forgotten, speed_change**2, at=lags),
        sampled("The same for the heading", source, forgotten, heading_change**2, at=lags),
    ]


def manhattan_users_keep_to_streets_and_turn_as_set():
    parameters = {"block_m": 100, "turn_ratio": 0.3}
    group = {"mobility": "manhattan", "speed_kmh": 180, "mobility_parameters": parameters}
    # In two seconds each user passes exactly one crossing.
    places = _places([0, 1e-6, 2, 2 + 1e-6], rig.disc(1e5), **group)
    turn = ((places[3] - places[2]) / (places[1] - places[0])).round()
    turns = np.transpose([turn == 1j, turn == 1, turn == -1j])
    off_street_m = np.minimum(*(abs((x + 50) % 100 - 50) for x in (places.real, places.imag)))
    return [
        sampled("Manhattan: left, straight and right", "as set", [0.15, 0.7, 0.15], turns),
        Comparison("Manhattan: distance from a street, m", "none", 0, off_street_m.max(), 1e-6),
    ]


def manhattan_users_stay_uniform_over_the_streets():
    shares = []
    for turn_ratio in (0.1, 0.5):
        places = _places(
            [0, 4],
            rig.disc(500),
            count=1000,
            area_m=[-200, -200, 200, 200],
            mobility="manhattan",
            speed_kmh=1800,
            mobility_parameters={"turn_ratio": turn_ratio},
        )
        shares += list(np.maximum(abs(places.real), abs(places.imag)) > 200 - 1e-6)
    what = "Manhattan: share on the outer streets of 4 x 4 blocks"
    return [sampled(what, "16 of 40 streets", 16 / 40, np.transpose(shares))]


def a_crowd_is_a_uniform_disc_on_its_path():
    path = [[0, 0, 0], [2, 200, 0], [4, 200, 400]]
    group = {"crowd_path_m": path, "hotspot_radius_m": 50, "speed_kmh": 100}
    places = _places([0, 1, 3, 5], rig.disc(500), count=1000, **group).T
    offsets = (places - [0, 100, 200 + 200j, 200 + 400j]) / 50
    return [sampled("Moving crowd: mean (r / R)²", "uniform law", 1 / 2, abs(offsets) ** 2)]


QUICK = [
    random_waypoint_starts_in_its_steady_state,
    users_stay_uniform,
    gauss_markov_has_its_spreads_and_memory,
    manhattan_users_keep_to_streets_and_turn_as_set,
    manhattan_users_stay_uniform_over_the_streets,
    a_crowd_is_a_uniform_disc_on_its_path,
]
SLOW = []
