"""How to read a file: the tables `[layout.read]`, `[users.NAME.read]` and `[gains.read]`.

An option left out is worked out from the file, or else asked for by name.
"""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import Field, ValidationError, field_validator, model_validator

from ceas.parameters import Parameters, explain, suggest
from netsim.errors import InputError
from netsim.importers.notes import Notes
from netsim.importers.text import MAX_MB, is_text_encoding

Box = tuple[float, float, float, float]
Names = str | int | tuple[str | int, ...]
_PLACE_ROLES = ("x", "y", "longitude", "latitude")
_TILT_ROLES = ("tilt", "mechanical_tilt", "electrical_tilt")
_EMITTER_ROLES = ("tier", "azimuth", "height", "power", "reference_power", "cap", *_TILT_ROLES)
_BAND_ROLES = ("technology", "band", "channel", "frequency")


class TableOptions(Parameters):
    """Options of every reader."""

    ROLES: ClassVar[tuple[str, ...]] = ()

    encoding: str | None = None
    """Text encoding, such as "cp1250". By default UTF-8 or UTF-16, or else Windows-1252."""
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    """What separates the columns of a table."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where a value such as 1,234 leaves it open."""
    columns: dict[str, str | Annotated[int, Field(ge=1)]] = Field(default_factory=dict)
    """The column for each role, by its heading or its number from 1: `{ x = "Ost", y = 3 }`."""
    sheet: str | None = None
    """The sheet of a workbook. By default the one with the most known headings."""
    skip_bad_rows: bool = False
    """Skip and count rows that cannot be read, instead of stopping at the first."""
    max_mb: float = Field(MAX_MB, gt=0)
    """The most content to accept, measured after unpacking."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is not None and not is_text_encoding(name):
            raise ValueError(f'{name!r} is no text encoding; try "utf-8", "cp1252" or "cp1250"')
        return name

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: dict[str, str | int]) -> dict[str, str | int]:
        # The normalised tables' own names, such as time_s and x_m, serve as well.
        aliases = {"time_s": "time", "x_m": "x", "y_m": "y", "lon": "longitude", "lat": "latitude"}
        aliases |= {"height_m": "height", "power_dbm": "power", "azimuth_deg": "azimuth"}
        columns = {aliases.get(role, role): column for role, column in columns.items()}
        for role in columns:
            if role not in cls.ROLES:
                raise ValueError(f"{role!r} is no role of a column; {suggest(role, cls.ROLES)}")
        return columns


class PlaceOptions(TableOptions):
    """Options of files that hold positions."""

    coordinates: Literal["metres", "degrees"] | None = None
    """What x and y are in, where the file leaves it open. In degrees, x is the longitude."""
    crs: str | None = None
    """The reference system of the positions, such as "EPSG:2154". It places them on the Earth."""
    origin_deg: tuple[float, float] | None = None
    """The longitude and latitude that become x = y = 0. By default the middle of the sites."""

    @field_validator("coordinates", mode="before")
    @classmethod
    def _either_spelling(cls, unit: object) -> object:
        return unit.lower().replace("meters", "metres") if isinstance(unit, str) else unit

    @field_validator("origin_deg")
    @classmethod
    def _on_earth(cls, origin: tuple[float, float] | None) -> tuple[float, float] | None:
        if origin and (abs(origin[0]) > 180 or abs(origin[1]) > 90):
            raise ValueError("should be [longitude, latitude], in degrees")
        return origin

    @model_validator(mode="after")
    def _one_system(self) -> Self:
        if self.crs and self.coordinates:
            raise ValueError("crs already says what the coordinates are in; leave out coordinates")
        return self


class AreaOptions(PlaceOptions):
    """Options of files that can be cut to an area."""

    area_deg: Box | None = None
    """Keep what lies within [west, south, east, north]."""
    area_m: Box | None = None
    """Keep what lies within [x0, y0, x1, y1], in the file's own x and y."""

    @field_validator("area_deg")
    @classmethod
    def _ordered_degrees(cls, box: Box | None) -> Box | None:
        if box and not (-90 <= box[1] < box[3] <= 90 and max(abs(box[0]), abs(box[2])) <= 180):
            raise ValueError("should be [west, south, east, north], in degrees")
        return box

    @field_validator("area_m")
    @classmethod
    def _ordered_metres(cls, box: Box | None) -> Box | None:
        if box and not (box[0] < box[2] and box[1] < box[3]):
            raise ValueError("should be [x0, y0, x1, y1], with x0 < x1 and y0 < y1")
        return box


