"""Path loss, antennas, walls and line of sight."""

import cmath

import numpy as np

from . import reference, rig
from .comparison import Comparison, sampled

CALIBRATION_ANTENNA = {
    "gain_dbi": 8,
    "beamwidth_deg": 65,
    "floor_db": 30,
    "tilt_deg": 0,
    "vertical_beamwidth_deg": 65,
    "vertical_floor_db": 30,
    "elements": 10,
    "steer_deg": 12,
}
# Site distance and least distance of a user in m, drops, and users in each. The median gain of one
# UMi drop varies by 0.7 dB however many users it has, since its area holds few patches of sight.
CALIBRATION_DROPS = {"UMa": (500, 35, 16, 2000), "UMi": (200, 10, 32, 1200)}


def path_loss_matches_the_32_values_of_ns3():
    truth, ours = [], []
    for (model, los), losses_db in reference.PATH_LOSS_DB.items():
        tier = {"power_dbm": 30, "path_loss": model, "los": los}
        truth += losses_db.values()
        ours += list(-rig.gains_at_db(losses_db, tier, radio={"carrier_ghz": 5})[:, 0])
    return [Comparison("TR 38.901 path loss, dB", "ns-3's test values", truth, ours, 0.05)]


def path_loss_matches_tr36814_by_hand():
    gains_db = [rig.gains_at_db([100, 250], rig.MACRO), rig.gains_at_db([40, 100], rig.PICO)]
    truth = [90.50, 105.46, 89.40, 104.00]
    return [Comparison("TR 36.814 path loss, dB", "by hand", truth, -np.ravel(gains_db), 0.01)]


def drops_match_the_calibration_of_tr38901():
    comparisons = []
    for name, (_, _, seeds, _) in CALIBRATION_DROPS.items():
        drops = [_calibration_drop(name, seed) for seed in range(seeds)]
        ours = np.percentile(np.concatenate(drops, axis=1), reference.PERCENTILES, axis=1).T
        curves = {
            "coupling gain": (reference.COUPLING_GAIN_DB[name], ours[0], 1.5),
            "geometry": (reference.GEOMETRY_DB[name], ours[1], 1.0),
        }
        comparisons += [
            Comparison(f"{name} {curve}, dB", "3GPP R1-165974", *figures, reference.PERCENTILES)
            for curve, figures in curves.items()
        ]
    return comparisons


def _calibration_drop(name, seed):
    site_distance_m, least_distance_m, _, count = CALIBRATION_DROPS[name]
    tier = {
        "power_dbm": 46,
        "sectors": 3,
        "antenna": CALIBRATION_ANTENNA,
        "path_loss": f"38901-{name.lower()}",
        "shadowing_db": "model",
        "least_user_distance_m": least_distance_m,
    }
    drop = rig.snapshot(
        seed,
        layout=rig.hexagons(2, site_distance_m),
        tiers={"macro": tier},
        radio=rig.NO_NOISE | {"carrier_ghz": 6},
        users={"all": {"count": count, "indoor": {"ratio": 0.8}}},
    )
    return rig.gains_db(drop).max(axis=1), drop.users()["sinr_db"]


def sector_pattern_matches_the_parabolas_by_hand():
    # Bearing off the first sector's boresight, and angle below the horizon, in degrees.
    angles = np.array([(0, 15), (35, 15), (-35, 10), (60, 20), (-100, 15), (180, 15), (0, 1)])
    ground_m = (32 - 1.5) / np.tan(np.radians(angles[:, 1]))
    points = ground_m * np.exp(1j * np.radians(30 + angles[:, 0]))
    tier = rig.MACRO | {"sectors": 3, "antenna": {"gain_dbi": 14, "tilt_deg": 15}}
    # The radio turns a wrapped grid to lie along x, and must turn the sectors with it.
    ours = [
        rig.gains_at_db(points, tier, layout=layout)[:, :3] - rig.gains_at_db(points, rig.MACRO)
        for layout in (rig.disc(500), rig.hexagons(1, 5000))
    ]
    loss_db = [
        [0, 25, 25],
        [3, 17.694, 25],
        [6, 25, 20.694],
        [11.816, 11.816, 25],
        [24.490, 25, 0.980],
        [25, 8.816, 8.816],
        [20, 25, 25],
    ]
    truth = 14 - np.ravel([loss_db, loss_db])
    return [Comparison("Sector pattern with tilt, dBi", "by hand", truth, np.ravel(ours), 0.01)]


