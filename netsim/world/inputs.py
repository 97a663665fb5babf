"""A scenario's own files, read onto one map and checked against each other."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netsim.errors import InputError
from netsim.importers.measurements import Measurements
from netsim.importers.projection import Projection
from netsim.importers.radio_maps import RadioMap
from netsim.importers.reading import Reading
from netsim.importers.sites import load_sites
from netsim.importers.traces import load_trace
from netsim.scenario.model import Scenario
from netsim.scenario.network import changed_keys

LEAST_FAR_M = 2000.0
"""A trace is far when most of it is beyond this, and beyond three site spacings, of every site."""


@dataclass(frozen=True, eq=False)
class Inputs:
    sites: pd.DataFrame | None
    """As `read_sites` gives it."""
    traces: dict[str, pd.DataFrame]
    """By group, as `read_trace` gives them, but only users who exist for some time."""
    gains: Measurements | RadioMap | None = None


def load_inputs(scenario: Scenario) -> Inputs:
    """Read the site list, gains and traces. The first file in degrees fixes the projection."""
    projection = _stated_projection(scenario)
    layout, sites = scenario.layout, None
    if layout and layout.file:
        # Measured cells are told apart by their ids, wherever they stand.
        options = layout.read.model_copy(update={"merge": False}) if scenario.gains else layout.read
        sites = load_sites(layout.file, options, projection)
        projection = projection or sites.projection
    gains = None
    if scenario.gains:
        from netsim.importers.gains import load_gains  # it loads the bridge

        gains = load_gains(scenario.gains.file, scenario.gains.read, projection)
        projection = projection or gains.projection
    traces = {}
    for name, group in sorted(scenario.users.items()):
        if group.trace:
            traces[name] = load_trace(group.trace, group.read, projection, scenario.duration_s)
            projection = projection or traces[name].projection
            if "height_m" in changed_keys(group):  # the scenario's word comes first
                traces[name].frame = traces[name].frame.drop(columns="height_m", errors="ignore")
    for trace in traces.values():
        _keep_present(trace, scenario)
        if isinstance(gains, RadioMap):
            _check_on_map(trace, gains)
        else:
            _check_distance(trace, sites, scenario)
    readings = [reading for reading in (sites, gains, *traces.values()) if reading]
    placeless = gains if isinstance(gains, Measurements) and gains.track is None else None
    _check_one_map([reading for reading in readings if reading is not placeless], scenario)
    for reading in readings:
        reading.deliver()
    frames = {name: trace.frame for name, trace in traces.items()}
    return Inputs(sites.frame if sites else None, frames, gains)


def _stated_projection(scenario: Scenario) -> Projection | None:
    tables = [scenario.layout, scenario.gains, *scenario.users.values()]
    origins = {table.read.origin_deg for table in tables if table and table.read.origin_deg}
    if len(origins) > 1:
        raise InputError("read.origin_deg: all of a scenario's files share one; give it only once")
    return Projection(*origins.pop()) if origins else None


def _keep_present(trace: Reading, scenario: Scenario) -> None:
    lasting = trace.frame["user"].duplicated(keep=False)
    if not lasting.any():
        raise trace.notes.error(
            'each user has only one waypoint; set presence = "throughout" to keep them there'
        )
    if not lasting.all():
        trace.notes.skip("user(s) with only one waypoint", (~lasting).sum())
        trace.frame = trace.frame[lasting].reset_index(drop=True)
    if (first_s := trace.frame["time_s"].min()) >= scenario.duration_s:
        raise trace.notes.error(
            f"begins at {first_s:g} s, after the run has ended; "
            f"set start_s = {first_s:g} in its read table, or raise duration_s"
        )


def _check_one_map(readings: list[Reading], scenario: Scenario) -> None:
    placed = next((reading for reading in readings if reading.projection), None)
    if placed and placed.projection and not _stated_projection(scenario):
        origin = [placed.projection.longitude, placed.projection.latitude]
        for reading in readings:
            if not reading.projection:
                reading.notes.doubt(
                    f"is in metres, but {placed.notes.path.name} is in degrees, so x = y = 0 was "
                    f"put at origin_deg = {origin}; set crs or origin_deg to place it"
                )


def _check_on_map(trace: Reading, radio_map: RadioMap) -> None:
    x0, y0, x1, y1 = radio_map.bounds_m
    inside = trace.frame["x_m"].between(x0, x1) & trace.frame["y_m"].between(y0, y1)
    if not inside.all():
        trace.notes.doubt(
            f"{(~inside).sum():,} of its {len(inside):,} waypoints lie outside the radio map, "
            "where no cell is heard; check that the two are in the same coordinates"
        )


def _check_distance(trace: Reading, sites: Reading | None, scenario: Scenario) -> None:
    layout = scenario.layout
    if layout is None or layout.wrap_around:
        return
    step = max(len(trace.frame) // 2000, 1)
    points = trace.frame.iloc[::step][["x_m", "y_m"]].to_numpy()
    if sites:
        from scipy.spatial import KDTree

        tree = KDTree(sites.frame[["x_m", "y_m"]].drop_duplicates().to_numpy())
        spacing_m = np.median(tree.query(tree.data, 2)[0][:, 1]) if tree.n > 1 else 0.0
        distances_m = tree.query(points)[0]
    elif layout.kind == "poisson" and layout.area_m:
        spacing_m = 0.0
        distances_m = np.hypot(*(points - points.clip(layout.area_m[:2], layout.area_m[2:])).T)
    else:
        spacing_m = layout.site_distance_m or (layout.radius_m or 0.0) / 3
        distances_m = np.hypot(*points.T) - layout.rings * (layout.site_distance_m or 0.0)
    if (distance_m := np.median(distances_m)) > max(LEAST_FAR_M, 3 * spacing_m):
        trace.notes.doubt(
            f"lies far from every site: half of it is {distance_m / 1000:,.1f} km or more away; "
            "check that the two cover the same area, in the same coordinates"
        )
