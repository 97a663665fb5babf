"""Site lists: plain tables, OpenCelliD, regulators' exports and GeoJSON."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netsim.importers import emitters, positions
from netsim.importers.columns import Roles, find_roles, knows, read_names
from netsim.importers.geojson import X_HEADING, Y_HEADING, is_json, read_geojson
from netsim.importers.markup import root_name
from netsim.importers.notes import Notes
from netsim.importers.numerals import matches
from netsim.importers.options import SiteOptions, parse_options
from netsim.importers.projection import Projection, fits_one_map
from netsim.importers.reading import Reading
from netsim.importers.site_filters import densest_area, select
from netsim.importers.table import Table, read_table
from netsim.importers.text import PathLike, Source

_ANGLE_PARTS = ("degrees", "minutes", "seconds", "side")
ALIASES = {
    "id": "id siteid site cellid cell cid ci eci stationid station stanmanfr supid numestacao "
    "idstacji standort enodebid enbid gnbid bsid bs towerid featureid sitename cellname name pci",
    **positions.ALIASES,
    **emitters.ALIASES,
    "operator": "operator operatorname operateur nomop exploitant admlbnom betreiber licensee "
    "licenseename nomeentidade operador mno provider carrier network plmn",
    "technology": "technology radio tech rat technologie tecnologia techno emrlbsysteme systeme "
    "generation standard radiotype networktype act",
    "country": "mcc",
    "network": "net mnc",
    "pair": "coordonnees latlon latlng latlong wkt geometry geom thegeom",
    # France's ANFR gives degrees, minutes, seconds and hemisphere a column each.
    **{
        f"{role} {part}": f"cor{code}{role[:3]}"
        for role, side in (("latitude", "cdns"), ("longitude", "cdew"))
        for part, code in zip(_ANGLE_PARTS, ("nbdg", "nbmn", "nbsc", side), strict=True)
    },
}
_OPENCELLID = "radio mcc net area cell unit lon lat".split()  # noqa: SIM905
_COLUMNS = ["id", "x_m", "y_m", "tier", "azimuth_deg", "compass_deg", "height_m", "power_dbm"]
_COLUMNS += ["cap", "site", "operator", "technology", "longitude", "latitude"]


def read_sites(path: PathLike, **options: Any) -> pd.DataFrame:
    """Read a site list: a table, OpenCelliD, a regulator's export or GeoJSON.

    Return a row for each site, or for each emitter where there are azimuths. The columns are id,
    x_m and y_m, and as far as the file gives them tier, azimuth_deg (anticlockwise from +x, NaN
    for omnidirectional), compass_deg (the same direction, clockwise from north), height_m,
    power_dbm, cap, operator, technology, longitude and latitude. Where rows share an id, it moves
    to the column site and they become "ID/0", "ID/1" and so on. `options` are those of
    `[layout.read]`. Degrees are projected around `frame.attrs["origin_deg"]`.
    """
    return load_sites(path, parse_options(SiteOptions, options)).deliver()


def load_sites(
    path: PathLike | Source, options: SiteOptions, projection: Projection | None = None
) -> Reading:
    source = path if isinstance(path, Source) else Source(path, options.encoding, options.max_mb)
    notes = source.notes
    kind, roles, options = _open(source, options)
    frame = select(_rows(roles, options), options, notes)
    axes = ["longitude", "latitude"]
    counts = {"rows": len(frame)}
    if "longitude" in frame and not fits_one_map(*frame[axes].to_numpy().T):
        box, inside = densest_area(frame)
        places = len(frame.drop_duplicates(axes))
        raise notes.error(
            f"its {len(frame):,} rows at {places:,} places span too much of the "
            "Earth for one flat map; set area_deg = [west, south, east, north]. "
            f"The densest part, with {inside:,} rows, is area_deg = {box}"
        )
    projection = positions.project(frame, projection, options, notes)
    if "azimuth" in frame:
        frame = _with_directions(frame, emitters.is_compass(roles, options), projection)
    if options.merge:
        frame = _merge(frame, notes)
    frame = _with_unique_ids(frame)
    frame = frame[[name for name in _COLUMNS if name in frame]].reset_index(drop=True)
    return Reading(kind, frame, notes, projection, counts)


def _open(source: Source, options: SiteOptions) -> tuple[str, Roles, SiteOptions]:
    """Return the kind of file, its columns, and the options as the file completes them."""
    head, known = source.head(), knows(ALIASES, options)
    if root_name(head) is not None:
        raise source.notes.error("is XML, but a site list is a table or GeoJSON; export it as one")
    if is_json(head):
        table, crs = read_geojson(source, options, known)
        roles = find_roles(table, ALIASES)
        for role in ("longitude", "latitude", "pair"):
            roles.columns.pop(role, None)
        roles.columns.update(x=table.names.index(X_HEADING), y=table.names.index(Y_HEADING))
        if not options.crs and not options.coordinates:
            options = options.model_copy(update={"crs": crs} if crs else {"coordinates": "degrees"})
        return "GeoJSON", roles, options
    table = _name_opencellid(read_table(source, options, known))
    roles = find_roles(table, ALIASES)
    if "pair" in roles and "x" not in roles and "latitude" not in roles:
        _split_pair(roles)
    roles.columns.pop("pair", None)
    _join_angles(roles)
    return "OpenCelliD" if "country" in roles and "network" in roles else "table", roles, options


def _name_opencellid(table: Table) -> Table:
    """OpenCelliD's files for one country come without a header."""
    if table.has_header or len(table.names) < len(_OPENCELLID):
        return table
    if matches(table.columns[0], r"(?i)^(GSM|UMTS|LTE|NR|CDMA|NBIOT)$").mean() < 0.9:
        return table
    table.notes.guess(f"no header, so OpenCelliD's order of columns: {', '.join(_OPENCELLID)}")
    return replace(table, names=_OPENCELLID + table.names[len(_OPENCELLID) :], has_header=True)