def wall_loss_matches_tr38901():
    def gains_db(**indoor):
        users = {"all": {"count": 1500, "indoor": indoor | {"upper_floors": False}}}
        return rig.gains_db(rig.snapshot(users=users, radio={"carrier_ghz": 3.5}))

    outdoors_db = gains_db()
    loss_db = np.hstack([outdoors_db - gains_db(ratio=1, high_loss_ratio=high) for high in (0, 1)])
    # The lesser of two depths up to 25 m has mean 25 / 3 and variance 625 / 18, at 0.5 dB a metre.
    mean_db = np.array([12.70, 26.85]) + 0.5 * 25 / 3
    variance = np.array([4.4, 6.5]) ** 2 + 0.25 * 625 / 18
    source = "TR 38.901 7.4.3"
    return [
        sampled("Low and high wall loss at 3.5 GHz: mean, dB", source, mean_db, loss_db),
        sampled("Their variance, dB²", source, variance, (loss_db - mean_db) ** 2),
    ]


def line_of_sight_has_the_probability_of_tr38901():
    # Table 7.4.2-1, worked by hand: ground distance in m -> probability.
    cases = [
        ("UMa", "38901-uma", {}, {30: 0.8485, 60: 0.5701, 120: 0.2765, 300: 0.0680}),
        ("UMi", "38901-umi", {}, {30: 0.7738, 60: 0.4322, 120: 0.1803, 300: 0.0602}),
        ("RMa", "38901-rma", {}, {200: 0.8270, 700: 0.5016, 2000: 0.1367}),
        ("mixed office", "38901-inh", {"office": "mixed"}, {5: 0.4455, 10: 0.2874, 50: 0.0843}),
        ("open office", "38901-inh", {"office": "open"}, {20: 0.8091, 45: 0.5684, 120: 0.3861}),
    ]
    comparisons = []
    for name, model, parameters, chances in cases:
        tier = {"power_dbm": 30, "path_loss": model, "path_loss_parameters": parameters}
        shares = _shares_in_sight(tier, np.array(list(chances)))
        what, truth = f"Line of sight, {name}", list(chances.values())
        comparisons.append(sampled(what, "TR 38.901 7.4.2", truth, shares, at=list(chances)))
    return comparisons


def _shares_in_sight(tier, distances_m):
    """Return seeds x distances: the share of links nearer to the law with line of sight."""
    laws_db = [rig.gains_at_db(distances_m, tier | {"los": los}) for los in ("always", "never")]
    halfway_db = np.mean(laws_db, axis=0)[:, 0]
    # Each of 150 sites has a user at each distance.
    sites = 5000 * np.arange(150) * cmath.rect(1, 0.3)
    paths = rig.standing(np.add.outer(sites, distances_m).ravel())
    tables = {"sites": [(s.real, s.imag, "macro") for s in sites], "tiers": {"macro": tier}}
    shares = []
    for seed in range(12):
        gains_db = rig.gains_db(rig.snapshot(seed, paths=paths, **tables))
        own_db = gains_db.reshape(len(sites), -1, len(sites)).diagonal(axis1=0, axis2=2).T
        shares.append((own_db > halfway_db).mean(axis=0))
    return shares


QUICK = [
    path_loss_matches_the_32_values_of_ns3,
    path_loss_matches_tr36814_by_hand,
    sector_pattern_matches_the_parabolas_by_hand,
]
SLOW = [
    wall_loss_matches_tr38901,
    drops_match_the_calibration_of_tr38901,
    line_of_sight_has_the_probability_of_tr38901,
]
