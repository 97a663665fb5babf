"""The tables of a scenario that describe cells and radio."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from ceas.link import Link
from ceas.network import Interference
from ceas.parameters import Parameters
from netsim.importers.options import GainOptions, SiteOptions

Ratio = Annotated[float, Field(ge=0, le=1)]
Decibels = Annotated[float, Field(ge=-200, le=200)]
Loss = Annotated[float, Field(ge=0, le=200)]
Carrier = Annotated[float, Field(ge=0.01, le=300)]
Bandwidth = Annotated[float, Field(ge=0.001, le=10_000)]
NoiseFigure = Annotated[float, Field(ge=-100, le=100)]
Height = Annotated[float, Field(gt=0, le=10_000)]

REQUIRED_LAYOUT_KEYS = {
    "hex": {"site_distance_m"},
    "disc": {"radius_m"},
    "poisson": {"area_m"},
    "sites": {"file"},
}
LAYOUT_KEYS = {
    "hex": {"rings", "site_distance_m", "wrap_around", "area_m"},
    "disc": {"radius_m"},
    "poisson": {"area_m", "wrap_around"},
    "sites": {"file", "read", "area_m"},
}


def changed_keys(table: Parameters) -> set[str]:
    """Return the keys of a table whose values are not the defaults."""
    return {
        key
        for key, field in type(table).model_fields.items()
        if getattr(table, key) != field.get_default(call_default_factory=True)
    }


class Layout(Parameters):
    """Where the sites are, and the region in which users move."""

    kind: Literal["hex", "disc", "poisson", "sites"]
    """A hexagonal grid, one macro site in a disc, Poisson sites, or a site list."""
    rings: Annotated[int, Field(ge=0)] = 1
    """hex: rings around the central site; 1 gives 7 sites and 2 gives 19."""
    site_distance_m: Annotated[float, Field(ge=1, le=1e6)] | None = None
    """hex: distance between neighbouring macro sites."""
    wrap_around: bool = False
    """hex, poisson: join opposite edges, so that no cell lies at the border."""
    radius_m: Annotated[float, Field(ge=1, le=1e6)] | None = None
    """disc: its radius."""
    area_m: tuple[float, float, float, float] | None = None
    """The users' region, `[x0, y0, x1, y1]`. Poisson sites fill it too. By default it is the
    outline of a hex grid, or the bounding box of a site list with a margin of 100 m."""
    file: Path | None = None
    """sites: the site list."""
    read: SiteOptions = Field(default_factory=SiteOptions)
    """sites: how to read the file."""

    @model_validator(mode="after")
    def _keys_fit_kind(self) -> Self:
        given = changed_keys(self) - {"kind"}
        if missing := REQUIRED_LAYOUT_KEYS[self.kind] - given:
            raise ValueError(f'kind = "{self.kind}" needs {", ".join(sorted(missing))}')
        if foreign := given - LAYOUT_KEYS[self.kind]:
            raise ValueError(f'kind = "{self.kind}" has no {", ".join(sorted(foreign))}; remove it')
        if area := self.area_m:
            if not (area[0] < area[2] and area[1] < area[3]):
                raise ValueError("area_m is [x0, y0, x1, y1], with x0 < x1 and y0 < y1")
            if self.kind == "hex" and self.wrap_around:
                raise ValueError("with wrap_around a hex grid has its own area; remove area_m")
        return self


class Antenna(Parameters):
    """A tier's antenna. The defaults of the pattern are those usually quoted from TR 36.814."""

    gain_dbi: Decibels = 0.0
    """Gain of one element on boresight."""
    azimuth_deg: float = 30.0
    """Boresight of the first sector, anticlockwise from +x."""
    beamwidth_deg: PositiveFloat = 70.0
    """Horizontal 3 dB width of a sector."""
    floor_db: Loss = 25.0
    """Most attenuation of the whole pattern."""
    tilt_deg: Annotated[float, Field(ge=-90, le=90)] | None = None
    """Downtilt. Left out, there is no vertical pattern."""
    vertical_beamwidth_deg: PositiveFloat = 10.0
    """Vertical 3 dB width."""
    vertical_floor_db: Loss = 20.0
    """Most attenuation of the vertical pattern."""
    elements: Annotated[int, Field(ge=1, le=64)] = 1
    """Elements in a vertical column, half a wavelength apart."""
    steer_deg: Annotated[float, Field(ge=-90, le=90)] = 0.0
    """Electrical downtilt of that column."""


