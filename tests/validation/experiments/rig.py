"""Short ways to set up a simulation and to watch it."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import netsim
from netsim.importers.notes import InputWarning

MACRO = {"power_dbm": 46, "path_loss": "36814-macro"}
PICO = {"power_dbm": 30, "path_loss": "36814-pico"}
FOURTH_POWER = {"power_dbm": 46, "path_loss": "power-law", "path_loss_parameters": {"exponent": 4}}
NO_NOISE = {"noise_figure_db": -100}
FOR_EVER_S = 1e6


def simulation(seed=1, *, sites=None, paths=None, files=None, steered=False, **tables):
    """Return a simulation of the scenario with these tables, by default one macro cell under A3.

    `sites` holds `(x_m, y_m, tier)`, and `paths` a list of `(time_s, point)` for each user, with
    points as complex numbers. When `steered`, no policy moves anyone.
    """
    files = dict(files or {})
    tables = {
        "duration_s": 1,
        "tiers": {"macro": MACRO},
        "policy": {"name": "a3"},
        "output": {"track_rows": 0},
    } | tables
    if sites is not None:
        files["sites.csv"] = pd.DataFrame(sites, columns=["x_m", "y_m", "tier"])
        tables["layout"] = {"kind": "sites", "file": "sites.csv"}
    elif "gains" not in tables:
        tables.setdefault("layout", disc(500))
    if paths is not None:
        rows = [(user, t, p.real, p.imag) for user, path in enumerate(paths) for t, p in path]
        trace = pd.DataFrame(rows, columns=["user", "time_s", "x_m", "y_m"])
        files["trace.csv"] = trace.assign(user=trace["user"].map("u{:04}".format))
        tables["users"] = {"traced": {"trace": "trace.csv"}}
    if steered:
        tables["policy"] = {"name": "a3", "a3": {"hysteresis_db": 1000}}
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # users jump and stand far off on purpose
        folder = Path(name)
        for file, frame in files.items():
            frame.to_csv(folder / file, index=False)
        (folder / "scenario.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
        return netsim.Simulation(folder / "scenario.toml", seed)


def snapshot(seed=1, **tables):
    """Return a simulation whose users have just arrived."""
    started = simulation(seed, **tables)
    started.run_until(0)
    return started


def run(seed=1, **tables):
    started = simulation(seed, **tables)
    started.run_until(started.scenario.duration_s)
    return started.finish()


def disc(radius_m):
    return {"kind": "disc", "radius_m": radius_m}


def hexagons(rings, site_distance_m=500):
    return {"kind": "hex", "rings": rings, "site_distance_m": site_distance_m, "wrap_around": True}


def square(side_m):
    return {"kind": "poisson", "area_m": [0, 0, side_m, side_m], "wrap_around": True}


def a3(**parameters):
    """Return the table of A3 with no margin and no delay but those given."""
    return {"name": "a3", "a3": {"hysteresis_db": 0, "time_to_trigger_s": 0} | parameters}


def standing(points):
    return [[(0, point), (FOR_EVER_S, point)] for point in points]


def gains_db(started):
    """Return the reported gains, users x cells in the order of the cells' numbers."""
    reports = started.reports()
    return np.take_along_axis(reports.gain_db, reports.cells.argsort(axis=1), 1).astype(float)


def gains_at_db(points, tier, **tables):
    """Return the gains from one site at the origin to users at these points."""
    return gains_db(snapshot(tiers={"macro": tier}, paths=standing(points), **tables))


def places(started):
    return points_of(started.users())


def points_of(table):
    return table["x_m"].to_numpy() + 1j * table["y_m"].to_numpy()


def watch(started, times_s, read):
    """Return `read(started)` at each of these times, with time as the first axis."""
    readings = []
    for time_s in times_s:
        started.run_until(time_s)
        readings.append(read(started))
    return np.array(readings)


def event_times_s(result, kind):
    return result.events.loc[result.events["kind"] == kind, "time_s"].to_numpy()
