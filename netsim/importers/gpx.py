"""GPX: each track or route is a user."""

from array import array
from bisect import bisect
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ceas.arrays import Floats
from netsim.importers.markup import parse_xml
from netsim.importers.options import TraceOptions
from netsim.importers.text import Source
from netsim.importers.times import parse_timestamps
from netsim.importers.waypoints import Waypoints

_POINTS = ("trkpt", "rtept")
_PATHS = ("trk", "rte")
# A new segment after a shorter gap is a lost fix, as in a tunnel, and not a pause.
PAUSE_S = 300.0


@dataclass
class _Track:
    name: str
    first: int
    """The index of its first point."""


@dataclass
class _Collector:
    tracks: list[_Track] = field(default_factory=list)
    segments: list[int] = field(default_factory=list)
    """The index of each segment's first point."""
    places: "array[float]" = field(default_factory=lambda: array("d"))
    stamps: list[str] = field(default_factory=list)
    open_tags: list[str] = field(default_factory=lambda: [""])
    text: list[str] = field(default_factory=list)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].lower()
        if tag in _PATHS:
            self.tracks.append(_Track(f"track {len(self.tracks) + 1}", len(self.stamps)))
        elif tag == "trkseg":
            self.segments.append(len(self.stamps))
        elif tag in _POINTS and self.tracks:
            self.places.extend(float(attributes[key].replace(",", ".")) for key in ("lon", "lat"))
            self.stamps.append("")
        self.open_tags.append(tag)
        self.text.clear()

    def end(self, _: str) -> None:
        tag, parent = self.open_tags.pop(), self.open_tags[-1]
        if tag == "time" and parent in _POINTS and self.stamps:
            self.stamps[-1] = "".join(self.text).strip()
        elif tag == "name" and parent in _PATHS:
            self.tracks[-1].name = "".join(self.text).strip() or self.tracks[-1].name


def read_gpx(source: Source, options: TraceOptions) -> pd.DataFrame:
    notes, found = source.notes, _Collector()
    parse_xml(source, found.start, found.end, found.text.append)
    if not found.stamps:
        raise notes.error("holds no track or route; loose waypoints are not a trace")
    stamps = pd.Series(found.stamps)
    unix_s = pd.to_numeric(stamps, errors="coerce").to_numpy(float)  # SUMO writes plain seconds
    if np.isnan(unix_s).all():
        unix_s = parse_timestamps(stamps, options.day_first, notes)
    if (bad := ~np.isfinite(unix_s) & (stamps != "")).any() and not options.skip_bad_rows:
        raise notes.error(
            f"{stamps[bad.argmax()]!r:.60} is not a time; correct it, or set skip_bad_rows = true"
        )
    paused = np.intersect1d(np.flatnonzero(np.diff(unix_s) > PAUSE_S) + 1, found.segments)
    firsts = [track.first for track in found.tracks]
    # Where each point is a segment of its own, segments mark nothing.
    marked = not options.max_gap_s and len(found.segments) < len(unix_s)
    for first in np.setdiff1d(paused, firsts).tolist() * marked:
        notes.guess("after a pause between segments, a track goes on as a new user")
        found.tracks.append(_Track(found.tracks[bisect(firsts, first) - 1].name, first))
    found.tracks.sort(key=lambda track: track.first)
    cuts = [track.first for track in found.tracks[1:]]
    times = np.split(unix_s, cuts)
    timed = [bool(np.fmax.reduce(t, initial=-np.inf) > np.fmin.reduce(t, initial=np.inf))
             for t in times]  # fmt: skip
    if not any(timed) and not options.speed_kmh:
        raise notes.error("its tracks have no times; set speed_kmh to travel along them")
    earliest = min((np.nanmin(t) for t, ok in zip(times, timed, strict=True) if ok), default=0.0)
    waypoints, seen = Waypoints(), Counter[str]()
    places = np.split(np.reshape(found.places, (-1, 2)), cuts)
    for track, time_s, points, has_times in zip(found.tracks, times, places, timed, strict=True):
        if has_times:
            notes.guess("timestamps, counted from the earliest")
            time_s = np.round(time_s - earliest, 6)
            notes.skip("point(s) without a time", int(np.isnan(time_s).sum()))
        elif options.speed_kmh and len(points):
            notes.guess(f"tracks without times start at 0 s and go at {options.speed_kmh:g} km/h")
            time_s = distances_m(points) / (options.speed_kmh / 3.6)
        else:
            notes.skip("track(s) without times; set speed_kmh to use them", len(points) > 0)
            continue
        name = track.name
        while seen[name]:
            seen[track.name] += 1
            name = f"{track.name} ({seen[track.name]})"
        seen[name] += 1
        rows = np.column_stack([time_s, points])[~np.isnan(time_s)]
        waypoints.add_user(name).frombytes(rows.tobytes())
    return waypoints.to_frame("degrees", None, notes)


def distances_m(points: Floats) -> Floats:
    import pyproj

    legs = pyproj.Geod(ellps="WGS84").line_lengths(points[:, 0], points[:, 1])
    return np.cumsum([0.0, *legs])
