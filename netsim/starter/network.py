"""The part of a site list that a first run takes, and the tiers that suit it."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.importers import bands
from netsim.importers.emitters import MOST_CONDUCTED_DBM
from netsim.importers.options import SiteOptions, parse_options
from netsim.importers.projection import fits_one_map
from netsim.importers.sites import read_rows

# A list beyond the first is cut to about the second, which runs within a minute or so.
MOST_ROWS = 2000
PROPOSED_ROWS = 600
_M_PER_DEGREE = 111_195.0
_AROUND_TRACES_M = 3000.0

_MACRO = {"power_dbm": 46, "height_m": 25, "path_loss": "36814-macro", "shadowing_db": 8}
_SMALL = {"power_dbm": 30, "height_m": 10, "path_loss": "36814-pico", "shadowing_db": 10}
_SMALL_NAMES = re.compile(r"(?i)small|pico|micro|femto|indoor")
# Where 36.814's laws, which ignore the carrier, are within 1 dB of their 2 GHz in free space.
_NEAR_2_GHZ = (1.78, 2.25)
# TR 38.901 sets its rural sites at least 1,732 m apart, and states that law up to 7 GHz.
_RURAL_SPACING_M, _MOST_RURAL_GHZ = 1732.0, 7.0
_SECTOR_GAIN_DBI = 14  # TR 36.814 table A.2.1.1-2


def propose_filters(
    path: Path, given: dict[str, Any], traces: list[pd.DataFrame]
) -> tuple[dict[str, Any], list[str]]:
    """Return the reading options that leave one network of a workable size, and why."""
    options, reasons = dict[str, Any](), []
    roles, rows = read_rows(path, parse_options(SiteOptions, given))
    if "operator" in rows and "operator" not in given:
        counts = rows["operator"][rows["operator"] != ""].value_counts()
        if len(counts) > 1:
            options["operator"], rows = counts.index[0], rows[rows["operator"] == counts.index[0]]
            listed = ", ".join(f"{name!r} ({count:,})" for name, count in counts.head(8).items())
            reasons.append(f"layout.read.operator is the one with most rows, of {listed}.")
    if "technology" in rows and "technology" not in given:
        generation = np.array(bands.each_distinct(bands.generation, rows["technology"]))
        if (recent := generation >= 4).any() and not recent.all():
            options["technology"] = [f"{number}G" for number in np.unique(generation[recent])]
            reasons.append(f"layout.read.technology leaves out {(~recent).sum():,} other rows.")
            rows = rows[recent]
    key = "area_deg" if "longitude" in rows else "area_m"
    points = rows[["longitude", "latitude"] if key == "area_deg" else ["x_m", "y_m"]].to_numpy()
    too_wide = key == "area_deg" and not fits_one_map(*points.T)
    if (len(rows) > MOST_ROWS or too_wide) and not {"area_deg", "area_m"} & set(given):
        around = _around(traces, key == "area_deg")
        box = around or _densest(points, key == "area_deg")
        options[key] = [round(float(edge), 5) for edge in box]
        inside = ((points >= box[:2]) & (points <= box[2:])).all(axis=1).sum()
        where = "around the traces" if around else "where they are densest"
        reasons.append(
            f"layout.read.{key} = {options[key]} keeps {inside:,} of {len(rows):,} rows, {where}."
        )
    if "cell" in rows and rows["cell"].is_unique and not rows["id"].is_unique:
        options["columns"] = {"id": roles.heading("cell name"), "site": roles.heading("id")}
    return options, reasons


def _densest(points: np.ndarray, in_degrees: bool) -> list[float]:
    """Return the smallest square, around one of the rows, that holds about `PROPOSED_ROWS`."""
    from scipy.spatial import KDTree

    m_per_unit = np.ones_like(points)
    if in_degrees:
        m_per_unit[:, 0] = np.cos(np.radians(points[:, 1]))
        m_per_unit *= _M_PER_DEGREE
    flat = points * (m_per_unit[0] if not in_degrees else np.median(m_per_unit, axis=0))
    tried = np.arange(0, len(points), len(points) // 1000 + 1)
    rank = min(PROPOSED_ROWS, len(points) // 2 + 1)
    best = tried[KDTree(flat).query(flat[tried], [rank], p=np.inf)[0].argmin()]
    reaches_m = np.sort(np.abs((points - points[best]) * m_per_unit[best]).max(axis=1))
    half = np.clip(reaches_m[min(PROPOSED_ROWS, len(points)) - 1], 500, 50_000) / m_per_unit[best]
    return [*points[best] - half, *points[best] + half]


def _around(traces: list[pd.DataFrame], in_degrees: bool) -> list[float] | None:
    boxes = []
    for trace in traces:
        low, high = trace[["x_m", "y_m"]].min(), trace[["x_m", "y_m"]].max()
        box = np.array([low - _AROUND_TRACES_M, high + _AROUND_TRACES_M])
        if (origin := trace.attrs.get("origin_deg")) and in_degrees:
            boxes.append(origin + box / _M_PER_DEGREE / [math.cos(math.radians(origin[1])), 1])
        elif not origin and not in_degrees:
            boxes.append(box)
    return [*np.min(boxes, axis=(0, 1)), *np.max(boxes, axis=(0, 1))] if boxes else None


def propose_tier(name: str, cells: pd.DataFrame, carrier_ghz: float) -> dict[str, Any]:
    """Return a tier for these rows of a site list, with a law that holds in their bands."""
    small = bool(_SMALL_NAMES.search(name))
    tier: dict[str, Any] = dict(_SMALL if small else _MACRO)
    carriers_ghz = cells.get("carrier_ghz", pd.Series([carrier_ghz])).fillna(carrier_ghz)
    if not carriers_ghz.between(*_NEAR_2_GHZ).all():
        rural = _spacing_m(cells) > _RURAL_SPACING_M and carriers_ghz.max() <= _MOST_RURAL_GHZ
        law = "umi" if small else "rma" if rural else "uma"
        tier |= {"path_loss": f"38901-{law}", "shadowing_db": "model"}
    radiated = "power_dbm" in cells and cells["power_dbm"].median() > MOST_CONDUCTED_DBM
    if "azimuth_deg" in cells and cells["azimuth_deg"].notna().any() and not (small or radiated):
        tier["antenna"] = {"gain_dbi": _SECTOR_GAIN_DBI}
    return tier


def _spacing_m(cells: pd.DataFrame) -> float:
    from scipy.spatial import KDTree

    points = cells.filter(["x_m", "y_m"]).drop_duplicates().to_numpy()
    return float(np.median(KDTree(points).query(points, [2])[0])) if len(points) > 1 else 0.0