class Mimo(Parameters):
    """Zero forcing to several users at once, with perfect knowledge of their channels."""

    antennas: Annotated[int, Field(ge=1, le=1024)]
    """Transmit antennas of each cell."""
    streams: Annotated[int, Field(ge=1)] | None = None
    """Most users served at once. Left out, each cell chooses the number for its users."""

    @model_validator(mode="after")
    def _streams_fit(self) -> Self:
        if (self.streams or 1) > self.antennas:
            raise ValueError(f"streams ({self.streams}) must not exceed antennas ({self.antennas})")
        return self


class Energy(Parameters):
    """The supply power of one cell, which is linear in its utilisation."""

    idle_w: NonNegativeFloat
    """Awake and without traffic."""
    full_w: NonNegativeFloat
    """At full utilisation."""
    sleep_w: NonNegativeFloat
    """Asleep."""
    wake_s: NonNegativeFloat = 0.0
    """Time from an order to wake until the cell serves. Meanwhile it takes `idle_w`."""

    @model_validator(mode="after")
    def _powers_rise(self) -> Self:
        if not self.sleep_w <= self.idle_w <= self.full_w:
            raise ValueError("needs sleep_w <= idle_w <= full_w")
        return self


class Tier(Parameters):
    """One kind of cell. A layout's own sites are of the tier `macro` unless its file differs."""

    power_dbm: Annotated[float, Field(ge=-50, le=100)]
    """Transmit power of each cell."""
    cap: Annotated[int, Field(ge=0, le=10**9)] | None = None
    """Most users in one cell at once."""
    sectors: Annotated[int, Field(ge=1, le=12)] = 1
    """Cells at each site, evenly spaced in azimuth. One is omnidirectional."""
    height_m: Height | None = None
    """Antenna height. By default, the usual one of the path-loss model."""
    antenna: Antenna = Field(default_factory=Antenna)
    """Gain and pattern."""
    per_macro: NonNegativeInt | None = None
    """Place this many sites at random around each macro site."""
    ring_m: PositiveFloat | None = None
    """Put the `per_macro` sites evenly on a ring of this radius instead."""
    per_km2: NonNegativeFloat | None = None
    """Place sites as a Poisson process of this density."""
    sites_of: str | None = None
    """Put these cells on the sites of that tier, as another band."""
    least_distance_m: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """Least distance of a randomly placed site from sites of other tiers and its own, by tier."""
    least_user_distance_m: Annotated[float, Field(ge=1)] = 1.0
    """Static users are placed no nearer; any user who is nearer counts as at this distance."""
    path_loss: str | None = None
    """A path-loss model or `module:Class`. Required unless gains come from a file."""
    path_loss_parameters: dict[str, Any] = Field(default_factory=dict)
    """That model's parameters."""
    penetration_db: Loss = 0.0
    """A fixed loss on every link."""
    los: Literal["always", "never", "field"] = "field"
    """Line of sight, for models that have it. "field" follows the model's probability."""
    los_transition_m: NonNegativeFloat = 10.0
    """About how far a user travels while line of sight fades in or out; 0 switches hard."""
    shadowing_db: Annotated[float, Field(ge=0, le=30)] | Literal["model"] = 0.0
    """Standard deviation of shadowing, or "model" for the path-loss model's own values."""
    shadowing_distance_m: Annotated[float, Field(ge=0.1)] | None = None
    """D in the shadowing's autocorrelation exp(-d / D). By default the model's own, or 50."""
    carrier_ghz: Carrier | None = None
    """In place of `radio.carrier_ghz`. Tiers on separate carriers do not interfere."""
    bandwidth_mhz: Bandwidth | None = None
    """In place of `radio.bandwidth_mhz`."""
    blank_ratio: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Share of subframes that this tier leaves almost blank for range-expanded users."""
    subcarrier_khz: Literal[15, 30, 60, 120] | None = None
    """NR's subcarrier spacing, which sets the RSRP. Left out, the cells are LTE."""
    noise_figure_db: NoiseFigure | None = None
    """The users' noise figure on this tier, in place of `radio.noise_figure_db`."""
    backhaul_mbps: PositiveFloat | None = None
    """Most traffic that each cell can carry."""
    mimo: Mimo | None = None
    """Makes these cells multi-antenna."""
    energy: Energy | None = None
    """Gives these cells a supply power, and lets a policy put them to sleep."""

    @model_validator(mode="after")
    def _one_placement(self) -> Self:
        if len(ways := sorted(changed_keys(self) & {"per_macro", "per_km2", "sites_of"})) > 1:
            raise ValueError(f"give {ways[1]} or {ways[0]}, not both")
        if self.ring_m is not None and self.per_macro is None:
            raise ValueError("ring_m needs per_macro, the number of sites on the ring")
        return self


