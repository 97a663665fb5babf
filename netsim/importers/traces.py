"""Mobility traces of every format, brought to one table of waypoints."""

from typing import Any

import numpy as np
import pandas as pd

from ceas.arrays import Bools
from netsim.importers import ns2, positions, times
from netsim.importers.bonnmotion import looks_like_bonnmotion, read_bonnmotion
from netsim.importers.columns import Aliases, Roles, find_roles, knows, read_names
from netsim.importers.gpx import read_gpx
from netsim.importers.headings import plain
from netsim.importers.markup import root_name
from netsim.importers.notes import Notes
from netsim.importers.options import TABLE_KEYS, TraceOptions, parse_options, refuse_idle
from netsim.importers.projection import Projection
from netsim.importers.reading import Reading
from netsim.importers.sumo import read_sumo
from netsim.importers.table import read_table
from netsim.importers.text import PathLike, Source

USER_ALIASES = (
    "user userid ue ueid imsi node nodeid vehicle vehicleid vehid person personid device deviceid "
    "agent agentid taxi taxiid car carid trackid track trajectoryid trajid tripid mmsi uid username"
)
ALIASES = {"user": f"{USER_ALIASES} id name", **times.ALIASES, **positions.ALIASES}
COLUMNS = ["user", "time_s", "x_m", "y_m"]
FORMATS = {
    "csv": "table",
    "ns2": "ns-2 movements",
    "bonnmotion": "BonnMotion",
    "sumo": "SUMO floating-car data",
    "gpx": "GPX",
}
_IDLE_OPTIONS = {
    "csv": ("dimensions", "speed_kmh"),
    "ns2": (*TABLE_KEYS, "dimensions", "speed_kmh"),
    "bonnmotion": (*TABLE_KEYS, "speed_kmh", "skip_bad_rows"),
    "sumo": (*TABLE_KEYS, "dimensions", "speed_kmh", "skip_bad_rows"),
    "gpx": ("delimiter", "decimal", "columns", "time_unit", "dimensions", "coordinates", "crs"),
}
_FASTEST_M_PER_S = 350.0


def read_trace(path: PathLike, **options: Any) -> pd.DataFrame:
    """Read a mobility trace: ns-2, BonnMotion, SUMO floating-car XML, GPX or a table.

    Return the columns user, time_s, x_m and y_m, sorted by user and time. A user exists from its
    first row to its last, and moves linearly between rows. `options` are those of
    `[users.NAME.read]`. Degrees are projected around `frame.attrs["origin_deg"]`; pass that as
    `origin_deg` to put another file on the same map.
    """
    return load_trace(path, parse_options(TraceOptions, options)).deliver()


def load_trace(
    path: PathLike | Source,
    options: TraceOptions,
    projection: Projection | None = None,
    duration_s: float = 0.0,
) -> Reading:
    """Read a trace. Users who never leave stay to the end of the file, or of `duration_s`."""
    source = path if isinstance(path, Source) else Source(path, options.encoding, options.max_mb)
    notes = source.notes
    kind = options.format or trace_format(source, options) or "csv"
    refuse_idle(options, _IDLE_OPTIONS[kind], FORMATS[kind], notes)
    readers = {"ns2": ns2.read_ns2, "bonnmotion": read_bonnmotion, "sumo": read_sumo}
    frame = (readers | {"gpx": read_gpx, "csv": _read_rows})[kind](source, options)
    projection = positions.project(frame, projection, options, notes)
    frame = in_order(frame[COLUMNS], notes)
    if kind != "ns2":
        _check_speeds(frame, notes)
    if options.start_together:
        frame["time_s"] -= frame.groupby("user", observed=True)["time_s"].transform("first")
    if options.start_s:
        frame["time_s"] -= options.start_s
    if options.presence == "throughout" or (not options.presence and kind in ("ns2", "bonnmotion")):
        notes.guess('users stay to the end; presence = "listed" ends each at its last waypoint')
        frame = _stay(frame, duration_s, from_start=bool(options.presence) or kind != "ns2")
    frame = cut_at_zero(frame, notes)
    frame["user"] = frame["user"].cat.categories.take(frame["user"].cat.codes)
    return Reading(FORMATS[kind], frame, notes, projection)


def trace_format(source: Source, options: TraceOptions) -> str | None:
    """Name the format of a file that can only be a trace."""
    head = source.head()
    root = root_name(head)
    if root == "gpx":
        return "gpx"
    if root is not None:
        if root == "fcd-export" or "<timestep" in head or root == "":
            return "sumo"
        raise source.notes.error(
            f"is XML with the root <{root:.40}>, but a trace is GPX or SUMO's --fcd-output"
        )
    if ns2.SIGNATURE.search(source.head(1 << 20)):
        return "ns2"
    return "bonnmotion" if not options.columns and looks_like_bonnmotion(head, source) else None


def _read_rows(source: Source, options: TraceOptions) -> pd.DataFrame:
    table = read_table(source, options, knows(ALIASES, options))
    roles = find_roles(table, without_network_node(ALIASES, table.names))
    time_s = times.read_times(roles, options)
    frame = positions.read_positions(roles, options).assign(time_s=time_s)
    frame["user"] = read_users(roles, frame.notna().all(axis=1).to_numpy())
    roles.explain()
    complete = frame.notna().all(axis=1).to_numpy()
    table.skip(~complete, "row(s) without a user, time or position")
    frame = frame[complete]
    if frame.empty:
        raise source.notes.error("has no row with a user, a time and a position")
    if "user" not in roles and frame.drop_duplicates()["time_s"].duplicated().mean() >= 0.5:
        roles.require("user")
    if "user" in roles and len(frame) > 1 and frame["user"].is_unique:
        raise source.notes.error(
            f"every row has another {roles.heading('user')!r}, so nobody would exist for any time; "
            "set columns.user, or remove that column if the file follows one user"
        )
    return frame


def without_network_node(aliases: Aliases, headings: list[str]) -> Aliases:
    """In a phone's log, Node is the base station and not the user."""
    if not {"lac", "tac", "networktech"} & {plain(heading)[0] for heading in headings}:
        return aliases
    return {**aliases, "user": aliases["user"].replace(" node nodeid", "")}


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


def _check_speeds(frame: pd.DataFrame, notes: Notes) -> None:
    """Impossible speeds betray mixed-up users, units or columns."""
    sample = frame.head(100_000)
    steps = sample[["time_s", "x_m", "y_m"]].diff()[sample["user"].cat.codes.diff() == 0]
    fast = np.hypot(steps["x_m"], steps["y_m"]) > _FASTEST_M_PER_S * steps["time_s"]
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
    users, points = frame["user"].cat.codes.to_numpy(), frame[COLUMNS[1:]].to_numpy(copy=True)
    rows = np.flatnonzero(early[:-1] & (points[1:, 0] > 0) & (users[:-1] == users[1:]))
    share = points[rows, :1] / (points[rows, :1] - points[rows + 1, :1])
    points[rows] += share * (points[rows + 1] - points[rows])
    points[rows, 0], early[rows] = 0.0, False
    frame = frame.assign(**dict(zip(COLUMNS[1:], points.T, strict=True)))
    return frame[~early].reset_index(drop=True)