def _split_pair(roles: Roles) -> None:
    """Give each coordinate a column, where one holds "48.86, 2.35" or "POINT (2.35 48.86)"."""
    table = roles.table
    text = table.columns[roles["pair"]].to_pandas()
    pairs = text.str.replace(r"(?i)^point ?z? ?\((\S+ [^ )]+).*", r"\1", regex=True)
    order = ("latitude", "longitude") if pairs.equals(text) else ("longitude", "latitude")
    halves = pairs.str.extract(r"^\(?(\S+?)\s*(?:[,;]\s+|\s+|;)(\S+?)\)?$")
    halves = halves.fillna(pairs.str.extract(r"^\(?([^,]+),([^,]+?)\)?$")).fillna("")
    for half, role in enumerate(order):
        roles.columns[role] = len(table.names)
        table.add_column(f"{roles.heading('pair')}, part {half + 1}", halves[half])


def _join_angles(roles: Roles) -> None:
    table = roles.table
    for role in ("latitude", "longitude"):
        parts = [f"{role} {part}" for part in _ANGLE_PARTS]
        if role not in roles and all(part in roles for part in parts):
            rows = zip(*(table.text(roles.columns.pop(part)) for part in parts), strict=True)
            roles.columns[role] = len(table.names)
            table.add_column(f"{role} in parts", (" ".join(row).strip() for row in rows))


def _rows(roles: Roles, options: SiteOptions) -> pd.DataFrame:
    table = roles.table
    frame = positions.read_positions(roles, options)
    placed = frame.notna().all(axis=1).to_numpy()
    table.skip(~placed, "row(s) without a position")
    table.keep(placed)
    frame = frame[placed].reset_index(drop=True).join(emitters.read_emitters(roles))
    frame["id"] = read_names(table.columns[roles["id"]]) if "id" in roles else frame.index
    if "id" in roles and (unnamed := frame["id"] == "").any():
        frame.loc[unnamed, "id"] = [f"row {row + 1}" for row in frame.index[unnamed]]
    for role in ("operator", "technology"):
        if role in roles:
            frame[role] = table.columns[roles[role]].to_pandas()
    if "operator" not in roles and "network" in roles:
        codes = [roles[role] for role in ("country", "network") if role in roles]
        parts = [pd.Series(read_names(table.columns[column])).astype(str) for column in codes]
        frame["operator"] = parts[0] + "-" + parts[1] if len(parts) == 2 else parts[0]
    roles.explain()
    return frame


def _with_directions(
    frame: pd.DataFrame, compass: bool, projection: Projection | None
) -> pd.DataFrame:
    frame = frame.explode("azimuth", ignore_index=True)
    angles = frame["azimuth"].to_numpy(float)
    # Away from the map's origin, north is no longer straight up.
    north = 90.0 if not projection else projection.north_deg(
        frame["longitude"].to_numpy(), frame["latitude"].to_numpy())  # fmt: skip
    given, other = angles % 360, np.round(north - angles, 6) % 360
    return frame.assign(
        azimuth_deg=other if compass else given, compass_deg=given if compass else other
    )


def _merge(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Identical cells would only jam each other."""
    keys = [name for name in ("x_m", "y_m", "tier", "azimuth_deg") if name in frame]
    repeats = frame.duplicated(keys)
    if repeats.any():
        # A site's bands are expected to merge; rows with ids of their own may not be.
        (notes.doubt if (repeats & ~frame["id"].duplicated()).any() else notes.guess)(
            f"{repeats.sum():,} row(s) that repeat the place, tier and azimuth of an earlier one "
            "were merged into it; merge = false keeps them"
        )
    if "operator" in frame and (count := frame["operator"].nunique()) > 1:
        notes.doubt(f"its {count} operators are taken as one network; set operator to choose")
    return frame[~repeats]


def _with_unique_ids(frame: pd.DataFrame) -> pd.DataFrame:
    shared = frame["id"].duplicated(keep=False)
    if not shared.any():
        return frame
    names = frame["id"].astype(str)
    numbered = names + "/" + names.groupby(names).cumcount().astype(str)
    return frame.assign(site=frame["id"], id=names.where(~shared, numbered))
