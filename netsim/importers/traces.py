"""Mobility traces of every format, brought to one table of waypoints."""

from typing import Any

import numpy as np
import pandas as pd

from ceas.arrays import Bools
from netsim.importers import kml, ns2, positions, times
from netsim.importers.bonnmotion import looks_like_bonnmotion, read_bonnmotion
from netsim.importers.columns import Roles, read_names
from netsim.importers.dialect import fixed_layout
from netsim.importers.formats import Input, open_table
from netsim.importers.gpx import distances_m, read_gpx
from netsim.importers.kinds import log_roles
from netsim.importers.markup import root_name
from netsim.importers.notes import Notes
from netsim.importers.options import (
    TABLE_KEYS,
    TableOptions,
    TraceOptions,
    parse_options,
    refuse_idle,
)
from netsim.importers.projection import Projection
from netsim.importers.reading import Reading
from netsim.importers.roles import METRES, POSSIBLE, has_word
from netsim.importers.sumo import read_sumo
from netsim.importers.table import Table, open_source
from netsim.importers.text import PathLike, Source

COLUMNS = ["user", "time_s", "x_m", "y_m"]
FORMATS = {
    "csv": "table",
    "ns2": "ns-2 movements",
    "bonnmotion": "BonnMotion",
    "sumo": "SUMO floating-car data",
    "gpx": "GPX",
}
_IDLE_OPTIONS = {
    "csv": ("dimensions",),
    "ns2": (*TABLE_KEYS, "dimensions", "speed_kmh"),
    "bonnmotion": (*TABLE_KEYS, "speed_kmh", "skip_bad_rows"),
    "sumo": (*TABLE_KEYS, "dimensions", "speed_kmh", "skip_bad_rows"),
    "gpx": ("delimiter", "decimal", "columns", "time_unit", "dimensions", "coordinates", "crs"),
}
_FASTEST_M_PER_S = 350.0
# A recording has paused if a gap is this long, this many usual intervals, and ends elsewhere.
_PAUSE_S, _PAUSE_INTERVALS, _PAUSE_M = 300.0, 20, 100.0
# Beside degrees, a bare "height" is often a receiver's altitude. TR 36.777's drones reach 300 m.
_NEAR_GROUND_M, _HIGHEST_USER_M = 10.0, 300.0


def read_trace(path: PathLike, **options: Any) -> pd.DataFrame:
    """Read a mobility trace: ns-2, BonnMotion, SUMO floating-car XML, GPX, KML or a table.

    Return the columns user, time_s, x_m and y_m, and height_m if the file has heights above ground,
    sorted by user and time. A user exists from its first row to its last, and moves linearly
    between rows. `options` are those of `[users.NAME.read]`.

    Degrees are projected around `frame.attrs["origin_deg"]`; pass that as
    `origin_deg` to put another file on the same map.
    """
    return load_trace(path, parse_options(TraceOptions, options)).deliver()


def load_trace(
    file: Input,
    options: TraceOptions,
    projection: Projection | None = None,
    duration_s: float = 0.0,
) -> Reading:
    """Read a trace. Users who never leave stay to the end of the file, or of `duration_s`."""
    source = file if isinstance(file, Table) else open_source(file, options)
    notes, kind = source.notes, "csv"
    if isinstance(source, Source):
        kind = options.format or trace_format(source, options) or "csv"
    refuse_idle(options, _IDLE_OPTIONS[kind], FORMATS[kind], notes)
    if isinstance(source, Table) or kind == "csv":
        table = open_table(source, options)
        frame, name = _read_rows(table, options), table.format
    else:
        readers = {"ns2": ns2.read_ns2, "bonnmotion": read_bonnmotion, "sumo": read_sumo}
        frame, name = (readers | {"gpx": read_gpx})[kind](source, options), FORMATS[kind]
    frame = _visits(frame, options, notes)
    projection = positions.project(frame, projection, options, notes)
    if "height_m" in frame:  # at 0 or below, a height is a filler
        frame["height_m"] = frame["height_m"].where(frame["height_m"] > 0)
    has_heights = "height_m" in frame and bool(frame["height_m"].notna().any())
    frame = in_order(frame[COLUMNS + ["height_m"] * has_heights], notes)
    if has_heights:
        notes.guess(f"heights above ground, up to {frame['height_m'].max():g} m")
    if kind != "ns2":
        _check_legs(frame, notes, recorded=projection is not None and not options.max_gap_s)
    if options.start_together:
        frame["time_s"] -= frame.groupby("user", observed=True)["time_s"].transform("first")
    if options.start_s:
        frame["time_s"] -= options.start_s
    if options.presence == "throughout" or (not options.presence and kind in ("ns2", "bonnmotion")):
        notes.guess('users stay to the end; presence = "listed" ends each at its last waypoint')
        frame = _stay(frame, duration_s, from_start=bool(options.presence) or kind != "ns2")
    frame = cut_at_zero(frame, notes)
    frame["user"] = frame["user"].cat.categories.take(frame["user"].cat.codes)
    return Reading(name, frame, notes, projection)


