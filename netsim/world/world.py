"""The world of one scenario and seed."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ceas.network import NO_CAP, Network
from netsim.regions import Region
from netsim.scenario.model import Scenario
from netsim.world.carriers import check_carriers, number_carriers
from netsim.world.features import cell_features
from netsim.world.inputs import load_inputs
from netsim.world.layout import make_cells, make_region
from netsim.world.traffic import ModelledGroup, User, trace_users


@dataclass(frozen=True, eq=False)
class World:
    """Cells and users. It is the same under every policy and in both engines."""

    scenario: Scenario
    seed: int
    region: Region
    cells: pd.DataFrame
    """A result's `cells` table."""
    groups: list[Callable[[], Iterable[User]]]
    """Each gives one group's users afresh, in the order of their arrival."""
    traces: list[pd.DataFrame]

    def users(self) -> Iterator[User]:
        """Yield everyone who arrives before the end, in order and numbered from 0."""
        merged = heapq.merge(*(group() for group in self.groups), key=lambda user: user.arrival_s)
        for user_id, user in enumerate(merged):
            if user.arrival_s >= self.scenario.duration_s:
                return
            user.id = user_id
            yield user

    def usual_users(self) -> float:
        """Return about how many users are present at once."""
        duration_s = self.scenario.duration_s
        users = sum(group.usual_users(duration_s) for group in self.scenario.users.values())
        for trace in self.traces:
            times_s = trace["time_s"].clip(upper=duration_s).groupby(trace["user"], observed=True)
            users += float((times_s.max() - times_s.min()).sum()) / duration_s
        return users

    def extent_m(self) -> tuple[float, float, float, float]:
        """Return a box around the region and wherever else users go: x0, y0, x1, y1."""
        boxes = [self.region.bounds_m]
        for trace in self.traces:
            boxes.append((*trace[["x_m", "y_m"]].min(), *trace[["x_m", "y_m"]].max()))
        for group in self.scenario.users.values():
            r = group.hotspot_radius_m
            centres = [*(group.hotspots_m or []), *(p[1:] for p in group.crowd_path_m or [])]
            boxes += [(x - r, y - r, x + r, y + r) for x, y in centres]
            boxes += [group.area_m] if group.area_m else []
        low, high = np.nanmin(boxes, axis=0), np.nanmax(boxes, axis=0)
        return low[0], low[1], high[2], high[3]

    def network(self) -> Network:
        """Return the cells as a policy knows them."""
        scenario, tiers = self.scenario, tuple(self.cells["tier"])
        carrier_ghz, bandwidth_mhz = self.cells[["carrier_ghz", "bandwidth_mhz"]].to_numpy(float).T
        return Network(
            power_dbm=self.cells["power_dbm"].to_numpy(np.float64, copy=True),
            caps=self.cells["cap"].fillna(NO_CAP).to_numpy(np.int64, copy=True),
            tiers=tiers,
            carriers=number_carriers(carrier_ghz, bandwidth_mhz),
            bandwidth_mhz=bandwidth_mhz.copy(),
            noise_figure_db=scenario.radio.noise_figure_db,
            link=scenario.radio.link,
            interference=scenario.radio.interference,
            vacant_tiers=tuple(sorted(set(scenario.tiers) - set(tiers))),
            **cell_features(scenario, tiers),
        )


def build_world(scenario: Scenario, seed: int) -> World:
    """Read a scenario's files and place its sites."""
    assert scenario.layout is not None
    inputs = load_inputs(scenario)
    region = make_region(scenario.layout, inputs.sites)
    cells = make_cells(scenario, region, inputs.sites, seed)
    check_carriers(scenario, cells)
    groups: list[Callable[[], Iterable[User]]] = [
        partial(trace_users, name, group, inputs.traces[name], seed)
        if group.trace
        else ModelledGroup(scenario, name, region, cells, seed).__iter__
        for name, group in sorted(scenario.users.items())
    ]
    return World(scenario, seed, region, cells, groups, list(inputs.traces.values()))
