"""Refusing at once a scenario that cannot fit in memory."""

import math
from contextlib import suppress
from pathlib import Path

import psutil

from netsim.errors import InputError
from netsim.radio.neighbours import LARGE_NETWORK_CELLS, USUAL_NEIGHBOUR_SITES
from netsim.scenario.model import Scenario
from netsim.scenario.network import Layout

# Rough figures, which together come near the peak memory of the `city` scenario.
BYTES_PER_USER = 5_000
BYTES_PER_LINK = 20
BYTES_PER_CELL = 5_000
TABLE_BYTES_PER_ARRIVAL = 500
# Choosing neighbour lists takes time in the square of this.
MOST_SITES = 100_000
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def refuse_if_too_large(scenario: Scenario, streaming: bool) -> None:
    """Estimate the memory from the scenario's numbers alone, before anything is built."""
    sites = _sites_by_tier(scenario)
    cells = sum(count * scenario.tiers[tier].sectors for tier, count in sites.items())
    listed = scenario.radio.neighbour_sites or (
        USUAL_NEIGHBOUR_SITES if cells > LARGE_NETWORK_CELLS else math.inf
    )
    links = sum(min(count, listed) * scenario.tiers[tier].sectors for tier, count in sites.items())
    groups = scenario.users.values()
    users = sum(group.usual_users(scenario.duration_s) for group in groups)
    arrivals = sum(group.peak_per_s * scenario.duration_s for group in groups)
    needed = users * (BYTES_PER_USER + BYTES_PER_LINK * links) + cells * BYTES_PER_CELL
    needed += 0 if streaming else arrivals * TABLE_BYTES_PER_ARRIVAL
    if needed > (limit := memory_bytes()):
        raise InputError(
            f"{scenario.name}: needs about {needed / 1e9:,.0f} GB of memory for {users:,.0f} users "
            f"at a time, {cells:,.0f} cells and {arrivals:,.0f} arrivals, but this machine has "
            f"{limit / 1e9:.0f} GB; make it smaller, or keep long tables on disk with --stream"
        )
    if sum(sites.values()) > MOST_SITES:
        raise InputError(
            f"{scenario.name}: has about {sum(sites.values()):,.0f} sites, over the limit of "
            f"{MOST_SITES:,}; make the layout smaller"
        )


def _sites_by_tier(scenario: Scenario) -> dict[str, float]:
    """Count the generated sites. Those of a file are bounded by its reader."""
    layout = scenario.layout
    if layout is None:
        return {}
    area_km2 = _area_m2(layout) / 1e6
    sites = {name: (tier.per_km2 or 0.0) * area_km2 for name, tier in scenario.tiers.items()}
    if "macro" in sites and layout.kind != "poisson":
        sites["macro"] += _grid_sites(layout) if layout.kind == "hex" else 1
    for name, tier in scenario.tiers.items():
        sites[name] += (tier.per_macro or 0) * sites.get("macro", 0.0)
    return sites


def _grid_sites(layout: Layout) -> int:
    return 1 + 3 * layout.rings * (layout.rings + 1)


def _area_m2(layout: Layout) -> float:
    if area := layout.area_m:
        return (area[2] - area[0]) * (area[3] - area[1])
    if layout.site_distance_m:
        return _grid_sites(layout) * layout.site_distance_m**2 * math.sqrt(3) / 2
    return math.pi * (layout.radius_m or 0.0) ** 2


def memory_bytes() -> int:
    total = psutil.virtual_memory().total
    with suppress(OSError, ValueError):
        return min(total, int(_CONTAINER_LIMIT.read_text()))
    return total
