"""Each compiled kernel against a plain NumPy statement of the same result."""

import numpy as np
import pytest
from scipy import stats

import netsim
from netsim.engine.link_gains import to_linear
from netsim.radio import hashed_random, neighbours
from netsim.radio.channel import Listeners
from netsim.radio.geometry import bearings_deg
from netsim.radio.modelled import ModelledChannel
from netsim.world.world import build_world

HEX = {"kind": "hex", "rings": 1, "site_distance_m": 500}


def gains_by_cell(world, points):
    channel, count = ModelledChannel(world), len(points)
    traits = channel.traits([next(world.users())] * count)
    links = channel.links(0, Listeners(points, np.zeros(count), np.zeros(count, np.uint64), traits))
    gain_db = np.full((count, len(world.cells)), -np.inf)
    np.put_along_axis(gain_db, channel.cell_lists[links.lists], links.gain_db, axis=1)
    return gain_db, links.far_mw


def test_linear_gains_match_the_power_of_ten():
    gain_db = np.array([[-np.inf, *np.linspace(-250, 60, 999)]], np.float32)
    gain = np.empty_like(gain_db)
    to_linear(gain_db, gain)
    np.testing.assert_allclose(gain, 10 ** (gain_db.astype(float) / 10), rtol=1e-5)


def test_bearings_match_arctan2():
    x, y = np.random.default_rng(0).normal(size=(2, 50, 50)).astype(np.float32)
    np.testing.assert_allclose(bearings_deg(x, y), np.degrees(np.arctan2(y, x)), atol=1e-3)


@pytest.mark.parametrize("wrap", [False, True])
def test_sector_gains_match_the_formulas_at_the_nearest_image(make_scenario, wrap):
    settings = {
        "layout": HEX | {"wrap_around": wrap},
        "users.all.count": 1,
        "tiers.macro.sectors": 3,
    }
    settings["tiers.macro.antenna"] = {"gain_dbi": 14, "tilt_deg": 15}
    world = build_world(make_scenario(settings), 1)
    points = np.random.default_rng(0).uniform(-900, 900, (300, 2)) @ [1, 1j]
    ways = points[:, None] - (world.cells.x_m + 1j * world.cells.y_m).to_numpy()
    if wrap:
        a, b = world.region.side_a, world.region.side_b
        images = ways[..., None] + [i * a + j * b for i in range(-2, 3) for j in range(-2, 3)]
        ways = np.take_along_axis(images, abs(images).argmin(-1)[..., None], -1)[..., 0]
    off_deg = (np.angle(ways, deg=True) - world.cells.azimuth_deg.to_numpy() + 180) % 360 - 180
    vertical_db = np.minimum(12 * ((np.degrees(np.arctan2(30.5, abs(ways))) - 15) / 10) ** 2, 20)
    pattern_db = np.minimum(12 * (off_deg / 70) ** 2 + vertical_db, 25)
    expected = 14 - pattern_db - 128.1 - 37.6 * np.log10(abs(ways) / 1000)
    np.testing.assert_allclose(gains_by_cell(world, points)[0], expected, atol=0.02)


def test_errors_are_normal_and_independent_between_users_cells_and_steps():
    keys, cells = np.arange(400, dtype=np.uint64), np.arange(50, dtype=np.int32)[None]
    errors = np.zeros((2, 400, 50), np.float32)
    for step in range(2):
        hashed_random.add_errors(errors[step], keys, np.zeros(400, np.int64), cells, step, 2.0)
    assert stats.kstest(errors.ravel() / 2, "norm").pvalue > 0.001
    for axis in range(3):
        lined = np.moveaxis(errors, axis, 0)
        assert abs(np.corrcoef(lined[1:].ravel(), lined[:-1].ravel())[0, 1]) < 4 / 20_000**0.5


def test_neighbour_lists_keep_their_links_exact_and_the_rest_as_a_mean(make_scenario):
    settings = {"layout": HEX | {"rings": 5, "wrap_around": True}, "users.all.count": 1}
    points = np.random.default_rng(0).uniform(-4000, 4000, (200, 2)) @ [1, 1j]
    every_db, _ = gains_by_cell(build_world(make_scenario(settings), 1), points)
    short = build_world(make_scenario(settings | {"radio.neighbour_sites": 30}), 1)
    listed_db, far_mw = gains_by_cell(short, points)
    listed = np.isfinite(listed_db)
    assert (listed.sum(axis=1) == 30).all()
    np.testing.assert_array_equal(listed_db[listed], every_db[listed])
    left_out_mw = (10 ** ((46 + every_db) / 10) * ~listed).sum(axis=1)
    np.testing.assert_allclose(far_mw[:, 0], left_out_mw, rtol=0.1)


