"""The cells and users that a file of gains defines."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd

from ceas.parameters import suggest
from netsim.errors import InputError
from netsim.importers.measurements import Measurements
from netsim.importers.notes import InputWarning
from netsim.importers.radio_maps import RadioMap
from netsim.importers.traces import cut_at_zero
from netsim.regions import Points, Polygon
from netsim.scenario.model import Scenario
from netsim.scenario.network import Tier, changed_keys
from netsim.scenario.users import Group
from netsim.world.carriers import check_carriers
from netsim.world.inputs import load_inputs
from netsim.world.traffic import ModelledGroup, User, trace_users
from netsim.world.world import World

GROUP = "measured"
# RSRP and received power already hold the true power, so this one cancels out.
NOMINAL_POWER_DBM = 46.0
_CELL_COLUMNS = ["x_m", "y_m", "height_m", "azimuth_deg", "power_dbm", "cap", "tilt_deg"]
_TIER_KEYS_IN_USE = {"power_dbm", "cap", "carrier_ghz", "bandwidth_mhz", "blank_ratio"} | {
    "subcarrier_khz",
    "noise_figure_db",
    "backhaul_mbps",
    "mimo",
    "energy",
}
_UNUSED_RADIO_KEYS = {"shadowing_correlation", "fading_branches", "neighbour_sites"}
_NOWHERE = complex(1e12, 1e12)


class _MeasuredRegion(Polygon):
    """Users without positions stand at one finite point, which results show as unknown."""

    def wrap(self, points: Points) -> Points:
        return np.where(points == _NOWHERE, complex(np.nan, np.nan), points)


def build_measured_world(scenario: Scenario, seed: int) -> tuple[World, Measurements | RadioMap]:
    """Read the files of a scenario with `[gains]`. Cells are numbered as the gains list them."""
    if scenario.layout and scenario.layout.kind != "sites":
        raise InputError(
            f'{scenario.name}: layout: the gains name the cells; remove it, or use kind = "sites" '
            "to give them positions and tiers"
        )
    inputs = load_inputs(scenario)
    gains = inputs.gains
    assert gains is not None
    _warn_of_unused_keys(scenario)
    scenario, cells = _make_cells(scenario, gains, inputs.sites)
    groups: list[Callable[[], Iterable[User]]]
    if isinstance(gains, Measurements):
        if scenario.users:
            raise gains.notes.error("says who the users are, so remove [users] from the scenario")
        trace = _presence(gains, scenario)
        area = _MeasuredRegion(_corners_around(pd.concat([trace, cells])))
        trace = trace.fillna({"x_m": _NOWHERE.real, "y_m": _NOWHERE.imag})
        groups = [partial(trace_users, GROUP, Group(count=0), trace, seed)]
        return World(scenario, seed, area, cells, groups, [trace]), gains
    if not scenario.users:
        raise gains.notes.error("is a radio map and has no users; add [users.NAME] to the scenario")
    for name, group in scenario.users.items():
        if group.hotspot_tier and cells["x_m"][cells["tier"] == group.hotspot_tier].isna().any():
            raise InputError(
                f"users.{name}.hotspot_tier: needs a site list that positions the cells"
            )
    region = Polygon.box(*((scenario.layout and scenario.layout.area_m) or gains.bounds_m))
    groups = [
        partial(trace_users, name, group, inputs.traces[name], seed)
        if group.trace
        else ModelledGroup(scenario, name, region, cells, seed).__iter__
        for name, group in sorted(scenario.users.items())
    ]
    return World(scenario, seed, region, cells, groups, list(inputs.traces.values())), gains


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)


def _warn_of_unused_keys(scenario: Scenario) -> None:
    unused = [f"radio.{key}" for key in changed_keys(scenario.radio) & _UNUSED_RADIO_KEYS]
    for name, tier in scenario.tiers.items():
        unused += [f"tiers.{name}.{key}" for key in changed_keys(tier) - _TIER_KEYS_IN_USE]
    if unused:
        _warn(f"{scenario.name}: gains come from a file, so remove {', '.join(sorted(unused))}")


def _make_cells(
    scenario: Scenario, gains: Measurements | RadioMap, sites: pd.DataFrame | None
) -> tuple[Scenario, pd.DataFrame]:
    """Return the scenario with any tiers that it may leave out, and a result's `cells` table."""
    names = gains.cell_names.astype(str)
    known = gains.cells.set_axis(gains.cells.index.astype(str)).reindex(names)
    if sites is not None:
        # The list's own names of its cells serve as well as its ids.
        indexed = [
            sites.set_index(sites[key].astype(str)) for key in ("id", "cell") if key in sites
        ]
        listed = pd.concat(indexed)
        listed = listed[~listed.index.duplicated()]
        if not (found := names.isin(listed.index)).all():
            problem = f"{(~found).sum()} of its {len(names)} cells, such as {names[~found][0]!r},"
            _warn(f"{gains.notes.path}: {problem} have no row with that id in the site list")
        known = listed.reindex(names).combine_first(known).reindex(names)
    known = known.reindex(columns=[*{*known, *_CELL_COLUMNS, "tier", "site", "carrier_ghz"}])
    usual = next(iter(scenario.tiers)) if len(scenario.tiers) == 1 else "macro"
    spelled = {name.casefold(): name for name in scenario.tiers} | {t: t for t in scenario.tiers}
    tiers = [
        spelled.get(tier, spelled.get(tier.casefold(), tier)) if isinstance(tier, str) else usual
        for tier in known["tier"]
    ]
    cells = pd.DataFrame({"cell": range(len(names)), "name": names, "tier": tiers})
    cells.insert(2, "site", np.where(known["site"].isna(), names, known["site"].astype(str)))
    cells[_CELL_COLUMNS] = known[_CELL_COLUMNS].to_numpy(float)
    scenario = _with_tiers(scenario, cells, gains)
    for key in ("power_dbm", "cap"):
        usual_values = [getattr(scenario.tiers[tier], key) for tier in tiers]
        cells[key] = cells[key].fillna(pd.Series(usual_values, dtype=float))
    cells[["carrier_ghz", "bandwidth_mhz"]] = [scenario.band(tier) for tier in tiers]
    if "carrier" in known:  # a recording numbers its carriers, and gives no frequency
        _compare_bands(scenario, tiers, known, gains)
    else:
        for key in {"carrier_ghz", "bandwidth_mhz"} & set(known):
            cells[key] = pd.Series(known[key].to_numpy(float)).fillna(cells[key])
        check_carriers(scenario, cells)
    return scenario, cells


