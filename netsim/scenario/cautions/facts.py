"""What the checks know of a scenario, and the form of what they find."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from ceas.parameters import Parameters
from netsim.path_loss import path_loss_class
from netsim.path_loss.base import PathLoss
from netsim.regions import Region
from netsim.scenario.model import Scenario
from netsim.scenario.network import Tier, changed_keys
from netsim.scenario.overrides import split_key

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Caution:
    """Its text must not depend on the seed, or a study would give it once for each."""

    key: str
    text: str
    is_idle: bool = False
    """The key has no effect, which is no fault in one variant of a study."""

    @property
    def table(self) -> str:
        return self.key.partition(".")[0]

    def __str__(self) -> str:
        return f"{self.key}: {self.text}"


class World(Protocol):
    """The part of `netsim.world.World` that the checks read."""

    @property
    def region(self) -> Region: ...
    @property
    def cells(self) -> "pd.DataFrame": ...
    @property
    def traces(self) -> "list[pd.DataFrame]": ...
    def usual_users(self) -> float: ...


@dataclass(frozen=True)
class TierCells:
    """What a tier's cells are like. A site list can give each its own band, height and antenna."""

    carriers_ghz: list[float]
    heights_m: list[float]
    in_sectors: bool
    directional: bool
    tilted: bool


class Facts:
    """A scenario and, once a run starts, its world."""

    def __init__(self, scenario: Scenario, world: World | None) -> None:
        self.scenario, self.world = scenario, world
        self._overridden = {split_key(key) for key in scenario.origin.overridden}
        self.laws: dict[str, type[PathLoss]] = {
            name: path_loss_class(tier.path_loss)
            for name, tier in scenario.tiers.items()
            if tier.path_loss and not scenario.gains
        }
        """By tier. None applies where gains come from a file."""
        self.has_listed_cells = bool(scenario.gains or (scenario.layout and scenario.layout.file))
        self.cells: dict[str, TierCells] = {}
        """By tier. Empty while they are in a file that has not been read."""
        if not self.has_listed_cells:
            self.cells = {name: self._stated(name, tier) for name, tier in scenario.tiers.items()}
        elif world is not None:
            self.cells = {str(name): _listed(rows) for name, rows in world.cells.groupby("tier")}
        self.traces: dict[str, pd.DataFrame] = {}
        """By group, once they have been read."""
        if world is not None:
            traced = (name for name, group in scenario.users.items() if group.trace)
            self.traces = dict(zip(traced, world.traces, strict=False))

    @property
    def has_one_carrier(self) -> bool:
        return len({ghz for cells in self.cells.values() for ghz in cells.carriers_ghz}) == 1

    def is_overridden(self, key: str) -> bool:
        return split_key(key) in self._overridden

    def idle(self, name: str, table: Parameters, keys: str, reason: str) -> Iterator[Caution]:
        """Yield a caution for each of the `keys` of a table that someone chose.

        A default in a file is no choice, since a saved scenario spells them all out.
        """
        changed = changed_keys(table)
        for key in keys.split():
            if key in changed or self.is_overridden(f"{name}.{key}"):
                yield Caution(f"{name}.{key}", f"has no effect {reason}", is_idle=True)

    def _stated(self, name: str, tier: Tier) -> TierCells:
        return TierCells(
            carriers_ghz=[self.scenario.band(name)[0]],
            heights_m=[tier.height_m or self.laws[name].site_height_m],
            in_sectors=tier.sectors > 1,
            directional=tier.sectors > 1,
            tilted=tier.antenna.tilt_deg is not None,
        )


def _listed(cells: "pd.DataFrame") -> TierCells:
    return TierCells(
        carriers_ghz=cells["carrier_ghz"].unique().tolist(),
        heights_m=cells["height_m"].dropna().unique().tolist(),
        in_sectors="sectors" in cells and bool((cells["sectors"] > 1).any()),
        directional=bool(cells["azimuth_deg"].notna().any()),
        tilted=bool(cells["tilt_deg"].notna().any()),
    )
