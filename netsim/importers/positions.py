"""Positions in metres or degrees, and never a silent guess between the two."""

import re

import numpy as np
import pandas as pd

from ceas.arrays import Bools, Floats
from netsim.importers import numerals
from netsim.importers.columns import Roles
from netsim.importers.headings import plain
from netsim.importers.notes import Notes
from netsim.importers.options import AreaOptions, PlaceOptions
from netsim.importers.projection import MAX_RADIUS_M, Projection, fits_one_map, to_degrees
from netsim.importers.roles import DEGREES, METRES, ROLES, has_word

MAX_COORDINATE_M = 1e9
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"([NSEWO+-]?)\s*{_NUMBER}\s*(?:[°º:d ]|([NSEW]))?\s*(?:{_NUMBER}\s*['\u2032\u2019:m ]?\s*)?"
    rf"(?:{_NUMBER}\s*(?:[\"\u2033\u201d]|'')?\s*)?([NSEWO]?)"
)
_ANGLE_PARTS = (
    "d dg deg degrees?$",
    "m mn min minutes?$",
    "s sc sec seconds?$",
    "ns ew dir direc hemis",
)


def read_positions(roles: Roles, options: PlaceOptions) -> pd.DataFrame:
    """Return the columns x_m and y_m, or longitude and latitude. Missing values are NaN."""
    table, notes = roles.table, roles.table.notes
    _join_parts(roles)
    flat = "x" in roles and "y" in roles
    round_earth = "longitude" in roles and "latitude" in roles
    # Degrees can be placed beside other files, so they win unless the user speaks of x and y.
    if flat and round_earth:
        flat = bool(options.crs or options.coordinates == "metres")
        flat = flat or getattr(options, "area_m", None) is not None
        flat = flat or (roles.heading("x"), roles.heading("y")) == ("x_m", "y_m")
    elif not flat and not round_earth:
        in_degrees = "longitude" in roles or "latitude" in roles
        roles.require(*(("longitude", "latitude") if in_degrees else ("x", "y")))
    for unused in ("longitude", "latitude") if flat else ("x", "y"):
        roles.columns.pop(unused, None)
    unit, crs = options.coordinates, options.crs
    if not flat or roles.unit("x") == "deg":
        x, y = (
            _angles(roles, role) for role in (("x", "y") if flat else ("longitude", "latitude"))
        )
        unit = unit or "degrees"
        crs = crs or (None if options.coordinates else table.crs)
        if unit == "degrees" and not crs and ((abs(x) > 360) | (abs(y) > 90)).mean() < 0.5:
            _refuse(roles, x, y, (360, 90), "on the Earth")
        unfixed = (x == 0) & (y == 0)  # what a receiver writes before it has a fix
        if unit == "degrees" and (np.hypot(x, y) > 1).any():
            x[unfixed] = y[unfixed] = np.nan
    else:
        x, y = (table.numbers(roles[role], "m") * roles.scale(role, METRES) for role in "xy")
        _refuse(roles, x, y, (MAX_COORDINATE_M,) * 2, "a position (SUMO marks a missing one so)")
        if roles.unit("x") or "east" in plain(roles.heading("x"))[0]:
            unit = unit or "metres"
    return locate(x, y, unit, crs, notes)


