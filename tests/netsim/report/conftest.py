from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.studies import Study

HOSTILE = '</script><img src=x onerror="window.hurt=1"> $\\frac{$ {{7*7}} 東京 Ω'

TOWN = """
duration_s = 24
warmup_s = 4
outages = [{ cells = ["macro-0"], start_s = 10, end_s = 14 }]
layout = { kind = "hex", rings = 1, site_distance_m = 300, wrap_around = true }
users.cars = { arrivals_per_s = 4, session_s = 15, start_full = true, speed_kmh = 120 }
measurement = { error_db = 2 }
policy = { name = "a3", a3 = { time_to_trigger_s = 0.4, hysteresis_db = 1 } }

[tiers]
macro = { power_dbm = 46, sectors = 3, path_loss = "36814-macro", shadowing_db = 8, cap = 4 }
small = { per_macro = 1, power_dbm = 30, path_loss = "36814-pico", cap = 2 }

[handover]
preparation_s = 0.05
execution_s = 0.04
qout_db = -5
t310_s = 0.3
give_up_s = 0.5
"""
DRIVE = "time_s,user,cell,rsrp_dbm\n" + "".join(
    f"{time_s},phone,{cell},{-80 + slope * (time_s - 10)}\n"
    for time_s in range(21)
    for cell, slope in (("west", -1), ("east", 1))
)


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def clashes():
    """Return a figure's titles, labels and legend entries that overlap or leave the paper."""

    def find(figure):
        figure.draw_without_rendering()
        panels = [own for axes in figure.axes for own in (axes, *axes.child_axes)]
        texts = [t for axes in panels for t in (axes.title, axes.xaxis.label, axes.yaxis.label)]
        legends = filter(None, [*figure.legends, *(axes.get_legend() for axes in panels)])
        texts += [text for legend in legends for text in legend.get_texts()]
        boxes = [(t.get_text(), t.get_window_extent().padded(-1)) for t in texts if t.get_text()]
        cut = [text for text, box in boxes if figure.bbox.count_contains(box.corners()) < 4]
        return cut + [(a[0], b[0]) for a, b in combinations(boxes, 2) if a[1].overlaps(b[1])]

    return find


@pytest.fixture(scope="session")
def town_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "town.toml"
    path.write_text(TOWN)
    return path


@pytest.fixture(scope="session")
def town(town_file):
    """A short run with handovers, failures of every kind, an outage and wrap-around."""
    return netsim.run(netsim.load_scenario(town_file), seed=1)


@pytest.fixture(scope="session")
def changed():
    """Return a copy of a result with some tables replaced."""

    def change(result, summary=None, scenario=None, **tables):
        from netsim import Result
        from netsim.results.run_tables import TABLES

        tables = {name: getattr(result, name) for name in TABLES} | tables
        return Result(result.summary | (summary or {}), scenario or result.scenario, tables)

    return change


@pytest.fixture(scope="session")
def hostile_town(town, changed):
    def rename(column):
        return HOSTILE[:42] + column

    return changed(
        town,
        summary={"scenario": HOSTILE, "policy": HOSTILE},
        scenario=town.scenario.model_copy(update={"name": HOSTILE, "description": HOSTILE}),
        cells=town.cells.assign(
            name=rename(town.cells["name"]),
            tier=town.cells["tier"].map({"macro": "_$\\frac{$東京", "small": "</script>"}),
        ),
        users=town.users.assign(name=rename(town.users["name"]), group=HOSTILE),
        churn=town.churn.assign(source_tier=HOSTILE),
        ticks=pd.DataFrame({"time_s": [1.0, 5.0, 6.0], "quality": [0.5, 0.99, 0.97]}),
        files=pd.DataFrame({"start_s": [5, 6], "upt_mbps": [0, 2.5], "outcome": "dropped"}),
        cell_timeline=town.cell_timeline.assign(power_w=100.0),
        tiers=town.tiers.assign(tier=HOSTILE),
    )


@pytest.fixture(scope="session")
def odd_run(town_file, tmp_path_factory):
    """Return a run that lacks something, by the name of what it lacks."""
    overrides = {
        "users": {"users": {}},
        "neighbours": {
            "layout": {"kind": "disc", "radius_m": 100},
            "tiers": {"macro": {"power_dbm": 46, "path_loss": "36814-macro"}},
            "users": {"one": {"count": 1}},
            "outages": [],
        },
        "tracks": {"output.track_rows": 0},
        "places": {"tiers.macro.cap": 0, "tiers.small.cap": 0},
    }

    def make(lack):
        if lack == "positions":
            folder = tmp_path_factory.mktemp("drive")
            (folder / "drive.csv").write_text(DRIVE)
            (folder / "drive.toml").write_text(
                'duration_s = 20\ngains.file = "drive.csv"\npolicy.name = "a3"'
            )
            return netsim.run(netsim.load_scenario(folder / "drive.toml"))
        simulation = netsim.Simulation(netsim.load_scenario(town_file, overrides.get(lack)))
        if until_s := {"time": 0, "measured-time": 2.5}.get(lack, 6):
            simulation.run_until(until_s)
        return simulation.finish()

    return make


@pytest.fixture(scope="session")
def make_study():
    """Build a study from rows of (policy, {grid key: value}, {metric: a value for each seed})."""

    def make(rows, shared_axes=(), name="study"):
        usual = {"rate_p5_mbps": 0.1, "blocking_ratio": 0.0, "outage_ratio": 0.0}
        runs, grid, own_axes = [], {}, {}
        for policy, point, metrics in rows:
            own_axes[policy] = [key for key in point if key not in shared_axes]
            for key, value in point.items():
                grid[key] = list(dict.fromkeys([*grid.get(key, []), value]))
            variant = " ".join([policy, *(f"{key}={value}" for key, value in point.items())])
            seeds = pd.DataFrame(usual | metrics)
            runs.append(seeds.assign(variant=variant, policy=policy, seed=seeds.index, **point))
        runs = pd.concat(runs, ignore_index=True)
        failed = runs["rate_geomean_mbps"].isna()
        metrics = list(usual | rows[0][2])
        runs.loc[failed, metrics] = np.nan
        runs = runs.assign(status=np.where(failed, "failed", "ok"), error=name, run_id="")
        return Study(
            name=name, description=name, scenario=name, policies=list(own_axes),
            seeds=seeds.index.tolist(), grid=grid, shared_axes=list(shared_axes),
            policy_axes=own_axes, metrics=metrics, versions={}, runs=runs,
        )  # fmt: skip

    return make
