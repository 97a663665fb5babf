"""Shadowing and fast fading. Each is the difference between two runs of one seed."""

import cmath
import math

import numpy as np
from scipy import integrate, special, stats

from . import rig
from .comparison import Comparison, sampled

LIGHT_M_PER_S = 299_792_458
LAGS = np.array([0.125, 0.25, 0.5, 1, 2, 3])
"""In decorrelation distances."""


def _added_db(seed, times_s, plain, changed):
    """Return what the tables `changed` add to the gains of the scenario `plain`."""
    runs = (rig.simulation(seed, **tables) for tables in (plain | changed, plain))
    return np.subtract(*(rig.watch(started, times_s, rig.gains_db) for started in runs))


def _shadowing(seed, layout, tier, shadowing, distance_m, correlation=0.0, **group):
    """Return the shadowing in dB at lag 0 and at `LAGS`: lags x users x cells."""
    # Users cover an eighth of the decorrelation distance in each period.
    period_s = distance_m / 8 / 100
    plain = {
        "duration_s": 25 * period_s,
        "layout": layout,
        "tiers": {"macro": tier},
        "users": {"all": {"count": 200, "speed_kmh": 360} | group},
        "measurement": {"period_s": period_s},
        "radio": {"shadowing_correlation": correlation},
        "steered": True,
    }
    times_s = np.r_[0, LAGS] * 8 * period_s
    return _added_db(seed, times_s, plain, {"tiers": {"macro": tier | shadowing}})


def shadowing_has_gudmundsons_variance_and_autocorrelation():
    shadowing = {"shadowing_db": 8, "shadowing_distance_m": 50}
    tier = rig.MACRO | {"sectors": 3}
    drops = [_shadowing(s, rig.hexagons(2), tier, shadowing, 50, 0.5) for s in range(12)]
    sectors_apart_db = max(abs(drop[..., ::3] - drop[..., 1::3]).max() for drop in drops)
    drops = [drop[..., ::3] / 8 for drop in drops]
    variance = [64 * np.mean(drop**2) for drop in drops]
    in_space = [_correlation(drop[0], drop[1:], axis=(1, 2)) for drop in drops]
    between_sites = [_correlation(drop[..., :-1], drop[..., 1:]) for drop in drops]
    tail = [np.mean(abs(drop) > 2) for drop in drops]
    return [
        sampled("Shadowing: variance, dB²", "8 dB squared", 64, variance),
        sampled("Shadowing: autocorrelation", "exp(-d / D)", np.exp(-LAGS), in_space, at=LAGS),
        sampled("Shadowing: correlation between sites", "as set", 0.5, between_sites),
        sampled("Shadowing: share beyond 16 dB", "normal law", 2 * stats.norm.sf(2), tail),
        Comparison("Shadowing: gap between sectors, dB", "none", 0, sectors_apart_db, 0.001),
    ]


def shadowing_has_the_spreads_and_distances_of_tr38901():
    indoors = {"indoor": {"ratio": 1}}
    cases = [
        ("38901-uma", "always", 4, 37, {}),
        ("38901-uma", "never", 6, 50, {}),
        ("38901-umi", "always", 4, 10, {}),
        ("38901-umi", "never", 7.82, 13, {}),
        ("38901-rma", "never", 8, 120, {}),
        ("38901-inh", "always", 3, 10, {}),
        ("38901-inh", "never", 8.03, 6, {}),
        ("38901-uma", "never", 7, 7, indoors),
    ]
    layout = {"kind": "hex", "rings": 2, "site_distance_m": 20_000}
    spreads_db, at_distance = np.empty((2, 8, len(cases)))
    for seed, case in np.ndindex(spreads_db.shape):
        model, los, _, distance_m, group = cases[case]
        tier = {"power_dbm": 30, "path_loss": model, "los": los}
        drop = _shadowing(seed, layout, tier, {"shadowing_db": "model"}, distance_m, **group)
        spreads_db[seed, case] = np.sqrt(np.mean(drop**2))
        at_distance[seed, case] = _correlation(drop[0], drop[1:][LAGS == 1])
    source = "TR 38.901 7.4.1, 7.5"
    return [
        sampled("Each model's own shadowing, dB", source, [c[2] for c in cases], spreads_db),
        sampled("Its correlation at its own distance", source, math.exp(-1), at_distance),
    ]


