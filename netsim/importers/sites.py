"""Site lists: plain tables, OpenCelliD, regulators' exports and GeoJSON."""

from typing import Any

import numpy as np
import pandas as pd

from netsim.importers import bands, emitters, kinds, kml, positions
from netsim.importers.columns import Roles, find_roles, read_names, shows
from netsim.importers.formats import Input, open_table
from netsim.importers.notes import Notes
from netsim.importers.options import SiteOptions, parse_options
from netsim.importers.projection import Projection, fits_one_map
from netsim.importers.reading import Reading
from netsim.importers.roles import BANDS, ROLES, VALUED
from netsim.importers.site_filters import densest_area, select
from netsim.importers.text import PathLike

_COLUMNS = ["id", "x_m", "y_m", "tier", "azimuth_deg", "compass_deg", "height_m", "tilt_deg"]
_COLUMNS += ["power_dbm", "carrier_ghz", "bandwidth_mhz", "sectors", "cap", "site", "cell"]
_COLUMNS += ["operator", "technology", "longitude", "latitude"]
_WATCHED = ["azimuth", "height", "reference power", "power", *emitters.TILTS, "operator", "time"]
_WATCHED += ["sectors", "tier", *BANDS]


def read_sites(path: PathLike, **options: Any) -> pd.DataFrame:
    """Read a site list: a table, a workbook, OpenCelliD, a regulator's export, GeoJSON or KML.

    Return a row for each site, or for each cell where there are azimuths or bands. The columns are
    id, x_m and y_m, and as far as the file gives them tier, azimuth_deg (anticlockwise from +x, NaN
    for omnidirectional), compass_deg (the same direction, clockwise from north), height_m,
    tilt_deg (down), power_dbm, carrier_ghz, bandwidth_mhz, sectors, cap, cell (the file's own name
    for it), operator, technology, longitude and latitude. Where rows share an id, it moves to the
    column site and they become "ID/0", "ID/1" and so on. `options` are those of `[layout.read]`.
    Degrees are projected around `frame.attrs["origin_deg"]`.
    """
    return load_sites(path, parse_options(SiteOptions, options)).deliver()


def load_sites(file: Input, options: SiteOptions, projection: Projection | None = None) -> Reading:
    roles, frame = read_rows(file, options)
    table, notes, axes = roles.table, roles.table.notes, ["longitude", "latitude"]
    counts = {"rows": len(frame)}
    if "longitude" in frame and not fits_one_map(*frame[axes].to_numpy().T):
        box, inside = densest_area(frame)
        places = len(frame.drop_duplicates(axes))
        raise notes.error(
            f"its {len(frame):,} rows at {places:,} places span too much of the "
            "Earth for one flat map; set area_deg = [west, south, east, north]. "
            f"The densest part, with {inside:,} rows, is area_deg = {box}"
        )
    frame = emitters.read_emitters(roles, frame)
    projection = positions.project(frame, projection, options, notes)
    if "azimuth" in frame:
        frame = _with_directions(frame, emitters.is_compass(roles, options), projection)
    if options.merge:
        frame = _merge(frame, notes)
    frame = _with_unique_ids(frame, roles)
    roles.account(_WATCHED + ["technology"] * ("technology" not in roles))
    frame = frame[[name for name in _COLUMNS if name in frame]].reset_index(drop=True)
    is_opencellid = "country" in roles and "network" in roles and table.format == "table"
    return Reading(
        "OpenCelliD" if is_opencellid else table.format, frame, notes, projection, counts
    )


