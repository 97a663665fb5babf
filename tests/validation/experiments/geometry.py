"""Handover rates, coverage and tier shares against stochastic geometry."""

import math

import numpy as np

import ceas
import netsim
from netsim.world.world import build_world

from . import rig
from .comparison import Comparison, sampled

SEEDS = range(12)
POISSON_SIDE_M = 5000
POISSON_KM2 = (POISSON_SIDE_M / 1000) ** 2
# A user who clips the corner of a cell within one step makes one handover too few. Steps are
# under 2% of the site distance, and a cell is left that soon after under 1% of entries.
MISSED_SHARE = 0.01


def _driven(seed, steps, step_m, count, **tables):
    """Run users in straight lines who always take the strongest cell."""
    return rig.run(
        seed,
        duration_s=steps * 0.01 + 1e-6,
        users={"all": {"count": count, "speed_kmh": step_m * 360}},
        measurement={"period_s": 0.01},
        policy=rig.a3(),
        **tables,
    )


def handover_rate_on_hexagons_matches_the_border_length():
    # So wide a beam leaves the hexagons as they are, and splits each through its corners.
    sectors = {"sectors": 3, "antenna": {"azimuth_deg": 0, "beamwidth_deg": 700}}
    comparisons = []
    for name, extra, borders in (("omnidirectional", {}, 4), ("three sectors", sectors, 8)):
        tiers = {"macro": rig.MACRO | extra}
        result = _driven(1, 400, 4, 600, layout=rig.hexagons(1), tiers=tiers)
        completed = result.events.query("kind == 'handover-completed'")
        per_km = np.bincount(completed["user"], minlength=600) / 1.6
        truth = borders / (math.pi * 0.5)
        comparisons.append(
            sampled(
                f"Handovers a km on hexagons, {name}",
                f"{borders} / (π D)",
                truth,
                per_km,
                ours=result.summary["handovers_per_km"],
                allowance=MISSED_SHARE * truth,
            )
        )
    return comparisons


def handover_rate_on_poisson_sites_matches_lin_et_al():
    tables = {"layout": rig.square(POISSON_SIDE_M), "tiers": {"macro": rig.MACRO | {"per_km2": 9}}}
    results = [_driven(seed, 60, 5, 250, **tables) for seed in SEEDS]
    per_km2 = np.array([len(result.cells) for result in results]) / POISSON_KM2
    # Scaling each drop to the nominal density removes the noise of the number of sites.
    per_km = [result.summary["handovers_per_km"] for result in results] * np.sqrt(9 / per_km2)
    truth, source = 4 * math.sqrt(9) / math.pi, "4 √λ / π (Lin et al.)"
    return [
        sampled("Poisson sites per km²", "as set", 9, per_km2),
        sampled(
            "Handovers a km on Poisson sites", source, truth, per_km, allowance=MISSED_SHARE * truth
        ),
    ]


def coverage_matches_andrews_baccelli_and_ganti():
    thresholds_db = np.array([-10, -5, 0, 5, 10, 20])
    root = 10 ** (thresholds_db / 20)
    truth = 1 / (1 + root * np.arctan(root))
    sirs_db, bits_per_hz = zip(*map(_served_by_the_nearest_site, SEEDS), strict=True)
    covered = (np.array(sirs_db)[..., None] > thresholds_db).mean(axis=1)
    source = "Andrews, Baccelli and Ganti"
    # A torus of 300 sites lacks the interference from beyond it: 0.3% of coverage, 0.02 bit.
    return [
        sampled("Poisson coverage", source, truth, covered, allowance=0.003, at=thresholds_db),
        sampled("Its mean rate, bit/s/Hz", source, 2.148, bits_per_hz, allowance=0.02),
    ]


def _served_by_the_nearest_site(seed):
    """Return each user's SIR in dB, and the mean of what a lone user would get per hertz."""
    tables = {
        "layout": rig.square(POISSON_SIDE_M),
        "tiers": {"macro": rig.FOURTH_POWER | {"per_km2": 12}},
        "users": {"all": {"count": 600}},
        "radio": rig.NO_NOISE | {"fading_branches": 1},
    }
    faded = rig.snapshot(seed, steered=True, **tables)
    gaps = np.subtract.outer(
        rig.places(faded), rig.points_of(build_world(faded.scenario, seed).cells)
    )
    nearest = abs(gaps - POISSON_SIDE_M * (gaps / POISSON_SIDE_M).round()).argmin(axis=1)
    faded.order(ceas.Orders(faded.reports().users, nearest))
    faded.run_until(0.1)
    users = faded.users()
    sharers = np.bincount(nearest)[nearest]
    return users["sinr_db"], np.mean(users["rate_mbps"] * sharers / 10)


def tier_shares_match_jo_et_al():
    biases_db = np.array([0, 6, 12])

    def theory(small_per_macro):
        weight = small_per_macro * 10 ** ((30 + biases_db - 46) / 10 * 2 / 4)
        return weight / (1 + weight)

    tiers = {
        "macro": rig.FOURTH_POWER | {"per_km2": 2.5},
        "small": rig.FOURTH_POWER | {"per_km2": 10, "power_dbm": 30},
    }
    shares = np.empty((len(SEEDS), len(biases_db)))
    for seed in SEEDS:
        for column, bias_db in enumerate(biases_db.tolist()):
            reports = rig.snapshot(
                seed,
                layout=rig.square(POISSON_SIDE_M),
                tiers=tiers,
                users={"all": {"count": 300}},
                policy=rig.a3(bias_db={"small": bias_db}),
            ).reports()
            small = np.array(reports.network.tiers) == "small"
            shares[seed, column] = small[reports.serving].mean()
        # Take out what is due to this drop's own numbers of sites.
        shares[seed] += theory(4) - theory(small.sum() / (~small).sum())
    source = "Jo, Sang, Xia and Andrews"
    return [sampled("Small cells' share of users", source, theory(4), shares, at=biases_db)]


def neighbour_lists_match_computing_every_link():
    def sinr_db(**radio):
        overrides = {"users": {"all": {"count": 2000}}, "policy": rig.a3(), "handover": {}}
        overrides |= {f"radio.{key}": value for key, value in radio.items()}
        city = netsim.Simulation(netsim.load_scenario("city", overrides))
        city.run_until(0)
        return np.percentile(city.users()["sinr_db"], [5, 25, 50, 75, 95])

    what, source = "SINR percentiles in `city`, dB", "all 2,317 links of each user"
    return [Comparison(what, source, sinr_db(neighbour_sites=10_000), sinr_db(), 0.2)]


QUICK = [
    handover_rate_on_hexagons_matches_the_border_length,
    handover_rate_on_poisson_sites_matches_lin_et_al,
]
SLOW = [
    coverage_matches_andrews_baccelli_and_ganti,
    tier_shares_match_jo_et_al,
    neighbour_lists_match_computing_every_link,
]
