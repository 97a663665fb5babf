"""Where the sites and their cells are."""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from ceas.arrays import Bools
from ceas.parameters import suggest
from netsim.errors import InputError
from netsim.path_loss import path_loss_class
from netsim.regions import Disc, Points, Polygon, Region, Torus
from netsim.scenario.model import Scenario
from netsim.scenario.network import Layout, Tier
from netsim.world.streams import stream

# Users move this far beyond the outermost listed sites, so that one site or a row has an area.
SITE_LIST_MARGIN_M = 100.0
# A layout that leaves less than about 1/2000 of its area free is taken to be full.
MOST_PLACEMENT_TRIES = 2000
SIXTH_TURN = cmath.rect(1, math.pi / 3)
# As in 3GPP's figures, sectors at 30, 150 and 270 degrees point at neighbouring sites.
GRID_DIRECTION = cmath.rect(1, math.pi / 6)
_AROUND = [complex(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]


def make_region(layout: Layout, site_list: pd.DataFrame | None) -> Region:
    """Return the region in which users move."""
    if layout.area_m is not None:
        x0, y0, x1, y1 = layout.area_m
        if layout.wrap_around:
            return Torus(complex(x0 + x1, y0 + y1) / 2, x1 - x0, 1j * (y1 - y0))
        return Polygon.box(x0, y0, x1, y1)
    if layout.radius_m is not None:
        return Disc(0j, layout.radius_m)
    if site_list is not None:
        low = site_list[["x_m", "y_m"]].min() - SITE_LIST_MARGIN_M
        high = site_list[["x_m", "y_m"]].max() + SITE_LIST_MARGIN_M
        return Polygon.box(*low, *high)
    assert layout.site_distance_m is not None
    step = layout.site_distance_m * GRID_DIRECTION
    if layout.wrap_around:
        side = step * (layout.rings + 1 + layout.rings * SIXTH_TURN)
        return Torus(0j, side, side * SIXTH_TURN)
    corner = layout.site_distance_m / math.sqrt(3)
    ends = [layout.rings * step + corner * SIXTH_TURN**k for k in range(2 if layout.rings else 1)]
    return Polygon([end * SIXTH_TURN**k for k in range(6) for end in ends])


def make_cells(
    scenario: Scenario, region: Region, site_list: pd.DataFrame | None, seed: int
) -> pd.DataFrame:
    """Return one row per cell, tier by tier, with the sectors of a site in a row."""
    assert scenario.layout is not None
    sites = _layout_sites(scenario, scenario.layout, site_list)
    # Macro sites come first, since other tiers are placed around them.
    for name in sorted(scenario.tiers, key=lambda name: name != "macro"):
        taken = {tier: _points(rows) for tier, rows in sites.items()}
        points = _place_tier(scenario, name, region, taken, stream(seed, "sites", name))
        if len(points):
            added = _site_rows(name, points)
            sites[name] = pd.concat([sites[name], added]) if name in sites else added
    for name, tier in scenario.tiers.items():
        if tier.sites_of in sites:
            added = _shared_sites(name, sites[tier.sites_of])
            sites[name] = pd.concat([sites[name], added]) if name in sites else added
    if not sites:
        raise InputError(f"with seed {seed} the layout has no site; raise per_km2 or area_m")
    order = sorted(sites, key=lambda name: (name != "macro", name))
    cells = pd.concat([_tier_cells(scenario, name, sites[name]) for name in order])
    cells.insert(0, "cell", np.arange(len(cells)))
    return cells.reset_index(drop=True)


def named_cells(cells: pd.DataFrame, names: list[int | str]) -> Bools:
    """Mark the cells that an outage names, by number, name or site."""
    chosen = np.zeros(len(cells), np.bool_)
    for name in names:
        if isinstance(name, int):
            found, hint = cells["cell"] == name, f"cells are 0 to {len(cells) - 1}; quote a name"
        else:
            found = (cells["name"] == name) | (cells["site"] == name)
            hint = suggest(name, cells["site"].unique()[:50])
        if not found.any():
            raise InputError(f"outages.cells: there is no cell or site {name!r}; {hint}")
        chosen |= found.to_numpy()
    return chosen


def _layout_sites(
    scenario: Scenario, layout: Layout, site_list: pd.DataFrame | None
) -> dict[str, pd.DataFrame]:
    if layout.kind == "poisson":
        return {}
    if site_list is None:
        return {"macro": _site_rows("macro", _grid_points(layout))}
    known = {name.casefold(): name for name in scenario.tiers} | {t: t for t in scenario.tiers}
    given = site_list.get("tier", pd.Series(None, site_list.index, object)).fillna("macro")
    tiers = [known.get(tier, known.get(tier.casefold())) for tier in given.astype(str)]
    if None in tiers:
        unknown = str(given.iloc[tiers.index(None)])
        raise InputError(
            f"{layout.file}: has sites of tier {unknown!r}, but the scenario has no "
            f"[tiers.{unknown}]; add it, or {suggest(unknown, scenario.tiers)}"
        )
    return dict(iter(site_list.groupby(np.array(tiers), sort=False)))


def _grid_points(layout: Layout) -> Points:
    points = [0j]
    if layout.site_distance_m is not None:
        step = layout.site_distance_m * GRID_DIRECTION
        points += [
            step * (ring + along * SIXTH_TURN**2) * SIXTH_TURN**side
            for ring in range(1, layout.rings + 1)
            for side in range(6)
            for along in range(ring)
        ]
    return np.array(points).round(9)


def _place_tier(
    scenario: Scenario,
    name: str,
    region: Region,
    taken: dict[str, Points],
    rng: np.random.Generator,
) -> Points:
    tier = scenario.tiers[name]
    if tier.per_km2 is not None:
        count = rng.poisson(tier.per_km2 * region.area_m2 / 1e6)
        draws = [partial(region.random_point, rng)] * count
        return region.wrap(_keep_apart(name, tier, draws, region, taken))
    if tier.per_macro is None:
        placed = name in taken or tier.sites_of
        if not placed and scenario.layout and scenario.layout.kind != "sites":
            raise InputError(f"tiers.{name}: has no sites; give it per_macro, per_km2 or sites_of")
        return np.empty(0, complex)
    if name == "macro" or "macro" not in taken:
        raise InputError(f"tiers.{name}.per_macro: needs macro sites of another tier to surround")
    macros = np.array(list(dict.fromkeys(taken["macro"].tolist())))
    if tier.ring_m is not None:
        ring = tier.ring_m * np.exp(2j * np.pi * np.arange(tier.per_macro) / max(tier.per_macro, 1))
        return np.ravel(np.add.outer(macros, ring))
    around = _points_around(scenario, macros, region, rng)
    draws = [partial(next, points) for points in around for _ in range(tier.per_macro)]
    return region.wrap(_keep_apart(name, tier, draws, region, taken))


def _points_around(
    scenario: Scenario, macros: Points, region: Region, rng: np.random.Generator
) -> list[Iterator[complex]]:
    """For each macro site, return uniform points in the area for which it is the nearest."""
    spacing_m = scenario.layout.site_distance_m if scenario.layout else None
    if spacing_m is not None:
        hexagon = Polygon([spacing_m / math.sqrt(3) * SIXTH_TURN**k for k in range(6)])
    elif len(macros) > 1:
        from scipy.spatial import KDTree

        tree = KDTree(np.column_stack([macros.real, macros.imag]))

    def around(macro: complex) -> Iterator[complex]:
        while spacing_m is not None:
            yield macro + hexagon.random_point(rng)
        while len(macros) == 1:
            yield region.random_point(rng)
        near = macros
        if not isinstance(region, Torus):
            near = macros[tree.query([macro.real, macro.imag], min(25, len(macros)))[1]]
        others = region.shortest(near[near != macro] - macro)
        # A Voronoi cell has six neighbours on average, so the 24 nearest sites bound it.
        others = others[np.argsort(abs(others))[:24]]
        reach = Disc(0j, float(abs(others[:6]).max()))
        misses = 0
        while True:
            offset = reach.random_point(rng)
            # A site outside the users' region may have no point inside it.
            inside = region.contains(macro + offset) or misses > MOST_PLACEMENT_TRIES
            misses += not inside
            if inside and abs(offset) <= abs(others - offset).min():
                yield macro + offset

    return [around(macro) for macro in macros.tolist()]


def _keep_apart(
    name: str,
    tier: Tier,
    draws: list[partial[complex]],
    region: Region,
    taken: dict[str, Points],
) -> Points:
    if not tier.least_distance_m:
        return np.array([draw() for draw in draws], complex)
    avoided = [(taken[to], gap_m) for to, gap_m in tier.least_distance_m.items() if to in taken]
    points = np.concatenate([*(sites for sites, _ in avoided), np.zeros(len(draws), complex)])
    first = len(points) - len(draws)
    gaps_m = np.full(len(points), tier.least_distance_m.get(name, 0.0))
    gaps_m[:first] = [gap_m for sites, gap_m in avoided for _ in sites]
    # Only sites in the nine squares around a point can be too near, except across a torus's edges.
    side_m = math.inf if isinstance(region, Torus) else max(*tier.least_distance_m.values(), 1)
    squares: dict[complex, list[int]] = defaultdict(list)

    def square_of(point: complex) -> complex:
        return complex(math.floor(point.real / side_m), math.floor(point.imag / side_m))

    def is_clear(point: complex, placed: int) -> bool:
        near: slice | list[int] = slice(placed)
        if side_m < math.inf:
            near = [i for step in _AROUND for i in squares.get(square_of(point) + step, ())]
        return bool((abs(region.shortest(points[near] - point)) >= gaps_m[near]).all())

    for index in range(len(points)):
        if index >= first:
            points[index] = _draw_clear(name, draws[index - first], partial(is_clear, placed=index))
        squares[square_of(points[index])].append(index)
    return points[first:]


def _draw_clear(
    name: str, draw: Callable[[], complex], is_clear: Callable[[complex], bool]
) -> complex:
    for _ in range(MOST_PLACEMENT_TRIES):
        if is_clear(point := draw()):
            return point
    raise InputError(
        f"tiers.{name}.least_distance_m: the sites do not fit; lower it or their number"
    )


def _site_rows(tier: str, points: Points) -> pd.DataFrame:
    ids = [f"{tier}-{index}" for index in range(len(points))]
    return pd.DataFrame({"id": ids, "x_m": points.real, "y_m": points.imag})


def _shared_sites(tier: str, hosts: pd.DataFrame) -> pd.DataFrame:
    """Return another band on these sites. It keeps their antennas' heights and directions."""
    site = hosts["id"] if "site" not in hosts else hosts["site"].fillna(hosts["id"])
    kept = hosts.filter(["x_m", "y_m", "height_m", "azimuth_deg", "sectors"]).assign(site=site)
    return kept.assign(id=hosts["id"].astype(str) + f"+{tier}").drop_duplicates(list(kept))


def _points(sites: pd.DataFrame) -> Points:
    return np.asarray(sites["x_m"].to_numpy(float) + 1j * sites["y_m"].to_numpy(float))


def _tier_cells(scenario: Scenario, name: str, sites: pd.DataFrame) -> pd.DataFrame:
    """Give each site its sectors. A row with an azimuth of its own is one cell already.

    Whatever a row does not give is its tier's.
    """
    tier, (carrier_ghz, bandwidth_mhz) = scenario.tiers[name], scenario.band(name)

    def column(key: str, default: float | None) -> np.ndarray:
        fallback = math.nan if default is None else default
        own = sites[key].to_numpy(float, na_value=math.nan) if key in sites else math.nan
        return np.broadcast_to(np.where(np.isnan(own), fallback, own), len(sites))

    own_azimuth_deg = column("azimuth_deg", None)
    counts = np.where(np.isnan(own_azimuth_deg), column("sectors", tier.sectors), 1).astype(int)
    rows = np.repeat(np.arange(len(sites)), counts)
    sector = np.arange(len(rows)) - np.repeat(counts.cumsum() - counts, counts)
    spread_deg = (tier.antenna.azimuth_deg + 360 * sector / counts[rows]) % 360
    ids = sites["id"].astype(str).to_numpy()[rows]
    split = counts[rows] > 1
    usual_height_m = path_loss_class(tier.path_loss).site_height_m if tier.path_loss else None
    return pd.DataFrame(
        {
            "name": [
                f"{i}/{s}" if many else i for i, s, many in zip(ids, sector, split, strict=True)
            ],
            "site": sites.get("site", sites["id"]).astype(str).to_numpy()[rows],
            "sectors": counts[rows],
            "tier": name,
            "x_m": _points(sites).real[rows],
            "y_m": _points(sites).imag[rows],
            "height_m": column("height_m", tier.height_m or usual_height_m)[rows],
            "azimuth_deg": np.where(split, spread_deg, own_azimuth_deg[rows]),
            "power_dbm": column("power_dbm", tier.power_dbm)[rows],
            "cap": column("cap", tier.cap)[rows],
            "tilt_deg": column("tilt_deg", tier.antenna.tilt_deg)[rows],
            "carrier_ghz": column("carrier_ghz", carrier_ghz)[rows],
            "bandwidth_mhz": column("bandwidth_mhz", bandwidth_mhz)[rows],
        }
    )