def read_rows(file: Input, options: SiteOptions) -> tuple[Roles, pd.DataFrame]:
    """Return the table's rows that pass the filters, with their positions, names and networks."""
    table = open_table(file, options)
    if table.format == kml.PATHS or kinds.is_drive_test(table):
        raise table.notes.error(
            "its positions are those of a moving user, not of sites; give it as a trace, or as "
            "gains if it has signal levels"
        )
    roles = find_roles(table, kinds.SITE_ROLES)
    frame = positions.keep_placed(
        roles, _fill_down(positions.read_positions(roles, options), roles)
    )
    frame["id"] = read_names(roles.text("id")) if "id" in roles else frame.index
    if "id" in roles and (unnamed := frame["id"] == "").any():
        frame.loc[unnamed, "id"] = [f"row {row + 1}" for row in frame.index[unnamed]]
    for role, name in (("site", "site"), ("cell name", "cell"), ("technology", "technology")):
        if role in roles:
            frame[name] = roles.text(role).to_pandas()
    if (operators := _operators(roles)) is not None:
        frame["operator"] = operators
    frame = select(frame, options, table.notes)
    table.take(frame.index.to_numpy())
    return roles, frame.reset_index(drop=True)


def _fill_down(frame: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    """Give a sector the site above it, where a spreadsheet's cells are merged over its rows."""
    if "azimuth" not in roles or "id" not in roles or frame.notna().all(axis=None):
        return frame
    site = roles.text("site" if "site" in roles else "id").to_pandas()
    site = site.mask(site == "").ffill()
    below = frame.isna().all(axis=1) & (site == site.shift())
    below &= roles.text("azimuth").to_pandas() != ""
    if below.any():
        roles.table.notes.doubt(f"{below.sum():,} sector(s) without a position got the one above")
        above = frame.index.to_series().mask(below).ffill().to_numpy(int)
        for role in {"id", "site", "operator", "height"} & set(roles.columns):
            blank = (roles.text(role).to_pandas() == "").to_numpy()
            rows = np.where(blank, above, frame.index)
            roles.table.columns[roles[role]] = roles.text(role).take(rows)
        frame = frame.iloc[above].reset_index(drop=True)
    return frame


def _operators(roles: Roles) -> pd.Series | None:
    if "operator" in roles and roles.sureness["operator"] != VALUED:
        return roles.text("operator").to_pandas()
    if "network" in roles:
        codes = [role for role in ("country", "network") if role in roles]
        parts = [pd.Series(read_names(roles.text(role))).astype(str) for role in codes]
        return parts[0] + "-" + parts[1] if len(parts) == 2 else parts[0]
    for role in ("operator", "id"):  # a station's name may begin with its operator's
        if role in roles and shows(roles.table, roles[role], "operator"):
            text = roles.text(role).to_pandas()
            return text.str.extract(f"^{ROLES['operator'].values}")[0].fillna(text)
    return None


def _with_directions(
    frame: pd.DataFrame, compass: bool, projection: Projection | None
) -> pd.DataFrame:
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
    keys = [name for name in ("x_m", "y_m", "tier", "azimuth_deg", "carrier_ghz") if name in frame]
    repeats = frame.duplicated(keys)
    if repeats.any():
        # A site's licences are expected to merge; rows with ids of their own may not be.
        (notes.doubt if (repeats & ~frame["id"].duplicated()).any() else notes.guess)(
            f"{repeats.sum():,} row(s) that repeat the position, tier, azimuth and band of an "
            "earlier one were merged into it; merge = false keeps them"
        )
    if "operator" in frame and (count := frame["operator"].nunique()) > 1:
        notes.doubt(f"its {count} operators are taken as one network; set operator to choose")
    if "technology" in frame and "carrier_ghz" in frame:
        present = set(map(bands.generation, frame["technology"].unique()))
        if present & {2, 3} and present & {4, 5}:
            notes.doubt('its 2G and 3G cells serve like the others; set technology = ["4G", "5G"]')
    return frame[~repeats]


def _with_unique_ids(frame: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    shared = frame["id"].duplicated(keep=False)
    groups_sectors = "site" in frame and "azimuth" in frame and not frame["site"].is_unique
    if "site" in frame and (shared.any() or not groups_sectors or (frame["site"] == "").any()):
        frame = frame.drop(columns="site")
        del roles.columns["site"]
    if not shared.any():
        return frame
    names = frame["id"].astype(str)
    numbered = names + "/" + names.groupby(names).cumcount().astype(str)
    return frame.assign(site=frame["id"], id=names.where(~shared, numbered))
