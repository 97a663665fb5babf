"""Best server, RSRP and SINR over a scenario's area, from the engine's own gains, before a run."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ceas.network import Network, Reports
from ceas.parameters import suggest
from netsim.engine.simulation import checked_seed, open_world, overridden
from netsim.engine.size import refuse_if_too_large
from netsim.errors import InputError
from netsim.radio.channel import Channel, Listeners
from netsim.radio.measured import ReplayChannel
from netsim.regions import Points, Region
from netsim.results.survey import Survey
from netsim.scenario import Scenario
from netsim.scenario.users import Group
from netsim.world.traffic import User

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USUAL_POINTS = 60_000
MOST_POINTS = 4_000_000
_LINKS_AT_ONCE = 500_000
Source = Scenario | str | PathLike[str]


def coverage(
    scenario: Source,
    seed: int | None = None,
    *,
    bias_db: Mapping[str, float] | float | None = None,
    carrier_ghz: float | None = None,
    group: str | None = None,
    step_m: float | None = None,
    area_m: Sequence[float] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Return `x_m, y_m, cell, rsrp_dbm, sinr_db, tier` on a grid over the scenario's area.

    `cell` has the highest RSRP plus `bias_db`, which is by tier, or one number for all tiers but
    the strongest. `carrier_ghz` lets only the cells of one carrier serve. The SINR is that of the
    reference signals, so every cell sends in full. The user is outdoors, without fast fading, and
    has the height and `penetration_db` of `group`, by default the first. `area_m` is x0, y0, x1,
    y1 of a close-up. Where no cell is heard, `cell` is -1 and the rest is missing.
    """
    options = bias_db, carrier_ghz, group, step_m, area_m
    return survey(overridden(scenario, overrides), seed, *options).table


def plot_coverage(
    scenario: Source,
    seed: int | None = None,
    *,
    kind: str = "coverage",
    ax: Any = None,
    **options: Any,
) -> "Figure":
    """Draw the map of "server", "rsrp", "sinr" or "tier", or all. `options` are `coverage`'s."""
    from netsim.report import coverage_maps, plots

    plots.check_kind(kind, coverage_maps.KINDS)
    found = survey(overridden(scenario, options.pop("overrides", None)), seed, **options)
    chart = plots.draw(coverage_maps.KINDS[kind], found, ax)
    assert chart is not None
    return chart.figure


def survey(
    scenario: Scenario,
    seed: int | None = None,
    bias_db: Mapping[str, float] | float | None = None,
    carrier_ghz: float | None = None,
    group: str | None = None,
    step_m: float | None = None,
    area_m: Sequence[float] | None = None,
) -> Survey:
    user = _probe(scenario, group)
    refuse_if_too_large(scenario.model_copy(update={"users": {}}), streaming=True)
    steady = scenario.radio.model_copy(update={"fading_branches": 0})
    scenario = scenario.model_copy(update={"radio": steady})
    world, channel = open_world(scenario, checked_seed(scenario, seed))
    if isinstance(channel, ReplayChannel):
        raise InputError(
            f"{scenario.name}: its gains were measured along the users' paths, and say nothing of "
            "other places; a map needs a radio model or a radio map"
        )
    points, step_m = _grid(world.region, step_m, area_m)
    network, cells = world.network(), world.cells
    biases_db = _biases_db(bias_db, cells, list(world.scenario.tiers))
    offsets_db = cells["tier"].map(biases_db).astype(float).fillna(0).to_numpy()
    offsets_db = np.where(_can_serve(network, cells, carrier_ghz), offsets_db, -np.inf)
    pieces = math.ceil(len(points) * channel.cell_lists.shape[1] / _LINKS_AT_ONCE)
    parts = []
    for piece in np.array_split(points, min(pieces, len(points))):
        heard = _heard_at(piece, user, channel, network)
        rsrp_dbm = heard.rsrp_dbm()
        scores = rsrp_dbm + offsets_db[heard.cells]
        best = np.arange(len(piece)), scores.argmax(axis=1)
        part = pd.DataFrame({"rsrp_dbm": rsrp_dbm[best], "sinr_db": heard.sinr_db()[best]})
        is_served = np.isfinite(scores[best])
        part[~is_served] = np.nan
        part.insert(0, "cell", np.where(is_served, heard.cells[best], -1))
        parts.append(part)
    table = pd.concat(parts, ignore_index=True)
    table.insert(0, "x_m", points.real)
    table.insert(1, "y_m", points.imag)
    table["tier"] = table["cell"].map(cells["tier"].reset_index(drop=True))
    return Survey(table, cells, step_m, biases_db, carrier_ghz)


