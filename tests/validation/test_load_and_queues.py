"""Coupled loads against hand calculation and their limits, and files against queueing theory."""

import math

import numpy as np
import pytest
from scipy import optimize

import ceas
import netsim

pytestmark = pytest.mark.filterwarnings("ignore")

LOAD = {"radio.interference": "load", "duration_s": 2}
TWO_SITES = [(0, 0), (1000, 0)]
NOISE_MW = 10 ** (-174 / 10) * 10e6
HEX = {
    "layout": {"kind": "hex", "rings": 2, "site_distance_m": 300, "wrap_around": True},
    "tiers.macro.shadowing_db": 6,
    "users.all.count": 200,
    "duration_s": 1,
}


def at(x_m, **keys):
    return {"count": 1, "area_m": [x_m, 0, x_m + 1e-6, 1e-6], **keys}


def rate_mbps(own_m, other_m, activity):
    own, other = (10 ** ((46 - 128.1 - 37.6 * math.log10(m / 1e3)) / 10) for m in (own_m, other_m))
    return 10 * math.log2(1 + own / (activity * other + NOISE_MW))


@pytest.mark.parametrize("demands", [(5, 8), (15, 10), (40, 10), (1000, 0.001)])
def test_two_cells_have_the_loads_that_solve_the_two_equations(simulate, demands):
    """u_a = min(1, d_a / c_a(u_b)) and the reverse, solved by bisection."""

    def load_b(load_a):
        return min(1, demands[1] / rate_mbps(400, 600, load_a))

    def load_a_after(load_a):
        return min(1, demands[0] / rate_mbps(450, 550, load_b(load_a)))

    load_a = optimize.brentq(lambda load: load_a_after(load) - load, 0, 1)
    users = {"a": at(450, demand_mbps=demands[0]), "b": at(600, demand_mbps=demands[1])}
    result = simulate(LOAD | {"users": users}, sites=TWO_SITES, policy=ceas.Policy())
    last = result.cell_timeline.tail(2)
    assert last.utilisation_ratio.tolist() == pytest.approx([load_a, load_b(load_a)], rel=3e-4)
    carried_mbps = min(demands[0], rate_mbps(450, 550, load_b(load_a)))
    assert last.carried_mbps.iloc[0] == pytest.approx(carried_mbps, rel=3e-4)


def state(make_scenario, settings, time_s=0.5):
    simulation = netsim.Simulation(make_scenario(settings), policy=ceas.Policy())
    simulation.run_until(time_s)
    return simulation.users(), simulation.reports()


@pytest.mark.parametrize("lists", [19, 7])
def test_full_load_is_full_interference_and_no_load_is_noise_alone(make_scenario, lists):
    settings = HEX | {"radio.neighbour_sites": lists}
    full, _ = state(make_scenario, settings)
    busy, reports = state(make_scenario, settings | LOAD)
    assert (reports.utilisations == 1).all()
    assert busy.rate_mbps.tolist() == pytest.approx(full.rate_mbps.tolist(), rel=1e-9)

    idle, reports = state(make_scenario, settings | LOAD | {"users.all.demand_mbps": 1e-12})
    gain_db = reports.gain_db[reports.cells == reports.serving[:, None]]
    assert idle.sinr_db.tolist() == pytest.approx(46 + gain_db + 104, abs=1e-3)


@pytest.mark.parametrize(
    ("rings", "time_s", "tolerance"), [(2, 0.6, 1e-3), (6, 0.6, 1e-3), (6, 0.79, 0.05)]
)
def test_many_cells_reach_the_fixed_point_of_plain_iteration(
    make_scenario, rings, time_s, tolerance
):
    """Between radio steps, a large network follows only the near effects of arrivals."""
    cells = 1 + 3 * rings * (rings + 1)
    calls = {"arrivals_per_s": cells, "session_s": 6, "start_full": True, "demand_mbps": 2.5}
    settings = HEX | LOAD | {"layout.rings": rings, "users.all": calls}
    _, reports = state(make_scenario, settings, time_s)
    power_mw = 10 ** ((46 + reports.gain_db.astype(float)) / 10)
    own = reports.cells == reports.serving[:, None]
    loads = np.zeros(cells)
    for _ in range(300):
        sinr = power_mw[own] / ((power_mw * ~own) @ loads + NOISE_MW)
        loads = np.bincount(reports.serving, 2.5 / (10 * np.log2(1 + sinr)), cells).clip(0, 1)
    assert 0.3 < loads.mean() < 0.9
    assert reports.utilisations == pytest.approx(loads, rel=tolerance)


def test_neighbour_lists_keep_the_coupled_loads(make_scenario):
    """Without shadowing, so that the far cells' mean power is their true one."""
    settings = HEX | LOAD | {"layout.rings": 4, "users.all": {"count": 400, "demand_mbps": 2}}
    settings["tiers.macro.shadowing_db"] = 0
    every, listed = (
        state(make_scenario, settings | {"radio.neighbour_sites": n}) for n in (61, 25)
    )
    assert listed[1].cells.shape[1] == 25
    assert listed[1].utilisations == pytest.approx(every[1].utilisations, rel=0.02)


@pytest.mark.parametrize("model", [1, 3])
def test_files_obey_littles_law_and_processor_sharing(simulate, lone_rate_mbps, model):
    """M/G/1-PS at load 1/2: a file takes twice as long as it would alone.

    The mean time of n files has a relative standard error of about 3 / sqrt(n) there. Model 3 is
    the same queue if users seldom have two files at once.
    """
    alone_s, duration_s = 8 / lone_rate_mbps(250), 120
    per_s = 0.5 / alone_s
    users = {"count": None, "arrivals_per_s": per_s}
    users = users if model == 1 else {"count": 200, "files_per_s": per_s / 200}
    settings = {"duration_s": duration_s, "measurement.period_s": 5, "output.track_rows": 0}
    result = simulate(settings | {"users.a": at(250, file_mb=1) | users}, policy=ceas.Policy())
    files, summary = result.files, result.summary
    assert len(files) == pytest.approx(per_s * duration_s, abs=4 * math.sqrt(per_s * duration_s))
    load = len(files) * alone_s / duration_s
    assert summary["utilisation_ratio"] == pytest.approx(load, rel=5e-3)
    error = 3 / math.sqrt(len(files))
    assert summary["transfer_mean_s"] == pytest.approx(alone_s / (1 - load), rel=3 * error)
    if model == 1:
        in_system = (files.end_s - files.start_s).sum() / duration_s
        assert summary["users_mean"] == pytest.approx(in_system, rel=1e-6)