def _correlation(first, second, axis=None):
    return np.mean(first * second, axis=axis) / np.mean((first**2 + second**2) / 2, axis=axis)


def gains_repeat_with_the_wrapped_network():
    # Seven sites repeat after two steps along the grid and one at 60 degrees to it.
    side = cmath.rect(500, math.radians(30)) * 2 + cmath.rect(500, math.radians(90))
    shifts = [0, *(side * cmath.rect(1, math.radians(angle)) for angle in range(0, 360, 60))]
    points = np.random.default_rng(0).uniform(-700, 700, (20, 2)) @ [1, 1j]
    tier = {"power_dbm": 46, "path_loss": "38901-umi", "sectors": 3, "shadowing_db": "model"}
    gains_db = rig.gains_at_db(np.add.outer(shifts, points).ravel(), tier, layout=rig.hexagons(1))
    gains_db = gains_db.reshape(len(shifts), -1)
    gap_db = abs(gains_db[1:] - gains_db[0]).max()
    return [Comparison("Gain one wrap-around further: gap, dB", "none", 0, gap_db, 0.01)]


def _fades(branches, times_s):
    """Return the power of the fading at 2 GHz and 30 km/h: times x links."""
    plain = {
        "layout": rig.hexagons(2),
        "users": {"all": {"count": 400, "speed_kmh": 30}},
        "measurement": {"period_s": 0.001},
        "steered": True,
    }
    fades_db = _added_db(1, times_s, plain, {"radio": {"fading_branches": branches}})
    return 10 ** (fades_db.reshape(len(times_s), -1) / 10)


def fading_has_rayleighs_law_and_clarkes_correlation():
    times_s = 0.001 * np.arange(0, 25, 2)
    power, wavelengths = _fades(1, times_s), times_s[1:] * 30 / 3.6 * 2e9 / LIGHT_M_PER_S
    levels_db = np.array([-20, -15, -10, -5, 0, 5])
    levels = 10 ** (levels_db / 10)
    under = power[0][:, None] < levels
    four_under = _fades(4, [0])[0][:, None] < levels[3:]
    # For unit variance, half the mean squared change is one less the correlation.
    alike = 1 - (power[1:] - power[0]).T ** 2 / 2
    clarke = special.j0(math.tau * wavelengths) ** 2
    four_law = stats.gamma(4, scale=1 / 4).cdf(levels[3:])
    return [
        sampled("Fading: share under a level", "Rayleigh", -np.expm1(-levels), under, at=levels_db),
        sampled("The same with four branches", "gamma law", four_law, four_under),
        sampled("Fading: correlation of power", "Clarke's J0²", clarke, alike, at=wavelengths),
    ]


def handovers_along_a_border_per_km(hysteresis_db, resolution, seed):
    """Return theory and ours for users who are equally far from two sites, under A3.

    Only shadowing then separates the two. Under exp(-d / D) their difference is an
    Ornstein-Uhlenbeck process, whose mean passage from -h to h is known.
    """
    sigma_db, distance_m, step_m, length_m = 8, 50, 0.25, 500
    # Sampling misses short excursions, as if the margin were wider (Siegmund's correction).
    margin = hysteresis_db / sigma_db + 0.5826 * math.sqrt(2 * step_m / distance_m)
    area = integrate.quad(lambda x: math.exp(x**2 / 2), 0, margin)[0]
    result = rig.run(
        seed,
        duration_s=length_m / 100,
        sites=[(0, 1e6, "macro"), (0, -1e6, "macro")],
        tiers={"macro": rig.MACRO | {"shadowing_db": sigma_db, "shadowing_distance_m": distance_m}},
        radio={"shadowing_correlation": 0.5, "shadowing_resolution": resolution},
        users={"all": {"count": 100, "speed_kmh": 360, "area_m": [-1500, -1500, 1500, 1500]}},
        measurement={"period_s": step_m / 100},
        policy=rig.a3(hysteresis_db=hysteresis_db),
    )
    return 1000 / (distance_m * math.sqrt(math.tau) * area), result.summary["handovers_per_km"]


QUICK = [
    shadowing_has_gudmundsons_variance_and_autocorrelation,
    gains_repeat_with_the_wrapped_network,
    fading_has_rayleighs_law_and_clarkes_correlation,
]
SLOW = [shadowing_has_the_spreads_and_distances_of_tr38901]