def _probe(scenario: Scenario, name: str | None) -> User:
    if name is not None and name not in scenario.users:
        raise InputError(f"group: no group {name!r}; {suggest(str(name), scenario.users)}")
    group = scenario.users[name] if name else next(iter(scenario.users.values()), Group(count=0))
    return User(
        "",
        "",
        0,
        0.0,
        math.inf,
        iter(()),
        height_m=group.height_m,
        penetration_db=group.penetration_db,
    )


def _grid(
    region: Region, step_m: float | None, area_m: Sequence[float] | None
) -> tuple[Points, float]:
    """Return the middles of the squares that lie in the region, row by row, and their side."""
    box = np.array(region.bounds_m, float)
    if area_m is not None:
        if np.shape(area_m) != (4,) or not all(map(_is_number, area_m)):
            raise InputError(f"area_m: should be four numbers x0, y0, x1, y1, not {area_m!r}")
        box = np.r_[np.maximum(box[:2], area_m[:2]), np.minimum(box[2:], area_m[2:])]
    size_m = box[2:] - box[:2]
    x0, y0, x1, y1 = region.bounds_m
    outside = f"area_m: holds no part of the area, which spans {x0:g}, {y0:g} to {x1:g}, {y1:g} m"
    if (size_m <= 0).any():
        raise InputError(outside)
    if step_m is None:
        step_m = float(f"{math.sqrt(size_m.prod() / USUAL_POINTS):.2g}")
    if not (_is_number(step_m) and step_m > 0):
        raise InputError(f"step_m: should be a positive number, not {step_m!r}")
    counts = np.maximum(np.floor(size_m / step_m + 1e-9), 1)
    if (count := math.prod(counts.tolist())) > MOST_POINTS:
        raise InputError(
            f"step_m: {step_m:g} m gives {count:.2g} points, and the limit is "
            f"{MOST_POINTS:,}; take a longer step or a smaller area_m"
        )
    x_m, y_m = (
        middle + step_m * (np.arange(count) - (count - 1) / 2)
        for middle, count in zip((box[:2] + box[2:]) / 2, counts, strict=True)
    )
    points = (x_m + 1j * y_m[:, None]).ravel()
    # Under wrap-around every point is inside, but only one image of each is on the map.
    points = points[abs(region.wrap(points) - points) < 1e-6]
    points = points[np.fromiter(map(region.contains, points.tolist()), bool, len(points))]
    if not len(points):
        raise InputError(outside)
    return points, float(step_m)


def _biases_db(
    bias_db: Mapping[str, float] | float | None, cells: pd.DataFrame, tiers: list[str]
) -> dict[str, float]:
    if not isinstance(bias_db, Mapping | None):
        strongest = cells["tier"].iloc[cells["power_dbm"].argmax()]
        if not (bias_db := {tier: bias_db for tier in tiers if tier != strongest}):
            raise InputError("bias_db: there is only one tier, so a bias changes nothing")
    for tier, value in (bias_db or {}).items():
        if tier not in tiers:
            raise InputError(f"bias_db: no tier {tier!r}; {suggest(str(tier), tiers)}")
        if not _is_number(value):
            raise InputError(f"bias_db: should be a number of dB, not {value!r}")
    return {tier: float(value) for tier, value in (bias_db or {}).items()}


def _can_serve(network: Network, cells: pd.DataFrame, carrier_ghz: float | None) -> Any:
    """A cell with a cap of 0 only interferes."""
    able, carriers_ghz = network.caps > 0, cells["carrier_ghz"].to_numpy(float)
    if carrier_ghz is not None:
        if not (
            _is_number(carrier_ghz) and (tuned := abs(carriers_ghz - carrier_ghz) < 1e-5).any()
        ):
            known = ", ".join(f"{ghz:g}" for ghz in np.unique(carriers_ghz))
            raise InputError(f"carrier_ghz: no cell is at {carrier_ghz!r} GHz; choose from {known}")
        able &= tuned
    if not able.any():
        raise InputError("no cell can serve, as each has a cap of 0")
    return able


def _heard_at(points: Points, user: User, channel: Channel, network: Network) -> Reports:
    """Return what a user at each point would report, were there no errors and no limits."""
    zeros, traits = np.zeros(len(points)), channel.traits([user]).repeat(len(points), axis=0)
    links = channel.links(0.0, Listeners(points, zeros, zeros.astype(np.uint64), traits))
    far_carriers = network.carriers[channel.far_cells.argmax(axis=1)]
    return Reports(
        time_s=0.0,
        network=network,
        users=np.arange(len(points)),
        serving=np.full(len(points), -1),
        movable=zeros > 0,
        measured_s=zeros,
        cells=channel.cell_lists[links.lists],
        gain_db=links.gain_db,
        loads=np.zeros(len(network.caps), np.int64),
        unlisted_mw=links.far_mw @ np.eye(network.carriers.max() + 1)[far_carriers],
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