class Radio(Parameters):
    """What all links have in common."""

    carrier_ghz: Carrier = 2.0
    """Carrier frequency."""
    bandwidth_mhz: Bandwidth = 10.0
    """Bandwidth of each cell."""
    noise_figure_db: NoiseFigure = 0.0
    """Added to thermal noise of -174 dBm/Hz over the bandwidth."""
    link: Link = "shannon"
    """How SINR becomes rate."""
    interference: Interference = "full"
    """With "active", a cell without users does not interfere with data. With "load", a cell
    interferes in proportion to its utilisation."""
    scheduler: Literal["round-robin", "proportional-fair"] = "round-robin"
    """The second serves each user at the peaks of its fading, which raises its SINR."""
    step_s: Annotated[float, Field(ge=1e-4)] | None = None
    """Time between updates of the gains. It divides `measurement.period_s`, its default."""
    shadowing_correlation: Ratio = 0.0
    """Correlation between sites whose shadowing has the same decorrelation distance."""
    shadowing_resolution: Annotated[int, Field(ge=4, le=64)] = 8
    """Samples of shadowing per decorrelation distance. It is smooth between them, and finer
    detail raises the churn of slow users."""
    fading_branches: Annotated[int, Field(ge=0, le=64)] = 0
    """Fast fading as the mean of this many Rayleigh branches: 0 is none, 1 is flat fading."""
    neighbour_sites: Annotated[int, Field(ge=1)] | None = None
    """Sites of each tier that are computed link by link for a user; the rest interfere with their
    mean power. By default all in a network of up to 400 cells, and in a larger one 64, or
    256 where line of sight is a field."""


class Outage(Parameters):
    """Cells that fail, and perhaps return."""

    cells: Annotated[list[NonNegativeInt | str], Field(min_length=1)]
    """Cells by number, or cells and whole sites by name, as in a result's `cells` table."""
    start_s: NonNegativeFloat
    """When they fail."""
    end_s: PositiveFloat | None = None
    """When they return."""

    @model_validator(mode="after")
    def _ends_later(self) -> Self:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError("end_s must be later than start_s")
        return self


class Gains(Parameters):
    """Recorded gains in place of the radio model."""

    file: Path
    """A table of gains or RSRP, a drive test, a bridge recording or a radio map."""
    read: GainOptions = Field(default_factory=GainOptions)
    """How to read the file."""
