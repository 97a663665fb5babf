import numpy as np
import pytest

import netsim
from netsim.world.world import build_world

HEX = {"kind": "hex", "rings": 2, "site_distance_m": 500, "wrap_around": True}
SMALL = {"power_dbm": 30, "path_loss": "36814-pico", "per_macro": 4}


def points(cells):
    return (cells.x_m + 1j * cells.y_m).to_numpy()


def test_with_wrap_around_every_site_has_six_neighbours(make_scenario):
    world = build_world(make_scenario({"layout": HEX}), 1)
    sites = points(world.cells)
    distances_m = abs(world.region.shortest(sites[:, None] - sites))
    assert np.isclose(distances_m, 500).sum(axis=1).tolist() == [6] * 19
    assert world.region.area_m2 == pytest.approx(19 * 500**2 * 3**0.5 / 2)


def test_small_cells_keep_their_least_distances_and_their_macro(make_scenario):
    small = SMALL | {"least_distance_m": {"macro": 120, "small": 100}}
    world = build_world(make_scenario({"layout": HEX, "tiers.small": small}), 3)
    macros, smalls = (points(world.cells[world.cells.tier == t]) for t in ("macro", "small"))
    to_macros_m = abs(world.region.shortest(smalls[:, None] - macros))
    assert to_macros_m.min() >= 120
    assert np.sort(abs(world.region.shortest(smalls[:, None] - smalls)))[:, 1].min() >= 100
    assert np.bincount(to_macros_m.argmin(axis=1)).tolist() == [4] * 19


def test_small_cells_around_listed_sites_are_nearest_to_their_own(make_scenario):
    sites = [(0, 0), (400, 0), (0, 700)]
    cells = build_world(make_scenario({"tiers.small": SMALL}, sites=sites), 1).cells
    nearest = abs(points(cells)[3:, None] - points(cells)[:3]).argmin(axis=1)
    assert nearest.tolist() == [0] * 4 + [1] * 4 + [2] * 4


def test_sites_that_cannot_fit_are_refused(make_scenario):
    scenario = make_scenario({"tiers.small": SMALL | {"least_distance_m": {"macro": 301}}})
    with pytest.raises(netsim.InputError, match="least_distance_m"):
        build_world(scenario, 1)


def test_adding_a_group_or_a_tier_leaves_the_other_users_as_they_were(make_scenario):
    calls = {"users.calls": {"arrivals_per_s": 2, "session_s": 5, "speed_kmh": 3}}
    more = calls | {"users.a": {"arrivals_per_s": 5, "file_mb": 1}, "tiers.small": SMALL}
    few, many = (
        [
            (u.arrival_s, u.leave_s, u.key, next(u.waypoints))
            for u in build_world(make_scenario(s), 1).users()
            if u.group == "calls"
        ]
        for s in (calls, more)
    )
    assert few == many != []


def test_a_crowd_stays_around_its_moving_centre(simulate):
    crowd = {"count": 20, "speed_kmh": 20, "hotspot_radius_m": 15}
    tracks = simulate({"users.crowd": crowd | {"crowd_path_m": [[2, 0, 0], [6, 200, 0]]}}).tracks
    offsets_m = np.hypot(tracks.x_m - np.interp(tracks.time_s, [2, 6], [0, 200]), tracks.y_m)
    assert 13 < offsets_m.max() <= 15 + 1e-9


def test_a_hotspot_holds_its_users_near_the_sites_of_its_tier(simulate):
    result = simulate(
        {"tiers.small": SMALL, "users.a": {"count": 40, "speed_kmh": 50, "hotspot_tier": "small"}}
    )
    assert abs(points(result.tracks)[:, None] - points(result.cells)[1:]).min(axis=1).max() <= 40
