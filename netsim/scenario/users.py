"""The tables of a scenario that describe users."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from ceas.parameters import Parameters
from netsim.importers.options import TraceOptions
from netsim.scenario.network import Height, Loss, Ratio, changed_keys

Speed = Annotated[float, Field(ge=0, le=2000)]

# A guess at a file's time, which only the estimate of how many users are present needs.
USUAL_TRANSFER_S = 2.0

_POSITION_KEYS = {"hotspot_tier", "hotspots_m", "crowd_path_m", "area_m"}
_MOVEMENT = {"mobility", "mobility_parameters", "speed_kmh", "hotspot_radius_m", *_POSITION_KEYS}
# For each source of users, the keys that make no sense beside it.
FOREIGN_GROUP_KEYS = {
    "count": {"arrivals_per_s", "trace", "read", "session_s", "start_full"},
    "arrivals_per_s": {"count", "trace", "read"},
    "trace": {"count", "arrivals_per_s", "session_s", "start_full", *_MOVEMENT},
}


class Indoor(Parameters):
    """Users in buildings, after TR 38.901 7.4.3. A user stays indoors for its whole life."""

    ratio: Ratio = 0.0
    """Share of the group that is indoors."""
    high_loss_ratio: Ratio = 0.5
    """Share of those behind high-loss walls. RMa has none."""
    upper_floors: bool = True
    """Spread them over buildings of 4 to 8 floors of 3 m."""
    coated_glass_db: Loss = 23.0
    """Loss of coated glass at 0 GHz; version 19 of the report has 25.4."""
    coated_glass_db_per_ghz: NonNegativeFloat = 0.3
    """Its slope; version 19 has 0.11."""


class Group(Parameters):
    """Users of one kind. Give one of `count`, `arrivals_per_s` and `trace`."""

    count: NonNegativeInt | None = None
    """This many users, present from the start."""
    arrivals_per_s: NonNegativeFloat | list[tuple[float, NonNegativeFloat]] | None = None
    """Poisson arrivals: a rate, or `[time_s, rate]` points with straight lines between them."""
    trace: Path | None = None
    """A mobility trace, whose users arrive and leave when it says."""
    read: TraceOptions = Field(default_factory=TraceOptions)
    """How to read the trace."""
    session_s: PositiveFloat | None = None
    """Mean of the exponential time for which an arrival stays."""
    start_full: bool = False
    """Start with the steady-state number of sessions, so that a short warm-up is enough."""
    file_mb: PositiveFloat | None = None
    """Each user fetches a file of this many 10^6 bytes and leaves (FTP model 1)."""
    files_per_s: Annotated[float, Field(gt=0, le=1e4)] | None = None
    """Each user stays, and asks for files of `file_mb` at this Poisson rate (FTP model 3)."""
    weight: Annotated[float, Field(ge=1e-3, le=1e3)] = 1.0
    """Each user's claim on its cell's time, against the other users'."""
    demand_mbps: PositiveFloat | None = None
    """Each user takes no more than this rate. Left out, buffers are always full."""
    mobility: str | None = None
    """A mobility model or `module:Class`. By default "random-direction" if there is a speed."""
    mobility_parameters: dict[str, Any] = Field(default_factory=dict)
    """That model's parameters."""
    speed_kmh: Speed | tuple[Speed, Speed] | None = None
    """A speed, or `[least, most]` for a uniform range."""
    area_m: tuple[float, float, float, float] | None = None
    """Keep this group within `[x0, y0, x1, y1]`, such as a road."""
    hotspot_tier: str | None = None
    """Keep each user near one site of this tier."""
    hotspots_m: Annotated[list[tuple[float, float]], Field(min_length=1)] | None = None
    """Keep each user near one of these `[x, y]` places."""
    crowd_path_m: Annotated[list[tuple[float, float, float]], Field(min_length=1)] | None = None
    """Keep the users near a centre that follows these `[time_s, x, y]` points."""
    hotspot_radius_m: Annotated[float, Field(ge=1)] = 40.0
    """How near, for hotspots and crowds."""
    height_m: Height = 1.5
    """Height of the users' antennas."""
    penetration_db: Loss = 0.0
    """A fixed loss on every link of these users, such as 9 for a car."""
    indoor: Indoor = Field(default_factory=Indoor)
    """Users in buildings."""

    @property
    def mobility_name(self) -> str:
        return self.mobility or ("static" if self.speed_kmh is None else "random-direction")

    @property
    def peak_per_s(self) -> float:
        rate = self.arrivals_per_s or 0.0
        return max(value for _, value in rate) if isinstance(rate, list) else rate

    def usual_users(self, duration_s: float) -> float:
        """Return about how many are present at a busy time, leaving out those of a trace."""
        stay_s = self.session_s or USUAL_TRANSFER_S
        return (self.count or 0) + self.peak_per_s * (
            stay_s if self.start_full else min(stay_s, duration_s)
        )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = changed_keys(self)
        source = next((key for key in FOREIGN_GROUP_KEYS if key in given), None)
        if source is None:
            raise ValueError("needs one of count, arrivals_per_s and trace")
        if foreign := given & FOREIGN_GROUP_KEYS[source]:
            raise ValueError(f"{source} cannot go with {', '.join(sorted(foreign))}; remove one")
        if self.files_per_s:
            if self.file_mb is None:
                raise ValueError("files_per_s needs file_mb")
            if source == "arrivals_per_s" and self.session_s is None:
                raise ValueError("arrivals_per_s with files_per_s needs session_s")
        elif source == "arrivals_per_s" and len(given & {"session_s", "file_mb"}) != 1:
            raise ValueError("arrivals_per_s needs either session_s or file_mb")
        if self.start_full and self.session_s is None:
            raise ValueError("start_full needs session_s")
        return self

    @model_validator(mode="after")
    def _movement_is_whole(self) -> Self:
        if len(places := changed_keys(self) & _POSITION_KEYS) > 1:
            raise ValueError(f"give only one of {', '.join(sorted(places))}")
        if (
            self.speed_kmh is None
            and self.mobility_name != "static"
            and ":" not in self.mobility_name
        ):
            raise ValueError(f'mobility = "{self.mobility}" needs speed_kmh')
        if isinstance(self.speed_kmh, tuple) and self.speed_kmh[0] > self.speed_kmh[1]:
            raise ValueError("speed_kmh is [least, most]")
        if (area := self.area_m) and not (area[0] < area[2] and area[1] < area[3]):
            raise ValueError("area_m is [x0, y0, x1, y1], with x0 < x1 and y0 < y1")
        for key in ("arrivals_per_s", "crowd_path_m"):
            points = getattr(self, key)
            if isinstance(points, list) and (
                not points or any(b[0] <= a[0] for a, b in pairwise(points))
            ):
                raise ValueError(f"{key} needs points whose times rise")
        return self