class SiteOptions(AreaOptions):
    """Options of a site list."""

    ROLES = (
        "id", "site", "operator", *_PLACE_ROLES, *_EMITTER_ROLES, "sectors",
        *_BAND_ROLES, "bandwidth"
    )  # fmt: skip

    operator: Names | None = None
    """Keep these operators: a name, or for OpenCelliD "MCC-MNC" such as "262-2"."""
    technology: Names | None = None
    """Keep these technologies, such as "LTE" or ["4G", "5G"]."""
    azimuths: Literal["compass", "anticlockwise"] | None = None
    """Whether the file's azimuths run clockwise from north, or anticlockwise from +x."""
    merge: bool = True
    """Make one row of those that share a position, a tier, an azimuth and a band."""


class TimedOptions(PlaceOptions):
    """Options of files that hold times."""

    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "days"] | None = None
    """The unit of times that are plain numbers. By default the heading's, or else seconds."""
    day_first: bool | None = None
    """Whether 01/02/2024 is in February, where the file leaves it open."""
    start_s: float = 0.0
    """The time in the file at which the run starts. What comes before is cut off."""


class TraceOptions(TimedOptions, AreaOptions):
    """Options of a mobility trace."""

    ROLES = ("user", "time", "date", *_PLACE_ROLES, "height")

    format: Literal["csv", "ns2", "bonnmotion", "sumo", "gpx"] | None = None
    """The kind of file. By default its content decides, never its name."""
    dimensions: Literal[2, 3] | None = None
    """Coordinates in each BonnMotion waypoint, where the file leaves it open."""
    speed_kmh: float | None = Field(None, gt=0)
    """The speed along GPX and KML tracks that have no times."""
    presence: Literal["listed", "throughout"] | None = None
    """Whether a user exists from its first waypoint to its last, or for the whole run. By default
    users of ns-2 and BonnMotion files, which mark no departures, stay to the end."""
    start_together: bool = False
    """Shift each user's times to begin at 0, as for tracks recorded on different days."""
    max_gap_s: float | None = Field(None, gt=0)
    """A user is absent during any longer gap between its waypoints, and returns as a new user."""


class GainOptions(TimedOptions):
    """Options of measured gains."""

    ROLES = (
        "time", "date", "user", "cell", "value", "serving", "tier", *_PLACE_ROLES, "node",
        "global_id", *_BAND_ROLES
    )  # fmt: skip

    quantity: (
        Literal["rsrp_dbm", "rsrp_w", "gain_db", "path_loss_db", "power_dbm", "gain_linear"] | None
    ) = None
    """What the values are, where the heading leaves it open. `power_dbm` is the power received
    over the whole band, and `gain_linear` a ratio of powers."""
    technology: Names | None = None
    """Keep the cells of these technologies. By default LTE and NR, if the log has any."""
    between: Literal["linear", "hold"] | None = None
    """Whether values move linearly in dB from one measurement to the next, or stand until it.
    By default they move, except in a bridge recording."""
    hold_s: float | None = Field(None, ge=0)
    """How long a cell stays heard although the user's later measurements leave it out. By default
    0, unless cells are logged in turn, as by a scanner."""


TIME_KEYS = ("time_unit", "day_first", "start_s", "between", "hold_s")
TABLE_KEYS = ("delimiter", "decimal", "columns", "time_unit", "day_first")


def refuse_idle(options: TableOptions, keys: Iterable[str], what: str, notes: Notes) -> None:
    """Refuse any of `keys` that is set, since it would do nothing for this kind of file."""
    fields = type(options).model_fields
    for key in keys:
        if getattr(options, key) != fields[key].get_default(call_default_factory=True):
            raise notes.error(f"is read as {what}, to which {key} does not apply; remove it")


Options = TypeVar("Options", bound=TableOptions)


def parse_options(kind: type[Options], options: Mapping[str, Any]) -> Options:
    try:
        return kind(**options)
    except ValidationError as error:
        raise InputError(explain(error, kind)) from None