def trace_format(source: Source, options: TableOptions) -> str | None:
    """Name the format of a file that can only be a trace."""
    head = source.head()
    root = root_name(head)
    if root == "gpx":
        return "gpx"
    if root == "kml" or source.format or fixed_layout(head.splitlines()):
        return None
    if root is not None:
        if root == "fcd-export" or "<timestep" in head or root == "":
            return "sumo"
        raise source.notes.error(
            f"is XML with the root <{root:.40}>, but a trace is GPX, KML or SUMO's --fcd-output"
        )
    if ns2.SIGNATURE.search(source.head(1 << 20)):
        return "ns2"
    return "bonnmotion" if not options.columns and looks_like_bonnmotion(head, source) else None


def _read_rows(table: Table, options: TraceOptions) -> pd.DataFrame:
    roles, notes = log_roles(table, "height"), table.notes
    route = table.format == kml.PATHS and "time" not in roles
    if route and not options.speed_kmh:
        raise notes.error("its lines have no times; set speed_kmh to travel along them")
    if not route:
        refuse_idle(options, ["speed_kmh"], table.format, notes)
    time_s = np.zeros(len(table)) if route else times.read_times(roles, options)
    frame = positions.read_positions(roles, options).assign(time_s=time_s)
    numbered = roles.sureness.get("user") == POSSIBLE and roles.text("user").to_pandas().is_unique
    if numbered and len(frame) > 1 and frame["time_s"].is_unique:
        notes.doubt(f"every row has another {roles.heading('user')!r}, so all are of one user")
        del roles.columns["user"]
    frame["user"] = read_users(roles, frame.notna().all(axis=1).to_numpy())
    for _, rows in frame.dropna().groupby("user", observed=True) if route else ():
        along_m = distances_m(rows[["longitude", "latitude"]].to_numpy())
        frame.loc[rows.index, "time_s"] = along_m / ((options.speed_kmh or 0) / 3.6)
    complete = frame.notna().all(axis=1).to_numpy()
    table.skip(~complete, "row(s) without a user, time or position")
    if "height" in roles:
        frame["height_m"] = table.numbers(roles["height"], "m") * roles.scale("height", METRES)
        heading, lowest_m = roles.heading("height"), frame["height_m"].min()
        sure = "x_m" in frame or "height" in options.columns or has_word(heading, "agl ground")
        if not sure and lowest_m > _HIGHEST_USER_M:
            del roles.columns["height"], frame["height_m"]
        elif not sure and lowest_m > _NEAR_GROUND_M:
            notes.doubt(
                f"{heading!r} is never below {lowest_m:g} m, and was read as above ground; if it "
                "is above sea level, set the group's height_m"
            )
    roles.account(["height", "operator", "cell name"])
    frame = frame[complete]
    if frame.empty:
        raise notes.error("has no row with a user, a time and a position")
    if "user" not in roles and frame.drop_duplicates()["time_s"].duplicated().mean() >= 0.5:
        roles.require("user")
    if "user" in roles and len(frame) > 1 and frame["user"].is_unique:
        raise notes.error(
            f"every row has another {roles.heading('user')!r}, so nobody would exist for any time; "
            "set columns.user, or remove that column if the file follows one user"
        )
    return frame


def _visits(frame: pd.DataFrame, options: TraceOptions, notes: Notes) -> pd.DataFrame:
    """Cut a trace to its area and at its gaps. Whoever comes back is a new user."""
    if not (options.area_deg or options.area_m or options.max_gap_s):
        return frame
    frame = frame.sort_values(["user", "time_s"], kind="stable", ignore_index=True)
    inside = pd.Series(positions.within_area(frame, options, notes))
    if not inside.all():
        notes.guess(f"the area holds {inside.sum():,} of {len(frame):,} waypoints")
    paused = frame["time_s"].diff() > (options.max_gap_s or np.inf)
    begins = (frame["user"].cat.codes.diff() != 0) | paused | ~inside.shift(fill_value=False)
    frame = frame[inside]
    visit, users = begins[inside].groupby(frame["user"], observed=True).cumsum(), frame["user"]
    if (visit > 1).any():
        notes.guess("whoever leaves and comes back is a new user, named as in 'car (2)'")
        users = users.astype(str).mask(
            visit > 1, users.astype(str) + " (" + visit.astype(str) + ")"
        )
    return frame.assign(user=users.astype("category").cat.remove_unused_categories())