def test_the_filter_follows_its_cells_when_a_user_changes_list(make_scenario):
    settings = {"layout": HEX | {"rings": 5}, "users.all": {"count": 20, "speed_kmh": 300}}
    settings["measurement"] = {"filter_k": 8, "error_db": 2, "report_cells": 3}
    reports = []
    for listed in (30, 91):
        simulation = netsim.Simulation(make_scenario(settings | {"radio.neighbour_sites": listed}))
        simulation.run_until(9)
        reports.append(simulation.reports())
    np.testing.assert_array_equal(reports[0].cells, reports[1].cells)
    np.testing.assert_allclose(reports[0].gain_db, reports[1].gain_db, atol=1e-3)


@pytest.mark.parametrize(
    "layout",
    [
        {"kind": "poisson", "area_m": [0, 0, 20e3, 10e3]},
        {"kind": "poisson", "area_m": [0, 0, 20e3, 10e3], "wrap_around": True},
        HEX | {"rings": 15, "wrap_around": True},
    ],
)
def test_sampled_far_power_matches_the_sum_over_all_sites(make_scenario, monkeypatch, layout):
    monkeypatch.setattr(neighbours, "MOST_WEIGHED_LINKS", 0)
    settings = {"layout": layout, "tiers.macro.sectors": 3, "users.all.count": 1}
    settings |= {"tiers.macro.per_km2": 6} if "area_m" in layout else {}
    points = np.random.default_rng(0).uniform(0, [20e3, 10e3], (300, 2)) @ [1, 1j]
    every = build_world(make_scenario(settings | {"radio.neighbour_sites": 5000}), 1)
    every_db, _ = gains_by_cell(every, points)
    listed_db, far_mw = gains_by_cell(build_world(make_scenario(settings), 1), points)
    listed = np.isfinite(listed_db)
    assert (listed.sum(axis=1) == 3 * 64).all()
    np.testing.assert_array_equal(listed_db[listed], every_db[listed])
    assert np.take_along_axis(listed, np.argsort(-every_db)[:, :20], axis=1).all()
    power_mw = 10 ** ((46 + every_db) / 10)
    left_out_mw = (power_mw * ~listed).sum(axis=1)
    assert np.median(far_mw[:, 0] / left_out_mw) == pytest.approx(1, abs=0.1)
    interference_mw = power_mw.sum(axis=1) - power_mw.max(axis=1)
    assert (abs(far_mw[:, 0] - left_out_mw) < 0.03 * interference_mw).all()  # 0.13 dB


@pytest.mark.parametrize("wrap", [False, True])
def test_what_users_remember_of_the_shadowing_changes_no_gain(make_scenario, wrap):
    """They cross pixels and neighbour lists, some slowly and some in leaps."""
    settings = {"layout": HEX | {"rings": 3, "wrap_around": wrap}, "users.all.count": 1}
    settings |= {"tiers.macro.path_loss": "38901-uma", "tiers.macro.shadowing_db": "model"}
    world = build_world(make_scenario(settings | {"radio.neighbour_sites": 6}), 1)
    channel, rng, zeros = ModelledChannel(world), np.random.default_rng(0), np.zeros(60)
    users = zeros, zeros.astype(np.uint64), channel.traits([next(world.users())] * 60)
    memory, points = np.zeros((60, channel.memory_width), np.uint32), zeros + 0j
    steps_m = np.geomspace(0.01, 50, 60) * np.exp(2j * np.pi * rng.random(60))
    lists = set()
    for _ in range(30):
        links = channel.links(0, Listeners(points, *users, memory))
        for row in (0, 20, 30, 40, 50, 59):
            alone = Listeners(*(values[row : row + 1] for values in (points, *users)))
            assert (links.gain_db[row] == channel.links(0, alone).gain_db[0]).all()
        points, lists = points + steps_m, lists | set(links.lists)
    assert len(lists) > 10 and memory.any()