def _with_tiers(
    scenario: Scenario, cells: pd.DataFrame, gains: Measurements | RadioMap
) -> Scenario:
    tiers = dict(scenario.tiers)
    for name, powers_dbm in cells.groupby("tier")["power_dbm"]:
        if name in tiers:
            continue
        if powers_dbm.isna().any() and (scenario.tiers or gains.quantity == "gain_db"):
            others = f", or {suggest(name, scenario.tiers)}" if scenario.tiers else ""
            raise gains.notes.error(
                f"its cells need a power; add [tiers.{name}] with power_dbm{others}"
            )
        tiers[name] = Tier(power_dbm=powers_dbm.fillna(NOMINAL_POWER_DBM).iloc[0])
    return scenario.model_copy(update={"tiers": tiers})


def _compare_bands(
    scenario: Scenario, tiers: list[str], known: pd.DataFrame, gains: Measurements | RadioMap
) -> None:
    carriers_ghz, bandwidths_mhz = np.array([scenario.band(tier) for tier in tiers]).T
    same_carriers = (pd.factorize(carriers_ghz)[0] == pd.factorize(known["carrier"])[0]).all()
    if not same_carriers or not np.allclose(bandwidths_mhz, known["bandwidth_mhz"]):
        widths = ", ".join(f"{width:g}" for width in known["bandwidth_mhz"].unique())
        _warn(
            f"{gains.notes.path}: was recorded with {known['carrier'].nunique()} carrier(s) of "
            f"{widths} MHz, but the scenario's bands are used; set carrier_ghz and bandwidth_mhz"
        )


def _presence(gains: Measurements, scenario: Scenario) -> pd.DataFrame:
    """Return a trace from each user's first measurement to its last, at NaN if it has no track."""
    spans = gains.frame.groupby("user", observed=True)["time_s"].agg(["min", "max"])
    lasting = spans[spans["max"] > spans["min"].clip(lower=0)]
    if lasting.empty or lasting["min"].min() >= scenario.duration_s:
        raise gains.notes.error(
            f"no user is measured twice within the run; its times are {spans['min'].min():g} to "
            f"{spans['max'].max():g} s. Set gains.read.start_s, or use netsim solve for one instant"
        )
    if once := (spans["max"] == spans["min"]).sum():
        _warn(f"{gains.notes.path}: skipped {once:,} user(s) with only one measurement")
    tracks = {} if gains.track is None else dict(iter(gains.track.groupby("user", observed=True)))
    paths = []
    for user, first_s, last_s in lasting.itertuples():
        if user in tracks:
            fixes_s, x_m, y_m = tracks[user][["time_s", "x_m", "y_m"]].to_numpy().T
            time_s = np.r_[first_s, fixes_s[(fixes_s > first_s) & (fixes_s < last_s)], last_s]
            paths.append([time_s, np.interp(time_s, fixes_s, x_m), np.interp(time_s, fixes_s, y_m)])
        else:
            paths.append([np.array([first_s, last_s]), np.full(2, np.nan), np.full(2, np.nan)])
    trace = pd.DataFrame(np.hstack(paths).T, columns=["time_s", "x_m", "y_m"])
    trace.insert(0, "user", lasting.index.repeat([len(path[0]) for path in paths]))
    return cut_at_zero(trace, gains.notes)


def _corners_around(positions: pd.DataFrame) -> list[complex]:
    x0, y0 = positions[["x_m", "y_m"]].min().fillna(0) - 1
    x1, y1 = positions[["x_m", "y_m"]].max().fillna(0) + 1
    return [complex(x0, y0), complex(x1, y0), complex(x1, y1), complex(x0, y1)]