def read_users(roles: Roles, usable: Bools) -> pd.Categorical:
    """Return the user of each `usable` row that names one, and NaN for the rest."""
    if "user" not in roles:
        roles.table.notes.guess("no column names a user, so all rows are of user 0")
        return pd.Categorical.from_codes(np.where(usable, 0, -1), [0])
    text = roles.table.columns[roles["user"]]
    named = usable & np.asarray(text.to_pandas() != "")
    users = pd.Categorical(read_names(text.filter(named)))
    codes = np.full(len(named), -1)
    codes[named] = users.codes
    return pd.Categorical.from_codes(codes, users.categories)


def in_order(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Sort by user and time, and keep the first of a user's rows at any one time."""
    users, time_s = frame["user"].cat.codes.to_numpy(), frame["time_s"].to_numpy()
    same_user = users[1:] == users[:-1]
    if (users[1:] < users[:-1]).any() or (same_user & (time_s[1:] < time_s[:-1])).any():
        return in_order(frame.iloc[np.lexsort((time_s, users))], notes)
    repeats = np.flatnonzero(same_user & (time_s[1:] == time_s[:-1])) + 1
    if len(repeats):
        places = frame[["x_m", "y_m"]].to_numpy()
        moved = (places[repeats] != places[repeats - 1]).any(axis=1)
        notes.skip("position(s) at a time for which the user already has one", moved.sum())
        if not moved.all():
            notes.guess(f"{(~moved).sum():,} repeat(s) of the waypoint before were left out")
        frame = frame.iloc[np.delete(np.arange(len(frame)), repeats)]
    return frame.reset_index(drop=True)


def _check_legs(frame: pd.DataFrame, notes: Notes, recorded: bool) -> None:
    """Impossible speeds betray mixed-up users, units or columns, and long gaps a pause."""
    sample = frame.head(100_000)
    steps = sample[["time_s", "x_m", "y_m"]].diff()[sample["user"].cat.codes.diff() == 0]
    leg_m, leg_s = np.hypot(steps["x_m"], steps["y_m"]), steps["time_s"]
    pauses = (leg_s > max(_PAUSE_S, _PAUSE_INTERVALS * leg_s.median())) & (leg_m > _PAUSE_M)
    if recorded and pauses.any():
        notes.doubt(
            f"users glide through {pauses.sum():,} gap(s) of up to {leg_s[pauses].max() / 60:,.0f} "
            f"minutes and {leg_m[pauses].max():,.0f} m; set max_gap_s to make them absent"
        )
    fast = leg_m > _FASTEST_M_PER_S * leg_s
    if len(fast) and fast.mean() > 0.2:
        notes.doubt(
            f"{fast.mean():.0%} of the legs are faster than sound; "
            "check columns, time_unit and coordinates"
        )


def _stay(frame: pd.DataFrame, duration_s: float, from_start: bool) -> pd.DataFrame:
    end_s = max(frame["time_s"].max(), duration_s)
    first, last = frame.drop_duplicates("user"), frame.drop_duplicates("user", keep="last")
    before = first[(first["time_s"] > 0) & from_start].assign(time_s=0.0)
    after = last[last["time_s"] < end_s].assign(time_s=end_s)
    return pd.concat([before, frame, after]).sort_values("user", kind="stable", ignore_index=True)


def cut_at_zero(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Cut off what lies before time 0, starting those under way where they then are."""
    early = frame["time_s"].to_numpy() < 0
    if not early.any():
        return frame
    if early.all():
        raise notes.error("ends before the run starts; lower start_s")
    notes.guess(f"{early.sum():,} waypoint(s) before the start were cut off")
    numeric = [name for name in (*COLUMNS[1:], "height_m") if name in frame]
    users, points = frame["user"].cat.codes.to_numpy(), frame[numeric].to_numpy(copy=True)
    rows = np.flatnonzero(early[:-1] & (points[1:, 0] > 0) & (users[:-1] == users[1:]))
    share = points[rows, :1] / (points[rows, :1] - points[rows + 1, :1])
    points[rows] += share * (points[rows + 1] - points[rows])
    points[rows, 0], early[rows] = 0.0, False
    frame = frame.assign(**dict(zip(numeric, points.T, strict=True)))
    return frame[~early].reset_index(drop=True)