def keep_placed(roles: Roles, frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows without a position, from the table too."""
    placed = frame.notna().all(axis=1).to_numpy()
    roles.table.skip(~placed, "row(s) without a position")
    roles.table.keep(placed)
    return frame[placed].reset_index(drop=True)


def is_placed(roles: Roles) -> bool:
    given = set(roles.columns)
    return {"x", "y"} <= given or {"longitude", "latitude"} <= given or "pair" in given


def _refuse(roles: Roles, x: Floats, y: Floats, most: tuple[float, float], expected: str) -> None:
    axes = ("x", "y") if "x" in roles else ("longitude", "latitude")
    for role, values, limit in zip(axes, (x, y), most, strict=True):
        bad = np.abs(values) > limit
        roles.table.refuse(roles[role], bad, expected)
        x[bad] = y[bad] = np.nan


def _join_parts(roles: Roles) -> None:
    """Give each coordinate one column, where two share one or each is spread over several."""
    table, pair = roles.table, roles.columns.pop("pair", None)
    for role, axis in (("longitude", "x"), ("latitude", "y")):
        own = [c for c in range(table.width) if has_word(table.names[c], ROLES[role].words)]
        parts = [next((c for c in own if has_word(table.names[c], w)), -1) for w in _ANGLE_PARTS]
        parts = parts[:3] + [side for side in parts[3:] if side >= 0]
        split = min(parts) >= 0 and len(set(parts)) == len(parts) and not table.preset
        if split and roles.columns.get(role, parts[0]) in parts:
            rows = zip(*map(table.text, parts), strict=True)
            roles.derive(role, parts, (" ".join(row).strip() for row in rows))
        elif role in roles and roles.unit(role) in METRES and axis not in roles:
            roles.columns[axis] = roles.columns.pop(role)  # an offset east or north
    if pair is not None and not is_placed(roles):
        text = table.columns[pair].to_pandas()  # "48.86, 2.35" or "POINT (2.35 48.86)"
        pairs = text.str.replace(r"(?i)^point ?z? ?\((\S+ [^ )]+).*", r"\1", regex=True)
        order = ("latitude", "longitude") if pairs.equals(text) else ("longitude", "latitude")
        halves = pairs.str.extract(r"^\(?(\S+?)\s*(?:[,;]\s+|\s+|;)(\S+?)\)?$")
        halves = halves.fillna(pairs.str.extract(r"^\(?([^,]+),([^,]+?)\)?$")).fillna("")
        for half, role in enumerate(order):
            roles.derive(role, [pair], halves[half])
        roles.used[pair] = "position"


def within_area(frame: pd.DataFrame, options: AreaOptions, notes: Notes) -> Bools:
    """Mark the rows within `area_deg` and `area_m`. An area that holds none is an error."""
    inside = np.ones(len(frame), bool)
    flat = ("file_x", "file_y") if "file_x" in frame else ("x_m", "y_m")
    for key, axes in (("area_deg", ("longitude", "latitude")), ("area_m", flat)):
        if (box := getattr(options, key)) is None:
            continue
        if axes[0] not in frame:
            unit, other = (
                ("metres", "area_m, or crs") if key == "area_deg" else ("degrees", "area_deg")
            )
            raise notes.error(f"is in {unit}, so {key} does not apply; set {other}")
        (west, south, east, north), x, y = box, frame[axes[0]], frame[axes[1]]
        across = x.between(west, east) if west <= east else (x >= west) | (x <= east)
        inside &= np.asarray(across & y.between(south, north))
        if not inside.any():
            what = "waypoint" if "time_s" in frame else "site"
            raise notes.error(
                f"no {what} lies within {key} = [west, south, east, north]; the {what}s span "
                f"[{x.min():.8g}, {y.min():.8g}, {x.max():.8g}, {y.max():.8g}]"
            )
    return inside


def locate(x: Floats, y: Floats, unit: str | None, crs: str | None, notes: Notes) -> pd.DataFrame:
    """Label positions as metres or degrees. `unit` is None where the file does not say."""
    given = ~(np.isnan(x) | np.isnan(y))
    if not given.any():
        raise notes.error("holds no positions")
    if crs:
        frame = pd.DataFrame(np.nan, range(len(x)), ["longitude", "latitude"])
        frame.loc[given] = np.column_stack(to_degrees(x[given], y[given], crs, notes))
        return frame.assign(file_x=x, file_y=y)
    if (unit or _metres_or_ask(x[given], y[given], notes)) == "metres":
        if max(np.abs(x[given]).max(), np.abs(y[given]).max()) > MAX_COORDINATE_M:
            raise notes.error(f"has a position beyond the limit of {MAX_COORDINATE_M:g} m")
        return pd.DataFrame({"x_m": x, "y_m": y}, copy=False)
    if (outside := (np.abs(x) > 360) | (np.abs(y) > 90)).any():
        row = outside.argmax()
        raise notes.error(
            f"longitude {x[row]:.10g} and latitude {y[row]:.10g} are not on the Earth; if they are "
            "swapped set columns, and if they are projected set crs"
        )
    return pd.DataFrame({"longitude": np.where(x > 180, x - 360, x), "latitude": y}, copy=False)


def _metres_or_ask(x: Floats, y: Floats, notes: Notes) -> str:
    if np.abs(x).max() > 180 or np.abs(y).max() > 180 or min(abs(x).max(), abs(y).max()) > 90:
        notes.guess("x and y in metres, as they are too large for degrees")
        return "metres"
    span = max(np.ptp(x), np.ptp(y))
    fractional = (x % 1 != 0).any() or (y % 1 != 0).any()
    if fractional and span < max(2, np.hypot(x, y).min() / 2):
        raise notes.error(
            f"positions such as ({x[0]:.10g}, {y[0]:.10g}) may be metres or degrees; set "
            'coordinates = "metres" or coordinates = "degrees" (x is then the longitude)'
        )
    notes.doubt(
        'x and y were read as metres, though they could be degrees; set coordinates = "metres" '
        'or "degrees" to settle it'
    )
    return "metres"


def _angles(roles: Roles, role: str) -> Floats:
    """Read decimal degrees, or degrees, minutes and seconds with a hemisphere."""
    table, column = roles.table, roles[role]
    text = table.columns[column]
    factor = roles.scale(role, DEGREES)
    if not numerals.matches(text, r"\d *[°º:NSWO]|\d *E$|\dE\d+['\s]|^[NSEW] *\d|\d +\d").any():
        return table.numbers(column, small=True) * factor
    codes, distinct = pd.factorize(text.to_pandas())
    values: Floats = np.array([_sexagesimal(value) for value in distinct])[codes]
    table.refuse(column, np.isnan(values), "an angle")
    return values


def _sexagesimal(text: str) -> float:
    match = _SEXAGESIMAL.fullmatch(text.replace("\u2212", "-"))
    if not match:
        return np.nan
    degrees, minutes, seconds = (float((match[i] or "0").replace(",", ".")) for i in (2, 4, 5))
    side = match[1] + (match[3] or "") + match[6]
    # O is east in German and west in French.
    if minutes >= 60 or seconds > 60 or "O" in side:
        return np.nan
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if set(side) & set("SW-") else 1)


def project(
    frame: pd.DataFrame, shared: Projection | None, options: PlaceOptions, notes: Notes
) -> Projection | None:
    """Add x_m and y_m to a frame in degrees, and return the projection that was used."""
    if "longitude" not in frame:
        return None
    longitudes, latitudes = frame["longitude"].to_numpy(), frame["latitude"].to_numpy()
    if not fits_one_map(longitudes, latitudes):
        raise notes.error(
            f"spans more than {2 * MAX_RADIUS_M / 1000:,.0f} km, which no flat map can hold; "
            + "set area_deg = [west, south, east, north], " * isinstance(options, AreaOptions)
            + "remove the stray positions, or split the file"
        )
    if options.origin_deg:
        shared = Projection(*options.origin_deg)
    projection = shared or Projection.around(longitudes, latitudes)
    frame["x_m"], frame["y_m"] = projection.to_metres(longitudes, latitudes)
    notes.guess(f"projected to metres around origin_deg = [{projection.longitude}, "
                f"{projection.latitude}]")  # fmt: skip
    return projection
