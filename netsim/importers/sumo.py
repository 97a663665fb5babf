"""SUMO's floating-car data (`--fcd-output`)."""

import math
import re
from array import array
from itertools import pairwise

import numpy as np
import pandas as pd

from netsim.importers.markup import parse_xml
from netsim.importers.options import TraceOptions
from netsim.importers.text import Source
from netsim.importers.waypoints import Waypoints

_SPEED_SAMPLES = 500


class _Collector:
    def __init__(self) -> None:
        self.paths: dict[str, dict[str, array[float]]] = {"vehicle": {}, "person": {}}
        self.steps = array("d")
        self.time_s = math.nan
        self.containers = self.invalid = 0
        self.units_per_metre: list[float] = []
        """How far positions moved, against how far the stated speeds would have taken them."""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        paths = self.paths.get(tag)
        if paths is not None and attributes["x"].startswith("-1073741824"):
            self.invalid += 1
        elif paths is not None:
            path = paths.get(attributes["id"])
            if path is None:
                path = paths[attributes["id"]] = array("d")
            path.extend((self.time_s, float(attributes["x"]), float(attributes["y"])))
            if len(self.units_per_metre) < _SPEED_SAMPLES and len(path) > 3:
                before_s, x0, y0, now_s, x1, y1 = path[-6:]
                distance_m = float(attributes.get("speed", 0)) * (now_s - before_s)
                if distance_m > 0:
                    self.units_per_metre.append(math.hypot(x1 - x0, y1 - y0) / distance_m)
        elif tag == "timestep":
            self.time_s = _seconds(attributes["time"])
            self.steps.append(self.time_s)
        elif tag == "container":
            self.containers += 1


def read_sumo(source: Source, options: TraceOptions) -> pd.DataFrame:
    notes, found = source.notes, _Collector()
    parse_xml(source, found.start)
    notes.skip("position(s) of containers", found.containers)
    notes.skip("position(s) that SUMO marks as invalid", found.invalid)
    vehicles, persons = found.paths["vehicle"], found.paths["person"]
    if not vehicles and not persons:
        raise notes.error("holds no vehicle or person; write it with SUMO's --fcd-output")
    prefix = "person:" if vehicles.keys() & persons.keys() else ""
    if prefix:
        notes.guess("persons and vehicles share ids, so each person's name starts with 'person:'")
    waypoints, steps = Waypoints(), np.unique(found.steps)
    for start, paths in (("", vehicles), (prefix, persons)):
        while paths:
            name, path = paths.popitem()
            visits = _visits(path, steps)
            for number, visit in enumerate(visits, 1):
                # SUMO allows no space in an id, so this name is free.
                waypoints.names.append(start + name + (f" ({number})" if number > 1 else ""))
                waypoints.paths.append(visit)
            if len(visits) > 1:
                notes.guess("whoever leaves and comes back is a new user, named as in 'car (2)'")
    unit = options.coordinates or (None if options.crs else _unit(found, waypoints, source))
    return waypoints.to_frame(unit, options.crs, notes)


def _seconds(text: str) -> float:
    """Read seconds, or the [days:]hours:minutes:seconds of `--human-readable-time`."""
    parts = reversed(text.split(":"))
    return sum(float(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))


def _visits(path: "array[float]", steps: np.ndarray) -> list["array[float]"]:
    """Split a path where it is missing from the steps for longer than its own period."""
    gaps = np.diff(steps.searchsorted(np.asarray(path)[::3]))
    if len(gaps) == 0 or gaps.max() <= max(gaps.min(), 1):
        return [path]
    cuts = 3 * (np.flatnonzero(gaps > max(np.median(gaps), 1)) + 1)
    return [path[start:end] for start, end in pairwise([0, *cuts, len(path)])]


def _unit(found: _Collector, waypoints: Waypoints, source: Source) -> str | None:
    """Trust speeds first: SUMO writes metres despite `--fcd-output.geo` if it has no projection."""
    if found.units_per_metre and (ratio := float(np.median(found.units_per_metre))) > 0:
        unit = "degrees" if ratio < 1e-3 else "metres"
        source.notes.guess(f"x and y in {unit}, as the speeds show")
        return unit
    head = source.head()
    if re.search(r'<fcd-output value="', head):
        if not re.search(r'<fcd-output\.geo value="(true|1|yes|on)', head):
            source.notes.guess("x and y in metres, as the file's header shows")
            return "metres"
        if all(abs(path[1]) <= 180 and abs(path[2]) <= 90 for path in waypoints.paths):
            source.notes.guess("x and y in degrees, as the file's header shows")
            return "degrees"
    return None
